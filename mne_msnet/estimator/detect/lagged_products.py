"""Products at the lags -L to L, on which leads are tested."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..model import Model
from ..series import Leakage, Series, running_sums
from . import kernels
from .findings import Findings
from .ghosts import envelope_bound
from .lead_test import LeadTest
from .products import MIN_SUBJECTS, Products, SubjectProducts, TrialProducts


class LaggedProducts(Products, ABC):
    """The products, and their tests as any series have them.

    A kind of coupling overrides what it does otherwise.
    """

    @abstractmethod
    def lagged(self, u: int, v: int) -> np.ndarray:
        """Return u[t - l] v[t], shape (n_samples, 2 L + 1, n_having), with l = 0 at L."""

    @abstractmethod
    def variances(self, pairs: np.ndarray) -> np.ndarray:
        """Return the variance per row of a sum over units, for independent nodes."""

    @abstractmethod
    def scan(self, pairs: np.ndarray, grid: kernels.Grid, found: kernels.Found) -> None:
        """Test the pairs' leads in every interval."""

    def forward(self, u: int, v: int) -> np.ndarray:
        """Return u[t - l] v[t] for l = 1 to L, shape (n_having, n_samples, L)."""
        return self.lagged(u, v)[:, self.lags + 1 :].transpose(2, 0, 1)

    def odd(self, u: int, v: int) -> np.ndarray:
        """Return those less their mirror images in time."""
        lagged = self.lagged(u, v).transpose(2, 0, 1)
        return lagged[..., self.lags + 1 :] - lagged[..., self.lags - 1 :: -1]

    def test(self, model: Model, source: int, target: int) -> LeadTest:
        """Return the tests of one pair."""
        return LeadTest(self, model, source, target)

    def evidence(self, model: Model, u: int, v: int, grid: kernels.Grid) -> np.ndarray:
        """Return a pair's t in each interval, which is positive if u leads."""
        return self.test(model, u, v).evidence(grid)

    def oriented(self, found: Findings, model: Model) -> Findings:
        """Turn the scan's findings so that their sources lead."""
        return replace(found.turned(found.t < 0), t=np.abs(found.t))

    def settled(
        self, found: Findings, conditions: Sequence["LaggedProducts"], model: Model
    ) -> tuple[Findings, Findings | None]:
        """Return the findings whose direction is known, and any that are links."""
        return found, None

    def ghost_bound(
        self, leakage: Leakage, edge: Findings, u: np.ndarray, v: np.ndarray
    ) -> np.ndarray:
        """Return the mean that one finding may lend each pair through leakage."""
        return envelope_bound(leakage, edge, u, v)

    def weakest(self, t: float) -> float:
        """Return the mixing at which the whole window's lead has this expected t."""
        return t * np.sqrt(2 * self.design[-1] / (self.n_samples * self.n_trials))

    def gram(self, sources: np.ndarray, target: int, span: slice) -> np.ndarray:
        """Return the mean correlations of each source's lags and, last, the target."""
        p, every = self.lags, np.append(sources, target)
        nodes = np.append(np.repeat(np.arange(len(sources)), p), len(sources))
        lags = np.append(np.tile(np.arange(1, p + 1), len(sources)), 0)
        means = self.correlations(every, span)
        return means[nodes[:, None], nodes, p + lags[:, None] - lags]

    def correlations(self, nodes: np.ndarray, span: slice) -> np.ndarray:
        """Return the means of ``lagged``, shape (n, n, 2 L + 1)."""
        each = [[self.lagged(u, v)[span] for v in nodes] for u in nodes]
        return np.array(
            [[x.sum(axis=(0, 2)) / max(x[:, 0].size, 1) for x in row] for row in each]
        )


class TrialLeads(TrialProducts, LaggedProducts):
    """Lagged products with trials, or their blocks of time, as the units."""

    def __init__(self, series: Series, lags: int) -> None:
        super().__init__(series, lags)
        signal = self._signal()
        rows, steps = np.arange(self.n_samples)[:, None], np.arange(lags + 1)
        if series.trials.shifts is None and series.trials.backwards is None:
            self._x = np.ascontiguousarray(signal.transpose(1, 2, 0))
            self._places = max(lags, series.history) + rows - steps
        else:
            shape = self.n_samples, self.n_units, self.n_nodes, lags + 1
            x = series.rows(lags, signal).reshape(shape).transpose(2, 0, 3, 1)
            self._x = np.ascontiguousarray(x).reshape(self.n_nodes, -1, self.n_units)
            self._places = rows * (lags + 1) + steps

    def lagged(self, u: int, v: int) -> np.ndarray:
        """Return u[t - l] v[t], shape (n_samples, 2 L + 1, n_trials), with l = 0 at L."""
        return kernels.lagged_products(self._x[u], self._x[v], self._places)

    def variances(self, pairs: np.ndarray) -> np.ndarray:
        """Return the variance per row of a sum over trials, for independent nodes."""
        return self.n_units * self._pair_memory(pairs)

    def scan(self, pairs: np.ndarray, grid: kernels.Grid, found: kernels.Found) -> None:
        """Test the pairs' leads in every interval."""
        kernels.scan_trial_leads(
            x=self._x,
            places=self._places,
            pairs=pairs,
            variances=self.variances(pairs),
            blocks=self.blocks(pairs),
            grid=grid,
            found=found,
        )


class SubjectLeads(SubjectProducts, LaggedProducts):
    """Lagged products with subjects as the units."""

    def lagged(self, u: int, v: int, name: str = "lagged") -> np.ndarray:
        """Return u[t - l] v[t], shape (n_samples, 2 L + 1, n_having), with l = 0 at L."""
        return np.hstack([self.gather(name, v, u)[:, :0:-1], self.gather(name, u, v)])

    def variances(self, pairs: np.ndarray) -> np.ndarray:
        """Return the variance per row of a sum over subjects, for independent nodes."""
        each = np.zeros(self.n_units)
        for subject, own in self._summaries.items():
            each[subject] = 1 / own.node_power.n_trials
        return each @ np.all(self._slots[:, pairs] >= 0, axis=-1)

    def scan(self, pairs: np.ndarray, grid: kernels.Grid, found: kernels.Found) -> None:
        """Test the pairs' leads in every interval."""
        variances = self.variances(pairs)
        for row, (u, v) in enumerate(pairs):
            subjects = self.having(u, v)
            if len(subjects) < MIN_SUBJECTS:
                continue
            sums = running_sums(self.lagged(u, v))
            ahead, behind = sums[:, self.lags :], sums[:, self.lags :: -1]
            kernels.scan_lead(
                odd=np.ascontiguousarray((ahead - behind)[:, 1:]),
                totals=np.stack([ahead + behind, ahead - behind], axis=1).sum(axis=-1),
                variance=variances[row],
                block=0,
                grid=grid,
                found=found,
                row=row,
            )


def mean_lagged(signal: np.ndarray, first: int, lags: int) -> np.ndarray:
    """Return the mean over trials of u[t - lag] v[t], at [t - first, lag, u, v]."""
    x = np.ascontiguousarray(signal.T, np.float32)
    now = x[first:].transpose(0, 2, 1) / np.float32(len(signal))
    return np.stack([x[first - lag : len(x) - lag] @ now for lag in range(lags + 1)], 1)
