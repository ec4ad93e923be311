"""Tell the leads that an edge explains through leakage from further edges.

Let a drive b, and regress every signed signal on theirs: u = A[u] a + B[u] b + rest,
which explains the part M[u] of u's variance. Envelopes correlate as the square of their
signals' correlation, which gives two measures of the lead that u has over v by that:

* As views of the edge's two ends: its lead times |A[u]^2 B[v]^2 - B[u]^2 A[v]^2|. This
  is near zero along a chain of true edges.
* As any two mixtures of a and b, which can shift one rhythm either way: a correlation
  of up to M[u] M[v].

Coupling correlates signals at lag zero too, but only in the band. So the second counts
only as far as u and v also correlate with a or b beside the band.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import special

from ..segments import Segments, make_ghosts
from ..series import Leakage
from .findings import Findings

# Empirical: how much more leakage may correlate nodes in the band than beside it.
_IN_BAND = 3.0

# From one recording's leakage and one finding, the mean that it may lend pairs (u, v).
Bound = Callable[[Leakage, Findings, np.ndarray, np.ndarray], np.ndarray]


def split_ghosts(
    found: Findings,
    leakage: Sequence[Leakage],
    bound: Bound,
    alpha: float,
    *,
    anew: bool = True,
) -> tuple[Findings, np.ndarray]:
    """Accept the strongest lead, take what it explains from the others, and repeat.

    ``leakage`` has ``Series.leakage`` for each subject, with NaN for absent nodes.
    Unless ``anew``, what is left allows only for the pairs found, and not for the scan.
    Return the leads that stay significant, and a table of the rest.
    """
    if not len(leakage) or len(found) < 2:
        return found, make_ghosts()
    u, v, lengths = found.source, found.target, found.stop - found.start
    # Not t, which is larger for nodes that are more alike, as ghosts' ends are.
    sizes = np.abs(found.mean) * np.sqrt(lengths)
    left, largest = sizes.copy(), np.zeros(len(found))
    explainer = np.zeros(len(found), np.int64)
    waiting, accepted = np.ones(len(found), bool), np.zeros(len(found), bool)
    weight = np.maximum(found.weight, 0 if anew else 1 / found.n_pairs)
    ratio = special.betaincinv(found.dof / 2, found.n_terms / 2, alpha * weight)
    needed = np.minimum(np.sqrt(found.dof * (1 / ratio - 1)), np.abs(found.t))
    while waiting.any():
        best = np.flatnonzero(waiting)[np.argmax(left[waiting])]
        waiting[best] = False
        t = abs(found.t[best]) * np.maximum(left[best] / sizes[best], 0)
        if t < needed[best]:
            continue
        a, b = u[best], v[best]
        shared = np.minimum(found.stop, found.stop[best])
        shared = np.maximum(shared - np.maximum(found.start, found.start[best]), 0)
        same = ((u == a) & (v == b)) | ((u == b) & (v == a))
        known = np.any(accepted & same & (shared > lengths[best] / 2))
        accepted[best] = True
        if known:  # by another condition's scan
            continue
        each = np.array([bound(own, found[best], u, v) for own in leakage])
        ghost = np.nansum(each, axis=0) / np.maximum(np.sum(each >= 0, axis=0), 1)
        # The edge may well outlast the interval in which it stood out most.
        reach = np.sqrt(np.minimum(shared / np.minimum(lengths, lengths[best]), 1))
        explained = np.where(waiting & ~same, ghost * reach * np.sqrt(lengths), 0)
        left -= explained
        explainer[explained > largest] = best
        largest = np.maximum(largest, explained)
    rest = np.flatnonzero(~accepted)
    return found[accepted], make_ghosts(
        source=u[rest],
        target=v[rest],
        start=found.start[rest],
        stop=found.stop[rest],
        edge_source=u[explainer[rest]],
        edge_target=v[explainer[rest]],
    )


def envelope_bound(
    leakage: Leakage,
    edge: Findings,
    u: np.ndarray,
    v: np.ndarray,
) -> np.ndarray:
    """Return the lead, as a correlation, that an edge may give each u over v."""
    ends, sizes = [edge.source, edge.target], np.sqrt(np.diag(leakage.beside_band))
    (r_a, r_b), beside = (
        leakage.in_band[ends],
        leakage.beside_band[ends] / sizes / sizes[ends, None],
    )
    r = r_a[edge.target]
    A, B = np.array([r_a - r * r_b, r_b - r * r_a]) / max(1 - r * r, 1e-6)
    views = abs(edge.mean) * np.abs((A[u] * B[v]) ** 2 - (B[u] * A[v]) ** 2)
    leaks = np.fmin(_IN_BAND * np.hypot(*beside) / (np.hypot(r_a, r_b) + 1e-12), 1)
    M = (A * r_a + B * r_b) * leaks**2
    return np.maximum(views, M[u] * M[v])


def mixing_bound(
    leakage: Leakage, edge: Findings, u: np.ndarray, v: np.ndarray, margin: float
) -> np.ndarray:
    """Bound A[u] B[v] - B[u] A[v], the factor on a pair's lagged coherence.

    A and B are regressions beside the band, where coupling does not add to them. They
    show only the sum of what two nodes leak into each other, and the two parts can
    cancel. So each may be off by ``margin`` times those nodes' usual correlation.
    """
    ends = [edge.source, edge.target]
    cov = (
        leakage.in_band
        if np.isnan(leakage.beside_band[ends, ends]).any()
        else leakage.beside_band
    )
    if np.isnan(cov[ends, ends]).any():  # a subject without the edge's nodes
        return np.full(len(u), np.nan)
    sizes = np.sqrt(np.diag(cov))
    squares = np.nan_to_num(cov / sizes / sizes[:, None]) ** 2
    usual = (squares.sum(axis=0) - 1) / (np.isfinite(sizes).sum() - 1)
    off = np.sqrt(np.abs(usual + usual[ends, None]) / 2) * sizes / sizes[ends, None]
    off[:, ends] = 0
    A, B = np.linalg.pinv(cov[np.ix_(ends, ends)]) @ cov[ends]
    (a, b), (most_a, most_b) = np.abs([A, B]), np.abs([A, B]) + margin * off
    wider = most_a[u] * most_b[v] + most_b[u] * most_a[v] - a[u] * b[v] - b[u] * a[v]
    return np.abs(A[u] * B[v] - B[u] * A[v]) + wider


def link_bound(
    leakage: Leakage, edge: Findings, u: np.ndarray, v: np.ndarray
) -> np.ndarray:
    """Return the shared power that a link may lend each pair.

    Shared power does not correlate the signals, so here the band itself shows the
    leakage, and that of the very rhythms that matter.
    """
    return (
        abs(edge.mean)
        * mixing_bound(Leakage(leakage.in_band, leakage.in_band), edge, u, v, 0.0) ** 2
    )


def surviving_ghosts(ghosts: np.ndarray, fits: list[Segments]) -> np.ndarray:
    """Keep the ghosts of edges that the fits have.

    A pair that several conditions' scans found at one time is listed once.
    """
    edges = {pair for fit in fits for pair in zip(fit.source, fit.target, strict=True)}
    kept: list[np.void] = []
    for ghost in np.sort(ghosts):
        pair = ghost["source"], ghost["target"]
        edge = ghost["edge_source"], ghost["edge_target"]
        edge = edge if edge in edges else edge[::-1]
        if edge not in edges or pair in edges:
            continue
        ghost["edge_source"], ghost["edge_target"] = edge
        repeated = bool(kept) and pair == (kept[-1]["source"], kept[-1]["target"])
        if repeated and ghost["start"] <= kept[-1]["stop"]:
            kept[-1]["stop"] = max(kept[-1]["stop"], ghost["stop"])
        else:
            kept.append(ghost)
    return np.array(kept, ghosts.dtype)
