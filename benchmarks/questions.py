"""What a study asks: changes of strength, conditions, single trials and groups.

Run as ``python -m benchmarks.questions [PART ...]``.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import mne_msnet as msn

from .common import Repeat, percent, print_header, print_row, run_parts
from .scenarios import CHANGES, STRENGTHS, Scenario, Study, arrows, switch

_EDGE = "source == '0' and target == '1'"


def _fit(scenario: Scenario, seed: Any, **changes: Any) -> tuple[Study, Any]:
    study = scenario.study(seed, **changes)
    return study, msn.multiscale_connectivity(study.epochs, **study.options)


def run_strength(seed: int, scenario: Scenario) -> dict[str, Any]:
    """Score a lasting edge whose gain, or whose node, changes at 0.75 s."""
    changes = _fit(scenario, seed)[1].pooled.change_points
    one = (
        list(changes["kind"]) == ["strength"] and abs(changes["time"][0] - 0.75) <= 0.2
    )
    return {"one": one, "any": len(changes) > 0, "plain": (~changes["ambiguous"]).any()}


def run_conditions(seed: int, **changes: Any) -> dict[str, Any]:
    """Tell which of two event codes' trials have an edge that the first has."""
    network = _fit(CHANGES["one of two codes"], seed, **changes)[1]
    return {code: len(network[code].edges.query(_EDGE)) > 0 for code in "12"}


def run_trials(seed: int, share: float, n_resamples: int = 0) -> dict[str, Any]:
    """Score each trial's probability, and the share with its interval."""
    study, network = _fit(Scenario(switch(2, share=share)), seed, n_nodes=4)
    pooled = network.pooled.edges.query(_EDGE)
    if pooled.empty:
        return {"found": False}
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
    return result | {"each": np.array([probability, coupled])}


def run_spread(seed: int, jitter: float) -> dict[str, Any]:
    """Return the spread of an onset that is normal over trials."""
    network = _fit(Scenario(switch(2, jitter=jitter)), seed, n_nodes=4)[1]
    onsets = network.pooled.change_points.query("node == '1' and kind == 'on'")
    return {"spread": onsets["spread"].mean()}


def run_group(seed: int, kind: str, n_subjects: int = 16) -> dict[str, Any]:
    """Fit subjects of 80 trials, whose onsets, delays and noise differ."""
    rng = np.random.default_rng(seed)

    def subject(index: int) -> msn.DynamicNetwork:
        onset, delay = rng.normal(0, 0.1), rng.uniform(0.015, 0.06)
        gain = {"weak": 0.5, "one": 3.0 * (index == 0), "shared gain": 0.0}[kind]
        edge = msn.simulation.Coupling(
            0, 1, gain=gain, delay=delay, onset=onset, offset=onset + 0.75
        )
        study = Scenario(*[edge] * (gain > 0)).study(
            int(rng.integers(2**32)),
            n_epochs=80,
            snr=rng.uniform(1, 3),
            nuisance=["shared_gain"] * (kind == "shared gain"),
            padding=1.2,
            sfreq=100.0,
        )
        return msn.multiscale_connectivity(study.epochs, mode="pooled", **study.options)

    networks = list(map(subject, range(n_subjects)))
    found, true = (
        arrows(msn.fit_group(networks)),
        {("0", "1")} if kind == "weak" else set(),
    )
    return {
        "found": bool(found & true),
        "false": bool(found - true),
        "alone": np.mean([("0", "1") in arrows(network) for network in networks]),
    }


def strength(repeat: Repeat) -> None:
    """Measure changes of strength and of loudness."""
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


def trials(repeat: Repeat) -> None:
    """Measure the probabilities and shares, and the former's calibration."""
    print_header("Coupled", "Found", "AUC", "Median share", "Covered", "Mean width")
    each = []
    for share in (0.3, 0.5, 1.0):
        table = repeat(run_trials, share=share, n_resamples=100)
        found = table[table["found"]]
        each += list(found["each"])
        figures = f"{found['auc'].mean():.2f}", f"{found['share'].median():.2f}"
        cover = percent(found["covered"]), f"{found['width'].mean():.2f}"
        print_row([share, percent(table["found"]), *figures, *cover])
    probability, coupled = np.hstack(each)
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


def groups(repeat: Repeat) -> None:
    """Measure groups of 16 subjects."""
    print_header("Group", "Found", "A false arrow", "Subjects that show 0 -> 1 alone")
    for kind in ("weak", "shared gain", "one"):
        table = repeat(run_group, kind=kind)
        print_row([kind, *(percent(table[column]) for column in table)])


if __name__ == "__main__":
    run_parts(__doc__, strength, conditions, trials, spread, groups)
