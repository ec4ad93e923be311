"""Whether a link's change is given the right kind, and its strength the right size.

Run as ``python -m benchmarks.link_changes [PART ...]``. Two of three nodes have a link
that is weak or absent on one side of 0.75 s and strong on the other, while their power
stays as it is. The link grows for odd seeds, and fades for even ones. The envelopes
share a gain, and the link's size is the standard deviation of its logarithm. The
waveforms are a quarter of a cycle apart without a delay, and the size is their
coherence.
"""

from functools import partial
from typing import Any

import mne
import numpy as np
from scipy import signal

import mne_msnet as msn
from mne_msnet.simulation import simulate_network
from mne_msnet.simulation.nuisances import slow_gain

from .common import Repeat, print_header, print_row, print_shares, run_parts, usual_runs
from .scenarios import edge_pairs

_SFREQ = 100.0
_CHANGE_TIME = 0.75
# The coupling, the link's two sizes, and the standard deviation of its change time.
_CASES = [
    (coupling, (weak, 0.6), jitter)
    for coupling, clear, faint in (("envelope", 0.3, 0.2), ("waveform", 0.2, 0.1))
    for weak, jitter in ((clear, 0.0), (faint, 0.0), (0.0, 0.0), (0.0, 0.2))
]
_COLUMNS = {
    "strength": "`strength` only",
    "switch": "`on` or `off`",
    "no change": "No change",
    "edge": "An edge and no link",
    "nothing": "Neither",
}


def study(
    seed: Any, coupling: str, sizes: tuple[float, ...], jitter: float, n_epochs: int
) -> mne.BaseEpochs:
    """Simulate epochs in which nodes 0 and 1 have a link of these two sizes in turn."""
    rng = np.random.default_rng(seed)
    epochs, _ = simulate_network(
        n_nodes=3, n_epochs=n_epochs, padding=1.2, sfreq=_SFREQ, seed=rng
    )
    data = epochs.get_data(copy=False)
    change_times = rng.normal(_CHANGE_TIME, jitter, (n_epochs, 1))
    size = np.where(epochs.times < change_times, *sizes)
    if coupling == "envelope":
        normal = np.log(slow_gain(rng, size.shape, _SFREQ, depth=1.0)) + 1
        data[:, :2] *= np.exp(size * normal - size**2)[:, None]  # a mean square of 1
    else:
        shifted = signal.hilbert(data[:, 0]).imag
        data[:, 1] = np.sqrt(1 - size**2) * data[:, 1] + size * shifted
    return epochs


def run(
    seed: int, coupling: str, sizes: tuple[float, ...], jitter: float, n_subjects: int
) -> dict[str, bool]:
    """Tell which kinds of change the link has, in one subject or in a group."""
    sizes = sizes if seed % 2 else sizes[::-1]
    n_epochs = 160 if n_subjects == 1 else 40
    networks = [
        msn.multiscale_connectivity(
            study([seed, subject], coupling, sizes, jitter, n_epochs),
            coupling=coupling,
            mode="pooled",
            tmin=-0.5,
            tmax=2.0,
        )
        for subject in range(n_subjects)
    ]
    network: Any = networks[0] if n_subjects == 1 else msn.fit_group(networks).pooled
    pair = "node_a == '0' and node_b == '1'"
    kinds = set(network.link_changes.query(pair)["kind"])
    is_linked = not network.links.query(pair).empty
    is_edge = bool(edge_pairs(network) & {("0", "1"), ("1", "0")})
    return {
        "strength": kinds == {"strength"},
        "switch": bool(kinds & {"on", "off"}),
        "no change": is_linked and not kinds,
        "edge": not is_linked and is_edge,
        "nothing": not is_linked and not is_edge,
    }


def run_strength(seed: int, coupling: str, size: float) -> dict[str, float]:
    """Return a steady link's pooled strength, and the greatest in any of 80 trials."""
    epochs = study(seed, coupling, (size, size), 0.0, 80)
    network: Any = msn.multiscale_connectivity(
        epochs, coupling=coupling, tmin=-0.5, tmax=2.0
    )
    return {
        "pooled": network.pooled.links["strength"].max(),
        "trial": network.links["strength"].max(),
    }


def _print_kinds(repeat: Repeat, n_subjects: int, cases: list[Any]) -> None:
    measure = partial(repeat, run, n_subjects=n_subjects)
    tables = (
        (
            f"{coupling}, sizes {sizes[0]} and {sizes[1]}, jitter {jitter} s",
            measure(coupling=coupling, sizes=sizes, jitter=jitter),
        )
        for coupling, sizes, jitter in cases
    )
    print_shares("Link", tables, _COLUMNS)


def subject(repeat: Repeat) -> None:
    """Print the shares of studies of 160 trials that have each kind of change."""
    _print_kinds(repeat, 1, _CASES)


@usual_runs(40)
def group(repeat: Repeat) -> None:
    """Print the same for groups of 10 subjects with 40 trials, in half of the cases."""
    _print_kinds(repeat, 10, [_CASES[index] for index in (0, 3, 4, 7)])


@usual_runs(40)
def strengths(repeat: Repeat) -> None:
    """Print the strengths of links from weak to nearly perfect."""
    print_header("Link", "Pooled, mean", "Pooled, greatest", "A trial's, greatest")
    sizes = {"waveform": (0.3, 0.6, 0.99), "envelope": (1.0,)}
    for coupling in sizes:
        for size in sizes[coupling]:
            table = repeat(run_strength, coupling=coupling, size=size)
            values = table["pooled"].mean(), *table.max()
            print_row([f"{coupling}, size {size}", *(f"{x:.2f}" for x in values)])


if __name__ == "__main__":
    run_parts(__doc__, subject, group, strengths)
