"""One node's partition of time, and its neighbours in each part."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .._checks import check_int
from ..drawing import canvas
from ..results.dense import found_pairs, mean_strength
from ..results.network import DynamicNetwork, state_of
from .strength import draw_strength_rows


def plot_multiscale(
    network: DynamicNetwork,
    node: str | int,
    *,
    epoch: int | None = None,
    event_times: Any = (0.0,),
    axes: Any = None,
    show: bool = True,
) -> Figure:
    """Plot a node's segments along time, and the sources that drive it in each.

    Parameters
    ----------
    network : DynamicNetwork
        The network.
    node : str | int
        The target, by name or position.
    epoch : int | None
        The epoch. None is the pooled fit if there is one, and else the first epoch.
    event_times, axes, show
        As in :func:`plot_edge_strength`. There is one panel.

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure.
    """
    state = state_of(network)
    if epoch is None and network.pooled is not None:
        state, which = state_of(network.pooled), "pooled"
    else:
        if check_int("epoch", epoch or 0, 0) >= len(network):
            raise ValueError(
                f"There is no epoch {epoch}. Choose 0 to {len(network) - 1}."
            )
        state, which = state_of(network[epoch or 0]), f"epoch {epoch or 0}"
    names, times = network.names, network.times
    target = state.layout.nodes([node])[0]
    pairs = found_pairs(state)
    pairs = pairs[pairs % len(names) == target]
    figure, (ax,) = canvas.panels(axes, 1, (6.4, max(0.25 * len(pairs), 2.0)))
    labels = [canvas.plain(names[pair // len(names)]) for pair in pairs]
    draw_strength_rows(ax, times, mean_strength(state, pairs), labels)

    bounds = canvas.sample_edges(times)[state.segments.sequence(target)[0]]
    widths = np.diff(bounds)
    ax.barh(-1, widths, 0.6, bounds[:-1], color=["0.85", "0.72"])
    for start, width in zip(bounds[:-1], widths, strict=True):
        if width > 0.1 * widths.sum():
            length = f"{width:.3g} s" if width < 100 else f"{width:.0f} s"
            ax.text(start + width / 2, -1, length, ha="center", va="center")
    for bound in bounds[1:-1]:
        ax.axvline(bound, color=canvas.COLORS[1], linewidth=1.5)
    ax.set_yticks(range(-1, len(labels)), ["(segments)", *labels])
    title = f"Edges into {canvas.plain(names[target])}, {which}"
    ax.set(ylim=((len(labels) or 3) - 0.5, -1.5), ylabel="Source", title=title)
    canvas.draw_events(ax, event_times)
    return canvas.finish(figure, show)
