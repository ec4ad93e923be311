"""From a laboratory's files to Epochs, with an account of what was used.

``subjects`` groups the paths into fits, and ``load`` reads each fit's files as a
``Request`` asks. A raw recording goes through ``formats`` and ``sidecars`` (opening
it), ``events`` and ``trials`` (what to cut), ``channels``, ``epoching`` and ``runs``
(joining them), and with an inverse operator through ``rois``.
"""
