"""Cluster permutation tests of edge strength, between conditions and over subjects."""

import inspect
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import mne
import numpy as np
from scipy import special

from .._checks import check_int
from .._log import Verbose, log_level
from .._parallel import count_jobs
from ..results.dense import found_pairs, mean_strength, trial_strength
from ..results.network import DynamicNetwork, state_of
from ..results.state import State
from .edge_test import EdgeTest, make_edge_test
from .seeds import Seed, draw_seeds
from .surrogates import refit

# The uncorrected p-value from which neighbouring times form a cluster.
_CLUSTER_LEVEL = 0.05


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

    Parameters
    ----------
    network : DynamicNetwork
        A single or guided fit of both conditions together.
    first, second : str | array | slice
        What selects each condition, such as ``"left"`` or ``"rt > 0.5"``.
    n_permutations : int
        The number of permutations of the epochs.
    seed, n_jobs, verbose
        As in :func:`fit_surrogates`.

    Returns
    -------
    test : EdgeTest
        The first's mean strength less the second's. A p-value is two-sided and
        belongs to a cluster of times as a whole, not to its ends.
    """
    state = state_of(network)
    pairs = found_pairs(state)
    samples = [trial_strength(s, pairs) for s in _conditions(state, first, second)]
    dof = len(samples[0]) + len(samples[1]) - 2
    with log_level(verbose):
        p_values = _cluster_test(samples, dof, 0, n_permutations, seed, n_jobs)
    values = samples[0].mean(axis=0) - samples[1].mean(axis=0)
    return make_edge_test(state.layout, "Strength difference", pairs, values, p_values)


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

    Parameters
    ----------
    networks : list of DynamicNetwork
        One per subject, with the same nodes and times. Fewer than five subjects (six
        with ``conditions``) cannot give a p-value under 0.05.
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
            fits = [
                [state, *refit(state, null, n_surrogates, own, n_jobs)]
                for state, own in zip(states, seeds, strict=True)
            ]
        else:
            fits = [_conditions(state, *conditions) for state in states]
        pairs = np.unique(np.concatenate([found_pairs(f) for own in fits for f in own]))
        effects = np.array([_effect(own[0], own[1:], pairs) for own in fits])
        tail, dof = int(conditions is None), len(states) - 1
        p_values = _cluster_test(
            [effects], dof, tail, n_permutations, last_seed, n_jobs
        )
    quantity = "Excess strength" if conditions is None else "Strength difference"
    return make_edge_test(states[0].layout, quantity, pairs, effects.mean(0), p_values)


def _effect(fit: State, controls: list[State], pairs: np.ndarray) -> np.ndarray:
    baseline = sum(mean_strength(control, pairs) for control in controls)
    return mean_strength(fit, pairs) - baseline / len(controls)


def _conditions(state: State, first: Any, second: Any) -> list[State]:
    state.need_trials("A contrast of conditions")
    chosen = [state.layout.positions(item) for item in (first, second)]
    if len(np.intersect1d(chosen[0], chosen[1])) or min(map(len, chosen)) < 2:
        raise ValueError(
            f"The conditions {first!r} and {second!r} must each have two epochs or "
            "more, and none in common. Change the selections."
        )
    return [state.take(positions) for positions in chosen]


def _subjects(networks: Iterable[DynamicNetwork]) -> list[State]:
    states = (
        [] if isinstance(networks, DynamicNetwork) else list(map(state_of, networks))
    )
    if len(states) < 2:
        raise ValueError(
            "networks must hold a network for each of two subjects or more. If it is "
            "a generator that was used before, make it again."
        )
    first = states[0].layout
    for index, state in enumerate(states):
        names, times = state.layout.names, state.layout.times
        alike = names == first.names and len(times) == len(first.times)
        if not (alike and np.allclose(times, first.times, atol=0.5 / first.sfreq)):
            raise ValueError(
                f"networks[{index}] has other nodes or times than networks[0]. Fit all "
                "with the same channels in the same order, band and window."
            )
    return states


def _cluster_test(
    samples: list[np.ndarray],
    dof: int,
    tail: int,
    n_permutations: int,
    seed: Seed,
    n_jobs: int | None,
) -> np.ndarray:
    """Return cluster p-values (n_pairs, n_times) for one sample or for two."""
    options = {
        "threshold": special.stdtrit(dof, 1 - _CLUSTER_LEVEL / (2 - tail)),
        "n_permutations": check_int("n_permutations", n_permutations, 1),
        "n_jobs": count_jobs(n_jobs),
    }
    # Pairs lie end to end, with a zero between them that no cluster crosses.
    padded = [np.pad(sample, ((0, 0), (0, 0), (0, 1))) for sample in samples]
    flat = [sample.reshape(len(sample), -1) for sample in padded]
    p_values = np.ones(padded[0].shape[1:])
    t = _t_statistic(*flat)
    if np.any((t if tail else np.abs(t)) > options["threshold"]):
        test: Callable[..., Any] = mne.stats.permutation_cluster_test
        if len(flat) == 1:
            test = mne.stats.permutation_cluster_1samp_test
        source = "rng" if "rng" in inspect.signature(test).parameters else "seed"
        options[source] = np.random.default_rng(draw_seeds(seed, 1))
        _, clusters, found, _ = test(
            flat if len(flat) > 1 else flat[0],
            tail=tail,
            stat_fun=_t_statistic,
            buffer_size=None,
            verbose="error",
            **options,
        )
        for cluster, p_value in zip(clusters, found, strict=True):
            p_values.ravel()[cluster] = p_value
    return p_values[:, :-1]


def _t_statistic(*samples: np.ndarray) -> np.ndarray:
    """Return Student's t for one sample or Welch's for two; 0 where all are zero."""
    effect = samples[0].mean(axis=0) - sum(other.mean(axis=0) for other in samples[1:])
    variance = sum(sample.var(axis=0, ddof=1) / len(sample) for sample in samples)
    return effect / np.sqrt(variance + 1e-12)
