"""Scan all pairs for a link: series that rise and fall together, with no leader."""

import numpy as np

from ...utils.parallel import map_threads
from ..model import Model
from ..segments import Segments
from .findings import Findings
from .intervals import allocate_output, make_grid, pair_chunks
from .lagged_products import LaggedProducts
from .zero_lag_products import ZeroLagProducts

# The spans of samples in which an edge or a ghost already explains a pair's coupling.
# A key has the lower node first.
Explained = dict[tuple[int, int], list[slice]]


def explained_pairs(edges: Segments, ghosts: np.ndarray, lags: int) -> Explained:
    """List the samples of each edge and ghost, widened by the lags on both sides."""
    explained = Explained()
    starts, stops = edges.start[edges.segment], edges.stop[edges.segment]
    of_edges = np.transpose([edges.source, edges.target, starts, stops]).tolist()
    of_ghosts = ghosts[["source", "target", "start", "stop"]].tolist()
    for u, v, start, stop in of_edges + of_ghosts:
        spans = explained.setdefault((min(u, v), max(u, v)), [])
        spans.append(slice(max(start - lags, 0), stop + lags))
    return explained


def unexplained_samples(
    explained: Explained, pairs: np.ndarray, n_samples: int
) -> np.ndarray:
    """Mark the samples that can be evidence of a link, shape (n_pairs, n_samples)."""
    masks = np.ones((len(pairs), n_samples), bool)
    for mask, (u, v) in zip(masks, pairs.tolist(), strict=True):
        for span in explained.get((u, v), []):
            mask[span] = False
    return masks


def find_links(
    products: ZeroLagProducts,
    model: Model,
    explained: Explained,
    share: float,
    n_jobs: int | None,
) -> Findings:
    """Test every pair in intervals of all lengths, with ``share`` of the error rate.

    The pairs start with equal parts of it. As in Holm's procedure, a pair that is
    significant passes its part on, here to the pairs that would close a triangle with
    it.
    """
    grid = make_grid(products, model)
    chunks = pair_chunks(products, 0)
    per_pair = share / sum(map(len, chunks))
    # A pair's scan may end early, unless its best interval is needed to tell ghosts.
    if not products.has_ghosts:
        grid = grid._replace(
            decisive=np.log(model.alpha * per_pair * grid.prior[-1] / 2)
        )

    def scan(pairs: np.ndarray) -> Findings:
        output = allocate_output(len(pairs), products, model)
        masks = unexplained_samples(explained, pairs, products.n_samples)
        return products.scan(pairs, masks, grid, output).reweighted(1.0, model.alpha)

    findings = Findings.join(map_threads(scan, chunks, n_jobs, "Scanning for links"))
    certain = findings.reweighted(per_pair, model.alpha)
    linked = np.zeros((products.n_nodes,) * 2)
    linked[certain.source, certain.target] = linked[certain.target, certain.source] = 1
    unlinked = 1 - linked - np.eye(len(linked))
    # A link (a, b) has an heir (a, c) for each c that is linked to b and not to a.
    heirs = unlinked @ linked
    inherited = linked / np.maximum(heirs + heirs.T, 1) @ linked
    weights = per_pair * (1 + unlinked * (inherited + inherited.T))
    return findings.reweighted(weights[findings.source, findings.target], model.alpha)


def links_under_edges(
    products: ZeroLagProducts, model: Model, edges: Segments
) -> Findings:
    """Test the pairs that have an edge for a link too.

    An edge makes its nodes share power. That is not reported as a link, but leakage
    copies it to other pairs, where it would be.
    """
    pairs = np.unique(np.sort(np.column_stack([edges.source, edges.target])), axis=0)
    masks = np.ones((len(pairs), products.n_samples), bool)
    output = allocate_output(len(pairs), products, model)
    findings = products.scan(pairs, masks, make_grid(products, model), output)
    return findings.reweighted(1 / len(pairs), model.alpha)


def confirm_links(
    products: LaggedProducts,
    model: Model,
    undirected: Findings,
    explained: Explained,
    share: float,
) -> Findings:
    """Make links of the lagged coupling whose direction is not settled.

    A finding stays if these units show it, and no edge or ghost explains its samples.
    """
    links = undirected.turned(undirected.source > undirected.target)
    pairs = np.column_stack([links.source, links.target])
    masks = unexplained_samples(explained, pairs, products.n_samples)
    keep = np.zeros(len(links), bool)
    for index, (start, stop) in enumerate(zip(links.start, links.stop, strict=True)):
        if masks[index, start:stop].all():
            p_value = products.test(model, *pairs[index]).two_sided(start, stop)
            keep[index] = p_value * links.n_pairs <= share * model.alpha
    return links[keep]
