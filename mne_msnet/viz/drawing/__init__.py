"""Drawing from plain arrays, which both ``viz`` and the results' ``plot`` methods use.

These modules import pyplot, so a result imports them only when it is asked to plot.
"""
