"""Subtract each node's beat-locked wave, allowing for the ways in which beats differ.

All nodes are regressed on the same functions of time, so the removal commutes with
leakage and with a reference. Data have the shape (n_trials, n_nodes, n_times).
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import interpolate, linalg, ndimage, sparse

from .cross_spectra import RIDGE
from .find_heartbeats import Beats, find_beats
from .trial_subset import probe_of, slope_scales

# In seconds: half of a QRS complex, and the P and T waves' reach before and after it.
_QRS, _BEFORE, _AFTER = 0.06, 0.25, 0.45
# In seconds: the distance between the wave's knots, in the QRS complex and outside it.
_FINE, _COARSE = 0.004, 0.016
# The heart is a dipole that turns, so it has three patterns over the nodes.
_PATTERNS = 3
_MOST_MODES = 4
# The z value from which the nodes are locked to an ECG's beats.
_LOCKED = 3.5


class Heartbeat(NamedTuple):
    """The beats, and the signals in which they are clearest: the nodes, or an ECG."""

    beats: Beats
    guide: np.ndarray


def find_heartbeat(
    data: np.ndarray,
    sfreq: float,
    read_ecg: Callable[[], np.ndarray | None] | None = None,
) -> Heartbeat | None:
    """Return the heartbeat if the data show one.

    Beats that are too faint to be seen singly are timed by an ECG, if there is one.
    """
    if beats := find_beats(data, sfreq):
        return Heartbeat(beats, data)
    if read_ecg is None or (ecg := read_ecg()) is None:
        return None
    beats = find_beats(ecg, sfreq)
    return Heartbeat(beats, ecg) if beats and _is_locked(data, beats, sfreq) else None


def _complexes(data: np.ndarray, beats: Beats, sfreq: float) -> Iterator[np.ndarray]:
    """Yield the changes over 10 ms within each whole QRS complex."""
    half, lag = round(_QRS * sfreq), max(round(sfreq / 100), 1)
    for trial, at in zip(beats.trials, np.round(beats.times).astype(int), strict=True):
        if half <= at < data.shape[2] - half:
            own = data[trial, :, at - half : at + half + 1]
            yield own[:, lag:] - own[:, :-lag]


def _is_locked(data: np.ndarray, beats: Beats, sfreq: float) -> bool:
    """Test whether the later beats resemble the mean of the earlier ones."""
    middle = len(beats.times) // 2
    early, late = (
        _complexes(data, Beats(beats.trials[half], beats.times[half]), sfreq)
        for half in (slice(middle), slice(middle, None))
    )
    mean = sum(early) / slope_scales(data)[:, None] ** 2
    fits = np.array([np.vdot(mean, own) for own in late])
    return bool(fits.sum() > _LOCKED * np.linalg.norm(fits))


def subtract_heartbeat(data: np.ndarray, heartbeat: Heartbeat, sfreq: float) -> None:
    """Take the beats out of the data, in place."""
    beats = heartbeat.beats
    step = max(int(sfreq / 200), 1)
    views = _views(heartbeat.guide, beats, sfreq, step)
    times, scores = _compare(views, beats.trials, beats.times / step, sfreq / step)
    design = _design(Beats(beats.trials, times * step), scores, data.shape, sfreq)
    n_times = data.shape[2]
    blocks = [design[k * n_times : (k + 1) * n_times] for k in range(len(data))]
    # Fitting the slopes keeps offsets and drifts out of the waves.
    slopes = [block[1:] - block[:-1] for block in blocks]
    stacked = sparse.vstack(slopes)
    gram = (stacked.T @ stacked).toarray()
    gram += 1e-6 * gram.diagonal().max() * np.eye(len(gram))
    sums = sum(own.T @ np.diff(x).T for own, x in zip(slopes, data, strict=True))
    waves = linalg.solve(gram, sums, assume_a="pos")
    for trial, block in zip(data, blocks, strict=True):
        trial -= (block @ waves).T


def _views(data: np.ndarray, beats: Beats, sfreq: float, step: int) -> np.ndarray:
    """Return the slopes of the few mixtures of nodes in which the beats are clearest.

    They are smoothed and keep each ``step``-th sample.
    """
    scales, lag = slope_scales(data)[:, None], max(round(sfreq / 100), 1)
    mean = sum(_complexes(data, beats, sfreq)) / scales
    slopes = (np.diff(x[:, ::lag]) / scales for x in probe_of(data, sfreq))
    cov = sum(own @ own.T for own in slopes)
    cov += RIDGE * np.diag(np.diag(cov) + 1e-12)
    filters = linalg.eigh(mean @ mean.T, cov)[1][:, -_PATTERNS:] / scales
    views = ndimage.uniform_filter1d(filters.T @ data, step)[..., ::step]
    return np.gradient(views, axis=-1)


def _compare(
    views: np.ndarray, trials: np.ndarray, times: np.ndarray, sfreq: float
) -> tuple[np.ndarray, np.ndarray]:
    """Align the beats, and return their times and scores, shape (n_beats, n_scores).

    The first score is 1. The others are the principal components in which QRS complexes
    vary more than the background does, such as their size, width and axis.
    """
    half, n_times = round(_QRS * sfreq), views.shape[2]
    offsets = np.arange(-half, half + 1)
    rows = views.swapaxes(0, 1).reshape(views.shape[1], -1)
    splines = ndimage.spline_filter1d(rows, 5)

    def around(own: np.ndarray, at: np.ndarray) -> np.ndarray:
        where = own[:, None] * n_times + np.clip(at[:, None] + offsets, 0, n_times - 1)
        read = ndimage.map_coordinates
        return np.hstack([read(x, [where], order=5, prefilter=False) for x in splines])

    def whole(at: np.ndarray) -> np.ndarray:
        return (at >= half) & (at + half <= n_times - 1)

    own = np.tile(trials, 4)
    beside = np.concatenate([times + k * _QRS * sfreq for k in (-3, -2, 2, 3)])
    background = around(own[whole(beside)], beside[whole(beside)])
    noise = background.T @ background / len(background)
    noise += 0.01 * np.diag(np.diag(noise) + 1e-12 * noise.max())
    whitener = np.linalg.inv(np.linalg.cholesky(noise)).T
    inner, times = whole(times), times.copy()
    for _ in range(3):
        shapes = around(trials, times) @ whitener
        mean = shapes[inner].mean(axis=0)
        later = around(trials[inner], times[inner] + 0.05).mean(axis=0) @ whitener
        slope = (later - mean) / 0.05
        sizes = np.maximum(shapes @ mean / (mean @ mean), 0.5)
        errors = (shapes - sizes[:, None] * mean) @ slope / (slope @ slope) / sizes
        times -= inner * np.clip(errors, -0.005 * sfreq, 0.005 * sfreq)
    shapes = around(trials[inner], times[inner]) @ whitener
    left, values, _ = np.linalg.svd(shapes - shapes.mean(axis=0), full_matrices=False)
    # Trials that overlap hold the same beat several times.
    white = background @ whitener
    some = white[:: -(-len(white) // 50)]
    copies = np.mean(
        np.sum(white @ some.T > 0.9 * np.sum(some**2, axis=1), axis=0)
    ).clip(1)
    # The largest singular value of noise, whose own covariance is an estimate too.
    count, size = len(shapes), copies * shapes.shape[1]
    edge = (np.sqrt(count) + np.sqrt(size)) * (1 + np.sqrt(size / len(background)))
    n_modes = min(np.sum(values > 1.1 * edge), _MOST_MODES, int(count / copies / 15))
    scores = np.zeros((len(times), 1 + n_modes))
    scores[:, 0], scores[inner, 1:] = 1, np.sqrt(count) * left[:, :n_modes]
    return times, scores


def _design(
    beats: Beats, scores: np.ndarray, shape: tuple[int, ...], sfreq: float
) -> sparse.csr_array:
    """Return cubic splines around each beat, times each of its scores.

    The shape is (n_trials * n_times, n_splines * n_scores). Splines are functions of
    continuous time, so a beat may lie between samples.
    """
    n_trials, _, n_times = shape
    # The waves of successive beats must leave a gap, or a constant could be either's.
    room = min(0.9 * 60 / beats.per_minute(shape, sfreq) / (_BEFORE + _AFTER), 1)
    knots = np.r_[
        -np.arange(_QRS + _COARSE, room * _BEFORE + _COARSE, _COARSE)[::-1],
        np.linspace(-_QRS, _QRS, round(2 * _QRS / _FINE) + 1),
        np.arange(_QRS + _COARSE, room * _AFTER + _COARSE, _COARSE),
    ]
    reach = np.arange(int(knots[0] * sfreq) - 1, int(knots[-1] * sfreq) + 2)
    samples = beats.times.astype(int)[:, None] + reach
    since = (samples - beats.times[:, None]) / sfreq
    inside = (samples >= 0) & (samples < n_times)
    inside &= (since > knots[0]) & (since < knots[-1])
    padded = np.pad(knots, 3, "edge")
    # Without the three outermost at each end, the wave rises smoothly from zero.
    splines = interpolate.BSpline.design_matrix(since[inside], padded, 3)[
        :, 3:-3
    ].tocoo()
    beat = np.nonzero(inside)[0][splines.row]
    rows = beats.trials[beat] * n_times + samples[inside][splines.row]
    size = (n_trials * n_times, splines.shape[1])
    parts = [
        sparse.csr_array((splines.data * score[beat], (rows, splines.col)), size)
        for score in scores.T
    ]
    return sparse.csr_array(sparse.hstack(parts))
