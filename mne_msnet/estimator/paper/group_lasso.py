"""The paper's penalty: every node on all others, by the group lasso.

The paper's cost of an interval: a group lasso, solved by block descent.

The kernels that call each other share this file because Numba's cache notices a
change only in the file of the function that was called. They read each Gram matrix as
``high - low``, two running sums laid out as in ``gram``.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ...utils.jit import kernel
from ...utils.parallel import count_jobs, map_threads
from ..model import Model
from ..segments import POOLED, Segments
from ..series import Series
from .gram import GramSums
from .partition import find_partitions

# Values in one trial's rows from which a fit is cut into parts, to show progress.
_LONG_TRIAL = 2e6


def partition_by_lasso(
    series: Series, model: Model, n_jobs: int | None, label: str | None
) -> Segments:
    """Partition every node's time."""
    cost, scales = PaperCost(series, model), series.scales()
    nodes = np.arange(len(scales))

    def fit(targets: np.ndarray) -> Segments:
        found = []
        for node, bounds in zip(targets, find_partitions(cost, targets), strict=True):
            coefs = cost.coefficients(bounds, node) * (scales / scales[node])
            trials = np.array([POOLED])
            found.append(
                Segments.of_node(trials, node, bounds[None], nodes, coefs[None])
            )
        return Segments.join(found)

    long = series.values[0].size * (model.lags + 1) > _LONG_TRIAL
    parts = np.array_split(nodes, min(max(count_jobs(n_jobs), 4 * long), len(nodes)))
    return Segments.join(map_threads(fit, parts, n_jobs, label))


class PaperCost:
    """The published cost, min_b |y - X b|^2 / 2 + sigma sqrt(p Q) sum_v |b_v|.

    X has the other nodes' p lags with unit norm, sigma^2 is the mean of y^2, and Q is
    the quantile of chi-squared(p) at alpha over the number of ordered pairs.
    """

    def __init__(self, series: Series, model: Model) -> None:
        self.model, self._n_trials = model, series.trials.n_free
        self.sums = GramSums(series.rows(model.lags), model, model.min_size)
        self.n_samples, self.step = self.sums.n_samples, self.sums.step
        self.shortest = 1  # the paper allows a short segment, without neighbours
        self.split = model.split_cost(self.sums.n_samples * self._n_trials)
        self._n_nodes = n = series.values.shape[1]
        self._quantile = float(special.chdtri(model.lags, model.alpha / (n * (n - 1))))

    def __call__(
        self, starts: np.ndarray, stops: np.ndarray, targets: np.ndarray
    ) -> np.ndarray:
        """Return the costs with the best sources, shape (n_targets, n_intervals)."""
        costs = np.empty((len(targets), len(starts)))
        unused = np.empty((1, self._n_nodes, self.model.lags))
        for part in self.sums.chunks(len(starts), len(targets)):
            costs[:, part] = self._solve(
                starts[part], stops[part], targets, unused, 1e-5
            )
        return costs

    def coefficients(self, bounds: np.ndarray, target: int) -> np.ndarray:
        """Fit the segments between ``bounds``; shape (n_segments, n_nodes, lags)."""
        coefs = np.zeros((len(bounds) - 1, self._n_nodes, self.model.lags))
        for part in self.sums.chunks(len(coefs), 1):
            ends = bounds[:-1][part], bounds[1:][part]
            self._solve(*ends, np.array([target]), coefs[part], 1e-10)
        return coefs

    def _solve(
        self,
        starts: np.ndarray,
        stops: np.ndarray,
        targets: np.ndarray,
        coefs: np.ndarray,
        tol: float,
    ) -> np.ndarray:
        sums, low, high = self.sums.lookup(starts, stops)
        costs = np.empty((len(targets), len(starts)))
        lasso_costs(
            sums=sums,
            intervals=np.column_stack([low, high, (stops - starts) * self._n_trials]),
            targets=targets,
            settings=LassoSettings(
                lags=self.model.lags,
                quantile=self._quantile,
                min_count=self.model.min_size * self._n_trials,
                tol=tol,
            ),
            costs=costs,
            coefs=coefs,
        )
        return costs


_MAX_SWEEPS = 20_000


class LassoSettings(NamedTuple):
    """What the paper's cost depends on besides the data."""

    lags: int
    quantile: float
    min_count: int  # the fewest observations in an interval that has neighbours
    tol: float


class _Solver(NamedTuple):
    """The descent's arrays, each with a row per node but the last two."""

    scales: np.ndarray  # what gives each lag column the norm 1
    bound: np.ndarray  # on the top eigenvalue of each scaled group's Gram matrix
    weights: np.ndarray  # each group's penalty
    theta: np.ndarray  # the coefficients of the scaled columns
    residual: np.ndarray  # X'(y - X b), per column
    change: np.ndarray  # one group's step


@kernel
def _scale_groups(low: np.ndarray, high: np.ndarray, solver: _Solver) -> None:
    """Find each column's scale, and bound each group's eigenvalues by Gershgorin."""
    scales, bound = solver.scales, solver.bound
    n_nodes, p = scales.shape
    for v in range(n_nodes):
        base = v * (p + 1) + 1
        bound[v] = 1.0
        for i in range(p):
            square = high[base + i, base + i] - low[base + i, base + i]
            scales[v, i] = 1 / math.sqrt(square) if square > 1e-300 else 0.0
        for i in range(p):
            total = 0.0
            for j in range(p):
                entry = high[base + i, base + j] - low[base + i, base + j]
                total += abs(entry) * scales[v, j]
            bound[v] = max(bound[v], total * scales[v, i])


@kernel
def _descend(
    low: np.ndarray, high: np.ndarray, solver: _Solver, first: int, tol: float
) -> None:
    """Minimise |y - X b|^2 / 2 + sum_v weights[v] |theta[v]|, from group ``first``.

    It stops when no group is further than ``tol`` from its optimality condition.
    """
    scales, bound, weights = solver.scales, solver.bound, solver.weights
    theta, residual, change = solver.theta, solver.residual, solver.change
    n_nodes, p = theta.shape
    for _ in range(_MAX_SWEEPS):
        moved = False
        for turn in range(n_nodes):
            v = first + turn - (n_nodes if first + turn >= n_nodes else 0)
            base = v * (p + 1) + 1
            square = before = 0.0
            for i in range(p):
                pull = bound[v] * theta[v, i]
                before += pull * pull
                pull += scales[v, i] * residual[base + i]
                change[i] = pull
                square += pull * pull
            shrink = 0.0
            if square > weights[v] * weights[v]:
                shrink = (1 - weights[v] / math.sqrt(square)) / bound[v]
            elif before == 0:
                continue
            size = 0.0
            for i in range(p):
                change[i] = shrink * change[i] - theta[v, i]
                size += change[i] * change[i]
            if shrink > 0 and size * bound[v] * bound[v] <= tol * tol:
                continue
            moved = moved or turn > 0 or bound[v] > 1
            for j in range(p):
                theta[v, j] += change[j]
                step = scales[v, j] * change[j]
                for k in range(len(residual)):
                    residual[k] -= step * (high[base + j, k] - low[base + j, k])
        if not moved:
            return


@kernel
def lasso_costs(
    sums: np.ndarray,
    intervals: np.ndarray,
    targets: np.ndarray,
    settings: LassoSettings,
    costs: np.ndarray,
    coefs: np.ndarray,
) -> None:
    """Write the paper's cost of each interval for each target.

    A row of ``intervals`` is the two positions in ``sums`` and the number of
    observations. ``coefs`` gets the last target's coefficients, or has one slot only.
    """
    n_nodes, p = coefs.shape[1], settings.lags
    solver = _Solver(
        scales=np.empty((n_nodes, p)),
        bound=np.empty(n_nodes),
        weights=np.empty(n_nodes),
        theta=np.empty((n_nodes, p)),
        residual=np.empty(sums.shape[1]),
        change=np.empty(p),
    )
    theta, residual = solver.theta, solver.residual
    for index in range(len(intervals)):
        low, high = sums[intervals[index, 0]], sums[intervals[index, 1]]
        n = intervals[index, 2]
        coef = coefs[min(index, len(coefs) - 1)]
        _scale_groups(low, high, solver)
        for slot in range(len(targets)):
            u = targets[slot]
            y = u * (p + 1)
            total = max(high[y, y] - low[y, y], 0.0)
            penalty = math.sqrt(total / n * p * settings.quantile)
            for k in range(len(residual)):
                residual[k] = high[y, k] - low[y, k]
            for v in range(n_nodes):
                barred = v == u or n < settings.min_count
                solver.weights[v] = math.inf if barred else penalty
                for j in range(p):
                    theta[v, j] = 0.0
            _descend(low, high, solver, u, settings.tol * math.sqrt(total))
            cost = 0.5 * total
            for v in range(n_nodes):
                square = 0.0
                for j in range(p):
                    k = v * (p + 1) + 1 + j
                    coef[v, j] = theta[v, j] * solver.scales[v, j]
                    cost -= 0.5 * coef[v, j] * (high[y, k] - low[y, k] + residual[k])
                    square += theta[v, j] * theta[v, j]
                cost += penalty * math.sqrt(square)
            costs[slot, index] = cost
