"""Set aside ghosts: findings that another edge explains through leakage.

Let a drive b, and regress every node's signed signal on theirs: u = A[u] a + B[u] b +
residual. This explains the fraction M[u] of u's variance. Envelopes correlate as the
square of their signals' correlation, so the edge can lend u a lead over v in two ways:

* If u and v are views of the edge's two ends, they get its lead times
  |A[u]^2 B[v]^2 - B[u]^2 A[v]^2|. This is near zero along a chain of true edges.
* Any two mixtures of a and b can shift one rhythm either way in time, which gives a
  correlation of up to M[u] M[v].

True coupling also correlates signals at lag zero, but only in the band. So the second
way counts only as far as u and v correlate with a or b beside the band too.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import special

from ..segments import Segments, make_ghosts
from ..series import Leakage
from .findings import Findings

# Empirical: how much more leakage may correlate nodes in the band than beside it.
_IN_BAND = 3.0

# Given one recording's leakage and one finding, the mean that it may lend pairs (u, v).
Bound = Callable[[Leakage, Findings, np.ndarray, np.ndarray], np.ndarray]


def split_ghosts(
    findings: Findings,
    leakage: Sequence[Leakage],
    bound: Bound,
    alpha: float,
    *,
    anew: bool = True,
) -> tuple[Findings, np.ndarray]:
    """Accept the strongest finding, subtract what it lends the others, and repeat.

    ``leakage`` has ``Series.leakage`` of each recording, with NaN for absent nodes.
    With ``anew``, what remains of a finding must pass the scan's correction again.
    Without, it is corrected only for the number of pairs found. Return the findings
    that stay significant, and a table of the ghosts.
    """
    if not len(leakage) or len(findings) < 2:
        return findings, make_ghosts()
    u, v, lengths = findings.source, findings.target, findings.stop - findings.start
    # Ranking by t would favour ghosts: t is larger for nodes that are more alike.
    sizes = np.abs(findings.mean) * np.sqrt(lengths)
    remaining, largest = sizes.copy(), np.zeros(len(findings))
    explainer = np.zeros(len(findings), np.int64)
    waiting, accepted = np.ones(len(findings), bool), np.zeros(len(findings), bool)
    weight = np.maximum(findings.weight, 0 if anew else 1 / findings.n_pairs)
    ratio = special.betaincinv(findings.dof / 2, findings.n_terms / 2, alpha * weight)
    needed = np.minimum(np.sqrt(findings.dof * (1 / ratio - 1)), np.abs(findings.t))
    while waiting.any():
        best = np.flatnonzero(waiting)[np.argmax(remaining[waiting])]
        waiting[best] = False
        t = abs(findings.t[best]) * np.maximum(remaining[best] / sizes[best], 0)
        if t < needed[best]:
            continue
        a, b = u[best], v[best]
        shared = np.minimum(findings.stop, findings.stop[best])
        shared = np.maximum(
            shared - np.maximum(findings.start, findings.start[best]), 0
        )
        same = ((u == a) & (v == b)) | ((u == b) & (v == a))
        known = np.any(accepted & same & (shared > lengths[best] / 2))
        accepted[best] = True
        if known:  # Another condition's scan found this edge, and it was subtracted.
            continue
        bounds = np.array(
            [bound(recording, findings[best], u, v) for recording in leakage]
        )
        lent = np.nansum(bounds, axis=0) / np.maximum(np.sum(bounds >= 0, axis=0), 1)
        # The edge may well outlast the interval in which it stood out most.
        overlap = np.sqrt(np.minimum(shared / np.minimum(lengths, lengths[best]), 1))
        explained = np.where(waiting & ~same, lent * overlap * np.sqrt(lengths), 0)
        remaining -= explained
        explainer[explained > largest] = best
        largest = np.maximum(largest, explained)
    ghosts = np.flatnonzero(~accepted)
    return findings[accepted], make_ghosts(
        source=u[ghosts],
        target=v[ghosts],
        start=findings.start[ghosts],
        stop=findings.stop[ghosts],
        edge_source=u[explainer[ghosts]],
        edge_target=v[explainer[ghosts]],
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
    """Keep the ghosts whose explaining edge is in one of the fits.

    A pair that the scans of several conditions found at the same time is listed once.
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
