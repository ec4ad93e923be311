"""Links: pairs whose series rise and fall together, where neither leads."""

import numpy as np

from ...utils.parallel import map_threads
from ..model import Model
from ..segments import Segments
from .findings import Findings
from .intervals import make_grid, make_room, pair_chunks
from .lagged_products import LaggedProducts
from .zero_lag_products import ZeroLagProducts

# The spans of rows that are no evidence of a link, by pair of nodes in rising order.
Explained = dict[tuple[int, int], list[slice]]


def explained_pairs(edges: Segments, ghosts: np.ndarray, lags: int) -> Explained:
    """List the rows of each arrow and ghost, and as many as the lags on each side."""
    spans, rows = Explained(), edges.segment
    columns = [edges.source, edges.target, edges.start[rows], edges.stop[rows]]
    of_ghosts = ghosts[["source", "target", "start", "stop"]].tolist()
    for u, v, start, stop in np.transpose(columns).tolist() + of_ghosts:
        own = spans.setdefault((min(u, v), max(u, v)), [])
        own.append(slice(max(start - lags, 0), stop + lags))
    return spans


def open_rows(explained: Explained, pairs: np.ndarray, n_samples: int) -> np.ndarray:
    """Tell which rows can be evidence of a link, shape (n_pairs, n_samples)."""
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
    """Test every pair in intervals of all scales, with ``share`` of the error rate.

    The pairs have equal parts of it. One that is found needs its part no more, and
    passes it to the pairs that would close a triangle with it, as in Holm's procedure.
    """
    grid, chunks = make_grid(products, model), pair_chunks(products, 0)
    each = share / sum(map(len, chunks))
    if not products.has_ghosts:  # which are told by each pair's best interval
        grid = grid._replace(decisive=np.log(model.alpha * each * grid.prior[-1] / 2))

    def scan(pairs: np.ndarray) -> Findings:
        room = make_room(len(pairs), products, model)
        masks = open_rows(explained, pairs, products.n_samples)
        return products.scan(pairs, masks, grid, room).reweighted(1.0, model.alpha)

    found = Findings.join(map_threads(scan, chunks, n_jobs))
    first = found.reweighted(each, model.alpha)
    linked = np.zeros((products.n_nodes,) * 2)
    linked[first.source, first.target] = linked[first.target, first.source] = 1
    rest = 1 - linked - np.eye(len(linked))
    # A link (a, b) has an heir (a, c) for each c that is linked to b and not to a.
    heirs = rest @ linked
    parts = linked / np.maximum(heirs + heirs.T, 1) @ linked
    weights = each * (1 + rest * (parts + parts.T))
    return found.reweighted(weights[found.source, found.target], model.alpha)


def confirm_links(
    products: LaggedProducts,
    model: Model,
    found: Findings,
    explained: Explained,
    share: float,
) -> Findings:
    """Keep the unsettled leads that these units show, where the pair has no arrow."""
    found = found.turned(found.source > found.target)
    pairs, keep = np.column_stack([found.source, found.target]), []
    masks = open_rows(explained, pairs, products.n_samples)
    for (u, v), mask, start, stop in zip(
        pairs, masks, found.start, found.stop, strict=True
    ):
        shown = products.test(model, u, v).two_sided(start, stop) * found.n_pairs
        keep.append(mask[start:stop].all() and shown <= share * model.alpha)
    return found[np.array(keep, bool)]
