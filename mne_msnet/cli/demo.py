"""The demo command: the paper's experiment, simulated."""

import argparse

from ..pipeline import multiscale_connectivity
from ..rois.extract import label_epochs
from ..simulation import simulate_meg_study
from .messages import tell, working
from .outputs import edge_lines, run_statistics, write_results

_GROUPS = {"Visual": ["V3a", "MT+", "VIP"], "Frontoparietal": ["FEF", "SPL", "DLPFC"]}


def run_demo(args: argparse.Namespace) -> int:
    """Go from simulated sensors to a report, and print the found beside the planted."""
    args.out.mkdir(parents=True, exist_ok=True)
    tell("These data are simulated: six dipoles, 306 MEG sensors, 160 trials.")
    with working(args.verbose) as warned:
        epochs, inverse, labels, truth = simulate_meg_study(seed=args.seed)
        rois = label_epochs(epochs, inverse, labels)
        del epochs
        tell("\n".join(["Edges planted:", *edge_lines(truth.edges)]))
        network = multiscale_connectivity(rois, tmin=-0.5, tmax=2.0, n_jobs=args.n_jobs)
        summary = write_results(
            args.out,
            "demo",
            "Simulated MEG experiment",
            network,
            run_statistics(network, 99, args.seed, args.n_jobs),
            groups=_GROUPS,
            event_times={"true on": 0.0, "true off": 0.75},
        )
    tell("\n".join(summary + warned))
    return 0
