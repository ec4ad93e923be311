"""Edge strength over time, as a curve for each edge or as one image."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure

from ..results.connectivity import mean_strength
from ..results.dynamic_network import DynamicNetwork, state_of
from ..results.state import State
from ..results.summary import cautions, other_findings
from ..utils.docs import fill_doc
from .drawing import canvas
from .drawing.canvas import COLORS, TIME_LABEL
from .drawing.curves import edge_panels
from .pairs import (
    averaging_note,
    choose_pairs,
    join_remarks,
    pair_names,
    strength_label,
)


@fill_doc
def plot_edge_strength(
    network: DynamicNetwork,
    *,
    of: str = "edges",
    edges: Any = None,
    max_edges: int = 30,
    event_times: Any = (0.0,),
    axes: Any = None,
    show: bool = True,
) -> Figure:
    """Plot each edge's mean strength ± SD over epochs, in a panel of its own.

    An epoch without the edge counts as 0.

    Parameters
    ----------
    %(network)s
    %(of)s
    %(edges_to_plot)s
    %(max_edges)s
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
    >>> figure = msn.viz.plot_edge_strength(net, show=False)
    """
    state = state_of(network, of=of)
    pairs, remark = choose_pairs(state, edges, max_edges)
    mean = mean_strength(state, pairs)
    sd = np.sqrt(np.maximum(mean_strength(state, pairs, power=2) - mean**2, 0))
    times = network.times
    figure, grid = edge_panels(
        axes,
        network.names,
        pairs,
        times,
        strength_label(state),
        state.undirected,
        cautions(state),
        "" if len(pairs) else other_findings(state),
    )
    for ax, centre, spread in zip(grid, mean, sd, strict=False):
        low, high = np.maximum(centre - spread, 0), centre + spread
        ax.fill_between(times, low, high, color=COLORS[0], alpha=0.25, lw=0, step="mid")
        ax.step(times, centre, color=COLORS[0], where="mid")
        canvas.draw_events(ax, event_times)
    for ax in grid:
        ax.set_ylim(bottom=-0.02 * ax.get_ylim()[1])
    if axes is None and len(pairs):
        title = join_remarks(averaging_note(state, "Mean ± SD"), remark)
        figure.suptitle(title, fontsize="medium")
    return canvas.finish(figure, show)


@fill_doc
def plot_edge_image(
    network: DynamicNetwork,
    *,
    of: str = "edges",
    edges: Any = None,
    max_edges: int = 60,
    event_times: Any = (0.0,),
    axes: Any = None,
    show: bool = True,
) -> Figure:
    """Plot the mean strength over epochs as an image of edges by time.

    Parameters
    ----------
    %(network)s
    %(of)s
    %(edges_to_plot)s
    %(max_edges)s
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
    >>> figure = msn.viz.plot_edge_image(net, show=False)
    """
    state = state_of(network, of=of)
    pairs, remark = choose_pairs(state, edges, max_edges)
    figure, (ax,) = canvas.panels(axes, 1, (6.4, max(0.15 * len(pairs), 2.0)))
    draw_strength_rows(ax, state, mean_strength(state, pairs), pair_names(state, pairs))
    ylabel = "Link" if state.undirected else "Source → target"
    ax.set(ylabel=ylabel, title=join_remarks(averaging_note(state, "Mean"), remark))
    canvas.draw_events(ax, event_times)
    return canvas.finish(figure, show)


def draw_strength_rows(
    ax: Axes,
    state: State,
    strength: np.ndarray,
    labels: list[str],
    scale: ScalarMappable | None = None,
    colorbar: bool = True,
) -> None:
    """Draw strengths of shape (n_pairs, n_times) as a labelled row for each pair."""
    limits = canvas.sample_edges(state.layout.times)[[0, -1]]
    ax.set_yticks(range(len(labels)), labels, fontsize=9 if len(labels) < 16 else 7)
    ax.set(xlim=limits, xlabel=TIME_LABEL)
    if not len(labels):
        note = other_findings(state)
        canvas.write_in_panel(
            ax, f"No {canvas.noun(state.undirected)} was found\n{note}"
        )
        return
    image = ax.imshow(
        np.ma.masked_equal(strength, 0),
        canvas.STRENGTH_MAP if scale is None else scale.cmap,
        vmin=0,
        vmax=(strength.max() if scale is None else scale.get_clim()[1]) or 1,
        aspect="auto",
        interpolation="nearest",
        extent=(limits[0], limits[1], len(labels) - 0.5, -0.5),
    )
    ax.hlines(np.arange(len(labels) - 1) + 0.5, *limits, color="white", linewidth=1)
    margin = max(3 - len(labels), 0) / 2  # so that one row does not fill the panel
    ax.set_ylim(len(labels) - 0.5 + margin, -0.5 - margin)
    shrink = min(25 / len(labels), 1)
    label = strength_label(state).replace(" (", "\n(")
    if colorbar:
        ax.figure.colorbar(image, ax=ax, label=label, shrink=shrink)
