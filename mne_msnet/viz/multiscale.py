"""One node's partition of time, and its neighbours in each part."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..results.connectivity import found_pairs, mean_strength
from ..results.dynamic_network import DynamicNetwork, state_of
from ..results.summary import cautions
from ..utils.checks import check_int
from ..utils.docs import fill_doc
from .drawing import canvas
from .edge_strength import draw_strength_rows


@fill_doc
def plot_multiscale(
    network: DynamicNetwork,
    node: str | int,
    *,
    of: str = "edges",
    epoch: int | None = None,
    event_times: Any = (0.0,),
    axes: Any = None,
    show: bool = True,
) -> Figure:
    """Plot a node's segments along time, and the sources that drive it in each.

    Parameters
    ----------
    %(network)s
    node : str | int
        The target, by name or index.
    of : "edges" | "links"
        Whether to show the node's sources, or the nodes that it is linked to.
    epoch : int | None
        The epoch's index. None is the pooled fit if there is one, and else epoch 0.
    %(event_times)s
    %(axes)s
    %(show)s

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure.

    Examples
    --------
    >>> import mne_msnet as msn
    >>> epochs, _ = msn.simulation.simulate_study(n_nodes=3, seed=0)
    >>> net = msn.multiscale_connectivity(epochs, tmin=-0.5, tmax=2.0, verbose=False)
    >>> figure = msn.viz.plot_multiscale(net, "1", show=False)
    """
    state = state_of(network)
    if epoch is None and network.pooled is not None:
        state = state_of(network.pooled, of=of)
        which = "pooled"
    else:
        epoch = check_int("epoch", epoch or 0, 0)
        if epoch >= len(network):
            raise ValueError(
                f"There is no epoch {epoch}. Choose 0 to {len(network) - 1}."
            )
        state = state_of(network[epoch], of=of)
        which = f"{state.unit} {epoch}"
    names, times = network.names, network.times
    target = state.layout.nodes([node])[0]
    pairs = found_pairs(state)
    segments = state.segments
    sources, targets = divmod(pairs, len(names))
    of_node = (targets == target) | (state.undirected & (sources == target))
    figure, (ax,) = canvas.panels(axes, 1, (6.4, max(0.25 * of_node.sum(), 2.0)))
    others = np.where(targets == target, sources, targets)[of_node]
    caution_of = cautions(state)
    labels = [
        canvas.with_caution(canvas.escape_math(names[other]), caution_of.get(pair))
        for other, pair in zip(others, pairs[of_node], strict=True)
    ]
    draw_strength_rows(ax, state, mean_strength(state, pairs[of_node]), labels)

    selected = segments.node == target
    if state.undirected:
        selected |= segments.partner == target
    starts = np.union1d(segments.start[selected], [0, len(times)])
    _draw_segments(ax, canvas.sample_edges(times)[starts])
    ax.set_yticks(range(-1, len(labels)), ["(segments)", *labels])
    what = "Links of" if state.undirected else "Edges into"
    ylabel = "Node" if state.undirected else "Source"
    title = f"{what} {canvas.escape_math(names[target])}, {which}"
    ax.set(ylim=((len(labels) or 3) - 0.5, -1.5), ylabel=ylabel, title=title)
    canvas.draw_events(ax, event_times)
    return canvas.finish(figure, show)


def _draw_segments(ax: Axes, bounds: np.ndarray) -> None:
    """Draw the segments as a bar above the rows, each with its length in seconds."""
    widths = np.diff(bounds)
    ax.barh(-1, widths, 0.6, bounds[:-1], color=["0.85", "0.72"])
    for start, width in zip(bounds[:-1], widths, strict=True):
        if width > 0.1 * widths.sum():
            length = f"{canvas.number(width)} s"
            ax.text(start + width / 2, -1, length, ha="center", va="center")
    for bound in bounds[1:-1]:
        ax.axvline(bound, color=canvas.COLORS[1], linewidth=1.5)
