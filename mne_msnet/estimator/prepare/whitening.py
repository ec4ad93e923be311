"""Make centred series white and their variance steady, as the calibrated tests assume.

For the regressions, each node gets a filter of its own (``whiten_each``). For the test
of a lead, all nodes get the same filter (``whiten_together`` and ``whiten_rhythms``),
because different filters would delay them by different times.

Arrays have the shape (n_trials, n_nodes, n_times), or for one node (n_trials, n_times).
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import fft, ndimage

from ...utils.jit import kernel
from ...utils.parallel import map_threads
from .centring import MIN_TRIALS_FOR_MEAN, centre

# The highest order of the autoregression that whitens a node.
_MAX_ORDER = 24
# The widths, in samples, of the windows in which a trial's variance may be followed.
_WIDTHS = (15, 31, 63, 127)
# Empirical: a running variance is used if it lowers the deviance per sample this much.
_UNSTEADY = 0.15
# Empirical: a regression's samples are clipped at this many standard deviations.
_CLIP = 3.0
# Dividing by a running variance may move the mean by up to so many standard errors.
_MAX_MEAN_SHIFT = 4.0
# A variance should rest on this many normal values, at which its error is 18%.
_MIN_VALUES = 64
# About so many samples choose the window. The deviance per sample then errs by 0.02.
_N_SCORED = 5000
# With fewer samples per node, threads would mostly wait for the interpreter's lock.
_MIN_THREADED = 50_000


def whiten_each(
    centred: np.ndarray, strata: np.ndarray, n_jobs: int | None
) -> tuple[np.ndarray, np.ndarray]:
    """Remove each node's own past, and even out its variance over time.

    Return the white series, and the standard deviations that they were divided by.
    """
    white = np.empty(centred.shape)
    running_sd = np.empty(centred.shape, np.float32)

    def whiten(node: int) -> None:
        errors = _unit_power(_innovations(_unit_power(centred[:, node])))
        running_sd[:, node] = sd = _sd_over_time(errors, np.zeros(len(errors), int))
        white[:, node] = _unit_power(np.clip(_unit_power(errors / sd), -_CLIP, _CLIP))

    _for_each_node(whiten, centred, n_jobs)
    # Rescaling has given the trials a mean response again, so it is removed once more.
    return _unit_power(centre(white, strata)), running_sd


def whiten_together(
    centred: np.ndarray, strata: np.ndarray, n_jobs: int | None, *, smooth: bool = False
) -> np.ndarray:
    """Flatten the nodes' mean spectrum, and even out each one's variance over time."""
    white = _even_trials(flatten_spectrum(_even_trials(centred), smooth=smooth))

    def even_out(node: int) -> None:
        series = white[:, node]
        white[:, node] = _even_trials(series / _sd_over_time(series, strata))

    _for_each_node(even_out, white, n_jobs)
    return _even_trials(centre(white, strata))


def whiten_rhythms(
    centred: np.ndarray, strata: np.ndarray, n_jobs: int | None, *, whole: bool = False
) -> np.ndarray:
    """Flatten the nodes' mean spectrum, and leave their variance over time as it is.

    Evening out each node's variance separately would turn leakage into leads. The
    series are taken to be a band centred on a quarter of the sampling rate, and the
    frequencies beside it stay weak. With ``whole``, all frequencies are flattened.
    """
    white = flatten_spectrum(_even_trials(centred), band=not whole)
    return _even_trials(centre(_even_trials(white), strata))


def flatten_spectrum(
    series: np.ndarray, *, smooth: bool = False, band: bool = False
) -> np.ndarray:
    """Whiten all nodes with one zero-phase filter, to a mean square of 1.

    The filter treats all nodes and both directions of time alike, so it cannot make a
    lead. With ``smooth``, the result is averaged over three samples with the weights 1,
    2 and 1. With ``band``, no frequency is amplified more than those in the middle
    quarter of the spectrum.
    """
    n_times = series.shape[2]
    cosines = fft.dct(series, norm="ortho")
    power = np.einsum("knt,knt->t", cosines, cosines)[1:]
    # The spectrum is smoothed to the resolution of the longest autoregression.
    # Smoothing its logarithm lets the filter follow a steep slope.
    width = 2 * (n_times // (4 * _MAX_ORDER)) + 1
    gain = np.exp(-0.5 * _smooth(np.log(power + 1e-12 * power.max()), width))
    if band:
        middle = gain[3 * n_times // 8 - 1 : 5 * n_times // 8]
        gain = np.minimum(gain, middle.max())
    if smooth:
        gain *= 1 + np.cos(np.pi * np.arange(1, n_times) / n_times)
    cosines *= np.append(0, gain * np.sqrt(series.size / (power @ gain**2)))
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
        spectra = fft.rfft(_unit_power(series[:, first : first + step]), n_fft)
        power = np.mean(spectra.real**2 + spectra.imag**2, axis=0)
        rho = fft.irfft(power, n_fft)[:, lags] / n_times
        # Leave out correlations that chance alone would give.
        rho[np.abs(rho) <= 3 / np.sqrt(n_trials * n_times)] = 0
        times[first : first + step] = 1 + 2 * np.sum(rho**2, axis=1)
    return times


def _for_each_node(
    work: Callable[[int], None], series: np.ndarray, n_jobs: int | None
) -> None:
    n_jobs = n_jobs if series[:, 0].size > _MIN_THREADED else 1
    map_threads(work, range(series.shape[1]), n_jobs, "Whitening")


def _unit_power(series: np.ndarray) -> np.ndarray:
    """Scale each trial to a mean square of 1."""
    power = np.einsum("...t,...t->...", series, series)[..., None] / series.shape[-1]
    return series / np.sqrt(power + 1e-300)


def _even_trials(series: np.ndarray) -> np.ndarray:
    """Scale each node to a mean square of 1, and limit how much its trials differ.

    A trial may differ from the median in power by two standard errors, as it would by
    chance. It is not scaled further, because a trial in which the source is more active
    also holds more evidence.
    """
    power = (
        np.einsum("...t,...t->...", series, series)[..., None] / series.shape[-1]
        + 1e-300
    )
    chance = np.exp(2 * np.sqrt(2 / series.shape[-1]))
    kept = np.clip(power / np.median(power, axis=0), 1 / chance, chance)
    return series * np.sqrt(kept / kept.mean(axis=0) / power)


def _smooth(series: np.ndarray, width: int) -> np.ndarray:
    return ndimage.uniform_filter1d(series, width, axis=-1, mode="reflect")


def _innovations(series: np.ndarray) -> np.ndarray:
    """Return the errors of Burg's autoregression over all trials, its order by BIC.

    A trial's first samples are predicted from the shorter past that they have.
    """
    n_trials, n_times = series.shape
    # With time on the first axis, a lag is a shift of the flat array.
    forward = series.T.flatten()
    backward = forward.copy()
    best = forward.copy()
    variance, lowest = 1.0, 0.0
    for order in range(1, min(_MAX_ORDER, n_times // 3) + 1):
        shift = order * n_trials
        variance *= 1 - _burg_step(forward[shift:], backward[:-shift]) ** 2
        if not variance >= 1e-12:
            break
        bic = series.size * math.log(variance) + order * math.log(series.size)
        if bic < lowest:
            best[:] = forward
            lowest = bic
    return best.reshape(n_times, n_trials).T.copy()


@kernel
def _burg_step(forward: np.ndarray, backward: np.ndarray) -> float:
    """Raise the order of both errors by one, and return the reflection coefficient."""
    cross = power = 0.0
    for i in range(len(forward)):
        cross += forward[i] * backward[i]
        power += forward[i] * forward[i] + backward[i] * backward[i]
    k = 2 * cross / power
    scale = 1 / math.sqrt(1 - k * k)
    for i in range(len(forward)):
        a, b = forward[i], backward[i]
        forward[i] = (a - k * b) * scale
        backward[i] = (b - k * a) * scale
    return k


def _sd_over_time(series: np.ndarray, strata: np.ndarray) -> np.ndarray:
    """Return one node's standard deviation at each sample of each trial.

    It is the product of a time course that the stratum shares and one for the trial.
    """
    sd = np.ones(series.shape)
    if len(series) >= MIN_TRIALS_FOR_MEAN:
        for stratum in np.unique(strata[strata >= 0]):
            members = strata == stratum
            square = series[members] ** 2
            power = square.mean(axis=0)
            # Heavy tails need a wider window. A variance that followed single spikes
            # would amplify the filter's ripples between them, and some of those ripples
            # come before their spike.
            kurtosis = np.vdot(square, square) / (
                square.size * power.mean() ** 2 + 1e-300
            )
            tails = max((kurtosis - 1) / 2, 1)
            width = 2 * int(_MIN_VALUES * tails / (2 * len(square))) + 1
            variance = _smooth(power, min(width, 2 * series.shape[1] - 1))
            sd[members] = np.sqrt(variance + 1e-6)
    return sd * _running_sd(_unit_power(series / sd))


def _running_sd(series: np.ndarray) -> np.ndarray | float:
    """Return each trial's running standard deviation, or 1 if it should not be used.

    Each width of window is scored on how well it predicts the variance of a sample that
    it leaves out. A steady series gets 1, since dividing by a noisy estimate would
    weaken the tests. So does a series whose sign goes with its variance, such as sparse
    counts. The window sees the future, so after the division such a series would seem
    to lead its own causes.
    """
    scored = series[:: max(series.size // _N_SCORED, 1)] ** 2
    best, lowest = 0, scored.sum() * (1 - _UNSTEADY)
    for width in (width for width in _WIDTHS if width <= series.shape[1]):
        others = (_triangular_mean(scored, width) * width - scored) / (width - 1)
        others = np.maximum(others, 1e-6)
        if (loss := np.sum(np.log(others) + scored / others)) < lowest:
            best, lowest = width, loss
    if not best:
        return 1.0
    sd = np.sqrt(_triangular_mean(series**2, best))
    even = series / sd
    shift = abs(even.mean()) * np.sqrt(series.size)
    return sd if shift < _MAX_MEAN_SHIFT * even.std() else 1.0


def _triangular_mean(square: np.ndarray, width: int) -> np.ndarray:
    """Average in a triangular window, whose centre has the weight 1 / width."""
    return _smooth(_smooth(square, width), width) + 1e-6
