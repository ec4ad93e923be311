"""Partition one target's time over trials, given the sources that the scan proposed."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from ..coupling.kinds import COUPLINGS
from ..detect.findings import Findings
from ..detect.lagged_products import TrialLeads
from ..detect.lead_test import LeadTest
from ..detect.products import main_pattern
from ..model import Model
from ..node_power import NodePower
from ..prepare.whitening import flatten_spectrum
from ..segments import Segments
from ..series import Series
from .boundaries import Segment
from .change_test import ChangeTest
from .costs import CalibratedCost
from .segmentation import Partition
from .strength_test import StrengthTest

# Empirical: the most candidate sources of a target. Time grows with their square.
MAX_SOURCES = 12


class Candidates(NamedTuple):
    """A target and the sources that may drive it."""

    nodes: np.ndarray  # the target, then its sources in rising order
    leads: Findings  # the scan's findings of these sources for this target
    n_leads: int  # the ordered pairs with a lead in the whole network, at least 1
    n_pairs: int  # all ordered pairs of the network
    n_mutual: int  # the pairs that predict each other, as under a shared fluctuation


def choose_candidates(
    leads: Findings, prediction: np.ndarray, model: Model, needs_lead: bool
) -> list[Candidates]:
    """List the targets that may have an edge, each with its most likely sources.

    ``prediction``, shape (n_sources, n_targets), is the scan's measure of how well each
    node predicts each other one. If not ``needs_lead``, a source may qualify by that
    alone.
    """
    n_nodes = len(prediction)
    n_pairs = n_nodes * (n_nodes - 1)
    lead = np.zeros(prediction.shape)
    np.maximum.at(lead, (leads.source, leads.target), leads.t)
    allowed = lead > 0
    has_source = lead.any(axis=0)
    # Half of the significant gain is enough here, because the search can find an
    # interval that the scan's grid covers only in part.
    predicts = prediction > special.chdtri(model.lags, model.alpha / (2 * n_pairs)) / 2
    counts = leads.n_pairs, n_pairs, max(int(np.sum(predicts & predicts.T)), 1)
    if not needs_lead:
        has_source |= predicts.any(axis=0)
        allowed = ~np.eye(n_nodes, dtype=bool)
    chosen = []
    for target in np.flatnonzero(has_source):
        order = np.lexsort((-prediction[:, target], lead[:, target] == 0))
        sources = np.sort(order[allowed[order, target]][:MAX_SOURCES])
        its_leads = leads[(leads.target == target) & np.isin(leads.source, sources)]
        chosen.append(Candidates(np.append(target, sources), its_leads, *counts))
    return chosen


class TargetFit(Partition):
    """The regression of a target on its candidates, over trials.

    The series hold only the candidates' nodes, so the target is node 0.
    """

    def __init__(self, series: Series, model: Model, candidates: Candidates) -> None:
        self._series = series
        self._candidates = candidates
        # The scan was corrected for all pairs, so a source with a lead is corrected
        # only for the leads. Any other source is corrected for all pairs, at the half
        # of alpha that the scan left over.
        leads = candidates.leads
        has_lead = np.isin(candidates.nodes, leads.source)
        self._n_tests = np.where(has_lead, candidates.n_leads, 2 * candidates.n_pairs)
        penalties = special.chdtri(model.lags, model.alpha / self._n_tests) / 2
        cost = CalibratedCost(series, model, penalties)
        indices = 1 + np.searchsorted(candidates.nodes[1:], leads.source)
        super().__init__(cost, replace(leads, source=indices))
        power = NodePower.of(series, model.lags)
        self._strength = StrengthTest(cost, power, candidates.n_leads)
        self._rows = cost.sums.rows
        self._coupling = COUPLINGS[model.coupling]
        self._products = self._coupling.trial_leads(series, model.lags)
        self._change_tests: dict[int, ChangeTest] = {}
        self._lead_tests: dict[int, LeadTest] = {}
        self._pair_tests: dict[int, LeadTest] = {}

    def segments(self, pooled: Segments | None) -> Segments:
        """Return the fit. For a condition, ``pooled`` is the fit of all trials."""
        return self._as_segments(self.search(pooled))

    def _change_test(self, source: int) -> ChangeTest:
        if source not in self._change_tests:
            scores = self._scores[source].T
            self._change_tests[source] = self._new_change_test(scores, source)
        return self._change_tests[source]

    @cached_property
    def _scores(self) -> np.ndarray:
        """The target times each node's weighted past.

        The shape is (n_nodes, n_samples, n_trials).
        """
        rows = self._rows
        n_nodes = len(self._candidates.nodes)
        now = rows[..., 0].copy()
        products = (now[:, None] @ rows).reshape(1, len(rows), n_nodes, -1)
        weights = np.zeros((n_nodes, *products.shape[2:]))
        for node in range(n_nodes):
            weights[node, node, 1:] = main_pattern(products[..., node, 1:])
        past = weights.reshape(n_nodes, -1) @ rows.reshape(now.size, -1).T
        return past.reshape(-1, *now.shape) * now

    def _lead_change_test(self, source: int) -> ChangeTest:
        odd = self._products.odd(source, 0)
        return self._new_change_test(odd @ main_pattern(odd), source)

    def _new_change_test(self, scores: np.ndarray, source: int) -> ChangeTest:
        mask = np.ones(scores.shape[1], bool)
        n_tests = self._n_tests[source]
        return ChangeTest(scores, mask, self._products, self._model, n_tests)

    def _differs(self, before: Segment, after: Segment, sources: np.ndarray) -> bool:
        return bool(self._strength.strength_differs(before, after, sources).any())

    def p_values(self, start: int, stop: int, sources: np.ndarray) -> np.ndarray:
        """Return each source's corrected p-value in a segment.

        An edge between band signals needs a lead. In other series a source may pass
        instead by predicting the target. Its likelihood ratio must then be significant
        over all pairs, and it must predict better than a fluctuation that both nodes
        share could.
        """
        leads = self._findings
        n_leads, n_pairs, n_mutual = self._candidates[2:]
        p_values = np.array(
            [
                self._lead_test(source).corrected_p_value(
                    start, stop, leads[leads.source == source], n_leads
                )
                for source in sources
            ]
        )
        doubtful = np.flatnonzero(p_values > self._model.alpha)
        if len(doubtful) and not self._coupling.needs_lead:
            gains = self._cost.gains(start, stop, sources)[0]
            predicts = 2 * n_pairs * special.chdtrc(self._model.lags, 2 * gains)
            for index in doubtful[predicts[doubtful] <= self._model.alpha]:
                excess = self._pair_test(sources[index]).excess_p_value(start, stop)
                p_values[index] = max(predicts[index], n_mutual * excess)
        return p_values

    def _lead_test(self, source: int) -> LeadTest:
        if source not in self._lead_tests:
            self._lead_tests[source] = self._products.test(self._model, source, 0)
        return self._lead_tests[source]

    def _pair_test(self, source: int) -> LeadTest:
        """Return the test of a pair that is whitened by a filter fitted to it alone."""
        if source not in self._pair_tests:
            pair = self._series.pick(np.array([0, source]))
            pair = replace(pair, lead_values=flatten_spectrum(pair.for_leads))
            products = TrialLeads(pair, self._model.lags)
            self._pair_tests[source] = LeadTest(products, self._model, 1, 0)
        return self._pair_tests[source]

    def _as_segments(self, segments: list[Segment]) -> Segments:
        nodes = self._candidates.nodes
        scales = self._series.scales()
        coefs = np.array([segment.coef for segment in segments]) * scales / scales[0]
        p_values, delays = np.full((2, *coefs.shape[:2]), np.nan)
        for index, segment in enumerate(segments):
            for source in segment.sources:
                p_values[index, source], *interval = self.evidence(segment, source)
                delays[index, source] = self._lead_test(source).delay(*interval)
        return Segments.of_pooled_node(
            node=nodes[0],
            bounds=np.array([0, *(segment.stop for segment in segments)]),
            sources=nodes[1:],
            coefs=coefs[:, 1:],
            p_value=p_values[:, 1:],
            delay=delays[:, 1:],
            change_p_value=[np.nan, *map(self.change_p_value, segments, segments[1:])],
            ambiguous=[-1, *map(self._strength.is_ambiguous, segments, segments[1:])],
        )
