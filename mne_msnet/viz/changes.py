"""Change points over time: the histogram and the raster."""

from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..results.histogram import Histogram
from ..results.network import DynamicNetwork, state_of
from . import common
from .common import COLORS, TIME_LABEL, plain

_GUIDED_NOTE = (
    "Guided fit: every epoch is given each pooled change, so counts are no evidence.\n"
    "Times are drawn toward the pooled time; their spread mixes jitter with error."
)


def plot_histogram(hist: Histogram, event_times: Any, axes: Any, show: bool) -> Figure:
    """Draw ``Histogram.plot``."""
    counts = np.atleast_2d(hist.counts)
    size = (5.6, 3.0) if len(counts) == 1 else (3.6, 2.8)
    figure, grid = common.panels(axes, len(counts), size, 3, sharex=True, sharey=True)
    edges = hist.bin_edges
    top = max(counts.max(), 0 if hist.null_band is None else hist.null_band.max(), 1)
    for index, (ax, color) in enumerate(zip(grid, cycle(COLORS[:6]))):
        outline: dict[str, Any] = {
            "edgecolor": "white",
            "linewidth": 0.5 * (len(edges) < 100),
        }
        ax.bar(
            edges[:-1],
            counts[index],
            np.diff(edges),
            align="edge",
            color=color,
            **outline,
        )
        ax.set(xlim=edges[[0, -1]], ylim=(0, 1.12 * top))
        ax.yaxis.set_major_locator(
            MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10])
        )
        if hist.groups is not None:
            ax.set_title(plain(hist.groups[index]))
        if not counts[index].any():
            common.say(ax, common.NO_CHANGES)
        _draw_null(ax, hist, index)
        common.draw_events(ax, event_times)
    xlabel = TIME_LABEL if hist.align is None else f"Time from {plain(hist.align)} (s)"
    common.label_outer(grid, axes is None, xlabel, "Change points (count)")
    common.add_legend(figure, grid, axes is None)
    if hist.mode == "guided" and counts.any():
        _note_guided(figure, grid[0], axes is None)
    return common.finish(figure, show)


def _draw_null(ax: Axes, hist: Histogram, index: int) -> None:
    if hist.null_band is None:
        return
    counts, edges = np.atleast_2d(hist.counts)[index], hist.bin_edges
    low, high = hist.null_band.reshape(2, -1, len(counts))[:, index]
    ax.stairs(
        high, edges, baseline=low, fill=True, color="0.5", alpha=0.4, label="Null band"
    )
    ax.stairs(high, edges, baseline=None, color="0.3", linewidth=1, clip_on=False)
    above = counts > high
    if above.any():
        centres = (edges[:-1] + edges[1:]) / 2
        heights = counts[above] + 0.04 * ax.get_ylim()[1]
        ax.plot(centres[above], heights, "k*", markersize=5, label="Above the band")


def _note_guided(figure: Figure, ax: Axes, own: bool) -> None:
    style: dict[str, Any] = {"fontsize": "small", "color": "0.3"}
    if own:
        figure.supxlabel(_GUIDED_NOTE, **style)
    else:
        ax.annotate(
            _GUIDED_NOTE,
            (0.5, 0),
            xycoords=ax.xaxis.label,
            ha="center",
            va="top",
            **style,
        )


def plot_raster(
    network: DynamicNetwork,
    *,
    nodes: Any = None,
    sort_by: str | None = None,
    event_times: Any = (0.0,),
    axes: Any = None,
    show: bool = True,
) -> Figure:
    """Plot each epoch's change points on a line of their own.

    Parameters
    ----------
    network : DynamicNetwork
        A single or guided fit.
    nodes : str | list | None
        The targets to show. None is all. Up to seven are told apart.
    sort_by : str | None
        A metadata column that orders the epochs, rising upward, missing values last.
    event_times, axes, show
        As in :func:`plot_edge_strength`.

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure.
    """
    state = state_of(network)
    state.need_trials("A raster")
    layout, segments = state.layout, state.segments
    rows = segments.changes[
        np.isin(segments.node[segments.changes], layout.nodes(nodes))
    ]
    values = pd.Series(range(len(network)))
    if sort_by is not None:
        values = layout.column("sort_by", sort_by).reset_index(drop=True)
        values = values.sort_values(kind="stable")
    heights = np.argsort(values.index)[segments.trial[rows]]
    times, targets = layout.times[segments.start[rows]], segments.node[rows]

    figure, (ax,) = common.panels(axes, 1, (5.6, 3.8))
    present = np.unique(targets)
    if not len(present):
        common.say(ax, common.NO_CHANGES)
    elif len(present) > 7:
        ax.scatter(times, heights, 8, COLORS[0], linewidths=0, alpha=0.6)
    else:
        marks = [
            ax.scatter(
                times[targets == u],
                heights[targets == u],
                14,
                color,
                marker=marker,
                linewidths=0,
            )
            for u, color, marker in zip(present, COLORS, "os^vDPX", strict=False)
        ]
        names = [plain(layout.names[node]) for node in present]
        ax.legend(marks, names, title="Target", loc="upper left", bbox_to_anchor=(1, 1))
    ticks = np.unique(np.linspace(0, len(values) - 1, 6).round().astype(int))
    ax.set_yticks(ticks, [_tick(value) for value in values.iloc[ticks]])
    ax.set(xlim=common.sample_edges(layout.times)[[0, -1]], ylim=(-1, len(values)))
    ylabel = "Epoch (number)" if sort_by is None else f"Epochs, by {plain(sort_by)}"
    common.label_outer([ax], False, TIME_LABEL, ylabel)
    common.draw_events(ax, event_times)
    if state.mode == "guided" and len(rows):
        _note_guided(figure, ax, axes is None)
    return common.finish(figure, show)


def _tick(value: object) -> str:
    return f"{value:.3g}" if isinstance(value, float) else plain(value)
