"""Find the heart's beats in any signals, with no need of an ECG.

A beat is a brief event that recurs regularly, with one pattern over the nodes and one
shape, at times that the trials' events do not set. Data have the shape
(n_trials, n_nodes, n_times).
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, linalg, ndimage, signal

from ..estimator.prepare.centring import MIN_TRIALS_FOR_MEAN
from .trial_subset import probe_of, slope_scales, slope_spectrum

# In Hz: where a QRS complex has its power, and the rate at which that band is followed.
_QRS, _RATE = (5.0, 45.0), 100.0
# In seconds: the intervals of hearts at 200 and at 35 beats a minute.
_SHORTEST, _LONGEST = 0.3, 1.7
_FEWEST = 12
_MOST_COMPONENTS, _STARTS, _ROUNDS = 48, 12, 4
# Empirical: a beat's power over the background's. Noise reaches 4.5 once in a period.
_CLEAR = 7.0


class Beats(NamedTuple):
    """Each event's trial, and its time in samples, which may lie between two."""

    trials: np.ndarray
    times: np.ndarray

    def per_minute(self, shape: tuple[int, ...], sfreq: float) -> float:
        """Return their rate in data of this shape."""
        return 60 * len(self.times) * sfreq / (shape[0] * shape[-1])


class _QrsBand:
    """Each node's analytic signal in the QRS band, with its spectrum made flat.

    ``probe`` holds those of the trials that it is given, shape (n_nodes, n_trials,
    n_windows, n_samples). Each window has a beat, if trials are that long.
    """

    def __init__(self, probe: np.ndarray, sfreq: float) -> None:
        n_trials, n_nodes, n_times = probe.shape
        self._n_fft = fft.next_fast_len(n_times + round(0.1 * sfreq), real=True)
        self._used = slice(*np.searchsorted(fft.rfftfreq(self._n_fft, 1 / sfreq), _QRS))
        self._n_out = fft.next_fast_len(round(self._n_fft * _RATE / sfreq))
        self.rate = sfreq * self._n_out / self._n_fft
        self._length = int(n_times * self.rate / sfreq)
        taper = signal.windows.tukey(n_times - 1, 0.05 * sfreq / n_times)
        self._factors = taper / slope_scales(probe)[:, None]
        spectra = np.empty(
            (n_nodes, n_trials, self._used.stop - self._used.start), np.complex64
        )
        for k, trial in enumerate(probe):
            spectra[:, k] = self._spectrum(trial)
        power = np.einsum("nkf,nkf->nf", spectra, spectra.conj()).real
        width = 2 * round(self._n_fft / sfreq) + 1  # 2 Hz, to blur the harmonics
        self._gains = (ndimage.uniform_filter1d(power, width).clip(0) + 1e-12) ** -0.5
        self._gains *= signal.windows.tukey(power.shape[1] + 2, 0.4)[1:-1]
        shape = _windows(np.empty((n_trials, self._length)), self.rate).shape
        self.probe = np.empty((n_nodes, *shape), np.complex64)
        for own, gains, out in zip(spectra, self._gains, self.probe, strict=True):
            out[:] = _windows(self._in_time(own * gains), self.rate)

    def combined(self, data: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return a weighted sum of the nodes, shape (n_trials, n_samples)."""
        gains = weights[:, None] * self._gains
        sums = [np.einsum("nf,nf->f", self._spectrum(trial), gains) for trial in data]
        return self._in_time(np.array(sums))

    def _spectrum(self, trial: np.ndarray) -> np.ndarray:
        return slope_spectrum(trial, self._factors, self._n_fft, self._used)

    def _in_time(self, spectra: np.ndarray) -> np.ndarray:
        whole = np.zeros((len(spectra), self._n_out), np.complex64)
        whole[:, self._used] = spectra
        if len(spectra) >= MIN_TRIALS_FOR_MEAN:  # an evoked wave is sharp too
            whole[:, self._used] -= spectra.mean(axis=0)
        return fft.ifft(whole, norm="ortho", overwrite_x=True)[:, : self._length]


def find_beats(data: np.ndarray, sfreq: float) -> Beats | None:
    """Seek a heart in some of the trials, and follow it through all of them."""
    duration = data.shape[2] / sfreq
    if sfreq < 60 or duration < 0.5 or duration * len(data) < _FEWEST * _SHORTEST:
        return None
    band = _QrsBand(probe_of(data, sfreq), sfreq)
    for weights in _recurring_patterns(band.probe):
        wave = np.tensordot(weights, band.probe, 1).reshape(band.probe.shape[1], -1)
        if _beats_in(wave, band.rate, strict=False) is None:
            continue
        if found := _beats_in(band.combined(data, weights), band.rate, strict=True):
            # A slope lies half a sample after the first of its two values.
            return Beats(found.trials, found.times * sfreq / band.rate + 0.5)
    return None


def _windows(waves: np.ndarray, rate: float) -> np.ndarray:
    """Cut trials into windows of a beat, shape (n_trials, n_windows, n_samples)."""
    count = max(int(waves.shape[-1] / (1.2 * rate)), 1)
    length = waves.shape[-1] // count
    return waves[..., : count * length].reshape(len(waves), count, length)


def _recurring_patterns(windows: np.ndarray) -> np.ndarray:
    """Return a few distinct spatial filters whose output peaks in most windows.

    Each starts from the largest sample of one window, in whitened data, and is then the
    mean pattern at its own peaks. All windows count alike, so that a rare, huge
    artefact does not attract it.
    """
    flat, length = windows.reshape(len(windows), -1), windows.shape[-1]
    n_windows = flat.shape[1] // length
    values, axes = np.linalg.eigh(linalg.blas.cherk(1, flat.T, trans=2).conj(), "U")
    kept = np.flatnonzero(values > 1e-4 * values[-1])[-_MOST_COMPONENTS:]
    whitener = (axes[:, kept] / np.sqrt(values[kept])).conj().T
    white, first = whitener @ flat, length * np.arange(n_windows)
    parts = white.view(np.float32)
    sizes = (
        np.einsum("nt,nt->t", parts, parts).reshape(n_windows, length, 2).sum(axis=2)
    )
    starts = (first + sizes.argmax(axis=1))[:: -(-n_windows // _STARTS)]
    filters = white[:, starts].conj().T
    for _ in range(_ROUNDS):
        used = filters / (np.linalg.norm(filters, axis=1, keepdims=True) + 1e-30)
        outputs = used @ white
        peaks = first + np.abs(outputs).reshape(len(used), n_windows, -1).argmax(axis=2)
        heights, patterns = np.take_along_axis(outputs, peaks, 1), white[:, peaks]
        pulls = heights / (np.linalg.norm(patterns, axis=0) + 1e-30)
        filters = np.einsum("sw,nsw->sn", pulls, patterns.conj())
    used = used[np.argsort(-np.median(np.abs(heights), axis=1))]
    repeated = np.triu(np.abs(used @ used.conj().T) > 0.8, 1).any(axis=0)
    return used[~repeated][:3] @ whitener


def _beats_in(wave: np.ndarray, rate: float, *, strict: bool) -> Beats | None:
    """Return the peaks of a wave, shape (n_trials, n_times), if they are a heart's.

    Without ``strict``, they need only be worth a look at more trials.
    """
    size, length = np.abs(wave), wave.shape[1]
    # In trials too short for a beat each, the lower peaks are noise.
    share = 1 - 0.5 * min(length / rate, 1)
    usual = np.quantile(_windows(size, rate).max(axis=2), share)
    noise = np.median(size) / np.sqrt(np.log(2))
    if usual**2 <= _CLEAR * noise**2:
        return None
    highest = ndimage.maximum_filter1d(size, 2 * int(0.9 * _SHORTEST * rate) + 1)
    trials, at = np.nonzero((size == highest) & (size > max(0.45 * usual, 2.2 * noise)))
    if len(at) < _FEWEST:
        return None
    before, top, after = (
        size[trials, np.clip(at + k, 0, length - 1)] for k in (-1, 0, 1)
    )
    beats = Beats(
        trials, at + (after - before) / (4 * top - 2 * (before + after) + 1e-30)
    )
    alike = np.abs(np.mean(wave[trials, at] / top)) > 0.6
    seconds = beats._replace(times=beats.times / rate)
    return (
        beats
        if alike and _like_a_heart(seconds, len(wave), length / rate, strict)
        else None
    )


def _like_a_heart(beats: Beats, n_trials: int, duration: float, strict: bool) -> bool:
    """Tell whether events, timed in seconds, are regular and not event-locked."""
    trials, times = beats
    period = n_trials * duration / len(times)
    if not _SHORTEST < period < _LONGEST:
        return False
    ordered = np.sort(times)
    close = np.sum(np.searchsorted(ordered, ordered + 0.05) - np.arange(len(times)) - 1)
    by_chance = len(times) ** 2 * 0.05 / duration
    # A few trials at even distances can be in time with the heart by chance.
    if close > (1.4 if strict else 4) * by_chance + 3 * np.sqrt(by_chance):
        return False
    if duration > 2 * period:
        intervals = np.diff(times)[np.diff(trials) == 0]
        usual = np.abs(np.log(intervals / period)) < 0.3
        return bool(usual.mean() > (0.7 if strict else 0.6))
    # Short trials have few intervals, but hold nearly the same number of beats. Events
    # at random have a count whose variance is its mean.
    counts = np.bincount(trials, minlength=n_trials)
    most = max(1.15 - counts.mean(), 0.35 if strict else 0.6)
    return bool(counts.var() < most * counts.mean())
