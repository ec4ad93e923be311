"""Groups of 16 subjects, who differ in noise, signs, delays and onsets.

Run as ``python -m benchmarks.groups [PART ...]``. Envelopes and waveforms are fitted to
the same subjects, and "false" means false and without a caution.
"""

from dataclasses import replace
from typing import Any

import numpy as np

import mne_msnet as msn
from mne_msnet.simulation import Coupling

from .common import Repeat, each_coupling, percent, print_row, print_shares, run_parts
from .detection import NULL_COLUMNS
from .scenarios import ALL_NULLS, ANY_DELAY, LINKS, Scenario, Study, edge_pairs, switch

NULLS = {
    name: ALL_NULLS[name].changed(n_epochs=100)
    for name in (
        "shared gain, uneven noise, leakage",
        "shared level, and falls",
        "leakage, and a fall",
        "uneven response",
        "bursts, leakage",
        "deep bursts, heavy leakage",
        "steady rhythms, leakage",
        "bursts, average reference",
        "drifts",
    )
}
PLANTED = {
    "switch, gain 0.5": Scenario(switch(0.5), **ANY_DELAY),
    "switch, gain 0.3": Scenario(switch(0.3), **ANY_DELAY),
}


def subjects(seed: int, scenario: Scenario, n_subjects: int = 16) -> list[Study]:
    """Simulate each subject: 80 trials, unless the scenario has its varied number."""
    rng, settings = np.random.default_rng(seed), scenario.quick().settings
    studies = []
    for _ in range(n_subjects):
        shift = rng.normal(0, 0.1)
        edges = [_shifted(edge, shift) for edge in settings["edges"]]
        snr = np.multiply(settings.get("snr", 2), rng.uniform(0.5, 1.5))
        varied = Scenario(n_epochs=80).changed(
            **settings | {"edges": edges, "snr": snr}
        )
        studies.append(varied.study(int(rng.integers(2**32))))
        data = studies[-1].epochs.get_data(copy=False)
        data *= rng.choice([-1, 1], (data.shape[1], 1))
    return studies


def _shifted(edge: Coupling, shift: float) -> Coupling:
    onset, offset = (t if t is None else t + shift for t in (edge.onset, edge.offset))
    return replace(edge, onset=onset, offset=offset)


def score(studies: list[Study], coupling: str) -> dict[str, Any]:
    """Score a group against the last subject's truth."""
    networks = [study.fit(coupling) for study in studies]
    alone = np.mean([("0", "1") in edge_pairs(network) for network in networks])
    return studies[-1].judge(msn.fit_group(networks)) | {"alone": alone}


def run(
    seed: int, scenario: Scenario, n_subjects: int = 16, odd: Scenario | None = None
) -> dict[str, Any]:
    """Score both kinds of coupling on one group, whose first subject may be ``odd``."""
    studies = subjects(seed, scenario, n_subjects)
    if odd:
        studies[0] = subjects(seed, odd, 1)[0]
    return each_coupling(lambda coupling: score(studies, coupling))


def nulls(repeat: Repeat) -> None:
    """Measure groups without an edge."""
    tables = ((name, repeat(run, scenario=case)) for name, case in NULLS.items())
    table = print_shares("Group", tables, NULL_COLUMNS)
    print_row(["Mean", *(percent(table[column], 1) for column in table)])


def planted(repeat: Repeat) -> None:
    """Measure weak edges, a slow gain, and an edge that only one subject has."""
    cases: dict[str, Any] = {name: {"scenario": case} for name, case in PLANTED.items()}
    cases["slow gain"] = {"scenario": LINKS["slow gain"]}
    cases["one subject at gain 3"] = {
        "scenario": Scenario(),
        "odd": Scenario(switch(3), sfreq=100.0),
    }
    headings = {"found": "found", "false": "a false edge", "alone": "subjects alone"}
    columns = each_coupling(lambda c: {k: f"{c}s: {v}" for k, v in headings.items()})
    tables = ((name, repeat(run, **case)) for name, case in cases.items())
    print_shares("Group", tables, columns | {"envelope links": "links found"})


if __name__ == "__main__":
    run_parts(__doc__, nulls, planted, runs=40)
