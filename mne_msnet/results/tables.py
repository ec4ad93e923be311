"""The tables of a network: its change points, edges, links and ghosts."""

from typing import Any

import numpy as np
import pandas as pd

from ..estimator.segments import KINDS, POOLED, Segments
from .layout import Layout
from .state import State


def change_point_table(state: State) -> pd.DataFrame:
    """Return a row per change point, of the edges or of the links."""
    layout, segments = state.layout, state.segments
    changes = segments.changes
    nodes = {"node": segments.node}
    if state.undirected:
        nodes = {"node_a": segments.partner, "node_b": segments.node}
    table: dict[str, Any] = {
        "epoch": _epochs(segments.trial[changes]),
        **{
            column: _names(layout.names, node[changes])
            for column, node in nodes.items()
        },
        "sample": segments.start[changes],
        "time": layout.times[segments.start[changes]],
    }
    if state.mode == "guided":
        table["time_sd"] = segments.start_sd[changes] / layout.sfreq
    flags = segments.ambiguous[changes]
    table["kind"] = _names(KINDS, segments.kind[changes])
    table["ambiguous"] = pd.arrays.BooleanArray(flags > 0, flags < 0)
    if state.mode == "guided":
        table["probability"] = segments.change_probability[changes]
    elif state.mode == "pooled" and not state.undirected:
        table["spread"] = segments.spread[changes] / layout.sfreq
    if state.mode == "pooled":
        table["p_value"] = segments.change_p_value[changes]
    return pd.DataFrame(table)


def edge_table(state: State) -> pd.DataFrame:
    """Return a row per edge, or link, and segment."""
    layout, segments = state.layout, state.segments
    of_edge = segments.segment
    first, second = ("node_a", "node_b") if state.undirected else ("source", "target")
    table = {
        "epoch": _epochs(segments.trial[of_edge]),
        first: _names(layout.names, segments.source),
        second: _names(layout.names, segments.node[of_edge]),
        "tmin": layout.times[segments.start[of_edge]],
        "tmax": layout.times[segments.stop[of_edge] - 1],
        "strength": segments.strength,
    }
    if state.mode == "guided":
        extra = {} if state.undirected else {"probability": segments.probability}
        return pd.DataFrame(table | extra)
    table["p_value"] = segments.p_value
    if not state.undirected:
        table["delay"] = segments.delay / layout.sfreq
    if not state.undirected and state.mode == "pooled":
        table["share"] = segments.probability
    return pd.DataFrame(table | {"caution": pd.Series(segments.caution, dtype=str)})


def ghost_table(state: State) -> pd.DataFrame:
    """Return a row per ghost."""
    layout, ghosts = state.layout, state.ghosts
    return pd.DataFrame(
        {
            "epoch": _epochs(ghosts["trial"]),
            "source": _names(layout.names, ghosts["source"]),
            "target": _names(layout.names, ghosts["target"]),
            "tmin": layout.times[ghosts["start"]],
            "tmax": layout.times[ghosts["stop"] - 1],
            "edge_source": _names(layout.names, ghosts["edge_source"]),
            "edge_target": _names(layout.names, ghosts["edge_target"]),
        }
    )


def link_ghost_table(state: State) -> pd.DataFrame:
    """Return a row per ghost of a link."""
    table = ghost_table(state.of("links")).drop(columns="epoch")
    names = ["node_a", "node_b", "tmin", "tmax", "link_a", "link_b"]
    return table.set_axis(names, axis=1)


def with_change_times(layout: Layout, guided: Segments) -> pd.DataFrame | None:
    """Return the metadata with each epoch's change times, and their SDs, added."""
    changes, n_epochs = guided.changes, len(layout.events)
    if not changes.size:
        return layout.metadata
    metadata = layout.metadata
    metadata = pd.DataFrame(index=range(n_epochs)) if metadata is None else metadata
    # A change's number counts from the first segment of its epoch and node.
    firsts = np.flatnonzero(guided.start == 0)
    numbers = changes - firsts[np.searchsorted(firsts, changes) - 1]
    nodes, added = guided.node[changes], {}
    for node, number in np.unique([nodes, numbers], axis=1).T:
        name = f"{layout.names[node]}_change{number}"
        while name in metadata or f"{name}_sd" in metadata:
            name += "_"
        rows = changes[(nodes == node) & (numbers == number)]
        times, sds = np.full((2, n_epochs), np.nan)
        times[guided.trial[rows]] = layout.times[guided.start[rows]]
        sds[guided.trial[rows]] = guided.start_sd[rows] / layout.sfreq
        added[name], added[f"{name}_sd"] = times, sds
    return pd.concat([metadata, pd.DataFrame(added, index=metadata.index)], axis=1)


def _epochs(trials: np.ndarray) -> pd.arrays.IntegerArray:
    return pd.arrays.IntegerArray(trials.astype(np.int64), trials == POOLED)


def _names(names: tuple[str, ...], positions: np.ndarray) -> pd.Series:
    return pd.Series(np.array(names, object)[positions], dtype=str)
