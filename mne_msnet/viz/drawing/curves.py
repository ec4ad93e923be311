"""A curve over time for each pair of nodes, in panels of their own."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...utils.checks import check_int
from . import canvas
from .canvas import COLORS, TIME_LABEL


def draw_edge_test(
    names: list[str],
    times: np.ndarray,
    values: np.ndarray,
    p_values: np.ndarray,
    *,
    quantity: str,
    null_band: np.ndarray | None,
    alpha: float,
    max_edges: int,
    event_times: Any,
    axes: Any,
    show: bool,
    cautions: Mapping[int, str] | None = None,
) -> Figure:
    """Draw the pairs with the smallest p, from arrays of [source, target, time]."""
    values, p_values = (a.reshape(-1, len(times)) for a in (values, p_values))
    order = np.lexsort((-np.abs(values).sum(axis=1), p_values.min(axis=1)))
    pairs = order[values[order].any(axis=1)][: check_int("max_edges", max_edges, 1)]
    ylabel = f"{quantity} (standardised)"
    figure, grid = edge_panels(axes, names, pairs, times, ylabel, cautions=cautions)
    for ax, pair in zip(grid, pairs, strict=False):
        ax.axhline(0, color="0.7", linewidth=0.5)
        if null_band is not None:
            low, high = null_band.reshape(2, -1, len(times))[:, pair]
            ax.fill_between(
                times, low, high, color="0.8", step="mid", label="Null band"
            )
        ax.step(times, values[pair], color=COLORS[0], where="mid")
        small = p_values[pair] <= alpha
        label = f"Corrected p ≤ {alpha:g}"
        ax.plot(times[small], values[pair, small], ".", color=COLORS[1], label=label)
        canvas.draw_events(ax, event_times)
    canvas.add_legend(figure, grid, axes is None)
    return canvas.finish(figure, show)


def edge_panels(
    axes: Any,
    names: list[str],
    pairs: np.ndarray,
    times: np.ndarray,
    ylabel: str,
    undirected: bool = False,
    cautions: Mapping[int, str] | None = None,
    note: str = "",
) -> tuple[Figure, list[Axes]]:
    """Return a titled panel over time for each pair, or one that says there is none.

    ``note`` follows those words.
    """
    count = max(len(pairs), 1)
    size, columns = ((3.0, 2.2), 3) if count <= 9 else ((2.4, 1.6), 5)
    figure, grid = canvas.panels(axes, count, size, columns, sharex=True, sharey=True)
    for ax in grid:
        ax.set_xlim(times[0], times[-1])
    for ax, pair in zip(grid, pairs, strict=False):
        name = canvas.wrap_pair_name(canvas.pair_name(names, pair, undirected))
        caution = (cautions or {}).get(pair)
        ax.set_title(canvas.with_caution(name, caution, "\n"), fontsize=9)
    if not len(pairs):
        grid[0].set_yticks([0])
        canvas.write_in_panel(
            grid[0], f"No {canvas.noun(undirected)} was found\n{note}"
        )
    canvas.label_outer(grid, axes is None, TIME_LABEL, ylabel.replace(" (", "\n("))
    return figure, grid
