"""The first stage of a fit: from the user's series to those that are tested.

``prepare_series`` lists the steps. ``centring`` removes the mean response, ``overlap``
and ``match_trials`` find trials that share samples, ``whitening`` removes each series'
memory and steadies its variance, and ``lags`` chooses the number of lags.
"""
