"""What the estimator returns: segments and their edges, in flat arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

POOLED = -1
KINDS = ("on", "off", "rewire", "strength")
# The columns that only some fits have, each with the value that marks it as missing.
SEGMENT_EXTRAS = {
    "start_sd": np.nan,
    "partner": -1,
    "ambiguous": -1,
    "change_probability": np.nan,
    "spread": np.nan,
    "change_p_value": np.nan,
}
EDGE_EXTRAS = {"p_value": np.nan, "delay": np.nan, "probability": np.nan, "caution": ""}
SEGMENT_COLUMNS = ("trial", "node", "start", "stop", *SEGMENT_EXTRAS)
EDGE_COLUMNS = ("segment", "source", "coef", *EDGE_EXTRAS)
# A ghost is a pair that seems coupled from start to stop, but no more strongly than
# leakage from the edge between edge_source and edge_target would make it.
_GHOST_COLUMNS = "trial source target start stop edge_source edge_target"
_GHOST = np.dtype([(name, np.int64) for name in _GHOST_COLUMNS.split()])


def make_ghosts(**columns: Any) -> np.ndarray:
    """Return a table of ghosts as a structured array. Its ``trial`` may be left out."""
    ghosts = np.full(len(columns.get("source", ())), POOLED, _GHOST)
    for name, values in columns.items():
        ghosts[name] = values
    return ghosts


@dataclass(frozen=True, eq=False, kw_only=True)
class Segments:
    """Segments ordered by trial, node, partner and time, and edges by segment.

    Links are held in the same way: each linked pair has segments of its own, and where
    the link is on, an edge from ``partner`` whose one coefficient is the correlation.

    Attributes
    ----------
    trial, node, start, stop
        A segment covers ``start`` to ``stop - 1`` of one node, in one trial or in all
        (``POOLED``). The estimator counts from the first sample with all its lags,
        and a result from the first sample of its window.
    start_sd, spread
        In samples: the uncertainty of a trial's start, and the standard deviation of
        a pooled start over trials.
    partner
        A link's other node, which comes before ``node``.
    ambiguous
        1 if a change in a node's power could explain the change at the start, else 0.
    change_probability, change_p_value
        The probability that a trial has that change, and a pooled change's corrected
        p-value.
    segment, source, coef
        An edge's segment, its source, and its coefficients, shape (n_edges, lags).
    p_value, delay
        The edge's corrected p-value, and its delay in samples.
    probability
        The probability that a trial has the edge, or if pooled, the share of trials
        that have it.
    caution
        The name of what else could explain the edge, or "".
    """

    trial: np.ndarray
    node: np.ndarray
    start: np.ndarray
    stop: np.ndarray
    start_sd: np.ndarray
    partner: np.ndarray
    ambiguous: np.ndarray
    change_probability: np.ndarray
    spread: np.ndarray
    change_p_value: np.ndarray
    segment: np.ndarray
    source: np.ndarray
    coef: np.ndarray
    p_value: np.ndarray
    delay: np.ndarray
    probability: np.ndarray
    caution: np.ndarray

    @classmethod
    def of_columns(cls, **columns: np.ndarray) -> "Segments":
        """Build from flat columns, of which the extra ones may be missing."""
        for extras, key in ((SEGMENT_EXTRAS, "node"), (EDGE_EXTRAS, "segment")):
            for name, blank in extras.items():
                columns.setdefault(name, np.full(len(columns[key]), blank))
        return cls(**columns)

    @classmethod
    def of_node(
        cls,
        trials: np.ndarray,
        node: int,
        bounds: np.ndarray,
        sources: np.ndarray,
        coefs: np.ndarray,
        **extras: Any,
    ) -> "Segments":
        """Build from one node's bounds, shape (n_trials, n_segments + 1).

        ``sources`` are sorted. ``coefs`` has the shape (n_trials, n_segments,
        n_sources, lags), and is zero where a source has no edge. ``extras`` are further
        columns: those of segments broadcast against the first two axes of ``coefs``,
        and those of edges against the first three.
        """
        present = coefs.any(axis=-1)
        n_segments = bounds[:, 1:].size
        segment, source_index = np.nonzero(present.reshape(n_segments, len(sources)))
        for name, value in extras.items():
            if name in EDGE_EXTRAS:
                extras[name] = np.broadcast_to(value, present.shape)[present]
            else:
                extras[name] = np.broadcast_to(value, present.shape[:2]).ravel()
        return cls.of_columns(
            trial=np.repeat(trials, bounds.shape[1] - 1),
            node=np.full(n_segments, node),
            start=bounds[:, :-1].ravel(),
            stop=bounds[:, 1:].ravel(),
            segment=segment,
            source=sources[source_index],
            coef=coefs[present],
            **extras,
        )

    @classmethod
    def of_pooled_node(
        cls,
        node: int,
        bounds: np.ndarray,
        sources: np.ndarray,
        coefs: np.ndarray,
        **extras: Any,
    ) -> "Segments":
        """Build a pooled node as ``of_node`` does, from arrays without a trial axis."""
        trials = np.array([POOLED])
        return cls.of_node(trials, node, bounds[None], sources, coefs[None], **extras)

    @classmethod
    def without_edges(
        cls, trials: Any = (), nodes: Any = (), n_times: int = 0, lags: int = 1
    ) -> "Segments":
        """Give each of these trials and nodes one empty segment."""
        count = len(trials) * len(nodes)
        none = np.empty(0, np.int64)
        return cls.of_columns(
            trial=np.repeat(trials, len(nodes)).astype(np.int64),
            node=np.tile(nodes, len(trials)).astype(np.int64),
            start=np.zeros(count, np.int64),
            stop=np.full(count, n_times),
            segment=none,
            source=none,
            coef=np.empty((0, lags)),
        )

    @classmethod
    def join(cls, parts: Sequence["Segments"]) -> "Segments":
        """Put parts together, in order."""
        columns = {
            name: np.concatenate([getattr(part, name) for part in parts])
            for name in (*SEGMENT_COLUMNS, *EDGE_COLUMNS)
        }
        offsets = np.cumsum([0, *(len(part.node) for part in parts[:-1])])
        columns["segment"] += np.repeat(offsets, [len(part.segment) for part in parts])
        whole = cls(**columns)
        keys = whole.start, whole.partner, whole.node, whole.trial
        return whole.take(np.lexsort(keys))

    def select(self, trials: np.ndarray) -> "Segments":
        """Keep these trials, numbered anew in the order given."""
        rows, counts = _rows_of(self.trial, trials)
        numbers = np.repeat(np.arange(len(trials)), counts)
        return replace(self.take(rows), trial=numbers)

    def take(self, rows: np.ndarray) -> "Segments":
        """Keep these segments, with their edges."""
        edges, counts = _rows_of(self.segment, rows)
        columns = {name: getattr(self, name)[rows] for name in SEGMENT_COLUMNS}
        columns |= {name: getattr(self, name)[edges] for name in EDGE_COLUMNS}
        columns["segment"] = np.repeat(np.arange(len(rows)), counts)
        return Segments(**columns)

    def shifted(self, offset: int) -> "Segments":
        """Move all bounds but the start of the window."""
        start = self.start + offset * (self.start > 0)
        return replace(self, start=start, stop=self.stop + offset)

    def chains(self) -> list["Segments"]:
        """Split into chains: the successive segments of one trial's node or pair."""
        rows = np.split(np.arange(len(self.node)), np.flatnonzero(self.start == 0))
        return [self.take(chain) for chain in rows[1:]]

    def sequence(self, node: int) -> tuple[np.ndarray, list[np.ndarray]]:
        """Return a pooled node's bounds, and the sources in each of its segments."""
        rows = np.flatnonzero(self.node == node)
        sources = [self.source[self.segment == row] for row in rows]
        return np.append(0, self.stop[rows]), sources

    @property
    def target(self) -> np.ndarray:
        """The target of each edge."""
        return self.node[self.segment]

    @property
    def strength(self) -> np.ndarray:
        """The norm of each edge's lag coefficients."""
        return np.linalg.norm(self.coef, axis=1)

    @property
    def changes(self) -> np.ndarray:
        """The indices of the segments that begin at a change point."""
        return np.flatnonzero(self.start > 0)

    @property
    def kind(self) -> np.ndarray:
        """For each segment, the index in ``KINDS`` of its change; -1 if it has none."""
        comes, goes = self.comes_and_goes()
        added, removed = np.zeros((2, len(self.node)), bool)
        added[self.segment[comes]] = removed[self.segment[goes] + 1] = True
        kind = np.select([added & removed, added, removed], [2, 0, 1], 3)
        return np.where(self.start > 0, kind, -1)

    def comes_and_goes(self) -> tuple[np.ndarray, np.ndarray]:
        """Tell for each edge whether a change point begins it, and whether one ends it.

        A change point between two segments that both have the source does neither.
        """
        # The same source in the next segment has a key that is larger by ``step``.
        step = self.source.max(initial=0) + 1
        keys = self.segment * step + self.source
        is_change = np.append(self.start > 0, False)
        comes = is_change[self.segment] & ~np.isin(keys - step, keys)
        return comes, is_change[self.segment + 1] & ~np.isin(keys + step, keys)


def _rows_of(keys: np.ndarray, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return where sorted ``keys`` equal each wanted key in turn, and how often."""
    first = np.searchsorted(keys, wanted)
    counts = np.searchsorted(keys, wanted, "right") - first
    before = np.cumsum(counts) - counts
    return np.arange(counts.sum()) + np.repeat(first - before, counts), counts
