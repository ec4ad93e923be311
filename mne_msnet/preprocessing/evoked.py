"""Take the evoked wave out of each trial, before the envelope makes that impossible."""

import numpy as np
from scipy import ndimage, special

from ..estimator.prepare.centring import mean_response, response_strata

# The chance that noise alone is taken for a wave, in any node at any time.
_LEVEL = 0.05
# Empirical: the shift of a wave's envelope to allow for, times the bandwidth.
_JITTER = 0.125
# Empirical: the standard errors of a correlation that a wave may leave in waveforms.
_LEFT = 0.25


def subtract_evoked(
    analytic: np.ndarray,
    codes: np.ndarray,
    carrier: np.ndarray,
    width: float,
    thorough: bool = False,
) -> None:
    """Take each event code's evoked waves out of its trials, in place.

    A node's wave is its mean over trials, where that stands out from noise. It is
    subtracted, and each trial then loses its projection on the shapes in which the
    waves vary. Their complex weights allow for any size and phase.

    All nodes lose the same shapes. A projection mixes a node's times, so one per node
    would turn leakage at lag zero into leads, and into links.

    Parameters
    ----------
    analytic : complex array, shape (n_trials, n_nodes, n_times)
    codes : array, shape (n_trials,)
    carrier : complex array, shape (n_times,)
        The oscillation at the centre of the band.
    width : float
        The samples in one over the bandwidth, which hold one complex value.
    thorough : bool
        Whether to remove more shapes, for a test of waveforms, which sees far less of
        a wave than one of envelopes does.
    """
    groups = response_strata(codes)
    for group in range(groups.max() + 1):
        members = np.flatnonzero(groups == group)
        trials = analytic if len(members) == len(groups) else analytic[members]
        mean = mean_response(trials)
        taper = _where_it_stands_out(trials, mean, width)
        if not taper.any():
            continue
        basis = _varying_shapes(trials, mean, taper, carrier, width, thorough)
        trials -= mean * taper
        if basis.size:
            for trial in trials:
                trial -= trial @ basis.conj() @ basis.T
        if trials is not analytic:
            analytic[members] = trials


def _varying_shapes(
    trials: np.ndarray,
    mean: np.ndarray,
    taper: np.ndarray,
    carrier: np.ndarray,
    width: float,
    thorough: bool,
) -> np.ndarray:
    """Return orthonormal shapes that span the waves, shape (n_times, n_shapes).

    They are the principal components of the waves and of their envelopes' slopes,
    which stand for a shift in time. What is left of a wave correlates two nodes by at
    most its power over the rhythm's. So components are taken until that is under a
    correlation's standard error, 1 / sqrt(n_trials).
    """
    shapes = []
    for node in np.flatnonzero(taper.any(axis=1)):
        own, wave = trials[:, node], mean[node] * taper[node]
        # Jitter blurs the mean, so trials are aligned in phase, as in Woody's filter.
        aligned = (own @ wave.conj()).conj() @ own * taper[node]
        rhythm = width * np.median(np.mean(np.abs(own - wave) ** 2, axis=0))
        aligned *= np.linalg.norm(wave) / np.linalg.norm(aligned) / np.sqrt(rhythm)
        shapes += [aligned, _JITTER * width * np.gradient(aligned / carrier) * carrier]
    components = np.linalg.svd(np.transpose(shapes), full_matrices=False)[0]
    power = np.abs(shapes @ components.conj()) ** 2
    left = np.cumsum(power[:, ::-1], axis=1)[:, ::-1].max(axis=0)
    return components[:, left > (_LEFT if thorough else 1) / np.sqrt(len(trials))]


def _where_it_stands_out(
    trials: np.ndarray, mean: np.ndarray, width: float
) -> np.ndarray:
    """Return a taper, like ``mean``: 1 around the times at which an F test rejects.

    Some node, or all together, must show a wave at a level that allows for all nodes
    and times. Near such a time, a node need only show it uncorrected.
    """
    n = len(trials)
    power = np.einsum("knt,knt->nt", trials.view(float), trials.view(float))
    power = (power[:, ::2] + power[:, 1::2]) / n
    signal = np.abs(mean) ** 2
    # Trials that are all alike are refused later, with their own message.
    noise = np.where(power - signal > 1e-12 * power, power - signal, np.inf)
    p_values = special.fdtrc(2, 2 * n - 2, (n - 1) * signal / noise)
    n_nodes, n_times = p_values.shape
    # Simes' test finds a wave in one node, and Fisher's a weak one in many. Leakage
    # makes the latter too ready, but to miss a wave costs more than to imagine one.
    ranks = np.arange(1, n_nodes + 1)[:, None]
    simes = np.min(np.sort(p_values, axis=0) * n_nodes / ranks, axis=0)
    fisher = special.chdtrc(2 * n_nodes, -2 * np.log(p_values + 1e-300).sum(axis=0))
    # The filter's transitions make the band about twice as wide.
    somewhere = np.minimum(simes, fisher) < _LEVEL * max(width / 2, 1) / n_times
    brief = 2 * max(round(width) - 1, 1) + 1  # the filter's response to an impulse
    clear = (p_values < _LEVEL) & ndimage.maximum_filter1d(somewhere, brief)
    wide = ndimage.maximum_filter1d(clear * 1.0, brief, axis=1)
    ramp = 2 * round(width / 4) + 1
    return ndimage.convolve1d(wide, np.ones(ramp) / ramp, axis=1)
