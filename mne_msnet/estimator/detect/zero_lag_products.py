"""Products at lag zero, on which links are tested and timed."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ..model import Model
from ..series import Series, running_sums
from . import kernels
from .findings import Findings
from .intervals import collect
from .products import MIN_SUBJECTS, Products, SubjectProducts, TrialProducts


class Tested(NamedTuple):
    """One pair's term, and how ``kernels.student_t`` is to take it."""

    sums: np.ndarray  # running, shape (n_samples + 1, 1, n_having)
    floor: float = 0.0
    skewed: bool = False


class ZeroLagProducts(Products, ABC):
    """The products, and their test as any series have it.

    A kind of coupling overrides what it does otherwise.
    """

    has_ghosts = False  # whether leakage lends a link to other pairs in a known way

    @abstractmethod
    def instant(self, u: int, v: int) -> np.ndarray:
        """Return the product whose mean is a link's strength, (n_having, n_samples)."""

    def factors(self, u: int, v: int) -> np.ndarray | None:
        """Return two series whose product sums to that over their last axis, or None.

        The shape is (2, n_trials, n_samples, n_parts).
        """
        return None

    def tested(self, u: int, v: int, mask: np.ndarray) -> Tested:
        """Return the term whose mean is 0 without a link, on the rows in ``mask``."""
        return Tested(running_sums(self.instant(u, v).T[:, None], mask))

    def scan(
        self,
        pairs: np.ndarray,
        masks: np.ndarray,
        grid: kernels.Grid,
        room: kernels.Found,
    ) -> Findings:
        """Test the pairs in every interval; each pair's weights sum to 1."""
        each = zip(pairs.tolist(), masks, self.blocks(pairs), strict=True)
        for row, ((u, v), mask, block) in enumerate(each):
            sums, floor, skewed = self.tested(u, v, mask)
            if block or sums.shape[2] >= MIN_SUBJECTS:
                kernels.scan_link(sums, block, floor, skewed, grid, room, row)
        return collect(room, pairs, grid)

    def evidence(self, model: Model, u: int, v: int, grid: kernels.Grid) -> np.ndarray:
        """Return a pair's t in each interval."""
        sums, floor, skewed = self.tested(u, v, np.ones(self.n_samples, bool))
        weights, block = np.ones((len(grid.starts), 1)), self.blocks(np.array([[u, v]]))
        return kernels.sliding_t(sums, grid, weights, block[0], floor, skewed)


class TrialLinks(TrialProducts, ZeroLagProducts):
    """Products at lag zero with trials, or their blocks of time, as the units."""

    def __init__(self, series: Series, lags: int) -> None:
        super().__init__(series, lags)
        signal = series.present(series.for_links, lags)
        self._x = np.ascontiguousarray(signal.transpose(1, 2, 0))

    def instant(self, u: int, v: int) -> np.ndarray:
        """Return u[t] v[t], shape (n_trials, n_samples)."""
        return (self._x[u] * self._x[v]).T

    def factors(self, u: int, v: int) -> np.ndarray:
        """Return the two series."""
        return self._x[[u, v]].transpose(0, 2, 1)[..., None]

    def _signal(self) -> np.ndarray:
        return self.series.for_links


class SubjectLinks(SubjectProducts, ZeroLagProducts):
    """Products at lag zero with subjects as the units."""

    def instant(self, u: int, v: int) -> np.ndarray:
        """Return u[t] v[t], shape (n_having, n_samples)."""
        return self.gather("zero_lag", u, v).T
