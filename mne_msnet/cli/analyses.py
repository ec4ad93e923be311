"""The analyses that the command line's options ask for after a fit."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import mne
import numpy as np

from .. import stats
from ..estimator.prepare.centring import MIN_TRIALS_FOR_MEAN
from ..report.contrasts import Contrasts
from ..results.dynamic_network import DynamicNetwork
from ..results.histogram import Histogram
from ..utils.log import warn
from .readers.account import Account
from .readers.conditions import matcher, select_trials
from .readers.events import Event, marker_code


class Analyses(NamedTuple):
    """The results of those analyses. ``contrasts`` are by the conditions' names."""

    surrogates: tuple[stats.Surrogates, ...] = ()
    intervals: stats.Intervals | None = None
    contrasts: Mapping[tuple[str, str], stats.EdgeTest] = {}
    aligned: Histogram | None = None


def run_statistics(
    network: DynamicNetwork,
    n_surrogates: int,
    seed: int,
    n_jobs: int | None,
    nulls: tuple[str, ...] = ("shuffle", "shift", "reverse"),
) -> Analyses:
    """Run each null and the bootstrap, where the network allows them."""
    options: dict[str, Any] = {"seed": seed, "n_jobs": n_jobs, "verbose": "info"}
    nulls = nulls if len(network) > 1 else ("shift",)
    surrogates = tuple(
        stats.fit_surrogates(network, null=null, n_surrogates=n_surrogates, **options)
        for null in nulls
    )
    calibrated = network.settings["penalty"] == "calibrated"
    if network.pooled is None or not calibrated or len(network) < MIN_TRIALS_FOR_MEAN:
        return Analyses(surrogates)
    return Analyses(
        surrogates, stats.bootstrap(network, n_resamples=n_surrogates + 1, **options)
    )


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
    """Match the words of --contrast to a group's conditions. A tag stays as it is."""
    events = [Event(0, name, aliases=marker_code(name)) for name in network.conditions]

    def spelt(word: str) -> str:
        test = matcher(word, events, "--contrast", tags_first=True)
        matches = [event.name for event in events if test(event)]
        return matches[0] if len(matches) == 1 else word

    return {(first, second): [spelt(first), spelt(second)] for first, second in asked}


def align_histogram(
    network: DynamicNetwork, column: str, account: Account
) -> Histogram | None:
    """Count the changes around each trial's time in a column, where it has one."""
    if network.mode == "pooled" or network.metadata is None:
        warn("--align needs each trial's fit, and has no effect with --mode pooled.")
        return None
    timed = network.metadata[column].notna().to_numpy()
    if not timed.all():
        reason = f"only from the aligned histogram, since they have no {column}"
        account.leave_out("Epochs", [str((~timed).sum())], reason)
    return network[np.flatnonzero(timed)].get_histogram(align=column)
