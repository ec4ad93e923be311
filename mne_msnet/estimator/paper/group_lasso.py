"""Neighbourhood selection by the group lasso, as in the paper.

Within an interval I, the target y = X_I(u) is regressed on the p lags of all other
nodes, each scaled to a norm of 1. The cost of the interval is

    pl_I = min_theta |y - X theta|^2 / 2 + lambda / 2 sum_v |theta(u, v)|,
    lambda = 2 sigma sqrt(p Q(1 - alpha / (N (N - 1)))).

Here sigma^2 is the mean of y^2, and Q is the quantile function of chi-squared with p
degrees of freedom. The paper chooses this lambda to bound by alpha the chance of
joining nodes that are not connected. The minimum is found by block coordinate descent,
with one block for each source.

The kernels read a Gram matrix as ``high - low``, the running sums of ``gram`` at the
two ends of an interval. They share this file because Numba's cache only notices a
change in the file of the function that was called.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ...utils.jit import kernel
from ...utils.parallel import count_jobs, map_threads
from ..model import Model
from ..segments import Segments
from ..series import Series
from .gram import GramSums
from .partition import find_partitions

# If one trial's design matrix has more values than this, the targets are fitted in
# several batches so that progress can be shown.
_LONG_TRIAL = 2e6
# The descent gives up after so many passes over all sources.
_MAX_SWEEPS = 20_000


def partition_by_lasso(
    series: Series, model: Model, n_jobs: int | None, label: str | None
) -> Segments:
    """Find every node's partition, and its neighbourhood in each interval."""
    cost = PaperCost(series, model)
    scales = series.scales()
    nodes = np.arange(len(scales))

    def fit(targets: np.ndarray) -> Segments:
        fits = []
        for node, bounds in zip(targets, find_partitions(cost, targets), strict=True):
            coefs = cost.coefficients(bounds, node) * (scales / scales[node])
            fits.append(Segments.of_pooled_node(node, bounds, nodes, coefs))
        return Segments.join(fits)

    is_long = series.values[0].size * (model.lags + 1) > _LONG_TRIAL
    n_batches = max(count_jobs(n_jobs), 4 if is_long else 1)
    batches = np.array_split(nodes, min(n_batches, len(nodes)))
    return Segments.join(map_threads(fit, batches, n_jobs, label))


class PaperCost:
    """The cost pl_I of any interval. ``partition.Cost`` describes the attributes."""

    def __init__(self, series: Series, model: Model) -> None:
        self.model = model
        self.sums = GramSums(series.rows(model.lags), model, model.min_size)
        self.n_samples = self.sums.n_samples
        self.step = self.sums.step
        self.shortest = 1  # an interval under min_size is allowed, but has no sources
        self._n_trials = series.trials.n_free
        self.split = model.split_cost(self.n_samples * self._n_trials)
        self._n_nodes = series.values.shape[1]
        n_pairs = self._n_nodes * (self._n_nodes - 1)
        self._quantile = float(special.chdtri(model.lags, model.alpha / n_pairs))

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


class LassoSettings(NamedTuple):
    """What the paper's cost depends on besides the data."""

    lags: int
    quantile: float  # Q in the formula for lambda
    min_count: int  # the fewest observations in an interval that has neighbours
    tol: float  # the descent's tolerance, relative to the norm of y


class _Solver(NamedTuple):
    """The working arrays of the descent. A group is the p lags of one source."""

    scales: np.ndarray  # (N, p), the factors that give each column a norm of 1
    bound: np.ndarray  # (N,), at least the top eigenvalue of each group's Gram matrix
    weights: np.ndarray  # (N,), each group's penalty, lambda / 2
    theta: np.ndarray  # (N, p), the coefficients of the scaled columns
    residual: np.ndarray  # (n_columns,), X'(y - X theta)
    change: np.ndarray  # (p,), the step of the group that is being updated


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
    """Update one group at a time, beginning with ``first``, until none moves.

    An update is a gradient step of length 1 / bound, followed by soft thresholding of
    the group's norm. A group that is within ``tol`` of its optimality condition stays
    as it is.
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
                proposal = bound[v] * theta[v, i]
                before += proposal * proposal
                proposal += scales[v, i] * residual[base + i]
                change[i] = proposal
                square += proposal * proposal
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
    """Write pl_I into ``costs``, shape (n_targets, n_intervals).

    A row of ``intervals`` has the indices of the interval's two ends in ``sums``, and
    its number of observations. ``coefs``, shape (n_intervals, N, p), receives the
    coefficients of the last target. If they are not wanted, its first axis may have the
    length 1.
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
