"""Series made ready for a penalty, which a result keeps for its statistics."""

from dataclasses import dataclass, replace

import numpy as np

from .gram import lagged_rows


@dataclass(frozen=True, eq=False)
class Series:
    """Values of shape (n_trials, n_nodes, history + n_times).

    The first ``history`` samples only supply lags. Trials with one number in
    ``groups`` have had their mean removed (-1: none). ``shifts`` rotates each trial's
    rows in time, lags and all, so that a rotation adds no jump to any regression.
    """

    values: np.ndarray
    history: int
    groups: np.ndarray
    shifts: np.ndarray | None = None

    @property
    def n_times(self) -> int:
        """The number of samples analysed."""
        return self.values.shape[2] - self.history

    @property
    def n_free(self) -> int:
        """The number of trials, less the means that were removed from them."""
        return max(len(self.values) - len(np.unique(self.groups[self.groups >= 0])), 1)

    def take(self, trials: np.ndarray | slice) -> "Series":
        """Keep some trials."""
        shifts = None if self.shifts is None else self.shifts[trials]
        return replace(
            self, values=self.values[trials], groups=self.groups[trials], shifts=shifts
        )

    def first_row(self, lags: int) -> int:
        """Return the first analysed sample that has all its lags."""
        return max(lags - self.history, 0)

    def rows(self, lags: int) -> np.ndarray:
        """Return the regression's rows, shape (n_rows, n_trials, n_columns)."""
        rows = lagged_rows(self.values, lags, max(lags, self.history))
        if self.shifts is None:
            return rows
        order = (np.arange(len(rows))[:, None] - self.shifts) % len(rows)
        return rows[order, np.arange(rows.shape[1])]

    def to_samples(self, bounds: np.ndarray, lags: int) -> np.ndarray:
        """Turn bounds in rows into bounds in samples, which begin at 0."""
        return np.where(bounds > 0, bounds + self.first_row(lags), 0)

    def to_rows(self, bounds: np.ndarray, lags: int) -> np.ndarray:
        """Turn bounds in samples into bounds in rows."""
        return np.maximum(bounds - self.first_row(lags), 0)

    def scales(self) -> np.ndarray:
        """Return each node's root mean square, shape (n_nodes, 1)."""
        return np.sqrt(np.mean(self.values**2, axis=(0, 2)))[:, None]
