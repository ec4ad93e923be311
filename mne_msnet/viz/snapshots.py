"""The network in some windows of time, as arrows and lines between its nodes."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..results.connectivity import found_pairs, mean_strength
from ..results.state import State
from ..results.summary import cautions, other_findings
from ..utils.checks import check_int
from .drawing import canvas, graph
from .drawing.graph import CAUTION_DASH, GHOST_COLOR, PairLines
from .node_map import NodeMap
from .pairs import (
    averaging_note,
    ghosts_of,
    join_remarks,
    omission_note,
    strength_label,
)

# Beside edges, links are grey.
GREY_MAP = ListedColormap(np.linspace(0.88, 0.55, 256)[:, None].repeat(3, axis=1))


class Layer(NamedTuple):
    """A network's edges, or its links, as they are drawn on a map of the nodes.

    ``values`` has each pair's strength in each window, shape (n_windows, n_pairs). With
    ``ghosts``, edges are drawn with the ghosts that they have in the window.
    """

    state: State
    pairs: np.ndarray
    windows: Sequence[slice]
    values: np.ndarray
    scale: ScalarMappable
    ghosts: bool

    def pair_lines(self, window: int, chosen: np.ndarray) -> PairLines:
        """Return some of the pairs, as they are in one window."""
        ends = np.column_stack(divmod(self.pairs[chosen], len(self.state.layout.names)))
        shares = self.values[window, chosen] / self.scale.get_clim()[1]
        caution_of = cautions(self.state)
        texts = [caution_of.get(pair, "") for pair in self.pairs[chosen]]
        colors = self.scale.cmap(shares)
        return PairLines(ends, shares, colors, self.state.undirected, texts)

    def ghost_ends(self, window: int, pair_lines: PairLines) -> np.ndarray:
        """Return the ghosts to draw with some edges, shape (n_ghosts, 2)."""
        if self.state.undirected or not self.ghosts:
            return np.empty((0, 2), int)
        return ghosts_of(self.state, pair_lines.ends, self.windows[window])


def layers_of(
    states: Sequence[State], windows: Sequence[slice], ghosts: bool
) -> list[Layer]:
    """Average the edges and the links over each window.

    The first layer that has anything to show is coloured, and the other one is grey.
    """
    layers: list[Layer] = []
    for state in states:
        pairs = found_pairs(state)
        strength = mean_strength(state, pairs)
        values = np.array([strength[:, window].mean(axis=1) for window in windows])
        colors = GREY_MAP if nonempty(layers) else canvas.STRENGTH_MAP
        scale = ScalarMappable(Normalize(0, values.max(initial=0) or 1), colors)
        layers.append(Layer(state, pairs, windows, values, scale, ghosts))
    return layers


def nonempty(layers: Sequence[Layer]) -> list[Layer]:
    """Keep the layers that have something to show."""
    return [layer for layer in layers if layer.values.any()]


def steady_windows(states: Sequence[State]) -> list[slice]:
    """Return the windows in which nothing changes."""
    n_times = len(states[0].layout.times)
    bounds = np.unique([0, n_times, *(t for s in states for t in s.segments.start)])
    return list(map(slice, bounds[:-1], bounds[1:]))


def plot_snapshots(
    node_map: NodeMap,
    states: Sequence[State],
    windows: Sequence[slice],
    max_edges: int,
    axes: Any,
    show: bool,
    ghosts: bool = False,
) -> Figure:
    """Draw a panel per window, all on one scale."""
    max_edges = check_int("max_edges", max_edges, 1)
    layers = layers_of(states, windows, ghosts)
    columns = 2 if node_map.size[1] > 6 else 5
    figure, grid = canvas.panels(axes, len(windows), node_map.size, columns)
    for index, (ax, window) in enumerate(zip(grid, windows, strict=True)):
        remarks = draw_snapshot(ax, node_map, layers, index, max_edges)
        lines = [canvas.time_span(node_map.layout.times[window])]
        lines += filter(None, [averaging_note(states[0], "mean"), remarks])
        ax.set_title("\n".join(lines), fontsize="medium")
    add_colorbar_and_legend(grid, layers)
    return canvas.finish(figure, show)


def draw_snapshot(
    ax: Axes, node_map: NodeMap, layers: Sequence[Layer], window: int, max_edges: int
) -> str:
    """Draw the strongest pairs of one window, and return what was left out."""
    drawn, remarks = [], []
    n_unplaced = 0
    for layer in layers:
        values = layer.values[window]
        chosen = np.argsort(-values, kind="stable")[: np.count_nonzero(values)]
        placed = node_map.located[layer.pair_lines(window, chosen).ends].all(axis=1)
        drawn.append(layer.pair_lines(window, chosen[placed][:max_edges]))
        remarks.append(omission_note(layer.state, max_edges, placed.sum()))
        n_unplaced += np.sum(~placed)
    ends = draw_map(ax, node_map, layers, window, drawn)
    if n_unplaced:
        remarks.append(f"{n_unplaced:,} not drawn, for lack of a node's position")
    elif not len(ends):
        nouns = (canvas.noun(layer.state.undirected) for layer in layers)
        only_kind = len(layers) == 1 and not len(layers[0].pairs)
        note = other_findings(layers[0].state) if only_kind else ""
        canvas.write_in_panel(ax, f"No {' or '.join(nouns)}\n{note}")
    return join_remarks(*remarks)


def draw_map(
    ax: Axes,
    node_map: NodeMap,
    layers: Sequence[Layer],
    window: int,
    drawn: Sequence[PairLines],
    height: float | None = None,
    numbered: bool = False,
) -> np.ndarray:
    """Draw the nodes, and the ``drawn`` pairs of each layer; return the pairs' ends.

    Their nodes are named, or else the first layer's pairs are ``numbered``.
    """
    ends = np.concatenate([pair_lines.ends for pair_lines in drawn])
    panel = node_map.draw(ax, ends, height)
    for layer, pair_lines in zip(layers, drawn, strict=True):
        graph.draw_pair_lines(panel, pair_lines)
        graph.draw_ghosts(panel, layer.ghost_ends(window, pair_lines))
    if numbered:
        graph.number_edges(panel, drawn[0].ends)
    else:
        graph.name_nodes(panel, node_map.labels, ends)
    return ends


def add_colorbar_and_legend(grid: list[Axes], layers: Sequence[Layer]) -> None:
    """Add the scale of the coloured layer, and explain the other lines."""
    layers = nonempty(layers)
    if not layers:
        return
    figure = grid[0].figure
    shrink = min(2.4 / figure.figure.get_figheight(), 0.8)
    label = strength_label(layers[0].state)
    figure.colorbar(layers[0].scale, ax=grid, label=label, shrink=shrink, pad=0.02)
    explain_lines(grid[-1], layers)


def explain_lines(ax: Axes, layers: Sequence[Layer]) -> None:
    """Add a legend for grey, dashed and faint lines, of those that there are."""
    caution_names: set[str] = set()
    has_ghosts = False
    for layer in layers:
        for window, values in enumerate(layer.values):
            pair_lines = layer.pair_lines(window, np.flatnonzero(values))
            caution_names.update(
                *(text.split(", ") for text in pair_lines.cautions if text)
            )
            has_ghosts |= len(layer.ghost_ends(window, pair_lines)) > 0
    lines = {}
    if len(layers) > 1:
        lines["Link (no direction)"] = Line2D([], [], color=GREY_MAP(0.7), linewidth=2)
    if caution_names:
        label = canvas.escape_math(f"Caution: {', '.join(sorted(caution_names))}")
        lines[label] = Line2D([], [], color="0.2", linewidth=2, linestyle=CAUTION_DASH)
    if has_ghosts:
        label = "Ghost (where an edge may really lie)"
        lines[label] = Line2D([], [], color=GHOST_COLOR, linewidth=0.8)
    if lines:
        wide = ax.get_position(original=True).width * ax.figure.bbox.width
        style = {"ncols": 3 if wide > 6 * ax.figure.dpi else 1, "borderaxespad": 0}
        canvas.legend_at(ax, "upper center", (0.5, 0), lines.values(), lines, **style)
