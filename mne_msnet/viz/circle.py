"""The network as a circle of nodes, with an arrow from each source to its target."""

from collections.abc import Mapping
from typing import Any

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch

from .._checks import check_int
from ..drawing import canvas
from ..results.dense import window_matrix
from ..results.network import DynamicNetwork, state_of
from ..results.state import State


def plot_circle(
    network: DynamicNetwork,
    time: Any = None,
    *,
    node_colors: Any = None,
    max_edges: int = 60,
    axes: Any = None,
    show: bool = True,
) -> Figure:
    """Plot the mean strength over epochs at a time, or in a window, as arrows.

    Parameters
    ----------
    network : DynamicNetwork
        The network.
    time : float | tuple | None
        A time in seconds, or ``(tmin, tmax)``. None is the whole window.
    node_colors : list | dict | None
        A list of :class:`mne.Label`, matched by name; a dict of name to colour; or a
        colour for each node.
    max_edges : int
        The most arrows, the strongest first.
    axes, show
        As in :func:`plot_edge_strength`. There is one panel.

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure.
    """
    state = state_of(network)
    windows = [state.layout.window(time)]
    return _plot_circles(state, windows, node_colors, max_edges, axes, show)


def plot_circle_strip(
    network: DynamicNetwork,
    *,
    windows: Any = None,
    node_colors: Any = None,
    max_edges: int = 60,
    axes: Any = None,
    show: bool = True,
) -> Figure:
    """Plot a circle for each stretch of time in which the pooled network holds still.

    Parameters
    ----------
    network : DynamicNetwork
        A pooled or guided fit, or any with ``windows``.
    windows : list | None
        Times or ``(tmin, tmax)`` pairs, to plot in place of the pooled segments.
    node_colors, max_edges, axes, show
        As in :func:`plot_circle`. There is a panel per stretch, on one colour scale.

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure.
    """
    state = state_of(network)
    if windows is not None and len(windows):
        slices = [state.layout.window(window) for window in windows]
    elif network.pooled is not None:
        state = state_of(network.pooled)
        bounds = np.union1d(state.segments.start, state.segments.stop)
        slices = list(map(slice, bounds[:-1], bounds[1:]))
    else:
        raise ValueError(
            "A fit with mode='single' has no pooled segments. Give "
            "windows=[(tmin, tmax), ...], or fit with mode='guided'."
        )
    return _plot_circles(state, slices, node_colors, max_edges, axes, show)


def _plot_circles(
    state: State,
    windows: list[slice],
    node_colors: Any,
    max_edges: int,
    axes: Any,
    show: bool,
) -> Figure:
    names = state.layout.names
    colors = _node_colors(names, node_colors)
    max_edges = check_int("max_edges", max_edges, 1)
    matrices = [window_matrix(state, window) for window in windows]
    scale = ScalarMappable(Normalize(0, np.max(matrices) or 1), canvas.STRENGTH_MAP)
    longest = max(map(len, names))
    side, columns = (7.5, 2) if len(names) > 16 else (min(2.6 + 0.11 * longest, 6), 5)
    figure, grid = canvas.panels(axes, len(windows), (side + 0.3, side), columns)
    for ax, window, matrix in zip(grid, windows, matrices, strict=True):
        places = _draw_nodes(ax, names, colors, side)
        count = np.count_nonzero(matrix)
        for pair in np.argsort(-matrix, axis=None)[: min(count, max_edges)][::-1]:
            source, target = divmod(pair, len(names))
            _draw_arrow(ax, places[source], places[target], matrix.flat[pair], scale)
        first, last = state.layout.times[window][[0, -1]].round(3)
        title = f"{first:g} s" if first == last else f"{first:g} to {last:g} s"
        title += f"\nmean over {state.n_fits} epochs" * (state.n_fits > 1)
        cut = f"\nthe {max_edges} strongest of {count} edges" * int(count > max_edges)
        ax.set_title(title + cut, fontsize="medium")
        if not count:
            canvas.say(ax, "No edge")
    if np.any(matrices):
        shrink = min(2.4 / figure.get_figheight(), 0.8)
        grid[0].figure.colorbar(
            scale, ax=grid, label=canvas.STRENGTH_LABEL, shrink=shrink
        )
    return canvas.finish(figure, show)


def _node_colors(names: tuple[str, ...], given: Any) -> list[Any]:
    if given is None:
        return (
            list(canvas.COLORS[: len(names)])
            if len(names) < 9
            else ["0.5"] * len(names)
        )
    if all(isinstance(item, mne.Label | mne.BiHemiLabel) for item in given):
        given = {label.name: label.color for label in given if label.color is not None}
    if isinstance(given, Mapping):
        return [given.get(name, "0.5") for name in names]
    if len(given) != len(names):
        raise ValueError(
            f"node_colors has {len(given)} colours for {len(names)} nodes. Give one "
            "each, a dict of name to colour, or a list of labels."
        )
    return list(given)


def _draw_nodes(
    ax: Axes, names: tuple[str, ...], colors: list[Any], inches: float
) -> np.ndarray:
    """Draw the nodes clockwise from the top, and return where they are."""
    many = len(names) > 16
    degrees = 90 - 360 * (np.arange(len(names)) + 0.5) / len(names)
    places = np.column_stack([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])
    ax.scatter(
        places[:, 0],
        places[:, 1],
        45 if many else 130,
        colors,
        edgecolors="0.2",
        zorder=3,
        lw=0.5,
    )
    points = min(7, 700 / len(names)) if many else 9
    for name, angle, place in zip(names, degrees, places, strict=True):
        left = bool(place[0] < -1e-9)
        ax.annotate(
            canvas.plain(name),
            place,
            (6 if many else 10) * place,
            textcoords="offset points",
            rotation=angle + 180 * left if len(names) > 8 else 0,
            rotation_mode="anchor",
            ha="right" if left else "left",
            va="center",
            fontsize=points,
        )
    text = 0.2 + max(map(len, names)) * points / 125  # inches
    reach = 1 / max(1 - 2 * text / inches, 0.3)
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    ax.set_axis_off()
    return places


def _draw_arrow(
    ax: Axes, source: Any, target: Any, strength: float, scale: ScalarMappable
) -> None:
    """Bend toward the centre, and by different amounts for the two directions."""
    share = strength / scale.get_clim()[1]
    turn = source[0] * target[1] - source[1] * target[0]
    bend = 0.15 + 0.6 * max(source @ target, 0) ** 4
    arrow = FancyArrowPatch(
        source,
        target,
        arrowstyle="-|>",
        connectionstyle=f"arc3,rad={-1.7 * bend if turn > 1e-9 else bend}",
        mutation_scale=14,
        shrinkA=6,
        shrinkB=7,
        linewidth=0.6 + 1.8 * share,
        color=scale.cmap(share),
    )
    ax.add_patch(arrow)
