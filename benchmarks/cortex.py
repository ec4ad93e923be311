"""Edges and links on a real cortex, among 68 ROIs and among six.

Run as ``python -m benchmarks.cortex [PART ...]``, with MSNET_TEST_DATA. It writes
docs/images/regions.png.
"""

from itertools import product
from typing import Any

import pandas as pd

import mne_msnet as msn

from .anatomy import METHODS, OPTIONS, PAIRS, cortex
from .charts import draw_shares
from .common import (
    COUPLINGS,
    Repeat,
    each_coupling,
    percent,
    print_header,
    print_row,
    print_shares,
    run_parts,
)
from .scenarios import Pair, edge_pairs, link_pairs


def _fit(rois: Any, coupling: str = "envelope") -> Any:
    return msn.multiscale_connectivity(
        rois, coupling=coupling, mode="pooled", **OPTIONS
    )


def _near_and_far(found: set[Pair], claimed: set[Pair], *true: Pair) -> dict[str, bool]:
    distance = {
        edge: min(cortex().distance(edge, pair) for pair in true) for edge in found
    }
    return {
        "near": any(distance[edge] <= 0.04 for edge in found),
        "far": any(distance[edge] > 0.05 for edge in claimed),
    }


def run(seed: int, **case: Any) -> dict[str, Any]:
    """Score one study by how far each coupling's edges lie from the planted one."""
    study = cortex().study(seed, **case)
    pair = study.planted

    def score(coupling: str) -> dict[str, Any]:
        network = _fit(study.rois, coupling)
        claimed = edge_pairs(network, claimed=True)
        if pair is None:
            return {"any": bool(claimed)}
        six = pair in edge_pairs(_fit(study.six(), coupling))
        return _near_and_far(edge_pairs(network), claimed, pair) | {"six": six}

    if pair is None:
        return each_coupling(score) | dict(study.fidelity**2)
    seen = study.fidelity[list(pair)].min() ** 2 >= 0.5
    return each_coupling(score) | {"pair": PAIRS.index(pair), "seen": seen}


def run_link(seed: int, **case: Any) -> dict[str, Any]:
    """Score the links of a bursty cortex on which two regions share a gain."""
    study = cortex().study(seed, linked=True, **case)
    assert study.planted is not None
    network, (a, b) = _fit(study.rois), study.planted
    return _near_and_far(
        link_pairs(network), link_pairs(network, claimed=True), (a, b), (b, a)
    )


def planted(repeat: Repeat) -> None:
    """Measure planted edges, in all and by pair of regions."""
    cases = product((2, 0.7), METHODS)
    tables = {(g, m): repeat(run, gain=g, method=m) for g, m in cases}
    print_header(
        "Gain",
        "Operator",
        "Coupling",
        "Studies",
        "Within 4 cm",
        "Over 5 cm away",
        "Among six",
    )
    for (case, table), kind in product(tables.items(), COUPLINGS):
        # An end is seen if its patch of cortex gives half of its ROI's power.
        for name, rows in (("all", table), ("both ends seen", table[table["seen"]])):
            shares = (percent(rows[f"{kind} {key}"]) for key in ("near", "far", "six"))
            print_row([*case, kind, f"{len(rows)}, {name}", *shares])
    columns = list(product(METHODS, COUPLINGS))
    print_header("Pair, within 4 cm at gain 2", *map(", ".join, columns))
    for index, pair in enumerate(PAIRS):
        hits = (tables[2, m].query(f"pair == {index}")[f"{c} near"] for m, c in columns)
        print_row([" → ".join(pair), *(f"{near.sum()}/{len(near)}" for near in hits)])


def nothing(repeat: Repeat) -> None:
    """Measure studies with no edge, and how much of each ROI is its own source."""
    print_header("Operator", "Shared gain", *(f"An edge, {c}s" for c in COUPLINGS))
    fidelity = {}
    columns = [f"{coupling} any" for coupling in COUPLINGS]
    for method, shared in product(METHODS, (False, True)):
        table = repeat(run, method=method, planted=False, shared_gain=shared)
        print_row([method, shared, *(percent(table[column]) for column in columns)])
        if not shared:
            shares = table.drop(columns=columns).mean()
            fidelity[method] = shares.groupby(lambda name: name[:-3]).mean()
    draw_shares(pd.DataFrame(fidelity).sort_values("dSPM", ascending=False), "regions")


def linked(repeat: Repeat) -> None:
    """Measure a shared gain among bursts, in 320 trials."""
    tables = [("dSPM", repeat(run_link, n_epochs=320))]
    columns = {"near": "A link within 4 cm", "far": "One over 5 cm away"}
    print_shares("Operator", tables, columns)


if __name__ == "__main__":
    run_parts(__doc__, planted, nothing, linked, runs=40)
