"""The paper's estimator written plainly, on skglm: a reference that shares no code."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
from scipy import stats
from skglm import GroupLasso

IntervalCost = Callable[[int, int], float]


class PaperCost:
    """The paper's cost for one target. Intervals are in samples, from ``lags`` on."""

    def __init__(
        self,
        data: np.ndarray,
        target: int,
        lags: int,
        *,
        min_size: int = 16,
        tol: float = 1e-10,
    ) -> None:
        n_nodes, n_times = data.shape
        self.lags, self.min_size, self.tol = lags, min_size, tol
        self.y = data[target] / np.sqrt(np.mean(data[target] ** 2))
        sources = [node for node in range(n_nodes) if node != target]
        self.design = np.column_stack(
            [np.roll(data[v], lag) for v in sources for lag in range(1, lags + 1)]
        )
        self.quantile = stats.chi2.ppf(1 - 0.05 / (n_nodes * (n_nodes - 1)), lags)
        self.log_n = np.log(n_times - lags)

    def problem(self, start: int, stop: int) -> tuple[np.ndarray, np.ndarray, float]:
        """Return the unit-norm design, the target and the penalty of an interval."""
        x, y = self.design[start:stop], self.y[start:stop]
        penalty = np.sqrt(np.mean(y**2) * self.lags * self.quantile)
        return x / np.linalg.norm(x, axis=0), y, penalty

    def solve(self, start: int, stop: int) -> np.ndarray:
        """Return the coefficients of the unit-norm columns."""
        x, y, penalty = self.problem(start, stop)
        if stop - start < self.min_size:
            return np.zeros(x.shape[1])
        model = GroupLasso(
            self.lags, penalty / len(y), fit_intercept=False, tol=self.tol
        )
        return model.fit(x, y).coef_

    def __call__(self, start: int, stop: int) -> float:
        """Return the least value of the interval's objective."""
        x, y, penalty = self.problem(start, stop)
        coef = self.solve(start, stop)
        sizes = np.linalg.norm(coef.reshape(-1, self.lags), axis=1)
        return 0.5 * np.sum((y - x @ coef) ** 2) + penalty * sizes.sum()


def recursion(
    cost: IntervalCost, start: int, stop: int, split: float, *, dyadic: bool = False
) -> tuple[float, tuple[int, ...]]:
    """Return the least total and its cuts, comparing each interval with its splits."""

    @cache
    def best(low: int, high: int) -> tuple[float, tuple[int, ...]]:
        total, cuts = cost(low, high), tuple[int, ...]()
        candidates = [(low + high) // 2] if dyadic else range(low + 1, high)
        for cut in candidates if high - low > 1 else []:
            left, right = best(low, cut), best(cut, high)
            if left[0] + right[0] + split < total - 1e-9:
                total, cuts = left[0] + right[0] + split, (*left[1], cut, *right[1])
        return total, cuts

    return best(start, stop)


def objective(cost: IntervalCost, bounds: Sequence[int], split: float) -> float:
    """Return the total cost of a partition."""
    return sum(map(cost, bounds[:-1], bounds[1:])) + split * (len(bounds) - 2)
