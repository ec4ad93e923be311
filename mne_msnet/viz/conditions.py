"""The conditions' pooled networks, side by side."""

from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from ..results.connectivity import found_pairs, mean_strength
from ..results.dynamic_network import DynamicNetwork, state_of
from ..utils.checks import check_int
from ..utils.docs import fill_doc
from .drawing import canvas
from .edge_strength import draw_strength_rows
from .node_map import PAGE_WIDTH
from .pairs import omission_note, pair_names


@fill_doc
def plot_conditions(
    network: DynamicNetwork,
    *,
    of: str = "edges",
    max_edges: int = 24,
    event_times: Any = (0.0,),
    axes: Any = None,
    show: bool = True,
) -> Figure:
    """Plot each condition's pooled edges by time, with the same rows and scale.

    An edge that is found in one condition and not in another need not differ between
    them. :func:`mne_msnet.stats.contrast_conditions` tests that.

    Parameters
    ----------
    network : DynamicNetwork
        A fit that has ``conditions``. Each of them gets a panel.
    %(of)s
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
    >>> epochs.events[::2, 2] = 2
    >>> epochs.event_id = {"left": 1, "right": 2}
    >>> net = msn.multiscale_connectivity(epochs, tmin=-0.5, tmax=2.0, verbose=False)
    >>> figure = msn.viz.plot_conditions(net, show=False)
    """
    state = state_of(network, of=of)
    conditions = network.conditions
    if not conditions:
        raise ValueError(
            "The network has no conditions. Fit Epochs that have two event codes or "
            "more, with enough trials each, and a mode other than 'single'."
        )
    states = [state_of(condition, of=of) for condition in conditions.values()]
    pairs = np.unique(np.concatenate([found_pairs(part) for part in states]))
    strength = np.array([mean_strength(part, pairs) for part in states])
    rows = np.argsort(-strength.sum(axis=2).max(axis=0), kind="stable")
    rows = rows[: check_int("max_edges", max_edges, 1)]
    scale = ScalarMappable(Normalize(0, strength.max(initial=0)), canvas.STRENGTH_MAP)
    labels = pair_names(state, pairs[rows], states)

    columns = min(len(states), 2 if len(states) == 4 else 3)
    size = (PAGE_WIDTH - 0.8) / columns, max(0.17 * len(rows), 1.0) + 0.4
    figure, grid = canvas.panels(axes, len(states), size, columns, sharey=True)
    for ax, name, values in zip(grid, conditions, strength[:, rows], strict=True):
        draw_strength_rows(ax, state, values, labels, scale, colorbar=ax is grid[-1])
        if len(rows) and not values.any():
            canvas.write_in_panel(ax, "None found")
        ax.set_title(canvas.escape_math(name), fontsize="medium")
        canvas.draw_events(ax, event_times)
    if remark := omission_note(state, len(rows), len(pairs)):
        canvas.footnote(figure, grid[0], axes is None, f"These are {remark}.")
    return canvas.finish(figure, show)
