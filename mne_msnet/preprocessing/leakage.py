"""Leakage between nodes: measure it, or remove it by symmetric orthogonalisation.

Leakage mixes the nodes' signals without delay, so it shows in their covariance at lag
zero. The orthogonalisation is that of Colclough et al. (2015).
"""

from collections.abc import Iterable
from functools import reduce

import numpy as np
from scipy import fft, ndimage

from ..estimator.prepare.centring import MIN_TRIALS_FOR_MEAN
from ..utils.log import warn
from .band_filter import BandFilter

# Eigenvalues this far below the largest are rounding error, also for float32 data.
_RANK_TOLERANCE = 1e-10
# Empirical: the power, over the median epoch's, up to which an epoch counts in full.
_LOUDEST = 4.0
# Empirical: a frequency with less of the band's power than this was filtered away.
_MIN_POWER = 1e-4
# Enough trials for a broadband correlation to within about 0.02.
_MAX_TRIALS = 32


def scatter(data: Iterable[np.ndarray]) -> np.ndarray:
    """Sum the products of every two nodes over epochs and times."""
    return reduce(np.add, (epoch @ epoch.T for epoch in data))


def covariance(analytic: np.ndarray) -> np.ndarray:
    """Return the zero-lag covariance of band-limited signals, over epochs and times.

    An epoch of very high power is scaled down, so that an artefact does not set the
    mixing.
    """
    parts = analytic.view(float)
    power = np.einsum("knt,knt->kn", parts, parts)
    relative_power = np.mean(power / np.median(power, axis=0), axis=1)
    scales = np.sqrt(np.minimum(_LOUDEST / relative_power, 1))
    return scatter(map(np.multiply, parts, scales)) / parts[:, 0].size


def orthogonalized(analytic: np.ndarray, cov: np.ndarray) -> np.ndarray:
    """Return the uncorrelated signals that are closest to the given ones."""
    matrix, rank = orthogonalizer(cov)
    if rank < len(cov):
        warn(
            f"The {len(cov)} nodes have rank {rank}, so leakage between them is only "
            "partly removed and false links are more likely. Use fewer nodes than the "
            "rank of the recording."
        )
    return (matrix @ analytic.view(float)).view(complex)


def orthogonalizer(cov: np.ndarray) -> tuple[np.ndarray, int]:
    """Return the matrix that gives the closest uncorrelated signals, and the rank.

    Closeness is measured on standardised signals, so that units do not matter. With
    less than full rank, the result is as near to uncorrelated as the rank allows.
    """
    std = np.sqrt(np.diag(cov))
    corr = cov / np.outer(std, std)
    values, vectors = np.linalg.eigh(corr)
    keep = values > _RANK_TOLERANCE * values[-1]
    root = vectors[:, keep] * np.sqrt(values[keep])
    inverse_root = vectors[:, keep] / np.sqrt(values[keep])
    sizes = np.ones(len(corr))
    for _ in range(100):
        left, _, right = np.linalg.svd(sizes[:, None] * root, full_matrices=False)
        rotation = left @ right
        before, sizes = sizes, np.sum(rotation * root, axis=1)
        # Without full rank the iteration would shrink some nodes to nothing.
        if not keep.all() or np.abs(sizes - before).max() < 1e-9:
            break
    return (sizes * std)[:, None] * (rotation @ inverse_root.T) / std, int(keep.sum())


def background_covariance(
    data: np.ndarray, band: BandFilter, passband: tuple[float, float]
) -> np.ndarray:
    """Return the zero-lag covariance beside the band, shape (n_nodes, n_nodes).

    Leakage mixes all frequencies alike, while a coupled rhythm correlates its nodes
    only in its band. The frequencies used lie a bandwidth or more from the band, and
    below three times ``fmax``. Each counts the same. The result is NaN if the recording
    has none of them, going by its ``passband`` and by its spectrum.
    """
    trials = data[:: -(-len(data) // _MAX_TRIALS)]
    n_trials, n_nodes, n_times = trials.shape
    width, freqs = band.fmax - band.fmin, fft.rfftfreq(n_times, 1 / band.sfreq)
    beside = (freqs < band.fmin - width) | (freqs > band.fmax + width)
    beside &= (freqs > max(passband[0], freqs[2])) & (freqs < passband[1])
    beside &= freqs < 3 * band.fmax
    in_band = np.abs(freqs - (band.fmin + band.fmax) / 2) <= max(width, freqs[1]) / 2
    used, taper = beside | in_band, np.hanning(n_times)
    centred = (trial - trial.mean(axis=-1, keepdims=True) for trial in trials)
    spectra = np.array([fft.rfft(trial * taper)[:, used] for trial in centred])
    if n_trials >= MIN_TRIALS_FOR_MEAN:
        spectra -= spectra.mean(axis=0)
    # A filter that the info does not tell of shows in the spectrum.
    power = np.mean(np.abs(spectra) ** 2, axis=0) + 1e-300
    relative = power / power[:, in_band[used]].mean(axis=1, keepdims=True)
    spectra = spectra[..., beside[used] & (np.median(relative, axis=0) > _MIN_POWER)]
    if not spectra.size:
        return np.full((n_nodes, n_nodes), np.nan)
    power = ndimage.uniform_filter1d(np.mean(np.abs(spectra) ** 2, axis=0), 5)
    cov = scatter(np.ascontiguousarray(spectra / np.sqrt(power + 1e-300)).view(float))
    sizes = np.exp(np.log(power + 1e-300).mean(axis=1) / 2)
    return to_correlation(cov) * sizes * sizes[:, None]


def to_correlation(cov: np.ndarray) -> np.ndarray:
    """Standardise a covariance matrix."""
    std = np.sqrt(np.diag(cov)) + 1e-300
    return cov / std / std[:, None]
