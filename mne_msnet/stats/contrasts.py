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
from ..utils.log import Verbose, log_level, warn
from .clusters import cluster_test
from .edge_test import EdgeTest, make_edge_test
from .power_confounds import find_cautions, mean_scores, measure_group, measure_trials
from .seeds import Seed
from .trial_order import MIN_BLOCKS, Arrangement, arrange_trials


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
    that no difference comes from which condition happened to reach a threshold.

    The epochs' order in time is read from their events. If the conditions come in
    blocks, a drift of the recording could pass for a difference. So of eight blocks or
    more, whole blocks are permuted, and with three to seven a slow drift is regressed
    out. With under eight, the call warns and every row has the caution ``"drift"``.
    Epochs that overlap are tested together with their neighbours.

    Parameters
    ----------
    network : DynamicNetwork
        A single or guided fit of both conditions together, or a group's.
    first : str | array | slice
        What selects one condition, such as ``"left"`` or ``"rt > 0.5"``. For a group,
        a name from ``network.conditions``, or a tag of several.
    second : str | array | slice
        What selects the other condition. A group's conditions are paired by subject.
        Its strength is then the lead, which a shared gain does not raise, nor a larger
        number of trials.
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
    state, has_few_blocks = state_of(network), False
    is_group = state.unit == "subject"
    with log_level(verbose):
        if is_group:
            pairs = found_pairs(state.guide or state)
            names = _group_conditions(state.guide or state, first, second)
            samples = [_paired_differences(state, names)]
            values = samples[0].mean(axis=0)
            measure = partial(measure_group, state, names)
        else:
            fits = select_conditions(state, first, second)
            pairs = np.union1d(*map(found_pairs, fits))
            samples, values, n_blocks = _arrange(state, fits, pairs)
            measure = partial(measure_trials, fits)
            if len(pairs) and n_blocks is not None and n_blocks < MIN_BLOCKS:
                has_few_blocks = True
                _warn_of_blocks(n_blocks)
        p_values = cluster_test(
            samples, tail=0, n_permutations=n_permutations, seed=seed, n_jobs=n_jobs
        )
    named = find_cautions(measure, pairs, values, p_values, is_group) | cautions(state)
    if has_few_blocks:
        for pair in pairs:
            named[pair] = f"{named[pair]}, drift" if pair in named else "drift"
    return make_edge_test(
        state.layout, "Strength difference", pairs, values, p_values, named
    )


def select_conditions(state: State, first: Any, second: Any) -> list[State]:
    """Return the fits of two selections of epochs, both measured in the same way."""
    state.require_epoch_fits("A contrast of conditions")
    selections = [state.layout.select_epochs(item) for item in (first, second)]
    in_both = np.intersect1d(selections[0], selections[1])
    if len(in_both) or min(map(len, selections)) < 2:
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


def _arrange(state: State, fits: list[State], pairs: np.ndarray) -> Arrangement:
    """Measure two selections' epochs, and arrange them by their order and overlap."""
    strengths = np.concatenate([trial_strength(fit, pairs) for fit in fits])
    is_first = np.arange(len(strengths)) < fits[0].n_fits
    event_samples = np.concatenate([fit.layout.events[:, 0] for fit in fits])
    session = np.sort((state.guide or state).layout.events[:, 0])
    positions = np.searchsorted(session, event_samples)
    first, second = (fit.selected_series.trials.onsets for fit in fits)
    if first is None or second is None:
        return arrange_trials(strengths, is_first, positions)
    length = state.series.values.shape[2]
    overlapping = trial_blocks(np.append(first, second), len(strengths), length)
    if overlapping.max() < 1:
        raise ValueError(
            "The epochs overlap so much that they count as one. Use more of the "
            "recording, or shorter epochs."
        )
    return arrange_trials(strengths, is_first, positions, overlapping)


def _warn_of_blocks(n_blocks: int) -> None:
    problem = "One condition was recorded after the other, so any drift"
    if n_blocks > 2:
        problem = (
            f"The conditions come in only {n_blocks} blocks. A slow drift is allowed "
            "for, but any other change from block to block"
        )
    warn(
        f"{problem} passes for a difference: this design cannot separate condition "
        f"from time. Mix the conditions, or use {MIN_BLOCKS} blocks or more. If they "
        "were mixed, give the epochs' events their samples in the recording."
    )


def _group_conditions(pooled: State, first: Any, second: Any) -> list[list[str]]:
    """Return the names of a group's conditions that each of two selections matches."""
    known, selections = list(pooled.conditions), []
    for item in (first, second):
        keys = list(item) if isinstance(item, list | tuple) else [item]
        named = all(isinstance(key, str) for key in keys)
        match = mne.event.match_event_names
        selections.append(match(known, keys, on_missing="ignore") if named else [])
    if not all(selections) or set(selections[0]) & set(selections[1]):
        raise ValueError(
            "A group's contrast needs two of its conditions, or tags with none in "
            f"common, got {first!r} and {second!r}. It has: "
            f"{name_list(known) or 'none'}."
        )
    return selections


def _paired_differences(state: State, selections: list[list[str]]) -> np.ndarray:
    """Return a group's differences by subject, shape (n_subjects, n_pairs, n_times)."""
    pooled = state.guide or state
    first, second = (mean_scores(pooled, names) for names in selections)
    members = [
        np.concatenate([pooled.conditions[n].members for n in names])
        for names in selections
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
