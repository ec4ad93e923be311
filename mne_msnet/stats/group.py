"""Tests over subjects of the edges that each subject's own fit found."""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..results.compatibility import SubjectCheck, node_keys
from ..results.connectivity import found_pairs, mean_strength
from ..results.dynamic_network import DynamicNetwork, state_of
from ..results.state import State
from ..results.summary import cautions
from ..utils.checks import check_int
from ..utils.docs import fill_doc
from ..utils.log import Verbose, log_level
from .clusters import cluster_test
from .contrasts import select_conditions
from .edge_test import EdgeTest, make_edge_test
from .power_confounds import find_cautions, measure_subjects
from .seeds import Seed, draw_seeds
from .surrogates import refit


@fill_doc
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
        Two selections of each subject's epochs, such as ``("left", "right")`` or
        ``("rt > 0.5", "rt <= 0.5")``. The effect is the first's strength less the
        second's, and the test is two-sided. With None, the effect is the strength in
        excess of the subject's surrogates, and the test is one-sided.
    %(null)s
    n_surrogates : int
        The number of surrogates of each subject, if ``conditions`` is None.
    %(n_permutations)s
    %(seed)s
    %(n_jobs)s
    %(verbose)s

    Returns
    -------
    test : EdgeTest
        The mean effect. A p-value belongs to a cluster of times as a whole.
    """
    states = _check_subjects(networks)
    if conditions is not None and (isinstance(conditions, str) or len(conditions) != 2):
        raise ValueError(
            "conditions must be two selections, such as ('left', 'right')."
        )
    test_seed, *seeds = draw_seeds(seed, len(states) + 1)
    with log_level(verbose):
        # Each subject has one fit that is tested, and then those it is compared with.
        if conditions is None:
            n_surrogates = check_int("n_surrogates", n_surrogates, 1)
            subjects = [
                [state, *refit(state, null, draw_seeds(source, n_surrogates), n_jobs)]
                for state, source in zip(states, seeds, strict=True)
            ]
        else:
            subjects = [select_conditions(state, *conditions) for state in states]
        pairs = np.unique(
            np.concatenate([found_pairs(fit) for fits in subjects for fit in fits])
        )
        effects = np.array([_effect(fits[0], fits[1:], pairs) for fits in subjects])
        p_values = cluster_test(
            [effects],
            tail=int(conditions is None),
            n_permutations=n_permutations,
            seed=test_seed,
            n_jobs=n_jobs,
        )
    quantity = "Excess strength" if conditions is None else "Strength difference"
    values, named = effects.mean(axis=0), _common_cautions(states)
    if conditions is not None:
        measure = partial(measure_subjects, subjects)
        named = find_cautions(measure, pairs, values, p_values, paired=True) | named
    return make_edge_test(states[0].layout, quantity, pairs, values, p_values, named)


def _check_subjects(networks: Iterable[DynamicNetwork]) -> list[State]:
    """Return the subjects' fits, or refuse subjects that cannot be compared."""
    states = (
        [] if isinstance(networks, DynamicNetwork) else list(map(state_of, networks))
    )
    if len(states) < 2:
        raise ValueError(
            "networks must hold a network for each of two subjects or more. If it is "
            "a generator that was used before, make it again."
        )
    check = SubjectCheck()
    for index, state in enumerate(states):
        name = f"networks[{index}]"
        state.require_trials(f"As {name}, group_test")
        if node_keys(state.layout.names) != node_keys(states[0].layout.names):
            raise ValueError(
                f"{name} has other nodes than networks[0]. Fit all with the "
                "same channels in the same order, or use fit_group."
            )
        check.add(name, state)
    return states


def _effect(fit: State, controls: list[State], pairs: np.ndarray) -> np.ndarray:
    """Return a fit's strengths less the mean of its controls', by pair and time."""
    baseline = sum(mean_strength(control, pairs) for control in controls)
    return mean_strength(fit, pairs) - baseline / len(controls)


def _common_cautions(states: list[State]) -> dict[int, str]:
    """Return a pair's cautions if half of the subjects who have its edge have one."""
    n_edges = Counter(pair for state in states for pair in found_pairs(state))
    n_cautions = Counter(pair for state in states for pair in cautions(state))
    named = cautions(*states)
    return {
        pair: named[pair] for pair, n in n_cautions.items() if 2 * n >= n_edges[pair]
    }
