"""Trials and subjects, as the independent units of a fit.

In: ``Series``, or each subject's means over trials; later, the pooled ``Segments``.
Out: what the scan and the partition need; later, each unit's own times and strengths.
"""
