"""Partition a pair's mean product over time into constant levels, some of them zero."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import special

from ..detect.find_links import Explained, open_rows
from ..detect.findings import Findings
from ..detect.products import Products
from ..detect.zero_lag_products import ZeroLagProducts
from ..model import Model
from ..node_power import NodePower
from ..segments import POOLED, Segments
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
        self.noise = np.sqrt(self._changes.variance / len(scores))
        self._min_step = special.chdtri(1, model.alpha / (n_tests * len(mask))) / 2
        penalty = special.chdtri(1, model.alpha / n_tests) / 2
        cost = LevelCost(scores.mean(axis=0) / self.noise, mask, model, penalty)
        super().__init__(cost, replace(findings, source=np.ones_like(findings.source)))

    def p_values(self, start: int, stop: int, sources: np.ndarray) -> np.ndarray:
        """Return the pair's corrected p-value in a segment, if it is on."""
        return np.array([self._p_value(start, stop) for _ in sources])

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
    for rows in findings.pair_rows():
        pair = np.array([findings.source[rows[0]], findings.target[rows[0]]])
        (mask,) = open_rows(explained, pair[None], products.n_samples)
        scores = products.instant(*pair)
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
        timed.append(_link_segments(fit, pair, power, model.alpha))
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
    fit: LevelFit, pair: np.ndarray, power: NodePower, alpha: float
) -> Segments:
    """Search one link's partition. A change is ambiguous if a node's power changes."""
    segments = fit.search()
    bounds = np.array([0, *(segment.stop for segment in segments)])
    sides = bounds[:-2, None], bounds[1:-1, None], bounds[2:, None]
    p_values = [fit.evidence(s, 1).p_value if len(s.sources) else 1 for s in segments]
    return Segments.of_pooled_node(
        node=pair[1],
        bounds=bounds,
        sources=pair[:1],
        coefs=fit.noise * np.array([segment.coef[1:] for segment in segments]),
        partner=pair[0],
        p_value=np.array(p_values)[:, None],
        change_p_value=[np.nan, *map(fit.change_p_value, segments, segments[1:])],
        ambiguous=np.append(-1, power.change(pair, sides, alpha).any(axis=1)),
    )
