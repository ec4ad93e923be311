"""How often the demo's study, from sensors to edges, shows what was planted."""

import mne_msnet as msn
from mne_msnet.cli.demo import simulate_rois

from .common import parse_arguments, percent, print_header, print_row, repeat
from .scenarios import edge_pairs, link_pairs


def run(seed: int) -> dict[str, bool]:
    """Compare one study's pooled network with its truth."""
    rois, truth = simulate_rois(seed)
    network = msn.multiscale_connectivity(rois, tmin=-0.5, tmax=2.0, mode="pooled")
    assert truth.links is not None
    edges = set(zip(truth.edges["source"], truth.edges["target"], strict=True))
    links = set(zip(truth.links["node_a"], truth.links["node_b"], strict=True))
    return {
        "All four edges": edges <= edge_pairs(network),
        "A false edge": bool(edge_pairs(network) - edges),
        "All three links": links <= link_pairs(network),
        "A false link": bool(link_pairs(network) - links),
    }


def main() -> None:
    """Print the shares of studies."""
    args = parse_arguments(__doc__, runs=40)
    rows = repeat(run, args.seeds, args.n_jobs)
    print_header(*rows.columns)
    print_row([percent(rows[column]) for column in rows])


if __name__ == "__main__":
    main()
