"""Take from trials what they share: the mean response, at each trial's own level.

Arrays have the shape (n_trials, n_nodes, n_times).
"""

import numpy as np

# A mean over fewer trials would mostly copy each trial into the others.
MIN_TRIALS_FOR_MEAN = 8


def find_conditions(codes: np.ndarray) -> np.ndarray:
    """Return each trial's condition, from 0; -1 if its event code has few trials."""
    _, inverse, counts = np.unique(codes, return_inverse=True, return_counts=True)
    many = counts >= MIN_TRIALS_FOR_MEAN
    return np.where(many, np.cumsum(many) - 1, -1)[inverse]


def response_strata(codes: np.ndarray) -> np.ndarray:
    """Return each trial's group, whose mean it shares; -1 if it has none.

    A condition is a group. Rare codes form one together, if they have many trials.
    """
    strata = find_conditions(codes)
    if np.sum(strata < 0) >= MIN_TRIALS_FOR_MEAN:
        strata[strata < 0] = strata.max() + 1
    return strata


def centre(series: np.ndarray, strata: np.ndarray) -> np.ndarray:
    """Subtract each trial's mean, and each group's mean at each time.

    A trial without a group, beside others that have one, loses the mean of all.
    """
    centred = series - series.mean(axis=-1, keepdims=True)
    if strata.min() < 0 <= strata.max():
        centred[strata < 0] -= mean_response(centred)
    for group in np.unique(strata[strata >= 0]):
        members = slice(None) if np.all(strata == group) else strata == group
        centred[members] -= mean_response(centred[members])
    return centred


def remove_levels(
    centred: np.ndarray, series: np.ndarray, strata: np.ndarray
) -> np.ndarray:
    """Take from centred trials the part of the mean response that follows their level.

    A trial that is louder throughout has more of each node's response. Nodes that share
    their level would otherwise seem to lead each other, in the order of their
    responses. So the response's size is regressed on the level, in place.
    """
    for group in np.unique(strata[strata >= 0]):
        members = np.flatnonzero(strata == group)
        own = slice(None) if len(members) == len(strata) else members
        trials, first = centred[own], series[members[0]]
        response = first - first.mean(axis=-1, keepdims=True) - trials[0]
        level = np.sqrt(np.einsum("knt,knt->kn", trials, trials)) + 1e-300
        size = np.einsum("knt,nt->kn", trials, response)
        size /= np.sum(response**2, axis=1) + 1e-300
        # The error of a size grows with the level.
        weights = 1 / np.maximum(level / np.median(level, axis=0), 1) ** 2
        level = level / np.average(level, 0, weights) - 1
        slope = np.sum(weights * level * size, 0) / (
            np.sum(weights * level**2, 0) + 1e-12
        )
        for trial, factor in zip(members, level * slope, strict=True):
            centred[trial] -= factor[:, None] * response
    return centred


def mean_response(trials: np.ndarray) -> np.ndarray:
    """Average over trials. Loud ones count less, or all would inherit an artefact."""
    parts = trials.view(float)  # complex series too
    power = np.einsum("knt,knt->kn", parts, parts)
    weights = 1 / np.maximum(power / np.median(power, axis=0), 1)
    mean = np.einsum("kn,knt->nt", weights / weights.sum(axis=0), parts)
    return mean.view(trials.dtype)
