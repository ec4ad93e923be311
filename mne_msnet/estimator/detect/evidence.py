"""The evidence for every pair: its t-value in a sliding window, with no threshold."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import special

from ...utils.checks import check_memory
from ...utils.parallel import with_bar
from ..units import Units
from .intervals import sliding_grid
from .loops import count_blocks
from .products import MIN_SUBJECTS

# The number of windows that fit side by side. Shorter ones show little but noise.
_N_WINDOWS = 4


class SlidingTests(NamedTuple):
    """The t-values of all pairs, in a window around each sample."""

    t: np.ndarray  # (n_nodes, n_nodes, n_samples)
    threshold: float  # the t that is significant among all pairs and times
    length: int  # of the window, in samples


def gather_evidence(units: Units, *, links: bool) -> SlidingTests:
    """Test the leads, or the links. A pair that too few subjects have gets t = 0."""
    model = units.model
    products = units.links() if links else units.leads()
    n, n_samples = products.n_nodes, products.n_samples
    check_memory(16.0 * n * n * n_samples, "The evidence", "Fit fewer nodes or times.")
    length = min(max(n_samples // _N_WINDOWS, model.min_size), n_samples)
    grid = sliding_grid(products, model, length)
    t = np.zeros((n, n, n_samples))
    block = products.blocks(np.array([[0, 1]]))[0]
    for u, v in with_bar(list(combinations(range(n), 2)), "Gathering evidence"):
        if block or len(products.units_with(u, v)) >= MIN_SUBJECTS:
            t[u, v] = products.evidence(model, u, v, grid)
            t[v, u] = t[u, v] if links else -t[u, v]
    # Windows that are half of their length apart count as separate tests.
    n_tests = n * (n - 1) / 2 * (2 * n_samples / length - 1)
    design = products.design[length]
    n_units = products.n_units * count_blocks(length, products.n_units, design, block)
    threshold = -special.stdtrit(
        max(n_units / design - 1, 1), model.alpha / (2 * n_tests)
    )
    return SlidingTests(t, float(threshold), length)
