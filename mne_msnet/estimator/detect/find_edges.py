"""Scan all pairs for a lead, and tell how weak an edge that scan could find."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from ...utils.parallel import map_threads
from ..model import Model
from .findings import Findings
from .ghosts import Scan
from .intervals import (
    allocate_output,
    collect,
    intervals,
    make_grid,
    pair_chunks,
    split_shares,
)
from .lagged_products import LaggedProducts
from .loops import count_blocks

# The share of studies that find the minimum detectable coupling.
_POWER = 0.8


class Leads(NamedTuple):
    """The result of a scan."""

    findings: Findings  # the significant leads
    prediction: np.ndarray  # how well [source] predicts [target], in its best interval


def scan_with_conditions(
    products: Sequence[LaggedProducts],
    model: Model,
    share: float,
    n_jobs: int | None,
    label: str | None,
) -> tuple[list[Scan], np.ndarray]:
    """Scan all units together, and then the units of each condition.

    An edge of one condition is then not diluted by the others. The first scan has half
    of ``share`` of the error rate, and the conditions divide the other half. Return
    the scans, and the best of their ``Leads.prediction``.
    """
    scans, predictions = [], []
    for tested, part in zip(products, split_shares(len(products) - 1), strict=True):
        leads = find_leads(tested, model, share * part, n_jobs, label and "Scanning")
        scans.append(tested.describe(leads.findings, model))
        predictions.append(leads.prediction)
    return scans, np.max(predictions, axis=0)


def find_leads(
    products: LaggedProducts,
    model: Model,
    share: float,
    n_jobs: int | None,
    label: str | None,
) -> Leads:
    """Find the pairs and intervals with a lead, using ``share`` of the error rate.

    The error rate goes to the pairs that seem to depend on each other at all. A pair's
    weight is the posterior probability of that, under a prior that expects one such
    pair. It is judged from the even terms (see ``kernels``), which say nothing of a
    lead. Half of the weight ignores lag 0, where leakage makes all neighbours depend.
    """
    grid = make_grid(products, model)
    chunks = pair_chunks(products, model.lags)

    def scan(pairs: np.ndarray) -> tuple[Findings, np.ndarray, np.ndarray]:
        output = allocate_output(len(pairs), products, model)
        products.scan(pairs, grid, output)
        return collect(output, pairs, grid), output.evidence, output.prediction

    parts, evidence, scores = zip(
        *map_threads(scan, chunks, n_jobs, label), strict=True
    )
    u, v = np.concatenate(chunks).T
    weights, prediction = np.zeros((2, products.n_nodes, products.n_nodes))
    posterior = special.expit(np.concatenate(evidence) - np.log(len(u))) + 1e-300
    weights[u, v] = share * np.mean(posterior / posterior.sum(axis=0), axis=1)
    prediction[u, v], prediction[v, u] = np.concatenate(scores).T
    leads = replace(Findings.join(parts), n_terms=model.lags if products.joint else 1)
    leads = leads.reweighted(weights[leads.source, leads.target], model.alpha)
    return Leads(products.oriented(leads, model), prediction)


def minimum_detectable(products: LaggedProducts, model: Model, share: float) -> float:
    """Return the weakest coupling m that a scan finds in four of five studies, up to 1.

    The edge lasts the whole window. Its target's signal is sqrt(1 - m^2) times an
    independent one plus m times the source's of two samples earlier. For band signals,
    m is the coherence. The scan has ``share`` of the error rate.
    """
    n_samples = products.n_samples
    n_pairs = products.n_nodes * (products.n_nodes - 1) / 2
    window_weight = intervals(n_samples, min(model.min_size, n_samples))[2].max()
    level = model.alpha * share * window_weight / n_pairs
    # The even terms, which steer the error rate, hold as much evidence as the odd ones.
    # So the odd ones need to reach only half of the square of Bonferroni's z.
    tail = special.ndtr(special.ndtri(level / 2) / np.sqrt(2))
    design = products.design[-1]
    block = products.blocks(np.array([[0, 1]]))[0]
    n_blocks = count_blocks(n_samples, products.n_present, design, block)
    dof = max(products.n_present * n_blocks / design - 1, 1)
    t = -special.stdtrit(dof, tail) + special.ndtri(_POWER)
    return float(min(products.coupling_at(t), 1))
