"""The one sequence of stages, for a trial, pooled trials, conditions and groups."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ..utils.parallel import map_threads, run_tasks
from .confounds import name_rivals
from .detect.find_edges import scan_with_conditions, within_reach
from .detect.find_links import confirm_links, explained_pairs, find_links
from .detect.findings import Findings
from .detect.ghosts import link_bound, no_ghosts, split_ghosts, surviving_ghosts
from .detect.intervals import split_shares
from .detect.products import Products
from .paper.group_lasso import partition_by_lasso
from .segment.pair_levels import partition_links
from .segment.target import Candidates, choose_candidates
from .segments import POOLED, Segments
from .units import Trials, Units


class Connections(NamedTuple):
    """The arrows, or the links, of each unit, of all together and of each condition.

    A single fit has only the first, and a pooled fit lacks the first.
    """

    trials: Segments | None
    pooled: Segments | None
    conditions: list[Segments]

    @property
    def reported(self) -> Segments:
        """The units' segments, or else the pooled ones."""
        return self.trials or self.pooled or Segments.without_edges()


class _Arrows(NamedTuple):
    fits: list[Segments]  # of all units, then of each condition
    ghosts: np.ndarray
    reaches: Sequence[float | None] = (None,)  # of each of the fits
    unsettled: Findings | None = None  # leads without a direction, if they are links
    all_ghosts: np.ndarray = no_ghosts()  # theirs too


class _Links(NamedTuple):
    fit: Segments
    ghosts: np.ndarray


class Fit:
    """A fit in the mode "single", "pooled" or "guided".

    Links are worked out on first use: a whole brain's, per trial, are many.
    """

    def __init__(
        self, units: Units, mode: str, n_jobs: int | None = 1, label: str | None = None
    ) -> None:
        self.units, self._mode, self._n_jobs = units, mode, n_jobs
        find = _scan_and_partition if units.model.calibrated else _partition_all
        sets = [units]
        if mode == "single":
            sets = [units.take(slice(k, k + 1)) for k in range(units.n_units)]
        if len(sets) == 1:
            self._found = [find(sets[0], n_jobs, label)]
        else:
            tasks = ((own, 1, None) for own in sets)
            self._found = list(run_tasks(find, tasks, units.n_units, n_jobs, label))
        self.arrows = self._connect([own.fits for own in self._found], links=False)
        self.reaches = self._found[0].reaches
        self.ghosts = self._numbered([own.ghosts for own in self._found])

    @cached_property
    def pooled_links(self) -> _Links:
        """The links of all units together, and their ghosts."""
        return _links(self.units, self._found[0], 0, self._n_jobs)

    @cached_property
    def links(self) -> Connections:
        """The links of whatever has arrows."""
        if self._mode == "single":
            alone = self.units.series.each_alone(self.units.model.lags)
            units = (Trials(own, self.units.model) for own in alone)
            each = zip(units, self._found, strict=True)
            return self._connect([[_links(*own, 0, 1).fit] for own in each], links=True)
        conditions = enumerate(self.units.conditions(), 1)
        fits = [_links(own, self._found[0], index, 1).fit for index, own in conditions]
        return self._connect([[self.pooled_links.fit, *fits]], links=True)

    def _connect(self, fits: list[list[Segments]], *, links: bool) -> Connections:
        if self._mode == "single":
            each = [
                replace(own, trial=np.full(len(own.trial), k))
                for k, (own,) in enumerate(fits)
            ]
            return Connections(Segments.join(each), None, [])
        pooled, *conditions = fits[0]
        if self._mode == "pooled":
            return Connections(None, pooled, conditions)
        return _guide(self.units, pooled, conditions, links=links)

    def _numbered(self, ghosts: list[np.ndarray]) -> np.ndarray:
        table = np.vstack(ghosts)
        if self._mode == "single":
            table[:, 0] = np.repeat(np.arange(len(ghosts)), list(map(len, ghosts)))
        return table


def _scan_and_partition(units: Units, n_jobs: int | None, label: str | None) -> _Arrows:
    """Scan all pairs, set the ghosts aside, and partition each target's time."""
    model, sets = units.model, [units, *units.conditions()]
    share = 1.0 if units.needs_lead else 0.5
    products = [own.leads() for own in sets]
    leads, forward = scan_with_conditions(products, model, share, n_jobs, label)
    first = products[0]
    leads, ghosts = split_ghosts(leads, first.leakage, first.ghost_bound, model.alpha)
    leads, unsettled = first.settled(leads, products[1:], model)
    chosen = choose_candidates(leads, forward, model, units.needs_lead)
    fitted = map_threads(partial(_partition_target, sets), chosen, n_jobs, label)
    rest = np.setdiff1d(np.arange(len(forward)), [own.nodes[0] for own in chosen])
    empty = Segments.without_edges([POOLED], rest, units.n_rows, model.lags)
    fits = [
        _with_cautions(Segments.join([empty, *(each[index] for each in fitted)]), own)
        for index, own in enumerate(products)
    ]
    shares = share * split_shares(len(sets) - 1)
    reaches = list(map(within_reach, products, [model] * len(sets), shares))
    return _Arrows(fits, surviving_ghosts(ghosts, fits), reaches, unsettled, ghosts)


def _with_cautions(fit: Segments, products: Products) -> Segments:
    """Name what else could explain each row: the instrument comes first."""
    pairs = fit.source, fit.node[fit.owner]
    named = name_rivals(products.rivals, *pairs, waveform=products.waveform)
    each = zip(named, *pairs, fit.delay, strict=True)
    cautions = [name or products.caution(*edge) for name, *edge in each]
    return replace(fit, caution=np.array(cautions, str))


def _partition_target(sets: Sequence[Units], candidates: Candidates) -> list[Segments]:
    """Fit all units, then each condition's."""
    together = sets[0].partition(candidates, None)
    # Each condition is one more test of every lead.
    candidates = candidates._replace(n_leads=candidates.n_leads * (len(sets) - 1))
    return [together, *(own.partition(candidates, together) for own in sets[1:])]


def _partition_all(units: Units, n_jobs: int | None, label: str | None) -> _Arrows:
    """Regress every node on all others, untested, as the paper does."""
    fit = partition_by_lasso(units.series, units.model, n_jobs, label)
    return _Arrows([fit], no_ghosts())


def _links(units: Units, arrows: _Arrows, index: int, n_jobs: int | None) -> _Links:
    """Find the links of all units, or of the condition ``index``, counted from 1."""
    model = units.model
    if not model.calibrated:
        return _Links(Segments.without_edges(), no_ghosts())
    products, share = units.links(), 1 / (len(arrows.fits) - 1) if index else 1.0
    explained = explained_pairs(arrows.fits[index], arrows.ghosts, model.lags)
    if arrows.unsettled is None:
        found = find_links(products, model, explained, share, n_jobs)
        leakage = products.leakage if products.has_ghosts else []
        found, ghosts = split_ghosts(
            found, leakage, link_bound, model.alpha, anew=False
        )
    else:
        found = confirm_links(units.leads(), model, arrows.unsettled, explained, share)
        ghosts = arrows.all_ghosts
    fit = partition_links(products, found, explained, units.loudness(), model)
    return _Links(_with_cautions(fit, products), surviving_ghosts(ghosts, [fit]))


def _guide(
    units: Units, pooled: Segments, conditions: list[Segments], *, links: bool
) -> Connections:
    """Guide the units that one condition has by its fit, and others by that of all."""
    each = zip([units, *units.conditions()], [pooled, *conditions], strict=True)
    together, *guided = (
        (own.follow_links if links else own.follow_arrows)(fit) for own, fit in each
    )
    rest, parts = np.ones(units.n_units, bool), []
    for members, (own, _) in zip(units.exclusive_members(), guided, strict=False):
        parts.append(replace(own, trial=members[own.trial]))
        rest[members] = False
    parts.append(together.trials.take(np.flatnonzero(rest[together.trials.trial])))
    described = [own.pooled for own in guided]
    return Connections(Segments.join(parts), together.pooled, described)
