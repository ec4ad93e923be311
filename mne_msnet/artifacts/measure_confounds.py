"""Measure how much of a pair's lag the instrument or an artefact could give.

A lag is the part of a pair's coherency that changes sign when time is reversed. Each
measure is a squared z value, which ``estimator.confounds`` turns into a caution.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from ..estimator.confounds import CONFOUNDS, Confounds
from ..preprocessing.band_filter import BandFilter
from .channel_delays import longest_delay
from .cross_spectra import CrossSpectra
from .find_heartbeats import Beats
from .instrument import InstrumentLags

# Empirical: the lag in a band is predicted from this many bins beside it.
_N_NEAREST_BINS = 5
# Empirical: the z value from which a lag in those bins counts.
_MIN_Z = 2.5


class Artifacts(NamedTuple):
    """What a recording still shows after its corrections.

    Attributes
    ----------
    lags : InstrumentLags | None
        What may be left of the instrument's delays and filters.
    events : tuple
        Each kind of brief event, as the name of its caution and its times.
    line_noise : array, shape (n_nodes, n_nodes) | None
        The coherence that it gives each pair in one band.
    """

    lags: InstrumentLags | None = None
    events: tuple[tuple[str, Beats], ...] = ()
    line_noise: np.ndarray | None = None


def measure_confounds(
    artifacts: Artifacts,
    analytic: np.ndarray,
    band: BandFilter,
    positions: np.ndarray,
    *,
    band_passed: bool,
) -> Confounds | None:
    """Measure the artifacts in a band, or return None if there are none.

    ``analytic`` has the shape (n_trials, n_nodes, n_times). It lies at ``positions``
    among the recorded samples, in which the events are timed. Samples that are
    ``band_passed`` have nothing beside the band.
    """
    if artifacts.lags is None and artifacts.line_noise is None and not artifacts.events:
        return None
    n_trials, n_nodes, n_times = analytic.shape
    signals = np.empty((n_nodes, n_trials, n_times), np.complex64)
    power = np.einsum("knt,knt->n", analytic.view(float), analytic.view(float))
    np.divide(analytic.swapaxes(0, 1), np.sqrt(power)[:, None, None], out=signals)
    rate = band.sfreq / (positions[1] - positions[0])
    lag = int(np.clip(round(rate / 2 / (band.fmax - band.fmin)), 1, n_times - 1))
    coherency = _products(signals, signals)
    lagged = _products(signals[..., :-lag], signals[..., lag:])
    # Bartlett's variance of either part of a coherency, between independent signals.
    spectra = np.array([np.sum(np.abs(fft.fft(node)) ** 2, axis=0) for node in signals])
    variance = spectra @ spectra.T / (2 * n_trials * n_times**2)
    lag_variance = variance * np.maximum(1 - coherency.real**2, 1e-6)

    shape = len(Confounds._fields), n_nodes, n_nodes
    confounds = Confounds._make(np.zeros(shape, np.float32))
    squared_lag = np.maximum(coherency.imag**2, np.abs(lagged - lagged.T) ** 2 / 4)
    confounds.lag[:] = squared_lag / lag_variance
    confounds.coherence[:] = np.abs([coherency, lagged, lagged.T]).max(axis=0) ** 2
    if artifacts.lags is not None:
        by_delay, by_filter = _instrument_lags(
            artifacts.lags, band, coherency, band_passed
        )
        confounds.channel_delay[:] = by_delay**2 / lag_variance
        confounds.channel_filter[:] = by_filter**2 / lag_variance
    if artifacts.line_noise is not None:  # it may have any phase
        confounds.mains[:] = artifacts.line_noise**2 / lag_variance
    for name, events in artifacts.events:
        nearness = _nearness(events, band, positions, n_trials)
        if nearness.std() > 0:
            # Regressing the products on their nearness to the events gives the events'
            # part of the mean product.
            weights = (nearness - nearness.mean()) * nearness.mean() / nearness.var()
            part = _products(signals * weights.astype(np.float32), signals)
            real = part.real**2 / (variance * (1 + coherency.real**2))
            by_chance = 2 * np.mean(weights**2)
            size = real + part.imag**2 / lag_variance - by_chance
            getattr(confounds, CONFOUNDS[name])[:] = size
    return confounds


def _products(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return first.reshape(len(first), -1) @ second.reshape(len(first), -1).conj().T


def _nearness(
    events: Beats, band: BandFilter, positions: np.ndarray, n_trials: int
) -> np.ndarray:
    """Return the power that brief events leave in the band: (n_trials, n_times)."""
    # The filter's response to an impulse is nearly Gaussian, and so is a 15 ms event.
    seconds = np.hypot(0.33 / (band.fmax - band.fmin + band.transition), 0.015)
    distances = (positions - events.times[:, None]) / (band.sfreq * seconds)
    nearness = np.zeros((n_trials, len(positions)))
    np.add.at(nearness, events.trials, np.exp(-0.5 * distances**2))
    return nearness


def _instrument_lags(
    lags: InstrumentLags, band: BandFilter, coherency: np.ndarray, band_passed: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Predict the imaginary coherency that delays, and filters, would give in the band.

    The prediction comes from the bins beside the band. A delay's lag is in proportion
    to frequency, and a filter's continues on both sides of the band, whereas a coupled
    rhythm's falls away on each side.
    """
    spectra, coherence = lags.spectra, np.abs(coherency)
    below = np.flatnonzero(spectra.limits[:, 1] < band.fmin - band.transition / 2)
    above = np.flatnonzero(spectra.limits[:, 0] > band.fmax + band.transition / 2)
    beside = np.r_[below, above]
    centre = (band.fmin + band.fmax) / 2
    if band_passed or len(beside) < 2:
        # A coupled rhythm then fills all bins, as a filter would. All that can be told
        # is whether a pair's phase is small enough to be an instrument's delay.
        phase = np.arctan2(np.abs(coherency.imag), np.abs(coherency.real))
        small = phase < 2 * np.pi * centre * longest_delay(band.sfreq)
        return np.abs(coherency.imag) * small, np.zeros(phase.shape)
    distances = np.abs(np.sqrt(spectra.freqs[beside]) - np.sqrt(centre))
    nearest = spectra.at(beside[np.argsort(distances)[:_N_NEAREST_BINS]])
    by_delay = _scaled_to_band(nearest, centre, coherence)
    if lags.mixed:
        # No fit has shown these lags to be the instrument's. So a pair's lag counts
        # only if it goes on at higher frequencies, as a short delay's does.
        by_delay *= _goes_on_above(nearest, spectra)
        # The sources in the band may be others than those beside it. So two nodes that
        # both show such lags may have one too, up to that of a delay of one sample.
        largest = by_delay.max(axis=1)
        one_sample = coherence * 2 * np.pi * centre / band.sfreq
        possible = np.minimum(np.sqrt(np.outer(largest, largest)), one_sample)
        by_delay = np.maximum(by_delay, possible)
    # A pair that is too noisy to tell gets half of what is usual for its two nodes.
    usual = np.sqrt(np.mean(by_delay**2, axis=1))
    by_delay = np.maximum(by_delay, np.sqrt(np.outer(usual, usual)) / 2)

    by_filter = np.zeros(coherence.shape)
    if len(below) and len(above) and not lags.mixed:
        sides, errors = _with_errors(spectra.at(np.array([below[-1], above[0]])))
        signs = np.sign(sides.imag) * (np.abs(sides.imag) > _MIN_Z * errors)
        by_filter = np.abs(sides.imag).min(axis=0) * (signs.prod(axis=0) > 0)
        by_filter *= by_filter > 2 * by_delay
    # Where a channel is known to have a filter, all its lags are put down to that.
    around = slice(below.max(initial=0), above.min(initial=len(spectra.freqs)) + 1)
    phases = lags.filter_phases[around]
    apart = np.abs(phases[:, :, None] - phases[:, None]).max(axis=0)
    known = np.maximum(coherence * np.minimum(apart, 1), by_delay * (apart > 0))
    return by_delay * (apart == 0), np.maximum(by_filter, known)


def _scaled_to_band(
    nearest: CrossSpectra, centre: float, coherence: np.ndarray
) -> np.ndarray:
    """Scale the imaginary coherency of some bins to the band's centre, as a delay's."""
    coherency, errors = _with_errors(nearest)
    factors = (centre / nearest.freqs)[:, None, None]
    lag = np.abs(np.median(coherency.imag * factors, axis=0))
    error = np.sqrt(np.pi / 2 / len(factors)) * np.median(errors * factors, axis=0)
    # The same phase gives a larger lag where the pair is more coherent.
    gain = coherence / (np.median(np.abs(coherency), axis=0) + 1e-9)
    return lag * (lag > _MIN_Z * error) * np.clip(gain, 1, 3)


def _goes_on_above(nearest: CrossSpectra, spectra: CrossSpectra) -> np.ndarray:
    """Mark the pairs whose lag in the nearest bins is also in the bins above those."""
    above = spectra.at(spectra.freqs > nearest.freqs.max())
    if len(above.freqs) < 2:
        return np.ones(spectra.values.shape[1:], bool)
    coherency, errors = _with_errors(above)
    z = np.median(coherency.imag / (errors + 1e-9), axis=0)
    z *= np.sqrt(len(errors) * 2 / np.pi)  # over the standard error of a median
    return z * np.sign(np.median(nearest.coherency().imag, axis=0)) > _MIN_Z


def _with_errors(spectra: CrossSpectra) -> tuple[np.ndarray, np.ndarray]:
    """Return the coherency, and the standard error of its imaginary part."""
    coherency = spectra.coherency()
    unshared = np.maximum(1 - coherency.real**2, 0)
    return coherency, np.sqrt(unshared / (2 * spectra.counts[:, None, None]))
