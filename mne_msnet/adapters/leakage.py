"""Symmetric orthogonalisation (Colclough et al., 2015), over all trials together."""

from collections.abc import Iterable
from functools import reduce

import numpy as np

# Eigenvalues this far below the largest are rounding error, also for float32 data.
_RANK_TOLERANCE = 1e-10
# The power, over the median epoch's, up to which an epoch counts in full.
_LOUDEST = 4.0


def scatter(data: Iterable[np.ndarray]) -> np.ndarray:
    """Sum the products of every two nodes over epochs and times."""
    return reduce(np.add, (epoch @ epoch.T for epoch in data))


def covariance(analytic: np.ndarray) -> np.ndarray:
    """Return the zero-lag covariance of band-limited signals, over epochs and times.

    A very loud epoch is scaled down, so that an artefact does not set the mixing.
    """
    parts = analytic.view(float)
    power = np.einsum("knt,knt->kn", parts, parts)
    loudness = np.mean(power / np.median(power, axis=0), axis=1)
    scales = np.sqrt(np.minimum(_LOUDEST / loudness, 1))
    return scatter(map(np.multiply, parts, scales)) / parts[:, 0].size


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
