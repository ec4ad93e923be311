"""How often the demo's study, from sensors to edges, shows what was planted."""

import mne_msnet as msn
from mne_msnet.simulation import simulate_meg_study

from .common import parse_arguments, percent, print_header, print_row, repeat
from .scenarios import edge_pairs


def run(seed: int) -> dict[str, bool]:
    """Compare one study's pooled network with its truth."""
    epochs, inverse, labels, truth = simulate_meg_study(seed=seed)
    rois = msn.label_epochs(epochs, inverse, labels, mode="max_power")
    del epochs
    network = msn.multiscale_connectivity(rois, tmin=-0.5, tmax=2.0)
    planted = set(zip(truth.edges.source, truth.edges.target, strict=True))
    assert network.pooled is not None and truth.links is not None
    links = network.pooled.links[["node_a", "node_b"]].to_numpy()
    return {
        "Both edges": planted <= edge_pairs(network),
        "A false edge": bool(edge_pairs(network) - planted),
        "All three links": {*map(frozenset, truth.links.to_numpy())}
        <= {*map(frozenset, links)},
    }


def main() -> None:
    """Print the shares of studies."""
    args = parse_arguments(__doc__, runs=20)
    rows = repeat(run, args.seeds, args.n_jobs)
    print_header(*rows.columns)
    print_row([percent(rows[column]) for column in rows])


if __name__ == "__main__":
    main()
