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
    """The levels of one pair's products ``x``, shape (n_units, n_samples).

    Only the rows in ``mask`` count. ``p_value`` tests an interval, and the tests of a
    level and of a step allow for ``n_tests`` pairs. An arrow also gives its ``lead``,
    which is like ``x``.
    """

    def __init__(
        self,
        x: np.ndarray,
        mask: np.ndarray,
        units: Products,
        found: Findings,
        p_value: Callable[[int, int], float],
        model: Model,
        n_tests: int,
        lead: np.ndarray | None = None,
    ) -> None:
        self._lead = (
            None if lead is None else ChangeTest(lead, mask, units, model, n_tests)
        )
        self._changes, self._p_value = (
            ChangeTest(x, mask, units, model, n_tests),
            p_value,
        )
        self.noise = np.sqrt(self._changes.variance / len(x))
        penalty = special.chdtri(1, model.alpha / n_tests) / 2
        self._step = special.chdtri(1, model.alpha / (n_tests * len(mask))) / 2
        cost = LevelCost(x.mean(axis=0) / self.noise, mask, model, penalty)
        super().__init__(cost, replace(found, source=np.ones_like(found.source)))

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
        return whole - first - second + self._cost.penalties[1] > self._step


def partition_links(
    products: ZeroLagProducts,
    found: Findings,
    explained: Explained,
    loudness: NodePower,
    model: Model,
) -> Segments:
    """Time the links that the scan found."""
    parts, n_pairs, steady, levels = [], found.n_pairs, [], []
    for rows in found.pair_rows():
        pair = np.array([found.source[rows[0]], found.target[rows[0]]])
        (mask,) = open_rows(explained, pair[None], products.n_samples)
        x = products.instant(*pair)
        changes = ChangeTest(x, mask, products, model, n_pairs)
        if model.pooled and changes.anywhere > model.alpha:  # as most are, and many
            steady.append(rows[np.argmin(found.p_value[rows])])
            levels.append(changes.level)
            continue
        own = found[rows]
        fit = LevelFit(x, mask, products, own, own.best_within, model, n_pairs)
        segments = fit.search()
        bounds = np.array([0, *(segment.stop for segment in segments)])
        sides = bounds[:-2, None], bounds[1:-1, None], bounds[2:, None]
        louder = loudness.change(pair, sides, model.alpha).any(axis=1)
        parts.append(
            Segments.of_node(
                trials=np.array([POOLED]),
                node=pair[1],
                bounds=bounds[None],
                sources=pair[:1],
                coefs=fit.noise * np.array([[own.coef[1:] for own in segments]]),
                partner=pair[0],
                p_value=[
                    [fit.shown(s, 1).p_value if len(s.sources) else 1] for s in segments
                ],
                change_p_value=[
                    np.nan,
                    *map(fit.change_p_value, segments, segments[1:]),
                ],
                ambiguous=np.append(-1, louder),
            )
        )
    lasting, count = found[np.array(steady, np.int64)], len(steady)
    whole = Segments.of_columns(
        trial=np.full(count, POOLED),
        node=lasting.target,
        partner=lasting.source,
        start=np.zeros(count, np.int64),
        stop=np.full(count, products.n_samples),
        segment=np.arange(count),
        source=lasting.source,
        coef=np.reshape(levels, (-1, 1)),
        p_value=lasting.p_value,
    )
    return Segments.join([whole, *parts])
