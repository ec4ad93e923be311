"""Links beside mne-connectivity's envelope correlation, on the same studies.

Run as ``python -m benchmarks.links [PART ...]``. The peer has the evoked wave removed,
and is orthogonalised pairwise or symmetrically. It correlates envelopes in 20 blocks of
consecutive trials, so that it sees slow gains too. Its links are the pairs whose
signed correlation is above zero, by a sign-flip test of the largest t, at 5%. The part
``halves`` needs MSNET_TEST_DATA.
"""

from itertools import combinations
from typing import Any

import mne
import numpy as np
from mne_connectivity import envelope_correlation, symmetric_orth
from scipy import fft, signal

import mne_msnet as msn

from .common import Repeat, print_header, print_row, print_shares, run_parts
from .real_nulls import data_folder, eeg_recording
from .scenarios import LINK_NULLS, LINKS, NULLS, Pair, Scenario, link_pairs

METHODS = ("mne_msnet", "pairwise", "symmetric")
_RELEASED = ("leakage", "shared gain", "jittered fall")
_N_BLOCKS = 20
Result = tuple[set[Pair], np.ndarray]  # the links, and every pair's evidence


def peer(epochs: mne.BaseEpochs, options: dict[str, Any], method: str) -> Result:
    """Return the envelope correlation's links, and each pair's t."""
    sfreq, band = epochs.info["sfreq"], [options["fmin"], options["fmax"]]
    sos = signal.butter(4, band, "bandpass", fs=sfreq, output="sos")
    data = signal.sosfiltfilt(sos, epochs.get_data())
    data -= data.mean(axis=0)
    n_epochs, n_nodes, n_times = data.shape
    if method == "symmetric":
        joined = symmetric_orth(np.hstack(list(data)) / data.std())
        data = joined.reshape(n_nodes, n_epochs, n_times).swapaxes(0, 1)
    inside = (options["tmin"] <= epochs.times) & (epochs.times <= options["tmax"])
    kept = np.flatnonzero(inside)[:: max(int(sfreq / 4 / np.ptp(band)), 1)]
    analytic = signal.hilbert(data, fft.next_fast_len(n_times))[..., kept]
    blocks = [np.hstack(list(block)) for block in np.array_split(analytic, _N_BLOCKS)]
    correlations = envelope_correlation(
        blocks, orthogonalize=method == "pairwise" and method, absolute=False
    ).get_data("dense")[..., 0]
    a, b = np.triu_indices(n_nodes, 1)
    t, p, _ = mne.stats.permutation_t_test(correlations[:, b, a], 1000, tail=1, seed=0)
    pairs = zip(combinations(epochs.ch_names, 2), (p <= 0.05) & (t > 0), strict=True)
    return {pair for pair, passed in pairs if passed}, t


def find(epochs: mne.BaseEpochs, options: dict[str, Any], method: str) -> Result:
    """Return one method's links without a caution, and each pair's evidence."""
    if method != "mne_msnet":
        return peer(epochs, options, method)
    network = msn.multiscale_connectivity(epochs, mode="pooled", **options)
    t = network.get_evidence(of="links").get_data("dense").mean(axis=-1)
    return link_pairs(network, claimed=True), t[np.triu_indices(len(t), 1)]


def run(seed: int, scenario: Scenario) -> dict[str, Any]:
    """Score each method's links in one study."""
    study, row = scenario.quick().study(seed), {}
    for method in METHODS:
        detected, true = find(study.epochs, study.options, method)[0], study.linked
        row[f"{method} found"] = len(detected & true) / len(true) if true else np.nan
        row[f"{method} false"] = bool(detected - true)
    return row


def studies(repeat: Repeat) -> None:
    """Print the share of true links found, and of studies with a false one."""
    cases = LINK_NULLS | {name: NULLS[name] for name in _RELEASED} | LINKS
    del cases["bursts, average reference"]  # the symmetric peer needs full rank
    columns = {f"{m} {k}": f"{m}: {k}" for k in ("found", "false") for m in METHODS}
    tables = ((name, repeat(run, scenario=case)) for name, case in cases.items())
    print_shares("Study", tables, columns)


def halves(_: Repeat) -> None:
    """Print how well the odd and even trials of the real EEG's 64 channels agree."""
    print_header("Band", "Method", "Odd", "Even", "In both", "Evidence correlates")
    with mne.use_log_level("error"):
        cues: Any = ["T1", "T2"]
        eeg = mne.Epochs(eeg_recording(), None, cues, -2.2, 4.2, None, preload=True)
        for fmin, fmax in ((8, 12), (15, 25)):
            options = {"fmin": fmin, "fmax": fmax, "tmin": -1, "tmax": 3}
            for method in METHODS:
                (a, one), (b, other) = (
                    find(eeg[k::2], options, method) for k in (0, 1)
                )
                r = f"{np.corrcoef(one, other)[0, 1]:.2f}"
                print_row([f"{fmin}-{fmax} Hz", method, len(a), len(b), len(a & b), r])


if __name__ == "__main__":
    run_parts(__doc__, studies, *([halves] if data_folder() else []))
