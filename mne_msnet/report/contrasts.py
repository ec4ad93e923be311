"""The contrasts of conditions that a report and the command line run by themselves."""

from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from ..results.connectivity import found_pairs
from ..results.dynamic_network import DynamicNetwork, state_of
from ..stats import EdgeTest, contrast_conditions

# More than this is too much to read or too slow, and is contrasted only on request.
_MAX_CONDITIONS = 4
_MAX_VALUES = 2e6  # epochs times edges times samples

# By the names of two conditions, what selects each of them in ``contrast_conditions``.
Contrasts = dict[tuple[str, str], list[Any]]


def usual_contrasts(network: DynamicNetwork) -> Contrasts:
    """Pair a guided fit's conditions, if they and its edges are few enough.

    A group's are compared within subjects, so two subjects must have both.
    """
    state = state_of(network)
    n_values = len(network) * len(found_pairs(state)) * len(network.times)
    if network.mode != "guided" or not 0 < n_values <= _MAX_VALUES:
        return {}
    selections: dict[str, Any] = {name: name for name in network.conditions}
    if state.unit == "epoch":
        selections = epochs_by_condition(network)
    if len(selections) > _MAX_CONDITIONS:
        return {}
    return {
        (first, second): [selections[first], selections[second]]
        for first, second in combinations(selections, 2)
        if state.unit == "epoch" or _n_subjects_with(network, first, second) > 1
    }


def _n_subjects_with(group: DynamicNetwork, *names: str) -> int:
    conditions = state_of(group.pooled or group).conditions
    members = (conditions[name].members for name in names)
    return len(set(group.events[:, 0]).intersection(*members))


def epochs_by_condition(network: DynamicNetwork) -> dict[str, np.ndarray]:
    """Return the epochs of each condition that a selection has left two or more of.

    They go by event code, since a name would also select the names that it is a tag of.
    """
    codes = network.events[:, 2]
    epochs = {
        name: np.flatnonzero(codes == network.event_id.get(name))
        for name in network.conditions
    }
    return {name: members for name, members in epochs.items() if len(members) > 1}


def run_contrasts(
    network: DynamicNetwork,
    contrasts: Contrasts,
    seed: int,
    n_jobs: int | None,
    n_bands: int,
) -> dict[tuple[str, str], EdgeTest]:
    """Test each contrast, with Bonferroni's correction for contrasts and bands."""
    tests = {}
    for names, (first, second) in contrasts.items():
        test = contrast_conditions(network, first, second, seed=seed, n_jobs=n_jobs)
        corrected = np.minimum(test.p_values * len(contrasts) * n_bands, 1)
        tests[names] = replace(test, p_values=corrected)
    return tests
