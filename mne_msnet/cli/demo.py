"""The demo command: the paper's experiment, simulated."""

import argparse

import mne
import pandas as pd

from ..api.multiscale_connectivity import multiscale_connectivity
from ..results.dynamic_network import DynamicNetwork
from ..simulation import Truth
from ..simulation.meg import DEMO_EDGES, record_study
from ..source.label_epochs import label_epochs
from ..utils.markup import html_table
from .analyses import run_statistics
from .folder import Destination
from .messages import Warned, tell, tell_warnings, working
from .outputs import Fitted, write_results
from .readers.account import Account

_N_SURROGATES, _NULLS = 39, ("shuffle", "shift")
_N_EPOCHS = 160
_GROUPS = {"Visual": ["V3a", "MT+", "VIP"], "Frontoparietal": ["FEF", "SPL", "DLPFC"]}
TRUE_TIMES = {"on 1": 0.0, "off 1": 0.75, "on 2": 1.0, "off 2": 1.75}


def run_demo(args: argparse.Namespace) -> int:
    """Go from simulated sensors to a report, and print the found beside the planted."""
    args.out.mkdir(parents=True, exist_ok=True)
    tell(f"These data are simulated: six ROIs, 306 MEG sensors, {_N_EPOCHS} trials.")
    warned, account = Warned(), Account()
    with working(args.verbose, warned):
        rois, truth = simulate_rois(args.seed)
        account.use("ROIs", rois.ch_names, "simulated")
        network = multiscale_connectivity(
            rois, coupling=args.coupling, tmin=-0.5, tmax=2.0, n_jobs=args.n_jobs
        )
        comparison = planted_and_found(truth, network.pooled or network)
        analyses = run_statistics(
            network, _N_SURROGATES, args.seed, args.n_jobs, _NULLS
        )
        summary = write_results(
            Destination(args.out),
            "demo",
            "Simulated MEG experiment",
            {"": Fitted(network, analyses)},
            account,
            args.n_jobs,
            extras={"Planted and found": html_table(comparison)},
            groups=_GROUPS,
            event_times=TRUE_TIMES,
        )
    tell_warnings(warned.texts())
    tell(comparison.to_string(index=False))
    if args.coupling == "waveform":
        tell("The planted links share only amplitude, which waveforms do not show.")
    tell("\n".join(["", *summary]))
    return 0


def simulate_rois(seed: int | None) -> tuple[mne.EpochsArray, Truth]:
    """Simulate the demo's sensors, and take them to the six ROIs."""
    epochs, inverse, labels, truth = record_study(DEMO_EDGES, _N_EPOCHS, seed)
    rois = label_epochs(epochs, inverse, labels, mode="max_power", fmin=8, fmax=12)
    return rois, truth


def planted_and_found(truth: Truth, network: DynamicNetwork) -> pd.DataFrame:
    """List each edge and link with the times at which it was planted and found."""
    assert truth.links is not None
    tables = {
        "planted": (truth.edges, truth.links.assign(tmin=-0.5, tmax=2.0)),
        "found": (network.edges, network.links),
    }
    times: dict[str, dict[str, str]] = {}
    for column, (edges, links) in tables.items():
        pairs = [
            *(edges["source"] + " -> " + edges["target"]),
            *(links["node_a"] + " -- " + links["node_b"]),
        ]
        spans = [
            f"{row.tmin:.2f} to {row.tmax:.2f} s"
            for row in (*edges.itertuples(), *links.itertuples())
        ]
        for pair, span in zip(pairs, spans, strict=True):
            cells = times.setdefault(pair, {})
            cells[column] = f"{cells[column]}, {span}" if column in cells else span
    table = pd.DataFrame.from_dict(times, orient="index", columns=list(tables))
    return table.fillna("no").reset_index(names="pair")
