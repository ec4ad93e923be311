"""Networks of many edges: how many are found, and how many findings are false.

Run as ``python -m benchmarks.networks [PART ...]``. The parts ``on_cortex`` and
``real_eeg`` need MSNET_TEST_DATA, and ``beside_peers`` needs the benchmarks' extras.

A finding is on a true path if a chain of true edges leads from one of its nodes to the
other. Shares of found and of false findings are both of the number of true edges.
"""

import warnings
from collections.abc import Iterable
from functools import cache
from itertools import combinations, product
from typing import Any
from unittest import mock

import mne
import numpy as np
import pandas as pd
from scipy.sparse import csgraph

import mne_msnet as msn
from data_fetchers import eegbci
from mne_msnet.estimator import fit as estimator_fit
from mne_msnet.simulation import Coupling, simulate_network

from . import groups
from .anatomy import Cortex
from .common import COUPLINGS, Repeat, print_header, print_row, run_parts, usual_runs
from .real_nulls import data_folder
from .scenarios import ANY_DELAY, Pair, Scenario, Study, edge_pairs, link_pairs, switch

# A gain of 0.25 gives a coherence of about 0.2, which only waveforms show.
NETWORKS: dict[str, dict[str, Any]] = {
    "20 nodes, no leakage": {"leakage": 0.0},
    "20 nodes, leakage 0.1": {},
    "20 nodes, leakage 0.2": {"leakage": 0.2},
    "20 nodes, half as dense": {"density": 0.075},
    "10 nodes, twice as dense": {"n_nodes": 10, "density": 0.3},
    "40 nodes, half as dense": {"n_nodes": 40, "density": 0.075, "leakage": 0.07},
    "20 nodes, half as dense, gain 0.8": {"density": 0.075, "gain": 0.8},
}
# Strong edges couple their neighbours too. The denser network has many true triangles.
STRONG_NETWORKS: dict[str, dict[str, Any]] = {
    "12 nodes, gain 0.8": {"n_nodes": 12, "gain": 0.8},
    "8 nodes, gain 0.6, dense": {"n_nodes": 8, "density": 0.45, "gain": 0.6},
}
_OUTER_REGIONS = (
    *("lateraloccipital", "inferiorparietal", "superiorparietal", "supramarginal"),
    *("middletemporal", "superiortemporal", "precentral", "superiorfrontal"),
    *("caudalmiddlefrontal", "rostralmiddlefrontal"),
)


def lasting_edges(
    rng: np.random.Generator, pairs: Iterable[tuple[int, int]], gain: float
) -> list[Coupling]:
    """Give each pair an edge of either sign, within 40% of ``gain``, of 10 to 50 ms."""
    return [
        Coupling(
            source,
            target,
            gain=gain * rng.uniform(0.6, 1.4) * rng.choice([-1, 1]),
            delay=rng.uniform(0.01, 0.05),
        )
        for source, target in pairs
    ]


def network(
    seed: int,
    n_nodes: int = 20,
    density: float = 0.15,
    gain: float = 0.25,
    leakage: float = 0.1,
    extra: Coupling | None = None,
) -> Scenario:
    """Draw a network without cycles, whose nodes come in random order."""
    rng = np.random.default_rng([seed, 3])
    order = rng.permutation(n_nodes).tolist()
    if extra is not None and order.index(extra.source) > order.index(extra.target):
        order.reverse()
    taken = extra and (extra.source, extra.target)
    pairs = [pair for pair in combinations(order, 2) if pair != taken]
    chosen = [pair for pair in pairs if rng.random() < density]
    edges = lasting_edges(rng, chosen, gain) + ([extra] if extra else [])
    return Scenario(*edges, n_nodes=n_nodes, leakage=leakage).quick()


def count(study: Study, edges: set[Pair], undirected: set[Pair]) -> dict[str, int]:
    """Count the true edges, those that were found, and the false findings."""
    names = study.epochs.ch_names
    adjacent = np.array([[(a, b) in study.pairs for b in names] for a in names])
    on_path = np.isfinite(csgraph.shortest_path(adjacent))
    paths = {(names[a], names[b]) for a, b in np.argwhere(on_path)}
    either_way = undirected | {pair[::-1] for pair in undirected}
    return {
        "true": len(study.pairs),
        "edge or link": len((edges | either_way) & study.pairs),
        "edge": len(edges & study.pairs),
        "false edge": len(edges - paths),
        "false link": sum(not {pair, pair[::-1]} & paths for pair in undirected),
    }


def _count_fit(study: Study, fit: msn.DynamicNetwork) -> dict[str, int]:
    return count(study, edge_pairs(fit), link_pairs(fit))


def run(seed: int, **design: Any) -> dict[str, int]:
    """Fit one network with both kinds of coupling."""
    study = network(seed, **design).study(seed)
    return {
        f"{coupling} {key}": value
        for coupling in COUPLINGS
        for key, value in _count_fit(study, study.fit(coupling)).items()
    }


def run_indirect(seed: int, **design: Any) -> dict[str, int]:
    """Fit waveforms with and without the check of links that a third node explains."""
    study = network(seed, **design).study(seed)
    counts = {"on": _count_fit(study, study.fit("waveform"))}
    with mock.patch.object(estimator_fit, "direct_links", lambda _, links, __: links):
        counts["off"] = _count_fit(study, study.fit("waveform"))
    return {f"{check} {k}": n for check in counts for k, n in counts[check].items()}


def run_peers(seed: int, **design: Any) -> dict[str, int]:
    """Give the same study to the peers, whose findings all have a direction."""
    from . import peers

    study, row = network(seed, **design).study(seed), dict[str, int]()
    for name in ("PSI, signals", "Time-reversed GC, signals"):
        with warnings.catch_warnings(action="ignore"):
            counts = count(study, peers.METHODS[name](study), set())
        row |= {f"{name} {key}": value for key, value in counts.items()}
    return row


def run_switch(seed: int, density: float) -> dict[str, bool]:
    """Tell whether an edge from 0 to 0.75 s is found with both times within 0.2 s."""
    study = network(seed, density=density, extra=switch(0.5)).study(seed)
    edges = study.fit("waveform").edges.query("source == '0' and target == '1'")
    errors = (edges[["tmin", "tmax"]] - [0, 0.75]).abs()
    return {"found": len(edges) > 0, "timed": bool((errors < 0.2).all(axis=1).any())}


def run_strong(seed: int, **design: Any) -> dict[str, bool]:
    """Tell whether one strong, lasting edge under leakage comes with a second one."""
    scenario = Scenario(Coupling(0, 1, gain=2), leakage=0.3, **ANY_DELAY, **design)
    study, row = scenario.quick().study(seed), dict[str, bool]()
    for coupling in COUPLINGS:
        fit = study.fit(coupling)
        row[f"{coupling} found"] = ("0", "1") in edge_pairs(fit)
        row[f"{coupling} second"] = len(edge_pairs(fit) | link_pairs(fit)) > 1
    return row


def run_group(seed: int, n_subjects: int = 16, **design: Any) -> dict[str, int]:
    """Fit a group that shares a network, each with its own leakage, signs and noise."""
    studies = groups.subjects(seed, network(seed, **design), n_subjects)
    group = msn.fit_group(study.fit("waveform") for study in studies)
    return {f"group {key}": n for key, n in _count_fit(studies[0], group).items()}


class _NetworkCortex(Cortex):
    """A cortex whose outer regions are 2.5 times as strong, with edges among them."""

    edges: list[Coupling]

    def sources(
        self, rng: np.random.Generator, pair: Any, n_epochs: int, **_: Any
    ) -> tuple[np.ndarray, np.ndarray]:
        background, fields = super().sources(rng, None, 1)
        outer = [k for k, name in enumerate(self.names) if name[:-3] in _OUTER_REGIONS]
        far = [
            (a, b)
            for a, b in combinations(rng.permutation(outer).tolist(), 2)
            if self.distance(*((self.names[k], self.names[k]) for k in (a, b))) > 0.05
        ]
        self.edges = lasting_edges(
            rng, rng.choice(far, 12, replace=False).tolist(), 0.6
        )
        rhythms = simulate_network(
            edges=self.edges,
            n_epochs=n_epochs,
            n_nodes=len(self.names),
            tmin=-1.6,
            tmax=2.7,
            padding=0.0,
            snr=1000.0,
            sfreq=self.info["sfreq"],
            seed=rng,
        )[0].get_data(copy=False)
        rhythms *= background.std() / rhythms.std(axis=(0, 2), keepdims=True)
        rhythms[:, outer] *= 2.5
        return rhythms, fields


@cache
def _cortex() -> _NetworkCortex:
    if (folder := data_folder()) is None:
        raise SystemExit("Set MSNET_TEST_DATA to the folder that holds fsaverage5.")
    return _NetworkCortex(folder)


def run_cortex(seed: int) -> dict[str, int]:
    """Score twelve edges among 68 ROIs by the distance of the worse end."""
    head, row = _cortex(), dict[str, int]()
    rois = head.study(seed, planted=False).rois
    true = [(head.names[edge.source], head.names[edge.target]) for edge in head.edges]
    for coupling in COUPLINGS:
        fit = msn.multiscale_connectivity(
            rois, coupling=coupling, mode="pooled", tmin=-0.5, tmax=2.0
        )
        edges = sorted(edge_pairs(fit))
        found = edges + sorted(link_pairs(fit))
        ahead, reversed_ = (
            np.reshape(
                [head.distance(a, b) for a in found for b in ends], (-1, len(true))
            )
            for ends in (true, [(target, source) for source, target in true])
        )
        nearest = np.minimum(ahead, reversed_)
        counts = {
            "true": len(true),
            "near": np.sum(nearest.min(axis=0, initial=1) < 0.04),
            "findings": len(found),
            "far": np.sum(nearest.min(axis=1) > 0.05),
            "reversed": np.sum(
                (reversed_.min(axis=1) < ahead.min(axis=1))[: len(edges)]
            ),
        }
        row |= {f"{coupling} {key}": int(value) for key, value in counts.items()}
    return row


@cache
def _motor_eeg() -> mne.BaseEpochs:
    return eegbci.load_epochs(data_folder(), channels=None, average_reference=False)


def _replicated(epochs: mne.BaseEpochs, **options: Any) -> dict[str, int]:
    fit = msn.multiscale_connectivity(
        epochs, mode="pooled", tmin=eegbci.TMIN, tmax=eegbci.TMAX, **options
    )
    halves, row = msn.stats.replicate(fit), dict[str, int]()
    for kind, table in (("edges", halves.edges), ("links", halves.links)):
        by_pair = table.groupby(list(table.columns[1:3]))["replicated"].any()
        row |= {kind: len(by_pair), f"{kind} replicated": int(by_pair.sum())}
    return row


def run_eeg_null(seed: int, **options: Any) -> dict[str, int]:
    """Count what replicates if the trials of every half have their own channel names.

    Each quarter that the two splits make gets another order of the channels. So the
    findings and their bundles are real, but no two halves share them.
    """
    epochs, rng = _motor_eeg().copy(), np.random.default_rng(seed)
    data, codes = epochs.get_data(copy=False), epochs.events[:, 2]
    quarters = np.zeros(len(data), int)
    for code in np.unique(codes):
        rank = np.arange(np.sum(codes == code))
        quarters[codes == code] = rank % 2 + 2 * (rank >= len(rank) / 2)
    for quarter in range(4):
        trials = quarters == quarter
        data[trials] = data[trials][:, rng.permutation(data.shape[1])]
    return _replicated(epochs, **options)


def _share(table: pd.DataFrame, part: str, whole: str, digits: int = 0) -> str:
    return f"{100 * table[part].sum() / max(table[whole].sum(), 1):.{digits}f}%"


_COLUMNS = ("As an edge or a link", "As an edge", "False edges", "False links")


def _cells(table: pd.DataFrame, method: str) -> list[str]:
    keys = {"edge or link": 0, "edge": 0, "false edge": 1, "false link": 1}
    return [
        _share(table, f"{method} {k}", f"{method} true", d) for k, d in keys.items()
    ]


@usual_runs(100)
def dense(repeat: Repeat) -> None:
    """Measure networks of several sizes, densities and leakages."""
    print_header("Network", "Edges", "Coupling", *_COLUMNS)
    for name, design in NETWORKS.items():
        table = repeat(run, **design)
        for coupling in COUPLINGS:
            n_edges = f"{table[f'{coupling} true'].mean():.0f}"
            print_row([name, n_edges, coupling, *_cells(table, coupling)])


@usual_runs(100)
def indirect(repeat: Repeat) -> None:
    """Measure what the check of indirect links prevents, and what it costs."""
    print_header("Network", "The check", "As an edge or a link", "False links")
    for name, design in STRONG_NETWORKS.items():
        table = repeat(run_indirect, **design)
        for check in ("on", "off"):
            print_row([name, check, *_cells(table, check)[::3]])


@usual_runs(100)
def beside_peers(repeat: Repeat) -> None:
    """Measure the phase slope index and time-reversed Granger causality."""
    print_header("Network", "Method", "As an edge", "False edges")
    for name in (*list(NETWORKS)[:3], list(NETWORKS)[-1]):
        table = repeat(run_peers, **NETWORKS[name])
        for method in ("PSI, signals", "Time-reversed GC, signals"):
            print_row([name, method, *_cells(table, method)[1:3]])


def switches(repeat: Repeat) -> None:
    """Measure an edge that comes and goes, alone and within a network."""
    print_header("The switch", "Found", "Both times within 0.2 s")
    for name, density in (("Alone", 0.0), ("Within the network", 0.15)):
        table = repeat(run_switch, density=density)
        print_row([name, *(f"{100 * share:.0f}%" for share in table.mean())])


@usual_runs(100)
def strong_edge(repeat: Repeat) -> None:
    """Measure how often the ghosts of one strong edge pass for a second finding."""
    kinds = product(COUPLINGS, ("found", "a second finding"))
    print_header("Nodes", *(f"{coupling}s: {what}" for coupling, what in kinds))
    for n_nodes in (3, 6, 12):
        table = repeat(run_strong, n_nodes=n_nodes)
        print_row([n_nodes, *(f"{100 * share:.0f}%" for share in table.mean())])


def group(repeat: Repeat) -> None:
    """Measure groups of 16 subjects with 80 trials each, with waveforms."""
    print_header("Network", *_COLUMNS)
    name = "20 nodes, leakage 0.1"
    print_row([name, *_cells(repeat(run_group, **NETWORKS[name]), "group")])


def on_cortex(repeat: Repeat) -> None:
    """Measure twelve edges on a real cortex, through 306 sensors and dSPM."""
    print_header(
        "Coupling", "True edges within 4 cm", "Findings beyond 5 cm", "Reversed"
    )
    table = repeat(run_cortex)
    for coupling in COUPLINGS:
        shares = (("near", "true"), ("far", "findings"), ("reversed", "findings"))
        cells = (
            _share(table, f"{coupling} {a}", f"{coupling} {b}", 1) for a, b in shares
        )
        print_row([coupling, *cells])


@usual_runs(10)
def real_eeg(repeat: Repeat) -> None:
    """Count what replicates in the motor EEG, and in a null made from it."""
    print_header("Band", "Coupling", "Channels", "Edges", "Links")
    for (fmin, fmax), coupling in product(((8, 12), (15, 25), (30, 45)), COUPLINGS):
        options: dict[str, Any] = dict(fmin=fmin, fmax=fmax, coupling=coupling)
        with mne.use_log_level("error"):
            tables = {
                name: pd.DataFrame(
                    [_replicated(_motor_eeg(), align_channels=align, **options)]
                )
                for name, align in (("aligned", True), ("as recorded", False))
            }
        tables["null"] = repeat(run_eeg_null, align_channels=False, **options)
        for name, table in tables.items():
            cells = [
                f"{table[f'{kind} replicated'].sum()} of {table[kind].sum()}"
                for kind in ("edges", "links")
            ]
            print_row([f"{fmin}-{fmax} Hz", coupling, name, *cells])


if __name__ == "__main__":
    simulated = dense, indirect, switches, strong_edge, group, beside_peers
    run_parts(__doc__, *simulated, on_cortex, real_eeg, runs=40)
