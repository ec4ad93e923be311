"""Every pair's t in a sliding window, without a threshold."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import special

from ...utils.checks import check_memory
from ..units import Units
from .intervals import sliding_grid
from .kernels import count_blocks
from .products import MIN_SUBJECTS

# The windows that fit side by side. A finer division shows little but noise.
_PARTS = 4


class SlidingTests(NamedTuple):
    """The values, what a pair needs among all pairs and times, and a window's rows."""

    t: np.ndarray  # (n_nodes, n_nodes, n_samples)
    threshold: float
    length: int


def gather_evidence(units: Units, *, links: bool) -> SlidingTests:
    """Test the leads, or the links. A pair that too few subjects have gets 0."""
    model, products = units.model, units.links() if links else units.leads()
    n, n_samples = products.n_nodes, products.n_samples
    check_memory(16.0 * n * n * n_samples, "The evidence", "Fit fewer nodes or times.")
    length = min(max(n_samples // _PARTS, model.min_size), n_samples)
    grid, t = sliding_grid(products, model, length), np.zeros((n, n, n_samples))
    block = products.blocks(np.array([[0, 1]]))[0]
    for u, v in combinations(range(n), 2):
        if block or len(products.having(u, v)) >= MIN_SUBJECTS:
            t[u, v] = products.evidence(model, u, v, grid)
            t[v, u] = t[u, v] if links else -t[u, v]
    # Windows half of their length apart are nearly separate tests.
    n_tests = n * (n - 1) / 2 * (2 * n_samples / length - 1)
    n_units = products.n_units * count_blocks(
        length, products.n_units, products.design[length], block
    )
    dof = max(n_units / products.design[length] - 1, 1)
    return SlidingTests(
        t, float(-special.stdtrit(dof, model.alpha / (2 * n_tests))), length
    )
