"""The last stage of a fit: from the estimator's arrays to the state of a network."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..estimator.fit import Fit
from ..estimator.prepare.centring import MIN_TRIALS_FOR_MEAN
from ..estimator.segments import Segments
from ..estimator.units import Trials, Units
from ..utils.log import warn
from .layout import Layout
from .state import Condition, Connections, State
from .tables import with_change_times


def assemble(
    fit: Fit,
    layout: Layout,
    settings: dict[str, Any],
    members: Mapping[str, np.ndarray],
) -> State:
    """Describe a fit. ``members`` has the epochs of each condition, by its name."""
    # The estimator counts time from the first sample that has all its lags.
    offset = len(layout.times) - fit.units.n_samples
    ghosts = _shifted_ghosts(fit.ghosts, offset)
    link_ghosts = None
    if fit.mode != "single":
        link_ghosts = _shifted_ghosts(fit.pooled_links.ghosts, offset)
        settings = settings | {"reach": fit.minimum_detectable[0]}
    state = State(
        layout=layout,
        settings=settings | {"mode": fit.mode},
        model=fit.units.model,
        units=fit.units,
        edges=Connections(fit.edges.reported.shifted(offset), ghosts),
        links=Connections(partial(_links, fit, None, offset), link_ghosts),
    )
    if fit.edges.pooled is None:
        return state
    conditions = {
        name: Condition(
            members=epochs,
            edges=Connections(fit.edges.conditions[index].shifted(offset), ghosts),
            links=Connections(partial(_links, fit, index, offset), link_ghosts),
            scores=None,
            minimum_detectable=fit.minimum_detectable[index + 1],
        )
        for index, (name, epochs) in enumerate(members.items())
    }
    pooled = replace(
        state,
        settings=settings | {"mode": "pooled"},
        edges=Connections(fit.edges.pooled.shifted(offset), ghosts),
        links=Connections(fit.pooled_links.segments.shifted(offset), link_ghosts),
        conditions=conditions,
    )
    if fit.mode == "pooled":
        return pooled
    layout = replace(layout, metadata=with_change_times(layout, state.segments))
    all_epochs = np.arange(len(layout.events))
    return replace(state, layout=layout, guide=pooled, selection=all_epochs)


def refit_pooled(
    state: State, units: Units, n_jobs: int | None, mode: str = "pooled"
) -> State:
    """Return the pooled fit of some of a network's units, with its settings.

    With ``mode="guided"``, that fit also has its edges' shares and changes' spreads.
    """
    if isinstance(units, Trials):
        units = Trials(units.series.with_trial_info(conditions=None), units.model)
    layout = replace(state.layout, metadata=None)
    refit = assemble(Fit(units, mode, n_jobs), layout, state.settings, {})
    return refit.guide or refit


def pooled_fit_of_selection(state: State, n_jobs: int | None) -> State:
    """Return the pooled fit of a network's own epochs.

    A selection keeps the guide of all fitted epochs, so its own epochs are fitted
    again. If that cannot be done, the guide is returned with a warning.
    """
    if state.guide is None or state.selection is None:
        return state
    n_selected, n_fitted = len(state.selection), len(state.guide.layout.events)
    if np.array_equal(np.sort(state.selection), range(n_fitted)):
        return state.guide
    if state.units and state.has_lead_test and n_selected >= MIN_TRIALS_FOR_MEAN:
        return refit_pooled(state, state.units.take(state.selection), n_jobs, "guided")
    warn(
        f"The {n_selected} selected {state.unit}s cannot be fitted on their own, which "
        f"takes {MIN_TRIALS_FOR_MEAN} or more and a fit with a test of a lead. So this "
        f"is the result for all {n_fitted}. Select more, or pass network.pooled."
    )
    return state.guide


def _links(fit: Fit, condition: int | None, offset: int) -> Segments:
    """Fit the links of each epoch, or of a condition, when they are first needed."""
    links = fit.links.reported if condition is None else fit.links.conditions[condition]
    return links.shifted(offset)


def _shifted_ghosts(ghosts: np.ndarray, offset: int) -> np.ndarray:
    ghosts = ghosts.copy()
    ghosts["start"] += offset * (ghosts["start"] > 0)
    ghosts["stop"] += offset
    return ghosts
