"""The search for the partition of the time axis that has the lowest cost.

The cost of a partition is the sum of its intervals' costs, with a penalty for each
interval. Think of a graph with a vertex at every sample and an arc for every allowed
interval. A partition is then a path from the first sample to the last, and dynamic
programming finds the cheapest. The three searches differ in their arcs:

- The exact search for a recursive partition (RP) has every interval. It gives the same
  result as the paper's recursion over all splits, in a time proportional to T^2.
- The fast search for an RP begins with the intervals of a coarse grid, and then moves
  the ends of the best ones by ever smaller steps.
- The search for a recursive dyadic partition (RDP) has the intervals made by halving.
"""

from typing import Protocol

import numpy as np

from ...utils.jit import kernel
from ..model import Model
from .gram import MAX_GRID_STEPS, grid_step

# Empirical: the fast search refines the arcs of every path that costs at most this
# share of a split penalty more than the best. Refining only the best path often misses
# the exact partition of a smooth series.
_SLACK = 0.9
# Empirical: it refines at most this many arcs for each segment of the best path. A long
# and smooth series has so many nearly best paths that they would take most of the time.
_BEAM = 48


class Cost(Protocol):
    """The cost of any interval, with the settings that a search needs."""

    model: Model
    n_samples: int
    step: int  # the step of the first grid; 1 means an exact search
    shortest: int  # the fewest samples in a segment
    split: float  # the cost of one more segment

    def __call__(
        self, starts: np.ndarray, stops: np.ndarray, targets: np.ndarray
    ) -> np.ndarray:
        """Return the costs with the best sources, shape (n_targets, n_intervals)."""


def search_bytes(model: Model, n_trials: int, n_nodes: int, n_samples: int) -> float:
    """Estimate the memory that the design matrix, its sums and the costs need."""
    n_columns = n_nodes * (model.lags + 1)
    n_points = n_samples / grid_step(n_samples, n_columns, model.min_size, model.search)
    per_point = n_columns**2 + 2 * MAX_GRID_STEPS * (n_nodes + 8)
    return 8.0 * (2 * n_trials * n_samples * n_columns + (n_points + 6) * per_point)


def find_partitions(cost: Cost, targets: np.ndarray) -> list[np.ndarray]:
    """Return each target's bounds: 0, its change points, and the number of samples."""
    if cost.n_samples < 2 * cost.shortest:
        return [np.array([0, cost.n_samples]) for _ in targets]
    if cost.model.partition == "dyadic":
        return _dyadic_search(cost, targets)
    if cost.step == 1:
        return _exact_search(cost, targets)
    starts, stops = _grid_arcs(cost)
    costs = cost(starts, stops, targets)
    graph = _Graph(starts, stops)
    return [_refine(cost, u, graph, row) for u, row in zip(targets, costs, strict=True)]


def _exact_search(cost: Cost, targets: np.ndarray) -> list[np.ndarray]:
    """Find the best recursive partition, taking the intervals in batches by stop."""
    n, shortest = cost.n_samples, cost.shortest
    best = np.full((len(targets), n + 1), np.inf)
    best[:, 0] = 0
    previous = np.zeros(best.shape, np.int64)
    points = np.r_[0, shortest : n - shortest + 1, n]
    batch = max(200_000 // (n * len(targets)), 1)
    for first in range(1, len(points), batch):
        ends = points[first : first + batch]
        late, early = np.nonzero(ends[:, None] - points >= shortest)
        starts, stops = points[early], ends[late]
        for index, weights in enumerate(cost(starts, stops, targets) + cost.split):
            _relax(starts, stops, weights, best[index], previous[index])
    return [_trace_back(previous[index]) for index in range(len(targets))]


def _dyadic_search(cost: Cost, targets: np.ndarray) -> list[np.ndarray]:
    """Find the best recursive dyadic partition. An odd length is halved downward."""
    starts, stops = [np.array([0])], [np.array([cost.n_samples])]
    smallest = max(cost.model.min_size, 2 * cost.shortest)
    while (wide := stops[-1] - starts[-1] >= smallest).any():
        low, high = starts[-1][wide], stops[-1][wide]
        middle = (low + high) // 2
        starts.append(np.concatenate([low, middle]))
        stops.append(np.concatenate([middle, high]))
    low, high = _sorted_arcs(np.concatenate(starts), np.concatenate(stops), cost)
    graph = _Graph(low, high)
    return [graph.solve(costs + cost.split)[0] for costs in cost(low, high, targets)]


def _grid_arcs(cost: Cost) -> tuple[np.ndarray, np.ndarray]:
    """List arcs of all lengths, on grids that are coarser for the longer ones."""
    starts, stops = [], []
    step, shortest = cost.step, 1
    while True:
        first = np.arange(0, cost.n_samples, step)[:, None]
        last = first + step * np.arange(shortest, MAX_GRID_STEPS + 1)
        starts.append(np.broadcast_to(first, last.shape).ravel())
        stops.append(np.minimum(last, cost.n_samples).ravel())
        if step * MAX_GRID_STEPS >= cost.n_samples:
            break
        step, shortest = 2 * step, MAX_GRID_STEPS // 2 + 1
    grid = np.append(np.arange(0, cost.n_samples, cost.step), cost.n_samples)
    starts += [np.zeros_like(grid), grid]
    stops += [grid, np.full_like(grid, cost.n_samples)]
    return _sorted_arcs(np.concatenate(starts), np.concatenate(stops), cost)


def _refine(cost: Cost, target: int, graph: "_Graph", costs: np.ndarray) -> np.ndarray:
    """Move the ends of the nearly best arcs by ever smaller steps."""
    n = cost.n_samples
    step = None
    while True:
        bounds, excess = graph.solve(costs + cost.split)
        live = np.flatnonzero(excess <= _SLACK * cost.split + 1e-6)
        if step is None:
            lengths = (graph.stops - graph.starts)[live]
            longest = lengths[lengths < n].max(initial=0)
            step = max(cost.step, 2 ** int(np.log2(2 * longest / MAX_GRID_STEPS + 1)))
        if step == 0 or len(live) == 1:
            return bounds
        live = live[np.argsort(excess[live], kind="stable")[: _BEAM * len(bounds)]]
        moves = np.array([-1, 0, 1]) * max(step // 2, 1)
        # Arcs that span two or three segments allow a change point to be dropped.
        low = np.concatenate(
            [graph.starts[live], bounds[:-1], bounds[:-2], bounds[:-3]]
        )
        high = np.concatenate([graph.stops[live], bounds[1:], bounds[2:], bounds[3:]])
        low = low[:, None, None] + (low > 0)[:, None, None] * moves[:, None]
        high = high[:, None, None] + (high < n)[:, None, None] * moves
        low, high = (ends.ravel() for ends in np.broadcast_arrays(low, high))
        finer = _Graph(*_sorted_arcs(low, high, cost))
        costs = _costs_of(finer, cost, target, graph, costs)
        graph, step = finer, step // 2


def _costs_of(
    graph: "_Graph", cost: Cost, target: int, known: "_Graph", known_costs: np.ndarray
) -> np.ndarray:
    """Return the costs of a graph's arcs, fitting only those not yet known."""
    index = np.minimum(np.searchsorted(known.keys, graph.keys), len(known.keys) - 1)
    new = known.keys[index] != graph.keys
    costs = known_costs[index]
    costs[new] = cost(graph.starts[new], graph.stops[new], np.array([target]))[0]
    return costs


def _sorted_arcs(
    starts: np.ndarray, stops: np.ndarray, cost: Cost
) -> tuple[np.ndarray, np.ndarray]:
    """Keep the allowed arcs, once each, ordered by start and then by stop."""
    keep = (starts >= 0) & (stops <= cost.n_samples) & (stops - starts >= cost.shortest)
    keys = np.sort(starts[keep] << 32 | stops[keep])
    keys = keys[np.append(True, keys[1:] != keys[:-1])]
    return keys >> 32, keys & 0xFFFFFFFF


class _Graph:
    """A set of intervals as arcs, ordered by their start and then by their stop."""

    def __init__(self, starts: np.ndarray, stops: np.ndarray) -> None:
        self.starts, self.stops = starts, stops
        self.keys = starts << 32 | stops

    def solve(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the best path, and how much worse the best one through each arc is."""
        starts, stops = self.starts, self.stops
        n = stops.max()
        before, after = np.full((2, n + 1), np.inf)
        before[0] = after[n] = 0
        previous = np.zeros(n + 1, np.int64)
        _relax(starts, stops, weights, before, previous)
        bounds = _trace_back(previous)
        backward = (a[::-1].copy() for a in (stops, starts, weights))
        _relax(*backward, after, previous)
        return bounds, before[starts] + weights + after[stops] - before[n]


@kernel
def _relax(
    starts: np.ndarray,
    stops: np.ndarray,
    weights: np.ndarray,
    best: np.ndarray,
    previous: np.ndarray,
) -> None:
    """Extend the best paths along arcs in turn; a tie keeps the earlier arc."""
    for arc in range(len(starts)):
        total = best[starts[arc]] + weights[arc]
        if total < best[stops[arc]] - 1e-9:
            best[stops[arc]] = total
            previous[stops[arc]] = starts[arc]


def _trace_back(previous: np.ndarray) -> np.ndarray:
    """Follow the best path back from the last sample, and return its bounds."""
    bounds = [len(previous) - 1]
    while bounds[-1]:
        bounds.append(previous[bounds[-1]])
    return np.array(bounds[::-1])
