"""Brief, sharp artefacts that many nodes share, which pass for coupling.

Data have the shape (n_trials, n_nodes, n_times).
"""

import numpy as np
from scipy import ndimage

from ..estimator.prepare.centring import MIN_TRIALS_FOR_MEAN
from ..utils.log import warn
from .find_heartbeats import Beats
from .trial_subset import at_most

_MAX_TRIALS, _MAX_NODES = 16, 12
# In seconds: the step of the slope that shows a transient, its length, and the length
# of the surroundings that it is compared with. A QRS complex lasts 80 to 100 ms.
_STEP, _BRIEF, _AROUND = 0.01, 0.05, 0.5
# Empirical: a transient has this many times the power of its surroundings.
_SHARP = 10.0
# Transients recur if there are this many a second, a third of a slow heart's rate.
_MIN_RATE = 0.25


def warn_of_transients(data: np.ndarray, sfreq: float) -> bool:
    """Warn if transients keep striking several nodes at once, and return whether so."""
    subset = data[at_most(_MAX_TRIALS, len(data))]
    per_minute = shared_transients(subset, sfreq).per_minute(subset.shape, sfreq)
    if per_minute < 60 * _MIN_RATE:
        return False
    warn(
        f"Several nodes share a brief, sharp artefact about {per_minute:.0f} times a "
        "minute, such as the heartbeat. A shared artefact makes false edges and links. "
        "Remove it first, with ICA or SSP."
    )
    return True


def shared_transients(data: np.ndarray, sfreq: float) -> Beats:
    """Return the times at which a third of the nodes have a transient."""
    step = max(round(_STEP * sfreq), 1)
    slopes = np.diff(data[:, at_most(_MAX_NODES, data.shape[1]), ::step])
    brief, around = (2 * round(s * sfreq / step / 2) + 1 for s in (_BRIEF, _AROUND))
    if slopes.shape[1] < 2 or slopes.shape[2] < around or around <= brief:
        return Beats(np.empty(0, int), np.empty(0))
    if len(slopes) >= MIN_TRIALS_FOR_MEAN:
        slopes -= np.median(slopes, axis=0)  # an evoked wave is sharp too
    near, far = (
        width * ndimage.uniform_filter1d(slopes**2, width) for width in (brief, around)
    )
    sharp = near / brief > _SHARP * (far - near) / (around - brief)
    shared = sharp.sum(axis=1) >= max(slopes.shape[1] / 3, 2)
    shared = ndimage.maximum_filter1d(shared, brief)
    changes = np.diff(shared.astype(int), prepend=0, append=0)
    trials, starts = np.nonzero(changes > 0)
    stops = np.nonzero(changes < 0)[1]
    whole = starts > 0
    return Beats(trials[whole], (starts + stops)[whole] * step / 2)
