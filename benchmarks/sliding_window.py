"""The default call beside a sliding-window VAR, by F1 over edges and time.

The VAR gets the same series, standardised, and the window, order and threshold that
do best on these very studies. Run as ``python -m benchmarks.sliding_window``.
"""

from itertools import product
from typing import Any

import numpy as np
from mne_connectivity import vector_auto_regression

import mne_msnet as msn
from benchmarks.common import parse_arguments, print_header, print_row, repeat
from mne_msnet.simulation import simulate_study

WINDOWS = (1, 3, 5, 7, 9, 13, 15)  # samples
ORDERS = (1, 2, 3, 5)
THRESHOLDS = np.linspace(0.04, 0.6, 29)
_MARGIN = 12  # samples that the series has on each side of -0.5 to 2 s


def f1(found: np.ndarray, truth: np.ndarray) -> float:
    """Return the F1 score of a Boolean array."""
    return 2 * np.sum(found & truth) / (found.sum() + truth.sum())


def sliding_strength(data: np.ndarray, window: int, order: int) -> np.ndarray:
    """Return [source, target, time] norms from one VAR over all trials per window."""
    n_nodes = data.shape[1]
    strengths = []
    for centre in range(_MARGIN, data.shape[2] - _MARGIN):
        part = data[..., centre - window // 2 - order : centre + window // 2 + 1]
        fit = vector_auto_regression(
            part, lags=order, model="avg-epochs", verbose="error"
        )
        coefs = fit.get_data().reshape(n_nodes, n_nodes, order)
        strengths.append(np.linalg.norm(coefs, axis=2).T * (1 - np.eye(n_nodes)))
    return np.stack(strengths, axis=-1)


def run(
    seed: int, coupling: str, windows: Any = WINDOWS, orders: Any = ORDERS
) -> dict[Any, float]:
    """Score both methods on one short study."""
    epochs = simulate_study(coupling=coupling, seed=seed)[0]
    network = msn.multiscale_connectivity(epochs, tmin=-0.5, tmax=2.0)
    truth = np.zeros((6, 6, len(network.times)), bool)
    truth[0, 1] = (network.times >= 0) & (network.times < 0.75)
    pooled = (network.pooled or network).get_connectivity().get_data("dense")
    scores: dict[Any, float] = {"ours": f1(pooled > 0, truth)}
    extra = _MARGIN / network.sfreq
    data = msn.band_power_series(epochs, tmin=-0.5 - extra, tmax=2 + extra).get_data()
    data /= data.std(axis=(0, 2), keepdims=True)
    for window, order in product(windows, orders):
        strength = sliding_strength(data, window, order)
        scores |= {(window, order, t): f1(strength > t, truth) for t in THRESHOLDS}
    return scores


def main() -> None:
    """Print both mean scores."""
    args = parse_arguments(__doc__, runs=40)
    print_header(
        "Coupling", "Default call", "Sliding VAR", "Its window", "Order", "Threshold"
    )
    for coupling in ("moderate", "strong"):
        means = repeat(run, args.seeds, args.n_jobs, coupling=coupling).mean().to_dict()
        ours = means.pop("ours")
        window, order, threshold = best = max(means, key=means.get)
        settings = [f"{window} samples", order, f"{threshold:.2f}"]
        print_row([coupling, f"{ours:.3f}", f"{means[best]:.3f}", *settings])


if __name__ == "__main__":
    main()
