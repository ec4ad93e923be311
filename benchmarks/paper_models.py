"""The paper's Models A, B and C, under both penalties and both partitions.

Run as ``python -m benchmarks.paper_models``.
"""

from itertools import product
from typing import Any

import numpy as np

import mne_msnet as msn
from benchmarks.common import parse_arguments, percent, print_header, print_row, repeat
from mne_msnet.simulation import simulate_paper_model

# Tables 1 and 2 of the paper, in runs of 100, for the dyadic and recursive partition:
# the right number of changes, all of them exact, and no false edge.
PUBLISHED = {
    ("A", 3): ((100, 100, 100), (100, 100, 100)),
    ("B", 3): ((72, 72, 97), (100, 89, 94)),
    ("C", 3): ((0, 0, 100), (11, 11, 100)),
    ("B", 5): ((58, 58, 98), (100, 83, 98)),
    ("B", 7): ((32, 32, 100), (77, 62, 97)),
    ("B", 11): ((4, 4, 100), (46, 44, 100)),
    ("B", 13): ((0, 0, 100), (7, 7, 100)),
    ("B", 15): ((0, 0, 100), (0, 0, 100)),
}


def run(
    seed: int, model: str, n_nodes: int = 3, exact: bool = False, **options: Any
) -> dict[str, Any]:
    """Score node 0, as the paper does. With ``exact``, compare the two searches too."""
    data, truth = simulate_paper_model(model, n_nodes=n_nodes, seed=seed)
    network = msn.fit_network(data, lags=2, **options)
    changes = network.change_points.query("node == '0'")["sample"].to_numpy()
    edges, true_edges = network.edges.query("target == '0'"), truth.edges
    right = len(changes) == len(truth.change_points)
    error = (
        np.abs(changes - truth.change_points["time"].to_numpy()) if right else np.inf
    )
    sets = [list(e.groupby("tmin")["source"].agg(set)) for e in (edges, true_edges)]
    pairs = edges.reset_index().merge(true_edges, on="source", suffixes=("", "_true"))
    middle = (pairs["tmin"] + pairs["tmax"]) / 2
    is_true = pairs[middle.between(pairs["tmin_true"], pairs["tmax_true"])]["index"]
    result = {
        "count": right,
        "within_5": np.all(error <= 5),
        "within_13": np.all(error <= 13),
        "neighbours": right and sets[0] == sets[1],
        "no_false_edge": is_true.nunique() == len(edges),
        "others_still": len(network.change_points) == len(changes),
    }
    if exact:
        other = msn.fit_network(data, lags=2, search="exact", **options)
        result["same"] = other.change_points.equals(network.change_points)
    return result


def run_oracle(seed: int) -> dict[str, Any]:
    """Place Model B's changes by maximum likelihood, given its true coefficients."""
    y, a, b = simulate_paper_model("B", seed=seed)[0]
    means = [0.5 * x[1:-1] + 0.25 * x[:-2] for x in (a, b)] + [0.5 * (a - b)[1:-1]]
    first, second, third = np.cumsum((y[2:] - np.array(means)) ** 2, axis=1)
    late = np.argmin(np.minimum.accumulate(first - second) + second - third)
    early = np.argmin((first - second)[: late + 1])
    # Index k is sample k + 2, the last before the change.
    error = np.abs(np.array([early, late]) + 3 - [512, 768]).max()
    return {"within_5": error <= 5, "within_13": error <= 13}


def flipped_model_b(seed: int) -> np.ndarray:
    """Simulate Model B with -0.5 as the first coefficient of its last segment.

    With that sign and a known noise level, the dyadic fit gives about the published
    share of runs with the right number of changes.
    """
    data = simulate_paper_model("B", seed=seed)[0]
    data[0, 768:] -= data[1, 767:-1]
    return data


def run_flipped(seed: int, noise_std: float | None) -> dict[str, Any]:
    """Fit it dyadically, charging a split once per coefficient."""
    options: dict[str, Any] = {"partition": "dyadic", "split_penalty": 0.5 * 4}
    network = msn.fit_network(
        flipped_model_b(seed), lags=2, penalty="paper", noise_std=noise_std, **options
    )
    return {"count": len(network.change_points) == 2}


def main() -> None:
    """Print a table for each partition."""
    args = parse_arguments(__doc__)
    for index, partition in ((1, "recursive"), (0, "dyadic")):
        print(f"\n{partition}")
        print_header(
            *("Model", "Nodes", "Penalty", "Right count", "Within 5", "Within 13"),
            *("Neighbours exact", "No false edge", "No change elsewhere"),
            *["Same as exact"] * index,
        )
        for (model, n), penalty in product(
            [*PUBLISHED, ("B", 68)], ("paper", "calibrated")
        ):
            if penalty == "paper" and (model, n) in PUBLISHED:
                count, placed, clean = (f"{v}%" for v in PUBLISHED[model, n][index])
                published = [model, n, "*published*", count, placed, "", "", clean, ""]
                print_row(published + [""] * index)
            exact = partition == "recursive" and n in (3, 5)
            case = {"penalty": penalty, "partition": partition, "exact": exact}
            table = repeat(run, args.seeds, args.n_jobs, model=model, n_nodes=n, **case)
            cells = [percent(table[column]) for column in table]
            print_row([model, n, penalty, *cells, *[""] * (index - exact)])
    print_header("Model B, flipped, dyadic, split_penalty=2", "Right count")
    for noise_std in (None, 1.0):
        table = repeat(run_flipped, args.seeds, args.n_jobs, noise_std=noise_std)
        print_row([f"noise_std={noise_std}", percent(table["count"])])
    print_header("Model B", "Within 5", "Within 13")
    table = repeat(run_oracle, args.seeds, args.n_jobs)
    print_row(["True coefficients known", *(percent(table[c]) for c in table)])


if __name__ == "__main__":
    main()
