"""Scan all pairs for a lead, over intervals of all scales.

The weakest edge that a scan would find.

That edge lasts the whole window. Its target's signal is sqrt(1 - m^2) times its own
plus m times the source's of two samples earlier, and the reach is the m that four in
five studies find. For band signals m is the coherence.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from ...utils.parallel import map_threads
from ..model import Model
from .findings import Findings
from .intervals import (
    collect,
    intervals,
    make_grid,
    make_room,
    pair_chunks,
    split_shares,
)
from .kernels import count_blocks
from .lagged_products import LaggedProducts


class Leads(NamedTuple):
    """The significant leads, and how well each [source, target] predicts at best."""

    findings: Findings
    forward: np.ndarray


def scan_with_conditions(
    products: Sequence[LaggedProducts],
    model: Model,
    share: float,
    n_jobs: int | None,
    label: str | None,
) -> Leads:
    """Scan all units, then each condition's, so that none is diluted by the others.

    Of ``share`` of the error rate, the conditions together get as much as all units.
    """
    scans = [
        find_leads(own, model, share * part, n_jobs, label and "Scanning")
        for own, part in zip(products, split_shares(len(products) - 1), strict=True)
    ]
    findings = Findings.join([scan.findings for scan in scans])
    return Leads(findings, np.max([scan.forward for scan in scans], axis=0))


def find_leads(
    products: LaggedProducts,
    model: Model,
    share: float,
    n_jobs: int | None,
    label: str | None,
) -> Leads:
    """Find the pairs and intervals with a lead, using ``share`` of the error rate.

    A pair's weight is its posterior probability of depending at all, judged by the even
    terms alone, with a prior that expects one such pair. Half of the weight is judged
    without lag 0, at which leakage makes all neighbours depend.
    """
    grid, chunks = make_grid(products, model), pair_chunks(products, model.lags)

    def scan(pairs: np.ndarray) -> tuple[Findings, np.ndarray, np.ndarray]:
        found = make_room(len(pairs), products, model)
        products.scan(pairs, grid, found)
        return collect(found, pairs, grid), found.evidence, found.forward

    results = map_threads(scan, chunks, n_jobs, label)
    parts, evidence, scores = zip(*results, strict=True)
    u, v = np.concatenate(chunks).T
    weights, forward = np.zeros((2, products.n_nodes, products.n_nodes))
    posterior = special.expit(np.concatenate(evidence) - np.log(len(u))) + 1e-300
    weights[u, v] = share * np.mean(posterior / posterior.sum(axis=0), axis=1)
    forward[u, v], forward[v, u] = np.concatenate(scores).T
    found = replace(Findings.join(parts), n_terms=model.lags if products.joint else 1)
    found = found.reweighted(weights[found.source, found.target], model.alpha)
    return Leads(products.oriented(found, model), forward)


_POWER = 0.8


def minimum_detectable(products: LaggedProducts, model: Model, share: float) -> float:
    """Return m for a scan with ``share`` of the error rate; 1 if no edge would do.

    The even terms, which choose where the error rate is spent, hold as much evidence as
    the odd ones. So these need only half of the square of Bonferroni's z.
    """
    n, n_samples, pair = products.n_nodes, products.n_samples, np.array([[0, 1]])
    whole = intervals(n_samples, min(model.min_size, n_samples))[2].max()
    level = model.alpha * share * whole / (n * (n - 1) / 2)
    tail = special.ndtr(special.ndtri(level / 2) / np.sqrt(2))
    design, count = products.design[-1], products.n_present
    count *= count_blocks(n_samples, count, design, products.blocks(pair)[0])
    t = -special.stdtrit(max(count / design - 1, 1), tail) + special.ndtri(_POWER)
    return float(min(products.weakest(t), 1))
