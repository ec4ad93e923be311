"""Line noise: the mains frequency and its harmonics, where they get into a band.

All nodes share the line, each at a phase of its own, so it looks like lagged coupling.
"""

import numpy as np

from ..preprocessing.band_filter import BandFilter
from ..utils.log import warn
from .trial_subset import at_most

_MAX_TRIALS = 16
# From this share of the band's power, a line can make leads.
_MIN_SHARE = 0.01
# A spectral line has this many times the power of the frequencies beside it.
_MIN_PEAK = 4.0


def warn_of_line_noise(
    data: np.ndarray, analytic: np.ndarray, band: BandFilter, line_freq: float | None
) -> np.ndarray | None:
    """Warn if line noise gets through the band's filter, in two nodes or more.

    ``data`` are the recorded samples and ``analytic`` the band's, both of the shape
    (n_trials, n_nodes, n_times). Return the line's share of each node's power in the
    band, or None if there is no such line.
    """
    bases = [line_freq] if line_freq else [50.0, 60.0]
    low, high = band.fmin - band.transition, band.fmax + band.transition
    lines = {base * k for base in bases for k in range(1, int(high / base) + 1)}
    trials, shares = at_most(_MAX_TRIALS, len(data)), []
    for line in sorted(line for line in lines if line > low):
        window = np.hanning(data.shape[2])
        away = max(3 * band.sfreq / len(window), 1.0)  # beyond the window's main lobe
        cycles = np.outer(np.arange(len(window)), [line, line - away, line + away])
        waves = np.exp(2j * np.pi * cycles / band.sfreq) * window[:, None]
        centred = data[trials] - data[trials].mean(axis=-1, keepdims=True)
        power = np.mean(np.abs(2 * centred @ waves / window.sum()) ** 2, axis=0)
        gain = band.gain(line)
        share = gain**2 * power[:, 0] / np.mean(np.abs(analytic[trials]) ** 2, (0, 2))
        peaked = power[:, 0] > _MIN_PEAK * power[:, 1:].max(axis=1)
        if np.sum(peaked & (share > _MIN_SHARE)) >= 2:
            shares.append(share * peaked)
            warn(
                f"Mains noise at {line:g} Hz gets through the filter for {band.fmin:g}-"
                f"{band.fmax:g} Hz, with a gain of {gain:.2g}. Nodes share it, which "
                "makes false edges and links. Remove it with notch_filter, or keep "
                f"the band {band.transition:g} Hz away from it."
            )
    return np.sum(shares, axis=0) if shares else None
