"""Pictures of a network through time, for a slider."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from ..results.dynamic_network import DynamicNetwork
from ..viz.drawing import canvas
from ..viz.pairs import averaged, finding, states_of
from ..viz.scenes import Scene
from ..viz.snapshots import add_key, draw_snapshot, filled, layers_of, stretches

MAX_FRAMES = 16
_MAX_PAIRS = 12


def frames(
    network: DynamicNetwork, node_colors: Any = None
) -> Iterator[tuple[str, np.ndarray]]:
    """Yield a caption and an RGBA image for each stretch in which nothing changes.

    Too many stretches give way to equal windows. An empty network has no frames.
    """
    states = states_of(finding(network), "both")
    layout, windows = states[0].layout, stretches(states)
    if len(windows) > MAX_FRAMES:
        bounds = np.linspace(0, len(layout.times), MAX_FRAMES + 1).round().astype(int)
        windows = list(map(slice, bounds[:-1], bounds[1:]))
    layers = layers_of(states, windows, ghosts=True)
    if not filled(layers):
        return
    scene = Scene.best(layout, node_colors)
    width, height = scene.size
    figure = Figure((width + 0.8, height + 0.9), dpi=100, layout="constrained")
    page = FigureCanvasAgg(figure)
    bar, ax = figure.subplots(2, height_ratios=[0.12, height])
    edges = canvas.sample_edges(layout.times)
    bar.set(xlim=edges[[0, -1]], yticks=[], xlabel=canvas.TIME_LABEL)
    marker = bar.axvspan(*edges[:2], color=canvas.COLORS[1], linewidth=0)
    add_key([ax], layers)
    for index, window in enumerate(windows):
        _empty(ax)
        remark = draw_snapshot(ax, scene, layers, index, _MAX_PAIRS)
        marker.set_x(edges[window.start])
        marker.set_width(edges[window.stop] - edges[window.start])
        page.draw()
        figure.set_layout_engine("none")  # so that nothing moves between frames
        parts = [canvas.time_span(layout.times[window]), averaged(states[0], "mean")]
        yield "; ".join(filter(None, [*parts, remark])), np.array(page.buffer_rgba())


def _empty(ax: Axes) -> None:
    for artist in [*ax.artists, *ax.collections, *ax.lines, *ax.patches, *ax.texts]:
        artist.remove()
