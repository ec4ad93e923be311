"""Arrows on a real cortex, among 68 ROIs and among six.

Run as ``python -m benchmarks.cortex [PART ...]``, with MSNET_TEST_DATA. It writes
docs/images/regions.png.
"""

from typing import Any

import numpy as np
import pandas as pd

import mne_msnet as msn

from .anatomy import METHODS, OPTIONS, PAIRS, cortex
from .charts import draw_shares
from .common import Repeat, percent, print_header, print_row, run_parts
from .scenarios import arrows


def run(seed: int, **case: Any) -> dict[str, Any]:
    """Score one study by how far its arrows lie from the planted one."""
    study = cortex().study(seed, **case)
    found = arrows(msn.multiscale_connectivity(study.rois, **OPTIONS))
    if study.planted is None:
        return {"any": bool(found), **study.fidelity**2}
    misses = np.array([cortex().distance(edge, study.planted) for edge in found])
    six = arrows(msn.multiscale_connectivity(study.six(), **OPTIONS))
    return {
        "pair": PAIRS.index(study.planted),
        "near": np.any(misses <= 0.04),
        "far": np.any(misses > 0.05),
        "six": study.planted in six,
        "seen": study.fidelity[list(study.planted)].min() ** 2 >= 0.5,
    }


def planted(repeat: Repeat) -> None:
    """Measure planted edges, in all and by pair of regions."""
    tables = {method: repeat(run, method=method) for method in METHODS}
    print_header("Operator", "Studies", "Within 4 cm", "Over 5 cm away", "Among six")
    for method, table in tables.items():
        # Those in which each end's own patch gives half of its ROI's power.
        for name, rows in (("all", table), ("both ends seen", table[table["seen"]])):
            shares = (percent(rows[column]) for column in ("near", "far", "six"))
            print_row([method, f"{len(rows)}, {name}", *shares])
    print_header("Pair", *(f"{m}, {n}" for m in METHODS for n in ("68", "six")))
    for index, pair in enumerate(PAIRS):
        rows = [table[table["pair"] == index] for table in tables.values()]
        cells = [f"{own[c].sum()}/{len(own)}" for own in rows for c in ("near", "six")]
        print_row([" → ".join(pair), *cells])


def nothing(repeat: Repeat) -> None:
    """Measure studies with no edge, and how much of each ROI is its own source."""
    print_header("Operator", "An arrow", "An arrow, with shared gain")
    own = {}
    for method in METHODS:
        tables = [
            repeat(run, method=method, planted=False, shared_gain=shared)
            for shared in (False, True)
        ]
        print_row([method, *(percent(table["any"]) for table in tables)])
        shares = tables[0].drop(columns="any").mean()
        own[method] = shares.groupby(lambda name: name[:-3]).mean()
    draw_shares(pd.DataFrame(own).sort_values("dSPM", ascending=False), "regions")


if __name__ == "__main__":
    run_parts(__doc__, planted, nothing, runs=40)
