"""The network as a circle of nodes, with an arrow from each source to its target."""

from typing import Any

from matplotlib.figure import Figure

from ..results.dynamic_network import DynamicNetwork
from ..utils.docs import fill_doc
from .node_map import NodeMap
from .pairs import states_of
from .snapshots import plot_snapshots, steady_windows


@fill_doc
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
    %(network)s
    %(time)s
    %(of_or_both)s
    %(node_colors)s
    %(max_edges)s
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
    >>> figure = msn.viz.plot_circle(net.pooled, (0.0, 0.75), show=False)
    """
    states = states_of(network, of)
    layout = states[0].layout
    node_map = NodeMap.circle(layout, node_colors)
    return plot_snapshots(
        node_map, states, [layout.window(time)], max_edges, axes, show
    )


@fill_doc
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
    """Plot a circle for each window in which the pooled network does not change.

    The panels share one colour scale. For many nodes or many changes,
    :func:`plot_overview` is easier to read.

    Parameters
    ----------
    network : DynamicNetwork
        A pooled or guided fit, or any fit if ``windows`` are given.
    %(of_or_both)s
    windows : list | None
        Times or ``(tmin, tmax)`` pairs, in seconds, to plot instead of the pooled
        segments.
    %(node_colors)s
    %(max_edges)s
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
    >>> figure = msn.viz.plot_circle_strip(net, show=False)
    """
    states = states_of(network, of)
    layout = states[0].layout
    if windows is not None and len(windows):
        slices = [layout.window(window) for window in windows]
    elif network.pooled is not None:
        states = states_of(network.pooled, of)
        slices = steady_windows(states)
    else:
        raise ValueError(
            "A fit with mode='single' has no pooled segments. Give "
            "windows=[(tmin, tmax), ...], or fit with mode='guided'."
        )
    node_map = NodeMap.circle(layout, node_colors)
    return plot_snapshots(node_map, states, slices, max_edges, axes, show)
