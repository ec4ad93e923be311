"""The guided fit: each trial's or subject's version of the pooled network.

A single trial is too noisy to find edges in. So it keeps the pooled sequence of
sources, and only its change times, strengths and probabilities are estimated.

``regression`` does this for the edges of trials, and ``guided`` for links and for
subjects. Both get their times from ``change_times`` and their probabilities from
``edge_probability``.
"""
