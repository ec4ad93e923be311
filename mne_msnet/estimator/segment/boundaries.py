"""Make one change of a gradual one, and place each change well.

The search splits wherever coefficients differ, and so all along one gradual or
jittered switch. A segment that is a blend of its two neighbours therefore gives way to
a single bound. The target is node 0 of the cost.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from .costs import SourceCost

# Empirical: a blend may miss this share of a segment's fit, beyond what chance would.
_BLEND_MISFIT = 0.15
# The rows on each side of a bound among which it is placed again.
_REACH = 64
# Empirical: coefficients fitted anew for each place make the likelihood too sharp.
_TEMPER = 0.6
# Empirical: the rows over which a filter spreads a switch, and distorts its lags.
_SPREAD = 6


class Segment(NamedTuple):
    """An interval of rows, its sources, and coefficients of shape (n_nodes, lags)."""

    start: int
    stop: int
    sources: np.ndarray
    coef: np.ndarray


def fit_segment(
    cost: SourceCost, start: int, stop: int, sources: np.ndarray
) -> Segment:
    """Fit given sources by least squares."""
    return Segment(int(start), int(stop), sources, cost.refit(start, stop, sources))


def place_bounds(
    cost: SourceCost, bounds: np.ndarray, sequence: list[np.ndarray]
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
            bounds[index] = _median_cut(cost, start, stop, sides, places)
    return bounds


def drop_blends(cost: SourceCost, segments: list[Segment]) -> list[Segment]:
    """Replace each segment that is a blend of its neighbours by one bound."""
    kept = segments[:2]
    for after in segments[2:]:
        before, middle = kept[-2:]
        if not _is_blend(cost, before, middle, after):
            kept.append(after)
            continue
        places = np.array([middle.start, middle.stop])
        if cost.model.partition == "recursive":
            places = np.unique(
                np.linspace(middle.start, middle.stop, 2 * _REACH, dtype=int)
            )
        sides = [before.sources, after.sources]
        cut = _median_cut(cost, before.start, after.stop, sides, places)
        kept[-2:] = [
            fit_segment(cost, before.start, cut, before.sources),
            fit_segment(cost, cut, after.stop, after.sources),
        ]
    return kept


def _median_cut(
    cost: SourceCost,
    start: int,
    stop: int,
    sides: list[np.ndarray],
    places: np.ndarray,
) -> int:
    """Return the posterior median, or the next place if that row is partly coupled.

    Envelopes correlate as the square of their signals' coupling, so in a smoothed
    series the best fit is short of an edge's true extent at both ends.
    """
    before, after = cost.split_at(start, places, stop, sides)
    total = before + after
    weights = np.cumsum(np.exp(_TEMPER * (total.min() - total)))
    index = np.searchsorted(weights, weights[-1] / 2)
    cut = int(places[index])
    # How much more a row gains from the edges before the cut than from those after.
    excess = (cost.penalties[sides[0]].sum() - before[index]) / (cut - start)
    excess -= (cost.penalties[sides[1]].sum() - after[index]) / (stop - cut)
    step = 1 if excess > 0 else -1
    if cost.smoothed and cut + step in places:
        loss = total[index + step] - total[index]
        cut += step * (loss < abs(excess))  # what a row with no coupling would lose
    return int(cut)


def _is_blend(
    cost: SourceCost, before: Segment, middle: Segment, after: Segment
) -> bool:
    """Tell whether a mix of the coefficients on either side fits the middle."""
    sources = np.union1d(before.sources, after.sources)
    lengths = [s.stop - s.start for s in (before, middle, after)]
    if (
        not len(middle.sources)
        or not set(middle.sources) <= set(sources)
        or lengths[1] > max(lengths[0], lengths[2])
    ):
        return False
    beside = (np.array_equal(middle.sources, s.sources) for s in (before, after))
    if cost.smoothed and lengths[1] <= _SPREAD and any(beside):
        return True
    gram = cost.partial_gram(middle.start, middle.stop, sources)
    a, own, b = (np.append(s.coef[sources], -1) for s in (before, middle, after))
    mix = np.linspace(0, 1, 21)[:, None]
    blends = (1 - mix) * a + mix * b
    blend_rss = np.sum(blends @ gram * blends, axis=1).min()
    rss = own @ gram @ own
    chance = special.chdtri(cost.lags * len(middle.sources), 0.05)
    chance *= rss / cost.count(middle.start, middle.stop)
    return bool(blend_rss - rss < chance + _BLEND_MISFIT * (gram[-1, -1] - rss))
