"""The demo command: the paper's experiment, simulated."""

import argparse

from ..api.multiscale_connectivity import multiscale_connectivity
from ..simulation import simulate_meg_study
from ..source.label_epochs import label_epochs
from .analyses import run_statistics
from .folder import Destination
from .messages import Warned, tell, tell_warnings, working
from .outputs import Fitted, write_results
from .readers.account import Account

_N_SURROGATES, _NULLS = 99, ("shuffle", "shift")
_GROUPS = {"Visual": ["V3a", "MT+", "VIP"], "Frontoparietal": ["FEF", "SPL", "DLPFC"]}


def run_demo(args: argparse.Namespace) -> int:
    """Go from simulated sensors to a report, and print the found beside the planted."""
    args.out.mkdir(parents=True, exist_ok=True)
    tell("These data are simulated: six ROIs, 306 MEG sensors, 160 trials.")
    warned, account = Warned(), Account()
    with working(args.verbose, warned):
        epochs, inverse, labels, truth = simulate_meg_study(seed=args.seed)
        rois = label_epochs(epochs, inverse, labels, mode="max_power", fmin=8, fmax=12)
        account.use("ROIs", rois.ch_names, "simulated")
        del epochs
        tell("Edges planted:")
        for edge in truth.edges.itertuples():
            when = f"from {edge.tmin:.2f} to {edge.tmax:.2f} s"
            tell(f"  {edge.source} -> {edge.target} {when}")
        if truth.links is not None:
            pairs = truth.links["node_a"] + " -- " + truth.links["node_b"]
            tell(f"Links planted: {', '.join(pairs)}")
            if args.coupling == "waveform":
                tell("  These share only their amplitude, which waveforms do not show.")
        network = multiscale_connectivity(
            rois, coupling=args.coupling, tmin=-0.5, tmax=2.0, n_jobs=args.n_jobs
        )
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
            groups=_GROUPS,
            event_times={"true on": 0.0, "true off": 0.75},
        )
    tell_warnings(warned.texts())
    tell("\n".join(summary))
    return 0
