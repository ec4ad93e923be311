"""One node's segments, from the few sources that the scan proposed."""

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
from ..segments import POOLED, Segments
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
    leads: Findings  # over the target
    n_leads: int  # the ordered pairs with a lead in the whole network, at least 1
    n_pairs: int  # all of its ordered pairs
    n_mutual: int  # those that predict each other, as views of one fluctuation do


def choose_candidates(
    leads: Findings, forward: np.ndarray, model: Model, needs_lead: bool
) -> list[Candidates]:
    """List the targets that may have an edge, each with its most likely sources."""
    n_nodes = len(forward)
    n_pairs, n_leads = n_nodes * (n_nodes - 1), leads.n_pairs
    lead = np.zeros(forward.shape)
    np.maximum.at(lead, (leads.source, leads.target), leads.t)
    allowed, hopeful = lead > 0, lead.any(axis=0)
    # Half of what pays, since a search can find what the scan's grid half misses.
    predicts = forward > special.chdtri(model.lags, model.alpha / (2 * n_pairs)) / 2
    counts = n_leads, n_pairs, max(int(np.sum(predicts & predicts.T)), 1)
    if not needs_lead:
        hopeful |= predicts.any(axis=0)
        allowed = ~np.eye(n_nodes, dtype=bool)
    chosen = []
    for target in np.flatnonzero(hopeful):
        order = np.lexsort((-forward[:, target], lead[:, target] == 0))
        sources = np.sort(order[allowed[order, target]][:MAX_SOURCES])
        own = leads[(leads.target == target) & np.isin(leads.source, sources)]
        chosen.append(Candidates(np.append(target, sources), own, *counts))
    return chosen


class TargetFit(Partition):
    """The regression of a target on its candidates, over trials.

    The series hold only the candidates' nodes, so the target is node 0.
    """

    def __init__(self, series: Series, model: Model, candidates: Candidates) -> None:
        self._series, self._candidates = series, candidates
        # The scan has allowed for all pairs, so a source that it found pays less. Any
        # other has the half of alpha that the scan of such series leaves.
        found = np.isin(candidates.nodes, candidates.leads.source)
        n_tests = np.where(found, candidates.n_leads, 2 * candidates.n_pairs)
        penalties = special.chdtri(model.lags, model.alpha / n_tests) / 2
        cost, leads = CalibratedCost(series, model, penalties), candidates.leads
        slots = 1 + np.searchsorted(candidates.nodes[1:], leads.source)
        super().__init__(cost, replace(leads, source=slots))
        loudness = NodePower.of(series, model.lags)
        self._strength = StrengthTest(cost, loudness, candidates.n_leads)
        self._coupling, self._n_tests, self._rows = (
            COUPLINGS[model.coupling],
            n_tests,
            cost.sums.rows,
        )
        self._products = self._coupling.trial_leads(series, model.lags)
        self._change_tests: dict[int, ChangeTest] = {}
        self._tests: dict[int, LeadTest] = {}
        self._pair_tests: dict[int, LeadTest] = {}

    def segments(self, together: Segments | None) -> Segments:
        """Return the fit. A condition's is helped by that of all trials."""
        return self._as_segments(self.search(together))

    def _change_test(self, source: int) -> ChangeTest:
        if source not in self._change_tests:
            self._change_tests[source] = self._test_of(self._scores[source].T, source)
        return self._change_tests[source]

    @cached_property
    def _scores(self) -> np.ndarray:
        """The target times each node's weighted past, (n_nodes, n_samples, n_trials)."""
        rows, n_nodes = self._rows, len(self._candidates.nodes)
        now, each = rows[..., 0].copy(), np.arange(n_nodes)
        products = (now[:, None] @ rows).reshape(1, len(rows), n_nodes, -1)
        weights = np.zeros((n_nodes, *products.shape[2:]))
        weights[each, each, 1:] = [
            main_pattern(products[..., node, 1:]) for node in each
        ]
        past = weights.reshape(n_nodes, -1) @ rows.reshape(now.size, -1).T
        return past.reshape(-1, *now.shape) * now

    def _lead_change_test(self, source: int) -> ChangeTest:
        odd = self._products.odd(source, 0)
        return self._test_of(odd @ main_pattern(odd), source)

    def _test_of(self, x: np.ndarray, source: int) -> ChangeTest:
        every = np.ones(x.shape[1], bool)
        return ChangeTest(x, every, self._products, self._model, self._n_tests[source])

    def _differs(self, before: Segment, after: Segment, sources: np.ndarray) -> bool:
        return bool(self._strength.strength_differs(before, after, sources).any())

    def p_values(self, start: int, stop: int, sources: np.ndarray) -> np.ndarray:
        """Return each source's corrected p-value in a segment.

        An envelope needs a lead. Another series may instead predict the target, by the
        likelihood ratio over all pairs, better than a shared fluctuation could.
        """
        leads, (n_leads, n_pairs, n_mutual) = self._found, self._candidates[2:]
        p_values = np.array(
            [
                self._test(source).corrected_p_value(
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

    def _test(self, source: int) -> LeadTest:
        if source not in self._tests:
            self._tests[source] = self._products.test(self._model, source, 0)
        return self._tests[source]

    def _pair_test(self, source: int) -> LeadTest:
        """Return the test on the pair's own common filter, which suits it better."""
        if source not in self._pair_tests:
            pair = self._series.pick(np.array([0, source]))
            pair = replace(pair, lead_values=flatten_spectrum(pair.for_leads))
            products = TrialLeads(pair, self._model.lags)
            self._pair_tests[source] = LeadTest(products, self._model, 1, 0)
        return self._pair_tests[source]

    def _as_segments(self, segments: list[Segment]) -> Segments:
        nodes, scales = self._candidates.nodes, self._series.scales()
        coefs = np.array([segment.coef for segment in segments]) * scales / scales[0]
        p_values, delays = np.full((2, *coefs.shape[:2]), np.nan)
        for index, segment in enumerate(segments):
            for source in segment.sources:
                p_values[index, source], *rows = self.shown(segment, source)
                delays[index, source] = self._test(source).delay(*rows)
        bounds = np.array([[0, *(segment.stop for segment in segments)]])
        return Segments.of_node(
            trials=np.array([POOLED]),
            node=nodes[0],
            bounds=bounds,
            sources=nodes[1:],
            coefs=coefs[None, :, 1:],
            p_value=p_values[:, 1:],
            delay=delays[:, 1:],
            change_p_value=[np.nan, *map(self.change_p_value, segments, segments[1:])],
            ambiguous=[-1, *map(self._strength.is_ambiguous, segments, segments[1:])],
        )
