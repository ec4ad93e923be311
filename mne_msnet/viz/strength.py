"""Edge strength over time: small multiples and an image."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._checks import check_int
from ..drawing import canvas
from ..drawing.canvas import COLORS, STRENGTH_LABEL, TIME_LABEL
from ..drawing.curves import edge_panels
from ..results.dense import found_pairs, mean_strength, pairs_of
from ..results.network import DynamicNetwork, state_of
from ..results.state import State


def plot_edge_strength(
    network: DynamicNetwork,
    *,
    edges: Any = None,
    max_edges: int = 30,
    event_times: Any = (0.0,),
    axes: Any = None,
    show: bool = True,
) -> Figure:
    """Plot each edge's mean strength ± SD over epochs, in a panel of its own.

    An epoch without the edge counts as 0.

    Parameters
    ----------
    network : DynamicNetwork
        The network.
    edges : list of tuple | None
        ``(source, target)`` names. None is the edges that were found.
    max_edges : int
        The most found edges to show, the strongest first.
    event_times : list of float | dict
        Where to draw lines, in seconds. A dict of name to time labels them.
    axes : matplotlib.axes.Axes | list | None
        One per panel. None makes a figure.
    show : bool
        Whether to show the figure.

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure.
    """
    state = state_of(network)
    pairs, remark = _choose(state, edges, max_edges)
    mean = mean_strength(state, pairs)
    sd = np.sqrt(np.maximum(mean_strength(state, pairs, power=2) - mean**2, 0))
    times = network.times
    figure, grid = edge_panels(axes, network.names, pairs, times, STRENGTH_LABEL)
    for ax, centre, spread in zip(grid, mean, sd, strict=False):
        low, high = np.maximum(centre - spread, 0), centre + spread
        ax.fill_between(times, low, high, color=COLORS[0], alpha=0.25, lw=0, step="mid")
        ax.step(times, centre, color=COLORS[0], where="mid")
        canvas.draw_events(ax, event_times)
    for ax in grid:
        ax.set_ylim(bottom=-0.02 * ax.get_ylim()[1])
    if axes is None and len(pairs):
        figure.suptitle(_title(state, "Mean ± SD", remark), fontsize="medium")
    return canvas.finish(figure, show)


def plot_edge_image(
    network: DynamicNetwork,
    *,
    edges: Any = None,
    max_edges: int = 60,
    event_times: Any = (0.0,),
    axes: Any = None,
    show: bool = True,
) -> Figure:
    """Plot the mean strength over epochs as an image of edges by time.

    Parameters
    ----------
    network, edges, max_edges, event_times, axes, show
        As in :func:`plot_edge_strength`. There is one panel.

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure.
    """
    state = state_of(network)
    pairs, remark = _choose(state, edges, max_edges)
    figure, (ax,) = canvas.panels(axes, 1, (6.4, max(0.15 * len(pairs), 2.0)))
    labels = [canvas.edge_name(network.names, pair) for pair in pairs]
    draw_strength_rows(ax, network.times, mean_strength(state, pairs), labels)
    ax.set(ylabel="Source → target", title=_title(state, "Mean", remark))
    canvas.draw_events(ax, event_times)
    return canvas.finish(figure, show)


def draw_strength_rows(
    ax: Axes, times: np.ndarray, strength: np.ndarray, labels: list[str]
) -> None:
    """Draw a labelled row of colours for each row of strengths."""
    limits = canvas.sample_edges(times)[[0, -1]]
    ax.set_yticks(range(len(labels)), labels, fontsize=9 if len(labels) < 16 else 7)
    ax.set(xlim=limits, xlabel=TIME_LABEL)
    if not len(labels):
        canvas.say(ax, canvas.NO_EDGES)
        return
    image = ax.imshow(
        np.ma.masked_equal(strength, 0),
        canvas.STRENGTH_MAP,
        aspect="auto",
        interpolation="nearest",
        vmin=0,
        vmax=strength.max() or 1,
        extent=(limits[0], limits[1], len(labels) - 0.5, -0.5),
    )
    ax.hlines(np.arange(len(labels) - 1) + 0.5, *limits, color="white", linewidth=1)
    shrink = min(25 / len(labels), 1)
    ax.figure.colorbar(image, ax=ax, label=STRENGTH_LABEL, shrink=shrink)


def _title(state: State, summary: str, remark: str) -> str:
    """Name the summary over epochs, if there are several, and add the remark."""
    what = f"{summary} over {state.n_fits} epochs" if state.n_fits > 1 else ""
    return "; ".join(filter(None, [what, remark]))


def _choose(state: State, edges: Any, max_edges: int) -> tuple[np.ndarray, str]:
    """Return the pairs to show, and a remark if some found ones are left out."""
    n_nodes, segments = len(state.layout.names), state.segments
    if edges is not None:
        nodes = [state.layout.nodes(edge) for edge in edges]
        if any(len(pair) != 2 for pair in nodes):
            raise ValueError(
                "edges must be a list of (source, target), two nodes each."
            )
        return np.array(list(dict.fromkeys(v * n_nodes + u for v, u in nodes)), int), ""
    amounts = segments.strength * (segments.stop - segments.start)[segments.owner]
    found = found_pairs(state)
    totals = np.bincount(pairs_of(segments, n_nodes), amounts)[found]
    pairs = found[np.argsort(-totals, kind="stable")][
        : check_int("max_edges", max_edges, 1)
    ]
    cut = f"the {len(pairs)} strongest of {len(found)} edges"
    return pairs, cut if len(pairs) < len(found) else ""
