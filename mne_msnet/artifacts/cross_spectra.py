"""Broadband cross-spectra, in which a lag of the instrument's shows at every frequency.

Any real mixture of independent sources has a real cross-spectrum, so all that is said
of lags here is read from the imaginary part.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, signal
from scipy.sparse import csgraph

from ..estimator.prepare.centring import MIN_TRIALS_FOR_MEAN
from .trial_subset import slope_scales, slope_spectrum

# In Hz: drifts lie below, and above it few recordings have a coherent background.
_LOWEST, _HIGHEST = 2.0, 200.0
_N_BINS, _FEWEST_BINS = 14, 4
# Power this far below the strongest has been filtered away.
_EMPTY = 1e-4
# A delay of up to 8 ms leaves some correlation at lag zero, below this many Hz.
_IN_PHASE = 45.0
# Empirical: the broadband correlation from which two channels share their sources.
_SHARED = 0.1
# Empirical: and the one that a synapse seldom reaches.
_CLOSE = 0.6
# Added to a correlation matrix before it is inverted, since it may lack full rank.
RIDGE = 0.05


class CrossSpectra(NamedTuple):
    """Cross-spectra in bins of frequency, shape (n_bins, n_channels, n_channels).

    ``freqs`` are the bins' centres, ``edges`` their limits, shape (n_bins, 2), and
    ``counts`` the independent products in each. ``scales`` divided the channels.
    """

    values: np.ndarray
    freqs: np.ndarray
    edges: np.ndarray
    counts: np.ndarray
    scales: np.ndarray

    def of(self, channels: np.ndarray) -> "CrossSpectra":
        """Keep some channels."""
        values = self.values[:, channels[:, None], channels]
        return self._replace(values=values, scales=self.scales[channels])

    def at(self, bins: slice | np.ndarray) -> "CrossSpectra":
        """Keep some bins."""
        values, freqs, edges, counts = (part[bins] for part in self[:4])
        return CrossSpectra(values, freqs, edges, counts, self.scales)

    def advanced(self, delays: np.ndarray) -> "CrossSpectra":
        """Move each channel earlier by a delay, in seconds."""
        return self.turned(2 * np.pi * self.freqs[:, None] * delays)

    def turned(self, phases: np.ndarray) -> "CrossSpectra":
        """Advance each channel's phase in each bin, shape (n_bins, n_channels)."""
        turns = np.exp(1j * phases)
        values = self.values * turns[:, :, None] * turns[:, None].conj()
        return self._replace(values=values)

    def mixed(self, matrix: np.ndarray) -> "CrossSpectra":
        """Apply a real matrix that is given in the channels' own units."""
        matrix = matrix * self.scales / self.scales[:, None]
        return self._replace(values=matrix @ self.values @ matrix.T)

    def coherency(self) -> np.ndarray:
        """Return the cross-spectra, with every power scaled to 1."""
        std = np.sqrt(np.einsum("bnn->bn", self.values).real) + 1e-30
        return self.values / (std[:, :, None] * std[:, None])

    def correlation(self) -> np.ndarray:
        """Return each pair's unsigned correlation at lag 0, in the median low bin."""
        correlation = np.abs(np.median(self._low().coherency().real, axis=0))
        np.fill_diagonal(correlation, 0)
        return correlation

    def joined(self) -> np.ndarray:
        """Mark the pairs that share some of their sources."""
        return self.correlation() > _SHARED + 3 / np.sqrt(self._low().counts.sum())

    def are_close(self) -> bool:
        """Tell whether most channels are much like some other, as neighbours are."""
        return bool(np.median(self.correlation().max(axis=1)) > _CLOSE)

    def leaking(self, sfreq: float) -> np.ndarray:
        """Return the channels that leak into each other at all frequencies.

        Leakage joins three channels or more, and a synapse two. Synapses in a row join
        more, but leave few channels within a sample of a partner.
        """
        low, joined = self._low(), self.joined()
        labels = csgraph.connected_components(joined, directed=False)[1]
        members = np.flatnonzero(np.bincount(labels)[labels] > 2)
        first, second = np.nonzero(joined[members])
        values = low.values[:, members[first], second]
        phases = np.arctan2(values.imag * np.sign(values.real), np.abs(values.real))
        lags = np.median(phases / (2 * np.pi * low.freqs[:, None]), axis=0)
        in_step = np.unique(first[np.abs(lags) * sfreq < 0.75])
        return members if 2 * len(in_step) >= len(members) else members[:0]

    def _low(self) -> "CrossSpectra":
        return self.at(slice(max(np.sum(self.freqs <= _IN_PHASE), _FEWEST_BINS)))

    def n_lagged(self) -> int:
        """Count the pairs of components of which one lags the other, over all bins.

        One coupling gives one, however it leaks. Each is a singular value of the summed
        and whitened imaginary part, beyond the largest that noise of this size gives.
        """
        power = np.einsum("bnn->b", self.values).real[:, None, None]
        values, n, most = self.values / power, len(self.scales), 0
        for shape in (self.freqs, 1 / np.sqrt(self.freqs)):
            share = self.counts * shape**2
            real = np.tensordot(share / share.sum(), values.real, 1)
            real += np.diag(RIDGE * np.diag(real) + 1e-30)
            root = np.linalg.inv(np.linalg.cholesky(real))
            odd = root @ np.tensordot(self.counts * shape, values.imag, 1) @ root.T
            sizes = np.linalg.eigvalsh(odd @ odd.T)[::-2] / (share.sum() / 2)
            most = max(most, int(np.sum(sizes > (2 * np.sqrt(n) + 2) ** 2)))
        return most


def cross_spectra(
    trials: np.ndarray,
    sfreq: float,
    passband: tuple[float, float],
    delays: np.ndarray | None = None,
) -> CrossSpectra | None:
    """Measure trials of shape (n_trials, n_channels, n_times), less any ``delays``.

    Each trial and frequency counts the same, and the evoked wave does not count. The
    result is None if the data hold too few frequencies.
    """
    n_trials, n_channels, n_times = trials.shape
    n_fft = fft.next_fast_len(n_times, real=True)
    freqs = fft.rfftfreq(n_fft, 1 / sfreq)
    # A shift by part of a sample is exact only well below the Nyquist frequency.
    top = min(passband[1], 0.4 * sfreq, _HIGHEST)
    used = slice(*np.searchsorted(freqs, [max(passband[0], _LOWEST), top]))
    freqs = freqs[used]
    if len(freqs) < 2 * _FEWEST_BINS or n_channels < 2 or not n_trials:
        return None
    scales, taper = slope_scales(trials), signal.windows.tukey(n_times - 1, 0.25)
    factors = taper / scales[:, None]
    spectra = np.empty((len(freqs), n_trials, n_channels), np.complex64)
    for k, trial in enumerate(trials):
        spectra[:, k] = slope_spectrum(trial, factors, n_fft, used).T
    if n_trials >= MIN_TRIALS_FOR_MEAN:
        spectra -= spectra.mean(axis=1, keepdims=True)
    if delays is not None:
        turns = np.exp(2j * np.pi * freqs[:, None, None] * delays)
        spectra *= turns.astype(np.complex64)
    parts = spectra.view(np.float32)
    power = np.einsum("fkn,fkn->fk", parts, parts).astype(float) + 1e-30
    usual = ndimage.convolve1d(power.mean(axis=1), np.ones(3) / 3)
    loudness = np.mean(power / usual[:, None], axis=0)
    parts *= ((usual[:, None] * loudness) ** -0.5).astype(np.float32)[..., None]

    filled = np.flatnonzero(usual > _EMPTY * np.quantile(usual, 0.9))
    first, last = np.sqrt(freqs[filled[[0, -1]]]) if len(filled) else (0, 0)
    limits = np.unique(
        np.searchsorted(freqs, np.linspace(first, last, _N_BINS + 1) ** 2)
    )
    if len(limits) <= _FEWEST_BINS:
        return None
    bins = [spectra[a:b].reshape(-1, n_channels) for a, b in pairwise(limits)]
    values = np.array([rows.T @ rows.conj() / len(rows) for rows in bins], complex)
    edges = np.c_[freqs[limits[:-1]], freqs[limits[1:] - 1]]
    worth = np.sum(taper**2) ** 2 / np.sum(taper**4) / n_fft
    counts = worth * np.diff(limits) * (n_trials - (n_trials >= MIN_TRIALS_FOR_MEAN))
    return CrossSpectra(values, edges.mean(axis=1), edges, counts, scales)
