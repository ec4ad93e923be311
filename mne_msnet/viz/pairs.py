"""Which edges or links a figure shows, and the words for them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..results.connectivity import found_pairs, pairs_of
from ..results.dynamic_network import DynamicNetwork, state_of
from ..results.state import State
from ..results.summary import cautions, is_waveform
from ..utils.checks import check_int, check_option
from .drawing import canvas


def states_of(network: DynamicNetwork, of: str) -> list[State]:
    """Return the edges, the links, or both in that order."""
    check_option("of", of, ("edges", "links", "both"))
    parts = ("edges", "links") if of == "both" else (of,)
    return [state_of(network, of=part) for part in parts]


def pooled_if_any(network: DynamicNetwork) -> DynamicNetwork:
    """Return the pooled fit, which holds the evidence, or else the network itself."""
    state_of(network)  # refuses what is no network
    return network if network.pooled is None else network.pooled


def strongest_pairs(state: State, max_edges: int) -> tuple[np.ndarray, str]:
    """Return the pairs with the most strength over time, and a note of any others."""
    n_nodes = len(state.layout.names)
    segments = state.segments
    amounts = segments.strength * (segments.stop - segments.start)[segments.segment]
    found = found_pairs(state)
    totals = np.bincount(pairs_of(segments, n_nodes), amounts)[found]
    order = np.argsort(-totals, kind="stable")[: check_int("max_edges", max_edges, 1)]
    return found[order], omission_note(state, len(order), len(found))


def choose_pairs(state: State, edges: Any, max_edges: int) -> tuple[np.ndarray, str]:
    """Return the pairs that the caller names, or else the strongest."""
    if edges is None:
        return strongest_pairs(state, max_edges)
    n_nodes = len(state.layout.names)
    nodes = [state.layout.nodes(edge) for edge in edges]
    if any(len(pair) != 2 for pair in nodes):
        raise ValueError("edges must be a list of (source, target), two nodes each.")
    if state.undirected:
        nodes = [sorted(pair) for pair in nodes]
    return np.array(list(dict.fromkeys(v * n_nodes + u for v, u in nodes)), int), ""


def omission_note(state: State, n_shown: int, n_found: int) -> str:
    """Say that only some pairs are shown, if that is so."""
    what = canvas.noun(state.undirected)
    return (
        f"the {n_shown} strongest of {n_found:,} {what}s" if n_shown < n_found else ""
    )


def pair_names(
    state: State, pairs: np.ndarray, parts: Sequence[State] = ()
) -> list[str]:
    """Return a label for each pair, with its cautions in the fit or in its parts."""
    names = state.layout.names
    caution_of = cautions(*parts or [state])
    return [
        canvas.with_caution(
            canvas.pair_name(names, p, state.undirected), caution_of.get(p)
        )
        for p in pairs
    ]


def ghosts_of(state: State, ends: np.ndarray, window: slice) -> np.ndarray:
    """Return the ends of the ghosts that some edges have in a window of samples.

    Both sets of ends have the shape (n_pairs, 2), source then target.
    """
    start, stop, _ = window.indices(len(state.layout.times))
    ghosts = state.ghosts
    ghosts = ghosts[(ghosts["start"] < stop) & (start < ghosts["stop"])]
    edges = np.column_stack([ghosts["edge_source"], ghosts["edge_target"]])
    ghosts = ghosts[(edges[:, None] == ends).all(axis=2).any(axis=1)]
    return np.unique(np.column_stack([ghosts["source"], ghosts["target"]]), axis=0)


def strength_label(state: State) -> str:
    """Return the label of an axis of strengths."""
    if state.undirected:
        return "Link strength" if is_waveform(state) else "Link strength (correlation)"
    if state.unit == "subject" and not is_waveform(state):
        return "Strength (lagged correlation)"
    return "Strength (standardised)"


def averaging_note(state: State, summary: str) -> str:
    """Name a summary over epochs, if there are several."""
    return f"{summary} over {state.n_fits} {state.unit}s" if state.n_fits > 1 else ""


def join_remarks(*remarks: str) -> str:
    """Join the remarks that are not empty into one line."""
    return "; ".join(filter(None, remarks))
