"""Line noise: the mains frequency and its harmonics, where they get into a band.

All nodes share the line, each at a phase of its own, so it looks like lagged coupling.
Its amplitude also varies, which spreads sidebands a few Hz around it. A notch filter,
or a fitted sinusoid, takes out the line and leaves those. Data have the shape
(n_trials, n_nodes, n_times).
"""

import numpy as np
from scipy import fft, signal

from ..preprocessing.band_filter import BandFilter
from ..utils.log import warn
from .trial_subset import at_most

_MAX_TRIALS = 32
# Empirical: the share of the band's power from which a line is warned of.
_MIN_SHARE = 0.01
# Empirical: a spectral line has this many times the power of the frequencies beside it.
_MIN_PEAK = 4.0
# Empirical: how far the sidebands extend on each side of a line, in Hz.
_SIDEBANDS = 4.0


def measure_line_noise(
    data: np.ndarray, analytic: np.ndarray, band: BandFilter, line_freq: float | None
) -> np.ndarray | None:
    """Return the coherence that line noise gives each pair in the band, and warn of it.

    ``data`` are the recorded samples, and ``analytic`` the band's signals. The result
    is None if no frequency of the mains lies in the band or its transitions.
    """
    bases = [line_freq] if line_freq else [50.0, 60.0]
    low, high = band.fmin - band.transition, band.fmax + band.transition
    lines = {base * k for base in bases for k in range(1, int(high / base) + 1)}
    subset, parts = at_most(_MAX_TRIALS, len(data)), []
    for line in sorted(line for line in lines if line > low):
        band_power = np.mean(np.abs(analytic[subset]) ** 2, axis=(0, 2))
        if (shares := _line_shares(data[subset], band_power, band, line)) is not None:
            parts.append(np.sqrt(np.outer(shares, shares)))  # a line is fully coherent
            warn(
                f"Mains noise at {line:g} Hz gets through the filter for {band.fmin:g}-"
                f"{band.fmax:g} Hz, with a gain of {band.gain(line):.2g}. Nodes share "
                "it, which makes false edges and links. Keep the band "
                f"{band.transition:g} Hz away from it if you can. A notch_filter "
                "removes the line, but not the sidebands around it."
            )
        else:  # it may have been removed, which need not leave a notch
            parts.append(_sideband_coherence(data, band_power, band, line))
    return np.sum(parts, axis=0) if parts else None


def _line_shares(
    data: np.ndarray, band_power: np.ndarray, band: BandFilter, line: float
) -> np.ndarray | None:
    """Return a line's share of each node's power, or None unless two nodes have it."""
    window = np.hanning(data.shape[2])
    away = max(3 * band.sfreq / len(window), 1.0)  # beyond the window's main lobe
    cycles = np.outer(np.arange(len(window)), [line, line - away, line + away])
    waves = np.exp(2j * np.pi * cycles / band.sfreq) * window[:, None]
    centred = data - data.mean(axis=-1, keepdims=True)
    power = np.mean(np.abs(2 * centred @ waves / window.sum()) ** 2, axis=0)
    peaked = power[:, 0] > _MIN_PEAK * power[:, 1:].max(axis=1)
    shares = peaked * band.gain(line) ** 2 * power[:, 0] / band_power
    return shares if np.sum(shares > _MIN_SHARE) >= 2 else None


def _sideband_coherence(
    data: np.ndarray, band_power: np.ndarray, band: BandFilter, line: float
) -> np.ndarray:
    """Return the coherence in the band that each pair owes to a line's sidebands.

    It comes from the pair's coherency near the line, less that just beyond the
    sidebands. Leakage and a coupled rhythm give nearly the same in both.
    """
    n_nodes, n_times = data.shape[1:]
    offsets = fft.fftfreq(n_times, 1 / band.sfreq)
    kept = (np.abs(offsets) <= 2 * _SIDEBANDS) & (line + offsets < band.sfreq / 2)
    near = np.abs(offsets[kept]) <= _SIDEBANDS
    # With this scale, the terms' squares add up to the power of the analytic signal.
    taper = signal.windows.tukey(n_times, 0.5)
    taper = 2 * taper / np.sqrt(n_times * np.sum(taper**2))
    shift = taper * np.exp(-2j * np.pi * line * np.arange(n_times) / band.sfreq)
    centred = (trial - trial.mean(axis=-1, keepdims=True) for trial in data)
    spectra = np.stack([fft.fft(trial * shift)[:, kept] for trial in centred], axis=1)

    def coherency(chosen: np.ndarray) -> np.ndarray:
        terms = spectra[..., chosen].reshape(n_nodes, len(data) * chosen.sum())
        terms /= np.linalg.norm(terms, axis=1, keepdims=True) + 1e-300
        return terms @ terms.conj().T

    gains = np.array([band.gain(line + offset) for offset in offsets[kept][near]])
    shares = np.mean(np.abs(spectra[..., near]) ** 2, axis=1) @ gains**2 / band_power
    difference = np.abs(coherency(near) - coherency(~near))
    return difference * np.sqrt(np.outer(shares, shares))
