"""Make series fit the calibrated model: no shared response, white, steady variance.

Arrays have the shape (n_trials, n_nodes, n_times), or for one node (n_trials, n_times).
"""

import numpy as np
from scipy import fft, ndimage

from .._parallel import map_threads

# A mean over fewer trials would mostly copy each trial into the others.
MANY_TRIALS = 8
_MAX_ORDER = 24
# Windows, in samples, over which a trial's variance may be followed.
_WIDTHS = (15, 31, 63, 127)
# The fall in deviance per sample from which following it is worth the power it costs.
_UNSTEADY = 0.15
_CLIP = 3.0


def response_groups(codes: np.ndarray) -> np.ndarray:
    """Return each trial's group, whose mean it shares; -1 if there are too few."""
    _, groups, counts = np.unique(codes, return_inverse=True, return_counts=True)
    if counts.min() >= MANY_TRIALS:
        return groups
    return np.full(len(codes), 0 if len(codes) >= MANY_TRIALS else -1)


def centre(series: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Subtract each trial's mean, and each group's mean at each time.

    Loud trials count less in that mean, or it would copy an artefact into all others.
    """
    centred = series - series.mean(axis=-1, keepdims=True)
    for group in range(groups.max() + 1):
        trials = centred[groups == group]
        power = np.mean(trials**2, axis=-1, keepdims=True)
        weights = 1 / np.maximum(power / np.median(power, axis=0), 1)
        centred[groups == group] -= np.sum(weights * trials, axis=0) / weights.sum(
            axis=0
        )
    return centred


def whiten(centred: np.ndarray, groups: np.ndarray, n_jobs: int | None) -> np.ndarray:
    """Remove each node's own past, and even out its variance."""
    white = np.stack(map_threads(_whiten_node, centred.swapaxes(0, 1), n_jobs), axis=1)
    # Rescaling the trials has given them a mean again, which all would seem to share.
    return _unit(centre(white, groups))


def independent_samples(centred: np.ndarray, n_jobs: int | None) -> np.ndarray:
    """Count, per node, the white samples that a trial is worth (Bartlett's formula)."""
    return np.array(map_threads(_independent_samples, centred.swapaxes(0, 1), n_jobs))


def _whiten_node(x: np.ndarray) -> np.ndarray:
    x = _unit(_innovations(_unit(x)))
    if len(x) >= MANY_TRIALS:
        width = 2 * (32 // len(x)) + 1
        x = _unit(x / np.sqrt(_smooth(np.mean(x**2, axis=0), width) + 1e-6))
    return _unit(np.clip(_steady(x), -_CLIP, _CLIP))


def _independent_samples(x: np.ndarray) -> float:
    n_times = x.shape[1]
    lags = np.arange(1, min(n_times // 2, int(10 * np.sqrt(n_times))))
    n_fft = fft.next_fast_len(n_times + len(lags), real=True)
    power = np.abs(fft.rfft(_unit(x), n_fft)) ** 2
    rho = fft.irfft(power.mean(axis=0), n_fft)[lags] / n_times
    # Leave out correlations that chance alone would give.
    rho = rho[np.abs(rho) > 3 / np.sqrt(x.size)]
    return n_times / (1 + 2 * np.sum(rho**2))


def _unit(x: np.ndarray) -> np.ndarray:
    """Scale each trial to a mean square of 1."""
    return x / np.sqrt(np.mean(x**2, axis=-1, keepdims=True) + 1e-300)


def _smooth(x: np.ndarray, width: int) -> np.ndarray:
    return ndimage.uniform_filter1d(x, width, axis=-1, mode="reflect")


def _innovations(x: np.ndarray) -> np.ndarray:
    """Return the errors of Burg's autoregression over all trials, its order by BIC.

    A trial's first samples are predicted from the shorter past that they have.
    """
    forward, backward = x.copy(), x.copy()
    best, least, variance = x, 0.0, 1.0
    for order in range(1, min(_MAX_ORDER, x.shape[1] // 3) + 1):
        now, past = forward[:, order:], backward[:, : x.shape[1] - order]
        power = np.einsum("ij,ij->", now, now) + np.einsum("ij,ij->", past, past)
        k = 2 * np.einsum("ij,ij->", now, past) / power
        variance *= 1 - k * k
        if variance < 1e-12:
            break
        scale = 1 / np.sqrt(1 - k * k)
        now[:], past[:] = (now - k * past) * scale, (past - k * now) * scale
        criterion = x.size * np.log(variance) + order * np.log(x.size)
        if criterion < least:
            best, least = forward.copy(), criterion
    return best


def _steady(x: np.ndarray) -> np.ndarray:
    """Divide by a running standard deviation, if that predicts the variance better.

    Each window is scored on how well it predicts a sample that it leaves out.
    Steady series are left alone, since a noisy divisor would cost power.
    """
    square = x**2
    best, least = x, square.sum() * (1 - _UNSTEADY)
    for width in _WIDTHS:
        if width > x.shape[1]:
            break
        # Two passes make a triangular window, whose centre has the weight 1 / width.
        local = _smooth(_smooth(square, width), width) + 1e-6
        others = np.maximum((local * width - square) / (width - 1), 1e-6)
        loss = np.sum(np.log(others) + square / others)
        if loss < least:
            best, least = x / np.sqrt(local), loss
    return best
