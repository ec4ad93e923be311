"""One refit of resampled series. Each has its own seed, so any worker may run it."""

from dataclasses import replace

import numpy as np

from .costs import Model
from .merging import place_bounds
from .modes import fit_series, make_cost
from .segments import POOLED, Segments
from .series import Series


def fit_surrogate(
    series: Series, model: Model, mode: str, null: str, strata: np.ndarray, seed: int
) -> Segments:
    """Refit with each node's trials shuffled within strata, or each trial rotated."""
    rng = np.random.default_rng(seed)
    n_trials, n_nodes, _ = series.values.shape
    if null == "shift":
        n_rows = series.n_times - series.first_row(model.lags)
        series = replace(series, shifts=rng.integers(n_rows, size=(n_trials,)))
    else:
        order = np.tile(np.arange(n_trials)[:, None], n_nodes)
        for stratum in np.unique(strata):
            order[strata == stratum] = rng.permuted(order[strata == stratum], axis=0)
        series = replace(series, values=series.values[order, np.arange(n_nodes)])
    return fit_series(series, model, mode).segments


def fit_resample(
    series: Series, model: Model, pooled: Segments, seed: int
) -> tuple[Segments, Segments]:
    """Refit trials drawn with replacement: along the pooled sequence, and freely."""
    n_trials, n_nodes, _ = series.values.shape
    series = series.take(
        np.random.default_rng(seed).integers(n_trials, size=(n_trials,))
    )
    cost, scales = make_cost(series, model), series.scales()
    held = []
    for node in range(n_nodes):
        samples, sequence = pooled.sequence(node)
        bounds = place_bounds(cost, node, series.to_rows(samples, model.lags), sequence)
        coefs = cost.refit(bounds, node, sequence) * scales / scales[node]
        samples = series.to_samples(bounds, model.lags)[None]
        held.append(Segments.of_node(np.array([POOLED]), node, samples, coefs))
    return Segments.join(held), fit_series(series, model, "pooled").segments
