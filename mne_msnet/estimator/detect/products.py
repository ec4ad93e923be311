"""What the tests need to know of their units, which are trials or subjects."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..confounds import Confounds
from ..node_power import NodePower
from ..prepare.centring import MIN_TRIALS_FOR_MEAN
from ..prepare.whitening import correlation_times
from ..series import Leakage, Series
from . import loops

# Empirical: the length of an independent block of time, in correlation times.
_BLOCK = 3.0
# With fewer subjects, Student's t has no degree of freedom to spare.
MIN_SUBJECTS = 3
# A subject's terms that have the samples on their first axis, and any lags on the next.
_TIMED = ("lagged", "zero_lag", "lagged_powers", "fast_link", "odd", "unleaked")


class Products:
    """The sizes and properties that the products of every kind of unit have."""

    n_nodes: int
    n_samples: int
    n_units: int
    n_present: int  # the units that have data
    n_trials: float  # their total of trials, by the harmonic mean if they differ
    lags: int
    design: np.ndarray  # the design effect of each length of interval
    leakage: list[Leakage]  # ``Series.leakage`` of each recording that has it
    confounds: list[Confounds]  # ``Series.confounds`` of each that has them
    few_units = False  # whether the units are too few to show a change by themselves
    waveform = False  # whether the tests see the signals' phases
    joint = False  # whether several terms are tested together

    def blocks(self, pairs: np.ndarray) -> np.ndarray:
        """Return each pair's shortest independent block of samples; 0 forbids any."""
        return np.zeros(len(pairs), np.int64)

    def units_with(self, u: int, v: int) -> np.ndarray:
        """Return the units that have both nodes."""
        return np.arange(self.n_units)

    def caution(self, source: int, target: int, delay: float, span: slice) -> str:
        """Name what else could explain an edge or a link in a span of samples."""
        return ""


class TrialProducts(Products):
    """Trials are the units, or if they are few, their blocks of time."""

    def __init__(self, series: Series, lags: int) -> None:
        self.series, self.lags = series, lags
        self.n_samples = series.n_samples(lags)
        self.n_units, self.n_nodes, _ = series.values.shape
        self.n_trials = self.n_present = self.n_units
        # Subtracting their mean makes trials dependent, as their overlap does.
        overlap = series.design_effects(lags)
        self.design = overlap * self.n_units / series.trials.n_free
        self.few_units = self.n_units < MIN_TRIALS_FOR_MEAN * overlap[-1]
        self.leakage = [] if series.leakage is None else [series.leakage]
        self.confounds = [] if series.confounds is None else [series.confounds]

    def blocks(self, pairs: np.ndarray) -> np.ndarray:
        """Return each pair's shortest independent block of samples."""
        return np.round(_BLOCK * self._pair_memory(pairs)).astype(np.int64)

    def _signal(self) -> np.ndarray:
        """Return the series that are multiplied."""
        return self.series.for_leads

    @cached_property
    def _memory(self) -> np.ndarray:
        """Each node's correlation time, in samples, or 1 where no test needs it."""
        if self.joint or self.n_units < loops.FEW_TRIALS * self.design[-1]:
            return correlation_times(self._signal())
        return np.ones(self.n_nodes)

    def _pair_memory(self, pairs: np.ndarray) -> np.ndarray:
        """Bound a product's correlation time, by the Cauchy-Schwarz inequality."""
        return np.sqrt(self._memory[pairs].prod(axis=-1))


def mean_over_units(terms: np.ndarray) -> np.ndarray:
    """Average over the first axis. A pair that no subject has gets zeros."""
    return terms.sum(axis=0) / max(len(terms), 1)


def main_pattern(terms: np.ndarray) -> np.ndarray:
    """Return weights with the norm 1 for terms of shape (n_units, n_samples, n_terms).

    The terms are summed over the units and over each eighth of the time. The weights
    are the first principal axis of those sums, with the sign that makes their total
    positive.
    """
    means = np.einsum("ktl->tl", terms)
    starts = np.unique(np.arange(8) * len(means) // 8)
    parts = np.add.reduceat(means, starts)
    axis = np.linalg.eigh(parts.T @ parts)[1][:, -1]
    return axis if parts.sum(axis=0) @ axis >= 0 else -axis


@dataclass(frozen=True, eq=False, kw_only=True)
class SubjectMeans:
    """Means over one subject's trials, whose size does not depend on their number.

    Attributes
    ----------
    nodes : array, shape (n_nodes,)
        The indices of the subject's nodes among the group's.
    terms : dict of array, shape (..., n_nodes, n_nodes)
        What the kind of coupling keeps of each pair. Every kind has "lagged", with
        u[t - lag] v[t] at [t, lag, u, v].
    node_power, leakage, confounds
        The same as in a fit of the subject's trials.
    """

    nodes: np.ndarray
    terms: dict[str, np.ndarray]
    node_power: NodePower
    leakage: Leakage | None = None
    confounds: Confounds | None = None


class SubjectProducts(Products):
    """Subjects are the units, never blocks of time, so that only agreement counts."""

    def __init__(
        self,
        summaries: Sequence[SubjectMeans | None],
        n_nodes: int,
        n_samples: int,
        lags: int,
    ) -> None:
        """Set up. A subject who lacks this condition's trials is None."""
        self.n_nodes, self.n_samples, self.lags = n_nodes, n_samples, lags
        self.design = np.ones(n_samples + 1)
        self._summaries = {k: means for k, means in enumerate(summaries) if means}
        self.n_units, self.n_present = len(summaries), len(self._summaries)
        sizes = [means.node_power.n_trials for means in self._summaries.values()]
        self.n_trials = self.n_present / np.mean(1 / np.array(sizes))
        # The index of each of the group's nodes among a subject's, or -1.
        self._slots = np.full((len(summaries), n_nodes), -1)
        for subject, means in self._summaries.items():
            self._slots[subject, means.nodes] = np.arange(len(means.nodes))

    def units_with(self, u: int, v: int) -> np.ndarray:
        """Return the subjects that have both nodes."""
        return np.flatnonzero((self._slots[:, u] >= 0) & (self._slots[:, v] >= 0))

    def gather(self, name: str, u: int, v: int, otherwise: str = "") -> np.ndarray:
        """Stack a term of one pair on a last axis, over the subjects that have it."""
        stack = []
        for subject in self.units_with(u, v):
            terms, slots = self._summaries[subject].terms, self._slots[subject]
            if (term := terms.get(name, terms.get(otherwise))) is not None:
                term = term[..., slots[u], slots[v]]
                stack.append(term[-self.n_samples :] if name in _TIMED else term)
        if name in _TIMED and stack and stack[0].ndim > 1:
            stack = [term[:, : self.lags + 1] for term in stack]
        if stack:
            return np.stack(stack, axis=-1, dtype=float)
        lags = [self.lags + 1] if name == "lagged" else []
        return np.empty((self.n_samples, *lags, 0))

    @cached_property
    def leakage(self) -> list[Leakage]:  # type: ignore[override]
        """The subjects' leakage where it is known, with NaN for absent nodes."""
        return self._widened("leakage")

    @cached_property
    def confounds(self) -> list[Confounds]:  # type: ignore[override]
        """The subjects' confounds where they are known, with NaN for absent nodes."""
        return self._widened("confounds")

    def _widened(self, name: str) -> list[Any]:
        known = []
        for means in self._summaries.values():
            if (values := getattr(means, name)) is not None:
                wide = np.full((len(values), self.n_nodes, self.n_nodes), np.nan)
                wide[:, means.nodes[:, None], means.nodes] = values
                known.append(values._make(wide))
        return known
