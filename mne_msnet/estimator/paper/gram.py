"""Running sums of products, from which the regression of any interval is read.

The design matrix has a row for each sample of each trial. A row holds every node's
present value and its lags, in the column ``node * (lags + 1) + lag``. A least-squares
fit needs only the Gram matrix X'X of its rows. For an interval, that is the difference
between the running sums at its two ends, and all targets share those sums.
"""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...utils.jit import kernel
from ..model import Model

# The most products, and the most Gram entries, that one call of a kernel works through.
# Ctrl-C is seen only between calls, and these keep a call to about a second.
_MAX_PRODUCTS = 1e9
_MAX_ENTRIES = 4e7
# With search="auto", a series of up to this many samples is still searched exactly.
_MAX_EXACT_SAMPLES = 64
# An interval on the search's grid spans at most this many steps. Longer intervals lie
# on a grid whose step is twice as wide.
MAX_GRID_STEPS = 32
# The memory that the running sums may take before the grid is made coarser.
_MAX_GRID_BYTES = 5e8
# From this many rows between two sums, a matrix product is faster than the kernel.
_MIN_BLAS_ROWS = 16


def lagged_rows(series: np.ndarray, lags: int, first: int) -> np.ndarray:
    """Return the design matrix of the samples from ``first`` on.

    ``series`` has the shape (n_trials, n_nodes, n_times), and the result has the shape
    (n_samples, n_trials, n_columns).
    """
    windows = sliding_window_view(series[..., first - lags :], lags + 1, axis=-1)
    rows = np.array(windows[..., ::-1].transpose(2, 0, 1, 3), order="C")
    return rows.reshape(*rows.shape[:2], -1)


def lag_columns(nodes: np.ndarray, lags: int) -> np.ndarray:
    """Return the columns that hold the past of these nodes."""
    return (nodes[:, None] * (lags + 1) + np.arange(1, lags + 1)).ravel()


def grid_step(n_samples: int, n_columns: int, finest: int, search: str) -> int:
    """Return the step of the grid on which a search begins; 1 means an exact search.

    The step is a power of two. If memory allows, it is no wider than ``finest``, the
    length of the shortest segment to expect.
    """
    if search == "exact" or n_samples <= _MAX_EXACT_SAMPLES:
        return 1
    affordable = min(
        8 * n_samples * n_columns**2 / _MAX_GRID_BYTES, n_samples / MAX_GRID_STEPS
    )
    return 2 ** int(np.log2(max(min(n_samples / 40, finest), affordable, 2)))


class GramSums:
    """Running sums of the outer products of the rows, over all trials.

    To save memory, the sums are stored only on the search's grid. A sum at any other
    sample is computed when it is needed, from the stored one before it.
    """

    def __init__(self, rows: np.ndarray, model: Model, finest: int) -> None:
        self.rows = rows
        self.n_samples, self.n_trials, n_columns = rows.shape
        self.step = step = grid_step(self.n_samples, n_columns, finest, model.search)
        self.grid = np.append(np.arange(0, self.n_samples, step), self.n_samples)
        self.on_grid = np.zeros((len(self.grid), n_columns, n_columns))
        self._last: tuple[int, int, np.ndarray] | None = None
        if step * self.n_trials >= _MIN_BLAS_ROWS:
            for index, start in enumerate(self.grid[:-1]):
                block = rows[start : start + step].reshape(-1, n_columns)
                np.add(
                    self.on_grid[index], block.T @ block, out=self.on_grid[index + 1]
                )
            return
        chunk = max(int(_MAX_PRODUCTS / (step * self.n_trials * n_columns**2)), 1)
        for first in range(1, len(self.grid), chunk):
            part, start = slice(first, first + chunk), self.grid[first - 1]
            points, known = self.grid[part] - start, self.on_grid[first - 1 : first]
            _accumulate(
                rows[start:], known, self.n_samples + 1, points, self.on_grid[part]
            )

    def lookup(
        self, starts: np.ndarray, stops: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return a stack of running sums, and where each start and stop is in it."""
        ends = np.concatenate([starts, stops])
        if np.all((ends % self.step == 0) | (ends == self.n_samples)):
            sums = self.on_grid
            indices = -(-ends // self.step)  # rounded up, for the last sample
        else:
            points, indices = np.unique(ends, return_inverse=True)
            sums = np.empty((len(points), *self.on_grid.shape[1:]))
            _accumulate(self.rows, self.on_grid, self.step, points, sums)
        return sums, indices[: len(starts)], indices[len(starts) :]

    def chunks(self, n_intervals: int, n_targets: int) -> Iterator[slice]:
        """Cut a list of intervals into parts that one kernel call may take."""
        size = max(int(_MAX_ENTRIES / (self.on_grid[0].size * max(n_targets, 4))), 1)
        return (slice(first, first + size) for first in range(0, n_intervals, size))

    def gram(self, start: int, stop: int) -> np.ndarray:
        """Return the Gram matrix of one interval."""
        if self._last is None or self._last[:2] != (start, stop):
            sums, first, last = self.lookup(np.array([start]), np.array([stop]))
            self._last = start, stop, sums[last[0]] - sums[first[0]]
        return self._last[2]


@kernel
def _accumulate(
    rows: np.ndarray,
    on_grid: np.ndarray,
    step: int,
    points: np.ndarray,
    out: np.ndarray,
) -> None:
    """Write the running sums at sorted ``points``, each from the last one known."""
    n_columns = rows.shape[2]
    for index in range(len(points)):
        total = out[index]
        start = points[index] // step * step
        known = on_grid[start // step]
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
