"""Costs, the search, and the clean-up of what it finds.

In: the findings of one target or pair, and a cost of any interval of rows.
Out: its ``Segments``, with the edges and the changes that pass their tests.
"""
