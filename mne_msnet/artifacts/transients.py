"""Warnings of artefacts that many nodes share, and that no test can tell from coupling.

Both look at a few trials and nodes of data of shape (n_trials, n_nodes, n_times).
"""

import numpy as np
from scipy import ndimage

from ..preprocessing.band_filter import BandFilter
from ..utils.log import warn
from .find_heartbeats import Beats

_PROBED_TRIALS, _PROBED_NODES = 16, 12
# In seconds: the step of the slope that shows a transient, its length, and the
# surroundings that it is compared with. A QRS complex lasts 80 to 100 ms.
_STEP, _BRIEF, _AROUND = 0.01, 0.05, 0.5
# Empirical: how many times its surroundings' power makes a transient.
_SHARP = 10.0
# Transients a second from which they recur: a third of a slow heart's rate.
_RECURRING = 0.25
# The part of the band's power from which mains can make leads, and how many times the
# power beside it makes a spectral line.
_MAINS_SHARE, _LINE = 0.01, 4.0


def warn_of_transients(data: np.ndarray, sfreq: float) -> bool:
    """Warn if brief, sharp events keep striking several nodes at once, and tell so."""
    rate = shared_transient_rate(data, sfreq)
    if rate >= _RECURRING:
        warn(
            f"Several nodes share a brief, sharp artefact about {60 * rate:.0f} times "
            "a minute, such as the heartbeat. A shared artefact makes false arrows and "
            "links. Remove it first, with ICA or SSP."
        )
    return rate >= _RECURRING


def shared_transient_rate(data: np.ndarray, sfreq: float) -> float:
    """Count the shared transients per second, in a few trials."""
    probe = _probe(data)
    return shared_transients(probe, sfreq).per_minute(probe.shape, sfreq) / 60


def shared_transients(data: np.ndarray, sfreq: float) -> Beats:
    """Return the times at which a third of the nodes have a transient."""
    step = max(round(_STEP * sfreq), 1)
    slopes = np.diff(data[:, :: -(-data.shape[1] // _PROBED_NODES), ::step])
    brief, around = (2 * round(s * sfreq / step / 2) + 1 for s in (_BRIEF, _AROUND))
    if slopes.shape[1] < 2 or slopes.shape[2] < around or around <= brief:
        return Beats(np.empty(0, int), np.empty(0))
    if len(slopes) >= _PROBED_TRIALS // 2:
        slopes -= np.median(slopes, axis=0)  # an evoked wave is sharp too
    near, far = (
        width * ndimage.uniform_filter1d(slopes**2, width) for width in (brief, around)
    )
    sharp = near / brief > _SHARP * (far - near) / (around - brief)
    shared = sharp.sum(axis=1) >= max(slopes.shape[1] / 3, 2)
    shared = ndimage.maximum_filter1d(shared, brief)
    steps = np.diff(1 * shared, prepend=0, append=0)
    (trials, starts), stops = np.nonzero(steps > 0), np.nonzero(steps < 0)[1]
    whole = starts > 0
    return Beats(trials[whole], (starts + stops)[whole] * step / 2)


def warn_of_mains(
    data: np.ndarray, analytic: np.ndarray, band: BandFilter, line_freq: float | None
) -> np.ndarray | None:
    """Warn if a line at the mains frequency, or a harmonic, gets through the filter.

    Return its part of each node's power in the band, or None if there is no such line.
    """
    bases = [line_freq] if line_freq else [50.0, 60.0]
    low, high = band.fmin - band.transition, band.fmax + band.transition
    lines = {base * k for base in bases for k in range(1, int(high / base) + 1)}
    step, shares = -(-len(data) // _PROBED_TRIALS), []
    for line in sorted(line for line in lines if line > low):
        window = np.hanning(data.shape[2])
        away = max(3 * band.sfreq / len(window), 1.0)  # beyond the window's main lobe
        cycles = np.outer(np.arange(len(window)), [line, line - away, line + away])
        waves = np.exp(2j * np.pi * cycles / band.sfreq) * window[:, None]
        probe = data[::step] - data[::step].mean(axis=-1, keepdims=True)
        power = np.mean(np.abs(2 * probe @ waves / window.sum()) ** 2, axis=0)
        gain = band.gain(line)
        share = gain**2 * power[:, 0] / np.mean(np.abs(analytic[::step]) ** 2, (0, 2))
        peaked = power[:, 0] > _LINE * power[:, 1:].max(axis=1)
        if np.sum(peaked & (share > _MAINS_SHARE)) >= 2:
            shares.append(share * peaked)
            warn(
                f"Mains noise at {line:g} Hz gets through the filter for {band.fmin:g}-"
                f"{band.fmax:g} Hz, with a gain of {gain:.2g}. Nodes share it, which "
                "makes false arrows and links. Remove it with notch_filter, or keep "
                f"the band {band.transition:g} Hz away from it."
            )
    return np.sum(shares, axis=0) if shares else None


def _probe(data: np.ndarray) -> np.ndarray:
    n_trials, n_nodes, _ = data.shape
    return data[:: -(-n_trials // _PROBED_TRIALS), :: -(-n_nodes // _PROBED_NODES)]
