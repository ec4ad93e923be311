"""The evidence for every pair of nodes: its t over time, whether or not it passed."""

import math
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from ..results.connectivity import evidence_over_times, found_pairs
from ..results.dynamic_network import DynamicNetwork, state_of
from ..results.state import State
from ..utils.checks import check_int
from ..utils.docs import fill_doc
from .drawing import canvas
from .drawing.graph import GHOST_COLOR, background_opacity
from .drawing.ring import MANY_NODES
from .node_map import PAGE_WIDTH, NodeMap
from .pairs import ghosts_of, pair_names, pooled_if_any

_SIDES = {"lh": "Left", "": "Midline", "rh": "Right"}
# Beyond these, names cannot be read, and further grey curves hide under the others.
_MAX_NAMES = 80
_MAX_CURVES = 600
_PAD = 3.5  # points between the matrix and the names
_CURVE_COLORS = [color for color in canvas.COLORS if color != GHOST_COLOR]


class Evidence(NamedTuple):
    """The ``t`` of each pair, shape (n_nodes * n_nodes, n_times), and its meaning."""

    t: np.ndarray
    times: np.ndarray
    threshold: float
    window: float

    @classmethod
    def of(cls, network: DynamicNetwork, of: str = "edges") -> "Evidence":
        """Read a network's evidence. A pair that was not tested has 0."""
        t, threshold, window = evidence_over_times(state_of(network), of)
        return cls(np.nan_to_num(t), network.times, threshold, window)

    @property
    def label(self) -> str:
        """What the values are."""
        return f"t in windows of {canvas.number(self.window)} s"


def evidence_if_any(network: DynamicNetwork, of: str = "edges") -> Evidence | None:
    """Return a network's evidence, or None for a fit that has none."""
    try:
        return Evidence.of(network, of)
    except ValueError:
        return None


@fill_doc
def plot_evidence(
    network: DynamicNetwork,
    *,
    of: str = "edges",
    max_edges: int = 6,
    event_times: Any = (0.0,),
    show: bool = True,
) -> Figure:
    """Plot the evidence for every pair, also for those that were not found.

    Above is each pair's greatest t, in colour where it passes the threshold, with the
    nodes by hemisphere and from front to back. Below is each pair's t over time. The
    values are those of :meth:`~mne_msnet.DynamicNetwork.get_evidence`.

    A pair can pass and be no finding, as a ghost is. An edge can be found and stay
    under the threshold, which allows for all pairs and windows alike.

    Parameters
    ----------
    %(network)s
    %(of)s
    max_edges : int
        The most curves to name: first the findings, then the pairs that came closest.
    %(event_times)s
    %(show)s

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure.

    Examples
    --------
    >>> import mne_msnet as msn
    >>> epochs, _ = msn.simulation.simulate_study(n_nodes=3, seed=0)
    >>> net = msn.multiscale_connectivity(epochs, tmin=-0.5, tmax=2.0, verbose=False)
    >>> figure = msn.viz.plot_evidence(net, show=False)
    """
    state = state_of(pooled_if_any(network), of)
    max_edges = check_int("max_edges", max_edges, 1)
    evidence = Evidence.of(network, of)
    n_nodes = len(network.names)
    peaks = (np.abs(evidence.t) if state.undirected else evidence.t).max(axis=1)
    found = found_pairs(state)
    ghosts = np.empty(0, int)
    if not state.undirected:
        ends = np.column_stack(divmod(found, n_nodes))
        ghosts = ghosts_of(state, ends, slice(None)) @ (n_nodes, 1)

    name_length = max(map(len, network.names))
    side = min(2.6 + 0.1 * n_nodes, 7.0) + 0.05 * min(name_length, 30)
    figure = plt.figure(figsize=(PAGE_WIDTH, side + 2.8), layout="constrained")
    upper, lower = figure.subfigures(2, squeeze=False, height_ratios=[side, 2.8])[:, 0]
    _draw_matrix(upper.subplots(), state, peaks, evidence.threshold, found, ghosts)
    ax = lower.subplots()
    _draw_curves(ax, state, evidence, _ranked(state, peaks, found), ghosts, max_edges)
    canvas.draw_events(ax, event_times)
    return canvas.finish(figure, show)


def _ranked(state: State, peaks: np.ndarray, found: np.ndarray) -> np.ndarray:
    """Return the findings, and then each other pair in its likelier direction."""
    n_nodes = len(state.layout.names)
    first, second = np.triu_indices(n_nodes, 1)
    forward, backward = first * n_nodes + second, second * n_nodes + first
    others = np.where(peaks[backward] > peaks[forward], backward, forward)
    others = others[~(np.isin(forward, found) | np.isin(backward, found))]
    return np.concatenate(
        [p[np.argsort(-peaks[p], kind="stable")] for p in (found, others)]
    )


def _draw_matrix(
    ax: Axes,
    state: State,
    peaks: np.ndarray,
    threshold: float,
    found: np.ndarray,
    ghosts: np.ndarray,
) -> None:
    """Draw each pair's greatest t as a matrix, and mark the findings and ghosts."""
    names = state.layout.names
    sides, front = NodeMap.circle(state.layout, None).sides_and_fronts
    side_numbers = np.array([list(_SIDES).index(side) for side in sides])
    order = np.lexsort((-front, side_numbers))
    position = np.argsort(order)
    n_nodes = len(order)
    matrix = peaks.reshape(n_nodes, n_nodes)[np.ix_(order, order)]
    top = max(matrix.max(), 1.25 * threshold)
    image = ax.imshow(
        np.ma.masked_array(matrix, np.eye(n_nodes, dtype=bool)),
        split_colors(threshold / top),
        vmin=0,
        vmax=top,
        interpolation="nearest",
    )
    label = "Greatest |t|" if state.undirected else "Greatest t"
    bar = ax.figure.colorbar(image, ax.inset_axes((1.05, 0, 0.04, 0.7)))
    bar.set_label(label)
    bar.ax.axhline(threshold, color="black", linewidth=1.5, label="Threshold")

    cell = min(300 / n_nodes, 14)  # A cell's approximate width, in points.
    for pairs, label, width, face in (
        (found, "Found", max(0.6 * cell, 5.5), "white"),
        (ghosts, "Ghost", 0.3 * cell, "black"),
    ):
        if len(pairs):
            rows, columns = position[np.array(divmod(pairs, n_nodes))]
            if state.undirected:
                rows, columns = np.r_[rows, columns], np.r_[columns, rows]
            ax.scatter(columns, rows, width**2, face, ec="black", label=label, zorder=3)
    handles = [*ax.collections, *bar.ax.lines]
    canvas.legend_at(ax, "upper left", (1.02, 1), handles=handles, borderaxespad=0)

    _name_rows_and_columns(ax, [canvas.escape_math(names[node]) for node in order])
    if not state.undirected:
        ax.set(xlabel="Target", ylabel="Source")
    _separate_hemispheres(ax, side_numbers[order])


def _name_rows_and_columns(ax: Axes, names: list[str]) -> None:
    """Name the nodes on both axes, or only every few if there are too many to read."""
    named = range(0, len(names), math.ceil(len(names) / _MAX_NAMES))
    size = min(9, 400 / len(named))
    # A tick takes several times as long as a text. So of many names, only the longest,
    # which the layout must make room for, are ticks.
    ticks = list(named)
    if len(named) > MANY_NODES:
        ticks = sorted(named, key=lambda node: len(names[node]))[-3:]
    labels = [names[node] for node in ticks]
    ax.set_xticks(ticks, labels, fontsize=size, rotation=90)
    ax.set_yticks(ticks, labels, fontsize=size)
    ax.tick_params(length=0, pad=_PAD)
    below = ax.get_xaxis_text1_transform(_PAD)[0]
    beside = ax.get_yaxis_text1_transform(_PAD)[0]
    for node in sorted(set(named) - set(ticks)):
        style: dict[str, Any] = {"s": names[node], "fontsize": size, "in_layout": False}
        ax.text(node, 0, transform=below, ha="center", va="top", rotation=90, **style)
        ax.text(0, node, transform=beside, ha="right", va="center_baseline", **style)


def split_colors(share: float) -> ListedColormap:
    """Return greys for the lowest ``share`` of a scale, and colours for the rest."""
    below = round(1024 * share)
    greys = plt.get_cmap("Greys")(0.55 * np.linspace(0, 1, below) ** 2 + 0.04)
    colors = plt.get_cmap("YlOrRd")(np.linspace(0.3, 0.95, 1024 - below))
    return ListedColormap(np.vstack([greys, colors]))


def _separate_hemispheres(ax: Axes, side_numbers: np.ndarray) -> None:
    present, starts, counts = np.unique(
        side_numbers, return_index=True, return_counts=True
    )
    if len(present) < 2:
        return
    for start in starts[1:]:
        ax.axhline(start - 0.5, color="black", linewidth=0.6)
        ax.axvline(start - 0.5, color="black", linewidth=0.6)
    top = ax.secondary_xaxis("top")
    titles = [list(_SIDES.values())[side] for side in present]
    top.set_xticks(starts + (counts - 1) / 2, titles, fontsize="small")
    top.tick_params(length=0)


def _draw_curves(
    ax: Axes,
    state: State,
    evidence: Evidence,
    ranked: np.ndarray,
    ghosts: np.ndarray,
    max_edges: int,
) -> None:
    """Name the first pairs that are no ghosts, and draw the others behind them."""
    times = evidence.times
    found = found_pairs(state)
    named = ranked[np.isin(ranked, found) | ~np.isin(ranked, ghosts)][:max_edges]
    for index, label in enumerate(pair_names(state, named)):
        is_found = named[index] in found
        ax.plot(
            times,
            evidence.t[named[index]],
            color=_CURVE_COLORS[index % len(_CURVE_COLORS)],
            linewidth=2.2 if is_found else 1,
            label=label if is_found else f"{label} (not found)",
            zorder=4 if is_found else 3,
        )
    unnamed = ranked[~np.isin(ranked, named)][:_MAX_CURVES]
    is_ghost = np.isin(unnamed, ghosts)
    for pairs, color, label in (
        (unnamed[~is_ghost], "0.8", "Other pairs"),
        (unnamed[is_ghost], GHOST_COLOR, "Ghosts"),
    ):
        if len(pairs):
            curves = [np.column_stack([times, t]) for t in evidence.t[pairs]]
            lines = LineCollection(curves, colors=color, linewidths=0.6, label=label)
            if color == GHOST_COLOR:
                lines.set_alpha(background_opacity(len(pairs)))
            ax.add_collection(lines)
    style: dict[str, Any] = {"color": "black", "linestyle": ":", "zorder": 5}
    ax.axhline(
        evidence.threshold, label=f"Threshold, ±{evidence.threshold:.1f}", **style
    )
    ax.axhline(-evidence.threshold, **style)
    ax.autoscale_view()
    ax.set(xlim=times[[0, -1]], xlabel=canvas.TIME_LABEL, ylabel=evidence.label)
    ax.spines[["top", "right"]].set_visible(False)
    legend = canvas.legend_at(ax, "center left", (1, 0.5), fontsize=8)
    plt.setp(legend.get_lines(), alpha=1)
