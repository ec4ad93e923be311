"""Named studies with the nuisances of real recordings, shared by the benchmarks.

``SCENARIOS[name].study(seed)`` gives the epochs, the keywords of the default call and
the true pairs. Unless its name says otherwise, a study has six nodes and 160 trials of
an 8-12 Hz rhythm, analysed from -0.5 to 2 s.
"""

from collections.abc import Iterable
from dataclasses import replace
from itertools import combinations
from typing import Any, NamedTuple
from unittest import mock

import mne
import numpy as np
import pandas as pd

import mne_msnet as msn
from mne_msnet.simulation import Coupling, Truth, simulate_network
from mne_msnet.simulation.nuisances import NUISANCES

from .faults import FAULTS, LINKING

Pair = tuple[str, str]


class Study(NamedTuple):
    """One simulated study, and what a fit of it should find."""

    epochs: mne.BaseEpochs
    options: dict[str, Any]
    pairs: set[Pair]
    truth: Truth
    linked: frozenset[Pair] = frozenset()  # the pairs whose envelopes truly covary

    def fit(self, coupling: str = "envelope", **options: Any) -> Any:
        """Fit the study: pooled, unless ``options`` ask for more."""
        given: dict[str, Any] = self.options | {"mode": "pooled"} | options
        return msn.multiscale_connectivity(self.epochs, coupling=coupling, **given)

    def judge(self, network: Any) -> dict[str, Any]:
        """Score a fit's pooled edges, links and changes. A caution excuses a row.

        The links of waveforms are true only along a planted edge.
        """
        found, plain = edge_pairs(network), edge_pairs(network, claimed=True)
        hits, changes = found & self.pairs, (network.pooled or network).change_points
        times, true = (
            np.sort(changes["time"]),
            np.sort(self.truth.change_points["time"]),
        )
        timed = len(times) == len(true) and np.all(np.abs(times - true) <= 0.2)
        linked = self.linked if network.settings["envelopes"] else frozenset()
        allowed = linked | set(combinations(sorted(set().union(*self.pairs)), 2))
        false = self.score(plain)["false"]
        false_link = bool(link_pairs(network, claimed=True) - allowed)
        return {
            "found": self.score(found)["found"],
            "clear": len(hits & plain) / len(hits) if hits else np.nan,
            "false": false,
            "timed": timed and self.pairs <= found,
            "false_change": len(times) > len(true),
            "links": len(link_pairs(network) & linked) / len(linked)
            if linked
            else np.nan,
            "false_link": false_link,
            "either": false or false_link,
        }

    def score(self, found: Iterable[Pair]) -> dict[str, float]:
        """Return the share of true pairs found, and whether any edge is false.

        An edge that skips part of a chain, in the chain's direction, is not false.
        """
        found, reached = set(found), set(self.pairs)
        for _ in self.pairs:
            reached |= {(a, d) for a, b in reached for c, d in self.pairs if b == c}
        hits = len(found & self.pairs) / len(self.pairs) if self.pairs else float("nan")
        return {"found": hits, "false": bool(found - reached)}


class Scenario:
    """Keywords of ``simulate_network``, whose nuisances may also be ``FAULTS``.

    With ``delays``, each study draws every edge's delay between those two limits.
    With ``referenced``, the nodes lose their average, and with it one rank.
    """

    def __init__(self, *edges: Coupling, **settings: Any) -> None:
        self.settings: dict[str, Any] = {"edges": edges, **settings}

    def changed(self, **changes: Any) -> "Scenario":
        """Return a copy with some keywords changed."""
        settings = self.settings | changes
        return Scenario(*settings.pop("edges"), **settings)

    def quick(self) -> "Scenario":
        """Return a copy with little padding, and at 100 Hz if that does not flatter it.

        That rate has less noise in the band, and no short delays or sharp heartbeats.
        """
        given = self.settings
        fast = given["edges"] or given.get("nuisance") == "heartbeat" or "band" in given
        sfreq = given.get("sfreq", 200.0 if fast else 100.0)
        return self.changed(padding=min(given.get("padding", 1.2), 1.2), sfreq=sfreq)

    def study(self, seed: int, **changes: Any) -> Study:
        """Simulate one study, with any keywords changed."""
        settings = {"tmin": -0.5, "tmax": 2.0, "band": (8.0, 12.0)}
        given: dict[str, Any] = settings | self.settings | changes
        if limits := given.pop("delays", None):
            rng = np.random.default_rng([seed, 2])
            given["edges"] = [
                replace(edge, delay=rng.uniform(*limits)) for edge in given["edges"]
            ]
        referenced = given.pop("referenced", False)
        with mock.patch.dict(NUISANCES, FAULTS):
            epochs, truth = simulate_network(seed=seed, **given)
        if referenced:
            data = epochs.get_data(copy=False)
            data -= data.mean(axis=1, keepdims=True)
        named = given.get("nuisance", ())
        linked = frozenset(
            pair
            for name in ([named] if isinstance(named, str) else named)
            for pair in combinations(epochs.ch_names[LINKING.get(name, slice(0))], 2)
        )
        fmin, fmax = given["band"]
        options = dict(tmin=given["tmin"], tmax=given["tmax"], fmin=fmin, fmax=fmax)
        pairs = set(zip(truth.edges.source, truth.edges.target, strict=True))
        return Study(epochs, options, pairs, truth, linked)


def edge_pairs(network: Any, *, claimed: bool = False) -> set[Pair]:
    """Return the source and target of each pooled edge, or of those with no caution."""
    edges = (network.pooled or network).edges
    return _pairs(edges, ["source", "target"], claimed)


def link_pairs(network: Any, *, claimed: bool = False) -> set[Pair]:
    """Return the nodes of each pooled link, or of those with no caution."""
    return _pairs((network.pooled or network).links, ["node_a", "node_b"], claimed)


def _pairs(table: pd.DataFrame, ends: list[str], claimed: bool) -> set[Pair]:
    rows = table[table["caution"] == ""] if claimed else table
    return set(zip(rows[ends[0]], rows[ends[1]], strict=True))


def switch(gain: float, source: int = 0, target: int = 1, **options: Any) -> Coupling:
    """Return an edge that is on from 0 to 0.75 s."""
    return Coupling(source, target, gain=gain, onset=0.0, offset=0.75, **options)


_UNEVEN = (4, 0.7, 2, 1, 2, 2)
_THETA, _BETA, _GAMMA = (4.0, 8.0), (15.0, 25.0), (30.0, 45.0)
_LASTING = Coupling(0, 1, gain=2)
_SHORT = {"tmin": -0.2, "tmax": 0.8, "padding": 0.0}
_SHARED = {"nuisance": "shared_gain"}
_MESSY = {**_SHARED, "snr": _UNEVEN, "leakage": 0.4}

NULLS = {
    "plain": Scenario(),
    "leakage": Scenario(leakage=0.4),
    "shared gain": Scenario(**_SHARED),
    "shared gain, uneven noise, leakage": Scenario(**_MESSY),
    "jittered fall": Scenario(nuisance="jittered_fall", snr=(4, 1, 2, 2, 2, 2)),
    "varying evoked": Scenario(nuisance="evoked"),
    "heartbeat": Scenario(nuisance="heartbeat"),
    "overlapping epochs": Scenario(spacing=1.0, n_epochs=233, padding=1.2),
    "rare event code": Scenario(nuisance="lateralised", n_epochs=(60, 60, 1), snr=3),
}
PLANTED = {
    "switch, gain 0.7": Scenario(switch(0.7)),
    "switch, gain 1": Scenario(switch(1)),
    "switch, 15 ms, leakage": Scenario(switch(2, delay=0.015), leakage=0.2),
    "switch under shared gain": Scenario(switch(2), **_SHARED),
    "amplitude modulation": Scenario(switch(0.4, delay=0.06, kind="amplitude")),
    "lasting, 30 ms": Scenario(_LASTING),
    "lasting, 80 ms": Scenario(Coupling(0, 1, gain=2, delay=0.08)),
    "lasting, leakage": Scenario(_LASTING, leakage=0.3),
    "chain of four": Scenario(
        Coupling(0, 1, gain=1.5), Coupling(1, 2, gain=1), Coupling(2, 3, gain=0.7)
    ),
}
# The same kinds in other bands, and with other numbers of trials and levels of noise.
VARIED_NULLS = {
    "shared gain, theta": Scenario(**_SHARED, band=_THETA),
    "shared gain, uneven noise, leakage, beta": Scenario(**_MESSY, band=_BETA),
    "shared gain, gamma": Scenario(**_SHARED, band=_GAMMA, snr=0.7),
    "shared gain, 20 trials": Scenario(**_SHARED, n_epochs=20),
    "shared gain, 600 trials": Scenario(**_SHARED, n_epochs=600),
    "shared gain, little noise": Scenario(**_SHARED, snr=8),
    "shared gain, much noise": Scenario(**_SHARED, snr=0.7),
    "shared gain, 1 s epochs": Scenario(**_SHARED, **_SHORT),
    "shared gain, overlapping": Scenario(**_SHARED, spacing=0.5, n_epochs=400),
    "jittered fall, beta": Scenario(nuisance="jittered_fall", snr=_UNEVEN, band=_BETA),
    "varying evoked, theta": Scenario(nuisance="evoked", band=_THETA),
    "varying evoked, 40 trials": Scenario(nuisance="evoked", n_epochs=40),
    "varying evoked, weak": Scenario(nuisance={"evoked": 0.3}),
    "varying evoked, leakage": Scenario(nuisance="evoked", leakage=0.4),
    "varying evoked, weak, leakage": Scenario(nuisance={"evoked": 0.3}, leakage=0.4),
    "varying evoked, 1 s epochs": Scenario(nuisance="evoked", **_SHORT),
}
VARIED_PLANTED = {
    "switch, theta": Scenario(switch(1, delay=0.05), band=_THETA),
    "switch, beta": Scenario(switch(1, delay=0.02), band=_BETA),
    "switch, gamma": Scenario(switch(1, delay=0.01), band=_GAMMA, snr=0.7),
    "switch, gain 2, 30 trials": Scenario(switch(2), n_epochs=30),
    "switch, gain 0.5, 600 trials": Scenario(switch(0.5), n_epochs=600),
    "switch, little noise": Scenario(switch(1), snr=8),
    "switch, gain 2, much noise": Scenario(switch(2), snr=0.7),
    "switch under an evoked wave": Scenario(switch(2), nuisance="evoked"),
    "lasting, 1 s epochs": Scenario(_LASTING, **_SHORT),
    "lasting, overlapping": Scenario(_LASTING, spacing=1.0),
}
POWER_NULLS = {
    "shared level, and falls": Scenario(nuisance="level_and_falls", snr=4),
    "shared level, and falls, beta": Scenario(
        nuisance={"level_and_falls": 1.4}, snr=3, band=_BETA
    ),
    "leakage, and a fall": Scenario(nuisance="leaky_fall"),
    "uneven response": Scenario(nuisance="uneven_response"),
}
LINK_NULLS = {
    "bursts, leakage": Scenario(nuisance="bursts", leakage=0.4, snr=3),
    "deep bursts, heavy leakage": Scenario(
        nuisance={"bursts": 1.6}, leakage=0.6, snr=3
    ),
    "steady rhythms, leakage": Scenario(nuisance="steady", leakage=0.5, snr=3),
    "bursts, average reference": Scenario(nuisance="bursts", snr=3, referenced=True),
    "drifts": Scenario(nuisance="drift"),
    "drifts, bursts, leakage, theta": Scenario(
        nuisance=["drift", "bursts"], leakage=0.4, band=_THETA, sfreq=100.0
    ),
}
LINKS = {
    "slow gain": Scenario(nuisance="slow_gain"),
    "slow gain, bursts, leakage": Scenario(
        nuisance={"slow_gain": 1.6, "bursts": 1}, leakage=0.2
    ),
    "slow gain, drifts, beta": Scenario(nuisance=["slow_gain", "drift"], band=_BETA),
}
# Delays that give every phase.
ANY_DELAY: dict[str, Any] = {"delays": (0.005, 0.06)}
FAINT = {
    f"{name}{suffix}": case.changed(band=band, **ANY_DELAY)
    for suffix, band in {"": (8.0, 12.0), ", theta": _THETA, ", beta": _BETA}.items()
    for name, case in {
        "lasting, gain 0.15": Scenario(Coupling(0, 1, gain=0.15)),
        "lasting, gain 0.25, leakage": Scenario(Coupling(0, 1, gain=0.25), leakage=0.2),
        "switch, gain 0.3": Scenario(switch(0.3)),
    }.items()
} | {"switch, gain 0.5": Scenario(switch(0.5), **ANY_DELAY)}
# Strong edges, which lend their lead to other pairs.
MISLEADING = {
    "lasting, leakage, any delay": PLANTED["lasting, leakage"].changed(**ANY_DELAY),
    "chain of four, any delays": PLANTED["chain of four"].changed(**ANY_DELAY),
    "common driver, any delays": Scenario(
        Coupling(0, 1, gain=1.5), Coupling(0, 2, gain=1.5), **ANY_DELAY
    ),
}
ALL_NULLS = NULLS | VARIED_NULLS | POWER_NULLS | LINK_NULLS
# A lasting edge whose strength changes, or only seems to.
STRENGTHS = {
    "gain rises": Scenario(Coupling(0, 1, gain=2, otherwise=1, onset=0.75)),
    "gain falls": Scenario(Coupling(0, 1, gain=1, otherwise=2, onset=0.75)),
    "source grows louder": Scenario(_LASTING, louder={0: 2}),
    "target grows louder": Scenario(_LASTING, louder={1: 2}),
    "source is driven harder": Scenario(_LASTING, excited={0: 2}),
    "target is driven harder": Scenario(_LASTING, excited={1: 2}),
    "lasting, under an evoked wave": Scenario(_LASTING, nuisance="evoked"),
}
# Those, and changes by condition and by trial.
CHANGES = STRENGTHS | {
    "one of two codes": Scenario(switch(2, code=1), n_epochs=(80, 80)),
    "30% of trials": Scenario(switch(2, share=0.3)),
    "50% of trials": Scenario(switch(2, share=0.5)),
    "onset fixed": Scenario(switch(2)),
    "onset jittered by 0.2 s": Scenario(switch(2, jitter=0.2)),
}
SCENARIOS = (
    {f"null: {name}": case for name, case in (ALL_NULLS | LINKS).items()}
    | PLANTED
    | VARIED_PLANTED
    | FAINT
    | MISLEADING
    | CHANGES
)
