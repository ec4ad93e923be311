"""From subjects' networks to the group's."""

import os
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from .. import __version__
from ..estimator.detect.products import FEWEST_SUBJECTS
from ..estimator.fit import Fit
from ..estimator.model import POOLED_SPLIT
from ..estimator.series import Series
from ..estimator.units import Subjects
from ..results.assembly import assemble
from ..results.dynamic_network import DynamicNetwork
from ..results.state import State, settings_of
from ..utils.checks import check_number
from ..utils.log import Verbose, log_level, logger, recorded_warnings
from .group_subjects import Cohort

# The fewest rows in a segment, as in a pooled fit of many trials.
_MIN_SIZE = 4


def fit_group(
    networks: Iterable[DynamicNetwork | str | os.PathLike[str]],
    *,
    alpha: float = 0.05,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> DynamicNetwork:
    """Find the arrows and links that subjects share.

    The subject is the unit of every test, so one subject cannot make a finding. The
    test uses each subject's series and not its edges, and so finds what is too weak to
    show in any one of them.

    Parameters
    ----------
    networks : iterable of DynamicNetwork | iterable of path-like
        One per subject, three or more, with the same band, times and coupling. They may
        differ in their trials and nodes, whose names match whatever their case. Only
        means over trials are kept of each, so with paths or a generator one subject's
        trials are in memory at a time.
    alpha : float
        The accepted chance of any false arrow, and separately of any false link.
    n_jobs, verbose
        As in :func:`fit_network`.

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
    subjects = Cohort()
    with log_level(verbose):
        for network in networks:
            subjects.add(network)
        if len(subjects.summaries) < FEWEST_SUBJECTS:
            raise ValueError(
                f"A group needs {FEWEST_SUBJECTS} subjects or more, got "
                f"{len(subjects.summaries)}. If networks is a generator that was used "
                "before, make it again."
            )
        logger.info(f"{len(subjects.summaries)} subjects, {len(subjects.nodes)} nodes")
        with recorded_warnings() as raised:
            subjects.warn_of_gaps()
        subjects.warnings += raised
        return DynamicNetwork(_fit(subjects, alpha, n_jobs))


def _fit(subjects: Cohort, alpha: float, n_jobs: int | None) -> State:
    """Run the stages of a fit, with subjects for trials."""
    layout, conditions = subjects.layout(), subjects.conditions()
    model = replace(
        subjects.models[0],
        lags=min(own.lags for own in subjects.models),
        alpha=alpha,
        min_size=_MIN_SIZE,
        partition="recursive",
        split_penalty=POOLED_SPLIT,
        pooled=True,
    )
    units = Subjects(subjects.summaries, len(layout.names), model, conditions)
    settings = subjects.fits[-1][1] | settings_of(model)
    # What was corrected in one subject says nothing of the others.
    settings = {
        k: v for k, v in settings.items() if k not in ("channel_delays", "heartbeat")
    }
    settings.update(
        mode="guided",
        unit="subject",
        ghosts=bool(units.leads().leakage),
        version=__version__,
    )
    none = np.empty((0, len(layout.names), len(layout.times)))
    blank = State(
        layout=layout,
        settings=settings,
        series=Series(values=none, history=0, groups=np.empty(0, np.int64)),
        n_independent=np.full(len(layout.names), np.nan),
        subjects=units,
        warnings=tuple(subjects.warnings),
    )
    members = {name: np.array(list(subjects.by_condition[name])) for name in conditions}
    return assemble(blank, Fit(units, "guided", n_jobs, "Fitting"), members)
