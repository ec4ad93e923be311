"""The network as a circle of nodes, with an arrow from each source to its target."""

from typing import Any

from matplotlib.figure import Figure

from ..results.dynamic_network import DynamicNetwork
from .pairs import states_of
from .scenes import Scene
from .snapshots import plot_snapshots, stretches


def plot_circle(
    network: DynamicNetwork,
    time: Any = None,
    *,
    of: str = "edges",
    node_colors: Any = None,
    max_edges: int = 60,
    axes: Any = None,
    show: bool = True,
) -> Figure:
    """Plot the mean strength over epochs at a time, or in a window, as arrows.

    Where the nodes' positions are known, the circle is a head seen from above: the left
    hemisphere on the left, and the front at the top.

    Parameters
    ----------
    network : DynamicNetwork
        The network.
    time : float | tuple | None
        A time in seconds, or ``(tmin, tmax)``. None is the whole window.
    of : "edges" | "links" | "both"
        Edges are arrows, and links are plain lines.
    node_colors : list | dict | None
        A list of :class:`mne.Label`, matched by name; a dict of name to colour; or a
        colour for each node. None is the ROIs' own colours.
    max_edges : int
        The most arrows, and the most lines, the strongest first.
    axes, show
        As in :func:`plot_edge_strength`. There is one panel.

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure.

    Examples
    --------
    >>> import mne_msnet as msn
    >>> epochs, _ = msn.simulation.simulate_study(n_nodes=3, seed=0)
    >>> net = msn.multiscale_connectivity(epochs, tmin=-0.5, tmax=2.0, verbose=False)
    >>> figure = msn.viz.plot_circle(net.pooled, (0.0, 0.75), show=False)
    """
    states = states_of(network, of)
    layout = states[0].layout
    scene = Scene.circle(layout, node_colors)
    return plot_snapshots(scene, states, [layout.window(time)], max_edges, axes, show)


def plot_circle_strip(
    network: DynamicNetwork,
    *,
    of: str = "edges",
    windows: Any = None,
    node_colors: Any = None,
    max_edges: int = 60,
    axes: Any = None,
    show: bool = True,
) -> Figure:
    """Plot a circle for each stretch of time in which the pooled network holds still.

    For many nodes or many changes, :func:`plot_overview` is easier to read.

    Parameters
    ----------
    network : DynamicNetwork
        A pooled or guided fit, or any with ``windows``.
    windows : list | None
        Times or ``(tmin, tmax)`` pairs, to plot in place of the pooled segments.
    of, node_colors, max_edges, axes, show
        As in :func:`plot_circle`. There is a panel per stretch, on one colour scale.

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure.

    Examples
    --------
    >>> import mne_msnet as msn
    >>> epochs, _ = msn.simulation.simulate_study(n_nodes=3, seed=0)
    >>> net = msn.multiscale_connectivity(epochs, tmin=-0.5, tmax=2.0, verbose=False)
    >>> figure = msn.viz.plot_circle_strip(net, show=False)
    """
    states = states_of(network, of)
    layout = states[0].layout
    if windows is not None and len(windows):
        slices = [layout.window(window) for window in windows]
    elif network.pooled is not None:
        states = states_of(network.pooled, of)
        slices = stretches(states)
    else:
        raise ValueError(
            "A fit with mode='single' has no pooled segments. Give "
            "windows=[(tmin, tmax), ...], or fit with mode='guided'."
        )
    scene = Scene.circle(layout, node_colors)
    return plot_snapshots(scene, states, slices, max_edges, axes, show)
