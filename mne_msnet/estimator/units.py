"""The independent units of a fit: one subject's trials, or a group's subjects.

Every test asks whether the units agree. The two classes have the same methods, so
``fit`` runs the same stages on either.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ..utils.parallel import with_bar
from .coupling.kinds import COUPLINGS
from .detect.lagged_products import LaggedProducts
from .detect.products import Products, SubjectMeans
from .detect.zero_lag_products import ZeroLagProducts
from .model import Model
from .node_power import NodePower
from .segment.group_target import partition_pairs
from .segment.target import Candidates, TargetFit
from .segments import Segments
from .series import Series
from .single_trial.guided import Guided, follow_levels, join_guided
from .single_trial.regression import follow_target


class Trials:
    """The trials of prepared series."""

    def __init__(self, series: Series, model: Model) -> None:
        self.series = series
        self.model = model
        self.n_units = len(series.values)
        self.n_samples = series.n_samples(model.lags)
        # Whether an edge must pass the test of a lead, with no other test to turn to.
        self.needs_lead = COUPLINGS[model.coupling].needs_lead

    def take(self, units: np.ndarray | slice) -> "Trials":
        """Keep some trials."""
        return Trials(self.series.take(units), self.model)

    def conditions(self) -> Sequence["Units"]:
        """Return each condition's trials, if there are two conditions or more."""
        return list(map(self.take, self.exclusive_members()))

    def exclusive_members(self) -> list[np.ndarray]:
        """Return the indices of each condition's trials."""
        return self.series.trials.by_condition()

    def leads(self) -> LaggedProducts:
        """Return the products on which edges are tested."""
        return COUPLINGS[self.model.coupling].trial_leads(self.series, self.model.lags)

    def links(self) -> ZeroLagProducts:
        """Return the products on which links are tested."""
        return COUPLINGS[self.model.coupling].trial_links(self.series, self.model.lags)

    def node_power(self) -> NodePower:
        """Return each node's power over time."""
        return NodePower.of(self.series, self.model.lags)

    def partition(self, candidates: Candidates, pooled: Segments | None) -> Segments:
        """Fit one target. For a condition, ``pooled`` is its fit in all trials."""
        fit = TargetFit(self.series.pick(candidates.nodes), self.model, candidates)
        return fit.segments(pooled)

    def follow_edges(self, pooled: Segments) -> Guided:
        """Give each trial its own times and strengths of the pooled edges."""
        targets = np.union1d(pooled.target, pooled.node[pooled.changes])
        undriven = pooled.take(np.flatnonzero(~np.isin(pooled.node, targets)))
        empty = Segments.without_edges(
            np.arange(self.n_units), undriven.node, self.n_samples, self.model.lags
        )
        chains = (pooled.take(np.flatnonzero(pooled.node == node)) for node in targets)
        parts = [follow_target(self.series, chain, self.model) for chain in chains]
        return join_guided([Guided(empty, undriven), *parts], pooled)

    def follow_links(self, pooled: Segments) -> Guided:
        """Give each trial its own times and strengths of the pooled links."""
        products = self.links()
        parts = []
        for chain in with_bar(pooled.chains(), "Following the links"):
            pair = chain.partner[0], chain.node[0]
            terms = products.zero_lag(*pair)[None, ..., None]
            parts.append(follow_levels(chain, terms, products.factors(*pair)))
        return join_guided(parts, pooled)


# Each subject's means, or None for a subject who lacks the trials.
EachSubject = Sequence[SubjectMeans | None]


class Subjects:
    """A group's subjects, each reduced to the means of its products over trials."""

    series: Any = None
    needs_lead = True  # the other test of an edge needs the products of single trials

    def __init__(
        self,
        means: EachSubject,
        n_nodes: int,
        model: Model,
        by_condition: Mapping[str, EachSubject] | None = None,
    ) -> None:
        self.means = means
        self.by_condition = dict(by_condition or {})
        self.model = model
        self.n_units = len(means)
        self.n_nodes = n_nodes
        self._present = [subject for subject in means if subject is not None]
        self.n_samples = min(len(subject.terms["lagged"]) for subject in self._present)

    def take(self, units: np.ndarray | slice) -> "Subjects":
        """Keep some subjects."""
        return self._with_means([self.means[k] for k in np.arange(self.n_units)[units]])

    def conditions(self) -> list["Subjects"]:
        """Return the subjects' means in each condition."""
        return list(map(self._with_means, self.by_condition.values()))

    def exclusive_members(self) -> list[np.ndarray]:
        """Return an empty list, since a subject belongs to no single condition."""
        return []

    def leads(self) -> LaggedProducts:
        """Return the products on which edges are tested."""
        make = COUPLINGS[self.model.coupling].subject_leads
        return make(self.means, self.n_nodes, self.n_samples, self.model.lags)

    def links(self) -> ZeroLagProducts:
        """Return the products on which links are tested."""
        make = COUPLINGS[self.model.coupling].subject_links
        return make(self.means, self.n_nodes, self.n_samples, self.model.lags)

    def node_power(self) -> NodePower:
        """Return each node's power over time, averaged over those who have the node."""
        sums = np.zeros((self.n_samples + 1, 2, self.n_nodes))
        counts = np.zeros(self.n_nodes)
        for subject in self._present:
            sums[..., subject.nodes] += subject.node_power.sums[-self.n_samples - 1 :]
            counts[subject.nodes] += 1
        n_trials = sum(subject.node_power.n_trials for subject in self._present)
        return NodePower(sums / np.maximum(counts, 1), n_trials)

    def partition(self, candidates: Candidates, pooled: Segments | None) -> Segments:
        """Fit one target. Unlike with trials, a condition does not use ``pooled``."""
        return partition_pairs(self.leads(), candidates, self.node_power(), self.model)

    def follow_edges(self, pooled: Segments) -> Guided:
        """Give each subject its own times and strengths of the pooled edges."""
        products = self.leads()
        return self._follow(pooled, products, products.forward, self.model.lags)

    def follow_links(self, pooled: Segments) -> Guided:
        """Give each subject its own times and strengths of the pooled links."""
        products = self.links()
        return self._follow(pooled, products, products.zero_lag, 1)

    def _follow(
        self,
        pooled: Segments,
        products: Products,
        term_of: Callable[[int, int], np.ndarray],
        n_coefs: int,
    ) -> Guided:
        """Follow pairs whose coefficients are the means of ``term_of(u, v)``."""
        parts = []
        for chain in pooled.chains():
            is_link = chain.partner[0] >= 0
            sources = chain.partner[:1] if is_link else np.unique(chain.source)
            shape = len(sources), self.n_units, self.n_samples, n_coefs
            terms = np.full(shape, np.nan)
            for of_source, source in zip(terms, sources, strict=True):
                pair = source, chain.node[0]
                of_source[products.units_with(*pair)] = np.atleast_3d(term_of(*pair))
            parts.append(follow_levels(chain, terms))
        return join_guided(parts, pooled)

    def scores(self, pooled: Segments) -> np.ndarray:
        """Return each subject's lead along each edge, or NaN if it lacks a node."""
        products = self.leads()
        scores = np.full((self.n_units, len(pooled.source)), np.nan)
        for edge, row in enumerate(pooled.segment):
            pair = pooled.source[edge], pooled.node[row]
            odd = products.odd(*pair)[:, pooled.start[row] : pooled.stop[row]]
            pattern = pooled.coef[edge] / pooled.strength[edge]
            scores[products.units_with(*pair), edge] = odd.mean(axis=1) @ pattern
        return scores

    def _with_means(self, means: EachSubject) -> "Subjects":
        other = Subjects(means, self.n_nodes, self.model)
        other.n_samples = self.n_samples
        return other


Units = Trials | Subjects
