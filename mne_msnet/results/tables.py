"""Segments as tables."""

from pathlib import Path

import numpy as np
import pandas as pd

from ..estimator.segments import POOLED, Segments
from .layout import Layout

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def change_point_table(layout: Layout, segments: Segments, sd: bool) -> pd.DataFrame:
    """Return a row per change point."""
    rows = segments.changes
    table = pd.DataFrame(
        {
            "epoch": _epochs(segments.trial[rows]),
            "node": _names(layout, segments.node[rows]),
            "sample": segments.start[rows],
            "time": layout.times[segments.start[rows]],
        }
    )
    return table.assign(time_sd=segments.start_sd[rows] / layout.sfreq) if sd else table


def edge_table(layout: Layout, segments: Segments) -> pd.DataFrame:
    """Return a row per edge and segment."""
    rows = segments.owner
    return pd.DataFrame(
        {
            "epoch": _epochs(segments.trial[rows]),
            "source": _names(layout, segments.source),
            "target": _names(layout, segments.node[rows]),
            "tmin": layout.times[segments.start[rows]],
            "tmax": layout.times[segments.stop[rows] - 1],
            "strength": segments.strength,
        }
    )


def with_change_times(layout: Layout, guided: Segments) -> pd.DataFrame | None:
    """Return the metadata with each epoch's change times, and their SDs, added."""
    n_epochs = len(layout.events)
    rows = guided.changes.reshape(n_epochs, -1)
    if not rows.size:
        return layout.metadata
    metadata = layout.metadata
    metadata = pd.DataFrame(index=range(n_epochs)) if metadata is None else metadata
    nodes = guided.node[rows[0]]
    added = {}
    for index, node in enumerate(nodes):
        name = f"{layout.names[node]}_change{np.sum(nodes[: index + 1] == node)}"
        while name in metadata or f"{name}_sd" in metadata:
            name += "_"
        added[name] = layout.times[guided.start[rows[:, index]]]
        added[f"{name}_sd"] = guided.start_sd[rows[:, index]] / layout.sfreq
    return pd.concat([metadata, pd.DataFrame(added, index=metadata.index)], axis=1)


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write a table, with an apostrophe before text that a spreadsheet would run."""

    def as_text(value: object) -> object:
        formula = isinstance(value, str) and value.startswith(_FORMULA_STARTS)
        return f"'{value}" if formula else value

    names = [c for c in ("node", "source", "target") if c in table]
    table.assign(**{c: table[c].map(as_text) for c in names}).to_csv(path, index=False)


def _epochs(trials: np.ndarray) -> pd.arrays.IntegerArray:
    return pd.arrays.IntegerArray(trials.astype(np.int64), trials == POOLED)


def _names(layout: Layout, nodes: np.ndarray) -> pd.Series:
    return pd.Series(np.array(layout.names, object)[nodes], dtype=str)
