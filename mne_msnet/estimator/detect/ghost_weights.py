"""How much of an edge leakage copies to every other pair, and how sure that is.

Let the sources of the nodes a and b be coupled, and let every node u hold A[u] of the
first and B[u] of the second. The edge then adds to the lagged products of a pair (u, v)

    A[u] B[v] c(l) + B[u] A[v] c(-l),

where c(l) are its own. So a pair's odd terms, c(l) - c(-l), get those of the edge times
A[u] B[v] - B[u] A[v]. Envelopes, and a group's waveforms, get squares of these weights.

A and B are not observed. A correlation r between u and a is the sum of what a's source
leaks into u and what u's leaks into a, and only the first is A[u]. So A[u] is taken as
if the two were equal, and its error is given a variance with two parts:

* The first's share of r could be anything from 0 to 1, which has the variance r^2 / 12.
* Two leaks of opposite sign cancel in r. Half of their difference is the error, and if
  they are independent its variance is a quarter of r^2 in a typical pair.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from ..series import Leakage
from .findings import Findings

# Empirical: how much more leakage may correlate nodes in the band than beside it.
_IN_BAND = 3.0
# About the z value that a corrected test needs. A doubt that is not normal is given the
# standard deviation of the normal one that agrees with it so far out.
_THRESHOLD = 4.0


class GhostWeights(NamedTuple):
    """What one edge adds to each of some pairs, as factors on the edge's own terms."""

    along: np.ndarray  # of the terms as they are
    across: np.ndarray  # of the terms with time reversed
    variance: np.ndarray  # of ``net``

    @property
    def net(self) -> np.ndarray:
        """The factor on terms that change sign when time is reversed."""
        return self.along - self.across


# From one recording's leakage, an edge and the nodes of some pairs, to their weights.
Weigh = Callable[[Leakage, Findings, np.ndarray, np.ndarray], GhostWeights]


def mean_weights(
    weigh: Weigh, leakage: Sequence[Leakage], edge: Findings, pairs: Findings
) -> GhostWeights:
    """Average the weights over the recordings that have the edge's and a pair's nodes.

    As far as subjects leak alike, their weights err alike, and more of them do not
    shrink the doubt.
    """
    ends, known = [edge.source, edge.target], [np.full((3, len(pairs)), np.nan)]
    for recording in leakage:
        if np.isfinite(recording.in_band[ends, ends]).all():
            along, across, variance = weigh(recording, edge, pairs.source, pairs.target)
            known.append(np.array([along, across, np.sqrt(variance)]))
    count = np.maximum(np.isfinite(known).sum(axis=0), 1)
    along, across, sd = np.nansum(known, axis=0) / count
    alike = _likeness(leakage)
    return GhostWeights(along, across, sd**2 * (alike + (1 - alike) / count[2]))


def _likeness(leakage: Sequence[Leakage]) -> float:
    """Return the mean correlation of two recordings' leakage, whatever its signs."""
    if len(leakage) < 2:
        return 1.0
    upper = np.triu_indices(len(leakage[0].in_band), 1)
    sizes = np.abs([recording.in_band[upper] for recording in leakage])
    sizes = sizes[:, np.isfinite(sizes).all(axis=0)]
    if sizes.shape[1] < 3:
        return 1.0
    between = np.corrcoef(sizes)[np.triu_indices(len(sizes), 1)]
    return float(np.clip(np.nan_to_num(between.mean(), nan=1), 0, 1))


def linear_weights(
    leakage: Leakage, edge: Findings, u: np.ndarray, v: np.ndarray
) -> GhostWeights:
    """Return the weights of the lagged products of waveforms."""
    along, across = _products_of_leaks(leakage, edge, u, v)
    return GhostWeights(along.mean, across.mean, along.variance + across.variance)


def squared_weights(
    leakage: Leakage, edge: Findings, u: np.ndarray, v: np.ndarray
) -> GhostWeights:
    """Return the weights of the squared odd terms."""
    linear = linear_weights(leakage, edge, u, v)
    square = _Estimate(linear.net, linear.variance).squared()
    return GhostWeights(square.mean, np.zeros(len(u)), square.variance)


def squared_lead_weights(
    leakage: Leakage, edge: Findings, u: np.ndarray, v: np.ndarray
) -> GhostWeights:
    """Return the weights of the squares of the lagged products."""
    along, across = (part.squared() for part in _products_of_leaks(leakage, edge, u, v))
    return GhostWeights(along.mean, across.mean, along.variance + across.variance)


def link_weights(
    leakage: Leakage, edge: Findings, u: np.ndarray, v: np.ndarray
) -> GhostWeights:
    """Return the weights of a link of envelopes, which are squares of the linear ones.

    Their mean and variance are those of the square of a normal value.
    """
    linear = linear_weights(leakage, edge, u, v)
    square, variance = linear.net**2, linear.variance
    return GhostWeights(
        square + variance, np.zeros(len(u)), 4 * square * variance + 2 * variance**2
    )


def envelope_weights(
    leakage: Leakage, edge: Findings, u: np.ndarray, v: np.ndarray
) -> GhostWeights:
    """Return the weights of a lead of envelopes.

    Envelopes correlate as the square of their signals' correlation, and that square
    has a cross term of the edge and the leakage itself, whose sign is not known. If the
    edge's nodes explain the fraction M[u] of u's variance, it can reach M[u] M[v]. True
    coupling also correlates signals, but only in the band, so M counts only as far as u
    correlates with those nodes beside the band too.
    """
    ends, sizes = [edge.source, edge.target], np.sqrt(np.diag(leakage.beside_band))
    (A, B), explained = _regression(leakage.in_band, ends)
    in_band = np.hypot(*leakage.in_band[ends]) + 1e-12
    beside = np.hypot(*leakage.beside_band[ends] / sizes / sizes[ends, None])
    M = explained * np.fmin(_IN_BAND * beside / in_band, 1) ** 2
    along, across = (A[u] * B[v]) ** 2, (B[u] * A[v]) ** 2
    sd = M[u] * M[v] / abs(edge.mean) / np.sqrt(3)  # as of any value up to that size
    return GhostWeights(along, across, sd**2)


class _Estimate(NamedTuple):
    mean: np.ndarray
    variance: np.ndarray

    def times(self, other: "_Estimate") -> "_Estimate":
        """Multiply by an estimate whose error is independent."""
        mean = self.mean * other.mean
        square = (self.mean**2 + self.variance) * (other.mean**2 + other.variance)
        return _Estimate(mean, np.maximum(square - mean**2, 0))

    def squared(self) -> "_Estimate":
        mean = self.mean**2 + self.variance
        highest = (np.abs(self.mean) + _THRESHOLD * np.sqrt(self.variance)) ** 2
        return _Estimate(mean, ((highest - mean) / _THRESHOLD) ** 2)


def _products_of_leaks(
    leakage: Leakage, edge: Findings, u: np.ndarray, v: np.ndarray
) -> tuple[_Estimate, _Estimate]:
    """Return A[u] B[v] and B[u] A[v]."""
    ends, sizes = [edge.source, edge.target], np.sqrt(np.diag(leakage.in_band))
    correlation = leakage.in_band / sizes / sizes[:, None]
    slopes, explained = _regression(correlation, ends)
    # Equal leaks x correlate two nodes by r = 2 x / (1 + x^2).
    mean = slopes / (1 + np.sqrt(1 - explained))
    typical = _typical_square(correlation)
    variance = slopes**2 / 12 + (typical + typical[ends, None]) / 2 / 4
    mean[:, ends], variance[:, ends] = np.eye(2), 0
    scale = sizes / sizes[ends, None]
    mean, variance = mean * scale, variance * scale**2

    def leak(source: int, nodes: np.ndarray) -> _Estimate:
        return _Estimate(mean[source, nodes], variance[source, nodes])

    return leak(0, u).times(leak(1, v)), leak(1, u).times(leak(0, v))


def _regression(correlation: np.ndarray, ends: list) -> tuple[np.ndarray, np.ndarray]:
    """Regress every node on two; return the slopes and the explained variance."""
    (with_a, with_b), r = correlation[ends], correlation[ends[0], ends[1]]
    slopes = np.array([with_a - r * with_b, with_b - r * with_a]) / max(1 - r * r, 1e-6)
    return slopes, np.clip(slopes[0] * with_a + slopes[1] * with_b, 0, 1)


def _typical_square(correlation: np.ndarray) -> np.ndarray:
    """Estimate each node's mean squared correlation with the others from the median.

    The mean itself would follow its few close neighbours and true partners.
    """
    squares = np.sort(np.nan_to_num(correlation**2, nan=np.inf), axis=1)
    n_others = np.isfinite(correlation.diagonal()).sum() - 1
    median = squares[:, [(n_others - 1) // 2, n_others // 2]].mean(axis=1)
    return np.where(np.isfinite(median), median, np.nan) / special.chdtri(1, 0.5)
