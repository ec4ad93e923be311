"""False and true edges and links, in studies with the nuisances of real recordings.

Run as ``python -m benchmarks.detection [PART ...]``. Envelopes and waveforms are fitted
to the same studies, and "false" means false and without a caution. It writes
docs/images/nulls.png, planted.png and faint.png. The part ``real`` needs
MSNET_TEST_DATA.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy import signal

import mne_msnet as msn
from mne_msnet.simulation import simulate_var

from . import real_nulls
from .charts import draw_shares
from .common import (
    COUPLINGS,
    Repeat,
    each_coupling,
    percent,
    print_header,
    print_row,
    print_shares,
    run_parts,
    usual_runs,
)
from .scenarios import (
    ALL_NULLS,
    FAINT,
    MISLEADING,
    NULLS,
    PLANTED,
    VARIED_PLANTED,
    Scenario,
    edge_pairs,
    link_pairs,
    switch,
)

NULL_COLUMNS = {
    "envelope false": "Envelopes:\na false edge",
    "envelope false_link": "Envelopes:\na false link",
    "waveform either": "Waveforms: a false\nedge or link",
}
PLANTED_COLUMNS = {
    "envelope found": "Envelopes:\nedges found",
    "envelope timed": "and just the true\nchanges, within 0.2 s",
    "envelope false": "Envelopes:\na false edge",
    "waveform found": "Waveforms:\nedges found",
    "waveform timed": "and just the true\nchanges, within 0.2 s ",
    "waveform false": "Waveforms:\na false edge",
}
_UNCHARTED = {
    "envelope clear": "Envelopes: found without a caution",
    "envelope false_change": "Envelopes: a change too many",
    "waveform clear": "Waveforms: found without a caution",
    "waveform false_change": "Waveforms: a change too many",
}


def run(seed: int, scenario: Scenario, **options: Any) -> dict[str, Any]:
    """Score the pooled fit of one simulated study."""
    study = scenario.study(seed)
    network = study.fit(**options)
    warned = any("artefact" in text for text in network.warnings)
    return study.judge(network) | {"artefact": warned}


def run_both(seed: int, scenario: Scenario) -> dict[str, Any]:
    """Score both kinds of coupling on one simulated study."""
    study = scenario.quick().study(seed)
    return each_coupling(lambda coupling: study.judge(study.fit(coupling)))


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
    pairs = edge_pairs(msn.fit_network(simulate_var(coefs, [], 1000, seed=seed)[0]))
    true = {("0", "1"), ("1", "0")}
    return {"found": true <= pairs, "false": bool(pairs - true)}


def run_fluctuation(seed: int, shape: tuple[int, int], pole: float) -> dict[str, Any]:
    """Fit plain series of which four are noisy views of one autoregression."""
    rng = np.random.default_rng(seed)
    n_epochs, n_times = shape
    noise = rng.standard_normal((n_epochs, 7, n_times + 200))
    shared = signal.lfilter([np.sqrt(1 - pole**2)], [1, -pole], noise[:, 6:])
    data = noise[:, :6] + np.array([2, 0.5, 1, 1, 0, 0])[:, None] * shared
    return {"false": bool(edge_pairs(msn.fit_network(data[..., 200:])))}


def run_reversed(seed: int, coupling: str = "envelope") -> dict[str, Any]:
    """Fit real EEG windows of which half are played backwards."""
    epochs = real_nulls.reversed_eeg(seed)
    network = msn.multiscale_connectivity(epochs, coupling=coupling, mode="pooled")
    lagged = coupling == "waveform" and link_pairs(network, claimed=True)
    return {"false": bool(edge_pairs(network, claimed=True) or lagged)}


def run_planted_meg(
    seed: int, mixing: float, coupling: str = "envelope"
) -> dict[str, Any]:
    """Fit the real 1 s MEG trials, shuffled, with one planted edge or none."""
    epochs, pair = real_nulls.planted_meg(seed, mixing)
    network = msn.multiscale_connectivity(
        epochs, coupling=coupling, fmin=8, fmax=14, mode="pooled"
    )
    return {
        "found": pair in edge_pairs(network) if mixing else np.nan,
        "false": bool(
            edge_pairs(network, claimed=True) - ({pair} if mixing else set())
        ),
    }


def _measure(
    repeat: Repeat, cases: dict[str, Scenario], columns: dict[str, str]
) -> pd.DataFrame:
    tables = ((name, repeat(run_both, scenario=case)) for name, case in cases.items())
    return print_shares("Study", tables, columns)


def _draw(table: pd.DataFrame, name: str, columns: dict[str, str]) -> None:
    aims = {heading: 0.05 for heading in columns.values() if "false" in heading}
    draw_shares(table[list(columns.values())], name, aims)


def nulls(repeat: Repeat) -> None:
    """Measure the studies without an edge."""
    true_links = {"envelope links": "Envelopes: true links found"}
    table = _measure(repeat, ALL_NULLS, NULL_COLUMNS | true_links)
    print_row(["Mean", *(percent(table[column], 1) for column in table)])
    _draw(table, "nulls", NULL_COLUMNS)


def planted(repeat: Repeat) -> None:
    """Measure the studies with edges."""
    table = _measure(repeat, PLANTED | VARIED_PLANTED, PLANTED_COLUMNS | _UNCHARTED)
    _draw(table, "planted", PLANTED_COLUMNS)


def faint(repeat: Repeat) -> None:
    """Measure faint edges, and strong ones that mislead, at delays of 5 to 60 ms."""
    table = _measure(repeat, FAINT | MISLEADING, PLANTED_COLUMNS | _UNCHARTED)
    _draw(table, "faint", PLANTED_COLUMNS)


@usual_runs(40)
def nodes(repeat: Repeat) -> None:
    """Measure what a search among more nodes costs a weak edge."""
    print_header("Nodes", "160 trials", "240 trials")
    for n_nodes in (6, 20, 68):
        size = {"n_nodes": n_nodes, "padding": 1.2, "sfreq": 100.0}
        cases = (Scenario(switch(0.7), n_epochs=n, **size) for n in (160, 240))
        tables = (repeat(run, scenario=case) for case in cases)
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
    both = {
        f"{name}, {coupling}s": (function, case | {"coupling": coupling})
        for name, (function, case) in cases.items()
        for coupling in COUPLINGS
    }
    _print_rows(repeat, both)


if __name__ == "__main__":
    with_data = [real] if real_nulls.data_folder() else []
    run_parts(__doc__, nulls, planted, faint, nodes, other, *with_data)
