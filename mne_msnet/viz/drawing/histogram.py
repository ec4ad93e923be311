"""Change points as bars, below the nodes' power and the pooled change points."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from ...utils.markup import p_text
from . import canvas
from .canvas import COLORS, TIME_LABEL, escape_math

KIND_MARKERS = {"on": "^", "off": "v", "rewire": "s", "strength": "o"}
# The label, colour and hatching of changes that are clear, ambiguous and cautioned.
_STYLES = (
    ("Clear change", COLORS[0], ""),
    ("Ambiguous: power\ncould explain it", COLORS[4], "////"),
    ("Of a pair with\na caution", "0.45", "xxxx"),
)
# More nodes than this are drawn in grey, with their mean.
_NODE_COLORS = ("black", COLORS[2], COLORS[3], COLORS[5], COLORS[1], "#6A3D9A")
_MAX_ROWS = 8  # of pooled change points, the most significant first
# Heights in inches, in a figure of our own making.
_BARS = 2.0
_POWER = 0.95
_ROW = 0.2
_HEADING = 0.3
_GAP = 0.1


class Panel(NamedTuple):
    """One group of a ``Histogram``, which describes the fields."""

    title: str
    counts: np.ndarray
    ambiguous: np.ndarray
    cautioned: np.ndarray
    null_band: np.ndarray | None
    pooled_changes: pd.DataFrame | None
    power: pd.DataFrame | None


def draw_histogram(
    panels: Sequence[Panel],
    bin_edges: np.ndarray,
    *,
    align: str | None,
    guided: bool,
    of: str,
    unit: str,
    power_label: str,
    note: str,
    event_times: Any,
    axes: Any,
    show: bool,
) -> Figure:
    """Draw each group in one axes, whose upper part holds the insets."""
    rows = [_rows_of_changes(panel.pooled_changes) for panel in panels]
    n_rows = max(map(len, rows))
    wrapped = any("\n" in name for of_panel in rows for name in of_panel)
    changes_height = (n_rows + 0.3) * _ROW * (1.5 if wrapped else 1) if n_rows else 0
    power_height = 0 if panels[0].power is None else _POWER
    changes_top = _BARS + (changes_height + _HEADING if n_rows else 0)
    height = changes_top + (power_height + _HEADING if power_height else 0)
    columns = 2 if len(panels) in (2, 4) else 3
    size = 6.6 if len(panels) == 1 else 4.1, height + 0.3
    shared = {"sharex": True, "sharey": True}
    figure, grid = canvas.panels(axes, len(panels), size, columns, **shared)

    bands = [panel.null_band.max() for panel in panels if panel.null_band is not None]
    top = 1.12 * max(1, *(panel.counts.max() for panel in panels), *bands)
    ticks = MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]).tick_values(0, top)
    power_axes = []
    for ax, panel, of_panel in zip(grid, panels, rows, strict=True):
        _draw_bars(ax, panel, bin_edges, top)
        ax.set_yticks([tick for tick in ticks if 0 <= tick <= top])
        ax.set(xlim=bin_edges[[0, -1]], ylim=(0, top * height / (_BARS - _GAP)))
        ax.spines["left"].set_bounds(0, top)
        ax.set_title(escape_math(panel.title), fontweight="bold", fontsize="medium")
        if not panel.counts.any():
            message = note or "None found"
            canvas.write_in_panel(ax, message, height=_BARS / height / 2)
        if of_panel:
            heading = "Pooled change points, with corrected p"
            inset = _inset(ax, _BARS / height, changes_height / height, heading)
            _draw_pooled_changes(inset, of_panel, n_rows)
        if power_height:
            inset = _inset(ax, changes_top / height, power_height / height, power_label)
            power_axes.append(inset)
        canvas.draw_events(ax, event_times)

    weighted = panels[0].counts.dtype.kind == "f"
    xlabel = TIME_LABEL if align is None else f"Time from {escape_math(align)} (s)"
    what = "Changes of links" if of == "links" else "Change points"
    ylabel = f"{what}\n({'expected count' if weighted else 'count'})"
    canvas.label_outer(grid, axes is None, xlabel, ylabel)
    for ax in grid:
        ax.yaxis.label.set_y(_BARS / height / 2)
    entries = canvas.legend_entries(grid)
    kinds = {kind for named in rows for row in named.values() for kind in row["kind"]}
    for kind, marker in KIND_MARKERS.items():
        if kind in kinds:
            entries[f"Pooled: {kind}"] = Line2D([], [], c="0.3", marker=marker, ls="")
    _add_legend(grid[0], entries, "center", _BARS / height, axes is None)
    if power_axes:
        _draw_power(power_axes, [panel.power for panel in panels])
        entries = canvas.legend_entries(power_axes)
        _add_legend(power_axes[0], entries, "upper", 1, axes is None)
    if guided and any(panel.counts.any() for panel in panels):
        bars = f"Bars are the expected number of {unit}s with a change, added over "
        bars += "links" if of == "links" else "nodes"
        text = guided_note(bars if weighted else None, unit, of == "links")
        canvas.footnote(figure, grid[0], axes is None, text)
    return canvas.finish(figure, show)


def _inset(ax: Axes, bottom: float, height: float, heading: str) -> Axes:
    """Return a transparent inset of the full width, on the same axis of time."""
    inset = ax.inset_axes((0, bottom, 1, height), sharex=ax, facecolor="none")
    inset.spines[["top", "right", "bottom"]].set_visible(False)
    inset.xaxis.set_visible(False)
    inset.tick_params(labelsize=8)
    inset.set_title(heading, loc="left", fontsize=9, pad=3, y=1, bbox=canvas.WHITE_BOX)
    return inset


def _draw_bars(ax: Axes, panel: Panel, bin_edges: np.ndarray, top: float) -> None:
    """Stack the clear, ambiguous and cautioned changes, and draw the null band."""
    doubtful = panel.ambiguous + panel.cautioned
    clear = np.where(np.isclose(doubtful, panel.counts), 0, panel.counts - doubtful)
    bottom = np.zeros(len(clear))
    parts = clear, panel.ambiguous, panel.cautioned
    rim = 0.5 if len(bin_edges) < 100 else 0
    style: dict[str, Any] = {"align": "edge", "edgecolor": "white", "linewidth": rim}
    for counts, (label, color, hatch) in zip(parts, _STYLES, strict=True):
        if counts.any() or counts is clear:
            style |= {"color": color, "hatch": hatch}
            bars = ax.bar(bin_edges[:-1], counts, np.diff(bin_edges), bottom, **style)
            bars.set_label(label if counts.any() else "_")
        bottom = bottom + counts
    if panel.null_band is None:
        return
    low, high = panel.null_band
    band = ax.stairs(high, bin_edges, baseline=low, fill=True, color="0.5", alpha=0.4)
    band.set_label("Null band")
    ax.stairs(high, bin_edges, baseline=None, color="0.3", linewidth=1, clip_on=False)
    if (above := panel.counts > high).any():
        centres = (bin_edges[:-1] + bin_edges[1:]) / 2
        heights = panel.counts[above] + 0.04 * top
        ax.plot(centres[above], heights, "k*", markersize=5, label="Above the band")


def _rows_of_changes(changes: pd.DataFrame | None) -> dict[str, pd.DataFrame]:
    """Give each pair a labelled row, by onset. The least significant share the last."""
    if changes is None or changes.empty:
        return {}
    pairs = changes.sort_values("p_value", kind="stable")["pair"].unique()
    named = pairs if len(pairs) <= _MAX_ROWS else pairs[: _MAX_ROWS - 1]
    changes = changes.sort_values("time", kind="stable")
    has_row = changes["pair"].isin(named)
    rows = {}
    for pair, of_pair in changes[has_row].groupby("pair", sort=False):
        label = canvas.wrap_pair_name(escape_math(pair))
        rows[canvas.with_caution(label, max(of_pair["caution"]))] = of_pair
    if not has_row.all():
        rows[f"{len(pairs) - len(named):,} more pairs"] = changes[~has_row]
    return rows


def _draw_pooled_changes(ax: Axes, rows: dict[str, pd.DataFrame], n_rows: int) -> None:
    """Mark each change in its pair's row, with its p-value beside it."""
    low, high = ax.get_xlim()
    ax.set_yticks(range(len(rows)), list(rows))
    ax.set_ylim(n_rows - 0.35, -0.65)
    ax.tick_params(length=0)
    ax.spines["left"].set_visible(False)
    ax.hlines(range(len(rows)), low, high, color="0.88", linewidth=0.6, zorder=0)
    for row, changes in enumerate(rows.values()):
        style = np.select([changes["ambiguous"], changes["caution"] != ""], [1, 2])
        colors = np.array([color for _, color, _ in _STYLES])[style]
        for kind in changes["kind"].unique():
            of_kind = (changes["kind"] == kind).to_numpy()
            x, y = changes["time"][of_kind], np.full(of_kind.sum(), row)
            ax.scatter(x, y, 40, colors[of_kind], marker=KIND_MARKERS[kind], zorder=4)
        if changes["pair"].nunique() == 1:
            _write_p_values(ax, row, changes)


def _write_p_values(ax: Axes, row: int, changes: pd.DataFrame) -> None:
    """Write each p-value to the right of its mark, or to the left for lack of room."""
    low, high = ax.get_xlim()
    # A character is about 4.6 points wide, and labels take a fifth of the panel.
    points = 0.8 * ax.get_position().width * ax.figure.figure.get_figwidth() * 72
    times = changes["time"].to_numpy()
    free_from = low
    for time, free_until, p_value in zip(
        times, [*times[1:], high], changes["p_value"], strict=True
    ):
        text = p_text(p_value)
        length = (len(text) + 2) * 4.6 / points * (high - low)
        on_right = free_until - time >= min(length, time - free_from)
        ax.annotate(
            text,
            (time, row),
            (6 if on_right else -6, 0),
            textcoords="offset points",
            ha="left" if on_right else "right",
            va="center",
            fontsize=8,
            bbox=canvas.WHITE_BOX,
            in_layout=False,
        )
        free_from = time + length if on_right else time


def _draw_power(grid: list[Axes], tables: list[Any]) -> None:
    """Draw each panel's nodes on one scale, in colours that hold for all panels."""
    names = list(dict.fromkeys(name for table in tables for name in table))
    values = np.concatenate([table.to_numpy().ravel() for table in tables])
    # The scale is never so fine that noise looks like a change of power.
    low, high = np.nanmin([0.55, *values]), np.nanmax([1.45, *values])
    for ax, table in zip(grid, tables, strict=True):
        ax.axhline(1, color="0.8", linewidth=0.6)
        if len(names) <= len(_NODE_COLORS):
            for name in table:
                color = _NODE_COLORS[names.index(name)]
                # A legend skips a label that begins with an underscore.
                label = " " + escape_math(name)
                ax.plot(table[name], color=color, linewidth=1.2, label=label)
        else:
            ax.plot(table, color="0.75", linewidth=0.5, label="Each node")
            ax.plot(table.mean(axis=1), "k", linewidth=1.4, label="Their mean")
        ax.set_ylim(low - 0.04 * (high - low), high + 0.04 * (high - low))
        ax.yaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 2.5, 5, 10]))
    grid[0].set_ylabel("Ratio to\nits mean", fontsize=9)


def _add_legend(
    ax: Axes, entries: dict[str, Any], side: str, height: float, new_figure: bool
) -> None:
    """Add a legend on the right of a new figure, or in the lower ``height`` of axes."""
    style: dict[str, Any] = {"fontsize": 8, "handlelength": 1.5, "edgecolor": "none"}
    if entries and new_figure:
        location: Any = f"outside right {side}"
        ax.figure.figure.legend(entries.values(), entries, loc=location, **style)
    elif entries:
        ax.legend(entries.values(), entries, bbox_to_anchor=(0, 0, 1, height), **style)


def guided_note(weighting: str | None, unit: str, undirected: bool) -> str:
    """Say how to read a guided fit's changes, and how their probabilities are shown."""
    if weighting is None:
        return (
            f"Every {unit} is given each pooled change, so counts are no evidence.\n"
            "Times are drawn toward the pooled time; their width is not the jitter."
        )
    jitter = "the jitter is the pooled spread, not the width"
    if undirected:
        jitter = "the width is not the jitter"
    return (
        f"{weighting}. The evidence is the pooled p-values.\n"
        f"Each {unit}'s time is drawn toward the pooled time, so {jitter}."
    )
