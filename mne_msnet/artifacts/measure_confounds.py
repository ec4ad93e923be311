"""How much of each pair's lag in a band the instrument or an artefact could give.

The result is what ``estimator.confounds`` takes.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from ..estimator.confounds import CONFOUNDS, Confounds
from ..preprocessing.band_filter import BandFilter
from .cross_spectra import CrossSpectra
from .find_heartbeats import Beats
from .instrument import InstrumentLags

# The bins beside a band from which its lag is foreseen, and the z value that they need.
_NEAREST, _SURE = 5, 2.5


class Artifacts(NamedTuple):
    """What a recording shows after its corrections. Events are named as in CONFOUNDS."""

    lags: InstrumentLags | None = None
    events: tuple[tuple[str, Beats], ...] = ()
    mains: np.ndarray | None = None  # its part of each node's power in one band


def measure_confounds(
    artifacts: Artifacts, analytic: np.ndarray, band: BandFilter, positions: np.ndarray
) -> Confounds | None:
    """Measure the artifacts in a band, or return None if there are none.

    ``analytic`` has the shape (n_trials, n_nodes, n_times), and lies at ``positions``
    among the samples in which the events are timed.
    """
    if artifacts.lags is None and artifacts.mains is None and not artifacts.events:
        return None
    n_trials, n_nodes, n_times = analytic.shape
    rows = np.empty((n_nodes, n_trials, n_times), np.complex64)
    power = np.einsum("knt,knt->n", analytic.view(float), analytic.view(float))
    np.divide(analytic.swapaxes(0, 1), np.sqrt(power)[:, None, None], out=rows)
    rate = band.sfreq / (positions[1] - positions[0])
    lag = int(np.clip(round(rate / 2 / (band.fmax - band.fmin)), 1, n_times - 1))
    now, later = _products(rows, rows), _products(rows[..., :-lag], rows[..., lag:])
    # Bartlett's variance of a part of a coherency, between independent signals.
    spectra = np.array([np.sum(np.abs(fft.fft(own)) ** 2, axis=0) for own in rows])
    variance = spectra @ spectra.T / (2 * n_trials * n_times**2)
    odd_variance = variance * np.maximum(1 - now.real**2, 1e-6)

    found = Confounds._make(
        np.zeros((len(Confounds._fields), n_nodes, n_nodes), np.float32)
    )
    found.lag[:] = (
        np.maximum(now.imag**2, np.abs(later - later.T) ** 2 / 4) / odd_variance
    )
    found.coherence[:] = (
        np.maximum(np.abs(now), np.maximum(np.abs(later), np.abs(later.T))) ** 2
    )
    sizes = {name: getattr(found, field) for name, field in CONFOUNDS.items()}
    if artifacts.lags is not None:
        delay, own_filter = _foreseen(artifacts.lags, band, np.abs(now))
        sizes["channel delay"] += delay**2 / odd_variance
        sizes["channel filter"] += own_filter**2 / odd_variance
    if artifacts.mains is not None:  # one line is fully coherent, at any phase
        sizes["mains"] += np.outer(artifacts.mains, artifacts.mains) / odd_variance
    for name, events in artifacts.events:
        near = _nearness(events, band, positions, n_trials)
        if near.std() > 0:
            # Regressed on their nearness, products give the events' part of the mean.
            weights = (near - near.mean()) * near.mean() / near.var()
            part = _products(rows * weights.astype(np.float32), rows)
            even = part.real**2 / (variance * (1 + now.real**2))
            sizes[name] += even + part.imag**2 / odd_variance - 2 * np.mean(weights**2)
    return found


def _products(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return first.reshape(len(first), -1) @ second.reshape(len(first), -1).conj().T


def _nearness(
    events: Beats, band: BandFilter, positions: np.ndarray, n_trials: int
) -> np.ndarray:
    """Return brief events' power in the band, shape (n_trials, n_times)."""
    spread = band.sfreq * np.hypot(
        0.33 / (band.fmax - band.fmin + band.transition), 0.015
    )
    near = np.zeros((n_trials, len(positions)))
    np.add.at(
        near,
        events.trials,
        np.exp(-0.5 * ((positions - events.times[:, None]) / spread) ** 2),
    )
    return near


def _foreseen(
    lags: InstrumentLags, band: BandFilter, coherence: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the imaginary coherency that delays and filters would give in the band.

    A delay's is in proportion to frequency, and a filter's runs on from both sides of
    the band. A coupled rhythm's falls away on each side.
    """
    spectra = lags.spectra
    below = np.flatnonzero(spectra.edges[:, 1] < band.fmin - band.transition / 2)
    above = np.flatnonzero(spectra.edges[:, 0] > band.fmax + band.transition / 2)
    beside = np.r_[below, above]
    if len(beside) < 2:
        beside = np.arange(len(spectra.freqs))
    centre = (band.fmin + band.fmax) / 2
    distances = np.abs(np.sqrt(spectra.freqs[beside]) - np.sqrt(centre))
    near = spectra.at(beside[np.argsort(distances)[:_NEAREST]])
    delay, own_filter = _by_delay(near, centre, coherence), np.zeros(coherence.shape)
    if lags.mixed:
        # A pair's lag then depends on its sources, which differ between bands, so any
        # pair may have the largest.
        delay = np.full_like(delay, delay.max())
    usual = np.sqrt(np.mean(delay**2, axis=1))  # for pairs that are too noisy to tell
    delay = np.maximum(delay, np.sqrt(np.outer(usual, usual)) / 2)
    if len(below) and len(above):
        sides, noise = _with_noise(spectra.at(np.array([below[-1], above[0]])))
        signs = np.sign(sides.imag) * (np.abs(sides.imag) > _SURE * noise)
        own_filter = np.abs(sides.imag).min(axis=0) * (signs.prod(axis=0) > 0)
        own_filter *= own_filter > 2 * delay
    # Where a channel is known to have a filter, all its lags are put down to that.
    bends = lags.bends[below.max(initial=0) : above.min(initial=len(lags.bends)) + 1]
    apart = np.abs(bends[:, :, None] - bends[:, None]).max(axis=0)
    known = np.maximum(coherence * np.minimum(apart, 1), delay * (apart > 0))
    return delay * (apart == 0), np.maximum(own_filter, known)


def _by_delay(near: CrossSpectra, centre: float, coherence: np.ndarray) -> np.ndarray:
    """Scale the imaginary coherency of some bins to the frequency ``centre``."""
    coherency, noise = _with_noise(near)
    factors = (centre / near.freqs)[:, None, None]
    odd = np.abs(np.median(coherency.imag * factors, axis=0))
    error = np.sqrt(np.pi / 2 / len(factors)) * np.median(noise * factors, axis=0)
    beside = np.median(np.abs(coherency), axis=0) + 1e-9
    # The same phase gives more where the pair is more coherent.
    return odd * (odd > _SURE * error) * np.clip(coherence / beside, 1, 3)


def _with_noise(spectra: CrossSpectra) -> tuple[np.ndarray, np.ndarray]:
    """Return the coherency, and the standard error of its imaginary part."""
    coherency = spectra.coherency()
    variance = np.maximum(1 - coherency.real**2, 0) / (
        2 * spectra.counts[:, None, None]
    )
    return coherency, np.sqrt(variance)
