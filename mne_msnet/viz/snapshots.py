"""The network in some windows of time, as arrows and lines on a scene."""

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
from ..results.summary import cautions
from ..utils.checks import check_int
from .drawing import canvas
from .drawing.graph import (
    CAUTION_DASH,
    GHOST_COLOR,
    Stage,
    Strokes,
    draw_ghosts,
    draw_strokes,
    name_nodes,
)
from .pairs import averaged, ghosts_of, left_out, strength_label
from .scenes import Scene

# Beside arrows, links are grey.
GREY_MAP = ListedColormap(np.linspace(0.88, 0.55, 256)[:, None].repeat(3, axis=1))


class Layer(NamedTuple):
    """A network's edges or its links, with ``values`` of shape (n_windows, n_pairs).

    With ``ghosts``, arrows are drawn with the ghosts that they have in the window.
    """

    state: State
    pairs: np.ndarray
    windows: Sequence[slice]
    values: np.ndarray
    scale: ScalarMappable
    ghosts: bool

    def strokes(self, window: int, rows: np.ndarray) -> Strokes:
        """Return some of the pairs, as they are in one window."""
        ends = np.column_stack(divmod(self.pairs[rows], len(self.state.layout.names)))
        shares = self.values[window, rows] / self.scale.get_clim()[1]
        named = cautions(self.state)
        texts = [named.get(pair, "") for pair in self.pairs[rows]]
        colors = self.scale.cmap(shares)
        return Strokes(ends, shares, colors, self.state.undirected, texts)

    def ghost_ends(self, window: int, strokes: Strokes) -> np.ndarray:
        """Return the ghosts to draw with some strokes, shape (n_ghosts, 2)."""
        if self.state.undirected or not self.ghosts:
            return np.empty((0, 2), int)
        return ghosts_of(self.state, strokes.ends, self.windows[window])


def layers_of(
    states: Sequence[State], windows: Sequence[slice], ghosts: bool
) -> list[Layer]:
    """Average over each window. The first layer with anything in it is coloured."""
    layers: list[Layer] = []
    for state in states:
        pairs = found_pairs(state)
        strength = mean_strength(state, pairs)
        values = np.array([strength[:, window].mean(axis=1) for window in windows])
        colors = GREY_MAP if filled(layers) else canvas.STRENGTH_MAP
        scale = ScalarMappable(Normalize(0, values.max(initial=0) or 1), colors)
        layers.append(Layer(state, pairs, windows, values, scale, ghosts))
    return layers


def filled(layers: Sequence[Layer]) -> list[Layer]:
    """Keep the layers that have something to show."""
    return [layer for layer in layers if layer.values.any()]


def stretches(states: Sequence[State]) -> list[slice]:
    """Return the windows in which nothing changes."""
    n_times = len(states[0].layout.times)
    bounds = np.unique([0, n_times, *(t for s in states for t in s.segments.start)])
    return list(map(slice, bounds[:-1], bounds[1:]))


def plot_snapshots(
    scene: Scene,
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
    columns = 2 if scene.size[1] > 6 else 5
    figure, grid = canvas.panels(axes, len(windows), scene.size, columns)
    for index, (ax, window) in enumerate(zip(grid, windows, strict=True)):
        remarks = draw_snapshot(ax, scene, layers, index, max_edges)
        lines = [canvas.time_span(scene.layout.times[window])]
        lines += filter(None, [averaged(states[0], "mean"), remarks])
        ax.set_title("\n".join(lines), fontsize="medium")
    add_key(grid, layers)
    return canvas.finish(figure, show)


def draw_snapshot(
    ax: Axes, scene: Scene, layers: Sequence[Layer], window: int, max_edges: int
) -> str:
    """Draw the strongest pairs of one window, and return what was left out."""
    drawn, remarks, n_unplaced = [], [], 0
    for layer in layers:
        values = layer.values[window]
        rows = np.argsort(-values, kind="stable")[: np.count_nonzero(values)]
        placed = scene.located[layer.strokes(window, rows).ends].all(axis=1)
        drawn.append(layer.strokes(window, rows[placed][:max_edges]))
        remarks.append(left_out(layer.state, max_edges, placed.sum()))
        n_unplaced += np.sum(~placed)
    ends = np.concatenate([strokes.ends for strokes in drawn])
    stage = scene.draw(ax, ends)
    draw_layers(stage, layers, window, drawn)
    name_nodes(stage, scene.labels, ends)
    if n_unplaced:
        remarks.append(f"{n_unplaced:,} not drawn, for lack of a node's position")
    elif not len(ends):
        nouns = (canvas.noun(layer.state.undirected) for layer in layers)
        canvas.say(ax, "No " + " or ".join(nouns))
    return "; ".join(filter(None, remarks))


def draw_layers(
    stage: Stage, layers: Sequence[Layer], window: int, drawn: Sequence[Strokes]
) -> None:
    """Draw the strokes that were chosen of each layer, with their ghosts."""
    for layer, strokes in zip(layers, drawn, strict=True):
        draw_strokes(stage, strokes)
        draw_ghosts(stage, layer.ghost_ends(window, strokes))


def add_key(grid: list[Axes], layers: Sequence[Layer]) -> None:
    """Add the scale of the coloured layer, and explain the other lines."""
    shown = filled(layers)
    if not shown:
        return
    figure = grid[0].figure
    shrink = min(2.4 / figure.figure.get_figheight(), 0.8)
    label = strength_label(shown[0].state)
    figure.colorbar(shown[0].scale, ax=grid, label=label, shrink=shrink, pad=0.02)
    explain_lines(grid[-1], shown)


def explain_lines(ax: Axes, layers: Sequence[Layer]) -> None:
    """Add a legend for grey, dashed and faint lines, of those that there are."""
    named: set[str] = set()
    has_ghosts = False
    for layer in layers:
        for window, values in enumerate(layer.values):
            strokes = layer.strokes(window, np.flatnonzero(values))
            named.update(*(text.split(", ") for text in strokes.cautions if text))
            has_ghosts |= len(layer.ghost_ends(window, strokes)) > 0
    lines = {}
    if len(layers) > 1:
        lines["Link (no direction)"] = Line2D([], [], color=GREY_MAP(0.7), linewidth=2)
    if named:
        label = canvas.plain(f"Caution: {', '.join(sorted(named))}")
        lines[label] = Line2D([], [], color="0.2", linewidth=2, linestyle=CAUTION_DASH)
    if has_ghosts:
        label = "Ghost (where an arrow may really lie)"
        lines[label] = Line2D([], [], color=GHOST_COLOR, linewidth=0.8)
    if lines:
        wide = ax.get_position(original=True).width * ax.figure.bbox.width
        ax.legend(
            lines.values(),
            lines,
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            borderaxespad=0,
            ncols=3 if wide > 6 * ax.figure.dpi else 1,
            fontsize="small",
            frameon=False,
        )
