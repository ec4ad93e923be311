"""One direction per ROI, shared by all trials, so that its signal keeps a sign."""

import numpy as np
from scipy import linalg

# Added to the noise, as a share of its total: MEG is nearly blind to one direction,
# and a ratio of two tiny variances must not win.
_LOADING = 0.01


def along_main_direction(
    signals: np.ndarray, noise: np.ndarray | None = None
) -> np.ndarray:
    """Project each ROI's vector on the direction in which it varies most.

    Parameters
    ----------
    signals : ndarray, shape (n_epochs, n_rois, n_orientations, n_times)
        With three orientations, or one, which is returned as it is.
    noise : ndarray, shape (n_rois, n_orientations, n_orientations) | None
        The covariance of each ROI's noise, to measure its variance against.

    Returns
    -------
    ndarray, shape (n_epochs, n_rois, n_times)
        The projected signals.
    """
    if signals.shape[2] == 1:
        return signals[:, :, 0]
    scatter = np.zeros((signals.shape[1], 3, 3))
    for trial in signals:
        centred = trial - trial.mean(axis=-1, keepdims=True)
        scatter += centred @ centred.transpose(0, 2, 1)
    floors = [np.eye(3)] * len(scatter) if noise is None else map(_loaded, noise)
    axes = [_main_axis(*pair) for pair in zip(scatter, floors, strict=True)]
    return np.einsum("rx,erxt->ert", axes, signals)


def _loaded(noise: np.ndarray) -> np.ndarray:
    """Scale a ``(3, 3)`` noise covariance to a trace of 1, and regularise it."""
    return noise / (np.trace(noise) or 1.0) + _LOADING * np.eye(3)


def _main_axis(scatter: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Return the unit vector of most variance per noise, its largest entry positive."""
    axis = linalg.eigh(scatter, noise)[1][:, -1]
    return axis * np.sign(axis[abs(axis).argmax()]) / np.linalg.norm(axis)
