"""Interval costs under the two penalties, as the searches see them."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from . import kernels
from .gram import GramSums, lag_columns

_NO_GROUPS = np.empty(0, np.int64)
# Gram entries per kernel call: few enough that Ctrl-C is seen within a second or so.
_CALL_SIZE = 4e7


@dataclass(frozen=True)
class Model:
    """Everything that decides a fit, with no choice left open."""

    penalty: str
    partition: str
    search: str
    lags: int
    alpha: float
    min_size: int
    split_penalty: float
    smoothed: bool  # whether a filter has spread each switch over several samples


class Cost:
    """The cost of intervals of rows, for any target."""

    def __init__(self, sums: GramSums, model: Model, n_free: int) -> None:
        """Set up; ``n_free`` is the number of independent trials in each row."""
        self.sums, self.model, self.n_free = sums, model, n_free
        self.n_rows = sums.n_rows
        n_columns, p = sums.rows.shape[2], model.lags
        self.n_nodes = n = n_columns // (p + 1)
        self.calibrated = model.penalty == "calibrated"
        # Calibrated: half of alpha is left for edges that seem to come and go.
        level = model.alpha / (2 if self.calibrated else 1)
        self.quantile = float(special.chdtri(p, level / (n * (n - 1))))
        n_counted = self.n_rows * (1 if self.calibrated else n_free)
        self.split = model.split_penalty * np.log(n_counted)
        # The paper allows a short segment, without neighbours.
        self.shortest = model.min_size if self.calibrated else 1
        self._chunk = _CALL_SIZE / n_columns**2
        self._work = (
            np.zeros((n, p, p)),
            np.empty(n),
            np.empty(n),
            np.empty((n, p)),
            np.empty(n_columns),
            np.empty(p),
            np.empty(n, np.int64),
            np.empty((n * p + 1, n * p + 1)),
            np.empty((p + 1, p + 1)),
        )

    def __call__(
        self, starts: np.ndarray, stops: np.ndarray, targets: np.ndarray
    ) -> np.ndarray:
        """Return the costs with the best neighbours, shape (n_targets, n_intervals)."""
        return self._run(starts, stops, targets, _NO_GROUPS, None)

    def with_sources(
        self, starts: np.ndarray, stops: np.ndarray, target: int, sources: np.ndarray
    ) -> np.ndarray:
        """Return the calibrated costs with these neighbours and no others."""
        if not len(sources):
            return np.zeros(len(starts))
        groups = np.append(target, sources)
        return self._run(starts, stops, groups[:1], groups, None)[0]

    def coefficients(self, bounds: np.ndarray, target: int) -> np.ndarray:
        """Fit the segments between ``bounds``; shape (n_segments, n_nodes, lags)."""
        coefs = np.zeros((len(bounds) - 1, self.n_nodes, self.model.lags))
        self._run(bounds[:-1], bounds[1:], np.array([target]), _NO_GROUPS, coefs)
        return coefs

    def refit(
        self, bounds: np.ndarray, target: int, sequence: list[np.ndarray]
    ) -> np.ndarray:
        """Return least-squares coefficients for given neighbours in each segment."""
        coefs = np.zeros((len(sequence), self.n_nodes, self.model.lags))
        for index, sources in enumerate(sequence):
            if len(sources):
                groups, one = np.append(target, sources), slice(index, index + 1)
                self._run(bounds[one], bounds[1:][one], groups[:1], groups, coefs[one])
        return coefs

    def partial_gram(
        self, start: int, stop: int, target: int, sources: np.ndarray
    ) -> np.ndarray:
        """Return an interval's Gram matrix once the target's own lags are taken out.

        Its columns: the sources' lags, the sources' present values, the target.
        """
        p = self.model.lags
        lagged = lag_columns(np.append(target, sources), p)
        columns = np.append(lagged, np.append(sources, target) * (p + 1))
        gram = self.sums.gram(start, stop)[columns[:, None], columns]
        gram += np.diag(1e-10 * np.diag(gram) + 1e-100)
        return gram[p:, p:] - gram[p:, :p] @ np.linalg.solve(gram[:p, :p], gram[:p, p:])

    def _run(
        self,
        starts: np.ndarray,
        stops: np.ndarray,
        targets: np.ndarray,
        groups: np.ndarray,
        coefs: np.ndarray | None,
    ) -> np.ndarray:
        option: np.ndarray | int
        if self.calibrated or len(groups):
            kernel, option, tol = kernels.calibrated_costs, groups, 1e-3
        else:
            kernel, option = kernels.paper_costs, self.model.min_size * self.n_free
            tol = 1e-5 if coefs is None else 1e-10
        scratch = np.empty((1, self.n_nodes, self.model.lags))
        costs = np.empty((len(targets), len(starts)))
        chunk = max(int(self._chunk / max(len(targets), 4)), 1)
        for first in range(0, len(starts), chunk):
            part = slice(first, first + chunk)
            sums, low, high = self.sums.lookup(starts[part], stops[part])
            counts = (stops[part] - starts[part]) * self.n_free
            out = np.empty((len(targets), len(low)))
            kernel(
                sums,
                np.column_stack([low, high, counts]),
                targets,
                self.quantile,
                option,
                tol,
                self._work,
                out,
                scratch if coefs is None else coefs[part],
            )
            costs[:, part] = out
        return costs
