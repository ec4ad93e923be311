"""How well planted coupling is found: long trials, short studies and jitter.

Run as ``python -m benchmarks.recovery``.
"""

from typing import Any

import numpy as np
import pandas as pd

import mne_msnet as msn
from benchmarks.common import parse_arguments, percent, print_header, print_row, repeat
from mne_msnet.simulation import simulate_study, simulate_var

WINDOW: dict[str, Any] = {"tmin": -0.5, "tmax": 2.0}


def long_trials(seed: int, n_epochs: int = 10, exact: bool = False) -> dict[str, Any]:
    """Score strong coupling that begins in the middle of 20 s trials."""
    window: dict[str, Any] = {"tmin": -10.0, "tmax": 10.0}
    epochs = simulate_study(
        coupling="strong", n_epochs=n_epochs, offset=None, seed=seed, **window
    )[0]
    network = msn.multiscale_connectivity(epochs, mode="single", **window)
    edges = network.edges
    forward = edges.query("source == '0' and target == '1' and abs(tmin) <= 1")
    result = {
        "found": forward["epoch"].nunique() / n_epochs,
        "reversed": edges.query("source == '1' and target == '0'")["epoch"].nunique()
        / n_epochs,
    }
    if exact:
        other = msn.multiscale_connectivity(
            epochs, mode="single", search="exact", **window
        )
        both = pd.concat([network.change_points, other.change_points])
        result["same"] = (
            1 - both.drop_duplicates(keep=False)["epoch"].nunique() / n_epochs
        )
    return result


def short_study(seed: int, coupling: str) -> dict[str, Any]:
    """Score the default call on 160 trials that are coupled from 0 to 0.75 s."""
    epochs = simulate_study(coupling=coupling, seed=seed)[0]
    network = msn.multiscale_connectivity(epochs, **WINDOW)
    pooled = network.pooled or network
    times = pooled.change_points["time"].to_numpy()
    errors = times - [0, 0.75] if len(times) == 2 else np.full(2, np.nan)
    onsets = network.edges.query("source == '0' and target == '1'").groupby("epoch")[
        "tmin"
    ]
    counts = np.histogram(onsets.min(), np.arange(-0.625, 2.2, 0.25))[0]
    return {
        "two": np.all(np.abs(errors) <= 0.15),
        "peak": counts.argmax() == 2,
        "clean": len(pooled.edges.query("source != '0' or target != '1'")) == 0,
        "onset": errors[0],
        "offset": errors[1],
    }


def jittered(seed: int) -> dict[str, Any]:
    """Score per-trial onsets that vary by 0.4 s either way."""
    epochs, truth = simulate_study(
        coupling="strong", tmin=-1.0, offset=None, jitter=0.4, seed=seed
    )
    network = msn.multiscale_connectivity(epochs, tmin=-1.0, tmax=2.0)
    changes = network.change_points.query("node == '1'")
    first = changes.groupby("epoch").first().reset_index(drop=True)
    errors = first["time"] - truth.onsets
    return {
        "one": len(changes) == len(epochs),
        "r": first["time"].corr(truth.onsets) if len(first) else 0.0,
        "covered": np.mean(errors.abs() <= 2 * first["time_sd"]),
        "bias": errors.mean(),
    }


def own_change(seed: int, what: str) -> dict[str, Any]:
    """Score a lasting edge whose source or target changes its power or spectrum."""
    coefs = np.zeros((2, 3, 3, 1))
    coefs[:, 0, 1] = 0.5
    node = int(what.startswith("target"))
    coefs[1, node, node] = 0.7 * what.endswith("spectrum")
    data = simulate_var(coefs, [500], 1000, seed=seed)[0]
    if what.endswith("power"):
        data[node, 500:] *= 3
    network = msn.fit_network(data)
    return {"change": len(network.change_points) > 0}


def indirect(seed: int, links: list[tuple[int, int, int]]) -> dict[str, Any]:
    """Score strong links (source, target, delay in samples) seen through noise."""
    rhythms = simulate_study(coupling="none", snr=1e6, sfreq=100.0, seed=seed)[0]
    epochs = simulate_study(coupling="none", snr=0.0, sfreq=100.0, seed=seed + 10**6)[0]
    data, on = rhythms.get_data() / 1e6, (epochs.times >= 0) & (epochs.times < 0.75)
    for source, target, delay in links:
        mixed = 0.31 * data[:, target] + 0.95 * np.roll(data[:, source], delay, axis=-1)
        data[:, target] = np.where(on, mixed, data[:, target])
    epochs.apply_function(lambda noise: noise + 3 * data, "all", channel_wise=False)
    network = msn.multiscale_connectivity(epochs, mode="pooled", **WINDOW)
    return _score_pairs(network, {(str(link[0]), str(link[1])) for link in links})


def _pairs(edges: pd.DataFrame) -> set[tuple[str, str]]:
    return set(zip(edges["source"], edges["target"], strict=True))


def _score_pairs(
    network: msn.DynamicNetwork, planted: set[tuple[str, str]]
) -> dict[str, Any]:
    found = _pairs(network.edges)
    return {"found": planted <= found, "false": bool(found - planted)}


def main() -> None:
    """Print a table for each kind of study."""
    args = parse_arguments(__doc__)
    seeds = args.seeds, args.n_jobs
    print_header("Trials", "Edge begins within 1 s", "Reverse edge", "Same as exact")
    for n_epochs in (1, 10):
        table = repeat(long_trials, *seeds, n_epochs=n_epochs, exact=True)
        print_row([n_epochs, *(percent(table[column], 1) for column in table)])
    print_header(
        *("Coupling", "Two changes within 0.15 s", "Onsets peak in the true bin"),
        *("No other edge", "Onset error", "Offset error"),
    )
    for coupling in ("moderate", "strong"):
        table = repeat(short_study, *seeds, coupling=coupling)
        errors = [f"{table[end].mean():+.2f} s" for end in ("onset", "offset")]
        print_row(
            [coupling, *(percent(table[c]) for c in ("two", "peak", "clean")), *errors]
        )
    print_header("One change", "Correlation", "Truth within 2 SD", "Mean error")
    table = repeat(jittered, *seeds)
    r, bias = f"{table['r'].mean():.2f}", f"{table['bias'].mean():+.2f} s"
    print_row([percent(table["one"]), r, percent(table["covered"]), bias])
    print_header("What changes", "Runs with a change point")
    for what in (
        "source's power",
        "target's power",
        "source's spectrum",
        "target's spectrum",
    ):
        print_row([what, percent(repeat(own_change, *seeds, what=what)["change"])])
    print_header("Network", "All planted edges", "A false edge")
    for name, links in {
        "Common driver, equal delays": [(0, 1, 10), (0, 2, 10)],
        "Common driver, 70 and 140 ms": [(0, 1, 7), (0, 2, 14)],
        "Chain of three": [(0, 1, 10), (1, 2, 10)],
        "One edge, 30 ms": [(0, 1, 3)],
    }.items():
        table = repeat(indirect, *seeds, links=links)
        print_row([name, percent(table["found"]), percent(table["false"])])


if __name__ == "__main__":
    main()
