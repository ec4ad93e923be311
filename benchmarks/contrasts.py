"""How often a contrast of conditions finds a difference, true or false, at 0.05.

Run as ``python -m benchmarks.contrasts [PART ...]``. Each safeguard is also measured
with itself turned off, on the same data. A row in italics has a true difference.
"""

import warnings
from collections.abc import Sequence
from typing import Any
from unittest import mock

import mne
import numpy as np
from scipy import ndimage

import mne_msnet as msn
from mne_msnet.api import group_subjects
from mne_msnet.simulation import Coupling, simulate_network
from mne_msnet.stats import trial_order
from mne_msnet.stats.clusters import cluster_test

from .common import (
    COUPLINGS,
    Repeat,
    each_coupling,
    percent,
    print_header,
    print_row,
    run_parts,
    usual_runs,
)
from .groups import subjects
from .scenarios import Scenario, switch

_PAIR = Scenario(n_nodes=2, sfreq=100.0, snr=3, n_epochs=(10, 40))
_LASTING = Coupling(0, 1, gain=2, delay=0.05)


def _gains(first: float, second: float) -> tuple[Coupling, Coupling]:
    return switch(first, code=1), switch(second, code=2)


COUNTS = {
    "10 and 40, lasting": _PAIR.changed(edges=[_LASTING]),
    "8 and 48, a switch, an evoked wave": _PAIR.changed(
        edges=[switch(2)], n_epochs=(8, 48), nuisance="evoked"
    ),
}
DIFFERENCES = {
    "*10 at gain 1.2, 40 at 1.5*": _PAIR.changed(edges=_gains(1.2, 1.5)),
    "*10 at gain 1.5, 40 at 1.2*": _PAIR.changed(edges=_gains(1.5, 1.2)),
}
_TESTS = {
    "group": "Group",
    "unmatched": "Group, unmatched",
    "group_test": "`group_test`",
    "subject": "One subject",
}
_EQUAL = _PAIR.changed(edges=[switch(1.5)], n_epochs=(30, 30), snr=2)
_UNEQUAL = _EQUAL.changed(edges=_gains(1.5, 0.75))
CONFOUNDS = {
    "Equal, one with 30% less amplitude": _EQUAL.changed(nuisance="second_quieter"),
    "Equal, one with a shared gain": _EQUAL.changed(nuisance="second_shares_gain"),
    "*Gain 1.5 against 0.75*": _UNEQUAL,
    "*The weaker has 30% less amplitude*": _UNEQUAL.changed(nuisance="second_quieter"),
    "*The weaker has a shared gain*": _UNEQUAL.changed(nuisance="second_shares_gain"),
}

_TRIAL = np.arange(120)
# Each design's chance, by trial, of the first condition.
DESIGNS = {
    "Mixed": np.full(120, 0.5),
    "From 80% to 20% of trials": np.linspace(0.8, 0.2, 120),
    **{f"{n} blocks": _TRIAL * n // 120 % 2 for n in (20, 12, 8, 6, 4, 2)},
}
DRIFTS = ("none", "linear", "smooth", "random walk")
# The number of trials, or subjects, in each sample of a test.
SAMPLES = {"40 and 40": (40, 40), "10 and 40": (10, 40), "16, one sample": (16,)}


def _outcome(name: str, tests: Sequence[msn.stats.EdgeTest]) -> dict[str, Any]:
    """Return the share of the tests with any row, and with one without a caution."""
    cautions = [test.significant()["caution"] for test in tests]
    return {
        name: np.mean([len(column) > 0 for column in cautions]),
        f"{name} claimed": np.mean([(column == "").any() for column in cautions]),
    }


def run_group(
    seed: int, scenario: Scenario, n_subjects: int, all_tests: bool = True
) -> dict[str, Any]:
    """Contrast two conditions in a group, and in three of its subjects alone.

    ``all_tests`` adds ``group_test``, and the group without the matching of its counts.
    """
    studies = subjects(seed, scenario, n_subjects)
    options: dict[str, Any] = {"n_permutations": 200, "seed": seed}

    def contrast(network: msn.DynamicNetwork) -> msn.stats.EdgeTest:
        return msn.stats.contrast_conditions(network, "1", "2", **options)

    def measure(coupling: str) -> dict[str, Any]:
        n_guided = n_subjects if all_tests else 3
        networks = [
            study.fit(coupling, mode="guided" if index < n_guided else "pooled")
            for index, study in enumerate(studies)
        ]
        row = _outcome("group", [contrast(msn.fit_group(networks))])
        row |= _outcome("subject", list(map(contrast, networks[:3])))
        if all_tests:
            with mock.patch.object(group_subjects, "_match_counts", lambda x, *_: x):
                row |= _outcome("unmatched", [contrast(msn.fit_group(networks))])
            paired = msn.stats.group_test(networks, conditions=("1", "2"), **options)
            row |= _outcome("group_test", [paired])
        return row

    return each_coupling(measure)


def _strengths(rng: np.random.Generator, n_units: int) -> np.ndarray:
    """Draw noise of unit variance for two pairs, each steady over four stretches."""
    return np.repeat(rng.standard_normal((n_units, 2, 4)), 3, axis=2)


def _rejects(samples: list[np.ndarray], seed: int) -> bool:
    p_values = cluster_test(samples, tail=0, n_permutations=200, seed=seed, n_jobs=1)
    return p_values.min() <= 0.05


def run_samples(seed: int, sizes: Sequence[int]) -> dict[str, Any]:
    """Test skewed noise, as strengths are. One sample is of paired differences."""
    rng = np.random.default_rng(seed)
    samples = [np.abs(_strengths(rng, size)) for size in sizes]
    if len(samples) == 1:
        samples[0] -= np.abs(_strengths(rng, sizes[0]))
    return {"rejects": _rejects(samples, seed)}


def _drift(rng: np.random.Generator, kind: str) -> np.ndarray:
    """Draw a drift over the trials, with a standard deviation of 1 unless "none"."""
    white = rng.standard_normal(2 * len(_TRIAL))
    drift = {
        "none": 0.0 * _TRIAL,
        "linear": _TRIAL * np.sign(white[0]),
        "smooth": ndimage.gaussian_filter1d(white, 8, mode="wrap")[_TRIAL],
        "random walk": white.cumsum()[_TRIAL],
    }[kind]
    return (drift - drift.mean()) / (drift.std() or 1)


def run_order(
    seed: int, design: str, drift: str | None = None, effect: float = 0.0
) -> dict[str, Any]:
    """Test strengths that drift by 0.4 of their noise. None takes each kind in turn."""
    rng = np.random.default_rng(seed)
    is_first = rng.random(len(_TRIAL)) < DESIGNS[design]
    strengths = _strengths(rng, len(_TRIAL))
    strengths[:, 0] += 0.4 * _drift(rng, drift or DRIFTS[1 + seed % 3])[:, None]
    strengths[is_first, 0] += effect
    samples, _, n_blocks = trial_order.arrange_trials(strengths, is_first, _TRIAL)
    rejects = _rejects(samples, seed)
    if n_blocks is None:
        return {"rejects": rejects, "as mixed": rejects}
    as_mixed = _rejects([strengths[is_first], strengths[~is_first]], seed)
    return {"rejects": rejects, "as mixed": as_mixed}


def run_session(seed: int, design: str, second_gain: float = 2.0) -> dict[str, Any]:
    """Fit a session in which white noise is added, whose level drifts."""
    rng = np.random.default_rng(seed)
    is_first = rng.random(len(_TRIAL)) < DESIGNS[design]
    epochs, _ = simulate_network(
        edges=_gains(2.0, second_gain),
        n_epochs=(is_first.sum(), (~is_first).sum()),
        n_nodes=2,
        padding=1.2,
        sfreq=100.0,
        seed=rng,
    )
    data = np.empty(epochs.get_data(copy=False).shape)
    data[is_first], data[~is_first] = (epochs[code].get_data() for code in "12")
    level = 2 * np.exp(0.5 * _drift(rng, DRIFTS[1 + seed % 3]))
    data += level[:, None, None] * rng.standard_normal(data.shape)
    events = np.column_stack([epochs.events[:, :2], 2 - is_first])
    epochs = mne.EpochsArray(data, epochs.info, events, epochs.tmin)

    def measure(coupling: str) -> dict[str, Any]:
        network = msn.multiscale_connectivity(
            epochs, coupling=coupling, tmin=-0.5, tmax=2
        )
        row: dict[str, Any] = {}
        for name, level in ("rejects", trial_order._BLOCKED_LEVEL), ("as mixed", 0):
            with (
                mock.patch.object(trial_order, "_BLOCKED_LEVEL", level),
                warnings.catch_warnings(),
            ):
                warnings.filterwarnings("ignore", ".*cannot separate condition")
                test = msn.stats.contrast_conditions(
                    network, "1", "2", n_permutations=200, seed=seed
                )
            row |= _outcome(name, [test])
        return row

    return each_coupling(measure)


def _print_by_coupling(
    title: str, repeat: Repeat, run: Any, cases: dict[str, Any], columns: dict[str, str]
) -> None:
    """Print a row for each case and each kind of coupling."""
    print_header(title, "Coupling", *columns.values())
    for name, case in cases.items():
        table = repeat(run, **case)
        for coupling in COUPLINGS:
            cells = (percent(table[f"{coupling} {column}"]) for column in columns)
            print_row([name, coupling, *cells])


@usual_runs(40)
def counts(repeat: Repeat) -> None:
    """Measure a rare condition beside a common one, at equal coupling."""
    cases = {k: {"scenario": case, "n_subjects": 16} for k, case in COUNTS.items()}
    _print_by_coupling("Trials", repeat, run_group, cases, _TESTS)


@usual_runs(40)
def differences(repeat: Repeat) -> None:
    """Measure a rare condition that is truly weaker, or stronger."""
    cases = {k: {"scenario": case, "n_subjects": 8} for k, case in DIFFERENCES.items()}
    _print_by_coupling("Trials", repeat, run_group, cases, _TESTS)


@usual_runs(40)
def cautions(repeat: Repeat) -> None:
    """Measure what the cautions "loudness" and "shared gain" prevent and cost."""
    cases = {
        name: {"scenario": scenario, "n_subjects": 8, "all_tests": False}
        for name, scenario in CONFOUNDS.items()
    }
    columns = {
        "group": "Group",
        "group claimed": "without a caution",
        "subject": "One subject",
        "subject claimed": "without a caution",
    }
    _print_by_coupling("Conditions", repeat, run_group, cases, columns)


@usual_runs(1000)
def permutations(repeat: Repeat) -> None:
    """Measure the cluster test itself, on arrays."""
    print_header("Units", "Rejects")
    for name, sizes in SAMPLES.items():
        print_row([name, percent(repeat(run_samples, sizes=sizes)["rejects"], 1)])


@usual_runs(300)
def order(repeat: Repeat) -> None:
    """Measure designs with and without blocks, on arrays."""
    cases: dict[str, Any] = {
        "No drift": {"drift": "none"},
        "Drift": {},
        "*A difference of 0.8 SD*": {"drift": "none", "effect": 0.8},
    }
    print_header("Design", *cases)
    for design in DESIGNS:
        tables = (repeat(run_order, design=design, **case) for case in cases.values())
        cells = (f"{percent(t['rejects'])} ({percent(t['as mixed'])})" for t in tables)
        print_row([design, *cells])


def _print_sessions(repeat: Repeat, second_gain: float) -> None:
    cases = {
        design: {"design": design, "second_gain": second_gain}
        for design in ("Mixed", "8 blocks", "4 blocks")
    }
    columns = {"rejects": "A difference", "as mixed": "Tested as if mixed"}
    _print_by_coupling("Design", repeat, run_session, cases, columns)


def drift(repeat: Repeat) -> None:
    """Measure whole fits of sessions whose noise drifts, at equal coupling."""
    _print_sessions(repeat, 2.0)


@usual_runs(40)
def drift_cost(repeat: Repeat) -> None:
    """Measure the same sessions with gains of 2 and 1."""
    _print_sessions(repeat, 1.0)


if __name__ == "__main__":
    run_parts(
        __doc__, counts, differences, cautions, permutations, order, drift, drift_cost
    )
