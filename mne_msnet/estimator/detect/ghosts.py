"""Set aside ghosts: findings that other edges explain through leakage.

An edge adds its own terms, times a signed weight, to those of every other pair (see
``ghost_weights``). So the findings are taken in turn, the largest first:

1. Accept the largest finding whose remainder is still significant.
2. Estimate the terms of all accepted pairs together, since they leak into each other,
   and subtract from every finding what the other pairs add to it.
3. Add the doubt about each weight to the finding's covariance, along that edge's terms
   only. A pair with another delay or phase than the edge then stays visible, and the
   doubts about different edges add as squares.

The findings that are never accepted are the ghosts.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from ..segments import Segments, make_ghosts
from ..series import Leakage, running_sums
from .findings import Findings
from .ghost_weights import Weigh, mean_weights

# Two pairs whose weights differ by less than this cannot be unmixed.
_MERGED = 1e-3


class Scan(NamedTuple):
    """One scan's findings, and the terms that it tested.

    Attributes
    ----------
    findings
        The significant pairs and intervals.
    time_course
        Gives the terms of one finding's pair, as a mean over the units, with the shape
        (n_samples, n_terms). The finding may be another scan's.
    moments
        If there are several terms, gives each finding's mean of them and its covariance
        up to a factor, with the shapes (n_findings, n_terms[, n_terms]).
    """

    findings: Findings
    time_course: Callable[[Findings], np.ndarray]
    moments: Callable[[Findings], tuple[np.ndarray, np.ndarray]] | None = None


def split_ghosts(
    scans: Sequence[Scan],
    leakage: Sequence[Leakage],
    weigh: Weigh,
    alpha: float,
    *,
    correct_for_scan: bool = True,
    unreported: Sequence[Scan] = (),
) -> tuple[Findings, np.ndarray]:
    """Return the findings that no other explains, and a table of the ghosts.

    ``leakage`` has that of each recording, with NaN for absent nodes. A remainder must
    pass the scan's correction again, or without ``correct_for_scan`` only one for the
    number of pairs found. The findings of ``unreported`` scans can explain others, but
    are returned neither as findings nor as ghosts.
    """
    n_reported = sum(len(scan.findings) for scan in scans)
    scans = [*scans, *unreported]
    findings = Findings.join([scan.findings for scan in scans])
    reported = np.arange(len(findings)) < n_reported
    if not len(leakage) or findings.n_pairs < 2:
        return findings[reported], make_ghosts()
    share = np.maximum(findings.weight, 0 if correct_for_scan else 1 / findings.n_pairs)
    ratio = special.betaincinv(findings.dof / 2, findings.n_terms / 2, alpha * share)
    needed = np.minimum(findings.dof * (1 / ratio - 1), findings.t**2 * (1 - 1e-9))
    # Few units raise the t that is needed, but say nothing of the doubt about leakage.
    doubt_factor = np.minimum(
        special.chdtri(findings.n_terms, alpha * share) / needed, 1
    )
    # Ranking by t would favour ghosts: t is larger for nodes that are more alike.
    unit = np.abs(findings.mean / findings.t) * np.sqrt(findings.stop - findings.start)

    network = _Accepted(scans, findings, leakage, weigh, doubt_factor)
    tried = np.zeros(len(findings), bool)
    while True:
        sizes, t_squared = network.remainders()
        significant = t_squared >= needed
        of_accepted = network.same(network.chosen)
        support = np.max(of_accepted * (t_squared / needed), axis=1)
        if support.min(initial=1) < 1:  # the pairs accepted later explain this one
            network.remove(int(np.argmin(support)))
        elif (significant & ~tried).any():
            best = int(np.argmax((significant & ~tried) * sizes * unit))
            network.add(best)
            tried |= network.same(best)
        else:
            break
    accepted = significant & of_accepted.any(axis=0)
    ghosts, edges = network.bundles(reported & ~accepted)
    return findings[reported & accepted], make_ghosts(
        source=findings.source[ghosts],
        target=findings.target[ghosts],
        start=findings.start[ghosts],
        stop=findings.stop[ghosts],
        edge_source=findings.source[edges],
        edge_target=findings.target[edges],
    )


class _Accepted:
    """The accepted pairs, and what they add to every finding.

    Covariances are scaled so that a finding's terms, in its standard errors, have its t
    as their norm.
    """

    def __init__(
        self,
        scans: Sequence[Scan],
        findings: Findings,
        leakage: Sequence[Leakage],
        weigh: Weigh,
        doubt_factor: np.ndarray,
    ) -> None:
        self._scans, self._findings = scans, findings
        self._leakage, self._weigh, self._doubt_factor = leakage, weigh, doubt_factor
        ends = np.sort([findings.source, findings.target], axis=0)
        self._pairs = ends[0] << 32 | ends[1]
        self._terms, covariances = map(
            np.concatenate, zip(*map(_moments, scans), strict=True)
        )
        whitener = np.linalg.inv(np.linalg.cholesky(covariances))
        size = np.linalg.norm(_times(whitener, self._terms), axis=1)
        scale = (np.abs(findings.t) / size)[:, None, None]
        self._whitener, self._covariances = whitener * scale, covariances / scale**2
        self._whitened_terms = _times(self._whitener, self._terms)
        # Findings share few intervals. A row has the scan, the start and the stop.
        of_scan = np.repeat(range(len(scans)), [len(scan.findings) for scan in scans])
        self._intervals, self._interval_of = np.unique(
            np.column_stack([of_scan, findings.start, findings.stop]),
            axis=0,
            return_inverse=True,
        )
        self.chosen: list[int] = []  # each accepted pair's largest finding
        # For each accepted pair: its weight in each finding, the doubt about that as a
        # standard deviation, and its own terms in each interval.
        self._weights, self._doubts = np.empty((2, 0, len(findings)))
        self._observed = np.empty((0, len(self._intervals), self._terms.shape[1]))

    def same(self, indices: int | list[int]) -> np.ndarray:
        """Mark the findings of the same two nodes as a finding, or as each of some."""
        return self._pairs == self._pairs[indices, None]

    def add(self, index: int) -> None:
        """Accept a finding's pair."""
        edge, (scan, start, stop) = self._findings[index], self._intervals.T
        sums = np.array([running_sums(each.time_course(edge)) for each in self._scans])
        observed = (sums[scan, stop] - sums[scan, start]) / (stop - start)[:, None]
        weights = mean_weights(self._weigh, self._leakage, edge, self._findings)
        self.chosen.append(index)
        doubts = np.sqrt(self._doubt_factor * weights.variance)
        self._weights = np.vstack([self._weights, weights.net])
        self._doubts = np.vstack([self._doubts, doubts])
        self._observed = np.vstack([self._observed, observed[None]])

    def remove(self, slot: int) -> None:
        """Take back one of the accepted pairs."""
        del self.chosen[slot]
        self._weights, self._doubts, self._observed = (
            np.delete(rows, slot, axis=0)
            for rows in (self._weights, self._doubts, self._observed)
        )

    def remainders(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the norm of what the other pairs leave of each finding, and its t^2.

        Both are 0 where more is subtracted than there was.
        """
        terms = self._unmixed_terms()
        remainder = self._terms - (self._weights.T[:, None] @ terms)[:, 0]
        doubts = np.multiply(terms, self._doubts.T[..., None], out=terms)
        covariance = self._covariances + doubts.swapaxes(1, 2) @ doubts
        solved = np.linalg.solve(covariance, remainder[..., None])[..., 0]
        whitened = _times(self._whitener, remainder)
        left = np.sum(whitened * self._whitened_terms, axis=1) > 0
        sizes = np.linalg.norm(whitened, axis=1)
        return left * sizes, left * np.sum(remainder * solved, axis=1)

    def bundles(self, is_ghost: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """List each ghost with every accepted finding that it could be a ghost of.

        Those are the findings that, alone, lower its t^2 at least half as much as the
        one that lowers it most.
        """
        terms = _times(self._whitener, self._unmixed_terms().swapaxes(0, 1))
        left = self._whitened_terms - self._weights[..., None] * terms
        doubts = self._doubts[..., None] * terms
        in_doubt = np.sum(left * doubts, -1) ** 2 / (1 + np.sum(doubts**2, axis=-1))
        fall = self._findings.t**2 - np.sum(left**2, axis=-1) + in_doubt
        most = fall.max(axis=0)
        slots, ghosts = np.nonzero(is_ghost & (fall >= np.minimum(most / 2, most)))
        return ghosts, np.array(self.chosen)[slots]

    def _unmixed_terms(self) -> np.ndarray:
        """Return each accepted pair's terms, without what the others add to them.

        The shape is (n_findings, n_accepted, n_terms). The terms are zero in the pair's
        own findings, since a pair adds nothing to itself.
        """
        # Pairs that the leakage all but merges share what they have in common.
        mixer = self._weights[:, self.chosen].T
        ridge = _MERGED**2 * np.eye(len(mixer))
        unmixer = np.linalg.solve(mixer.T @ mixer + ridge, mixer.T)
        terms = (unmixer @ self._observed.swapaxes(0, 1))[self._interval_of]
        terms[self.same(self.chosen).T] = 0
        return terms


def _times(matrices: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """Multiply each finding's terms by its matrix."""
    return np.einsum("fij,...fj->...fi", matrices, terms)


def _moments(scan: Scan) -> tuple[np.ndarray, np.ndarray]:
    if scan.moments is not None:
        return scan.moments(scan.findings)
    return np.abs(scan.findings.mean)[:, None], np.ones((len(scan.findings), 1, 1))


def surviving_ghosts(ghosts: np.ndarray, fits: list[Segments]) -> np.ndarray:
    """Keep the ghosts whose explaining edge is in one of the fits.

    A ghost that the scans of several conditions found at one time is listed once.
    """
    edges = {pair for fit in fits for pair in zip(fit.source, fit.target, strict=True)}
    spans: dict[tuple[int, ...], list[list[int]]] = {}
    fields = [
        "trial",
        "source",
        "target",
        "start",
        "stop",
        "edge_source",
        "edge_target",
    ]
    for trial, u, v, start, stop, a, b in sorted(ghosts[fields].tolist()):
        a, b = (a, b) if (a, b) in edges else (b, a)
        if (a, b) in edges and not {(u, v), (v, u)} & edges:
            joined = spans.setdefault((trial, u, v, a, b), [])
            if joined and start <= joined[-1][1]:
                joined[-1][1] = max(joined[-1][1], stop)
            else:
                joined.append([start, stop])
    rows = [
        (trial, u, v, start, stop, a, b)
        for (trial, u, v, a, b), joined in spans.items()
        for start, stop in joined
    ]
    return np.array(rows, ghosts.dtype)
