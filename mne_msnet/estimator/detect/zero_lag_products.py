"""The products u[t] v[t] at lag zero, on which links are tested and timed."""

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
    """One pair's term, with the options that ``kernels.student_t`` needs for it."""

    sums: np.ndarray  # its running sums, shape (n_samples + 1, 1, n_units)
    floor: float = 0.0
    skewed: bool = False


class ZeroLagProducts(Products, ABC):
    """Products at lag zero and their test, which a kind of coupling may override."""

    has_ghosts = False  # whether leakage lends a link to other pairs in a known way

    @abstractmethod
    def zero_lag(self, u: int, v: int) -> np.ndarray:
        """Return the product whose mean is a link's strength, (n_units, n_samples)."""

    def factors(self, u: int, v: int) -> np.ndarray | None:
        """Return the two factors of ``zero_lag``, or None if the units have none.

        The shape is (2, n_trials, n_samples, n_parts), and ``zero_lag`` is their
        product summed over the parts.
        """
        return None

    def tested(self, u: int, v: int, mask: np.ndarray) -> Tested:
        """Return the term whose mean is 0 without a link, where ``mask`` is true."""
        return Tested(running_sums(self.zero_lag(u, v).T[:, None], mask))

    def scan(
        self,
        pairs: np.ndarray,
        masks: np.ndarray,
        grid: kernels.Grid,
        output: kernels.ScanOutput,
    ) -> Findings:
        """Test the pairs in every interval; each pair's weights sum to 1."""
        blocks = self.blocks(pairs).tolist()
        terms = (
            (pair, blocks[pair], *self.tested(u, v, masks[pair]))
            for pair, (u, v) in enumerate(pairs.tolist())
            if blocks[pair] or len(self.units_with(u, v)) >= MIN_SUBJECTS
        )
        kernels.scan_links(terms, grid, output)
        return collect(output, pairs, grid)

    def evidence(self, model: Model, u: int, v: int, grid: kernels.Grid) -> np.ndarray:
        """Return a pair's t in each interval."""
        sums, floor, skewed = self.tested(u, v, np.ones(self.n_samples, bool))
        weights = np.ones((len(grid.starts), 1))
        block = self.blocks(np.array([[u, v]]))[0]
        return kernels.sliding_t(sums, grid, weights, block, floor, skewed)


class TrialLinks(TrialProducts, ZeroLagProducts):
    """Products at lag zero with trials, or their blocks of time, as the units."""

    def __init__(self, series: Series, lags: int) -> None:
        super().__init__(series, lags)
        signal = series.present(series.for_links, lags)
        self._signals = np.ascontiguousarray(signal.transpose(1, 2, 0))

    def zero_lag(self, u: int, v: int) -> np.ndarray:
        """Return u[t] v[t], shape (n_trials, n_samples)."""
        return (self._signals[u] * self._signals[v]).T

    def factors(self, u: int, v: int) -> np.ndarray:
        """Return the two series."""
        return self._signals[[u, v]].transpose(0, 2, 1)[..., None]

    def _signal(self) -> np.ndarray:
        return self.series.for_links


class SubjectLinks(SubjectProducts, ZeroLagProducts):
    """Products at lag zero with subjects as the units."""

    def zero_lag(self, u: int, v: int) -> np.ndarray:
        """Return u[t] v[t], shape (n_units, n_samples)."""
        return self.gather("zero_lag", u, v).T
