"""Partition a pair's mean product over time into constant levels, some of them zero."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import special

from ...utils.parallel import with_bar
from ..detect import kernels
from ..detect.find_links import Explained, unexplained_samples
from ..detect.findings import Findings
from ..detect.products import Products
from ..detect.zero_lag_products import Tested, ZeroLagProducts
from ..model import Model
from ..node_power import NodePower
from ..segments import POOLED, Segments
from ..series import running_sums
from .boundaries import Segment
from .change_test import ChangeTest
from .costs import LevelCost
from .segmentation import Partition


class LevelFit(Partition):
    """The partition of one pair's ``scores``, shape (n_units, n_samples).

    The pair is source 1 of the cost, and only the samples in ``mask`` count. The
    function ``p_value`` tests the pair from a start to a stop. The tests of a level and
    of a step between levels are corrected for ``n_tests`` pairs. An edge also has the
    ``lead_scores`` of its test of direction.
    """

    def __init__(
        self,
        scores: np.ndarray,
        mask: np.ndarray,
        products: Products,
        findings: Findings,
        p_value: Callable[[int, int], float],
        model: Model,
        n_tests: int,
        lead_scores: np.ndarray | None = None,
    ) -> None:
        self._p_value = p_value
        self._changes = ChangeTest(scores, mask, products, model, n_tests)
        self._lead = None
        if lead_scores is not None:
            self._lead = ChangeTest(lead_scores, mask, products, model, n_tests)
        self._noise = np.sqrt(self._changes.variance / len(scores))
        self._min_step = special.chdtri(1, model.alpha / (n_tests * len(mask))) / 2
        penalty = special.chdtri(1, model.alpha / n_tests) / 2
        cost = LevelCost(scores.mean(axis=0) / self._noise, mask, model, penalty)
        super().__init__(cost, replace(findings, source=np.ones_like(findings.source)))

    def p_values(self, start: int, stop: int, sources: np.ndarray) -> np.ndarray:
        """Return the pair's corrected p-value in a segment, if it is on."""
        return np.array([self._p_value(start, stop) for _ in sources])

    def level(self, segment: Segment) -> float:
        """Return the mean score in a segment, whether the pair is on there or not."""
        coef = self._cost.refit(segment.start, segment.stop, np.array([1]))
        return float(self._noise * coef[1, 0])

    def _change_test(self, source: int) -> ChangeTest:
        return self._changes

    def _lead_change_test(self, source: int) -> ChangeTest | None:
        return self._lead

    def _differs(self, before: Segment, after: Segment, sources: np.ndarray) -> bool:
        spans = before[:2], after[:2], (before.start, after.stop)
        first, second, whole = (self._cost.with_sources(*s, sources) for s in spans)
        return whole - first - second + self._cost.penalties[1] > self._min_step


def partition_links(
    products: ZeroLagProducts,
    findings: Findings,
    explained: Explained,
    power: NodePower,
    model: Model,
) -> Segments:
    """Time the links that the scan found."""
    n_pairs = findings.n_pairs
    timed, steady, levels = [], [], []
    for rows in with_bar(findings.pair_indices(), "Timing the links"):
        pair = np.array([findings.source[rows[0]], findings.target[rows[0]]])
        (mask,) = unexplained_samples(explained, pair[None], products.n_samples)
        scores = products.zero_lag(*pair)
        changes = ChangeTest(scores, mask, products, model, n_pairs)
        # A whole brain has many links and most do not change, so they skip the search.
        if model.pooled and changes.anywhere > model.alpha:
            steady.append(rows[np.argmin(findings.p_value[rows])])
            levels.append(changes.level)
            continue
        of_pair = findings[rows]
        fit = LevelFit(
            scores, mask, products, of_pair, of_pair.best_within, model, n_pairs
        )
        retest = partial(
            _weak_side_p_value, products, pair, scores, mask, n_pairs, model.alpha
        )
        timed.append(_link_segments(fit, pair, retest, power, model))
    lasting = findings[np.array(steady, np.int64)]
    untimed = Segments.of_columns(
        trial=np.full(len(lasting), POOLED),
        node=lasting.target,
        partner=lasting.source,
        start=np.zeros(len(lasting), np.int64),
        stop=np.full(len(lasting), products.n_samples),
        segment=np.arange(len(lasting)),
        source=lasting.source,
        coef=np.reshape(levels, (-1, 1)),
        p_value=lasting.p_value,
    )
    return Segments.join([untimed, *timed])


def _link_segments(
    fit: LevelFit,
    pair: np.ndarray,
    retest: Callable[[Segment, float, float], float],
    power: NodePower,
    model: Model,
) -> Segments:
    """Search one link's partition. A change is ambiguous if a node's power changes."""
    segments = fit.search()
    levels = np.array([fit.level(segment) for segment in segments])
    p_values = np.array(
        [fit.evidence(s, 1).p_value if len(s.sources) else 1.0 for s in segments]
    )
    if model.pooled and len(segments) > 1:
        sizes = np.r_[np.inf, np.abs(levels) * (p_values <= model.alpha), np.inf]
        for k in np.flatnonzero(sizes[1:-1] < np.minimum(sizes[:-2], sizes[2:])):
            p_values[k] = retest(segments[k], np.sign(levels[k]), p_values[k])
    levels = np.where(p_values <= model.alpha, levels, 0)
    bounds = np.array([0, *(segment.stop for segment in segments)])
    sides = bounds[:-2, None], bounds[1:-1, None], bounds[2:, None]
    return Segments.of_pooled_node(
        node=pair[1],
        bounds=bounds,
        sources=pair[:1],
        coefs=levels[:, None, None],
        partner=pair[0],
        p_value=p_values[:, None],
        change_p_value=[np.nan, *map(fit.change_p_value, segments, segments[1:])],
        ambiguous=np.append(-1, power.change(pair, sides, model.alpha).any(axis=1)),
    )


def _weak_side_p_value(
    products: ZeroLagProducts,
    pair: np.ndarray,
    scores: np.ndarray,
    mask: np.ndarray,
    n_tests: int,
    alpha: float,
    segment: Segment,
    sign: float,
    p_value: float,
) -> float:
    """Test a link, of this sign, in a segment where it is weaker than on either side.

    This decides between a switch and a change of strength. The search, whose
    ``p_value`` is 1 if it left the link off, can err both ways:

    - It takes the noise to be the same at all times. A strong link adds noise, and so
      hides a weak one beside it. The link is therefore also tested on the segment's
      samples alone, corrected for the ``n_tests`` links.
    - A switch that is gradual, or whose time varies, reaches into the segment. So the
      link must also show in the half of it that is furthest from the change points.
    """
    u, v = pair
    (block,) = products.blocks(pair[None])

    def one_sided(term: Tested, start: int, stop: int) -> float:
        sums, floor, skewed = term
        design = products.design[stop - start]
        t, dof, _ = kernels.student_t(
            sums, start, stop, np.ones(1), design, block, floor, skewed
        )
        return float(special.stdtr(dof, -sign * t))

    start, stop = segment.start, segment.stop
    if p_value > alpha:
        p_value = 2 * n_tests * one_sided(products.tested(u, v, mask), start, stop)
    is_change = np.array([start > 0, stop < products.n_samples])
    margins = is_change * ((stop - start) // (2 * is_change.sum()))
    strength = Tested(running_sums(scores.T[:, None], mask))
    far = one_sided(strength, start + margins[0], stop - margins[1])
    return p_value if far <= alpha else 1.0
