"""Subtract each node's beat-locked wave, allowing for the ways in which beats differ.

Each node is regressed on splines that are locked to the beats. The splines are scaled
by a few scores per beat, which stand for its size, width and axis. All nodes are
regressed on the same functions of time, so the removal commutes with leakage and with a
reference. Data have the shape (n_trials, n_nodes, n_times).
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import interpolate, linalg, ndimage, sparse

from .cross_spectra import RIDGE
from .find_heartbeats import HALF_QRS, Beats, find_beats
from .trial_subset import at_most, slope_scales, trial_subset

# In seconds: how far the P and T waves extend from the peak of a QRS complex.
_P_WAVE, _T_WAVE = 0.25, 0.45
# In seconds: the distance between the splines' knots, in the QRS complex and outside
# it.
_FINE_KNOTS, _COARSE_KNOTS = 0.004, 0.016
# The heart is a dipole that turns, so it has three patterns over the nodes.
_N_PATTERNS = 3
# Its size, its width and the two angles of its axis can differ between beats.
_MAX_SCORES = 4
# The z value from which the nodes count as locked to an ECG's beats. Noise reaches it
# in one recording of 4,000.
_MIN_LOCKING = 3.5


class Heartbeat(NamedTuple):
    """Events that are timed like a heart's beats.

    ``guide`` holds the signals in which they were found: the nodes, or an ECG. They are
    ``confirmed`` if an ECG has them.
    """

    beats: Beats
    guide: np.ndarray
    confirmed: bool


def find_heartbeat(
    data: np.ndarray, sfreq: float, ecg: np.ndarray | None = None
) -> Heartbeat | None:
    """Return the heartbeat if the data show one.

    An ECG has the last word. It rules out regular events that come at other times, and
    it times beats that are too faint to be seen singly in the nodes.
    """
    beats = find_beats(data, sfreq)
    if ecg is None or (in_ecg := find_beats(ecg, sfreq)) is None:
        return beats and Heartbeat(beats, data, confirmed=False)
    if beats and _coincide(beats, in_ecg, data.shape[2], sfreq):
        return Heartbeat(beats, data, confirmed=True)
    locked = _is_locked(data, in_ecg, sfreq)
    return Heartbeat(in_ecg, ecg, confirmed=True) if locked else None


def subtract_heartbeat(data: np.ndarray, heartbeat: Heartbeat, sfreq: float) -> None:
    """Take the beats out of the data, in place."""
    beats, n_times = heartbeat.beats, data.shape[2]
    step = max(int(sfreq / 200), 1)
    leads = _clearest_leads(heartbeat.guide, beats, sfreq, step)
    times, scores = _score_beats(leads, beats.trials, beats.times / step, sfreq / step)
    design = _design(Beats(beats.trials, times * step), scores, data.shape, sfreq)
    blocks = [design[k * n_times : (k + 1) * n_times] for k in range(len(data))]
    # Fitting the slopes keeps offsets and drifts out of the waves.
    slopes = [block[1:] - block[:-1] for block in blocks]
    stacked = sparse.vstack(slopes)
    gram = (stacked.T @ stacked).toarray()
    gram += 1e-6 * gram.diagonal().max() * np.eye(len(gram))
    products = sum(
        slope.T @ np.diff(trial).T for slope, trial in zip(slopes, data, strict=True)
    )
    waves = linalg.solve(gram, products, assume_a="pos")
    for trial, block in zip(data, blocks, strict=True):
        trial -= (block @ waves).T


def _qrs_slopes(data: np.ndarray, beats: Beats, sfreq: float) -> Iterator[np.ndarray]:
    """Yield the changes over 10 ms within each QRS complex that a trial holds whole."""
    return beats.slopes_around(
        data, round(HALF_QRS * sfreq), max(round(sfreq / 100), 1)
    )


def _coincide(beats: Beats, in_ecg: Beats, n_times: int, sfreq: float) -> bool:
    """Tell whether most events lie within a QRS complex of the ECG."""
    events, peaks = (b.trials * n_times + b.times for b in (beats, in_ecg))
    margin = HALF_QRS * sfreq
    near = np.searchsorted(peaks, events + margin) > np.searchsorted(
        peaks, events - margin
    )
    return bool(near.mean() > 0.75)


def _is_locked(data: np.ndarray, beats: Beats, sfreq: float) -> bool:
    """Test whether the data at the later beats resemble their mean at the earlier."""
    middle = len(beats.times) // 2
    early, late = (
        _qrs_slopes(data, Beats(beats.trials[half], beats.times[half]), sfreq)
        for half in (slice(middle), slice(middle, None))
    )
    template = sum(early) / slope_scales(data)[:, None] ** 2
    matches = np.array([np.vdot(template, qrs) for qrs in late])
    return bool(matches.sum() > _MIN_LOCKING * np.linalg.norm(matches))


def _clearest_leads(
    data: np.ndarray, beats: Beats, sfreq: float, step: int
) -> np.ndarray:
    """Return the slopes of the few mixtures of nodes in which the beats are clearest.

    They stand in for the leads of an ECG. They are smoothed, and decimated by ``step``.
    """
    scales, lag = slope_scales(data)[:, None], max(round(sfreq / 100), 1)
    template = sum(_qrs_slopes(data, beats, sfreq)) / scales
    slopes = (np.diff(trial[:, ::lag]) / scales for trial in trial_subset(data, sfreq))
    cov = sum(slope @ slope.T for slope in slopes)
    cov += RIDGE * np.diag(np.diag(cov) + 1e-12)
    filters = linalg.eigh(template @ template.T, cov)[1][:, -_N_PATTERNS:] / scales
    leads = ndimage.uniform_filter1d(filters.T @ data, step)[..., ::step]
    return np.gradient(leads, axis=-1)


def _score_beats(
    leads: np.ndarray, trials: np.ndarray, times: np.ndarray, sfreq: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the beats' refined times, and their scores, shape (n_beats, n_scores).

    The first score is 1. The others are the principal components in which QRS complexes
    vary more than the background does.
    """
    half, n_times = round(HALF_QRS * sfreq), leads.shape[2]
    offsets = np.arange(-half, half + 1)
    joined = leads.swapaxes(0, 1).reshape(leads.shape[1], -1)
    splines = ndimage.spline_filter1d(joined, 5)

    def around(trials: np.ndarray, at: np.ndarray) -> np.ndarray:
        """Interpolate all leads around each time, as one vector per time."""
        within = np.clip(at[:, None] + offsets, 0, n_times - 1)
        positions = [trials[:, None] * n_times + within]
        read = ndimage.map_coordinates
        return np.hstack(
            [read(s, positions, order=5, prefilter=False) for s in splines]
        )

    def is_whole(at: np.ndarray) -> np.ndarray:
        return (at >= half) & (at + half <= n_times - 1)

    # The stretches beside the complexes give the covariance of the background.
    beside = np.concatenate([times + k * HALF_QRS * sfreq for k in (-3, -2, 2, 3)])
    background = around(np.tile(trials, 4)[is_whole(beside)], beside[is_whole(beside)])
    noise = background.T @ background / len(background)
    noise += 0.01 * np.diag(np.diag(noise) + 1e-12 * noise.max())
    whitener = np.linalg.inv(np.linalg.cholesky(noise)).T

    # Each beat is moved towards its best match with the mean, by up to 5 ms a round.
    whole, times = is_whole(times), times.copy()
    for _ in range(3):
        shapes = around(trials, times) @ whitener
        mean = shapes[whole].mean(axis=0)
        later = around(trials[whole], times[whole] + 0.05).mean(axis=0) @ whitener
        slope = (later - mean) / 0.05
        sizes = np.maximum(shapes @ mean / (mean @ mean), 0.5)
        errors = (shapes - sizes[:, None] * mean) @ slope / (slope @ slope) / sizes
        times -= whole * np.clip(errors, -0.005 * sfreq, 0.005 * sfreq)

    shapes = around(trials[whole], times[whole]) @ whitener
    components = _varying_components(shapes, background @ whitener)
    scores = np.zeros((len(times), 1 + components.shape[1]))
    scores[:, 0] = 1
    scores[whole, 1:] = components
    return times, scores


def _varying_components(shapes: np.ndarray, background: np.ndarray) -> np.ndarray:
    """Return the whitened beats' principal components that are larger than noise."""
    left, values, _ = np.linalg.svd(shapes - shapes.mean(axis=0), full_matrices=False)
    # Trials that overlap hold copies of the same beat, which are not independent.
    some = background[at_most(50, len(background))]
    is_copy = background @ some.T > 0.9 * np.sum(some**2, axis=1)
    n_copies = max(is_copy.sum(axis=0).mean(), 1)
    # This is the largest singular value of noise whose covariance is itself an
    # estimate.
    n_beats, size = len(shapes), n_copies * shapes.shape[1]
    noise = (np.sqrt(n_beats) + np.sqrt(size)) * (1 + np.sqrt(size / len(background)))
    count = min(np.sum(values > 1.1 * noise), _MAX_SCORES, int(n_beats / n_copies / 15))
    return np.sqrt(n_beats) * left[:, :count]


def _design(
    beats: Beats, scores: np.ndarray, shape: tuple[int, ...], sfreq: float
) -> sparse.csr_array:
    """Return cubic splines around each beat, times each of its scores.

    The shape is (n_trials * n_times, n_splines * n_scores). Splines are functions of
    continuous time, so a beat may lie between samples.
    """
    n_trials, _, n_times = shape
    # The waves of successive beats must leave a gap, or a constant could be either's.
    room = min(0.9 * 60 / beats.per_minute(shape, sfreq) / (_P_WAVE + _T_WAVE), 1)
    before, after = (
        np.arange(HALF_QRS + _COARSE_KNOTS, room * end + _COARSE_KNOTS, _COARSE_KNOTS)
        for end in (_P_WAVE, _T_WAVE)
    )
    qrs = np.linspace(-HALF_QRS, HALF_QRS, round(2 * HALF_QRS / _FINE_KNOTS) + 1)
    knots = np.r_[-before[::-1], qrs, after]
    offsets = np.arange(int(knots[0] * sfreq) - 1, int(knots[-1] * sfreq) + 2)
    samples = beats.times.astype(int)[:, None] + offsets
    since = (samples - beats.times[:, None]) / sfreq
    inside = (samples >= 0) & (samples < n_times)
    inside &= (since > knots[0]) & (since < knots[-1])
    basis = interpolate.BSpline.design_matrix(
        since[inside], np.pad(knots, 3, "edge"), 3
    )
    # Without the three outermost splines at each end, the wave rises smoothly from
    # zero.
    splines = basis[:, 3:-3].tocoo()
    beat = np.nonzero(inside)[0][splines.row]
    rows = beats.trials[beat] * n_times + samples[inside][splines.row]
    size = (n_trials * n_times, splines.shape[1])
    parts = [
        sparse.csr_array((splines.data * score[beat], (rows, splines.col)), size)
        for score in scores.T
    ]
    return sparse.csr_array(sparse.hstack(parts))
