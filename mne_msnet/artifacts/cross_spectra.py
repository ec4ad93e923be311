"""Broadband cross-spectra, in which the instrument's lags show at every frequency.

Any real mixture of independent sources has a real cross-spectrum. Leakage therefore
shows in the real part, and every lag in the imaginary part.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, signal
from scipy.sparse import csgraph

from ..estimator.prepare.centring import MIN_TRIALS_FOR_MEAN
from .trial_subset import slope_scales, slope_spectrum

# In Hz. Drifts lie below this range, and few recordings are coherent above it.
_FMIN, _FMAX = 2.0, 200.0
_N_BINS, _MIN_BINS = 14, 4
# A frequency with less than this share of the usual power has been filtered away.
_MIN_POWER = 1e-4
# In Hz. Below this, a delay of up to 8 ms still leaves some correlation at lag zero.
_FMAX_IN_PHASE = 45.0
# Empirical: the broadband correlation from which two channels share their sources.
_SHARED_CORRELATION = 0.1
# Empirical: the correlation of neighbouring sensors, which a synapse seldom reaches.
_CLOSE_CORRELATION = 0.6
# Added to a correlation matrix before it is inverted, since it may lack full rank.
RIDGE = 0.05


class CrossSpectra(NamedTuple):
    """The channels' cross-spectra, in bins of frequency.

    Attributes
    ----------
    values : complex array, shape (n_bins, n_channels, n_channels)
        The mean products of the channels' Fourier terms.
    freqs, limits : array, shapes (n_bins,) and (n_bins, 2)
        Each bin's centre, and its lowest and highest frequency, in Hz.
    counts : array, shape (n_bins,)
        The number of independent products in each bin.
    scales : array, shape (n_channels,)
        What each channel was divided by.
    """

    values: np.ndarray
    freqs: np.ndarray
    limits: np.ndarray
    counts: np.ndarray
    scales: np.ndarray

    @property
    def n_channels(self) -> int:
        """The number of channels."""
        return len(self.scales)

    def pick(self, channels: np.ndarray) -> "CrossSpectra":
        """Keep some channels."""
        values = self.values[:, channels[:, None], channels]
        return self._replace(values=values, scales=self.scales[channels])

    def at(self, bins: slice | np.ndarray) -> "CrossSpectra":
        """Keep some bins."""
        values, freqs, limits, counts = (field[bins] for field in self[:4])
        return CrossSpectra(values, freqs, limits, counts, self.scales)

    def advanced(self, delays: np.ndarray) -> "CrossSpectra":
        """Move each channel earlier by its delay, in seconds."""
        return self.turned(2 * np.pi * self.freqs[:, None] * delays)

    def turned(self, phases: np.ndarray) -> "CrossSpectra":
        """Advance each channel's phase in each bin, shape (n_bins, n_channels)."""
        turns = np.exp(1j * phases)
        values = self.values * turns[:, :, None] * turns[:, None].conj()
        return self._replace(values=values)

    def mixed(self, matrix: np.ndarray) -> "CrossSpectra":
        """Mix the channels with a real matrix, which is given in their own units."""
        matrix = matrix * self.scales / self.scales[:, None]
        return self._replace(values=matrix @ self.values @ matrix.T)

    def coherency(self) -> np.ndarray:
        """Return the cross-spectra, with every power scaled to 1."""
        std = np.sqrt(np.einsum("bnn->bn", self.values).real) + 1e-30
        return self.values / (std[:, :, None] * std[:, None])

    def correlation(self) -> np.ndarray:
        """Return each pair's unsigned correlation at lag 0, in the median low bin."""
        correlation = np.abs(np.median(self._low_bins().coherency().real, axis=0))
        np.fill_diagonal(correlation, 0)
        return correlation

    def share_sources(self) -> np.ndarray:
        """Mark the pairs of channels that see some of the same sources."""
        noise = 3 / np.sqrt(self._low_bins().counts.sum())
        return self.correlation() > _SHARED_CORRELATION + noise

    def are_close(self) -> bool:
        """Tell whether most channels are much like some other, as neighbours are."""
        return bool(np.median(self.correlation().max(axis=1)) > _CLOSE_CORRELATION)

    def leaking_channels(self, sfreq: float) -> np.ndarray:
        """Return the indices of channels that leak into each other at all frequencies.

        Leakage joins three channels or more, and a synapse only two. A chain of
        synapses joins more too, but few of its channels are within a sample of a
        partner.
        """
        low, sharing = self._low_bins(), self.share_sources()
        labels = csgraph.connected_components(sharing, directed=False)[1]
        members = np.flatnonzero(np.bincount(labels)[labels] > 2)
        first, second = np.nonzero(sharing[members])
        values = low.values[:, members[first], second]
        phases = np.arctan2(values.imag * np.sign(values.real), np.abs(values.real))
        lags = np.median(phases / (2 * np.pi * low.freqs[:, None]), axis=0)
        in_step = np.unique(first[np.abs(lags) * sfreq < 0.75])
        return members if 2 * len(in_step) >= len(members) else members[:0]

    def n_lagged(self) -> int:
        """Count the pairs of components of which one lags the other, over all bins.

        One coupling gives one such pair, however it leaks, while channels that are
        sampled in turn give many. Each is a singular value of the whitened imaginary
        part, summed over the bins, that is larger than noise would give. The sum is
        weighted once as a delay's lag grows, and once as a high-pass filter's falls.
        """
        values = self.values / np.einsum("bnn->b", self.values).real[:, None, None]
        by_chance = (2 * np.sqrt(self.n_channels) + 2) ** 2
        counts = []
        for profile in (self.freqs, 1 / np.sqrt(self.freqs)):
            weights = self.counts * profile**2
            real = np.tensordot(weights / weights.sum(), values.real, 1)
            real += np.diag(RIDGE * np.diag(real) + 1e-30)
            whitener = np.linalg.inv(np.linalg.cholesky(real))
            imag = np.tensordot(self.counts * profile, values.imag, 1)
            imag = whitener @ imag @ whitener.T
            # The singular values of an antisymmetric matrix come in equal pairs.
            squares = np.linalg.eigvalsh(imag @ imag.T)[::-2] / (weights.sum() / 2)
            counts.append(int(np.sum(squares > by_chance)))
        return max(counts)

    def _low_bins(self) -> "CrossSpectra":
        return self.at(slice(max(np.sum(self.freqs <= _FMAX_IN_PHASE), _MIN_BINS)))


def cross_spectra(
    trials: np.ndarray,
    sfreq: float,
    passband: tuple[float, float],
    delays: np.ndarray | None = None,
) -> CrossSpectra | None:
    """Measure trials of shape (n_trials, n_channels, n_times), less any ``delays``.

    Each trial and each frequency counts the same, and the evoked wave does not count.
    The result is None if the data hold too few frequencies.
    """
    n_trials, n_channels, n_times = trials.shape
    n_fft = fft.next_fast_len(n_times, real=True)
    freqs = fft.rfftfreq(n_fft, 1 / sfreq)
    # A shift by part of a sample is exact only well below the Nyquist frequency.
    fmax = min(passband[1], 0.4 * sfreq, _FMAX)
    used = slice(*np.searchsorted(freqs, [max(passband[0], _FMIN), fmax]))
    freqs = freqs[used]
    if len(freqs) < 2 * _MIN_BINS or n_channels < 2 or not n_trials:
        return None
    scales, taper = slope_scales(trials), signal.windows.tukey(n_times - 1, 0.25)
    factors = taper / scales[:, None]
    spectra = np.empty((len(freqs), n_trials, n_channels), np.complex64)
    for k, trial in enumerate(trials):
        spectra[:, k] = slope_spectrum(trial, factors, n_fft, used).T
    n_free = n_trials
    if n_trials >= MIN_TRIALS_FOR_MEAN:
        spectra -= spectra.mean(axis=1, keepdims=True)
        n_free -= 1
    if delays is not None:
        turns = np.exp(2j * np.pi * freqs[:, None, None] * delays)
        spectra *= turns.astype(np.complex64)

    parts = spectra.view(np.float32)
    power = np.einsum("fkn,fkn->fk", parts, parts).astype(float) + 1e-30
    by_freq = ndimage.convolve1d(power.mean(axis=1), np.ones(3) / 3)
    by_trial = np.mean(power / by_freq[:, None], axis=0)
    parts *= ((by_freq[:, None] * by_trial) ** -0.5).astype(np.float32)[..., None]

    # The bins are even in the square root of frequency, over the range that has power.
    filled = np.flatnonzero(by_freq > _MIN_POWER * np.quantile(by_freq, 0.9))
    first, last = np.sqrt(freqs[filled[[0, -1]]]) if len(filled) else (0, 0)
    cuts = np.unique(np.searchsorted(freqs, np.linspace(first, last, _N_BINS + 1) ** 2))
    if len(cuts) <= _MIN_BINS:
        return None
    bins = [spectra[a:b].reshape(-1, n_channels) for a, b in pairwise(cuts)]
    values = np.array([terms.T @ terms.conj() / len(terms) for terms in bins], complex)
    limits = np.c_[freqs[cuts[:-1]], freqs[cuts[1:] - 1]]
    independent_share = np.sum(taper**2) ** 2 / np.sum(taper**4) / n_fft
    counts = independent_share * np.diff(cuts) * n_free
    return CrossSpectra(values, limits.mean(axis=1), limits, counts, scales)
