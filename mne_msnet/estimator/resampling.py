"""Refits of surrogates and of bootstrap samples, for ``mne_msnet.stats``.

Each refit has its own seed, so the result does not depend on which worker runs it.
"""

import numpy as np

from .fit import Fit
from .model import Model
from .prepare.overlap import trial_blocks
from .segment.boundaries import place_bounds
from .segment.costs import CalibratedCost
from .segments import Segments
from .series import Series
from .units import Trials

NULLS = ("shuffle", "shift", "reverse")


def make_surrogate(
    series: Series, lags: int, null: str, strata: np.ndarray, seed: int
) -> Series:
    """Rearrange the series so that a null hypothesis holds.

    "shuffle" gives each node the trials in another order, within ``strata``. "shift"
    rotates each trial in time. "reverse" reverses the lags of half of the trials.
    Trials that overlap are rearranged together, so that the surrogate overlaps as the
    data do.
    """
    rng = np.random.default_rng(seed)
    n_trials, n_nodes, n_stored = series.values.shape
    blocks = trial_blocks(series.trials.onsets, n_trials, n_stored)
    n_blocks = blocks.max() + 1
    if null == "shift":
        shifts = rng.integers(series.n_samples(lags), size=(n_blocks,))
        return series.with_trial_info(shifts=shifts[blocks])
    if null == "reverse":
        chosen = rng.permutation(n_blocks) < (n_blocks + rng.integers(2)) // 2
        return series.with_trial_info(backwards=chosen[blocks])
    order = np.tile(np.arange(n_trials)[:, None], n_nodes)
    for stratum in np.unique(strata):
        trials = np.flatnonzero(strata == stratum)
        if series.trials.onsets is None:
            order[trials] = rng.permuted(order[trials], axis=0)
        else:  # rotating their order keeps overlapping trials beside each other
            trials = trials[np.argsort(series.trials.onsets[trials], kind="stable")]
            turns = rng.integers(len(trials), size=n_nodes)
            rotated = (np.arange(len(trials))[:, None] + turns) % len(trials)
            order[trials] = trials[rotated]
    return series.map_signals(lambda x: x[order, np.arange(n_nodes)])


def fit_surrogate(
    trials: Trials, mode: str, null: str, strata: np.ndarray, of: str, seed: int
) -> Segments:
    """Return the "edges" or the "links" of one surrogate."""
    series = make_surrogate(trials.series, trials.model.lags, null, strata, seed)
    fit = Fit(Trials(series, trials.model), mode, cautions=False)
    return (fit.links if of == "links" else fit.edges).reported


def fit_resample(
    series: Series, model: Model, pooled: Segments, seed: int
) -> tuple[Segments, Segments]:
    """Refit a bootstrap sample twice: with the sources of ``pooled``, and freely."""
    series = draw_trials(series, np.random.default_rng(seed))
    chains = pooled.chains()
    held = Segments.join([_refit_with_sources(series, model, one) for one in chains])
    if np.isfinite(pooled.probability).any():
        held = Trials(series, model).follow_edges(held).pooled
    return held, Fit(Trials(series, model), "pooled", cautions=False).edges.reported


def draw_trials(series: Series, rng: np.random.Generator) -> Series:
    """Draw trials with replacement; those that overlap come in blocks."""
    n_trials, _, n_stored = series.values.shape
    blocks = trial_blocks(series.trials.onsets, n_trials, n_stored)
    drawn = rng.integers(blocks.max() + 1, size=(blocks.max() + 1,))
    if series.trials.onsets is None:
        return series.take(drawn)
    members = [np.flatnonzero(blocks == block) for block in drawn]
    trials = np.concatenate(members)
    apart = np.ptp(series.trials.onsets) + 3 * n_stored
    offsets = apart * np.repeat(np.arange(len(members)), list(map(len, members)))
    return series.take(trials).with_trial_info(
        onsets=series.trials.onsets[trials] + offsets
    )


def _refit_with_sources(series: Series, model: Model, chain: Segments) -> Segments:
    """Estimate one node's change times and coefficients again, keeping its sources."""
    if not len(chain.source):
        return chain
    node, sources = chain.node[0], np.unique(chain.source)
    series = series.pick(np.append(node, sources))
    cost = CalibratedCost(series, model, np.zeros(len(sources) + 1))
    bounds, sequence = chain.sequence(node)
    # As in the fit, a source helps with the timing even where it has no edge.
    everywhere = [np.arange(len(sources)) + 1] * len(sequence)
    bounds = place_bounds(cost, bounds, everywhere)
    coefs = [
        cost.refit(start, stop, np.searchsorted(sources, active) + 1)
        for start, stop, active in zip(bounds, bounds[1:], sequence, strict=False)
    ]
    scales = series.scales()
    scaled = np.array(coefs) * scales / scales[0]
    return Segments.of_pooled_node(node, bounds, sources, scaled[:, 1:])
