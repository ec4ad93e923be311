"""What follows a fit: nulls, intervals, contrasts and the aligned histogram."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import combinations
from typing import Any, NamedTuple

import mne
import numpy as np

from .. import stats
from ..estimator.prepare.centring import MIN_TRIALS_FOR_MEAN
from ..results.dynamic_network import DynamicNetwork
from ..results.histogram import Histogram
from ..utils.log import warn
from .readers.account import Account
from .readers.conditions import matcher, select_trials
from .readers.events import Event, marker_code

# More than this is too much to read or too slow, and is contrasted only on request.
_MOST_CONDITIONS = 4
_MOST_VALUES = 2e6  # epochs times edges times samples

# Two selections, by the words that name them.
Contrasts = dict[tuple[str, str], list[Any]]


class Analyses(NamedTuple):
    """The results beside the network itself."""

    surrogates: tuple[stats.Surrogates, ...] = ()
    intervals: stats.Intervals | None = None
    contrasts: Mapping[tuple[str, str], stats.EdgeTest] = {}
    aligned: Histogram | None = None


def run_statistics(
    network: DynamicNetwork,
    count: int,
    seed: int,
    n_jobs: int | None,
    nulls: tuple[str, ...] = ("shuffle", "shift", "reverse"),
) -> Analyses:
    """Run each null and the bootstrap, where the network allows them."""
    options: dict[str, Any] = {"seed": seed, "n_jobs": n_jobs, "verbose": "info"}
    nulls = nulls if len(network) > 1 else ("shift",)
    surrogates = tuple(
        stats.fit_surrogates(network, null=null, n_surrogates=count, **options)
        for null in nulls
    )
    calibrated = network.settings["penalty"] == "calibrated"
    if network.pooled is None or not calibrated or len(network) < MIN_TRIALS_FOR_MEAN:
        return Analyses(surrogates)
    return Analyses(
        surrogates, stats.bootstrap(network, n_resamples=count + 1, **options)
    )


def usual_contrasts(network: DynamicNetwork) -> Contrasts:
    """Pair a guided fit's conditions, if they and its edges are few enough."""
    names = list(network.conditions)
    if network.mode != "guided" or not 1 < len(names) <= _MOST_CONDITIONS:
        return {}
    n_pairs = len(network.edges.groupby(["source", "target"]))
    if not 0 < len(network) * n_pairs * len(network.times) <= _MOST_VALUES:
        return {}
    # A group's conditions go by name. In Epochs a name would select its tags too.
    own: dict[str, Any] = dict(zip(names, names, strict=True))
    if network.settings["unit"] != "subject":
        codes = network.events[:, 2]
        own = {name: np.flatnonzero(codes == network.event_id[name]) for name in names}
    return {(a, b): [own[a], own[b]] for a, b in combinations(names, 2)}


def choose_contrasts(
    epochs: mne.BaseEpochs, asked: list[list[str]], mode: str
) -> Contrasts:
    """Check the contrasts that are asked for, before the fit."""
    if asked and mode == "pooled":
        raise ValueError("--contrast needs each trial's fit. Leave out --mode pooled.")
    contrasts: Contrasts = {}
    for first, second in asked:
        # Tags select as in MNE, but "go" against "go/late" can only mean the names.
        for tags_first in (True, False):
            pair = [
                select_trials(epochs, word, "--contrast", tags_first=tags_first)
                for word in (first, second)
            ]
            if not len(np.intersect1d(pair[0], pair[1])):
                break
        if len(np.intersect1d(pair[0], pair[1])) or min(map(len, pair)) < 2:
            raise ValueError(
                f"--contrast {first!r} and {second!r} select {len(pair[0])} and "
                f"{len(pair[1])} epochs. Each needs two or more, and none in common."
            )
        contrasts[first, second] = pair
    return contrasts


def group_contrasts(network: DynamicNetwork, asked: list[list[str]]) -> Contrasts:
    """Spell the words as the group's conditions are. Tags stay as they are."""
    events = [Event(0, name, "", marker_code(name)) for name in network.conditions]

    def spelt(word: str) -> str:
        found = list(
            filter(matcher(word, events, "--contrast", tags_first=True), events)
        )
        return found[0].name if len(found) == 1 else word

    return {(first, second): [spelt(first), spelt(second)] for first, second in asked}


def run_contrasts(
    network: DynamicNetwork,
    contrasts: Contrasts,
    seed: int,
    n_jobs: int | None,
    n_bands: int,
) -> dict[tuple[str, str], stats.EdgeTest]:
    """Test each contrast, with Bonferroni's correction for contrasts and bands."""
    tests = {}
    for words, (first, second) in contrasts.items():
        test = stats.contrast_conditions(
            network, first, second, seed=seed, n_jobs=n_jobs
        )
        corrected = np.minimum(test.p_values * len(contrasts) * n_bands, 1)
        tests[words] = replace(test, p_values=corrected)
    return tests


def align_histogram(
    network: DynamicNetwork, column: str, account: Account
) -> Histogram | None:
    """Count the changes around each trial's time in a column, where it has one."""
    if network.mode == "pooled" or network.metadata is None:
        warn(
            "--align needs each trial's fit, so --mode pooled leaves it without effect."
        )
        return None
    timed = network.metadata[column].notna().to_numpy()
    if not timed.all():
        reason = f"only from the aligned histogram, since they have no {column}"
        account.leave_out("Epochs", [str((~timed).sum())], reason)
    return network[np.flatnonzero(timed)].get_histogram(align=column)
