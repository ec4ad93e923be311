"""Which edges or links a figure shows, and the words for them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..results.connectivity import found_pairs, pairs_of
from ..results.dynamic_network import DynamicNetwork, state_of
from ..results.state import State
from ..results.summary import cautions, is_waveform
from ..results.tables import ghost_table
from ..utils.checks import check_int, check_option
from .drawing import canvas


def states_of(network: DynamicNetwork, of: str) -> list[State]:
    """Return the edges, the links, or both in that order."""
    check_option("of", of, ("edges", "links", "both"))
    parts = ("edges", "links") if of == "both" else (of,)
    return [state_of(network, of=part) for part in parts]


def finding(network: DynamicNetwork) -> DynamicNetwork:
    """Return the pooled network, which holds the evidence, if there is one."""
    state_of(network)
    return network if network.pooled is None else network.pooled


def strongest(state: State, max_edges: int) -> tuple[np.ndarray, str]:
    """Return the pairs with the most strength over time, and what that leaves out."""
    n_nodes, segments = len(state.layout.names), state.segments
    amounts = segments.strength * (segments.stop - segments.start)[segments.segment]
    found = found_pairs(state)
    totals = np.bincount(pairs_of(segments, n_nodes), amounts)[found]
    order = np.argsort(-totals, kind="stable")[: check_int("max_edges", max_edges, 1)]
    return found[order], left_out(state, len(order), len(found))


def choose(state: State, edges: Any, max_edges: int) -> tuple[np.ndarray, str]:
    """Return the pairs that the caller names, or else the strongest."""
    if edges is None:
        return strongest(state, max_edges)
    n_nodes = len(state.layout.names)
    nodes = [state.layout.nodes(edge) for edge in edges]
    if any(len(pair) != 2 for pair in nodes):
        raise ValueError("edges must be a list of (source, target), two nodes each.")
    if state.undirected:
        nodes = [sorted(pair) for pair in nodes]
    return np.array(list(dict.fromkeys(v * n_nodes + u for v, u in nodes)), int), ""


def left_out(state: State, shown: int, found: int) -> str:
    """Say that only some pairs are shown, if that is so."""
    what = canvas.noun(state.undirected)
    return f"the {shown} strongest of {found:,} {what}s" if shown < found else ""


def pair_names(
    state: State, pairs: np.ndarray, parts: Sequence[State] = ()
) -> list[str]:
    """Return a label for each pair, with its cautions in the fit or in its parts."""
    names, named = state.layout.names, cautions(*parts or [state])
    return [
        canvas.cautioned(canvas.pair_name(names, p, state.undirected), named.get(p))
        for p in pairs
    ]


def ghosts_of(state: State, ends: np.ndarray, window: slice) -> np.ndarray:
    """Return the ends of the ghosts that some arrows have in a window of samples.

    Both sets of ends have the shape (n_pairs, 2), source then target.
    """
    table, (first, last) = ghost_table(state), state.layout.times[window][[0, -1]]
    table = table[(table["tmin"] <= last) & (first <= table["tmax"])]
    index = {name: node for node, name in enumerate(state.layout.names)}
    columns = ["source", "target", "edge_source", "edge_target"]
    nodes = table[columns].map(index.get).to_numpy(int)
    theirs = (nodes[:, None, 2:] == ends).all(axis=2).any(axis=1)
    return np.unique(nodes[theirs, :2], axis=0)


def strength_label(state: State) -> str:
    """Return the label of an axis of strengths."""
    if state.undirected:
        return "Link strength" + " (correlation)" * (not is_waveform(state))
    if state.unit == "subject" and not is_waveform(state):
        return "Strength (lagged correlation)"
    return "Strength (standardised)"


def averaged(state: State, summary: str) -> str:
    """Name a summary over epochs, if there are several."""
    return f"{summary} over {state.n_fits} {state.unit}s" if state.n_fits > 1 else ""
