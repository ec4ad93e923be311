"""The subset of trials, and the slopes of their samples, in which faults are sought.

Most recordings have no fault, and a subset shows that at little cost. Data have the
shape (n_trials, n_nodes, n_times). A slope is the change from one sample to the next.
Slopes have no drift, and their spectrum is too flat to leak between frequencies.
"""

import numpy as np
from scipy import fft

# The subset is every twelfth trial, or more of them if those last under a minute.
_TRIAL_STEP = 12
SUBSET_SECONDS = 60.0


def spread_trials(n_trials: int, duration: float, seconds: float) -> slice:
    """Choose evenly spread trials that last ``seconds`` or more together."""
    return slice(None, None, max(int(n_trials * duration / seconds), 1))


def trial_subset(data: np.ndarray, sfreq: float) -> np.ndarray:
    """Return a view of the trials in which faults are sought first."""
    duration = data.shape[2] / sfreq
    seconds = max(len(data) * duration / _TRIAL_STEP, SUBSET_SECONDS)
    return data[spread_trials(len(data), duration, seconds)]


def at_most(count: int, total: int) -> slice:
    """Choose up to ``count`` evenly spread items out of ``total``."""
    return slice(None, None, -(-total // count))


def slope_scales(data: np.ndarray) -> np.ndarray:
    """Return the usual size of each node's slopes, from the start of three trials."""
    slopes = np.diff(data[at_most(3, len(data)), :, :2048].astype(float))
    sizes = np.sqrt(np.median(np.einsum("knt,knt->kn", slopes, slopes), axis=0))
    return np.where(sizes > 0, sizes, 1)


def slope_spectrum(
    trial: np.ndarray, factors: np.ndarray, n_fft: int, used: slice
) -> np.ndarray:
    """Return the ``used`` Fourier terms of a trial's slopes times ``factors``."""
    slopes = np.zeros((len(trial), n_fft), np.float32)
    np.multiply(np.diff(trial), factors, out=slopes[:, : trial.shape[1] - 1])
    return fft.rfft(slopes)[:, used]
