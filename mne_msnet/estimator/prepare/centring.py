"""Remove the mean response, which all trials share and which would pass for coupling.

Trials that share one mean response form a stratum, which is usually a condition. Arrays
have the shape (n_trials, n_nodes, n_times).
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
    """Return each trial's stratum, counted from 0, or -1 if it has none.

    Each condition is a stratum. The trials of all rare event codes form one more, if
    there are enough of them.
    """
    strata = find_conditions(codes)
    if np.sum(strata < 0) >= MIN_TRIALS_FOR_MEAN:
        strata[strata < 0] = strata.max() + 1
    return strata


def centre(series: np.ndarray, strata: np.ndarray) -> np.ndarray:
    """Subtract each trial's mean over time, and each stratum's mean response.

    If only some trials have a stratum, the others lose the mean response of all trials.
    """
    centred = series - series.mean(axis=-1, keepdims=True)
    if strata.min() < 0 <= strata.max():
        centred[strata < 0] -= mean_response(centred)
    for stratum in np.unique(strata[strata >= 0]):
        members = slice(None) if np.all(strata == stratum) else strata == stratum
        centred[members] -= mean_response(centred[members])
    return centred


def remove_levels(
    centred: np.ndarray, series: np.ndarray, strata: np.ndarray
) -> np.ndarray:
    """Remove, in place, the part of the response that grows with a trial's level.

    A trial's level is its overall amplitude. A trial with a high level also has a
    larger response, and subtracting the mean leaves the excess behind. Nodes whose
    levels vary together would then seem to lead each other, in the order of their
    responses. So the excess is regressed on the level, and the fitted part is removed.
    """
    for stratum in np.unique(strata[strata >= 0]):
        members = np.flatnonzero(strata == stratum)
        trials = centred if len(members) == len(strata) else centred[members]
        first = series[members[0]]
        response = first - first.mean(axis=-1, keepdims=True) - trials[0]
        level = np.sqrt(np.einsum("knt,knt->kn", trials, trials)) + 1e-300
        excess = np.einsum("knt,nt->kn", trials, response)
        excess /= np.sum(response**2, axis=1) + 1e-300
        # The excess is less certain in a trial with a high level, so it counts less.
        weights = 1 / np.maximum(level / np.median(level, axis=0), 1) ** 2
        level = level / np.average(level, 0, weights) - 1
        slope = np.sum(weights * level * excess, axis=0)
        slope /= np.sum(weights * level**2, axis=0) + 1e-12
        for trial, factor in zip(members, level * slope, strict=True):
            centred[trial] -= factor[:, None] * response
    return centred


def mean_response(trials: np.ndarray) -> np.ndarray:
    """Average over trials, with less weight on those of unusually high power.

    Subtracting a plain mean would copy one trial's artefact into all the others.
    """
    parts = trials.view(float)  # a complex series as its real and imaginary parts
    power = np.einsum("knt,knt->kn", parts, parts)
    weights = 1 / np.maximum(power / np.median(power, axis=0), 1)
    mean = np.einsum("kn,knt->nt", weights / weights.sum(axis=0), parts)
    return mean.view(trials.dtype)
