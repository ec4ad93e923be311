"""Products of two nodes over independent units: trials, or a group's subjects.

Each subject reduced to its mean products, and subjects as the units of tests.
"""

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
from . import kernels

# Empirical: the correlation times that a block of rows spans.
_BLOCK = 3.0
# With fewer subjects, Student's t has no degree of freedom to spare.
MIN_SUBJECTS = 3


class Products:
    """What every test needs to know of its units."""

    n_nodes: int
    n_samples: int
    n_units: int
    n_present: int  # the units that have data
    n_trials: float  # the trials that they are worth, if they were equally large
    lags: int
    design: np.ndarray  # the design effect of each length of interval
    leakage: list[Leakage]  # ``Series.leakage`` of each recording that has it
    confounds: list[Confounds]  # ``Series.rivals`` likewise
    few = False  # whether the units are too few to show a change by themselves
    waveform = False  # whether the tests see the signals' phases
    joint = False  # whether several terms are tested together

    def blocks(self, pairs: np.ndarray) -> np.ndarray:
        """Return the fewest rows in an independent block, per pair; 0 forbids any."""
        return np.zeros(len(pairs), np.int64)

    def having(self, u: int, v: int) -> np.ndarray:
        """Return the units that have both nodes."""
        return np.arange(self.n_units)

    def caution(self, source: int, target: int, delay: float) -> str:
        """Name what else in the series could explain a row, if anything."""
        return ""


class TrialProducts(Products):
    """Trials are the units, or if they are few, their blocks of time."""

    def __init__(self, series: Series, lags: int) -> None:
        self.series, self.lags, self.n_samples = series, lags, series.n_samples(lags)
        self.n_units, self.n_nodes, _ = series.values.shape
        self.n_trials = self.n_present = self.n_units
        # Trials that lost their mean share it, which is a design effect too.
        overlap = series.design_effects(lags)
        self.design = overlap * self.n_units / series.trials.n_free
        self.few = self.n_units < MIN_TRIALS_FOR_MEAN * overlap[-1]
        self.leakage = [] if series.leakage is None else [series.leakage]
        self.confounds = [] if series.confounds is None else [series.confounds]

    def blocks(self, pairs: np.ndarray) -> np.ndarray:
        """Return the fewest rows in an independent block, per pair."""
        return np.round(_BLOCK * self._pair_memory(pairs)).astype(np.int64)

    def _signal(self) -> np.ndarray:
        """Return the series that are multiplied."""
        return self.series.for_leads

    @cached_property
    def _memory(self) -> np.ndarray:
        if self.joint or self.n_units < kernels.FEW_TRIALS * self.design[-1]:
            return correlation_times(self._signal())
        return np.ones(self.n_nodes)

    def _pair_memory(self, pairs: np.ndarray) -> np.ndarray:
        """Bound a product's correlation time, by the Cauchy-Schwarz inequality."""
        return np.sqrt(self._memory[pairs].prod(axis=-1))


def main_pattern(terms: np.ndarray) -> np.ndarray:
    """Return weights with the norm 1 for terms of shape (n_units, n_samples, n_terms).

    They are the first principal axis of the means over units in eighths of the time,
    turned so that the mean of all is positive.
    """
    means = np.einsum("ktl->tl", terms)
    starts = np.unique(np.arange(8) * len(means) // 8)
    parts = np.add.reduceat(means, starts)
    axis = np.linalg.eigh(parts.T @ parts)[1][:, -1]
    return axis if parts.sum(axis=0) @ axis >= 0 else -axis


# A subject's terms that have the rows on their first axis, and any lags on the second.
_TIMED = ("lagged", "zero_lag", "lagged_powers", "fast_link", "odd", "unleaked")


@dataclass(frozen=True, eq=False, kw_only=True)
class SubjectMeans:
    """Means over one subject's trials, whose size does not depend on their number.

    Attributes
    ----------
    nodes : array, shape (n_own,)
        The positions of its nodes among the group's.
    terms : dict of array, shape (..., n_own, n_own)
        What its kind of coupling keeps of each pair. All have "lagged", with
        u[t - lag] v[t] at [t, lag, u, v].
    node_power, leakage, confounds
        As for one fit.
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
        """Set up; a subject that lacks these trials is None."""
        self.n_units, self.n_nodes = len(summaries), n_nodes
        self.n_samples, self.lags, self.design = n_samples, lags, np.ones(n_samples + 1)
        self._summaries = {k: own for k, own in enumerate(summaries) if own is not None}
        self.n_present = len(self._summaries)
        sizes = np.array([own.node_power.n_trials for own in self._summaries.values()])
        self.n_trials = self.n_present / np.mean(1 / sizes)
        self._slots = np.full((len(summaries), n_nodes), -1)
        for subject, own in self._summaries.items():
            self._slots[subject, own.nodes] = np.arange(len(own.nodes))

    def having(self, u: int, v: int) -> np.ndarray:
        """Return the subjects that have both nodes."""
        return np.flatnonzero((self._slots[:, u] >= 0) & (self._slots[:, v] >= 0))

    def gather(self, name: str, u: int, v: int, otherwise: str = "") -> np.ndarray:
        """Stack a term of one pair on a last axis, over the subjects that have it."""
        each = []
        for subject in self.having(u, v):
            terms, slots = self._summaries[subject].terms, self._slots[subject]
            if (own := terms.get(name, terms.get(otherwise))) is not None:
                own = own[..., slots[u], slots[v]]
                each.append(own[-self.n_samples :] if name in _TIMED else own)
        if name in _TIMED and each and each[0].ndim > 1:
            each = [own[:, : self.lags + 1] for own in each]
        if each:
            return np.stack(each, axis=-1, dtype=float)
        lags = [self.lags + 1] if name == "lagged" else []
        return np.empty((self.n_samples, *lags, 0))

    @cached_property
    def leakage(self) -> list[Leakage]:  # type: ignore[override]
        """The subjects' leakage where it is known, with NaN for absent nodes."""
        return self._widened("leakage")

    @cached_property
    def confounds(self) -> list[Confounds]:  # type: ignore[override]
        """Their rivals likewise."""
        return self._widened("confounds")

    def _widened(self, name: str) -> list[Any]:
        known = []
        for own in self._summaries.values():
            if (values := getattr(own, name)) is not None:
                wide = np.full((len(values), self.n_nodes, self.n_nodes), np.nan)
                wide[:, own.nodes[:, None], own.nodes] = values
                known.append(values._make(wide))
        return known
