"""What each empirical constant buys: a measure with it as it is, and without it.

Run as ``python -m benchmarks.constants [NAME ...]``, with names such as ``_SHARP`` or
``waveforms._EFFICIENCY`` to measure only their rows. A rate of false findings has 100
seeds, and any other measure 40.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple
from unittest import mock

import numpy as np

import mne_msnet as msn
from mne_msnet.simulation import (
    Coupling,
    simulate_paper_model,
    simulate_var,
)

from . import detection, evidence, groups, instrument, nulls, recovery
from .common import parse_arguments, print_header, print_row, repeat
from .scenarios import ALL_NULLS, LINKS, NULLS, PLANTED, Scenario, switch

Run = Callable[[int], dict[str, Any]]


class Row(NamedTuple):
    """A constant, values in its place, and the study and measure that show it."""

    name: str
    others: tuple[Any, ...]
    measure: str
    run: Run
    column: str


def _pooled(case: Scenario, coupling: str = "envelope", **changes: Any) -> Run:
    return partial(
        detection.run, scenario=case.changed(**changes).quick(), coupling=coupling
    )


def _group(case: Scenario, coupling: str, **changes: Any) -> Run:
    small = case.changed(n_nodes=3, sfreq=100.0, **changes)
    return lambda seed: groups.score(groups.subjects(seed, small, 10), coupling)


def _reach(coupling: str, n_epochs: int, n_subjects: int = 1) -> Run:
    make = evidence.simulated(Scenario(n_epochs=n_epochs, n_nodes=4), n_subjects)
    return lambda seed: evidence.reach_found(make(seed), coupling)


def _gated(gain: Any, n_epochs: int, seed: int) -> np.ndarray:
    data = np.random.default_rng(seed).standard_normal((n_epochs, 3, len(gain)))
    data[:, 1] += gain * np.roll(data[:, 0], 1, axis=-1)
    return data


def hub(seed: int) -> dict[str, Any]:
    """Count the sources found of a node that has ten among twenty."""
    coefs = np.zeros((1, 20, 20, 1))
    coefs[0, 1:11, 0] = 0.5
    edges = msn.fit_network(simulate_var(coefs, [], 2000, seed=seed)[0]).edges
    return {"found": edges.query("target == '0'")["source"].nunique() / 10}


def spikes(seed: int, kind: str) -> dict[str, Any]:
    """Find a weak edge between plain series with outliers, or with bursts."""
    rng = np.random.default_rng(seed)
    data = _gated(np.full(1000, 0.2), 1, seed)[0]
    if kind == "outliers":
        data += 15 * (rng.random(data.shape) < 0.004)
    else:
        data *= np.exp(rng.standard_normal((3, 10))).repeat(100, axis=1)
    return {"found": len(msn.fit_network(data).edges.query("source == '0'")) > 0}


def nearly_best(seed: int) -> dict[str, Any]:
    """Tell whether the fast search is exact where many partitions are nearly best."""
    coefs = 0.9 * np.eye(3)[None, :, :, None]
    data = simulate_var(coefs, [], 300, seed=seed)[0]
    options: dict[str, Any] = {"penalty": "paper", "lags": 2, "split_penalty": 0.5}
    fast, exact = (
        msn.fit_network(data, search=search, **options).change_points
        for search in ("auto", "exact")
    )
    return {"same": fast.equals(exact)}


def trial_strengths(seed: int) -> dict[str, Any]:
    """Return the error of trials' strengths, which are all the same in truth."""
    network = msn.fit_network(_gated(0.5 * (np.arange(40) >= 28), 60, seed))
    errors = network.edges.query("source == '0'")["strength"] - 0.5 / np.sqrt(1.25)
    return {"error": np.sqrt(np.mean(errors**2))}


def placement(seed: int) -> dict[str, Any]:
    """Return the mean squared error of Model B's two changes, over ten runs."""
    errors = []
    for run in range(10 * seed, 10 * seed + 10):
        network = msn.fit_network(simulate_paper_model("B", seed=run)[0], lags=2)
        found = network.change_points.query("node == '0'")["sample"].to_numpy()
        errors += [found - [512, 768]] if len(found) == 2 else []
    return {"error": np.mean(np.square(errors))}


def lag_order(seed: int, coefs: tuple[float, ...]) -> dict[str, Any]:
    """Tell whether the lags are those of an edge's main part, or the usual two."""
    model = np.zeros((1, 4, 4, len(coefs)))
    model[0, 0, 1] = coefs
    network = msn.fit_network(simulate_var(model, [], 2000, seed=seed)[0])
    return {"right": network.lags <= 2}


def faint_heart(seed: int) -> dict[str, Any]:
    """Tell whether a faint heartbeat that is left in gets the artefact warning."""
    case = NULLS["plain"].changed(nuisance={"heartbeat": 0.3}, n_epochs=16, padding=1.2)
    return detection.run(seed, case, remove_heartbeat=False)


def copies(seed: int) -> dict[str, Any]:
    """Tell whether nodes that share Gaussian noise get the artefact warning."""
    study = NULLS["plain"].study(seed, n_epochs=16, n_nodes=3)
    data = study.epochs.get_data(copy=False)
    data += 20 * np.random.default_rng(seed).standard_normal(data[:, :1].shape)
    network = msn.multiscale_connectivity(study.epochs, mode="pooled", **study.options)
    return {"warned": any("artefact" in text for text in network.warnings)}


_WEAK = _pooled(PLANTED["switch, gain 0.7"])
_STRONG = _pooled(Scenario(switch(3)), n_nodes=3, snr=8)
_JITTERED = _pooled(Scenario(Coupling(0, 1, gain=3, onset=0.75, jitter=0.2)), n_nodes=3)
_DRIVER = partial(recovery.indirect, links=[(0, 1, 7), (0, 2, 14)])
ROWS = [
    Row(
        "estimator.detect.intervals._USUAL_LEAD",
        ((1, 0, 0),),
        "A weak edge found",
        _WEAK,
        "found",
    ),
    Row("api.model_options.POOLED_SPLIT", (1.5,), "A weak edge timed", _WEAK, "timed"),
    Row(
        "estimator.detect.products._BLOCK",
        (1, 12),
        "A long trial's onset found",
        partial(recovery.long_trials, n_epochs=1),
        "found",
    ),
    Row(
        "estimator.detect.products._BLOCK",
        (1, 12),
        "A false link, one long trial",
        partial(nulls.run_links, n_epochs=1),
        "link",
    ),
    Row(
        "estimator.detect.ghost_weights._IN_BAND",
        (0, 1e9),
        "A false edge under leakage",
        _pooled(PLANTED["lasting, leakage"]),
        "false",
    ),
    Row(
        "estimator.detect.ghost_weights._IN_BAND",
        (0, 1e9),
        "A chain's edges found",
        _pooled(PLANTED["chain of four"], n_nodes=4),
        "found",
    ),
    Row(
        "estimator.segment.indirect_edges._RELIABILITY",
        (1.0,),
        "A false edge between a driver's targets",
        _DRIVER,
        "false",
    ),
    Row(
        "estimator.segment.target.MAX_SOURCES",
        (4,),
        "A hub's sources found",
        hub,
        "found",
    ),
    Row(
        "estimator.segment.boundaries._BLEND_MISFIT",
        (0.0,),
        "A jittered onset is one change",
        _JITTERED,
        "timed",
    ),
    Row(
        "estimator.segment.boundaries._SPREAD",
        (0,),
        "A strong switch is two changes",
        _STRONG,
        "timed",
    ),
    Row(
        "estimator.segment.boundaries._TEMPER",
        (1.0, 100.0),
        "Model B's squared error, in samples",
        placement,
        "error",
    ),
    Row(
        "estimator.paper.partition._SLACK",
        (0.0,),
        "The fast search is exact",
        nearly_best,
        "same",
    ),
    Row(
        "estimator.paper.partition._BEAM",
        (1,),
        "The fast search is exact",
        nearly_best,
        "same",
    ),
    Row(
        "estimator.prepare.whitening._CLIP",
        (np.inf,),
        "An edge among outliers found",
        partial(spikes, kind="outliers"),
        "found",
    ),
    Row(
        "estimator.prepare.whitening._UNSTEADY",
        (np.inf,),
        "An edge among bursts found",
        partial(spikes, kind="bursts"),
        "found",
    ),
    Row(
        "estimator.prepare.lags._COEFFICIENT",
        (0.0,),
        "No needless lags, weak edge",
        partial(lag_order, coefs=(0.15,)),
        "right",
    ),
    Row(
        "estimator.prepare.lags._LEVEL",
        (1.0,),
        "No needless lags, no edge",
        partial(lag_order, coefs=(0.0,)),
        "right",
    ),
    Row(
        "estimator.prepare.lags._ENOUGH",
        (1.0,),
        "No needless lags, a faint echo",
        partial(lag_order, coefs=(0.9, 0, 0, 0, 0.2)),
        "right",
    ),
    Row(
        "estimator.single_trial.guided.PRIOR_SAMPLES",
        (0.0,),
        "The error of a trial's strength",
        trial_strengths,
        "error",
    ),
    Row(
        "preprocessing.evoked._LEFT",
        (1.0,),
        "A false waveform edge or link under an evoked wave",
        _pooled(ALL_NULLS["varying evoked, leakage"], "waveform"),
        "either",
    ),
    Row(
        "artifacts.transients._SHARP",
        (5.0, 100.0),
        "A warning without an artefact",
        copies,
        "warned",
    ),
    Row(
        "artifacts.transients._SHARP",
        (5.0, 100.0),
        "A warning of a heartbeat a third as large",
        faint_heart,
        "artefact",
    ),
    Row(
        "estimator.coupling.envelopes._EFFICIENCY",
        (1.0,),
        "The envelopes' reach found",
        _reach("envelope", 160),
        "found",
    ),
    Row(
        "estimator.coupling.waveforms._EFFICIENCY",
        (1.0,),
        "The waveforms' reach found",
        _reach("waveform", 160),
        "found",
    ),
    Row(
        "estimator.coupling.waveform_groups._EFFICIENCY",
        (1.0,),
        "A group's reach found",
        _reach("waveform", 20, 8),
        "found",
    ),
    Row(
        "estimator.coupling.waveform_groups._LOCAL",
        (3, 41),
        "A group's faint switch found",
        _group(Scenario(switch(0.4)), "waveform", n_epochs=60),
        "found",
    ),
    Row(
        "estimator.coupling.envelopes._WIDTHS",
        (1.0,),
        "A group's false edge from an uneven response",
        _group(ALL_NULLS["uneven response"], "envelope", n_epochs=100),
        "false",
    ),
    Row(
        "estimator.coupling.envelopes._WIDTHS",
        (0.0,),
        "A modulation of amplitude has no caution",
        _pooled(PLANTED["amplitude modulation"]),
        "clear",
    ),
    Row(
        "estimator.coupling.envelope_links._HALF_WIDTH",
        (0, 8),
        "A fast gain's links found",
        _pooled(NULLS["shared gain"], n_epochs=80),
        "links",
    ),
    Row(
        "estimator.coupling.envelope_links._NEIGHBOURS",
        (2, 40),
        "A slow gain's links found",
        _pooled(LINKS["slow gain"]),
        "links",
    ),
    Row(
        "estimator.coupling.envelope_links._NEIGHBOURS",
        (2, 40),
        "A false link under drifts",
        _pooled(ALL_NULLS["drifts"]),
        "false_link",
    ),
    *map(Row._make, instrument.CONSTANTS),
]


def patched(seed: int, index: int) -> dict[str, Any]:
    """Measure one seed of a row with the constant as it is, and with other values."""
    row = ROWS[index]
    results = [row.run(seed)[row.column]]
    for value in row.others:
        with mock.patch(f"mne_msnet.{row.name}", value):
            results.append(row.run(seed)[row.column])
    return {str(place): result for place, result in enumerate(results)}


def main() -> None:
    """Print a row per constant and measure."""
    short = [".".join(row.name.split(".")[-2:]) for row in ROWS]
    names = [*short, *(name.split(".")[1] for name in short)]
    args = parse_arguments(__doc__, names=names)
    print_header("Constant", "Measure", "As it is", "With another value")
    for index, (row, name) in enumerate(zip(ROWS, short, strict=True)):
        if not {name, name.split(".")[1]} & set(args.names):
            continue
        runs = args.runs or (100 if "false" in row.measure else 40)
        seeds = range(args.first_seed, args.first_seed + runs)
        table = repeat(patched, seeds, args.n_jobs, index=index)
        usual, *means = table.astype(float).mean()
        shown = "{:.2f}".format if row.column == "error" else "{:.0%}".format
        others = (f"{v}: {shown(m)}" for v, m in zip(row.others, means, strict=True))
        print_row([f"`{name}`", row.measure, shown(usual), "; ".join(others)])


if __name__ == "__main__":
    main()
