"""The kinds of coupling: plain series, band envelopes and band waveforms.

A kind says which products of two nodes are tested, how they are guarded against
leakage, and what a group keeps of each subject. ``kinds`` has the table.
"""
