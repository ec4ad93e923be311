"""How well a fit tells of changes of strength, conditions and single trials.

Run as ``python -m benchmarks.questions [PART ...]``.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import mne_msnet as msn

from .common import (
    COUPLINGS,
    Repeat,
    percent,
    print_header,
    print_row,
    run_parts,
    usual_runs,
)
from .scenarios import ANY_DELAY, CHANGES, STRENGTHS, Scenario, Study, switch

_EDGE = "source == '0' and target == '1'"


def _fit(
    scenario: Scenario,
    seed: Any,
    coupling: str = "envelope",
    mode: str = "guided",
    **changes: Any,
) -> tuple[Study, Any]:
    study = scenario.quick().study(seed, **changes)
    return study, study.fit(coupling, mode=mode)


def run_strength(seed: int, scenario: Scenario) -> dict[str, Any]:
    """Score a lasting edge whose gain, or whose node, changes at 0.75 s."""
    changes = _fit(scenario, seed, mode="pooled")[1].change_points
    one = (
        list(changes["kind"]) == ["strength"] and abs(changes["time"][0] - 0.75) <= 0.2
    )
    return {"one": one, "any": len(changes) > 0, "plain": (~changes["ambiguous"]).any()}


def run_conditions(seed: int, **changes: Any) -> dict[str, Any]:
    """Tell which of two event codes' trials have an edge that the first has."""
    network = _fit(CHANGES["one of two codes"], seed, **changes)[1]
    return {code: len(network[code].edges.query(_EDGE)) > 0 for code in "12"}


def run_trials(
    seed: int, share: float, n_resamples: int = 0, gain: float = 2, **changes: Any
) -> dict[str, Any]:
    """Score each trial's probability, and the share with its interval."""
    study, network = _fit(
        Scenario(switch(gain, share=share)), seed, n_nodes=4, **changes
    )
    pooled = network.pooled.edges.query(_EDGE)
    if pooled.empty:
        return {"found": False, "share": np.nan, "auc": np.nan}
    row = (pooled["tmax"] - pooled["tmin"]).idxmax()
    edges = network.edges.query(_EDGE)
    probability = edges.groupby("epoch")["probability"].mean().to_numpy()
    coupled = np.asarray(study.truth.coupled).reshape(len(network)).astype(bool)
    result = {"found": True, "share": pooled["share"][row], "auc": np.nan}
    if not coupled.all():
        u = stats.mannwhitneyu(probability[coupled], probability[~coupled]).statistic
        result["auc"] = u / (coupled.sum() * np.sum(~coupled))
    if n_resamples:
        table = msn.stats.bootstrap(network, n_resamples=n_resamples, seed=seed).edges
        low, high = table.loc[row, ["share_low", "share_high"]]
        result.update(covered=low <= share <= high, width=high - low)
    return result | {"trials": np.array([probability, coupled])}


def run_spread(seed: int, jitter: float) -> dict[str, Any]:
    """Return the spread of an onset that is normal over trials."""
    network = _fit(Scenario(switch(2, jitter=jitter)), seed, n_nodes=4)[1]
    onsets = network.pooled.change_points.query("node == '1' and kind == 'on'")
    return {"spread": onsets["spread"].mean()}


def run_onsets(seed: int, coupling: str) -> dict[str, Any]:
    """Correlate trials' onsets with true ones, which vary as much as within ±0.4 s."""
    edge = msn.simulation.Coupling(0, 1, gain=2, onset=0.75, jitter=0.4 / np.sqrt(3))
    study, network = _fit(Scenario(edge, **ANY_DELAY), seed, coupling, n_nodes=4)
    onsets = network.change_points.query("node == '1' and kind == 'on'")
    times = onsets.groupby("epoch")["time"].first()
    timed = times.nunique() > 2
    return {"r": times.corr(study.truth.onsets) if timed else 0.0, "timed": timed}


def strength(repeat: Repeat) -> None:
    """Measure changes of strength and of power."""
    print_header("Study", "One of strength, within 0.2 s", "Any", "Any not ambiguous")
    for name, scenario in STRENGTHS.items():
        table = repeat(run_strength, scenario=scenario)
        print_row([name, *(percent(table[column]) for column in table)])


def conditions(repeat: Repeat) -> None:
    """Measure an edge of one condition."""
    print_header("Nuisance", "The coupled code has it", "The other has it")
    for nuisance in ((), "shared_gain"):
        table = repeat(run_conditions, nuisance=nuisance)
        print_row([nuisance or "none", *(percent(table[code]) for code in "12")])


@usual_runs(40)
def trials(repeat: Repeat) -> None:
    """Measure the probabilities and shares, and the former's calibration."""
    print_header("Coupled", "Found", "AUC", "Median share", "Covered", "Mean width")
    by_study = []
    for share in (0.3, 0.5, 1.0):
        table = repeat(run_trials, share=share, n_resamples=100)
        found = table[table["found"]]
        by_study += list(found["trials"])
        figures = f"{found['auc'].mean():.2f}", f"{found['share'].median():.2f}"
        cover = percent(found["covered"]), f"{found['width'].mean():.2f}"
        print_row([share, percent(table["found"]), *figures, *cover])
    probability, coupled = np.hstack(by_study)
    print_header("Probability", "Its mean", "Coupled", "Trials")
    table = pd.DataFrame({"p": probability, "coupled": coupled})
    for limits, rows in table.groupby(pd.cut(table["p"], np.linspace(0, 1, 6))):
        print_row(
            [limits, f"{rows['p'].mean():.2f}", percent(rows["coupled"]), len(rows)]
        )


def spread(repeat: Repeat) -> None:
    """Measure the spread of onsets."""
    print_header("True SD", "Lower quartile", "Median", "Upper quartile")
    for jitter in (0.0, 0.1, 0.2):
        quartiles = repeat(run_spread, jitter=jitter)["spread"].quantile(
            [0.25, 0.5, 0.75]
        )
        print_row([jitter, *quartiles.round(2)])


@usual_runs(40)
def single(repeat: Repeat) -> None:
    """Measure what both kinds of coupling say of each trial."""
    cases: dict[str, dict[str, Any]] = {
        "30% at gain 2, shared gain": {"share": 0.3, "nuisance": "shared_gain"},
        "50% at gain 1, any delay": {"share": 0.5, "gain": 1, **ANY_DELAY},
    }
    print_header("Coupled", "Coupling", "Found", "AUC", "Median share")
    for name, case in cases.items():
        for coupling in COUPLINGS:
            table = repeat(run_trials, coupling=coupling, **case)
            figures = f"{table['auc'].mean():.2f}", f"{table['share'].median():.2f}"
            print_row([name, coupling, percent(table["found"]), *figures])
    print_header("Coupling", "Onsets timed", "Mean correlation with the truth")
    for coupling in COUPLINGS:
        table = repeat(run_onsets, coupling=coupling)
        print_row([coupling, percent(table["timed"]), f"{table['r'].mean():.2f}"])


if __name__ == "__main__":
    run_parts(__doc__, strength, conditions, trials, single, spread)
