"""Partition time for the pairs that the scan found, with the calibrated penalty.

The search is the paper's, but its cost is a penalised likelihood ratio, and each edge
and change point that it proposes must then pass a test. ``segmentation`` has these
steps, and three modules apply them:

- ``target`` to the sources of one target, over trials;
- ``group_target`` to the sources of one target, over subjects;
- ``pair_levels`` to a single pair, such as a link.

``costs`` and ``forward_selection`` give the cost of an interval, and ``boundaries``
places the change points. The tests are in ``change_test``, ``strength_test`` and
``indirect_edges``.
"""
