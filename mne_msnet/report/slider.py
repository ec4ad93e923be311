"""Pictures of a network through time, for a slider."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from ..results.dynamic_network import DynamicNetwork
from ..viz.drawing import canvas
from ..viz.node_map import NodeMap
from ..viz.pairs import averaging_note, join_remarks, pooled_if_any, states_of
from ..viz.snapshots import (
    add_colorbar_and_legend,
    draw_snapshot,
    layers_of,
    nonempty,
    steady_windows,
)

MAX_FRAMES = 16
_MAX_PAIRS = 12


def frames(
    network: DynamicNetwork, node_colors: Any = None
) -> Iterator[tuple[str, np.ndarray]]:
    """Yield a caption and an RGBA image for each window in which nothing changes.

    If there are too many, equal windows are used. A network that is empty or never
    changes has no frames.
    """
    states = states_of(pooled_if_any(network), "both")
    layout = states[0].layout
    windows = steady_windows(states)
    if len(windows) > MAX_FRAMES:
        limits = np.linspace(0, len(layout.times), MAX_FRAMES + 1).round().astype(int)
        windows = list(map(slice, limits[:-1], limits[1:]))
    layers = layers_of(states, windows, ghosts=True)
    if len(windows) < 2 or not nonempty(layers):
        return
    node_map = NodeMap.best(layout, node_colors)
    width, height = node_map.size
    figure = Figure((width + 0.8, height + 0.9), dpi=100, layout="constrained")
    page = FigureCanvasAgg(figure)
    bar, ax = figure.subplots(2, height_ratios=[0.12, height])
    bounds = canvas.sample_edges(layout.times)
    bar.set(xlim=bounds[[0, -1]], yticks=[], xlabel=canvas.TIME_LABEL)
    marker = bar.axvspan(*bounds[:2], color=canvas.COLORS[1], linewidth=0)
    add_colorbar_and_legend([ax], layers)
    averaged = averaging_note(states[0], "mean")
    for index, window in enumerate(windows):
        for artist in [*ax.artists, *ax.collections, *ax.lines, *ax.patches, *ax.texts]:
            artist.remove()
        remark = draw_snapshot(ax, node_map, layers, index, _MAX_PAIRS)
        marker.set_x(bounds[window.start])
        marker.set_width(bounds[window.stop] - bounds[window.start])
        page.draw()
        figure.set_layout_engine("none")  # so that nothing moves between frames
        caption = join_remarks(canvas.time_span(layout.times[window]), averaged, remark)
        yield caption, np.array(page.buffer_rgba())
