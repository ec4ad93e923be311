"""What the estimator returns: segments and their edges, in flat arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

POOLED = -1


@dataclass(frozen=True, eq=False)
class Segments:
    """Segments ordered by trial, node and time, and edges ordered by segment.

    A segment covers the samples ``start`` to ``stop - 1`` of one node, in one trial
    or in all (``POOLED``). ``start_sd`` is the uncertainty of its start in samples,
    or NaN. An edge belongs to the segment ``owner``, and ``coef`` has its lags.
    """

    trial: np.ndarray
    node: np.ndarray
    start: np.ndarray
    stop: np.ndarray
    start_sd: np.ndarray
    owner: np.ndarray
    source: np.ndarray
    coef: np.ndarray

    @classmethod
    def of_node(
        cls,
        trials: np.ndarray,
        node: int,
        bounds: np.ndarray,
        coefs: np.ndarray,
        sds: np.ndarray | None = None,
    ) -> "Segments":
        """Build from one node's bounds, shape (n_trials, n_segments + 1).

        ``coefs`` has the shape (n_trials, n_segments, n_nodes, lags).
        """
        coefs = coefs.reshape(-1, *coefs.shape[-2:])
        owner, source = np.nonzero(coefs.any(axis=-1))
        return cls(
            np.repeat(trials, bounds.shape[1] - 1),
            np.full(len(coefs), node),
            bounds[:, :-1].ravel(),
            bounds[:, 1:].ravel(),
            np.full(len(coefs), np.nan) if sds is None else sds.ravel(),
            owner,
            source,
            coefs[owner, source],
        )

    @classmethod
    def join(cls, parts: Sequence["Segments"]) -> "Segments":
        """Put parts together, in order of trial and node."""
        columns = {
            field.name: np.concatenate([getattr(part, field.name) for part in parts])
            for field in fields(cls)
        }
        offsets = np.cumsum([0, *(len(part.node) for part in parts[:-1])])
        columns["owner"] += np.repeat(offsets, [len(part.owner) for part in parts])
        whole = cls(**columns)
        return whole._take(np.lexsort((whole.start, whole.node, whole.trial)))

    def select(self, trials: np.ndarray) -> "Segments":
        """Keep these trials, numbered anew in the order given."""
        rows, counts = _rows_of(self.trial, trials)
        numbers = np.repeat(np.arange(len(trials)), counts)
        return replace(self._take(rows), trial=numbers)

    def sequence(self, node: int) -> tuple[np.ndarray, list[np.ndarray]]:
        """Return a pooled node's bounds, and the sources in each of its segments."""
        rows = np.flatnonzero(self.node == node)
        sources = [self.source[self.owner == row] for row in rows]
        return np.append(0, self.stop[rows]), sources

    @property
    def strength(self) -> np.ndarray:
        """The norm of each edge's lag coefficients."""
        return np.linalg.norm(self.coef, axis=1)

    @property
    def changes(self) -> np.ndarray:
        """The indices of the segments that begin at a change point."""
        return np.flatnonzero(self.start > 0)

    def _take(self, rows: np.ndarray) -> "Segments":
        edges, counts = _rows_of(self.owner, rows)
        return Segments(
            self.trial[rows],
            self.node[rows],
            self.start[rows],
            self.stop[rows],
            self.start_sd[rows],
            np.repeat(np.arange(len(rows)), counts),
            self.source[edges],
            self.coef[edges],
        )


def _rows_of(keys: np.ndarray, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return where sorted ``keys`` equal each wanted key in turn, and how often."""
    first = np.searchsorted(keys, wanted)
    counts = np.searchsorted(keys, wanted, "right") - first
    before = np.cumsum(counts) - counts
    return np.arange(counts.sum()) + np.repeat(first - before, counts), counts
