"""The network on a glass brain, or on the layout of its sensors."""

from typing import Any

from matplotlib.figure import Figure

from ..results.dynamic_network import DynamicNetwork
from ..utils.checks import check_flag
from .pairs import states_of
from .scenes import Scene
from .snapshots import plot_snapshots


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
    """Plot the arrows and links at a time, or in a window, where their nodes are.

    ROIs and intracranial contacts are drawn on a glass brain, where a pair that joins
    the hemispheres shows only in the view from above. Sensors are drawn on a head, as
    in a topographic map.

    Parameters
    ----------
    network : DynamicNetwork
        A fit of ROIs from :func:`mne_msnet.label_epochs`, of channels that have
        positions, or of EEG with standard names. Its epochs are averaged;
        ``network.pooled`` shows the pooled fit.
    time, of, node_colors, max_edges, axes, show
        As in :func:`plot_circle`. There is one panel.
    ghosts : bool
        Whether to draw each arrow's ghosts as faint lines. They show how far its place
        is in doubt.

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
    scene = Scene.anatomical(layout, node_colors)
    windows, ghosts = [layout.window(time)], check_flag("ghosts", ghosts)
    return plot_snapshots(scene, states, windows, max_edges, axes, show, ghosts)
