"""Every pair's t in a sliding window, without a threshold."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import special

from ...utils.checks import check_memory
from ..units import Units
from .intervals import sliding_grid
from .kernels import count_blocks
from .products import FEWEST_SUBJECTS

# The windows that fit side by side. A finer division shows little but noise.
_PARTS = 4


class SlidingTests(NamedTuple):
    """The values, what a pair needs among all pairs and times, and a window's rows."""

    t: np.ndarray  # (n_nodes, n_nodes, n_rows)
    threshold: float
    length: int


def gather_evidence(units: Units, *, links: bool) -> SlidingTests:
    """Test the leads, or the links. A pair that too few subjects have gets 0."""
    model, products = units.model, units.links() if links else units.leads()
    n, n_rows = products.n_nodes, products.n_rows
    check_memory(16.0 * n * n * n_rows, "The evidence", "Fit fewer nodes or times.")
    length = min(max(n_rows // _PARTS, model.min_size), n_rows)
    grid, t = sliding_grid(products, model, length), np.zeros((n, n, n_rows))
    block = products.blocks(np.array([[0, 1]]))[0]
    for u, v in combinations(range(n), 2):
        if block or len(products.having(u, v)) >= FEWEST_SUBJECTS:
            t[u, v] = products.evidence(model, u, v, grid)
            t[v, u] = t[u, v] if links else -t[u, v]
    # Windows half of their length apart are nearly separate tests.
    n_tests = n * (n - 1) / 2 * (2 * n_rows / length - 1)
    n_units = products.n_units * count_blocks(
        length, products.n_units, products.design[length], block
    )
    dof = max(n_units / products.design[length] - 1, 1)
    return SlidingTests(
        t, float(-special.stdtrit(dof, model.alpha / (2 * n_tests))), length
    )
