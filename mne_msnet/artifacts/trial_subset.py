"""A quick look for faults, in data of shape (n_trials, n_nodes, n_times)."""

import numpy as np
from scipy import fft

# A fault is first sought in every so many trials, and in at least so many seconds.
_EVERY, PROBE_SECONDS = 12, 60.0


def spread_trials(n_trials: int, duration: float, seconds: float) -> slice:
    """Choose evenly spread trials that last ``seconds`` or more together."""
    return slice(None, None, max(int(n_trials * duration / seconds), 1))


def probe_of(data: np.ndarray, sfreq: float) -> np.ndarray:
    """Return a view of the trials in which faults are sought."""
    duration = data.shape[2] / sfreq
    seconds = max(len(data) * duration / _EVERY, PROBE_SECONDS)
    return data[spread_trials(len(data), duration, seconds)]


def slope_scales(data: np.ndarray) -> np.ndarray:
    """Return the usual size of each node's change from one sample to the next."""
    slopes = np.diff(data[:: -(-len(data) // 3), :, :2048].astype(float))
    sizes = np.sqrt(np.median(np.einsum("knt,knt->kn", slopes, slopes), axis=0))
    return np.where(sizes > 0, sizes, 1)


def slope_spectrum(
    trial: np.ndarray, factors: np.ndarray, n_fft: int, used: slice
) -> np.ndarray:
    """Transform a trial's slopes times ``factors``, in single precision.

    Slopes have no drift, and a spectrum flat enough not to leak.
    """
    slopes = np.zeros((len(trial), n_fft), np.float32)
    np.multiply(np.diff(trial), factors, out=slopes[:, : trial.shape[1] - 1])
    return fft.rfft(slopes)[:, used]
