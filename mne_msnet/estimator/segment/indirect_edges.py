"""What each of a target's sources explains that the others cannot.

A node is a noisy view of its rhythm. Regressing on it therefore takes away only the
part ``reliability`` of what a common driver, or the middle of a chain, explains, and
with enough trials the rest would pass for an edge. So what the other sources take from
a source is divided by the lowest reliability to expect: Spearman's disattenuation.
"""

from typing import NamedTuple

import numpy as np

# Empirical: the least part of a source's variance that is taken to be its rhythm.
_RELIABILITY = 0.5


class UniqueParts(NamedTuple):
    """Per source, shape (n_sources,)."""

    explained: np.ndarray  # the sum of squares that only it explains, over the residual
    direct: np.ndarray  # the part of that which is left after disattenuation, 0 to 1


def unique_parts(gram: np.ndarray, lags: int) -> UniqueParts:
    """Regress the last column of a Gram matrix on the others, ``lags`` per source."""
    cross, each = gram[:-1, -1], np.arange((len(gram) - 1) // lags)
    inverse = np.linalg.inv(gram[:-1, :-1])
    coef = inverse @ cross
    rss = max(gram[-1, -1] - cross @ coef, 1e-10 * gram[-1, -1])
    blocks = inverse.reshape(len(each), lags, len(each), lags)[each, :, each]
    coef = coef.reshape(-1, lags, 1)
    unique = np.sum(coef * np.linalg.solve(blocks, coef), axis=(1, 2)).clip(1e-300)
    taken = np.sum(coef * cross.reshape(coef.shape), axis=(1, 2)) / unique - 1
    left = 1 - taken * (1 / _RELIABILITY - 1)
    return UniqueParts(unique / rss, np.clip(left, 0, 1) ** 2)
