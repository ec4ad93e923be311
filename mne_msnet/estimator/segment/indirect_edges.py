"""Tell direct sources from those that another source explains.

A node is a noisy measurement of its rhythm. Regressing on a common driver, or on the
middle of a chain, therefore removes only a part of what it explains: its reliability.
With enough trials the remainder would pass for an edge. So what the other sources take
from a source is divided by the lowest reliability to expect. This is Spearman's
correction for attenuation.
"""

from typing import NamedTuple

import numpy as np

# Empirical: at least this share of a source's variance is taken to be its rhythm.
_RELIABILITY = 0.5


class UniqueParts(NamedTuple):
    """What each source adds to the others, each of shape (n_sources,)."""

    explained: np.ndarray  # the sum of squares that only it explains, over the residual
    direct: np.ndarray  # the part of that which is left after the correction, 0 to 1


def unique_parts(gram: np.ndarray, lags: int) -> UniqueParts:
    """Regress the last column of a Gram matrix on the others, ``lags`` per source."""
    cross = gram[:-1, -1]
    sources = np.arange((len(gram) - 1) // lags)
    inverse = np.linalg.inv(gram[:-1, :-1])
    coef = inverse @ cross
    rss = max(gram[-1, -1] - cross @ coef, 1e-10 * gram[-1, -1])
    blocks = inverse.reshape(len(sources), lags, len(sources), lags)[
        sources, :, sources
    ]
    coef = coef.reshape(-1, lags, 1)
    unique = np.sum(coef * np.linalg.solve(blocks, coef), axis=(1, 2)).clip(1e-300)
    taken = np.sum(coef * cross.reshape(coef.shape), axis=(1, 2)) / unique - 1
    left = 1 - taken * (1 / _RELIABILITY - 1)
    return UniqueParts(unique / rss, np.clip(left, 0, 1) ** 2)
