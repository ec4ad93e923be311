"""Panels, colours and labels that the figures share."""

import math
from collections.abc import Mapping
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.legend import Legend

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLORS = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
    "#000000",
    "#F0E442",
)
# Stronger is darker, and an absent edge is left blank.
STRENGTH_MAP = ListedColormap(plt.get_cmap("viridis_r")(np.linspace(0.08, 1, 256)))
TIME_LABEL = "Time (s)"
# Behind text that a line may cross.
WHITE_BOX = {"boxstyle": "square,pad=0.1", "fc": "white", "ec": "none", "alpha": 0.9}


def escape_math(text: object) -> str:
    """Return text that Matplotlib draws as it is, not as mathematics."""
    return str(text).replace("$", r"\$")


def number(value: float) -> str:
    """Write three significant digits, but every digit before the point."""
    return f"{value:.0f}" if 100 <= abs(value) < 1e15 else f"{value:.3g}"


def time_span(times: np.ndarray) -> str:
    """Name the first and last of some times, to the millisecond."""
    first, last = (
        np.format_float_positional(round(time, 3) + 0.0, trim="-")
        for time in times[[0, -1]]
    )
    return f"{first} s" if first == last else f"{first} to {last} s"


def noun(undirected: bool) -> str:
    """Return the word for a pair."""
    return "link" if undirected else "edge"


def pair_name(names: Any, pair: int, undirected: bool = False) -> str:
    """Return the label of an edge, from source to target, or of a link."""
    source, target = divmod(pair, len(names))
    return escape_math(f"{names[source]} {'—' if undirected else '→'} {names[target]}")


def wrap_pair_name(name: str) -> str:
    """Break a pair's label after its arrow or dash, if it is long."""
    if len(name) <= 28:
        return name
    return name.replace(" → ", " →\n").replace(" — ", " —\n")


def with_caution(label: str, caution: str | None, gap: str = "  ") -> str:
    """Add to a pair's label what else could explain it, if anything."""
    return f"{label}{gap}⚠ {escape_math(caution)}" if caution else label


def panels(
    axes: Any, count: int, size: tuple[float, float], columns: int = 1, **shared: Any
) -> tuple[Figure, list[Axes]]:
    """Return the caller's axes, or a new grid with each panel ``size`` inches."""
    if axes is not None:
        given = list(np.ravel(axes))
        if len(given) != count or not all(isinstance(ax, Axes) for ax in given):
            raise ValueError(f"axes must be {count} Matplotlib axes, got {axes!r}.")
        return given[0].figure.figure, given
    rows = math.ceil(count / columns)
    columns = math.ceil(count / rows)
    inches = max(size[0] * columns + 0.8, 5.0), size[1] * rows + 0.8
    figure = plt.figure(figsize=inches, layout="constrained")
    grid = list(figure.subplots(rows, columns, squeeze=False, **shared).ravel())
    for spare in range(count, len(grid)):
        grid[spare].remove()
        grid[spare - columns].tick_params(labelbottom=True)
    return figure, grid[:count]


def label_outer(grid: list[Axes], new_figure: bool, xlabel: str, ylabel: str) -> None:
    """Label the outer panels of a new figure, or all of the caller's axes."""
    for ax in grid:
        ax.spines[["top", "right"]].set_visible(False)
        if not new_figure or ax.xaxis.get_major_ticks()[0].label1.get_visible():
            ax.set_xlabel(xlabel)
        if not new_figure or ax.yaxis.get_major_ticks()[0].label1.get_visible():
            ax.set_ylabel(ylabel)


def draw_events(ax: Axes, event_times: Any, named: bool = True) -> None:
    """Draw a dashed line at each time in view, named if the times are a dict."""
    if isinstance(event_times, Mapping):
        events = list(event_times.items())
    else:
        events = [("", t) for t in np.ravel(() if event_times is None else event_times)]
    low, high = ax.get_xlim()
    events = [(name, time) for name, time in events if low <= time <= high]
    for _, time in events:
        ax.axvline(time, color="0.25", linestyle="--", linewidth=1, gapcolor="white")
    if named and events and isinstance(event_times, Mapping):
        top = ax.secondary_xaxis("top")
        names = [escape_math(name) for name, _ in events]
        top.set_xticks([time for _, time in events], names, fontsize="small")
        top.tick_params(length=0, pad=2)
        top.spines["top"].set_visible(False)


def legend_entries(grid: list[Axes]) -> dict[str, Any]:
    """Return a handle for each label that any of the panels has."""
    entries: dict[str, Any] = {}
    for ax in grid:
        handles, labels = ax.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    return entries


def add_legend(figure: Figure, grid: list[Axes], new_figure: bool) -> None:
    """Add one legend for all panels: above a new figure, or in the first axes."""
    entries = legend_entries(grid)
    if entries and new_figure:
        location: Any = "outside upper center"
        figure.legend(entries.values(), entries, loc=location, ncols=2, frameon=False)
    elif entries:
        grid[0].legend(entries.values(), entries, fontsize="small", frameon=False)


def write_in_panel(ax: Axes, message: str, height: float = 0.5) -> None:
    """Write in the middle of an empty panel why it is empty."""
    style: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": 9}
    text = ax.text(0.5, height, message.strip(), transform=ax.transAxes, **style)
    text.set(bbox=WHITE_BOX, in_layout=False)


def legend_at(ax: Axes, loc: Any, at: Any, *entries: Any, **style: Any) -> Legend:
    """Add a legend with no frame, whose part ``loc`` is ``at`` a point of the axes."""
    style = {"fontsize": "small", "frameon": False} | style
    return ax.legend(*entries, loc=loc, bbox_to_anchor=at, **style)


def footnote(figure: Figure, ax: Axes, new_figure: bool, note: str) -> None:
    """Write a note below a new figure, or below the caller's panel."""
    style: dict[str, Any] = {"fontsize": "small", "color": "0.3"}
    if new_figure:
        figure.supxlabel(note, **style)
    else:
        anchor = ax.xaxis.label if ax.axison else ax
        ax.annotate(note, (0.5, 0), xycoords=anchor, ha="center", va="top", **style)


def sample_edges(times: np.ndarray) -> np.ndarray:
    """Return the edges of cells that are centred on the times."""
    step = times[1] - times[0]
    return np.append(times, times[-1] + step) - step / 2


def finish(figure: Figure, show: bool) -> Figure:
    """Show the figure where there is a screen or a notebook, and return it."""
    if show and plt.get_backend().lower() not in ("agg", "pdf", "ps", "svg", "cairo"):
        plt.show()
    return figure
