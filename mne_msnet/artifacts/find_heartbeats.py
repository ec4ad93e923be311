"""Find the heart's beats in any signals, with no need of an ECG.

A beat is a brief event that recurs regularly, with one shape and one pattern over the
nodes, at times that the trials' events do not set. The search has three steps:

1. Filter the band of the QRS complex, and make each node's spectrum flat in it.
2. In a subset of trials, find spatial filters whose output peaks about once a second.
3. Apply each to all trials, and test whether its peaks are timed like a heart's.

Data have the shape (n_trials, n_nodes, n_times).
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft, linalg, ndimage, signal

from ..estimator.prepare.centring import MIN_TRIALS_FOR_MEAN
from .trial_subset import at_most, slope_scales, slope_spectrum, trial_subset

# In Hz: where a QRS complex has its power, and the rate at which that band is sampled.
_QRS_BAND, _QRS_SFREQ = (5.0, 45.0), 100.0
# In seconds: the intervals of hearts at 200 and at 35 beats a minute.
_MIN_INTERVAL, _MAX_INTERVAL = 0.3, 1.7
_MIN_BEATS = 12
# In seconds: half of a QRS complex.
HALF_QRS = 0.06
# The search for spatial filters: its principal components, first guesses and rounds.
_MAX_COMPONENTS, _N_GUESSES, _N_ROUNDS = 48, 12, 4
# Empirical: a beat's power over the background's. Noise reaches 4.5 once in an
# interval.
_MIN_BEAT_POWER = 7.0


class Beats(NamedTuple):
    """Each event's trial, and its time in samples, which may lie between two."""

    trials: np.ndarray
    times: np.ndarray

    def per_minute(self, shape: tuple[int, ...], sfreq: float) -> float:
        """Return their rate in data of this shape."""
        return 60 * len(self.times) * sfreq / (shape[0] * shape[-1])

    def slopes_around(
        self, data: np.ndarray, half: int, lag: int
    ) -> Iterator[np.ndarray]:
        """Yield the data's changes over ``lag`` samples, within ``half`` of each event.

        Events that lie too near the end of a trial are left out.
        """
        for trial, at in zip(
            self.trials, np.round(self.times).astype(int), strict=True
        ):
            if half <= at < data.shape[2] - half:
                wave = data[trial, :, at - half : at + half + 1]
                yield wave[:, lag:] - wave[:, :-lag]


class _Limits(NamedTuple):
    """How far events may be from a heart's timing.

    Attributes
    ----------
    max_locking
        The pairs of events at the same time after their trials' onsets, over chance.
    min_regular
        The share of the intervals that are within 30% of the mean interval.
    max_dispersion
        The variance of the number of events in a short trial, over its mean.
    """

    max_locking: float
    min_regular: float
    max_dispersion: float


# A subset has few events, and its evenly spaced trials can be in time with the heart by
# chance. So it only has to show that all trials are worth a look.
_IN_SUBSET = _Limits(max_locking=4.0, min_regular=0.6, max_dispersion=0.6)
# Empirical: the limits that decide.
_IN_ALL_TRIALS = _Limits(max_locking=1.4, min_regular=0.7, max_dispersion=0.35)


def find_beats(data: np.ndarray, sfreq: float) -> Beats | None:
    """Seek a heart in some of the trials, and follow it through all of them."""
    duration = data.shape[2] / sfreq
    if (
        sfreq < 60
        or duration < 0.5
        or duration * len(data) < _MIN_BEATS * _MIN_INTERVAL
    ):
        return None
    band = _QrsBand(trial_subset(data, sfreq), sfreq)
    for weights in _recurring_patterns(band.windows):
        wave = np.tensordot(weights, band.windows, 1)
        if not _beats_in(wave.reshape(len(wave), -1), band.sfreq, _IN_SUBSET):
            continue
        if beats := _beats_in(band.combine(data, weights), band.sfreq, _IN_ALL_TRIALS):
            # A slope lies half a sample after the first of its two values.
            return Beats(beats.trials, beats.times * sfreq / band.sfreq + 0.5)
    return None


class _QrsBand:
    """Each node's analytic signal in the QRS band, with its spectrum made flat.

    ``windows`` holds those signals for the subset of trials, cut so that each window
    has about one beat. Its shape is (n_nodes, n_trials, n_windows, n_samples).
    """

    def __init__(self, subset: np.ndarray, sfreq: float) -> None:
        n_trials, n_nodes, n_times = subset.shape
        self._n_fft = fft.next_fast_len(n_times + round(0.1 * sfreq), real=True)
        first, stop = np.searchsorted(fft.rfftfreq(self._n_fft, 1 / sfreq), _QRS_BAND)
        self._used = slice(first, stop)
        self._n_out = fft.next_fast_len(round(self._n_fft * _QRS_SFREQ / sfreq))
        self.sfreq = sfreq * self._n_out / self._n_fft
        self._length = int(n_times * self.sfreq / sfreq)
        taper = signal.windows.tukey(n_times - 1, 0.05 * sfreq / n_times)
        self._factors = taper / slope_scales(subset)[:, None]
        spectra = np.empty((n_nodes, n_trials, stop - first), np.complex64)
        for k, trial in enumerate(subset):
            spectra[:, k] = self._spectrum(trial)
        power = np.einsum("nkf,nkf->nf", spectra, spectra.conj()).real
        width = 2 * round(self._n_fft / sfreq) + 1  # 2 Hz, to blur the harmonics
        self._gains = (ndimage.uniform_filter1d(power, width).clip(0) + 1e-12) ** -0.5
        self._gains *= signal.windows.tukey(power.shape[1] + 2, 0.4)[1:-1]
        shape = _cut_windows(np.empty((n_trials, self._length)), self.sfreq).shape
        self.windows = np.empty((n_nodes, *shape), np.complex64)
        for node in range(n_nodes):
            waves = self._to_time(spectra[node] * self._gains[node])
            self.windows[node] = _cut_windows(waves, self.sfreq)

    def combine(self, data: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return a weighted sum of the nodes, shape (n_trials, n_samples)."""
        gains = weights[:, None] * self._gains
        sums = [np.einsum("nf,nf->f", self._spectrum(trial), gains) for trial in data]
        return self._to_time(np.array(sums))

    def _spectrum(self, trial: np.ndarray) -> np.ndarray:
        return slope_spectrum(trial, self._factors, self._n_fft, self._used)

    def _to_time(self, spectra: np.ndarray) -> np.ndarray:
        whole = np.zeros((len(spectra), self._n_out), np.complex64)
        whole[:, self._used] = spectra
        if len(spectra) >= MIN_TRIALS_FOR_MEAN:  # an evoked wave is sharp too
            whole[:, self._used] -= spectra.mean(axis=0)
        return fft.ifft(whole, norm="ortho", overwrite_x=True)[:, : self._length]


def _cut_windows(waves: np.ndarray, sfreq: float) -> np.ndarray:
    """Cut trials into windows of 1.2 s or more: (n_trials, n_windows, n_samples)."""
    count = max(int(waves.shape[-1] / (1.2 * sfreq)), 1)
    length = waves.shape[-1] // count
    return waves[..., : count * length].reshape(len(waves), count, length)


def _recurring_patterns(windows: np.ndarray) -> np.ndarray:
    """Return up to three distinct spatial filters whose output peaks in most windows.

    In whitened data, each filter starts as the pattern of one window's largest sample.
    It is then replaced, a few times, by the mean pattern at its own peaks. All windows
    count alike in that mean, so that a rare and huge artefact does not attract it.
    """
    flat, length = windows.reshape(len(windows), -1), windows.shape[-1]
    n_windows = flat.shape[1] // length
    values, axes = np.linalg.eigh(linalg.blas.cherk(1, flat.T, trans=2).conj(), "U")
    kept = np.flatnonzero(values > 1e-4 * values[-1])[-_MAX_COMPONENTS:]
    whitener = (axes[:, kept] / np.sqrt(values[kept])).conj().T
    white = whitener @ flat
    parts = white.view(np.float32)
    power = np.einsum("nt,nt->t", parts, parts).reshape(n_windows, length, 2).sum(2)
    starts = length * np.arange(n_windows)
    guesses = (starts + power.argmax(axis=1))[at_most(_N_GUESSES, n_windows)]
    updated = white[:, guesses].conj().T
    for _ in range(_N_ROUNDS):
        filters = updated / (np.linalg.norm(updated, axis=1, keepdims=True) + 1e-30)
        outputs = filters @ white
        peaks = starts + np.abs(outputs).reshape(len(filters), n_windows, -1).argmax(2)
        heights, patterns = np.take_along_axis(outputs, peaks, 1), white[:, peaks]
        weights = heights / (np.linalg.norm(patterns, axis=0) + 1e-30)
        updated = np.einsum("sw,nsw->sn", weights, patterns.conj())
    filters = filters[np.argsort(-np.median(np.abs(heights), axis=1))]
    repeated = np.triu(np.abs(filters @ filters.conj().T) > 0.8, 1).any(axis=0)
    return filters[~repeated][:3] @ whitener


def _beats_in(wave: np.ndarray, sfreq: float, limits: _Limits) -> Beats | None:
    """Return the peaks of a wave, shape (n_trials, n_times), if they are a heart's."""
    amplitude, n_times = np.abs(wave), wave.shape[1]
    # In trials that are too short to hold a beat each, the lower peaks are noise.
    quantile = 1 - 0.5 * min(n_times / sfreq, 1)
    usual_peak = np.quantile(_cut_windows(amplitude, sfreq).max(axis=2), quantile)
    noise = np.median(amplitude) / np.sqrt(np.log(2))  # Rayleigh's root mean square
    if usual_peak**2 <= _MIN_BEAT_POWER * noise**2:
        return None
    around = 2 * int(0.9 * _MIN_INTERVAL * sfreq) + 1
    is_peak = amplitude == ndimage.maximum_filter1d(amplitude, around)
    trials, at = np.nonzero(is_peak & (amplitude > max(0.45 * usual_peak, 2.2 * noise)))
    if len(at) < _MIN_BEATS:
        return None
    # A parabola through three samples times each peak.
    before, top, after = (
        amplitude[trials, np.clip(at + k, 0, n_times - 1)] for k in (-1, 0, 1)
    )
    times = at + (after - before) / (4 * top - 2 * (before + after) + 1e-30)
    # Events of one shape have the same phase at their peaks.
    same_shape = np.abs(np.mean(wave[trials, at] / top)) > 0.6
    if same_shape and _timed_like_a_heart(
        trials, times / sfreq, len(wave), n_times / sfreq, limits
    ):
        return Beats(trials, times)
    return None


def _timed_like_a_heart(
    trials: np.ndarray,
    times: np.ndarray,
    n_trials: int,
    duration: float,
    limits: _Limits,
) -> bool:
    """Tell whether events, timed in seconds, are regular and not event-locked."""
    period = n_trials * duration / len(times)
    if not _MIN_INTERVAL < period < _MAX_INTERVAL:
        return False
    # Count the pairs of events, from any trials, that come within 50 ms of each other.
    ordered = np.sort(times)
    close = np.sum(np.searchsorted(ordered, ordered + 0.05) - np.arange(len(times)) - 1)
    by_chance = len(times) ** 2 * 0.05 / duration
    if close > limits.max_locking * by_chance + 3 * np.sqrt(by_chance):
        return False
    if duration > 2 * period:
        intervals = np.diff(times)[np.diff(trials) == 0]
        regular = np.abs(np.log(intervals / period)) < 0.3
        return bool(regular.mean() > limits.min_regular)
    # Short trials have few intervals, but each holds nearly the same number of beats.
    # Events at random times have a count whose variance equals its mean.
    counts = np.bincount(trials, minlength=n_trials)
    dispersion = max(1.15 - counts.mean(), limits.max_dispersion)
    return bool(counts.var() < dispersion * counts.mean())
