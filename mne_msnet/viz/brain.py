"""The network on a glass brain, or on the layout of its sensors."""

from typing import Any

from matplotlib.figure import Figure

from ..results.dynamic_network import DynamicNetwork
from ..utils.checks import check_flag
from ..utils.docs import fill_doc
from .node_map import NodeMap
from .pairs import states_of
from .snapshots import plot_snapshots


@fill_doc
def plot_brain(
    network: DynamicNetwork,
    time: Any = None,
    *,
    of: str = "both",
    node_colors: Any = None,
    max_edges: int = 20,
    ghosts: bool = False,
    axes: Any = None,
    show: bool = True,
) -> Figure:
    """Plot the edges and links at a time, or in a window, where their nodes are.

    ROIs and intracranial contacts are drawn on a glass brain, where a pair that joins
    the hemispheres shows only in the view from above. Sensors are drawn on a head, as
    in a topographic map.

    Parameters
    ----------
    network : DynamicNetwork
        A fit of ROIs from :func:`mne_msnet.label_epochs`, of channels that have
        positions, or of EEG with standard names. Its epochs are averaged, so pass
        ``network.pooled`` for the pooled fit.
    %(time)s
    %(of_or_both)s
    %(node_colors)s
    %(max_edges)s
    %(ghosts)s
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
    >>> _ = epochs.rename_channels({"0": "C3", "1": "C4", "2": "Pz"})
    >>> types = dict.fromkeys(epochs.ch_names, "eeg")
    >>> _ = epochs.set_channel_types(types, on_unit_change="ignore")
    >>> net = msn.multiscale_connectivity(epochs, tmin=-0.5, tmax=2.0, verbose=False)
    >>> figure = msn.viz.plot_brain(net.pooled, 0.4, show=False)
    """
    states = states_of(network, of)
    layout = states[0].layout
    node_map = NodeMap.anatomical(layout, node_colors)
    windows = [layout.window(time)]
    ghosts = check_flag("ghosts", ghosts)
    return plot_snapshots(node_map, states, windows, max_edges, axes, show, ghosts)
