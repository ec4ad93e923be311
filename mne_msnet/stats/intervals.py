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
from ..utils.log import Verbose, log_level
from ..utils.parallel import run_tasks
from .seeds import Seed, draw_seeds


class Intervals(NamedTuple):
    """The pooled tables, each with the columns ``low``, ``high`` and ``support``.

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

    The intervals hold each node's sequence of neighbours as it was found. They are no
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
        The intervals' nominal coverage.
    seed, n_jobs, verbose
        As in :func:`fit_surrogates`.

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
    found, layout = state.segments, state.layout
    tasks = (
        (state.series, state.model, state.for_estimator(found), s)
        for s in draw_seeds(seed, n_resamples)
    )
    with log_level(verbose):
        each = list(run_tasks(fit_resample, tasks, n_resamples, n_jobs, "Bootstrap"))
    fits = [list(map(state.from_estimator, own)) for own in each]
    starts = [held.start[held.changes] for held, _ in fits] + [
        found.start[found.changes]
    ]
    ends = np.quantile(starts, tails, axis=0, method="nearest") + [[-1], [1]]
    ends = np.clip(ends, 0, len(layout.times) - 1)
    strengths = np.quantile([held.strength for held, _ in fits], tails, axis=0)
    pooled = DynamicNetwork(state)
    change_points = pooled.change_points.assign(
        low=layout.times[ends[0]],
        high=layout.times[ends[1]],
        support=np.mean([_has_changes(free, found, ends) for _, free in fits], axis=0),
    )
    edges = pooled.edges.assign(
        low=strengths[0],
        high=strengths[1],
        support=np.mean([_has_edges(free, found) for _, free in fits], axis=0),
    )
    if state_of(network).mode == "guided" or np.isfinite(found.probability).any():
        spreads = [held.spread[held.changes] / layout.sfreq for held, _ in fits]
        low, high = np.quantile(spreads, tails, axis=0)
        change_points = change_points.assign(spread_low=low, spread_high=high)
        low, high = np.quantile([held.probability for held, _ in fits], tails, axis=0)
        edges = edges.assign(share_low=low, share_high=high)
    return Intervals(change_points, edges)


def _has_changes(refit: Segments, found: Segments, ends: np.ndarray) -> np.ndarray:
    node, start = (a[refit.changes, None] for a in (refit.node, refit.start))
    same = node == found.node[found.changes]
    return np.any(same & (start >= ends[0]) & (start <= ends[1]), axis=0)


def _has_edges(refit: Segments, found: Segments) -> np.ndarray:
    middle = (found.start + found.stop)[found.segment] // 2
    node, start, stop = (
        a[refit.segment, None] for a in (refit.node, refit.start, refit.stop)
    )
    same = (node == found.target) & (refit.source[:, None] == found.source)
    return np.any(same & (start <= middle) & (middle < stop), axis=0)
