"""What the stages of a fit need from its units.

Trials as the units.

A group's subjects as the units.
"""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol, Self

import numpy as np

from .coupling.kinds import COUPLINGS
from .detect.lagged_products import LaggedProducts
from .detect.products import SubjectMeans
from .detect.zero_lag_products import ZeroLagProducts
from .model import Model
from .node_power import NodePower
from .segment.group_target import partition_pairs
from .segment.target import Candidates, TargetFit
from .segments import Segments
from .series import Series
from .single_trial.guided import Guided, follow_levels, join_guided
from .single_trial.regression import follow_target


class Units(Protocol):
    """Trials, or a group's subjects. Few trials are tested in blocks of time."""

    model: Model
    series: Any  # the trials' Series; a group has none
    n_units: int
    n_samples: int
    needs_lead: bool  # whether a lead is the only way to an arrow

    def take(self, units: np.ndarray | slice) -> Self:
        """Keep some units."""

    def conditions(self) -> list[Self]:
        """Return each condition's units, if there are two conditions or more."""

    def exclusive_members(self) -> list[np.ndarray]:
        """Return each condition's units, if no unit can be in several."""

    def leads(self) -> LaggedProducts:
        """Return the products that arrows are tested on."""

    def links(self) -> ZeroLagProducts:
        """Return the products that links are tested on."""

    def node_power(self) -> NodePower:
        """Return each node's power over time."""

    def partition(self, candidates: Candidates, together: Segments | None) -> Segments:
        """Fit one target. A condition gets that target's fit of all units."""

    def follow_edges(self, pooled: Segments) -> Guided:
        """Give each unit its own times and strengths of the pooled arrows."""

    def follow_links(self, pooled: Segments) -> Guided:
        """Do the same for the pooled links."""


class Trials:
    """The trials of prepared series. ``Units`` describes the methods."""

    def __init__(self, series: Series, model: Model) -> None:
        self.series, self.model = series, model
        self.n_units, self.n_samples = len(series.values), series.n_samples(model.lags)
        self.needs_lead = COUPLINGS[model.coupling].needs_lead

    def take(self, units: np.ndarray | slice) -> "Trials":
        return Trials(self.series.take(units), self.model)

    def conditions(self) -> list["Trials"]:
        return list(map(self.take, self.exclusive_members()))

    def exclusive_members(self) -> list[np.ndarray]:
        return self.series.trials.by_condition()

    def leads(self) -> LaggedProducts:
        return COUPLINGS[self.model.coupling].trial_leads(self.series, self.model.lags)

    def links(self) -> ZeroLagProducts:
        return COUPLINGS[self.model.coupling].trial_links(self.series, self.model.lags)

    def node_power(self) -> NodePower:
        return NodePower.of(self.series, self.model.lags)

    def partition(self, candidates: Candidates, together: Segments | None) -> Segments:
        fit = TargetFit(self.series.pick(candidates.nodes), self.model, candidates)
        return fit.segments(together)

    def follow_edges(self, pooled: Segments) -> Guided:
        has_any = np.union1d(pooled.target, pooled.node[pooled.changes])
        rest = pooled.take(np.flatnonzero(~np.isin(pooled.node, has_any)))
        every, lags = np.arange(self.n_units), self.model.lags
        empty = Segments.without_edges(every, rest.node, self.n_samples, lags)
        chains = (pooled.take(np.flatnonzero(pooled.node == node)) for node in has_any)
        parts = [follow_target(self.series, chain, self.model) for chain in chains]
        return join_guided([Guided(empty, rest), *parts], pooled)

    def follow_links(self, pooled: Segments) -> Guided:
        products, parts = self.links(), []
        for chain in pooled.chains():
            u, v = chain.partner[0], chain.node[0]
            x = products.instant(u, v)[None, ..., None]
            parts.append(follow_levels(chain, x, products.factors(u, v)))
        return join_guided(parts, pooled)


# Each subject's means; None for one who lacks the trials.
EachSubject = Sequence[SubjectMeans | None]


class Subjects:
    """The subjects' means over trials. ``Units`` describes the methods."""

    series = None
    needs_lead = True  # the other test rests on each trial's own products

    def __init__(
        self,
        means: EachSubject,
        n_nodes: int,
        model: Model,
        by_condition: Mapping[str, EachSubject] | None = None,
    ) -> None:
        self.means, self.by_condition = means, dict(by_condition or {})
        self.n_units, self.n_nodes, self.model = len(means), n_nodes, model
        self._present = [own for own in means if own is not None]
        self.n_samples = min(len(own.terms["lagged"]) for own in self._present)

    def take(self, units: np.ndarray | slice) -> "Subjects":
        chosen = np.arange(self.n_units)[units]
        return self._like([self.means[k] for k in chosen])

    def conditions(self) -> list["Subjects"]:
        return list(map(self._like, self.by_condition.values()))

    def exclusive_members(self) -> list[np.ndarray]:
        return []

    def leads(self) -> LaggedProducts:
        make = COUPLINGS[self.model.coupling].subject_leads
        return make(self.means, self.n_nodes, self.n_samples, self.model.lags)

    def links(self) -> ZeroLagProducts:
        make = COUPLINGS[self.model.coupling].subject_links
        return make(self.means, self.n_nodes, self.n_samples, self.model.lags)

    def node_power(self) -> NodePower:
        sums = np.zeros((self.n_samples + 1, 2, self.n_nodes))
        for own in self._present:
            sums[..., own.nodes] += own.node_power.sums[-self.n_samples - 1 :]
        sums /= np.maximum(
            np.bincount(
                np.concatenate([own.nodes for own in self._present]),
                minlength=self.n_nodes,
            ),
            1,
        )
        return NodePower(sums, sum(s.node_power.n_trials for s in self._present))

    def partition(self, candidates: Candidates, together: Segments | None) -> Segments:
        return partition_pairs(self.leads(), candidates, self.node_power(), self.model)

    def follow_edges(self, pooled: Segments) -> Guided:
        products, parts = self.leads(), []
        for chain in pooled.chains():
            sources, target = np.unique(chain.source), chain.node[0]
            shape = len(sources), self.n_units, self.n_samples, self.model.lags
            x = np.full(shape, np.nan)
            for own, source in zip(x, sources, strict=True):
                own[products.having(source, target)] = products.forward(source, target)
            parts.append(follow_levels(chain, x))
        return join_guided(parts, pooled)

    def follow_links(self, pooled: Segments) -> Guided:
        products, parts = self.links(), []
        for chain in pooled.chains():
            pair = chain.partner[0], chain.node[0]
            x = np.full((1, self.n_units, self.n_samples, 1), np.nan)
            x[0, products.having(*pair), :, 0] = products.instant(*pair)
            parts.append(follow_levels(chain, x))
        return join_guided(parts, pooled)

    def scores(self, pooled: Segments) -> np.ndarray:
        """Return each subject's lead along each edge, or NaN if it lacks a node."""
        products = self.leads()
        scores = np.full((self.n_units, len(pooled.source)), np.nan)
        for edge, row in enumerate(pooled.segment):
            pair = pooled.source[edge], pooled.node[row]
            odd = products.odd(*pair)[:, pooled.start[row] : pooled.stop[row]]
            pattern = pooled.coef[edge] / pooled.strength[edge]
            scores[products.having(*pair), edge] = odd.mean(axis=1) @ pattern
        return scores

    def _like(self, means: EachSubject) -> "Subjects":
        other = Subjects(means, self.n_nodes, self.model)
        other.n_samples = self.n_samples
        return other
