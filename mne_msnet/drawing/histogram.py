"""Counts of change points as bars, with a null band."""

from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from . import canvas
from .canvas import COLORS, TIME_LABEL, plain

_GUIDED_NOTE = (
    "Guided fit: every epoch is given each pooled change, so counts are no evidence.\n"
    "Times are drawn toward the pooled time; their spread mixes jitter with error."
)


def draw_histogram(
    counts: np.ndarray,
    edges: np.ndarray,
    *,
    groups: list[str] | None,
    align: str | None,
    guided: bool,
    null_band: np.ndarray | None,
    event_times: Any,
    axes: Any,
    show: bool,
) -> Figure:
    """Draw counts of shape ([n_groups, ]n_bins), a panel per group."""
    counts = np.atleast_2d(counts)
    size = (5.6, 3.0) if len(counts) == 1 else (3.6, 2.8)
    figure, grid = canvas.panels(axes, len(counts), size, 3, sharex=True, sharey=True)
    top = max(counts.max(), 0 if null_band is None else null_band.max(), 1)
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
        if groups is not None:
            ax.set_title(plain(groups[index]))
        if not counts[index].any():
            canvas.say(ax, canvas.NO_CHANGES)
        if null_band is not None:
            low, high = null_band.reshape(2, *counts.shape)[:, index]
            _draw_null(ax, counts[index], edges, low, high)
        canvas.draw_events(ax, event_times)
    xlabel = TIME_LABEL if align is None else f"Time from {plain(align)} (s)"
    canvas.label_outer(grid, axes is None, xlabel, "Change points (count)")
    canvas.add_legend(figure, grid, axes is None)
    if guided and counts.any():
        note_guided(figure, grid[0], axes is None)
    return canvas.finish(figure, show)


def _draw_null(
    ax: Axes, counts: np.ndarray, edges: np.ndarray, low: np.ndarray, high: np.ndarray
) -> None:
    ax.stairs(
        high, edges, baseline=low, fill=True, color="0.5", alpha=0.4, label="Null band"
    )
    ax.stairs(high, edges, baseline=None, color="0.3", linewidth=1, clip_on=False)
    above = counts > high
    if above.any():
        centres = (edges[:-1] + edges[1:]) / 2
        heights = counts[above] + 0.04 * ax.get_ylim()[1]
        ax.plot(centres[above], heights, "k*", markersize=5, label="Above the band")


def note_guided(figure: Figure, ax: Axes, own: bool) -> None:
    """Say below the panels how to read the change points of a guided fit."""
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
