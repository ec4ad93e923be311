"""Take the evoked wave out of each trial, before the envelope makes that impossible."""

import numpy as np
from scipy import ndimage, special

from ..estimator.whitening import mean_response, response_groups

# The chance that noise alone is taken for a wave, in any node at any time.
_LEVEL = 0.05


def subtract_evoked(
    analytic: np.ndarray, codes: np.ndarray, carrier: np.ndarray
) -> None:
    """Regress each trial on its event code's evoked wave, in place.

    With e the mean over trials where that stands out from noise, a trial loses its
    projection on e and on the slope of e's complex envelope. The complex weight of the
    first allows for any size and phase, and the second for a shift of the envelope.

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
            wave = mean[node] * taper[node]
            slope = np.gradient(wave / carrier) * carrier
            basis = np.linalg.qr(np.column_stack([wave, slope]))[0]
            own = analytic[members, node]
            analytic[members, node] = own - own @ basis.conj() @ basis.T


def _where_it_stands_out(trials: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """Return a taper, like ``mean``: 1 around the times at which an F test rejects."""
    n = len(trials)
    power = np.einsum("knt,knt->nt", trials.view(float), trials.view(float))
    power = (power[:, ::2] + power[:, 1::2]) / n
    signal = np.abs(mean) ** 2
    threshold = special.fdtri(2, 2 * n - 2, 1 - _LEVEL / mean.size)
    # Trials that are all alike are refused later, with their own message.
    noise = np.where(power - signal > 1e-12 * power, power - signal, np.inf)
    clear = (n - 1) * signal > threshold * noise
    # An envelope takes about four samples to fade.
    wide = ndimage.maximum_filter1d(clear * 1.0, 7, axis=1)
    return ndimage.convolve1d(wide, np.ones(3) / 3, axis=1)
