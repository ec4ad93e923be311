"""Tell a heart from neural events that recur as regularly, where there is no ECG.

Epileptic discharges, and the responses to a stream of stimuli, can have a heart's rate.
But the heart is far away. Its field reaches nearly all nodes at once, each node sees
another view of one brief complex, and its intervals vary with breathing.
"""

from collections.abc import Sequence
from itertools import islice

import numpy as np

from .cross_spectra import RIDGE
from .find_heartbeats import HALF_QRS, Beats

# Inside the skull, discharges are common and the heart is faint.
_INTRACRANIAL = {"seeg", "ecog", "dbs"}
# In seconds: how far on each side of an event its wave is examined.
_AROUND = 0.15
# The wave is the mean of up to this many events, which bounds the memory.
_MAX_BEATS = 200
# Empirical: the share of the nodes' mean power of the wave that three nodes in four
# have.
_MIN_SPREAD = 0.02
# Empirical: the share of the wave's power that lies within the length of a QRS complex.
_MIN_BRIEF = 0.975
# Empirical: the share of the wave's variance in time that lies between the nodes.
_MAX_TRAVEL = 0.18
# Empirical: the standard deviation of a heart's intervals, over their median, is at
# least this.
_MIN_VARIABILITY = 0.01


def unlike_a_heart(
    data: np.ndarray, beats: Beats, sfreq: float, kinds: Sequence[str]
) -> str:
    """Say why regular events may not be a heart's, or return "" if they are.

    ``data`` has the shape (n_trials, n_nodes, n_times), and ``kinds`` are the nodes'
    channel types.
    """
    if _INTRACRANIAL & set(kinds):
        return "intracranial contacts may show discharges"
    intervals = np.diff(beats.times)[np.diff(beats.trials) == 0]
    if len(intervals) >= 8:
        deviation = np.median(np.abs(intervals / np.median(intervals) - 1))
        if 1.48 * deviation < _MIN_VARIABILITY:  # a robust standard deviation
            return "they are as regular as a stimulus"
    times, waves, noise = _mean_waves(data, beats, sfreq)
    power = waves**2 - noise
    by_node = power.sum(axis=1)
    if (
        len(waves) < 3
        or np.sort(by_node)[len(waves) // 4] < _MIN_SPREAD * by_node.mean()
    ):
        return "they reach few nodes"
    in_qrs = np.abs(times) <= HALF_QRS
    if power[:, in_qrs].sum() < _MIN_BRIEF * power.sum():
        return "they last longer than a QRS complex"
    if _share_between_nodes(times[in_qrs], power[:, in_qrs].clip(1e-30)) > _MAX_TRAVEL:
        return "they travel from node to node"
    return ""


def _mean_waves(
    data: np.ndarray, beats: Beats, sfreq: float
) -> tuple[np.ndarray, np.ndarray, float]:
    """Return times from the event, each node's mean slope, and that mean's variance.

    The nodes are whitened symmetrically by their background. That undoes much of the
    leakage, which would otherwise spread a local event over all of them.
    """
    half, lag = round(_AROUND * sfreq), max(round(sfreq / 100), 1)
    times = (np.arange(2 * half + 1 - lag) - half + lag / 2) / sfreq
    away = np.abs(times) > 1.5 * HALF_QRS
    slopes = np.array(list(islice(beats.slopes_around(data, half, lag), _MAX_BEATS)))
    mean = slopes.mean(axis=0)
    background = np.hstack(list(slopes[..., away] - mean[:, away]))
    cov = background @ background.T / background.shape[1]
    std = np.sqrt(np.diag(cov))[:, None] + 1e-30
    values, axes = np.linalg.eigh(cov / std / std.T)
    whitener = axes / np.sqrt(values + RIDGE) @ axes.T
    noise = np.mean(values / (values + RIDGE)) / len(slopes)
    return times, whitener @ (mean / std), noise


def _share_between_nodes(times: np.ndarray, power: np.ndarray) -> float:
    """Return the share of the variance of the power's time that lies between nodes."""
    weights = power / power.sum()
    times = times - weights.sum(axis=0) @ times
    between = np.sum((weights @ times) ** 2 / weights.sum(axis=1))
    return float(between / (weights.sum(axis=0) @ times**2))
