"""Place change points, and reduce a gradual change to a single one.

The search cuts wherever the coefficients differ, so it cuts several times along a
switch that is gradual or that varies over trials. The segments in between are blends of
their two neighbours, and each is replaced by one change point. The target is node 0 of
the cost.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from .costs import SourceCost

# Empirical: a segment is a blend if a mix of its neighbours' coefficients misses no
# more than this share of what the segment's explain, beyond what chance would cause.
_BLEND_MISFIT = 0.15
# A change point is moved by at most this many samples when it is placed.
_MAX_MOVE = 64
# Empirical: the power to which the likelihood of a change time is raised. Fitting new
# coefficients for every candidate time makes the plain likelihood too sharp.
_TEMPER = 0.6
# Empirical: the number of samples over which a filter spreads a switch.
_SPREAD = 6


class Segment(NamedTuple):
    """An interval, its sources, and their coefficients of shape (n_nodes, lags)."""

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
    """Move each change point to its posterior median, which errs less than the mode.

    ``sequence`` has the sources of each segment.
    """
    bounds = bounds.copy()
    for index in range(1, len(sequence)):
        start, here, stop = bounds[index - 1 : index + 2]
        positions = np.arange(
            max(start + cost.shortest, here - _MAX_MOVE),
            min(stop - cost.shortest, here + _MAX_MOVE) + 1,
        )
        if len(positions):
            sides = sequence[index - 1 : index + 1]
            bounds[index] = _median_cut(cost, start, stop, sides, positions)
    return bounds


def drop_blends(cost: SourceCost, segments: list[Segment]) -> list[Segment]:
    """Replace each segment that is a blend of its neighbours by one bound."""
    kept = segments[:2]
    for after in segments[2:]:
        before, middle = kept[-2:]
        if not _is_blend(cost, before, middle, after):
            kept.append(after)
            continue
        positions = np.array([middle.start, middle.stop])
        if cost.model.partition == "recursive":
            positions = np.unique(
                np.linspace(middle.start, middle.stop, 2 * _MAX_MOVE, dtype=int)
            )
        sides = [before.sources, after.sources]
        cut = _median_cut(cost, before.start, after.stop, sides, positions)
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
    positions: np.ndarray,
) -> int:
    """Return the posterior median of a change point among ``positions``.

    Envelopes correlate as the square of their signals' coupling, so in a smoothed
    series the best fit falls short of an edge's true extent at both ends. The more
    strongly coupled side is therefore given the next sample too, if that sample is
    partly coupled.
    """
    before, after = cost.split_at(start, positions, stop, sides)
    total = before + after
    weights = np.cumsum(np.exp(_TEMPER * (total.min() - total)))
    index = np.searchsorted(weights, weights[-1] / 2)
    cut = int(positions[index])
    # The gain per sample from the edges before the cut, less that from those after it.
    excess = (cost.penalties[sides[0]].sum() - before[index]) / (cut - start)
    excess -= (cost.penalties[sides[1]].sum() - after[index]) / (stop - cut)
    step = 1 if excess > 0 else -1
    if cost.smoothed and cut + step in positions:
        loss = total[index + step] - total[index]
        if loss < abs(excess):  # less than a sample without any coupling would lose
            cut += step
    return int(cut)


def _is_blend(
    cost: SourceCost, before: Segment, middle: Segment, after: Segment
) -> bool:
    """Tell whether a mix of the coefficients on either side fits the middle."""
    sources = np.union1d(before.sources, after.sources)
    lengths = [part.stop - part.start for part in (before, middle, after)]
    if (
        not len(middle.sources)
        or not set(middle.sources) <= set(sources)
        or lengths[1] > max(lengths[0], lengths[2])
    ):
        return False
    same_sources = (
        np.array_equal(middle.sources, part.sources) for part in (before, after)
    )
    if cost.smoothed and lengths[1] <= _SPREAD and any(same_sources):
        return True
    gram = cost.partial_gram(middle.start, middle.stop, sources)
    a, fitted, b = (
        np.append(part.coef[sources], -1) for part in (before, middle, after)
    )
    mix = np.linspace(0, 1, 21)[:, None]
    blends = (1 - mix) * a + mix * b
    blend_rss = np.sum(blends @ gram * blends, axis=1).min()
    rss = fitted @ gram @ fitted
    chance = special.chdtri(cost.lags * len(middle.sources), 0.05)
    chance *= rss / cost.count(middle.start, middle.stop)
    return bool(blend_rss - rss < chance + _BLEND_MISFIT * (gram[-1, -1] - rss))
