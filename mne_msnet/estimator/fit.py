"""The stages of a fit, for one trial, pooled trials, conditions and groups alike.

1. Test every pair for a lead, in intervals of all lengths (``detect``).
2. Set aside the ghosts: leads that another edge explains through leakage.
3. Partition each target's time, given the sources that lead it (``segment``).
4. Test the remaining pairs for links, drop the indirect ones, and partition the rest.
5. In a guided fit, give each trial its own times and strengths (``single_trial``).

With the paper's penalty, ``paper`` takes the place of the first four.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ..utils.parallel import map_threads, run_tasks
from .confounds import name_confounds
from .detect.find_edges import minimum_detectable, scan_with_conditions
from .detect.find_links import (
    confirm_links,
    explained_pairs,
    find_links,
    links_under_edges,
)
from .detect.findings import Findings
from .detect.ghost_weights import link_weights
from .detect.ghosts import Scan, split_ghosts, surviving_ghosts
from .detect.intervals import split_shares
from .detect.products import Products, TrialProducts, mean_over_units
from .detect.zero_lag_products import ZeroLagProducts
from .model import Model
from .paper.group_lasso import partition_by_lasso
from .segment.indirect_edges import direct_links
from .segment.pair_levels import partition_links
from .segment.target import Candidates, choose_candidates
from .segments import POOLED, Segments, make_ghosts
from .units import Trials, Units


class FitSegments(NamedTuple):
    """The edges, or the links, of each unit, of all units together and by condition.

    A single fit has only ``trials``, and a pooled fit has all but ``trials``.
    """

    trials: Segments | None
    pooled: Segments | None
    conditions: list[Segments]

    @property
    def reported(self) -> Segments:
        """Each unit's segments if there are any, and else the pooled ones."""
        return self.trials or self.pooled or Segments.without_edges()


class _EdgeFit(NamedTuple):
    """What the first three stages find. Lists have all units, then each condition."""

    segments: list[Segments]
    ghosts: np.ndarray
    minimum_detectable: Sequence[float | None] = (None,)
    # Waveforms only: lagged coupling whose direction is not settled, which becomes the
    # links, and the ghosts of both kinds.
    undirected: Findings | None = None
    all_ghosts: np.ndarray = make_ghosts()


class _LinkFit(NamedTuple):
    segments: Segments
    ghosts: np.ndarray


class Fit:
    """A fit in the mode "single", "pooled" or "guided".

    The edges are fitted at once. The links are fitted on first use, since a whole brain
    has many and following them through every trial takes time. So do the edges'
    ``cautions``, which a surrogate or a resample does without.
    """

    def __init__(
        self,
        units: Units,
        mode: str,
        n_jobs: int | None = 1,
        label: str | None = None,
        cautions: bool = True,
    ) -> None:
        self.units, self.mode, self._n_jobs = units, mode, n_jobs
        tested = partial(_fit_edges, cautions=cautions)
        fit_edges = tested if units.model.calibrated else _fit_as_published
        if mode == "single" and units.n_units > 1:
            tasks = (
                (units.take(slice(trial, trial + 1)), 1, None)
                for trial in range(units.n_units)
            )
            self._fits = list(run_tasks(fit_edges, tasks, units.n_units, n_jobs, label))
        else:
            self._fits = [fit_edges(units, n_jobs, label)]
        self.edges = self._collect([fit.segments for fit in self._fits], links=False)
        self.minimum_detectable = self._fits[0].minimum_detectable
        self.ghosts = np.concatenate([fit.ghosts for fit in self._fits])
        if mode == "single":
            counts = [len(fit.ghosts) for fit in self._fits]
            self.ghosts["trial"] = np.repeat(np.arange(len(counts)), counts)

    @cached_property
    def pooled_links(self) -> _LinkFit:
        """The links of all units together, and their ghosts."""
        return _fit_links(self.units, self._fits[0], n_jobs=self._n_jobs)

    @cached_property
    def links(self) -> FitSegments:
        """The links of each unit, of all together and by condition, as ``edges``."""
        model = self.units.model
        if self.mode == "single":
            trials = self.units.series.each_alone(model.lags)
            by_trial = [
                [_fit_links(Trials(series, model), edges).segments]
                for series, edges in zip(trials, self._fits, strict=True)
            ]
            return self._collect(by_trial, links=True)
        by_condition = [
            _fit_links(units, self._fits[0], condition).segments
            for condition, units in enumerate(self.units.conditions(), 1)
        ]
        return self._collect([[self.pooled_links.segments, *by_condition]], links=True)

    def _collect(self, fits: list[list[Segments]], *, links: bool) -> FitSegments:
        """Join the trials' separate fits, or follow the pooled one in each unit."""
        if self.mode == "single":
            numbered = [
                replace(segments, trial=np.full(len(segments.trial), trial))
                for trial, (segments,) in enumerate(fits)
            ]
            return FitSegments(Segments.join(numbered), None, [])
        pooled, *conditions = fits[0]
        if self.mode == "pooled":
            return FitSegments(None, pooled, conditions)
        return _follow_in_units(self.units, pooled, conditions, links=links)


def _fit_edges(
    units: Units, n_jobs: int | None, label: str | None, *, cautions: bool
) -> _EdgeFit:
    """Scan all pairs, set the ghosts aside, and partition each target's time."""
    model, unit_sets = units.model, [units, *units.conditions()]
    # Where an edge can also pass a second test, the scan has half of the error rate.
    share = 1.0 if units.needs_lead else 0.5
    products = [unit_set.leads() for unit_set in unit_sets]
    pooled, *conditions = products

    scans, prediction = scan_with_conditions(products, model, share, n_jobs, label)
    leads, ghosts = split_ghosts(
        scans, pooled.leakage, pooled.ghost_weights, model.alpha
    )
    leads, undirected = pooled.settled(leads, conditions, model)

    targets = choose_candidates(leads, prediction, model, units.needs_lead)
    fitted = map_threads(partial(_partition_target, unit_sets), targets, n_jobs, label)
    undriven = np.setdiff1d(range(pooled.n_nodes), [one.nodes[0] for one in targets])
    empty = Segments.without_edges([POOLED], undriven, units.n_samples, model.lags)
    segments = [
        Segments.join([empty, *(parts[k] for parts in fitted)])
        for k in range(len(products))
    ]
    if cautions:
        segments = list(map(_with_cautions, segments, products))
    shares = share * split_shares(len(conditions))
    detectable = [
        minimum_detectable(tested, model, part)
        for tested, part in zip(products, shares, strict=True)
    ]
    kept = surviving_ghosts(ghosts, segments)
    return _EdgeFit(segments, kept, detectable, undirected, ghosts)


def _fit_as_published(units: Units, n_jobs: int | None, label: str | None) -> _EdgeFit:
    """Regress every node on all others, with no test of a lead, as the paper does."""
    segments = partition_by_lasso(units.series, units.model, n_jobs, label)
    return _EdgeFit([segments], make_ghosts())


def _partition_target(
    unit_sets: Sequence[Units], candidates: Candidates
) -> list[Segments]:
    """Partition one target's time in all units, and then in each condition's."""
    everyone, *conditions = unit_sets
    pooled = everyone.partition(candidates, None)
    # Each condition is one more test of every lead.
    candidates = candidates._replace(n_leads=candidates.n_leads * len(conditions))
    return [pooled, *(units.partition(candidates, pooled) for units in conditions)]


def _fit_links(
    units: Units, edges: _EdgeFit, condition: int = 0, n_jobs: int | None = 1
) -> _LinkFit:
    """Find the links of all units, or those of a ``condition``, counted from 1."""
    model = units.model
    if not model.calibrated:
        return _LinkFit(Segments.without_edges(), make_ghosts())
    products = units.links()
    share = 1 / (len(edges.segments) - 1) if condition else 1.0
    explained = explained_pairs(edges.segments[condition], edges.ghosts, model.lags)
    if edges.undirected is None:
        found = find_links(products, model, explained, share, n_jobs)
        found, ghosts = _split_link_ghosts(
            found, products, model, edges.segments[condition]
        )
    else:
        found = confirm_links(units.leads(), model, edges.undirected, explained, share)
        if isinstance(products, TrialProducts):  # a group keeps no phases
            found = direct_links(products, found, edges.segments[condition])
        ghosts = edges.all_ghosts
    links = partition_links(products, found, explained, units.node_power(), model)
    return _LinkFit(_with_cautions(links, products), surviving_ghosts(ghosts, [links]))


def _split_link_ghosts(
    found: Findings, products: ZeroLagProducts, model: Model, edges: Segments
) -> tuple[Findings, np.ndarray]:
    """Set aside the links of envelopes that another link, or an edge, explains."""
    if not products.has_ghosts or not len(found):
        return found, make_ghosts()
    time_course = partial(_shared_power, products)
    of_edges = [links_under_edges(products, model, edges)] if len(edges.source) else []
    return split_ghosts(
        [Scan(found, time_course)],
        products.leakage,
        link_weights,
        model.alpha,
        correct_for_scan=False,
        unreported=[Scan(findings, time_course) for findings in of_edges],
    )


def _shared_power(products: ZeroLagProducts, link: Findings) -> np.ndarray:
    """Return the time course of the term on which a link was tested."""
    everywhere = np.ones(products.n_samples, bool)
    sums = products.tested(int(link.source), int(link.target), everywhere).sums
    return mean_over_units(np.diff(sums, axis=0).transpose(2, 0, 1))


def _with_cautions(segments: Segments, products: Products) -> Segments:
    """Name what else could explain each edge, the instrument before all else."""
    pairs = segments.source, segments.target
    confounds = name_confounds(products.confounds, *pairs, waveform=products.waveform)
    starts, stops = segments.start[segments.segment], segments.stop[segments.segment]
    edges = zip(confounds, *pairs, segments.delay, starts, stops, strict=True)
    cautions = [
        confound or products.caution(source, target, delay, slice(start, stop))
        for confound, source, target, delay, start, stop in edges
    ]
    return replace(segments, caution=np.array(cautions, str))


def _follow_in_units(
    units: Units, pooled: Segments, conditions: list[Segments], *, links: bool
) -> FitSegments:
    """Give each unit its own times and strengths.

    A trial follows the fit of its condition. A trial without one, and a subject, who
    has all conditions, follow the fit of all units.
    """
    fits = zip([units, *units.conditions()], [pooled, *conditions], strict=True)
    together, *by_condition = (
        (unit_set.follow_links if links else unit_set.follow_edges)(segments)
        for unit_set, segments in fits
    )
    remaining, parts = np.ones(units.n_units, bool), []
    for members, guided in zip(units.exclusive_members(), by_condition, strict=False):
        parts.append(replace(guided.trials, trial=members[guided.trials.trial]))
        remaining[members] = False
    parts.append(together.trials.take(np.flatnonzero(remaining[together.trials.trial])))
    described = [guided.pooled for guided in by_condition]
    return FitSegments(Segments.join(parts), together.pooled, described)
