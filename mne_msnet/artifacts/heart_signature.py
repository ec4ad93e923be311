"""Tell a heart from neural events that recur as regularly, where there is no ECG.

Epileptic discharges, and the responses to a stream of stimuli, can have a heart's rate.
But the heart is far away. Its field reaches nearly all nodes at once, each node sees
another view of one brief complex, and its intervals vary with breathing. Leakage can
spread a discharge as widely. But discharges differ in size, and have no T wave.
"""

from collections.abc import Sequence
from itertools import islice

import numpy as np
from scipy import stats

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
# Empirical: the same for the sizes of beats, up to which they need show no T wave.
_MAX_SIZE_VARIABILITY = 0.12
# In seconds, at 60 beats a minute: the time from a QRS complex to its T wave. By
# Bazett's formula, it grows as the square root of the interval between beats.
_T_PEAK = 0.28
# The chance that noise alone passes for a T wave.
_FALSE_ALARM_RATE = 0.01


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
    if len(intervals) >= 8 and _variability(intervals) < _MIN_VARIABILITY:
        return "they are as regular as a stimulus"
    times, slopes, noise = _whitened_slopes(data, beats, sfreq)
    waves = slopes.mean(axis=0)
    power = waves**2 - noise / len(slopes)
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
    pattern = np.linalg.svd(waves, full_matrices=False)[0][:, 0]
    sizes = np.linalg.norm(pattern @ slopes[..., in_qrs], axis=1)
    steady = _variability(sizes) < _MAX_SIZE_VARIABILITY
    if not steady and not _has_t_wave(data, beats, sfreq):
        return "they differ in size and have no T wave"
    return ""


def _variability(values: np.ndarray) -> float:
    """Return a robust standard deviation, over the median."""
    return stats.median_abs_deviation(values, scale="normal") / np.median(values)


def _has_t_wave(data: np.ndarray, beats: Beats, sfreq: float) -> bool:
    """Test whether any node's mean at the time of a T wave differs from that around."""
    delay = _T_PEAK * sfreq * np.sqrt(60 / beats.per_minute(data.shape, sfreq))
    half = round(delay / 3)
    later = beats._replace(times=beats.times + delay)
    around = islice(later.slopes_around(data, half, 1), _MAX_BEATS)
    # A wave's height is its rise before the peak plus its fall after it.
    rise_and_fall = -np.sin(np.linspace(-np.pi, np.pi, 2 * half))
    heights = [slopes @ rise_and_fall for slopes in around]
    if len(heights) < 2:  # the trials are too short to hold both waves
        return False
    p_values = stats.ttest_1samp(heights, 0).pvalue
    return bool(p_values.min() < _FALSE_ALARM_RATE / len(p_values))


def _whitened_slopes(
    data: np.ndarray, beats: Beats, sfreq: float
) -> tuple[np.ndarray, np.ndarray, float]:
    """Return times from an event, the slopes around each event, and their variance.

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
    return times, whitener @ (slopes / std), np.mean(values / (values + RIDGE))


def _share_between_nodes(times: np.ndarray, power: np.ndarray) -> float:
    """Return the share of the variance of the power's time that lies between nodes."""
    weights = power / power.sum()
    times = times - weights.sum(axis=0) @ times
    between = np.sum((weights @ times) ** 2 / weights.sum(axis=1))
    return float(between / (weights.sum(axis=0) @ times**2))
