"""Whether leakage may have turned an envelope's edge round.

Leakage alone makes no lead, but where one rhythm drives another it can reverse theirs.
It cannot be taken out of envelopes, so the band's signed signals are asked instead. For
an edge from u to v, let w = v - s u be the target with the source's leakage taken out,
and let c(l) be the mean of u*[t - l] w[t]. The signals' direction is

    sum_l |c(l)|^2 - |c(-l)|^2,    over the lags l = 1 to L.

If u drives v, then w still follows u, and this is positive. If v drives u, then w keeps
what is new in v, which reaches u later, and this is negative. If only the amplitudes
are coupled, it is zero. So an edge is in doubt when the direction is clearly negative.

The slope s is not known, and two regressions of v on u are tried. The one in the band
also holds true coupling, which can cancel the leakage. The one beside the band misses
any leakage that the background does not share.
"""

import numpy as np
from scipy import ndimage, special

from ..detect import kernels
from ..prepare.centring import centre
from ..series import Series, running_sums
from .rhythm_measures import MAX_MEMORY

# The share of edges between amplitudes alone that may be doubted by chance.
_LEVEL = 0.05


def reversed_in_trials(series: Series, lags: int, span: slice) -> bool:
    """Tell whether the signals point from node 1 to node 0 in a span of samples."""
    z = _centred_signals(series)
    samples = np.arange(max(lags, series.history), z.shape[2])[span]
    past = samples[:, None] - np.arange(1, lags + 1)
    u, directions = z[:, 0], []
    for slope in _slopes(series, z)[:, 0, 1]:
        w = z[:, 1] - slope * u
        ahead = _shares_of_square(u[:, past].conj() * w[:, samples, None])
        behind = _shares_of_square(w[:, past].conj() * u[:, samples, None])
        directions.append(ahead - behind)
    design = series.design_effects(lags)[len(samples)]
    # A square's standard error is twice that of its shares, by the delta method.
    return _is_negative(np.stack(directions, 1), design, MAX_MEMORY, t_factor=0.5)


def reversed_in_subjects(directions: np.ndarray) -> bool:
    """Tell the same from ``subject_directions``, shape (n_samples, 2, n_subjects)."""
    return _is_negative(directions, 1.0, 0, t_factor=1.0)


def subject_directions(series: Series, lags: int) -> np.ndarray:
    """Return one subject's direction around each sample, at [t, slope, u, v].

    Noise adds as much to |c(l)|^2 as to |c(-l)|^2, so it does not bias the difference.
    """
    z = _centred_signals(series)
    slopes, first = _slopes(series, z), max(lags, series.history)
    by_time = np.ascontiguousarray(z.T)
    now = by_time[first:].swapaxes(1, 2) / np.float32(len(z))
    directions = np.zeros((len(now), *slopes.shape), np.float32)
    for lag in range(1, lags + 1):
        c = by_time[first - lag : -lag].conj() @ now
        c = ndimage.uniform_filter1d(c, MAX_MEMORY, axis=0)[:, None]
        leaked = slopes * np.diagonal(c, axis1=2, axis2=3)[..., None]
        directions += np.abs(c - leaked) ** 2 - np.abs(c.swapaxes(2, 3) - leaked) ** 2
    return directions


def _centred_signals(series: Series) -> np.ndarray:
    """Remove the mean response, and give all trials one power so that none dominates.

    The nodes of a trial get the same factor, which leaves their leakage as it is.
    """
    z = np.ascontiguousarray(series.analytic, complex)
    z = centre(z, series.trials.usable_strata).astype(np.complex64)
    return z / np.sqrt(np.mean(np.abs(z) ** 2, axis=(1, 2), keepdims=True) + 1e-30)


def _slopes(series: Series, z: np.ndarray) -> np.ndarray:
    """Return the slopes of v on u at [u, v]: in the band, and beside it if known."""
    by_node = z.swapaxes(0, 1).reshape(z.shape[1], -1)
    in_band = (by_node @ by_node.conj().T).real
    beside = in_band if series.leakage is None else series.leakage.beside_band
    covs = np.array(
        [in_band, in_band if np.isnan(beside).any() else beside], np.float32
    )
    return covs / np.diagonal(covs, axis1=1, axis2=2)[..., None]


def _shares_of_square(products: np.ndarray) -> np.ndarray:
    """Split sum_l |c(l)|^2 into a share for each sample and trial, in that order."""
    return (products @ products.mean(axis=(0, 1)).conj()).real.T


def _is_negative(
    directions: np.ndarray, design: float, block: int, *, t_factor: float
) -> bool:
    """Test over the units whether either slope's direction is below zero."""
    n_samples, n_slopes, _ = directions.shape
    sums = running_sums(directions)
    for weights in np.eye(n_slopes):
        t, dof, _ = kernels.student_t(sums, 0, n_samples, weights, design, block)
        if special.stdtr(dof, t_factor * t) < _LEVEL / n_slopes:
            return True
    return False
