"""What follows a fit: nulls, intervals, contrasts and the aligned histogram."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import combinations
from typing import Any, NamedTuple

import mne
import numpy as np

from .. import stats
from .._log import warn
from ..estimator.whitening import MANY_TRIALS
from ..recordings.account import Account
from ..recordings.conditions import select_trials
from ..results.histogram import Histogram
from ..results.network import DynamicNetwork

# Four conditions make six contrasts, which is as many as a report can hold unasked.
_MOST_CONDITIONS = 4

# Two selections, by the words that name them, as positions of epochs.
Contrasts = dict[tuple[str, str], list[np.ndarray]]


class Analyses(NamedTuple):
    """The results beside the network itself."""

    surrogates: tuple[stats.Surrogates, ...] = ()
    intervals: stats.Intervals | None = None
    contrasts: Mapping[tuple[str, str], stats.EdgeTest] = {}
    aligned: Histogram | None = None


def run_statistics(
    network: DynamicNetwork, count: int, seed: int, n_jobs: int | None
) -> Analyses:
    """Run each null and the bootstrap, where the network allows them."""
    options: dict[str, Any] = {"seed": seed, "n_jobs": n_jobs, "verbose": "info"}
    nulls = ("shuffle", "shift") if len(network) > 1 else ("shift",)
    surrogates = tuple(
        stats.fit_surrogates(network, null=null, n_surrogates=count, **options)
        for null in nulls
    )
    calibrated = network.settings["penalty"] == "calibrated"
    if network.pooled is None or not calibrated or len(network) < MANY_TRIALS:
        return Analyses(surrogates)
    return Analyses(
        surrogates, stats.bootstrap(network, n_resamples=count + 1, **options)
    )


def choose_contrasts(
    epochs: mne.BaseEpochs, asked: list[list[str]] | None, mode: str
) -> Contrasts:
    """Check the contrasts that are asked for, or pair the large conditions."""
    if not asked:
        codes = epochs.events[:, 2]
        found = {
            n: np.flatnonzero(codes == code) for n, code in epochs.event_id.items()
        }
        large = [name for name, own in found.items() if len(own) >= MANY_TRIALS]
        if mode == "pooled" or len(large) > _MOST_CONDITIONS:
            return {}
        return {(a, b): [found[a], found[b]] for a, b in combinations(large, 2)}
    if mode == "pooled":
        raise ValueError("--contrast needs each trial's fit. Leave out --mode pooled.")
    contrasts = {}
    for first, second in asked:
        pair = [select_trials(epochs, word, "--contrast") for word in (first, second)]
        if len(np.intersect1d(pair[0], pair[1])) or min(map(len, pair)) < 2:
            raise ValueError(
                f"--contrast {first!r} and {second!r} select {len(pair[0])} and "
                f"{len(pair[1])} epochs. Each needs two or more, and none in common."
            )
        contrasts[first, second] = pair
    return contrasts


def run_contrasts(
    network: DynamicNetwork, contrasts: Contrasts, seed: int, n_jobs: int | None
) -> dict[tuple[str, str], stats.EdgeTest]:
    """Test each contrast, with Bonferroni's correction for their number."""
    tests = {}
    for words, (first, second) in contrasts.items():
        test = stats.contrast_conditions(
            network, first, second, seed=seed, n_jobs=n_jobs
        )
        corrected = np.minimum(test.p_values * len(contrasts), 1)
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
