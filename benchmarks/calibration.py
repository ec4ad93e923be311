"""How often each test rejects at the 5% level, with its null true and with it false.

Run as ``python -m benchmarks.calibration [PART ...]``. Studies have three nodes, and
tests have 19 surrogates, the fewest that can give p = 0.05.
"""

from typing import Any

import mne
import numpy as np

import mne_msnet as msn
from mne_msnet import stats
from mne_msnet.simulation import Coupling, simulate_network, simulate_study

from .common import (
    Repeat,
    percent,
    print_header,
    print_row,
    print_shares,
    run_parts,
    usual_runs,
)
from .scenarios import SCENARIOS

WINDOW: dict[str, Any] = {"tmin": -0.5, "tmax": 2.0}
SMALL: dict[str, Any] = {"n_nodes": 3, "sfreq": 100.0, "padding": 1.2}
SWITCH: dict[str, Any] = {"coupling": "strong"}
ALWAYS: dict[str, Any] = {"coupling": "strong", "onset": -9.0, "offset": None}
FALL: dict[str, Any] = {"coupling": "none", "nuisance": "shared_fall", "snr": 3.0}
# The number of trials and the options of each kind of fit.
FITS: dict[str, tuple[int, dict[str, Any]]] = {
    "guided": (60, {}),
    "single": (6, {"mode": "single"}),
    "the paper's preset": (6, {"preset": "paper", "decim": 2}),
}
_COLUMNS = {"strength": "Strength", "histogram": "Histogram"}


def _study(seed: Any, **case: Any) -> mne.BaseEpochs:
    return simulate_study(seed=np.random.default_rng(seed), **SMALL | case)[0]


def _against_surrogates(
    network: msn.DynamicNetwork, null: str, seed: int
) -> dict[str, Any]:
    refits = stats.fit_surrogates(network, null=null, n_surrogates=19, seed=seed)
    tests: dict[str, Any] = {
        "strength": refits.get_strength(),
        "histogram": refits.get_histogram(0.25),
    }
    return {name: test.p_values.min() <= 0.05 for name, test in tests.items()}


def run_surrogates(
    seed: int, null: str, study: dict[str, Any], fit: str = "guided"
) -> dict[str, Any]:
    """Test the strengths and the histogram of one study against surrogates."""
    n_epochs, options = FITS[fit]
    epochs = _study(seed, n_epochs=n_epochs, **study)
    network = msn.multiscale_connectivity(epochs, **WINDOW, **options)
    return _against_surrogates(network, null, seed)


def run_reversed(seed: int, scenario: str) -> dict[str, Any]:
    """Test a named study against trials that are played backwards."""
    study = SCENARIOS[scenario].study(seed, n_epochs=80, **SMALL)
    return _against_surrogates(study.fit(mode="guided"), "reverse", seed)


def _overlapping(seed: int, edges: list[Coupling]) -> msn.DynamicNetwork:
    """Fit 300 epochs of 2.5 s that are 0.5 s apart."""
    epochs, _ = simulate_network(
        edges=edges, n_epochs=300, spacing=0.5, seed=seed, **SMALL
    )
    return msn.multiscale_connectivity(epochs, **WINDOW)


def run_overlapping_shuffle(seed: int) -> dict[str, Any]:
    """Test overlapping epochs without coupling against shuffled trials."""
    return _against_surrogates(_overlapping(seed, []), "shuffle", seed)


def _contrast(
    network: msn.DynamicNetwork, first: np.ndarray, seed: int
) -> dict[str, Any]:
    test = stats.contrast_conditions(
        network, first, ~first, n_permutations=200, seed=seed
    )
    return {"rejects": test.p_values.min() <= 0.05}


def run_overlapping_contrast(seed: int, run_length: int) -> dict[str, Any]:
    """Contrast equally coupled, overlapping epochs, which alternate in runs."""
    network = _overlapping(seed, [Coupling(0, 1, gain=2)])
    return _contrast(network, np.arange(300) // run_length % 2 == 0, seed)


def run_contrast(seed: int, second: str) -> dict[str, Any]:
    """Contrast 60 strongly coupled trials with 60 that have a ``second`` coupling."""
    parts = [
        _study([seed, index], coupling=coupling, snr=3.0, n_epochs=60)
        for index, coupling in enumerate(("strong", second))
    ]
    parts[1].events[:, 2] = 2
    parts[1].event_id = {"2": 2}
    epochs = mne.concatenate_epochs(parts)
    # The trials are independent, so they can be put in the order of a mixed design.
    epochs.events[:, 0] = np.random.default_rng(seed).permutation(epochs.events[:, 0])
    network = msn.multiscale_connectivity(epochs, **WINDOW)
    return _contrast(network, epochs.events[:, 2] == 1, seed)


def run_group(seed: int, coupling: str) -> dict[str, Any]:
    """Test eight subjects of 30 trials against five surrogates each."""
    studies = (_study([seed, k], coupling=coupling, n_epochs=30) for k in range(8))
    networks = [msn.multiscale_connectivity(epochs, **WINDOW) for epochs in studies]
    test = stats.group_test(networks, n_surrogates=5, seed=seed)
    return {"rejects": test.p_values.min() <= 0.05}


def run_whiteness(seed: int, shape: tuple[int, int, int] | None) -> dict[str, Any]:
    """Test the residuals of white series of a shape, or else of a null's envelopes."""
    if shape is None:
        epochs = _study(seed, coupling="none", n_epochs=160)
        network = msn.multiscale_connectivity(epochs, **WINDOW)
    else:
        network = msn.fit_network(np.random.default_rng(seed).standard_normal(shape))
    table = stats.diagnose(network)
    return {
        "rejects": np.mean(table["whiteness_p"] <= 0.05),
        "autocorrelation": table["autocorrelation"].mean(),
    }


def run_bootstrap(seed: int) -> dict[str, Any]:
    """Tell whether the bootstrap's intervals hold the true onset and offset."""
    epochs = _study(seed, coupling="moderate", n_epochs=160)
    network = msn.multiscale_connectivity(epochs, mode="pooled", **WINDOW)
    table = stats.bootstrap(network, n_resamples=40, seed=seed).change_points
    table = table[table["node"] == "1"]
    return {
        name: np.any((table["low"] <= time) & (time <= table["high"]))
        for name, time in (("onset", 0.0), ("offset", 0.75))
    } | {"width": (table["high"] - table["low"]).mean()}


def nulls(repeat: Repeat) -> None:
    """Measure the tests against surrogates where their null is true."""
    cases: dict[str, Any] = {
        f"{null}, {data}, {fit}": (
            run_surrogates,
            {"null": null, "study": study, "fit": fit},
        )
        for null, data, study in (
            ("shuffle", "a shared fall of power", FALL),
            ("shift", "coupled throughout", ALWAYS),
        )
        for fit in FITS
    }
    cases["shuffle, overlapping epochs, guided"] = run_overlapping_shuffle, {}
    cases["reverse, a shared gain, guided"] = (
        run_reversed,
        {"scenario": "null: shared gain"},
    )
    tables = ((name, repeat(run, **case)) for name, (run, case) in cases.items())
    print_shares("Null, data, fit", tables, _COLUMNS)


@usual_runs(40)
def effects(repeat: Repeat) -> None:
    """Measure the tests against surrogates where an edge is on from 0 to 0.75 s."""
    tables = {
        null: repeat(run_surrogates, null=null, study=SWITCH)
        for null in ("shuffle", "shift")
    }
    tables["reverse, under a shared gain"] = repeat(
        run_reversed, scenario="switch under shared gain"
    )
    print_shares("Null", tables.items(), _COLUMNS)


@usual_runs(400)
def mixed(repeat: Repeat) -> None:
    """Measure one subject's contrast of mixed, equally coupled conditions."""
    tables = [("Both coupled", repeat(run_contrast, second="strong"))]
    print_shares("Conditions", tables, {"rejects": "A difference"})


def contrasts(repeat: Repeat) -> None:
    """Measure it also on overlapping epochs, and where the conditions differ."""
    tables = {
        "Both coupled, overlapping, in runs of 2": repeat(
            run_overlapping_contrast, run_length=2
        ),
        "Both coupled, overlapping, in runs of 25": repeat(
            run_overlapping_contrast, run_length=25
        ),
        "*One coupled*": repeat(run_contrast, second="none"),
    }
    print_shares("Conditions", tables.items(), {"rejects": "A difference"})


@usual_runs(40)
def groups(repeat: Repeat) -> None:
    """Measure ``group_test`` against surrogates."""
    tables = ((name, repeat(run_group, coupling=name)) for name in ("none", "strong"))
    print_shares("Coupling", tables, {"rejects": "Rejects"})


def whiteness(repeat: Repeat) -> None:
    """Measure the test of white residuals, as a share of the nodes."""
    print_header("Series", "Rejects", "`autocorrelation`")
    for name, shape in (
        ("White, 160 short trials", (160, 3, 41)),
        ("White, 8 long trials", (8, 3, 400)),
        ("Envelopes, 160 short trials", None),
    ):
        table = repeat(run_whiteness, shape=shape)
        size = f"{table['autocorrelation'].mean():.3f}"
        print_row([name, percent(table["rejects"]), size])


@usual_runs(40)
def intervals(repeat: Repeat) -> None:
    """Measure the bootstrap's 95% intervals of a moderate edge's change times."""
    table = repeat(run_bootstrap)
    print_header("Onset covered", "Offset covered", "Mean width")
    width = f"{table['width'].mean():.2f} s"
    print_row([percent(table["onset"]), percent(table["offset"]), width])


if __name__ == "__main__":
    run_parts(__doc__, nulls, effects, mixed, contrasts, groups, whiteness, intervals)
