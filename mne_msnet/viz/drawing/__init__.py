"""Drawing from plain arrays, below both the results and ``viz``.

Its modules import pyplot, so a result imports them only when it is asked to plot.
"""
