"""Make centred series fit the calibrated model: white, with a steady variance.

Arrays have the shape (n_trials, n_nodes, n_times), or for one node (n_trials, n_times).
"""

from collections.abc import Callable

import numpy as np
from scipy import fft, ndimage

from ...utils.jit import kernel
from ...utils.parallel import map_threads
from .centring import MIN_TRIALS_FOR_MEAN, centre

_MAX_ORDER = 24
# Windows, in samples, over which a trial's variance may be followed.
_WIDTHS = (15, 31, 63, 127)
# Empirical: the fall in deviance per sample from which following it pays.
_UNSTEADY = 0.15
# Empirical: the standard deviations at which a regression's samples are clipped.
_CLIP = 3.0
# The standard errors by which evening out may move the mean, as chance would.
_SHIFTED = 4.0
# The normal values that an estimate of a variance should rest on: its error is 18%.
_ENOUGH_VALUES = 64
# The samples that choose a window: a deviance per sample then errs by 0.02.
_PROBED = 5000
# A node's samples under which threads mostly wait for the interpreter's lock.
_THREADED = 50_000


def whiten_each(
    centred: np.ndarray, strata: np.ndarray, n_jobs: int | None
) -> tuple[np.ndarray, np.ndarray]:
    """Remove each node's own past, and even out its variance over time.

    Return the white series, and what evening out divided them by.
    """
    white, loudness = np.empty(centred.shape), np.empty(centred.shape, np.float32)

    def whiten(node: int) -> None:
        x = _unit(_innovations(_unit(centred[:, node])))
        loudness[:, node] = size = _loudness(x, np.zeros(len(x), int))
        white[:, node] = _unit(np.clip(_unit(x / size), -_CLIP, _CLIP))

    _each_node(whiten, centred, n_jobs)
    # Rescaling the trials has given them a mean again, which all would seem to share.
    return _unit(centre(white, strata)), loudness


def whiten_together(
    centred: np.ndarray, strata: np.ndarray, n_jobs: int | None, *, smooth: bool = False
) -> np.ndarray:
    """Flatten the nodes' mean spectrum, and even out each one's variance over time."""
    white = _even_trials(flatten_spectrum(_even_trials(centred), smooth=smooth))

    def even_out(node: int) -> None:
        x = white[:, node]
        white[:, node] = _even_trials(x / _loudness(x, strata))

    _each_node(even_out, white, n_jobs)
    return _even_trials(centre(white, strata))


def whiten_rhythms(
    centred: np.ndarray, strata: np.ndarray, n_jobs: int | None, *, whole: bool = False
) -> np.ndarray:
    """Flatten the nodes' mean spectrum, and leave their variance over time as it is.

    Evening out each node by itself would turn leakage into leads. Unless ``whole``, the
    series are a band at a quarter of their rate, and what is beside it stays weak.
    """
    white = flatten_spectrum(_even_trials(centred), band=not whole)
    return _even_trials(centre(_even_trials(white), strata))


def flatten_spectrum(
    x: np.ndarray, *, smooth: bool = False, band: bool = False
) -> np.ndarray:
    """Whiten all nodes with one zero-phase filter, to a mean square of 1.

    A filter per node would delay each by another time, and so make leads. This one
    treats all nodes, and both directions of time, alike. With ``smooth`` the result is
    averaged over three samples, with the weights 1, 2 and 1. With ``band`` no
    frequency is raised more than those in the middle quarter are.
    """
    n_times = x.shape[2]
    cosines = fft.dct(x, norm="ortho")
    power = np.einsum("knt,knt->t", cosines, cosines)[1:]
    # As fine as an autoregression of the highest order resolves, and smoothed in the
    # logarithm so that a steep spectrum is followed.
    width = 2 * (n_times // (4 * _MAX_ORDER)) + 1
    gain = np.exp(-0.5 * _smooth(np.log(power + 1e-12 * power.max()), width))
    if band:
        middle = gain[3 * n_times // 8 - 1 : 5 * n_times // 8]
        gain = np.minimum(gain, middle.max())
    if smooth:
        gain *= 1 + np.cos(np.pi * np.arange(1, n_times) / n_times)
    cosines *= np.append(0, gain * np.sqrt(x.size / (power @ gain**2)))
    return fft.idct(cosines, norm="ortho", overwrite_x=True)


def correlation_times(series: np.ndarray) -> np.ndarray:
    """Return how many samples of each node are worth a white one, shape (n_nodes,).

    This is Bartlett's 1 + 2 sum_k rho_k^2, with rho the autocorrelation.
    """
    n_trials, n_nodes, n_times = series.shape
    lags = np.arange(1, min(n_times // 2, int(10 * np.sqrt(n_times))))
    n_fft = fft.next_fast_len(n_times + len(lags), real=True)
    times = np.empty(n_nodes)
    step = max(int(1e6 / (n_trials * n_fft)), 1)
    for first in range(0, n_nodes, step):
        spectra = fft.rfft(_unit(series[:, first : first + step]), n_fft)
        power = np.mean(spectra.real**2 + spectra.imag**2, axis=0)
        rho = fft.irfft(power, n_fft)[:, lags] / n_times
        # Leave out correlations that chance alone would give.
        rho[np.abs(rho) <= 3 / np.sqrt(n_trials * n_times)] = 0
        times[first : first + step] = 1 + 2 * np.sum(rho**2, axis=1)
    return times


def _each_node(work: Callable[[int], None], x: np.ndarray, n_jobs: int | None) -> None:
    map_threads(work, range(x.shape[1]), n_jobs if x[:, 0].size > _THREADED else 1)


def _unit(x: np.ndarray) -> np.ndarray:
    """Scale each trial to a mean square of 1."""
    power = np.einsum("...t,...t->...", x, x)[..., None] / x.shape[-1]
    return x / np.sqrt(power + 1e-300)


def _even_trials(x: np.ndarray) -> np.ndarray:
    """Scale each node to a mean square of 1, and its trials to that as far as needed.

    A trial keeps what chance would give it, two standard errors, since one with more
    of the source's activity also holds more evidence.
    """
    power = np.einsum("...t,...t->...", x, x)[..., None] / x.shape[-1] + 1e-300
    chance = np.exp(2 * np.sqrt(2 / x.shape[-1]))
    kept = np.clip(power / np.median(power, axis=0), 1 / chance, chance)
    return x * np.sqrt(kept / kept.mean(axis=0) / power)


def _smooth(x: np.ndarray, width: int) -> np.ndarray:
    return ndimage.uniform_filter1d(x, width, axis=-1, mode="reflect")


def _innovations(x: np.ndarray) -> np.ndarray:
    """Return the errors of Burg's autoregression over all trials, its order by BIC.

    A trial's first samples are predicted from the shorter past that they have.
    """
    return _burg(x.T.copy(), min(_MAX_ORDER, x.shape[1] // 3)).T.copy()


@kernel
def _burg(x: np.ndarray, most: int) -> np.ndarray:
    """Run the lattice on series of shape (n_times, n_trials), which are used up."""
    forward, backward, best = x.ravel(), x.ravel().copy(), x.copy()
    least, variance, n = 0.0, 1.0, x.size
    for order in range(1, most + 1):
        now, past = forward[order * x.shape[1] :], backward[: n - order * x.shape[1]]
        cross = power = 0.0
        for i in range(len(now)):
            cross += now[i] * past[i]
            power += now[i] * now[i] + past[i] * past[i]
        k = 2 * cross / power
        variance *= 1 - k * k
        if not variance >= 1e-12:
            break
        scale = 1 / np.sqrt(1 - k * k)
        for i in range(len(now)):
            a, b = now[i], past[i]
            now[i], past[i] = (a - k * b) * scale, (b - k * a) * scale
        criterion = n * np.log(variance) + order * np.log(n)
        if criterion < least:
            best, least = x.copy(), criterion
    return best


def _loudness(x: np.ndarray, strata: np.ndarray) -> np.ndarray:
    """Return the standard deviation over time: each group's, times a trial's own."""
    size = np.ones(x.shape)
    for group in (
        np.unique(strata[strata >= 0]) if len(x) >= MIN_TRIALS_FOR_MEAN else []
    ):
        square = x[strata == group] ** 2
        # A variance errs more by the kurtosis. One that followed single spikes would
        # blow up the filter's ripples between them, which run ahead of a spike too.
        noise = max(square.var() / (2 * square.mean() ** 2 + 1e-300), 1)
        width = 2 * int(_ENOUGH_VALUES * noise / (2 * len(square))) + 1
        variance = _smooth(square.mean(axis=0), min(width, 2 * x.shape[1] - 1))
        size[strata == group] = np.sqrt(variance + 1e-6)
    return size * _running_sd(_unit(x / size))


def _running_sd(x: np.ndarray) -> np.ndarray | float:
    """Return a running standard deviation, if that predicts the variance better.

    Each window is scored on how well it predicts a sample that it leaves out.
    Steady series get 1, since a noisy divisor would cost power. So do those whose sign
    goes with their loudness, as sparse counts' does: divided by a window that sees the
    future, they would foretell their own causes.
    """
    square = x**2
    probe = square[:: max(square.size // _PROBED, 1)]
    best, least = 0, probe.sum() * (1 - _UNSTEADY)
    for width in (width for width in _WIDTHS if width <= x.shape[1]):
        others = (_local(probe, width) * width - probe) / (width - 1)
        others = np.maximum(others, 1e-6)
        if (loss := np.sum(np.log(others) + probe / others)) < least:
            best, least = width, loss
    if not best:
        return 1.0
    size = np.sqrt(_local(square, best))
    even = x / size
    return size if abs(even.mean()) * np.sqrt(x.size) < _SHIFTED * even.std() else 1.0


def _local(square: np.ndarray, width: int) -> np.ndarray:
    """Average in a triangular window, whose centre has the weight 1 / width."""
    return _smooth(_smooth(square, width), width) + 1e-6
