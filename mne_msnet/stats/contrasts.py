"""Whether edges are stronger in one condition than in another."""

from functools import partial
from typing import Any

import mne
import numpy as np

from ..estimator.prepare.overlap import trial_blocks
from ..results.connectivity import found_pairs, pairs_of, trial_strength
from ..results.dynamic_network import DynamicNetwork, state_of
from ..results.state import State
from ..results.summary import cautions
from ..utils.checks import name_list
from ..utils.docs import fill_doc
from ..utils.log import Verbose, log_level
from . import power_confounds
from .clusters import cluster_test
from .edge_test import EdgeTest, make_edge_test
from .seeds import Seed


@fill_doc
def contrast_conditions(
    network: DynamicNetwork,
    first: Any,
    second: Any,
    *,
    n_permutations: int = 1000,
    seed: Seed = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> EdgeTest:
    """Test whether edges are stronger in one set of epochs than in another.

    In a guided fit, every epoch is measured along the fit of all epochs together, so
    that no difference comes from which condition happened to reach a threshold. Epochs
    that overlap are tested in blocks.

    Parameters
    ----------
    network : DynamicNetwork
        A single or guided fit of both conditions together, or a group's.
    first, second : str | array | slice
        What selects each condition, such as ``"left"`` or ``"rt > 0.5"``. For a
        group, two names from ``network.conditions``, or tags of several, which are
        paired by subject. A group's strength is then the lead, which a shared gain does
        not raise.
    %(n_permutations)s
    %(seed)s
    %(n_jobs)s
    %(verbose)s

    Returns
    -------
    test : EdgeTest
        The first's mean strength less the second's. A p-value is two-sided and
        belongs to a cluster of times as a whole, not to its ends.

    Examples
    --------
    >>> import mne_msnet as msn
    >>> edge = msn.simulation.Coupling(0, 1, gain=2, code=1)
    >>> epochs, _ = msn.simulation.simulate_network(
    ...     edges=[edge], n_epochs=(40, 40), seed=0
    ... )
    >>> network = msn.multiscale_connectivity(epochs, tmin=-0.5, tmax=2, verbose=False)
    >>> test = msn.stats.contrast_conditions(network, "1", "2", seed=0, verbose=False)
    >>> bool(test.p_values[0, 1].min() < 0.05)
    True
    """
    state = state_of(network)
    if state.unit == "subject":
        pairs = found_pairs(state.guide or state)
        chosen = _group_conditions(state.guide or state, first, second)
        samples = [_paired_differences(state, chosen)]
        measure = partial(power_confounds.measure_group, state, chosen)
        values = samples[0].mean(axis=0)
    else:
        fits = select_conditions(state, first, second)
        pairs = np.union1d(*map(found_pairs, fits))
        samples = [trial_strength(fit, pairs) for fit in fits]
        values = samples[0].mean(axis=0) - samples[1].mean(axis=0)
        samples = _block_differences(fits, samples)
        measure = partial(power_confounds.measure_trials, fits)
    with log_level(verbose):
        p_values = cluster_test(
            samples, tail=0, n_permutations=n_permutations, seed=seed, n_jobs=n_jobs
        )
    named = power_confounds.find_cautions(measure, pairs, values, p_values) | cautions(
        state
    )
    return make_edge_test(
        state.layout, "Strength difference", pairs, values, p_values, named
    )


def select_conditions(state: State, first: Any, second: Any) -> list[State]:
    """Return the fits of two selections of epochs, both measured in the same way."""
    state.require_epoch_fits("A contrast of conditions")
    selections = [state.layout.select_epochs(item) for item in (first, second)]
    if (
        len(np.intersect1d(selections[0], selections[1]))
        or min(map(len, selections)) < 2
    ):
        raise ValueError(
            f"The conditions {first!r} and {second!r} must each have two epochs or "
            "more, and none in common. Change the selections."
        )
    guide = state.guide
    if guide is not None and guide.conditions and state.selection is not None:
        # Each epoch has followed the fit of its condition. Follow the common fit.
        trials = state.require_trials("A contrast")
        segments = trials.follow_edges(state.for_estimator(guide.segments)).trials
        state = state.with_segments(
            state.from_estimator(segments.select(state.selection))
        )
    return [state.take(epochs) for epochs in selections]


def _block_differences(
    fits: list[State], samples: list[np.ndarray]
) -> list[np.ndarray]:
    """Return the samples as they are, or if their epochs overlap, one sample of blocks.

    Each block has its part of the difference of the means, measured from the grand
    mean. Flipping their signs is the wild cluster bootstrap under the null.
    """
    onsets = [fit.selected_series.trials.onsets for fit in fits]
    if onsets[0] is None or onsets[1] is None:
        return samples
    values = np.concatenate(samples)
    length = fits[0].series.values.shape[2]
    blocks = trial_blocks(np.append(onsets[0], onsets[1]), len(values), length)
    if blocks.max() < 1:
        raise ValueError(
            "The epochs overlap so much that they count as one. Use more of the "
            "recording, or shorter epochs."
        )
    sizes = [len(sample) for sample in samples]
    weights = np.repeat([1 / sizes[0], -1 / sizes[1]], sizes)
    weights = weights * (blocks == np.arange(blocks.max() + 1)[:, None])
    return [np.tensordot(weights, values - values.mean(axis=0), 1)]


def _group_conditions(pooled: State, first: Any, second: Any) -> list[list[str]]:
    """Return the names of a group's conditions that each of two selections matches."""
    known, chosen = list(pooled.conditions), []
    for item in (first, second):
        keys = list(item) if isinstance(item, list | tuple) else [item]
        named = all(isinstance(key, str) for key in keys)
        match = mne.event.match_event_names
        chosen.append(match(known, keys, on_missing="ignore") if named else [])
    if not all(chosen) or set(chosen[0]) & set(chosen[1]):
        raise ValueError(
            "A group's contrast needs two of its conditions, or tags with none in "
            f"common, got {first!r} and {second!r}. It has: "
            f"{name_list(known) or 'none'}."
        )
    return chosen


def _paired_differences(state: State, chosen: list[list[str]]) -> np.ndarray:
    """Return a group's differences by subject, shape (n_subjects, n_pairs, n_times)."""
    pooled = state.guide or state
    first, second = (power_confounds.mean_scores(pooled, names) for names in chosen)
    members = [
        np.concatenate([pooled.conditions[n].members for n in names])
        for names in chosen
    ]
    both = np.intersect1d(members[0], members[1])
    scores = (first - second)[np.intersect1d(both, state.layout.events[:, 0])]
    if len(scores) < 2:
        raise ValueError("Fewer than two subjects have both conditions. Add subjects.")
    edges, pairs = pooled.segments, found_pairs(pooled)
    rows = np.searchsorted(pairs, pairs_of(edges, len(state.layout.names)))
    differences = np.zeros((len(scores), len(pairs), len(state.layout.times)))
    # A subject without the edge's nodes adds 0, whose sign changes nothing.
    for row, segment, score in zip(
        rows, edges.segment, np.nan_to_num(scores.T), strict=True
    ):
        differences[:, row, edges.start[segment] : edges.stop[segment]] = score[:, None]
    return differences
