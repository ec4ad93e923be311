"""The kernels of ``CalibratedCost``: forward selection of an interval's sources.

Sources are added one at a time, the best first, while that lowers the cost. Each
extends a Cholesky factor of the Gram matrix, so no regression is solved from the
beginning. Node 0 is the target.

The kernels read a Gram matrix as ``high - low``, the running sums of ``paper.gram`` at
the two ends of an interval. They share this file because Numba's cache only notices a
change in the file of the function that was called.
"""

import math

import numpy as np

from ...utils.jit import kernel

# Relative size below which a pivot or a residual is rounding error.
_TINY = 1e-10


@kernel
def _add_source(
    low: np.ndarray,
    high: np.ndarray,
    columns: np.ndarray,
    blocks: np.ndarray,
    node: int,
    used: int,
) -> float:
    """Add a node's lags after ``used`` regressors; return the fall in the residual."""
    n_nodes, _, p = blocks.shape
    n_columns = len(low)
    explained = 0.0
    for row in range(used, used + p):
        here = node * (p + 1) + 1 + row - used
        for i in range(n_columns):
            columns[row, i] = high[here, i] - low[here, i]
        whole = columns[row, here]
        for earlier in range(row):
            overlap = columns[earlier, here]
            for i in range(n_columns):
                columns[row, i] -= overlap * columns[earlier, i]
        pivot = columns[row, here]
        scale = 1 / math.sqrt(pivot) if pivot > _TINY * whole + 1e-300 else 0.0
        for i in range(n_columns):
            columns[row, i] *= scale
        target = columns[row, 0]
        explained += target * target
        for v in range(1, n_nodes):
            base = v * (p + 1) + 1
            for i in range(p):
                value = columns[row, base + i]
                blocks[v, p, i] -= value * target
                for j in range(i + 1):
                    blocks[v, i, j] -= value * columns[row, base + j]
    return explained


@kernel
def _would_explain(block: np.ndarray, lower: np.ndarray, floor: float) -> float:
    """Return the fall in the residual that a source gives, by Cholesky in ``lower``."""
    p = block.shape[1]
    explained = scale = 0.0
    for j in range(p):
        for i in range(j, p + 1):
            entry = block[i, j]
            for k in range(j):
                entry -= lower[i, k] * lower[j, k]
            if i == j:
                scale = 1 / math.sqrt(entry) if entry > floor else 0.0
            lower[i, j] = entry * scale
        explained += lower[p, j] * lower[p, j]
    return explained


@kernel
def _cost(
    null_rss: float, rss: float, n: float, k: int, p: int, penalties: float
) -> float:
    """Return the penalties less the log-likelihood ratio of k sources with p lags.

    Bartlett's factor makes twice that ratio chi-squared on short intervals too.
    """
    ratio = null_rss / max(rss, _TINY * null_rss)
    return penalties - 0.5 * max(n - p - 1 - 0.5 * k * p, 1.0) * math.log(ratio)


@kernel
def selection_costs(
    sums: np.ndarray,
    ends: np.ndarray,
    counts: np.ndarray,
    penalties: np.ndarray,
    given: bool,
    chosen: np.ndarray,
    costs: np.ndarray,
) -> None:
    """Write each interval's cost, adding the best source for as long as that pays.

    Parameters
    ----------
    sums : array, shape (n_points, n_columns, n_columns)
    ends : array, shape (n_intervals, 2)
        Each interval's two indices in ``sums``.
    counts : array, shape (n_intervals,)
        Its number of independent observations.
    penalties : array, shape (n_nodes,)
        What each source costs.
    given : bool
        Whether ``chosen`` says which sources to use, and is not to be written.
    chosen : array of bool, shape (n_intervals, n_nodes)
    costs : array, shape (n_intervals,)
    """
    n_nodes = len(penalties)
    p = sums.shape[1] // n_nodes - 1
    # The rows of the Cholesky factor, one for each regressor so far.
    columns = np.empty((n_nodes * p, sums.shape[1]))
    # What those leave of each source: the Gram matrix of its lags, and in the last row
    # their products with the target.
    blocks = np.empty((n_nodes, p + 1, p))
    scratch = np.empty((p + 1, p))
    for index in range(len(ends)):
        low, high, n = sums[ends[index, 0]], sums[ends[index, 1]], counts[index]
        for v in range(1, n_nodes):
            base = v * (p + 1) + 1
            for i in range(p):
                blocks[v, p, i] = high[0, base + i] - low[0, base + i]
                for j in range(i + 1):
                    entry = high[base + i, base + j] - low[base + i, base + j]
                    blocks[v, i, j] = entry
        total = high[0, 0] - low[0, 0]
        k = np.int64(0)  # with a literal 0, Numba would compile _add_source twice
        autoregressive = _add_source(low, high, columns, blocks, k, k)
        null_rss = rss = max(total - autoregressive, _TINY * total, 1e-100)
        cost = spent = 0.0
        # Sources may use up half of the observations.
        for step in range(1, n_nodes if given else max(int(n) // (2 * p), 2)):
            best, lowest = 0, cost
            if given:
                best = step if chosen[index, step] else 0
            for v in range(1, 0 if given else n_nodes):
                if not chosen[index, v]:
                    new_rss = rss - _would_explain(blocks[v], scratch, _TINY * total)
                    new_cost = _cost(
                        null_rss, new_rss, n, k + 1, p, spent + penalties[v]
                    )
                    if new_cost < lowest:
                        best, lowest = v, new_cost
            if best:
                k += 1
                rss -= _add_source(low, high, columns, blocks, best, k * p)
                spent += penalties[best]
                cost = _cost(null_rss, rss, n, k, p, spent)
                chosen[index, best] = True
            elif not given:
                break
        costs[index] = cost
