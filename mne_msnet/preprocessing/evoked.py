"""Take the evoked wave out of each trial, before the envelope makes that impossible.

A wave whose size and latency vary between trials is shared by the nodes, and reaches
them at different times, so it looks like a lead. Subtracting its mean is not enough.
Each trial also loses its projection on the few shapes in which the wave varies.

All nodes lose the same shapes. A projection mixes a node's times, so a different one
for each node would turn leakage at lag zero into leads and links. All conditions lose
the same shapes too. Some of the rhythm goes with each shape, so conditions that lost
different ones would differ in their coupling.
"""

import numpy as np
from scipy import ndimage, special

from ..estimator.prepare.centring import mean_response, response_strata

# The chance that a test takes noise for a wave, in any node, condition and time.
_FALSE_ALARM_RATE = 0.05
# Empirical: the shift of a wave's envelope to allow for, in units of 1 / bandwidth.
_JITTER = 0.125
# Empirical: how much of a wave may be left in waveforms, in standard errors of a
# correlation.
_LEFT = 0.25


def subtract_evoked(
    analytic: np.ndarray,
    codes: np.ndarray,
    carrier: np.ndarray,
    width: float,
    thorough: bool = False,
) -> bool:
    """Take each event code's evoked waves out of its trials, and tell if it had any.

    The trials are changed in place. A node's wave is its mean over trials, at the times
    where that stands out from noise.

    Parameters
    ----------
    analytic : complex array, shape (n_trials, n_nodes, n_times)
        The band's signals.
    codes : array, shape (n_trials,)
        The trials' event codes.
    carrier : complex array, shape (n_times,)
        The oscillation at the centre of the band.
    width : float
        The number of samples in 1 / bandwidth, which hold one independent value.
    thorough : bool
        Whether to remove more shapes. A test of waveforms needs that, since it notices
        a much smaller remainder than a test of envelopes does.
    """
    strata, shapes = response_strata(codes), []
    n_strata = strata.max() + 1
    for stratum in range(n_strata):
        members = slice(None) if np.all(strata == stratum) else strata == stratum
        trials = analytic[members]
        mean = mean_response(trials)
        taper = _wave_taper(trials, mean, width, _FALSE_ALARM_RATE / n_strata)
        shapes += _wave_shapes(trials, mean, taper, carrier, width)
        analytic[members] -= mean * taper
    if not shapes:
        return False
    # What is left of a wave correlates two nodes by at most its power over the
    # rhythm's. Components are taken until that is small beside the standard error.
    components = np.linalg.svd(np.transpose(shapes), full_matrices=False)[0]
    power = np.abs(shapes @ components.conj()) ** 2
    remainder = np.cumsum(power[:, ::-1], axis=1)[:, ::-1].max(axis=0)
    basis = components[:, remainder > (_LEFT if thorough else 1)]
    for trial in analytic:
        trial -= trial @ basis.conj() @ basis.T
    return True


def _wave_shapes(
    trials: np.ndarray,
    mean: np.ndarray,
    taper: np.ndarray,
    carrier: np.ndarray,
    width: float,
) -> list[np.ndarray]:
    """Return each node's wave, and the slope of its envelope, as functions of time.

    A complex weight on a wave stands for any size and phase, and one on a slope for a
    shift in time. A shape's power is relative to the rhythm's, in units of the standard
    error of a correlation, 1 / sqrt(n_trials).
    """
    shapes = []
    for node in np.flatnonzero(taper.any(axis=1)):
        signals, wave = trials[:, node], mean[node] * taper[node]
        # Jitter blurs the mean, so trials are aligned in phase, as in Woody's filter.
        aligned = (signals @ wave.conj()).conj() @ signals * taper[node]
        rhythm = width * np.median(np.mean(np.abs(signals - wave) ** 2, axis=0))
        unit = np.sqrt(rhythm / np.sqrt(len(trials)))
        aligned *= np.linalg.norm(wave) / np.linalg.norm(aligned) / unit
        shapes += [aligned, _JITTER * width * np.gradient(aligned / carrier) * carrier]
    return shapes


def _wave_taper(
    trials: np.ndarray, mean: np.ndarray, width: float, level: float
) -> np.ndarray:
    """Return weights like ``mean``: 1 around the times of a wave, and 0 away from them.

    An F test asks whether each node's mean at each time is 0. The nodes together must
    first show a wave, at a ``level`` that holds over all nodes and times. Near such a
    time, each node need only show it at the uncorrected level.
    """
    n = len(trials)
    power = np.einsum("knt,knt->nt", trials.view(float), trials.view(float))
    power = (power[:, ::2] + power[:, 1::2]) / n
    signal = np.abs(mean) ** 2
    # Trials that are all alike are refused later, with their own message.
    noise = np.where(power - signal > 1e-12 * power, power - signal, np.inf)
    p_values = special.fdtrc(2, 2 * n - 2, (n - 1) * signal / noise)
    n_nodes, n_times = p_values.shape
    # Simes' test finds a wave in one node, and Fisher's a weak one in many.
    ranks = np.arange(1, n_nodes + 1)[:, None]
    simes = np.min(np.sort(p_values, axis=0) * n_nodes / ranks, axis=0)
    joint = np.minimum(simes, _fisher_test(p_values, trials, mean))
    # The filter's transitions make the band about twice as wide.
    somewhere = joint < level * max(width / 2, 1) / n_times
    brief = 2 * max(round(width) - 1, 1) + 1  # the filter's response to an impulse
    clear = (p_values < _FALSE_ALARM_RATE) & ndimage.maximum_filter1d(somewhere, brief)
    wide = ndimage.maximum_filter1d(clear * 1.0, brief, axis=1)
    ramp = 2 * round(width / 4) + 1
    return ndimage.convolve1d(wide, np.ones(ramp) / ramp, axis=1)


def _fisher_test(
    p_values: np.ndarray, trials: np.ndarray, mean: np.ndarray
) -> np.ndarray:
    """Combine the nodes' p-values at each time, allowing for their correlation.

    In noise, the sum of -2 log p is a sum of chi-squared variables, weighted by the
    eigenvalues of the nodes' coherency. The chi-squared distribution with the same
    first three moments stands in for that.
    """
    residuals = (trial - mean for trial in trials)
    cross = sum(residual @ residual.conj().T for residual in residuals)
    std = np.sqrt(np.diag(cross).real) + 1e-150
    weights = np.linalg.eigvalsh(cross / std / std[:, None]).clip(1e-9)
    scale = np.sum(weights**3) / np.sum(weights**2)
    dof = 2 * np.sum(weights**2) / scale**2
    excess = -2 * np.log(p_values + 1e-300).sum(axis=0) - 2 * len(weights)
    return special.chdtrc(dof, np.maximum(dof + excess / scale, 0))
