"""From a laboratory's files to Epochs, with an account of what was used.

``subjects`` groups the paths into fits, and ``load`` reads each fit's files as a
``Request`` asks. For raw recordings, ``runs`` opens them, ``trials`` chooses among
their ``events``, and ``epoching`` cuts them. Then ``channels`` chooses the nodes,
``runs`` joins the epochs, and ``rois`` applies any inverse operator.
"""
