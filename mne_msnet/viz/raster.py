"""Each epoch's change points on a line of their own."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..drawing import canvas
from ..drawing.canvas import COLORS, TIME_LABEL, plain
from ..drawing.histogram import note_guided
from ..results.network import DynamicNetwork, state_of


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

    figure, (ax,) = canvas.panels(axes, 1, (5.6, 3.8))
    present = np.unique(targets)
    if not len(present):
        canvas.say(ax, canvas.NO_CHANGES)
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
    ax.set(xlim=canvas.sample_edges(layout.times)[[0, -1]], ylim=(-1, len(values)))
    ylabel = "Epoch (number)" if sort_by is None else f"Epochs, by {plain(sort_by)}"
    canvas.label_outer([ax], False, TIME_LABEL, ylabel)
    canvas.draw_events(ax, event_times)
    if state.mode == "guided" and len(rows):
        note_guided(figure, ax, axes is None)
    return canvas.finish(figure, show)


def _tick(value: object) -> str:
    return f"{value:.3g}" if isinstance(value, float) else plain(value)
