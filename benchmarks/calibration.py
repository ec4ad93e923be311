"""How often each test rejects at the 5% level, with its null true and with it false.

Run as ``python -m benchmarks.calibration``.
"""

from typing import Any

import mne
import numpy as np

import mne_msnet as msn
from benchmarks.common import parse_arguments, percent, print_header, print_row, repeat
from benchmarks.scenarios import SCENARIOS
from mne_msnet import stats
from mne_msnet.simulation import Coupling, simulate_network, simulate_study

WINDOW: dict[str, Any] = {"tmin": -0.5, "tmax": 2.0}
ALWAYS: dict[str, Any] = {"coupling": "strong", "onset": -9.0, "offset": None}
FALL: dict[str, Any] = {"coupling": "none", "nuisance": "shared_fall", "snr": 3.0}
PAPER: dict[str, Any] = {"preset": "paper", "decim": 2}


def _study(seed: Any, **case: Any) -> mne.BaseEpochs:
    case = {"n_epochs": 80, "sfreq": 100.0, "padding": 1.2} | case
    return simulate_study(seed=np.random.default_rng(seed), **case)[0]


def surrogates(
    seed: int, null: str, study: dict[str, Any], fit: dict[str, Any], count: int = 39
) -> dict[str, Any]:
    """Test the histogram and the strengths of one study against surrogates."""
    network = msn.multiscale_connectivity(_study(seed, **study), **WINDOW, **fit)
    refits = stats.fit_surrogates(network, null=null, n_surrogates=count, seed=seed)
    tests: dict[str, Any] = {
        "histogram": refits.get_histogram(0.25),
        "strength": refits.get_strength(),
    }
    return {name: test.p_values.min() <= 0.05 for name, test in tests.items()}


def _two_conditions(seed: Any, second: str, n_epochs: int) -> msn.DynamicNetwork:
    """Fit strongly coupled trials, mixed with as many of a ``second`` coupling."""
    parts = [
        _study([*np.ravel(seed), index], coupling=coupling, snr=3.0, n_epochs=n_epochs)
        for index, coupling in enumerate(("strong", second))
    ]
    parts[1].events[:, 2] = 2
    parts[1].event_id = {"2": 2}
    epochs = mne.concatenate_epochs(parts)
    # The trials are independent, so they can be put in the order of a mixed design.
    epochs.events[:, 0] = np.random.default_rng(seed).permutation(epochs.events[:, 0])
    return msn.multiscale_connectivity(epochs, **WINDOW)


def contrast(seed: int, second: str) -> dict[str, Any]:
    """Contrast 60 strongly coupled trials with 60 others."""
    network = _two_conditions(seed, second, 60)
    test = stats.contrast_conditions(network, "1", "2", n_permutations=200, seed=seed)
    return {"strength": test.p_values.min() <= 0.05}


def overlapping(seed: int, test: str) -> dict[str, Any]:
    """Test epochs of 2.5 s that are 0.5 s apart, with a true null."""
    edges = [Coupling(0, 1, gain=2)] if test == "contrast" else []
    epochs = simulate_network(
        edges=edges,
        n_epochs=300,
        n_nodes=3,
        spacing=0.5,
        padding=1.2,
        sfreq=100.0,
        seed=seed,
    )[0]
    network = msn.multiscale_connectivity(epochs, **WINDOW)
    if test == "contrast":  # in runs of 25, as a block design has them
        first = np.arange(300) // 25 % 2 == 0
        result = stats.contrast_conditions(network, first, ~first, seed=seed)
    else:
        result = stats.fit_surrogates(
            network, n_surrogates=39, seed=seed
        ).get_strength()
    return {"strength": result.p_values.min() <= 0.05}


def reverse(seed: int, scenario: str) -> dict[str, Any]:
    """Test the strengths of a named study against trials played backwards."""
    study = SCENARIOS[scenario].study(seed, n_epochs=80, n_nodes=4, padding=1.2)
    network = msn.multiscale_connectivity(study.epochs, **study.options)
    refits = stats.fit_surrogates(network, null="reverse", n_surrogates=39, seed=seed)
    return {"strength": refits.get_strength().p_values.min() <= 0.05}


def group(seed: int, coupling: str, paired: bool, mode: str = "auto") -> dict[str, Any]:
    """Test eight subjects, against their surrogates or between two conditions."""
    networks = [
        _two_conditions([seed, subject], coupling, 30)
        if paired
        else msn.multiscale_connectivity(
            _study([seed, subject], coupling=coupling, n_epochs=30), mode=mode, **WINDOW
        )
        for subject in range(8)
    ]
    conditions = ("1", "2") if paired else None
    test = stats.group_test(networks, conditions=conditions, n_surrogates=5, seed=seed)
    return {"strength": test.p_values.min() <= 0.05}


def whiteness(seed: int, shape: tuple[int, int, int] | None) -> dict[str, Any]:
    """Test the residuals of white series of a shape, or else of a null's envelopes."""
    if shape is None:
        epochs = _study(seed, coupling="none", n_epochs=160)
        network = msn.multiscale_connectivity(epochs, **WINDOW)
    else:
        network = msn.fit_network(np.random.default_rng(seed).standard_normal(shape))
    return {"strength": np.mean(stats.diagnose(network)["whiteness_p"] <= 0.05)}


def coverage(seed: int, coupling: str) -> dict[str, Any]:
    """Tell whether the bootstrap's intervals hold the true onset and offset."""
    epochs = _study(seed, coupling=coupling, n_epochs=160)
    network = msn.multiscale_connectivity(epochs, mode="pooled", **WINDOW)
    table = stats.bootstrap(network, n_resamples=60, seed=seed).change_points
    table = table[table["node"] == "1"]
    return {
        name: np.any((table["low"] <= time) & (time <= table["high"]))
        for name, time in (("onset", 0.0), ("offset", 0.75))
    } | {"width": (table["high"] - table["low"]).mean()}


def main() -> None:
    """Print the rejection rates, and the bootstrap's coverage."""
    args = parse_arguments(__doc__)
    single, few = {"mode": "single"}, {"n_epochs": 6, "n_nodes": 3}
    strong = {"coupling": "strong"}
    rows: list[tuple[str, str, Any, dict[str, Any]]] = [
        (
            test,
            data,
            surrogates,
            {"null": test.split(",")[0].lower(), "study": s, "fit": f},
        )
        for test, data, s, f in [
            ("Shuffle, guided", "Shared fall, no coupling", FALL, {}),
            (
                "Shuffle, single",
                "Shared fall, no coupling",
                FALL | {"n_epochs": 30},
                single,
            ),
            ("Shuffle, preset", "Shared fall, no coupling", FALL | few, PAPER),
            ("Shift, guided", "Coupled throughout", ALWAYS, {}),
            ("Shift, single", "Coupled throughout", ALWAYS | {"n_epochs": 30}, single),
            ("Shift, preset", "Coupled throughout", ALWAYS | few, PAPER),
            ("Shuffle, guided", "*Coupled from 0 to 0.75 s*", strong, {}),
            ("Shift, guided", "*Coupled from 0 to 0.75 s*", strong, {}),
        ]
    ]
    unpaired = {"coupling": "none", "paired": False}
    rows += [
        ("Shuffle, guided", "Overlap, no coupling", overlapping, {"test": "shuffle"}),
        ("Reverse, guided", "Shared gain", reverse, {"scenario": "null: shared gain"}),
        (
            "Reverse, guided",
            "*A switch under it*",
            reverse,
            {"scenario": "switch under shared gain"},
        ),
        ("Contrast", "Overlap, all coupled", overlapping, {"test": "contrast"}),
        ("Contrast", "Both conditions coupled", contrast, {"second": "strong"}),
        ("Contrast", "*One condition coupled*", contrast, {"second": "none"}),
        ("Group, guided", "No coupling", group, unpaired),
        ("Group, single", "No coupling", group, unpaired | single),
        ("Group, guided", "*Coupled*", group, unpaired | strong),
        ("Group, paired", "Both conditions coupled", group, strong | {"paired": True}),
        (
            "Group, paired",
            "*One condition coupled*",
            group,
            unpaired | {"paired": True},
        ),
        ("Whiteness", "White, 160 short trials", whiteness, {"shape": (160, 6, 41)}),
        ("Whiteness", "White, 8 long trials", whiteness, {"shape": (8, 6, 400)}),
        ("Whiteness", "*Envelopes, 160 short trials*", whiteness, {"shape": None}),
    ]
    print_header("Test", "Data", "Rejects", "Rejects, histogram")
    for test, data, run, case in rows:
        table = repeat(run, args.seeds, args.n_jobs, **case)
        cells = [
            percent(table[c]) if c in table else "" for c in ("strength", "histogram")
        ]
        print_row([test, data, *cells])
    print_header("Coupling", "Onset covered", "Offset covered", "Mean width")
    for coupling in ("moderate", "strong"):
        table = repeat(coverage, args.seeds, args.n_jobs, coupling=coupling)
        cells = [percent(table[end]) for end in ("onset", "offset")]
        print_row([coupling, *cells, f"{table['width'].mean():.2f} s"])


if __name__ == "__main__":
    main()
