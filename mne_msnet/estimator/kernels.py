"""The cost of one interval for one target: group lasso, refit and score.

The kernels that call each other share this file because Numba's cache notices a
change only in the file of the function that was called. They allocate nothing and
read each Gram matrix as ``high - low``, two running sums laid out as in ``gram``.
"""

import math

import numpy as np

from .jit import kernel

_MAX_SWEEPS = 20_000
# Relative size below which a pivot or a residual is rounding error.
_TINY = 1e-10
# The lasso proposes a little below the threshold at which the refit accepts.
_PROPOSAL = 0.8


@kernel
def _scale_groups(
    low: np.ndarray, high: np.ndarray, whiten: bool, maps: np.ndarray, bound: np.ndarray
) -> None:
    """Find each group's triangular map to unit-norm or to orthonormal columns.

    ``bound`` gets a bound on the top eigenvalue of each mapped group's Gram matrix.
    """
    n_nodes, p, _ = maps.shape
    for v in range(n_nodes):
        base = v * (p + 1) + 1
        bound[v] = 1.0
        for i in range(p):
            square = high[base + i, base + i] - low[base + i, base + i]
            rest = square
            for j in range(i):
                maps[v, i, j] = 0.0
            for j in range(i if whiten else 0):
                overlap = 0.0
                for k in range(j + 1):
                    entry = high[base + i, base + k] - low[base + i, base + k]
                    overlap += maps[v, j, k] * entry
                rest -= overlap * overlap
                for k in range(j + 1):
                    maps[v, i, k] -= overlap * maps[v, j, k]
            maps[v, i, i] = 1.0
            scale = 1 / math.sqrt(rest) if rest > _TINY * square + 1e-300 else 0.0
            for j in range(i + 1):
                maps[v, i, j] *= scale
        for i in range(0 if whiten else p):
            total = 0.0
            for j in range(p):
                entry = high[base + i, base + j] - low[base + i, base + j]
                total += abs(entry) * maps[v, j, j]
            bound[v] = max(bound[v], total * maps[v, i, i])


@kernel
def _descend(
    low: np.ndarray,
    high: np.ndarray,
    maps: np.ndarray,
    bound: np.ndarray,
    weights: np.ndarray,
    first: int,
    tol: float,
    theta: np.ndarray,
    residual: np.ndarray,
    change: np.ndarray,
) -> None:
    """Solve the group lasso by block descent, from ``theta`` and group ``first``.

    ``weights`` are the groups' penalties, and ``residual`` is kept at X'(y - Xb).
    It stops when no group is further than ``tol`` from its optimality condition.
    """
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
                for j in range(i + 1):
                    pull += maps[v, i, j] * residual[base + j]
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
                step = 0.0
                for i in range(j, p):
                    step += maps[v, i, j] * change[i]
                for k in range(len(residual)):
                    residual[k] -= step * (high[base + j, k] - low[base + j, k])
        if not moved:
            return


@kernel
def _sweep(matrix: np.ndarray, size: int, first: int, p: int, sign: float) -> None:
    """Sweep ``p`` columns into (sign 1) or out of (sign -1) a regression."""
    for k in range(first, first + p):
        pivot = 1 / matrix[k, k]
        for i in range(size):
            if i != k:
                factor = matrix[i, k] * pivot
                for j in range(size):
                    matrix[i, j] -= factor * matrix[k, j]
                matrix[i, k] = sign * factor
        for i in range(size):
            matrix[k, i] = matrix[i, k]
        matrix[k, k] = -pivot


@kernel
def _refit(
    low: np.ndarray,
    high: np.ndarray,
    groups: np.ndarray,
    count: int,
    n: float,
    price: float,
    prune: bool,
    matrix: np.ndarray,
    small: np.ndarray,
    coef: np.ndarray,
) -> tuple[float, float]:
    """Regress ``groups[0]`` on its own lags and those of the next ``count - 1``.

    With ``prune``, drop neighbours that do not pay their price, weakest first.
    Write the coefficients, and return the cost and the residual sum of squares.
    """
    p = coef.shape[1]
    y = count * p
    target = groups[0] * (p + 1)
    for i in range(y + 1):
        row = groups[i // p] * (p + 1) + 1 + i % p if i < y else target
        for g in range(count):
            base = groups[g] * (p + 1) + 1
            for j in range(p):
                matrix[i, g * p + j] = high[row, base + j] - low[row, base + j]
        matrix[i, y] = high[row, target] - low[row, target]
        matrix[i, i] += _TINY * matrix[i, i] + 1e-100
    own = 0.0
    for g in range(count):
        _sweep(matrix, y + 1, g * p, p, 1.0)
        if g == 0:
            own = matrix[y, y]
    k = count - 1
    cost = 0.0
    while k:
        # Bartlett's factor makes twice the gain chi-squared on short intervals too.
        weight = 0.5 * (n - p - 1 - 0.5 * k * p)
        cost = k * price - weight * math.log(own / matrix[y, y])
        weakest, least = 0, math.inf
        for g in range(1, count if prune else 0):
            if matrix[g * p, g * p] < 0:
                for i in range(p + 1):
                    for j in range(p + 1):
                        row, column = g * p + i, g * p + j
                        small[i, j] = matrix[
                            row if i < p else y, column if j < p else y
                        ]
                # A literal 0 would compile the kernel a second time.
                _sweep(small, p + 1, np.int64(0), p, -1.0)
                if small[p, p] < least:
                    weakest, least = g, float(small[p, p])
        without = (k - 1) * price - (weight + 0.25 * p) * math.log(own / least)
        if not prune or without > cost:
            break
        _sweep(matrix, y + 1, weakest * p, p, -1.0)
        k, cost = k - 1, 0.0
    for g in range(count):
        for j in range(p):
            coef[groups[g], j] = matrix[g * p + j, y] if matrix[g * p, g * p] < 0 else 0
    return cost, matrix[y, y]


@kernel
def paper_costs(
    sums: np.ndarray,
    intervals: np.ndarray,
    targets: np.ndarray,
    quantile: float,
    min_size: int,
    tol: float,
    work: tuple,
    costs: np.ndarray,
    coefs: np.ndarray,
) -> None:
    """Write the paper's cost of each interval for each target.

    A row of ``intervals`` is the two positions in ``sums`` and the number of
    observations. ``coefs`` gets the first target's coefficients, or has one slot only.
    """
    maps, bound, weights, theta, residual, change, _, _, _ = work
    n_nodes, p = theta.shape
    for index in range(len(intervals)):
        low, high = sums[intervals[index, 0]], sums[intervals[index, 1]]
        n = intervals[index, 2]
        coef = coefs[min(index, len(coefs) - 1)]
        _scale_groups(low, high, False, maps, bound)
        for slot in range(len(targets)):
            u = targets[slot]
            y = u * (p + 1)
            total = max(high[y, y] - low[y, y], 0.0)
            penalty = math.sqrt(total / n * p * quantile)
            for k in range(len(residual)):
                residual[k] = high[y, k] - low[y, k]
            for v in range(n_nodes):
                weights[v] = math.inf if v == u or n < min_size else penalty
                for j in range(p):
                    theta[v, j] = 0.0
            limit = tol * math.sqrt(total)
            _descend(low, high, maps, bound, weights, u, limit, theta, residual, change)
            cost = 0.5 * total
            for v in range(n_nodes):
                square = 0.0
                for j in range(p):
                    k = v * (p + 1) + 1 + j
                    coef[v, j] = theta[v, j] * maps[v, j, j]
                    cost -= 0.5 * coef[v, j] * (high[y, k] - low[y, k] + residual[k])
                    square += theta[v, j] * theta[v, j]
                cost += penalty * math.sqrt(square)
            costs[slot, index] = cost


@kernel
def calibrated_costs(
    sums: np.ndarray,
    intervals: np.ndarray,
    targets: np.ndarray,
    quantile: float,
    fixed: np.ndarray,
    tol: float,
    work: tuple,
    costs: np.ndarray,
    coefs: np.ndarray,
) -> None:
    """Write the calibrated cost of each interval, with arguments as in paper_costs.

    ``fixed`` is empty, or the target followed by the neighbours to score as they are.
    """
    maps, bound, weights, theta, residual, change, groups, matrix, small = work
    n_nodes, p = theta.shape
    for index in range(len(intervals)):
        low, high = sums[intervals[index, 0]], sums[intervals[index, 1]]
        n = float(intervals[index, 2])
        coef = coefs[min(index, len(coefs) - 1)]
        # Neighbours may use up half of the observations.
        most = min(n_nodes, max(int(n) // (2 * p), 2))
        share = _PROPOSAL * (1 - math.exp(-quantile / max(n - 1.5 * p - 1, 1.0)))
        if not len(fixed):
            _scale_groups(low, high, True, maps, bound)
        for slot in range(len(targets)):
            u = targets[slot]
            y = u * (p + 1)
            for k in range(len(residual)):
                residual[k] = high[y, k] - low[y, k]
            rss = residual[y]
            for i in range(0 if len(fixed) else p):
                pull = 0.0
                for j in range(i + 1):
                    pull += maps[u, i, j] * residual[y + 1 + j]
                rss -= pull * pull
            rss = max(rss, _TINY * residual[y], 1e-100)
            for v in range(n_nodes):
                for j in range(p):
                    theta[v, j] = coef[v, j] = 0.0
            costs[slot, index] = 0.0
            # Strong neighbours hide weak ones, so propose again as the noise falls.
            while True:
                count = len(fixed)
                for g in range(count):
                    groups[g] = fixed[g]
                if not count:
                    penalty, limit = math.sqrt(share * rss), tol * math.sqrt(rss)
                    for v in range(n_nodes):
                        weights[v] = 0.0 if v == u else penalty
                    _descend(
                        low,
                        high,
                        maps,
                        bound,
                        weights,
                        u,
                        limit,
                        theta,
                        residual,
                        change,
                    )
                    count = _largest_groups(theta, u, most, weights, groups)
                if count == 1:
                    break
                for v in range(n_nodes):
                    for j in range(p):
                        coef[v, j] = 0.0
                prune = not len(fixed)
                costs[slot, index], left = _refit(
                    low,
                    high,
                    groups,
                    count,
                    n,
                    quantile / 2,
                    prune,
                    matrix,
                    small,
                    coef,
                )
                if not prune or not left < _PROPOSAL * rss:
                    break
                rss = left
            for j in range(p):
                coef[u, j] = 0.0


@kernel
def _largest_groups(
    theta: np.ndarray, target: int, most: int, sizes: np.ndarray, groups: np.ndarray
) -> int:
    """List the target, then the non-zero groups by falling size; return how many."""
    groups[0] = target
    count = 1
    for v in range(len(theta)):
        sizes[v] = 0.0
        for j in range(theta.shape[1]):
            sizes[v] += theta[v, j] * theta[v, j]
        if sizes[v] > 0 and v != target:
            place = count
            while place > 1 and sizes[groups[place - 1]] < sizes[v]:
                groups[place] = groups[place - 1]
                place -= 1
            groups[place] = v
            count += 1
    return min(count, most)
