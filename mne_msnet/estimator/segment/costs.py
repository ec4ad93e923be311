"""The calibrated costs of an interval, which also select its sources.

A cost is the sources' penalties less their log-likelihood ratio, so it is zero without
sources and negative where they pay for themselves. ``CalibratedCost`` is for a
regression on the sources' lags, and ``LevelCost`` for the mean product of one pair.
"""

from abc import ABC, abstractmethod

import numpy as np

from ..model import Model
from ..paper.gram import GramSums, grid_step, lag_columns
from ..series import Series
from .forward_selection import selection_costs
from .indirect_edges import unique_parts


class SourceCost(ABC):
    """The cost of node 0, the target, with the other nodes as its candidate sources.

    ``penalties`` has each node's penalty. ``counts`` has the number of independent
    observations in an interval of each length from 0 to n_samples.
    ``paper.partition.Cost`` describes the attributes that the search reads.
    """

    lags: int  # the number of coefficients that a source has
    smoothed = False  # whether a filter has distorted them around a switch

    def __init__(
        self, model: Model, penalties: np.ndarray, counts: np.ndarray, step: int
    ) -> None:
        self.model = model
        self.penalties = penalties
        self.n_samples = len(counts) - 1
        self.step = step
        self.shortest = model.min_size
        self.split = model.split_cost(self.n_samples)
        self._counts = counts

    def __call__(
        self, starts: np.ndarray, stops: np.ndarray, targets: np.ndarray
    ) -> np.ndarray:
        """Return node 0's costs with the best sources, shape (1, n_intervals)."""
        return self._select(starts, stops, self._mask(len(starts), []), False)[None]

    def count(self, start: int, stop: int) -> float:
        """Return the number of independent observations in an interval."""
        return float(self._counts[stop - start])

    def with_sources(self, start: int, stop: int, sources: np.ndarray) -> float:
        """Return an interval's cost with these sources and no others."""
        starts, stops = np.array([start]), np.array([stop])
        return float(self._select(starts, stops, self._mask(1, sources), True)[0])

    def split_at(
        self, start: int, positions: np.ndarray, stop: int, sides: list[np.ndarray]
    ) -> np.ndarray:
        """Return the costs on both sides of each position, given their sources."""
        n = len(positions)
        starts, stops = np.full((n, 2), start), np.full((n, 2), stop)
        starts[:, 1] = stops[:, 0] = positions
        chosen = self._mask(2 * n, [])
        chosen[::2, sides[0]] = chosen[1::2, sides[1]] = True
        return self._select(starts.ravel(), stops.ravel(), chosen, True).reshape(n, 2).T

    def best_sources(self, start: int, stop: int) -> np.ndarray:
        """Select forward, then drop the sources that later ones have made needless."""
        chosen = self._mask(1, [])
        self._select(np.array([start]), np.array([stop]), chosen, False)
        sources = np.flatnonzero(chosen[0])
        while len(sources) > 1:
            gains, direct = self.gains(start, stop, sources)
            failing = np.flatnonzero(gains * direct <= self.penalties[sources])
            if not len(failing):
                break
            sources = np.delete(sources, failing[gains[failing].argmin()])
        return sources

    def gains(
        self, start: int, stop: int, sources: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return what each source adds to the others.

        The results are its log-likelihood ratio, and the share of that which is direct
        (see ``indirect_edges``).
        """
        p = self.lags
        explained, direct = unique_parts(self.partial_gram(start, stop, sources), p)
        n = max(self.count(start, stop) - p * (len(sources) + 0.5) - 1, 1)
        return n / 2 * np.log1p(explained), direct

    def refit(self, start: int, stop: int, sources: np.ndarray) -> np.ndarray:
        """Return least-squares coefficients, shape (n_nodes, lags); 0 for the rest."""
        coef = np.zeros((len(self.penalties), self.lags))
        if len(sources):
            gram = self.partial_gram(start, stop, sources)
            solution = np.linalg.solve(gram[:-1, :-1], gram[:-1, -1])
            coef[sources] = solution.reshape(len(sources), -1)
        return coef

    def _mask(self, n_intervals: int, sources: np.ndarray | list[int]) -> np.ndarray:
        chosen = np.zeros((n_intervals, len(self.penalties)), bool)
        chosen[:, sources] = True
        return chosen

    @abstractmethod
    def partial_gram(self, start: int, stop: int, sources: np.ndarray) -> np.ndarray:
        """Return the Gram matrix of the sources' columns and, last, the target."""

    @abstractmethod
    def _select(
        self, starts: np.ndarray, stops: np.ndarray, chosen: np.ndarray, given: bool
    ) -> np.ndarray:
        """Return the costs. Unless ``given``, select the sources into ``chosen``."""


class CalibratedCost(SourceCost):
    """The penalised likelihood ratio of node 0 on the others, as its candidate sources.

    With the sources S, an interval of n observations costs

        sum_{v in S} penalties[v] - n' / 2 log(RSS(target's lags) / RSS(those and S)),

    where n' is n with Bartlett's correction. Without sources that is zero, whatever
    the target's power or spectrum does.
    """

    def __init__(self, series: Series, model: Model, penalties: np.ndarray) -> None:
        self.lags = model.lags
        self.smoothed = model.smoothed
        rows = series.rows(model.lags)
        # The whitening filter blurs a change, so the first grid need not be finer.
        self.sums = GramSums(rows, model, max(model.min_size, 6 * model.lags))
        design = series.design_effects(model.lags)
        counts = np.arange(len(rows) + 1) * series.trials.n_free / design
        super().__init__(model, penalties, counts, self.sums.step)

    def partial_gram(self, start: int, stop: int, sources: np.ndarray) -> np.ndarray:
        """Return the Gram matrix, with the target's past regressed out."""
        p = self.model.lags
        columns = np.append(lag_columns(np.append(0, sources), p), 0)
        gram = self.sums.gram(start, stop)[columns[:, None], columns]
        gram += np.diag(1e-10 * np.diag(gram) + 1e-100)
        return gram[p:, p:] - gram[p:, :p] @ np.linalg.solve(gram[:p, :p], gram[:p, p:])

    def _select(
        self, starts: np.ndarray, stops: np.ndarray, chosen: np.ndarray, given: bool
    ) -> np.ndarray:
        costs = np.empty(len(starts))
        for part in self.sums.chunks(len(starts), 1):
            sums, low, high = self.sums.lookup(starts[part], stops[part])
            selection_costs(
                sums=sums,
                ends=np.column_stack([low, high]),
                counts=self._counts[stops[part] - starts[part]],
                penalties=self.penalties,
                given=given,
                chosen=chosen[part],
                costs=costs[part],
            )
        return costs


class LevelCost(SourceCost):
    """The penalised likelihood ratio of a level against zero.

    It is the regression of ``means``, whose noise has the variance 1 per sample, on a
    constant, which is the one source. Only the samples in ``mask`` count.
    """

    lags = 1

    def __init__(
        self, means: np.ndarray, mask: np.ndarray, model: Model, penalty: float
    ) -> None:
        self._sums = np.cumsum(np.append(0, means * mask))
        self._n_open = np.cumsum(np.append(0, mask))
        step = grid_step(len(means), 1, 6 * model.lags, model.search)
        counts = np.arange(len(self._sums))
        super().__init__(model, np.array([0, penalty]), counts, step)

    def partial_gram(self, start: int, stop: int, sources: np.ndarray) -> np.ndarray:
        """Return the Gram matrix of the constant and the means."""
        total = self._sums[stop] - self._sums[start]
        n = self._n_open[stop] - self._n_open[start] + 1e-9
        return np.array([[n, total], [total, total**2 / n + stop - start]])

    def _select(
        self, starts: np.ndarray, stops: np.ndarray, chosen: np.ndarray, given: bool
    ) -> np.ndarray:
        sizes = self._n_open[stops] - self._n_open[starts] + 1e-9
        gains = (self._sums[stops] - self._sums[starts]) ** 2 / (2 * sizes)
        if not given:
            chosen[:, 1] = gains > self.penalties[1]
        return np.where(chosen[:, 1], self.penalties[1] - gains, 0)
