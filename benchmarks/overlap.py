"""How often overlap is found when the events say nothing, and where there is none.

The epochs are shuffled and renumbered. ``python -m benchmarks.overlap``
"""

import warnings
from typing import Any
from unittest import mock

import mne
import numpy as np

import mne_msnet as msn

from .common import Repeat, percent, print_header, print_row, print_shares, run_parts

_N_TRIALS, _SFREQ = 120, 100.0
_TIMES = np.arange(491) / _SFREQ - 1.7
_COUPLED = {"n_nodes": 2, "gain": 0.6}
_WAVES = ("none", "evoked", "jittered", "rare", "spike", "pulse")


def _wave(kind: str, rng: np.random.Generator) -> np.ndarray:
    """Return what the trials have in common, in standard deviations of their noise."""
    draw = rng.random((_N_TRIALS, 1, 1))

    def burst(times: np.ndarray, width: float) -> np.ndarray:
        return 20 * np.exp(-((times / width) ** 2)) * np.cos(20 * np.pi * times)

    return {
        "none": 0 * draw,
        "evoked": (0.5 + draw) * burst(_TIMES - 0.3, 0.15),
        "jittered": burst(_TIMES - draw, 0.15),
        "rare": (draw < 0.1) * burst(_TIMES - 0.5, 0.6),
        "spike": 10 * burst(_TIMES - 2 * draw, 0.01),
        "pulse": 30.0 * ((_TIMES + draw) % 0.9 < 0.02),
    }[kind]


def study(
    seed: int, n_nodes: int, gap: float, wave: str = "none", gain: float = 0.0
) -> dict[str, Any]:
    """Fit epochs of noise whose events are about ``gap`` seconds apart.

    With a ``gain``, node 0 drives node 1. "off edge" is of a fit that takes the epochs
    to be independent.
    """
    rng = np.random.default_rng(seed)
    starts = np.cumsum(rng.uniform(0.6, 1.4, _N_TRIALS) * gap * _SFREQ).astype(int)
    noise = rng.standard_normal((n_nodes, starts[-1] + len(_TIMES)))
    noise[1, 5:] += gain * noise[0, :-5]
    data = np.array([noise[:, k : k + len(_TIMES)] for k in rng.permutation(starts)])
    data += rng.uniform(0.5, 1, (n_nodes, 1)) * _wave(wave, rng)
    epochs = mne.EpochsArray(data, mne.create_info(n_nodes, _SFREQ, "eeg"), tmin=-1.7)

    def fit() -> msn.DynamicNetwork:
        with warnings.catch_warnings(action="ignore"):
            return msn.multiscale_connectivity(epochs, tmin=-0.5, tmax=2, mode="pooled")

    network = unaware = fit()
    if found := network.settings["overlap"]:
        name = "mne_msnet.estimator.prepare.prepare_series.find_onsets"
        with mock.patch(name, return_value=None):
            unaware = fit()
    edge, off_edge = (len(each.edges) > 0 for each in (network, unaware))
    return {"found": found, "edge": edge, "off edge": off_edge}


_COLUMNS = {"found": "Overlap found", "edge": "An edge", "off edge": "If independent"}


def shared(repeat: Repeat) -> None:
    """Print how often overlap is found, and how often a false edge is."""
    tables = (
        (f"{gap} s apart, {n} nodes", repeat(study, n_nodes=n, gap=gap))
        for gap, n in ((0.3, 2), (1, 6), (2, 2), (3, 2), (3, 6))
    )
    print_shares("No edge", tables, _COLUMNS)


def edges(repeat: Repeat) -> None:
    """Print what allowing for overlap costs a true edge."""
    tables = (
        (f"{gap} s apart, wave: {wave}", repeat(study, gap=gap, wave=wave, **_COUPLED))
        for gap, wave in ((1, "none"), (9, "none"), (9, "spike"))
    )
    print_shares("A true edge", tables, _COLUMNS)


def apart(repeat: Repeat) -> None:
    """Print how often a wave is taken for overlap."""
    print_header("Wave", "2 nodes", "6 nodes")
    for wave in _WAVES:
        each = (repeat(study, n_nodes=n, gap=9, wave=wave) for n in (2, 6))
        print_row([wave, *(percent(runs["found"]) for runs in each)])


if __name__ == "__main__":
    run_parts(__doc__, shared, edges, apart)
