"""False and true arrows and links, in studies with what real brains have.

Run as ``python -m benchmarks.arrows [PART ...]``. It writes docs/images/nulls.png and
planted.png. The part ``real`` needs MSNET_TEST_DATA.
"""

from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy import signal

import mne_msnet as msn
from mne_msnet.simulation import simulate_var

from . import real_nulls
from .charts import draw_shares
from .common import Repeat, percent, print_header, print_row, run_parts
from .scenarios import (
    NULLS,
    PLANTED,
    SCENARIOS,
    VARIED_NULLS,
    VARIED_PLANTED,
    Scenario,
    arrows,
    switch,
)

_GAIN_LINKS = set(combinations("0123", 2))


def run(seed: int, scenario: Scenario, **options: Any) -> dict[str, Any]:
    """Score the pooled fit of one simulated study."""
    study = scenario.study(seed)
    network = msn.multiscale_connectivity(study.epochs, **study.options, **options)
    pooled = network.pooled or network
    links = set(zip(pooled.links["node_a"], pooled.links["node_b"], strict=True))
    found, true = pooled.change_points["time"], study.truth.change_points["time"]
    errors = np.sort(found) - np.sort(true) if len(found) == len(true) else np.inf
    return study.score(arrows(network)) | {
        "timed": np.all(np.abs(errors) <= 0.2) and study.pairs <= arrows(network),
        "link": bool(links),
        "gain_links": len(links & _GAIN_LINKS) / len(_GAIN_LINKS),
        "artefact": any("artefact" in text for text in network.warnings),
    }


def run_alone(seed: int, n_epochs: int = 10) -> dict[str, Any]:
    """Fit long trials under a shared gain, each alone."""
    case: dict[str, Any] = {"tmin": -10.0, "tmax": 10.0, "n_epochs": n_epochs}
    study = NULLS["shared gain"].study(seed, **case)
    network = msn.multiscale_connectivity(study.epochs, mode="single", **study.options)
    return {
        "false": network.edges.groupby(["epoch", "target"]).ngroups / (6 * n_epochs)
    }


def run_mutual(seed: int) -> dict[str, Any]:
    """Fit an autoregression in which two of four nodes drive each other equally."""
    coefs = np.zeros((1, 4, 4, 1))
    coefs[0, :2, :2, 0] = [[0.5, 0.4], [0.4, 0.5]]
    found = arrows(msn.fit_network(simulate_var(coefs, [], 1000, seed=seed)[0]))
    true = {("0", "1"), ("1", "0")}
    return {"found": true <= found, "false": bool(found - true)}


def run_fluctuation(seed: int, shape: tuple[int, int], pole: float) -> dict[str, Any]:
    """Fit plain series of which four are noisy views of one autoregression."""
    rng = np.random.default_rng(seed)
    n_epochs, n_times = shape
    noise = rng.standard_normal((n_epochs, 7, n_times + 200))
    shared = signal.lfilter([np.sqrt(1 - pole**2)], [1, -pole], noise[:, 6:])
    data = noise[:, :6] + np.array([2, 0.5, 1, 1, 0, 0])[:, None] * shared
    return {"false": bool(arrows(msn.fit_network(data[..., 200:])))}


def run_reversed(seed: int) -> dict[str, Any]:
    """Fit real EEG windows of which half are played backwards."""
    network = msn.multiscale_connectivity(real_nulls.reversed_eeg(seed))
    return {"false": bool(arrows(network))}


def run_planted_meg(seed: int, mixing: float) -> dict[str, Any]:
    """Fit the real 1 s MEG trials, shuffled, with one planted edge or none."""
    epochs, pair = real_nulls.planted_meg(seed, mixing)
    found = arrows(msn.multiscale_connectivity(epochs, fmin=8, fmax=14))
    true = {pair} if mixing else set()
    return {"found": pair in found if mixing else np.nan, "false": bool(found - true)}


def _measure(repeat: Repeat, names: Any, columns: dict[str, str]) -> pd.DataFrame:
    print_header("Study", *columns.values())
    rows = {}
    for name in names:
        table = repeat(run, scenario=SCENARIOS[name])[list(columns)].astype(float)
        rows[name.removeprefix("null: ")] = table.mean()
        print_row([name, *(percent(table[column]) for column in table)])
    return pd.DataFrame(rows).T.rename(columns=columns)


def nulls(repeat: Repeat) -> None:
    """Measure the studies without an edge."""
    columns = {
        "false": "A false arrow",
        "link": "Any link",
        "gain_links": "Links among the\nfirst four nodes",
        "artefact": "A warning of\nan artefact",
    }
    table = _measure(repeat, [f"null: {n}" for n in NULLS | VARIED_NULLS], columns)
    print(f"\nMean but the heartbeat: {table.iloc[:, 0].drop('heartbeat').mean():.1%}")
    draw_shares(table, "nulls", {"A false arrow": 0.05})


def planted(repeat: Repeat) -> None:
    """Measure the studies with edges."""
    columns = {
        "found": "Edges found",
        "timed": "Also just the true\nchanges, within 0.2 s",
        "false": "A false arrow",
    }
    table = _measure(repeat, PLANTED | VARIED_PLANTED, columns)
    draw_shares(table, "planted", {"A false arrow": 0.05})


def nodes(repeat: Repeat) -> None:
    """Measure what a search among more nodes costs a weak edge."""
    print_header("Nodes", "160 trials", "240 trials")
    for n_nodes in (6, 20, 68):
        size = {"n_nodes": n_nodes, "padding": 1.2, "sfreq": 100.0}
        cases = (Scenario(switch(0.7), n_epochs=n, **size) for n in (160, 240))
        tables = (repeat(run, scenario=case, mode="pooled") for case in cases)
        print_row([n_nodes, *(percent(table["found"]) for table in tables)])


def _print_rows(repeat: Repeat, cases: dict[str, tuple[Any, dict[str, Any]]]) -> None:
    print_header("Study", "Found", "False")
    for name, (function, case) in cases.items():
        table = repeat(function, **case).dropna(axis=1)
        found = percent(table["found"]) if "found" in table else ""
        print_row([name, found, percent(table["false"], 1)])


def other(repeat: Repeat) -> None:
    """Measure single trials and plain series."""
    cases: dict[str, Any] = {
        "Shared gain, 20 s trials alone (node-trials)": (run_alone, {}),
        "Two nodes drive each other": (run_mutual, {}),
    }
    for shape in ((1, 1000), (100, 50)):
        for pole in (0.5, 0.95):
            name = f"Shared AR({pole}), {shape[0]} x {shape[1]}"
            cases[name] = run_fluctuation, {"shape": shape, "pole": pole}
    _print_rows(repeat, cases)


def real(repeat: Repeat) -> None:
    """Measure on rearranged real recordings."""
    cases: dict[str, Any] = {
        "EEG, half of the windows backwards": (run_reversed, {}),
        "MEG, 1 s, shuffled": (run_planted_meg, {"mixing": 0.0}),
        "MEG, 1 s, shuffled, an edge planted": (run_planted_meg, {"mixing": 0.85}),
    }
    _print_rows(repeat, cases)


if __name__ == "__main__":
    with_data = [real] if real_nulls.data_folder() else []
    run_parts(__doc__, nulls, planted, nodes, other, *with_data)
