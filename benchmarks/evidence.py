"""Replication under a null, the minimum detectable coupling, and several bands.

Run as ``python -m benchmarks.evidence [PART ...]``. The real rows need MSNET_TEST_DATA.
"""

from collections.abc import Callable
from typing import Any

import mne
import numpy as np

import mne_msnet as msn

from . import groups, real_nulls
from .common import (
    COUPLINGS,
    Repeat,
    each_coupling,
    percent,
    print_header,
    print_row,
    print_shares,
    run_parts,
    usual_runs,
)
from .scenarios import ALL_NULLS, NULLS, Scenario, edge_pairs

BANDS = {"theta": (4, 8), "alpha": (8, 12), "beta": (15, 25), "gamma": (30, 45)}
# Each subject's uncoupled epochs, and the keywords of their fit.
Uncoupled = tuple[list[mne.BaseEpochs], dict[str, Any]]


def run_agreement(seed: int, scenario: Scenario) -> dict[str, Any]:
    """Return how well the halves' evidence agrees in a study without coupling."""
    study = scenario.quick().study(seed)

    def agreement(coupling: str) -> dict[str, Any]:
        table = msn.stats.replicate(study.fit(coupling)).agreement
        return {f"{of}, {split}": r for (split, of), r in table.stack().items()}

    return each_coupling(agreement)


def simulated(scenario: Scenario, n_subjects: int = 1) -> Callable[[int], Uncoupled]:
    """Return a maker of one study, or of a group."""

    def make(seed: int) -> Uncoupled:
        if n_subjects == 1:
            studies = [scenario.quick().study(seed)]
        else:
            studies = groups.subjects(seed, scenario, n_subjects)
        return [study.epochs for study in studies], studies[0].options

    return make


def _eeg(seed: int) -> Uncoupled:
    return [real_nulls.eeg_null(seed)], {"tmin": -1.0, "tmax": 3.0}


def _meg(seed: int) -> Uncoupled:
    return [real_nulls.meg_null(seed, 4.9)], {"tmin": 1.2, "tmax": 3.7}


def plant(epochs: mne.BaseEpochs, mixing: float, delay: float) -> mne.BaseEpochs:
    """Mix the first node's past into the second, at the second's size."""
    data, lag = epochs.get_data(), round(delay * epochs.info["sfreq"])
    source = np.pad(data[:, 0], ((0, 0), (lag, 0)), "reflect")[:, :-lag]
    source *= data[:, 1].std() / source.std()
    data[:, 1] = np.sqrt(1 - mixing**2) * data[:, 1] + mixing * source
    return mne.EpochsArray(data, epochs.info, epochs.events, epochs.tmin)


def reach_found(uncoupled: Uncoupled, coupling: str) -> dict[str, Any]:
    """Plant an edge of a fit's minimum detectable coupling, and look for it."""
    subjects, options = uncoupled

    def fit(studies: list[mne.BaseEpochs]) -> Any:
        given: dict[str, Any] = options | {"coupling": coupling, "mode": "pooled"}
        networks = [msn.multiscale_connectivity(epochs, **given) for epochs in studies]
        return msn.fit_group(networks).pooled if len(subjects) > 1 else networks[0]

    before = fit(subjects)
    reach = before.settings["reach"]
    after = fit([plant(epochs, reach, 2 / before.sfreq) for epochs in subjects])
    return {"reach": reach, "found": tuple(after.names[:2]) in edge_pairs(after)}


def run_reach(seed: int, make: Callable[[int], Uncoupled]) -> dict[str, Any]:
    """Do that for envelopes and for waveforms, on one study."""
    uncoupled = make(seed)
    return each_coupling(lambda coupling: reach_found(uncoupled, coupling))


def run_bands(seed: int, scenario: Scenario) -> dict[str, Any]:
    """Tell whether any of four bands has a false edge."""
    epochs = scenario.study(seed, padding=1.2).epochs
    window: dict[str, Any] = {"tmin": -0.5, "tmax": 2.0, "mode": "pooled"}

    def false(coupling: str) -> dict[str, Any]:
        networks = msn.fit_bands(epochs, BANDS, coupling=coupling, **window)
        return {
            "false": any(edge_pairs(net, claimed=True) for net in networks.values())
        }

    return each_coupling(false)


@usual_runs(40)
def replication(repeat: Repeat) -> None:
    """Print the halves' mean agreement under a null, with its standard error."""
    splits = [
        f"{o}, {s}" for s in ("odd/even", "first/second") for o in ("edges", "links")
    ]
    print_header("Study", "Coupling", *splits)
    for name in ("plain", "bursts, leakage", "overlapping epochs"):
        table = repeat(run_agreement, scenario=ALL_NULLS[name])
        for coupling in COUPLINGS:
            agreements = (table[f"{coupling} {split}"] for split in splits)
            print_row(
                [
                    name,
                    coupling,
                    *(f"{r.mean():.3f} ± {r.sem():.3f}" for r in agreements),
                ]
            )


@usual_runs(40)
def reach(repeat: Repeat) -> None:
    """Print the median ``settings["reach"]``, and how often such an edge is found."""
    cases = {
        "160 trials": simulated(Scenario()),
        "40 trials, beta": simulated(Scenario(n_epochs=40, band=(15.0, 25.0))),
        "20 nodes, bursts": simulated(Scenario(n_nodes=20, nuisance="bursts")),
        "overlapping epochs": simulated(NULLS["overlapping epochs"]),
        "12 subjects of 40 trials": simulated(Scenario(n_epochs=40), 12),
    }
    if real_nulls.data_folder():
        cases |= {"real EEG, shuffled": _eeg, "real MEG, shuffled": _meg}
    print_header(
        "Study", *(f"{c}s: {k}" for c in COUPLINGS for k in ("reach", "found"))
    )
    for name, make in cases.items():
        table, cells = repeat(run_reach, make=make), [name]
        for coupling in COUPLINGS:
            cells.append(f"{table[f'{coupling} reach'].median():.2f}")
            cells.append(percent(table[f"{coupling} found"]))
        print_row(cells)


def bands(repeat: Repeat) -> None:
    """Print how often any of four bands has a false edge."""
    names = ("plain", "shared gain, uneven noise, leakage")
    tables = ((name, repeat(run_bands, scenario=NULLS[name])) for name in names)
    print_shares("Study", tables, each_coupling(lambda c: {"false": f"{c}s"}))


if __name__ == "__main__":
    run_parts(__doc__, replication, reach, bands)
