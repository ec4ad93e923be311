"""The estimator, from arrays to segments. It does not use MNE.

``fit`` lists the stages of a fit, and ``paper`` has the published estimator.

Time is counted in samples, from the first analysed sample that has all its lags. An
interval from ``start`` to ``stop`` includes ``start`` and not ``stop``.
"""
