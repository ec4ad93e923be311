"""Which edges or links a figure shows, and the words for them."""

from typing import Any

import numpy as np

from .._checks import check_int, check_option
from ..drawing import canvas
from ..results.dense import found_pairs, pairs_of
from ..results.network import DynamicNetwork, state_of
from ..results.state import State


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
    amounts = segments.strength * (segments.stop - segments.start)[segments.owner]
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


def pair_names(state: State, pairs: np.ndarray) -> list[str]:
    """Return a label for each pair."""
    return [canvas.pair_name(state.layout.names, p, state.undirected) for p in pairs]


def strength_label(state: State) -> str:
    """Return the label of an axis of strengths."""
    if state.undirected:
        return "Link strength (correlation)"
    if state.unit == "subject":
        return "Strength (lagged correlation)"
    return "Strength (standardised)"


def averaged(state: State, summary: str) -> str:
    """Name a summary over epochs, if there are several."""
    return f"{summary} over {state.n_fits} {state.unit}s" if state.n_fits > 1 else ""
