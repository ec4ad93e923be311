"""Fit each trial alone, all trials together, or each trial guided by all."""

from typing import NamedTuple

import numpy as np

from .._parallel import count_jobs, run_tasks
from .costs import Cost, Model
from .gram import GramSums
from .guided import guide_trials
from .merging import settle
from .search import find_partitions, grid_step
from .segments import POOLED, Segments
from .series import Series

# Values in one trial's rows from which a fit is cut into parts, to show progress.
_LONG_TRIAL = 2e6


class Fit(NamedTuple):
    """The segments that a mode reports, and the pooled ones that guided them."""

    segments: Segments
    guide: Segments | None = None


def fit_series(
    series: Series,
    model: Model,
    mode: str,
    n_jobs: int | None = 1,
    label: str | None = None,
) -> Fit:
    """Fit prepared series in the mode "single", "pooled" or "guided"."""
    n_trials, n_nodes, _ = series.values.shape
    trials = range(n_trials) if mode == "single" else [POOLED]
    long = series.values[0].size * (model.lags + 1) > _LONG_TRIAL
    n_parts = max(count_jobs(n_jobs), 4 * long) if mode == "single" or long else 1
    parts = np.array_split(np.arange(n_nodes), min(-(-n_parts // len(trials)), n_nodes))
    tasks = (
        (series if k == POOLED else series.take(slice(k, k + 1)), model, k, targets)
        for k in trials
        for targets in parts
    )
    found = run_tasks(_fit_targets, tasks, len(trials) * len(parts), n_jobs, label)
    segments = Segments.join([node for part in found for node in part])
    if mode == "guided":
        return Fit(guide_trials(series, segments, model.lags), segments)
    return Fit(segments)


def make_cost(series: Series, model: Model) -> Cost:
    """Sum the series' rows on the grid that the search will use."""
    rows = series.rows(model.lags)
    step = grid_step(len(rows), rows.shape[2], model.min_size, model.search)
    return Cost(GramSums(rows, step), model, series.n_free)


def _fit_targets(
    series: Series, model: Model, trial: int, targets: np.ndarray
) -> list[Segments]:
    cost = make_cost(series, model)
    scales = series.scales()
    found = []
    for target, bounds in zip(targets, find_partitions(cost, targets), strict=True):
        coefs = cost.coefficients(bounds, target)
        if cost.calibrated:
            bounds, coefs = settle(cost, target, bounds, coefs)
        samples = series.to_samples(bounds, model.lags)[None]
        coefs *= scales / scales[target]
        found.append(Segments.of_node(np.array([trial]), target, samples, coefs))
    return found
