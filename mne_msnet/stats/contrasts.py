"""Cluster permutation tests of edge strength, between conditions and over subjects."""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

import mne
import numpy as np

from ..estimator.prepare.overlap import trial_blocks
from ..results.compatibility import SubjectCheck, node_keys
from ..results.connectivity import found_pairs, mean_strength, pairs_of, trial_strength
from ..results.dynamic_network import DynamicNetwork, state_of
from ..results.state import State
from ..results.summary import cautions
from ..utils.checks import check_int, name_list
from ..utils.log import Verbose, log_level
from . import power_confounds
from .clusters import cluster_test
from .edge_test import EdgeTest, make_edge_test
from .seeds import Seed, draw_seeds
from .surrogates import refit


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
    n_permutations : int
        The number of permutations of the epochs.
    seed, n_jobs, verbose
        As in :func:`fit_surrogates`.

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
        measure = partial(power_confounds.of_group, state, chosen)
        values = samples[0].mean(axis=0)
    else:
        fits = _conditions(state, first, second)
        pairs = np.union1d(*map(found_pairs, fits))
        samples = [trial_strength(fit, pairs) for fit in fits]
        values = samples[0].mean(axis=0) - samples[1].mean(axis=0)
        samples = _block_differences(fits, samples)
        measure = partial(power_confounds.of_trials, fits)
    with log_level(verbose):
        p_values = cluster_test(
            samples, tail=0, n_permutations=n_permutations, seed=seed, n_jobs=n_jobs
        )
    named = power_confounds.cautions(measure, pairs, values, p_values) | cautions(state)
    return make_edge_test(
        state.layout, "Strength difference", pairs, values, p_values, named
    )


def group_test(
    networks: Iterable[DynamicNetwork],
    *,
    conditions: Sequence[Any] | None = None,
    null: str = "shuffle",
    n_surrogates: int = 20,
    n_permutations: int = 1000,
    seed: Seed = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> EdgeTest:
    """Test edges over subjects, by flipping the sign of each subject's effect.

    This compares the edges that each subject's own fit found. For effects too weak for
    that, use :func:`mne_msnet.fit_group`.

    Parameters
    ----------
    networks : list of DynamicNetwork
        One per subject, with the same nodes, band and times. With n subjects the
        smallest p-value is 1 / 2^n, or 2 / 2^n with ``conditions``, and never under
        1 / ``n_permutations``. So 0.05 takes five subjects, or six with ``conditions``.
    conditions : tuple | None
        Two selections, as in :func:`contrast_conditions`: the effect is their
        difference, tested two-sided. With None it is the strength in excess of the
        subject's own surrogates, tested one-sided.
    null, n_surrogates
        Those surrogates, as in :func:`fit_surrogates`.
    n_permutations : int
        The number of sign flips.
    seed, n_jobs, verbose
        As in :func:`fit_surrogates`.

    Returns
    -------
    test : EdgeTest
        The mean effect. A p-value belongs to a cluster of times as a whole.
    """
    states = _subjects(networks)
    if conditions is not None and (isinstance(conditions, str) or len(conditions) != 2):
        raise ValueError(
            "conditions must be two selections, such as ('left', 'right')."
        )
    last_seed, *seeds = draw_seeds(seed, len(states) + 1)
    with log_level(verbose):
        if conditions is None:
            n_surrogates = check_int("n_surrogates", n_surrogates, 1)
            fits = [
                [state, *refit(state, null, draw_seeds(own, n_surrogates), n_jobs)]
                for state, own in zip(states, seeds, strict=True)
            ]
        else:
            fits = [_conditions(state, *conditions) for state in states]
        pairs = np.unique(np.concatenate([found_pairs(f) for own in fits for f in own]))
        effects = np.array([_effect(own[0], own[1:], pairs) for own in fits])
        p_values = cluster_test(
            [effects],
            tail=int(conditions is None),
            n_permutations=n_permutations,
            seed=last_seed,
            n_jobs=n_jobs,
        )
    quantity = "Excess strength" if conditions is None else "Strength difference"
    values, named = effects.mean(axis=0), _usual_cautions(states)
    if conditions is not None:
        measure = partial(power_confounds.of_subjects, fits)
        named = power_confounds.cautions(measure, pairs, values, p_values) | named
    return make_edge_test(states[0].layout, quantity, pairs, values, p_values, named)


def _usual_cautions(states: list[State]) -> dict[int, str]:
    """Return the cautions that half of the subjects with a pair's edge have."""
    having = Counter(np.concatenate([found_pairs(state) for state in states]).tolist())
    counts = Counter(pair for state in states for pair in cautions(state))
    named = cautions(*states)
    return {pair: named[pair] for pair, n in counts.items() if 2 * n >= having[pair]}


def _effect(fit: State, controls: list[State], pairs: np.ndarray) -> np.ndarray:
    baseline = sum(mean_strength(control, pairs) for control in controls)
    return mean_strength(fit, pairs) - baseline / len(controls)


def _conditions(state: State, first: Any, second: Any) -> list[State]:
    state.require_epoch_fits("A contrast of conditions")
    chosen = [state.layout.select_epochs(item) for item in (first, second)]
    if len(np.intersect1d(chosen[0], chosen[1])) or min(map(len, chosen)) < 2:
        raise ValueError(
            f"The conditions {first!r} and {second!r} must each have two epochs or "
            "more, and none in common. Change the selections."
        )
    if (
        state.guide is not None
        and state.guide.conditions
        and state.selection is not None
    ):
        blind = (
            state.require_trials("A contrast")
            .follow_edges(state.for_estimator(state.guide.segments))
            .trials
        )
        state = state.with_segments(state.from_estimator(blind.select(state.selection)))
    return [state.take(positions) for positions in chosen]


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
        np.concatenate([pooled.conditions[n].members for n in own]) for own in chosen
    ]
    both = np.intersect1d(members[0], members[1])
    scores = (first - second)[np.intersect1d(both, state.layout.events[:, 0])]
    if len(scores) < 2:
        raise ValueError("Fewer than two subjects have both conditions. Add subjects.")
    edges, pairs = pooled.segments, found_pairs(pooled)
    rows = np.searchsorted(pairs, pairs_of(edges, len(state.layout.names)))
    differences = np.zeros((len(scores), len(pairs), len(state.layout.times)))
    # A subject without the edge's nodes adds 0, whose sign changes nothing.
    for row, owner, own in zip(
        rows, edges.segment, np.nan_to_num(scores.T), strict=True
    ):
        differences[:, row, edges.start[owner] : edges.stop[owner]] = own[:, None]
    return differences


def _subjects(networks: Iterable[DynamicNetwork]) -> list[State]:
    states = (
        [] if isinstance(networks, DynamicNetwork) else list(map(state_of, networks))
    )
    if len(states) < 2:
        raise ValueError(
            "networks must hold a network for each of two subjects or more. If it is "
            "a generator that was used before, make it again."
        )
    first, check = states[0], SubjectCheck()
    for index, state in enumerate(states):
        name = f"networks[{index}]"
        state.require_trials(f"As {name}, group_test")
        if node_keys(state.layout.names) != node_keys(first.layout.names):
            raise ValueError(
                f"{name} has other nodes or times than networks[0]. Fit all with the "
                "same channels in the same order, or use fit_group."
            )
        check.add(name, state)
    return states
