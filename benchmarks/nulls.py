"""How often something is found where there is no coupling.

Run as ``python -m benchmarks.nulls``. It writes docs/images/independent.png. The real
nulls need MSNET_TEST_DATA.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import mne
import numpy as np
import pandas as pd

import mne_msnet as msn
from benchmarks import real_nulls
from benchmarks.charts import draw_shares
from benchmarks.common import parse_arguments, percent, print_header, print_row, repeat
from mne_msnet.simulation import simulate_study

_CHARTED = {
    "pooled": "Pooled studies\nwith an edge",
    "link": "Pooled studies\nwith a link",
    "edge": "Node-trials with an\nedge, fitted alone",
}
Study = tuple[mne.BaseEpochs, dict[str, Any]]
SHORT: dict[str, Any] = {"tmin": -0.5, "tmax": 2.0, "band": (8, 12), "padding": 1.2}
LONG: dict[str, Any] = {"tmin": -10.0, "tmax": 10.0, "n_epochs": 20}


def simulated(seed: int, rank: int | None = None, **case: Any) -> Study:
    """Simulate a null; ``rank`` projects the nodes onto that many dimensions."""
    case = SHORT | case
    epochs = simulate_study(coupling="none", seed=seed, **case)[0]
    if rank is not None:
        n_nodes = len(epochs.ch_names)
        basis = np.random.default_rng(seed).standard_normal((n_nodes, n_nodes))
        basis[:, 0] = 1  # the first to go is the mean, as in an average reference
        kept = np.linalg.qr(basis)[0][:, -rank:]
        epochs.apply_function(lambda x: kept @ kept.T @ x, "all", channel_wise=False)
    fmin, fmax = case["band"]
    return epochs, {
        "tmin": case["tmin"],
        "tmax": case["tmax"],
        "fmin": fmin,
        "fmax": fmax,
    }


def artefacts(seed: int) -> Study:
    """Simulate a null with trials of uneven gain, two of them 100 times too large."""
    epochs, window = simulated(seed)
    gains = np.exp(np.random.default_rng(seed).normal(0, 0.7, (len(epochs), 1, 1)))
    gains[:2] = 100
    return epochs.apply_function(lambda x: x * gains, "all", channel_wise=False), window


def mixed(seed: int, make: Callable[[int], Study], most: float) -> Study:
    """Let each node of a null receive up to ``most`` of each other."""
    epochs, window = make(seed)
    n_nodes = len(epochs.ch_names)
    mix = np.random.default_rng(seed).uniform(0, most, (n_nodes, n_nodes))
    np.fill_diagonal(mix, 1)
    return epochs.apply_function(lambda x: mix @ x, "all", channel_wise=False), window


def _meg(seed: int, duration: float) -> Study:
    window = {"tmin": 1.1, "tmax": 1.1 + duration}
    return real_nulls.meg_null(seed, duration + 1.7), window


def _eeg(seed: int) -> Study:
    return real_nulls.eeg_null(seed), {"tmin": -1.0, "tmax": 3.0}


SIMULATED: dict[str, Callable[[int], Study]] = {
    f"{name}, {length}": partial(simulated, **nuisance, **size)  # type: ignore[arg-type]
    for name, nuisance in {
        "Plain": {},
        "Bursty": {"nuisance": "bursty", "snr": 3.0},
        "Shared fall": {"nuisance": "shared_fall", "snr": 3.0},
        "Leakage": {"nuisance": "leakage", "snr": 3.0},
    }.items()
    for length, size in {"short": {}, "long": LONG, "unpadded": {"padding": 0}}.items()
} | {
    "Theta (4–8 Hz), short": partial(simulated, band=(4.0, 8.0)),
    "Beta (15–25 Hz), short": partial(simulated, band=(15.0, 25.0)),
    "Uneven gain and artefacts, short": artefacts,
    "Bursty, leakage up to 0.8": partial(
        mixed, make=partial(simulated, nuisance="bursty", snr=3.0), most=0.8
    ),
    "Rank 5 of 6 (average reference)": partial(simulated, rank=5, snr=3.0),
    "Rank 5 of 6, bursty": partial(simulated, rank=5, snr=3.0, nuisance="bursty"),
    "Rank 60 of 68": partial(simulated, rank=60, n_nodes=68, sfreq=50.0, snr=3.0),
    "Rank 60 of 68, bursty": partial(
        simulated, rank=60, n_nodes=68, sfreq=50.0, snr=3.0, nuisance="bursty"
    ),
}
REAL: dict[str, Callable[[int], Study]] = {
    "Real MEG, 2.5 s": partial(_meg, duration=2.5),
    "Real MEG, 20 s": partial(_meg, duration=20.0),
    "Real EEG, 4 s": _eeg,
}
REAL_MIXED: dict[str, Callable[[int], Study]] = {
    f"{name}, leakage up to {most}": partial(mixed, make=REAL[name], most=most)
    for name in ("Real MEG, 2.5 s", "Real EEG, 4 s")
    for most in (0.4, 0.8)
}


def run(seed: int, make: Callable[[int], Study], **options: Any) -> dict[str, Any]:
    """Fit one null study, each trial alone and pooled."""
    epochs, window = make(seed)
    fit = partial(msn.multiscale_connectivity, epochs, **window, **options)
    single, pooled = fit(mode="single"), fit(mode="pooled")
    n_fits = len(single) * len(single.names)
    return {
        "edge": single.edges.groupby(["epoch", "target"]).ngroups / n_fits,
        "change": single.change_points.groupby(["epoch", "node"]).ngroups / n_fits,
        "pooled": len(pooled.edges) + len(pooled.change_points) > 0,
        "link": len(pooled.links) > 0,
        "pooled_edges": len(pooled.edges),
    }


def run_links(seed: int, n_epochs: int) -> dict[str, Any]:
    """Tell whether long, bursty trials that are fitted alone get a link."""
    case: dict[str, Any] = LONG | {
        "n_epochs": n_epochs,
        "nuisance": "bursty",
        "snr": 3.0,
    }
    epochs, window = simulated(seed, **case)
    links = msn.multiscale_connectivity(epochs, mode="single", **window).links
    return {"link": links["epoch"].nunique() / n_epochs}


def run_preset(seed: int, make: Callable[[int], Study]) -> dict[str, Any]:
    """Fit one trial of a null study with the paper's preset."""
    epochs, window = make(seed)
    network = msn.multiscale_connectivity(epochs[:1], preset="paper", **window)
    present = network.get_connectivity(average=True).get_data() > 0
    return {
        "share": present.mean() * 36 / 30,
        "changes": len(network.change_points) / 6,
    }


def main() -> None:
    """Print the false rates, then those of the paper's preset."""
    args = parse_arguments(__doc__)
    cases = SIMULATED | (REAL | REAL_MIXED if real_nulls.data_folder() else {})
    print_header(
        *("Null", "Node-trials with an edge", "with a change"),
        *("Pooled studies with an edge", "with a link", "Pooled edges per study"),
    )
    shares = {}
    for name, make in cases.items():
        table = repeat(run, args.seeds, args.n_jobs, make=make)
        shares[name] = table[list(_CHARTED)].astype(float).mean()
        rates = [percent(table[column], 2) for column in ("edge", "change")]
        rates += [percent(table[column]) for column in ("pooled", "link")]
        print_row([name, *rates, f"{table['pooled_edges'].mean():.2f}"])
    chart = pd.DataFrame(shares).T.rename(columns=_CHARTED)
    draw_shares(chart, "independent", {_CHARTED["pooled"]: 0.05})
    print_header("Null", "Absent edges selected", "Change points per node-trial")
    cases = {"Plain, 600 Hz": partial(simulated, sfreq=600.0, n_epochs=1)} | cases
    for name in (
        name for name in ("Plain, 600 Hz", "Real MEG, 2.5 s") if name in cases
    ):
        table = repeat(run_preset, args.seeds, args.n_jobs, make=cases[name])
        print_row([name, percent(table["share"]), f"{table['changes'].mean():.1f}"])


if __name__ == "__main__":
    main()
