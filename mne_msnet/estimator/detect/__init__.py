"""Tests of all pairs in intervals of all scales, at one familywise error rate.

In: the products of two nodes, per row and unit.
Out: ``Findings``, the pairs and intervals of rows that pass, less their ghosts.
"""
