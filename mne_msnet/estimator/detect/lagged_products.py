"""The products u[t - l] v[t] at the lags l = -L to L, on which leads are tested."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..model import Model
from ..series import Series, running_sums
from . import kernels
from .findings import Findings
from .ghost_weights import Weigh, envelope_weights
from .ghosts import Scan
from .lead_test import LeadTest
from .products import (
    MIN_SUBJECTS,
    Products,
    SubjectProducts,
    TrialProducts,
    mean_over_units,
)


class LaggedProducts(Products, ABC):
    """Lagged products and their tests, which a kind of coupling may override."""

    ghost_weights: Weigh = staticmethod(envelope_weights)

    @abstractmethod
    def lagged(self, u: int, v: int) -> np.ndarray:
        """Return u[t - l] v[t], shape (n_samples, 2 L + 1, n_units); l = 0 is at L."""

    @abstractmethod
    def variances(self, pairs: np.ndarray) -> np.ndarray:
        """Return one sample's variance in a sum over units, without coupling."""

    @abstractmethod
    def scan(
        self, pairs: np.ndarray, grid: kernels.Grid, output: kernels.ScanOutput
    ) -> None:
        """Test the pairs' leads in every interval."""

    def forward(self, u: int, v: int) -> np.ndarray:
        """Return u[t - l] v[t] for l = 1 to L, shape (n_units, n_samples, L)."""
        return self.lagged(u, v)[:, self.lags + 1 :].transpose(2, 0, 1)

    def odd(self, u: int, v: int) -> np.ndarray:
        """Return the odd terms, which are ``forward`` less its mirror image in time."""
        lagged = self.lagged(u, v).transpose(2, 0, 1)
        return lagged[..., self.lags + 1 :] - lagged[..., self.lags - 1 :: -1]

    def test(self, model: Model, source: int, target: int) -> LeadTest:
        """Return the tests of one pair."""
        return LeadTest(self, model, source, target)

    def evidence(self, model: Model, u: int, v: int, grid: kernels.Grid) -> np.ndarray:
        """Return a pair's t in each interval, which is positive if u leads."""
        return self.test(model, u, v).evidence(grid)

    def oriented(self, findings: Findings, model: Model) -> Findings:
        """Turn the scan's findings so that their sources lead."""
        return replace(findings.turned(findings.t < 0), t=np.abs(findings.t))

    def settled(
        self, findings: Findings, conditions: Sequence["LaggedProducts"], model: Model
    ) -> tuple[Findings, Findings | None]:
        """Split the findings into those with a known direction, and any without."""
        return findings, None

    def describe(self, findings: Findings, model: Model) -> Scan:
        """Give a scan's findings the terms by which their ghosts are told."""

        def lead(edge: Findings) -> np.ndarray:
            test = self.test(model, int(edge.source), int(edge.target))
            odd = mean_over_units(self.odd(int(edge.source), int(edge.target)))
            return odd @ test.weights(int(edge.start), int(edge.stop))[:, None]

        return Scan(findings, lead)

    def coupling_at(self, t: float) -> float:
        """Return the coupling at which a lead in the whole window has this mean t."""
        return t * np.sqrt(2 * self.design[-1] / (self.n_samples * self.n_trials))

    def gram(self, sources: np.ndarray, target: int, span: slice) -> np.ndarray:
        """Return the correlation matrix of each source's lags and, last, the target."""
        nodes = np.append(np.repeat(np.arange(len(sources)), self.lags), len(sources))
        lags = np.append(np.tile(np.arange(1, self.lags + 1), len(sources)), 0)
        means = self.correlations(np.append(sources, target), span)
        return means[nodes[:, None], nodes, self.lags + lags[:, None] - lags]

    def correlations(self, nodes: np.ndarray, span: slice) -> np.ndarray:
        """Return the means of ``lagged`` in a span, shape (n, n, 2 L + 1)."""

        def mean(products: np.ndarray) -> np.ndarray:
            return products.sum(axis=(0, 2)) / max(products[:, 0].size, 1)

        return np.array([[mean(self.lagged(u, v)[span]) for v in nodes] for u in nodes])


class TrialLeads(TrialProducts, LaggedProducts):
    """Lagged products with trials, or their blocks of time, as the units."""

    def __init__(self, series: Series, lags: int) -> None:
        super().__init__(series, lags)
        signals = series.for_leads
        samples, steps = np.arange(self.n_samples)[:, None], np.arange(lags + 1)
        if series.trials.shifts is None and series.trials.backwards is None:
            self._signals = np.ascontiguousarray(signals.transpose(1, 2, 0))
            self._lag_indices = max(lags, series.history) + samples - steps
        else:
            # A surrogate moves each sample with its lags, so each needs a copy of them.
            shape = self.n_samples, self.n_units, self.n_nodes, lags + 1
            copies = series.rows(lags, signals).reshape(shape).transpose(2, 0, 3, 1)
            self._signals = np.ascontiguousarray(copies).reshape(
                self.n_nodes, -1, self.n_units
            )
            self._lag_indices = samples * (lags + 1) + steps

    def lagged(self, u: int, v: int) -> np.ndarray:
        """Return u[t - l] v[t], shape (n_samples, 2 L + 1, n_trials); l = 0 is at L."""
        return kernels.lagged_products(
            self._signals[u], self._signals[v], self._lag_indices
        )

    def variances(self, pairs: np.ndarray) -> np.ndarray:
        """Return one sample's variance in a sum over trials, without coupling."""
        return self.n_units * self._pair_memory(pairs)

    def scan(
        self, pairs: np.ndarray, grid: kernels.Grid, output: kernels.ScanOutput
    ) -> None:
        """Test the pairs' leads in every interval."""
        variances, blocks = self.variances(pairs), self.blocks(pairs)
        kernels.scan_trial_leads(
            self._signals, self._lag_indices, pairs, variances, blocks, grid, output
        )


class SubjectLeads(SubjectProducts, LaggedProducts):
    """Lagged products with subjects as the units."""

    def lagged(self, u: int, v: int, name: str = "lagged") -> np.ndarray:
        """Return u[t - l] v[t], shape (n_samples, 2 L + 1, n_units); l = 0 is at L."""
        return np.hstack([self.gather(name, v, u)[:, :0:-1], self.gather(name, u, v)])

    def variances(self, pairs: np.ndarray) -> np.ndarray:
        """Return one sample's variance in a sum over subjects, without coupling."""
        by_subject = np.zeros(self.n_units)
        for subject, means in self._summaries.items():
            by_subject[subject] = 1 / means.node_power.n_trials
        return by_subject @ np.all(self._slots[:, pairs] >= 0, axis=-1)

    def scan(
        self, pairs: np.ndarray, grid: kernels.Grid, output: kernels.ScanOutput
    ) -> None:
        """Test the pairs' leads in every interval."""
        variances = self.variances(pairs)
        for pair, (u, v) in enumerate(pairs):
            if len(self.units_with(u, v)) < MIN_SUBJECTS:
                continue
            sums = running_sums(self.lagged(u, v))
            ahead, behind = sums[:, self.lags :], sums[:, self.lags :: -1]
            kernels.scan_lead(
                odd=np.ascontiguousarray((ahead - behind)[:, 1:]),
                totals=np.stack([ahead + behind, ahead - behind], axis=1).sum(axis=-1),
                variance=variances[pair],
                block=0,
                grid=grid,
                output=output,
                pair=pair,
            )


def mean_lagged(signal: np.ndarray, first: int, lags: int) -> np.ndarray:
    """Return the mean over trials of u[t - lag] v[t], at [t - first, lag, u, v]."""
    by_time = np.ascontiguousarray(signal.T, np.float32)
    now = by_time[first:].transpose(0, 2, 1) / np.float32(len(signal))
    return np.stack(
        [by_time[first - lag : len(by_time) - lag] @ now for lag in range(lags + 1)], 1
    )
