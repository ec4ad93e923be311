"""Bootstrap intervals for a pooled fit."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..estimator.prepare.centring import MIN_TRIALS_FOR_MEAN
from ..estimator.resampling import fit_resample
from ..estimator.segments import Segments
from ..results.assembly import pooled_fit_of_selection
from ..results.dynamic_network import DynamicNetwork, state_of
from ..utils.checks import check_int, check_number
from ..utils.docs import fill_doc
from ..utils.log import Verbose, log_level
from ..utils.parallel import run_tasks
from .seeds import Seed, draw_seeds


class Intervals(NamedTuple):
    """The pooled tables, each with the columns ``low``, ``high`` and ``support``.

    Each resample is fitted twice. One fit keeps each node's sequence of sources, and
    gives the intervals. The other is free to find any network, and gives the support.

    Attributes
    ----------
    change_points : pandas.DataFrame
        The interval is that of ``time``, widened by a sample on each side for the
        resolution of the series. ``support`` is the share of free refits that have a
        change of that node within it. A guided fit adds ``spread_low`` and
        ``spread_high``.
    edges : pandas.DataFrame
        The interval is that of ``strength``. ``support`` is the share of free refits
        that have the edge at the middle of its segment. A guided fit adds ``share_low``
        and ``share_high``.
    """

    change_points: pd.DataFrame
    edges: pd.DataFrame


@fill_doc
def bootstrap(
    network: DynamicNetwork,
    *,
    n_resamples: int = 200,
    confidence: float = 0.95,
    seed: Seed = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> Intervals:
    """Give the pooled change times and edge strengths intervals, by resampling trials.

    The intervals take each node's sequence of sources as given. So they are no
    test of whether an edge exists: :func:`fit_surrogates` is. Trials that overlap are
    drawn in blocks.

    Parameters
    ----------
    network : DynamicNetwork
        A pooled or guided fit with the calibrated penalty, or one of its conditions.
        Of a selection, such as ``network["left"]``, the selected epochs are fitted
        together first, and the intervals are those of that fit.
    n_resamples : int
        The number of resamples.
    confidence : float
        The intervals' nominal coverage, between 0 and 1.
    %(seed)s
    %(n_jobs)s
    %(verbose)s

    Returns
    -------
    intervals : Intervals
        ``change_points`` and ``edges``.

    Examples
    --------
    >>> import mne_msnet as msn
    >>> epochs, _ = msn.simulation.simulate_study(coupling="strong", n_nodes=3, seed=0)
    >>> network = msn.multiscale_connectivity(epochs, tmin=-0.5, tmax=2, verbose=False)
    >>> intervals = msn.stats.bootstrap(network, n_resamples=20, seed=0, verbose=False)
    >>> onset = intervals.change_points.iloc[0]
    >>> bool(onset["low"] < 0 < onset["high"])
    True
    """
    state = state_of(network)
    state.require_trials("bootstrap")
    if state.mode == "single" or not state.model.calibrated:
        raise ValueError(
            "bootstrap needs a pooled fit with the calibrated penalty. Fit with "
            "mode='pooled' or 'guided', and penalty='calibrated'."
        )
    with log_level(verbose):
        state = pooled_fit_of_selection(state, n_jobs)
    if len(state.layout.events) < MIN_TRIALS_FOR_MEAN:
        raise ValueError(
            f"bootstrap resamples epochs. Fit {MIN_TRIALS_FOR_MEAN} or more."
        )
    n_resamples = check_int("n_resamples", n_resamples, 2)
    tails = 0.5 + np.array([-0.5, 0.5]) * check_number("confidence", confidence, 0, 1)
    observed, layout = state.segments, state.layout
    tasks = (
        (state.series, state.model, state.for_estimator(observed), resample_seed)
        for resample_seed in draw_seeds(seed, n_resamples)
    )
    with log_level(verbose):
        refits = list(run_tasks(fit_resample, tasks, n_resamples, n_jobs, "Bootstrap"))
    fixed = [state.from_estimator(fit) for fit, _ in refits]
    free = [state.from_estimator(fit) for _, fit in refits]

    starts = [fit.start[fit.changes] for fit in (*fixed, observed)]
    limits = np.quantile(starts, tails, axis=0, method="nearest") + [[-1], [1]]
    limits = np.clip(limits, 0, len(layout.times) - 1)
    pooled = DynamicNetwork(state)
    change_points = pooled.change_points.assign(
        low=layout.times[limits[0]],
        high=layout.times[limits[1]],
        support=np.mean([_has_changes(fit, observed, limits) for fit in free], axis=0),
    )
    low, high = np.quantile([fit.strength for fit in fixed], tails, axis=0)
    support = np.mean([_has_edges(fit, observed) for fit in free], axis=0)
    edges = pooled.edges.assign(low=low, high=high, support=support)
    if state_of(network).mode == "guided" or np.isfinite(observed.probability).any():
        spreads = [fit.spread[fit.changes] / layout.sfreq for fit in fixed]
        low, high = np.quantile(spreads, tails, axis=0)
        change_points = change_points.assign(spread_low=low, spread_high=high)
        low, high = np.quantile([fit.probability for fit in fixed], tails, axis=0)
        edges = edges.assign(share_low=low, share_high=high)
    return Intervals(change_points, edges)


def _has_changes(refit: Segments, observed: Segments, limits: np.ndarray) -> np.ndarray:
    """Tell for each observed change whether its node has one within the limits."""
    same_node = refit.node[refit.changes, None] == observed.node[observed.changes]
    start = refit.start[refit.changes, None]
    return np.any(same_node & (start >= limits[0]) & (start <= limits[1]), axis=0)


def _has_edges(refit: Segments, observed: Segments) -> np.ndarray:
    """Tell for each observed edge whether the refit has it at its middle."""
    middle = (observed.start + observed.stop)[observed.segment] // 2
    segment = refit.segment[:, None]
    same_pair = (refit.node[segment] == observed.target) & (
        refit.source[:, None] == observed.source
    )
    covers = (refit.start[segment] <= middle) & (middle < refit.stop[segment])
    return np.any(same_pair & covers, axis=0)
