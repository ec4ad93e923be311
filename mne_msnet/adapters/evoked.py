"""Take the evoked wave out of each trial, before the envelope makes that impossible."""

import numpy as np
from scipy import ndimage, special

from ..estimator.whitening import mean_response, response_groups

# The chance that noise alone is taken for a wave, in any node at any time.
_LEVEL = 0.05
# The samples that the band's filter makes of a brief wave, at the usual rate.
_WAVE = 7


def subtract_evoked(
    analytic: np.ndarray, codes: np.ndarray, carrier: np.ndarray
) -> None:
    """Regress each trial on its event code's evoked wave, in place.

    With e the mean over trials where that stands out from noise, a trial loses its
    projection on e and on the slope of e's complex envelope. The complex weight of the
    first allows for any size and phase, and the second for a shift of the envelope.
    Jitter partly cancels the mean, so e is first averaged again with those weights, as
    in Woody's filter.

    Parameters
    ----------
    analytic : complex array, shape (n_trials, n_nodes, n_times)
    codes : array, shape (n_trials,)
    carrier : complex array, shape (n_times,)
        The oscillation at the centre of the band.
    """
    groups = response_groups(codes)
    for group in range(groups.max() + 1):
        members = np.flatnonzero(groups == group)
        trials = analytic if len(members) == len(groups) else analytic[members]
        mean = mean_response(trials)
        taper = _where_it_stands_out(trials, mean)
        for node in np.flatnonzero(taper.any(axis=1)):
            own, wave = analytic[members, node], mean[node] * taper[node]
            rest = own - wave
            wave = (own @ wave.conj()).conj() @ own * taper[node]
            wave /= np.abs(wave).max()
            slope = np.gradient(wave / carrier) * carrier
            basis = np.linalg.qr(np.column_stack([wave, slope]))[0]
            analytic[members, node] = rest - rest @ basis.conj() @ basis.T


def _where_it_stands_out(trials: np.ndarray, mean: np.ndarray) -> np.ndarray:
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
    # Two neighbouring samples make one independent value.
    somewhere = np.minimum(simes, fisher) < 2 * _LEVEL / n_times
    clear = (p_values < _LEVEL) & ndimage.maximum_filter1d(somewhere, _WAVE)
    wide = ndimage.maximum_filter1d(clear * 1.0, _WAVE, axis=1)
    return ndimage.convolve1d(wide, np.ones(3) / 3, axis=1)
