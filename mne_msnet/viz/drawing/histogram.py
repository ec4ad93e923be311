"""Counts of change points as bars, with a null band."""

from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from . import canvas
from .canvas import COLORS, TIME_LABEL, escape_math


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
    of: str,
    unit: str,
) -> Figure:
    """Draw counts of shape ([n_groups, ]n_bins), a panel per group."""
    counts, weighted = np.atleast_2d(counts), counts.dtype.kind == "f"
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
            ax.set_title(escape_math(groups[index]))
        if not counts[index].any():
            canvas.write_in_panel(ax, canvas.NO_CHANGES)
        if null_band is not None:
            low, high = null_band.reshape(2, *counts.shape)[:, index]
            _draw_null(ax, counts[index], edges, low, high)
        canvas.draw_events(ax, event_times)
    xlabel = TIME_LABEL if align is None else f"Time from {escape_math(align)} (s)"
    what = "Changes of links" if of == "links" else "Change points"
    ylabel = f"{what} ({'expected count' if weighted else 'count'})"
    canvas.label_outer(grid, axes is None, xlabel, ylabel)
    canvas.add_legend(figure, grid, axes is None)
    if guided and counts.any():
        over = "links" if of == "links" else "nodes"
        first = (
            f"Bars are the expected number of {unit}s with a change, added over {over}"
        )
        note = guided_note(first if weighted else None, unit, of == "links")
        canvas.footnote(figure, grid[0], axes is None, note)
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


def guided_note(weighting: str | None, unit: str, undirected: bool) -> str:
    """Say how to read a guided fit's changes, and how their probabilities are shown."""
    if weighting is None:
        return (
            f"Every {unit} is given each pooled change, so counts are no evidence.\n"
            "Times are drawn toward the pooled time; their width is not the jitter."
        )
    whose = "the group's" if unit == "subject" else "its condition's pooled"
    note = f"{weighting}.\nEach time is drawn toward {whose} time, so the width is not "
    if undirected:
        return note + "the jitter.\nThe evidence is the pooled fit."
    return (
        note + "the jitter:\nthe pooled spread is. The evidence is the pooled p_value."
    )
