"""Arrows on a real cortex, among 68 ROIs and among six.

Run as ``python -m benchmarks.cortex [PART ...]``, with MSNET_TEST_DATA.
"""

from typing import Any

import numpy as np

import mne_msnet as msn

from .anatomy import METHODS, OPTIONS, PAIRS, cortex
from .common import Repeat, percent, print_header, print_row, run_parts
from .scenarios import arrows


def run(seed: int, **case: Any) -> dict[str, Any]:
    """Score one study by how far its arrows lie from the planted one."""
    study = cortex().study(seed, **case)
    found = arrows(msn.multiscale_connectivity(study.rois, **OPTIONS))
    if study.planted is None:
        return {"any": bool(found)}
    misses = np.array([cortex().distance(edge, study.planted) for edge in found])
    six = arrows(msn.multiscale_connectivity(study.six(), **OPTIONS))
    return {
        "pair": PAIRS.index(study.planted),
        "near": np.any(misses <= 0.04),
        "far": np.any(misses > 0.05),
        "six": study.planted in six,
    }


def planted(repeat: Repeat) -> None:
    """Measure planted edges, in all and by pair of regions."""
    tables = {method: repeat(run, method=method) for method in METHODS}
    print_header("Operator", "Within 4 cm", "Over 5 cm away", "Among six ROIs")
    for method, table in tables.items():
        print_row([method, *(percent(table[c]) for c in ("near", "far", "six"))])
    print_header("Pair", *(f"{m}, {n}" for m in METHODS for n in ("68", "six")))
    for index, pair in enumerate(PAIRS):
        rows = [table[table["pair"] == index] for table in tables.values()]
        cells = [f"{own[c].sum()}/{len(own)}" for own in rows for c in ("near", "six")]
        print_row([" → ".join(pair), *cells])


def nothing(repeat: Repeat) -> None:
    """Measure studies with no edge."""
    print_header("Operator", "An arrow", "An arrow, with shared gain")
    for method in METHODS:
        tables = (
            repeat(run, method=method, planted=False, shared_gain=shared)
            for shared in (False, True)
        )
        print_row([method, *(percent(table["any"]) for table in tables)])


if __name__ == "__main__":
    run_parts(__doc__, planted, nothing, runs=40)
