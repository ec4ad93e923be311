"""Running Gram sums, shared by all targets.

A row holds every node's present value and its lags: column ``node * (lags + 1) + lag``.
The Gram matrix of an interval is the difference of two running sums.
"""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...utils.jit import kernel
from ..model import Model

# Products, and Gram entries, per kernel call: few enough that Ctrl-C is seen within a
# second or so.
_CALL_SIZE, _COST_SIZE = 1e9, 4e7
# Up to this many rows, the search "auto" is exact.
_EXACT_ROWS = 64
# Arcs on a grid span at most this many steps; longer ones lie on a grid twice as wide.
SPAN = 32
_GRID_BYTES = 5e8
# The observations between two sums from which a matrix product is the faster way.
_BLAS_ROWS = 16


def lagged_rows(series: np.ndarray, lags: int, first: int) -> np.ndarray:
    """Lay out samples ``first`` onward as rows, shape (n_samples, n_trials, n_columns)."""
    windows = sliding_window_view(series[..., first - lags :], lags + 1, axis=-1)
    rows = np.array(windows[..., ::-1].transpose(2, 0, 1, 3), order="C")
    return rows.reshape(*rows.shape[:2], -1)


def lag_columns(nodes: np.ndarray, lags: int) -> np.ndarray:
    """Return the columns that hold the past of these nodes."""
    return (nodes[:, None] * (lags + 1) + np.arange(1, lags + 1)).ravel()


def grid_step(n_samples: int, n_columns: int, finest: int, search: str) -> int:
    """Return the spacing of a search's first grid, a power of two; 1 is exact.

    It is no wider than ``finest``, the shortest segment to expect, if memory allows.
    """
    if search == "exact" or n_samples <= _EXACT_ROWS:
        return 1
    affordable = min(8 * n_samples * n_columns**2 / _GRID_BYTES, n_samples / SPAN)
    return 2 ** int(np.log2(max(min(n_samples / 40, finest), affordable, 2)))


class GramSums:
    """Sums of the rows' outer products over all trials, kept on the search's grid.

    Sums at other points are made on demand from the kept one before them, so that
    memory is n_samples / step matrices.
    """

    def __init__(self, rows: np.ndarray, model: Model, finest: int) -> None:
        self.rows, (self.n_samples, self.n_trials, n_columns) = rows, rows.shape
        self.step = step = grid_step(self.n_samples, n_columns, finest, model.search)
        self.grid = np.append(np.arange(0, self.n_samples, step), self.n_samples)
        self.kept = np.zeros((len(self.grid), n_columns, n_columns))
        self._last: tuple[int, int, np.ndarray] | None = None
        if step * self.n_trials >= _BLAS_ROWS:
            for index, start in enumerate(self.grid[:-1]):
                block = rows[start : start + step].reshape(-1, n_columns)
                np.add(self.kept[index], block.T @ block, out=self.kept[index + 1])
            return
        chunk = max(int(_CALL_SIZE / (step * self.n_trials * n_columns**2)), 1)
        for first in range(1, len(self.grid), chunk):
            part, start = slice(first, first + chunk), self.grid[first - 1]
            points, known = self.grid[part] - start, self.kept[first - 1 : first]
            _accumulate(
                rows[start:], known, self.n_samples + 1, points, self.kept[part]
            )

    def lookup(
        self, starts: np.ndarray, stops: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return a stack of running sums, and where each start and stop is in it."""
        ends = np.concatenate([starts, stops])
        if np.all((ends % self.step == 0) | (ends == self.n_samples)):
            sums, where = self.kept, -(-ends // self.step)
        else:
            points, where = np.unique(ends, return_inverse=True)
            sums = np.empty((len(points), *self.kept.shape[1:]))
            _accumulate(self.rows, self.kept, self.step, points, sums)
        return sums, where[: len(starts)], where[len(starts) :]

    def chunks(self, n_intervals: int, n_targets: int) -> Iterator[slice]:
        """Cut a list of intervals into parts that one kernel call may take."""
        size = max(int(_COST_SIZE / (self.kept[0].size * max(n_targets, 4))), 1)
        return (slice(first, first + size) for first in range(0, n_intervals, size))

    def gram(self, start: int, stop: int) -> np.ndarray:
        """Return the Gram matrix of one interval of rows."""
        if self._last is None or self._last[:2] != (start, stop):
            sums, first, last = self.lookup(np.array([start]), np.array([stop]))
            self._last = start, stop, sums[last[0]] - sums[first[0]]
        return self._last[2]


@kernel
def _accumulate(
    rows: np.ndarray, kept: np.ndarray, step: int, points: np.ndarray, out: np.ndarray
) -> None:
    """Write the running sums at rising ``points``, each from the nearest one known."""
    n_columns = rows.shape[2]
    for index in range(len(points)):
        total = out[index]
        start = points[index] // step * step
        known = kept[start // step]
        if index and points[index - 1] > start:
            start, known = points[index - 1], out[index - 1]
        for i in range(n_columns):
            for j in range(n_columns):
                total[i, j] = known[i, j]
        for t in range(start, points[index]):
            for i in range(n_columns):
                for trial in range(rows.shape[1]):
                    value = rows[t, trial, i]
                    for j in range(n_columns):
                        total[i, j] += value * rows[t, trial, j]
