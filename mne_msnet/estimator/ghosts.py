"""Tell the leads that an edge explains through leakage from further edges.

If the envelopes of u and v hold parts of those of a and b, a lead of a over b shows
between u and v too. Regressing both on (a, b) gives its size:

    lead(u, v) = lead(a, b) (R[u, a] R[v, b] - R[u, b] R[v, a]) / (1 - R[a, b]^2),

where R is the correlation of envelopes that leakage makes: the square of the signed
signals' zero-lag correlation. Along a chain of true edges the numerator is near zero.
"""

from dataclasses import replace

import numpy as np

from .scan import Findings
from .segments import Segments

# The columns of a table of ghosts.
GHOST_COLUMNS = (
    *("trial", "source", "target", "start", "stop"),
    *("edge_source", "edge_target"),
)
# Empirical: a and b are themselves noisy views of the sources, which hides part of R.
_ATTENUATION = 1.5


def no_ghosts() -> np.ndarray:
    """Return an empty table of ghosts."""
    return np.empty((0, len(GHOST_COLUMNS)), np.int64)


def split_ghosts(
    found: Findings, leakage: np.ndarray | None, alpha: float, trial: int
) -> tuple[Findings, np.ndarray]:
    """Accept the strongest lead, take what it explains from the others, and repeat.

    Return the leads that stay significant, and a table of the rest with times in rows.
    """
    if leakage is None or len(found) < 2:
        return found, no_ghosts()
    u, v, lengths = found.source, found.target, found.stop - found.start
    left, largest = found.t.copy(), np.zeros(len(found))
    owner = np.zeros(len(found), np.int64)
    waiting, accepted = np.ones(len(found), bool), np.zeros(len(found), bool)
    while waiting.any():
        best = np.flatnonzero(waiting)[np.argmax(left[waiting])]
        waiting[best] = False
        if replace(found[best], t=np.maximum(left[best], 0)).p_value > alpha:
            continue
        a, b = u[best], v[best]
        shared = np.minimum(found.stop, found.stop[best])
        shared = np.maximum(shared - np.maximum(found.start, found.start[best]), 0)
        same = ((u == a) & (v == b)) | ((u == b) & (v == a))
        known = np.any(accepted & same & (shared > lengths[best] / 2))
        accepted[best] = True
        if known:  # by another condition's scan
            continue
        mixing = leakage[u, a] * leakage[v, b] - leakage[u, b] * leakage[v, a]
        mixing = _ATTENUATION * np.abs(mixing) / max(1 - leakage[a, b] ** 2, 1e-6)
        # The edge may well outlast the interval in which it stood out most.
        reach = np.sqrt(np.minimum(shared / np.minimum(lengths, lengths[best]), 1))
        explained = np.where(waiting & ~same, mixing * reach * found.t[best], 0)
        left -= explained
        owner[explained > largest] = best
        largest = np.maximum(largest, explained)
    rest = np.flatnonzero(~accepted)
    ghosts = [np.full(len(rest), trial), u[rest], v[rest]]
    ghosts += [found.start[rest], found.stop[rest], u[owner[rest]], v[owner[rest]]]
    return found[accepted], np.column_stack(ghosts)


def surviving_ghosts(
    ghosts: np.ndarray, fits: list[Segments], first_row: int
) -> np.ndarray:
    """Keep the ghosts of edges that the fits have, with times turned into samples.

    A pair that several conditions' scans found at one time is listed once.
    """
    edges = {
        pair
        for fit in fits
        for pair in zip(fit.source, fit.node[fit.owner], strict=True)
    }
    kept: list[list[int]] = []
    for trial, u, v, start, stop, a, b in sorted(ghosts.tolist()):
        if (a, b) not in edges or (u, v) in edges:
            continue
        start, stop = start + first_row * (start > 0), stop + first_row
        if kept and kept[-1][1:3] == [u, v] and start <= kept[-1][4]:
            kept[-1][4] = max(kept[-1][4], stop)
        else:
            kept.append([trial, u, v, start, stop, a, b])
    return np.array(kept, np.int64) if kept else no_ghosts()
