"""From subjects' networks to the group's."""

import os
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from .. import __version__
from ..estimator.detect.products import MIN_SUBJECTS
from ..estimator.fit import Fit
from ..estimator.model import POOLED_SPLIT
from ..estimator.units import Subjects
from ..results.assembly import assemble
from ..results.dynamic_network import DynamicNetwork
from ..results.state import State
from ..utils.checks import check_number
from ..utils.docs import fill_doc
from ..utils.log import Verbose, log_level, logger, recorded_warnings
from .group_subjects import GroupSubjects
from .model_options import model_settings

# The fewest samples in a segment, as in a pooled fit of many trials.
_MIN_SIZE = 4


@fill_doc
def fit_group(
    networks: Iterable[DynamicNetwork | str | os.PathLike[str]],
    *,
    alpha: float = 0.05,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> DynamicNetwork:
    """Find the edges and links that subjects share.

    The subject is the unit of every test, so one subject cannot make a finding. The
    test uses each subject's series and not its edges, and so finds what is too weak to
    show in any one of them.

    Parameters
    ----------
    networks : iterable of DynamicNetwork | iterable of path-like
        One per subject, three or more, whose series were made alike and have the
        same times. They may differ in their trials and in their nodes, whose names are
        matched whatever their case. Only each subject's means over trials are kept, so
        with paths or a generator, one subject's trials are in memory at a time.
    alpha : float
        The accepted chance of any false edge, and separately of any false link.
    %(n_jobs)s
    %(verbose)s

    Returns
    -------
    network : DynamicNetwork
        Its epochs are the subjects, each with its own times and strengths. Its
        ``pooled`` is the group's network, and ``conditions`` has that of each event
        name. Its coefficients are lagged correlations; for waveforms, their squares.

    Examples
    --------
    >>> import mne_msnet as msn
    >>> def subject(seed):
    ...     epochs, _ = msn.simulation.simulate_study(n_epochs=30, n_nodes=3, seed=seed)
    ...     return msn.multiscale_connectivity(epochs, tmin=-0.5, tmax=2, verbose=False)
    >>> group = msn.fit_group(map(subject, range(10)), verbose=False)
    >>> group.pooled.edges[["source", "target"]].values.tolist()
    [['0', '1']]
    """
    alpha = check_number("alpha", alpha, 0, 1)
    if isinstance(networks, DynamicNetwork | str | os.PathLike):
        raise TypeError("networks is one subject. Pass a list of networks or of paths.")
    subjects = GroupSubjects()
    with log_level(verbose):
        for network in networks:
            subjects.add(network)
        if (n_subjects := len(subjects.means)) < MIN_SUBJECTS:
            raise ValueError(
                f"A group needs {MIN_SUBJECTS} subjects or more, got {n_subjects}. If "
                "networks is a generator that was used before, make it again."
            )
        logger.info(f"{n_subjects} subjects, {len(subjects.nodes)} nodes")
        with recorded_warnings() as raised:
            subjects.warn_of_gaps()
        state = _fit_subjects(subjects, alpha, n_jobs)
    return DynamicNetwork(replace(state, warnings=(*subjects.warnings, *raised)))


def _fit_subjects(subjects: GroupSubjects, alpha: float, n_jobs: int | None) -> State:
    """Run the estimator, with subjects in the place of trials."""
    layout, conditions = subjects.layout(), subjects.conditions()
    model = replace(
        subjects.models[0],
        lags=min(model.lags for model in subjects.models),
        alpha=alpha,
        min_size=_MIN_SIZE,
        partition="recursive",
        split_penalty=POOLED_SPLIT,
        pooled=True,
    )
    units = Subjects(subjects.means, len(layout.names), model, conditions)
    fit = Fit(units, "guided", n_jobs, "Fitting")
    settings = subjects.shared_settings() | model_settings(model)
    settings.update(
        unit="subject", ghosts=bool(units.leads().leakage), version=__version__
    )
    members = {name: np.array(list(subjects.by_condition[name])) for name in conditions}
    state = assemble(fit, layout, settings, members)
    # A contrast compares each subject's lead between the conditions. Those leads come
    # from series in which a condition's number of trials does not show.
    matched = Subjects(
        subjects.means, units.n_nodes, model, subjects.conditions(matched=True)
    )
    pooled = state.guide or state
    for name, condition in zip(conditions, matched.conditions(), strict=True):
        scores = condition.scores(pooled.for_estimator(pooled.segments))
        pooled.conditions[name] = pooled.conditions[name]._replace(scores=scores)
    return state
