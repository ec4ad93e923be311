"""Keep only the changes that are changes of network, and place them well.

The search splits wherever coefficients differ. They also differ when a node's own
power moves an edge's apparent strength, and all along one gradual or jittered
switch. So a segment that is a blend of its two neighbours gives way to a single
bound, and a bound with the same edges on both sides is dropped.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from .confounds import confirm_sources, inflation
from .costs import Cost

# An edge is another edge if its lag coefficients turn by more than 60 degrees,
_SAME_DIRECTION = 0.5
# or if they grow or shrink by more than this factor.
_SAME_SIZE = 5.0
# A blend may miss this share of a segment's fit, beyond what chance would.
_BLEND_MISFIT = 0.15
# The rows on each side of a bound among which it is placed again.
_REACH = 64
# Coefficients that are fitted anew for each place make the likelihood too sharp.
_TEMPER = 0.6
# Up to this many observations, a chance coincidence can pay for a split.
_FEW = 100
# The rows over which a filter spreads a switch, with coefficients of its own making.
_SPREAD = 6


class _Segment(NamedTuple):
    start: int
    stop: int
    sources: np.ndarray
    coef: np.ndarray


def settle(
    cost: Cost, target: int, bounds: np.ndarray, coefs: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the bounds and coefficients that remain of a search's result."""
    if len(coefs) == 1 and not coefs.any():
        return bounds, coefs
    sequence = confirm_sources(cost, target, bounds, coefs)
    segments = _fit(cost, target, bounds, sequence)
    segments = _join_equals(cost, target, _drop_blends(cost, target, segments))
    bounds = np.array([0, *(segment.stop for segment in segments)])
    if cost.model.partition == "recursive" and len(segments) > 1:
        sequence = [segment.sources for segment in segments]
        bounds = place_bounds(cost, target, bounds, sequence)
        segments = _fit(cost, target, bounds, sequence)
    return bounds, np.array([segment.coef for segment in segments])


def place_bounds(
    cost: Cost, target: int, bounds: np.ndarray, sequence: list[np.ndarray]
) -> np.ndarray:
    """Move each bound to its posterior median, which errs less than the best fit."""
    bounds = bounds.copy()
    for index in range(1, len(sequence)):
        start, here, stop = bounds[index - 1 : index + 2]
        places = np.arange(
            max(start + cost.shortest, here - _REACH),
            min(stop - cost.shortest, here + _REACH) + 1,
        )
        if len(places):
            sides = sequence[index - 1 : index + 1]
            bounds[index] = _median_cut(cost, target, start, stop, sides, places)
    return bounds


def _median_cut(
    cost: Cost,
    target: int,
    start: int,
    stop: int,
    sides: list[np.ndarray],
    places: np.ndarray,
) -> int:
    """Return the posterior median, or the next place if that row is partly coupled.

    Envelopes correlate as the square of their signals' coupling, so in a smoothed
    series the best fit is short of an edge's true extent at both ends.
    """
    before = cost.with_sources(np.full_like(places, start), places, target, sides[0])
    after = cost.with_sources(places, np.full_like(places, stop), target, sides[1])
    total = before + after
    weights = np.cumsum(np.exp(_TEMPER * (total.min() - total)))
    index = np.searchsorted(weights, weights[-1] / 2)
    cut = int(places[index])
    price = cost.quantile / 2
    # How much more a row gains from the edges before the cut than from those after.
    lead = (price * len(sides[0]) - before[index]) / (cut - start)
    lead -= (price * len(sides[1]) - after[index]) / (stop - cut)
    step = 1 if lead > 0 else -1
    if cost.model.smoothed and cut + step in places:
        loss = total[index + step] - total[index]
        cut += step * (loss < abs(lead))  # what a row with no coupling would lose
    return int(cut)


def _fit(
    cost: Cost, target: int, bounds: np.ndarray, sequence: list[np.ndarray]
) -> list[_Segment]:
    coefs = cost.refit(bounds, target, sequence)
    return list(map(_Segment, bounds[:-1], bounds[1:], sequence, coefs))


def _drop_blends(cost: Cost, target: int, segments: list[_Segment]) -> list[_Segment]:
    kept = segments[:2]
    for after in segments[2:]:
        before, middle = kept[-2:]
        if not _is_blend(cost, target, before, middle, after):
            kept.append(after)
            continue
        places = np.array([middle.start, middle.stop])
        if cost.model.partition == "recursive":
            places = np.unique(
                np.linspace(middle.start, middle.stop, 2 * _REACH, dtype=int)
            )
        sides = [before.sources, after.sources]
        cut = _median_cut(cost, target, before.start, after.stop, sides, places)
        kept[-2:] = _fit(cost, target, np.array([before.start, cut, after.stop]), sides)
    return kept


def _join_equals(cost: Cost, target: int, segments: list[_Segment]) -> list[_Segment]:
    kept = segments[:1]
    for after in segments[1:]:
        while kept and not _is_change(cost, target, kept[-1], after):
            before = kept.pop()
            bounds = np.array([before.start, after.stop])
            shared = np.intersect1d(before.sources, after.sources)
            anew = confirm_sources(
                cost, target, bounds, cost.coefficients(bounds, target)
            )
            after = _fit(cost, target, bounds, [np.union1d(shared, anew[0])])[0]
        kept.append(after)
    return kept


def _is_change(cost: Cost, target: int, one: _Segment, other: _Segment) -> bool:
    """Tell whether a shared edge is transformed, or the others pay for the split."""
    shared = np.intersect1d(one.sources, other.sources)
    gain = sum(_gain(cost, target, segment, shared) for segment in (one, other))
    pair = np.array([one.coef, other.coef])[:, shared]
    sizes = np.linalg.norm(pair, axis=2)
    turned = pair.prod(axis=0).sum(axis=1) < _SAME_DIRECTION * sizes.prod(axis=0)
    resized = sizes.max(axis=0) > _SAME_SIZE * sizes.min(axis=0)
    return bool(gain > cost.split or np.any(turned | resized))


def _gain(cost: Cost, target: int, segment: _Segment, shared: np.ndarray) -> float:
    """Return how far a segment's sources beyond the shared ones lower its cost."""
    beyond = ~np.isin(segment.sources, shared)
    if not beyond.any():
        return 0.0
    ends = np.array([segment.start]), np.array([segment.stop])
    price = beyond.sum() * cost.quantile / 2
    gain = price + cost.with_sources(*ends, target, shared)[0]
    gain -= cost.with_sources(*ends, target, segment.sources)[0]
    if (segment.stop - segment.start) * cost.n_free <= _FEW:
        ratios = inflation(cost, target, segment.start, segment.stop, segment.sources)
        gain /= ratios[beyond].mean()
    return gain - price


def _is_blend(
    cost: Cost, target: int, before: _Segment, middle: _Segment, after: _Segment
) -> bool:
    """Tell whether a mix of the coefficients on either side fits the middle."""
    sources = np.union1d(before.sources, after.sources)
    lengths = [s.stop - s.start for s in (before, middle, after)]
    if (
        not len(middle.sources)
        or not np.isin(middle.sources, sources).all()
        or lengths[1] > max(lengths[0], lengths[2])
    ):
        return False
    beside = (np.array_equal(middle.sources, s.sources) for s in (before, after))
    if cost.model.smoothed and lengths[1] <= _SPREAD and any(beside):
        return True
    gram = cost.partial_gram(middle.start, middle.stop, target, sources)
    tail = np.append(np.zeros(len(sources)), -1)
    a, own, b = (np.append(s.coef[sources], tail) for s in (before, middle, after))
    mix = np.linspace(0, 1, 21)[:, None]
    blends = (1 - mix) * a + mix * b
    blend_rss = np.sum(blends @ gram * blends, axis=1).min()
    rss = own @ gram @ own
    chance = special.chdtri(cost.model.lags * len(middle.sources), 0.05)
    chance *= rss / (lengths[1] * cost.n_free)
    return bool(blend_rss - rss < chance + _BLEND_MISFIT * (gram[-1, -1] - rss))
