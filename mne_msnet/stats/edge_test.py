"""The result of a test of edge strength over time."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import ndimage

from ..results.layout import Layout
from ..utils.checks import check_memory, check_number
from ..utils.docs import fill_doc

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, kw_only=True)
class EdgeTest:
    """Values and p-values for every edge and time, in ``[source, target]`` order.

    Attributes
    ----------
    names : list of str
        The nodes.
    times : array, shape (n_times,)
        The times, in seconds.
    quantity : str
        What ``values`` measure, such as ``"Strength difference"``.
    values : array, shape (n_nodes, n_nodes, n_times)
        The quantity that was tested.
    p_values : array, shape (n_nodes, n_nodes, n_times)
        The p-values, corrected over edges and times.
    null_band : array, shape (2, n_nodes, n_nodes, n_times) | None
        The lower and upper limit of the values under the null, from surrogates.
    cautions : dict
        By ``(source, target)``, the name of what else could explain a pair's result.
    """

    names: list[str]
    times: np.ndarray
    quantity: str
    values: np.ndarray
    p_values: np.ndarray
    null_band: np.ndarray | None = None
    cautions: dict[tuple[str, str], str] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"<EdgeTest | {self.quantity}, smallest p = {self.p_values.min():.3g}>"

    @fill_doc
    def significant(self, *, alpha: float = 0.05) -> pd.DataFrame:
        """List the stretches of time in which an edge has a small p-value.

        Parameters
        ----------
        alpha : float
            The largest p-value to list.

        Returns
        -------
        table : pandas.DataFrame
            ``source``, ``target``, ``tmin``, ``tmax``, the mean ``value``, the
            smallest ``p_value``, and ``caution``. The caution is empty, or that of the
            edge. In a contrast it may also be ``"loudness"`` or ``"shared gain"``, if
            the nodes' power, or how much it varies, differs between the conditions by
            enough to explain the row. It is ``"drift"`` if the conditions came in fewer
            than eight blocks.
        """
        # Significant samples join into a run along time, and never across pairs.
        along_time = np.zeros((3, 3, 3))
        along_time[1, 1] = 1
        small = self.p_values <= check_number("alpha", alpha, 0, 1)
        rows = [
            (
                *(self.names[axis.start] for axis in run[:2]),
                *self.times[run[2]][[0, -1]],
                self.values[run].mean(),
                self.p_values[run].min(),
            )
            for run in ndimage.find_objects(ndimage.label(small, along_time)[0])
        ]
        columns = ["source", "target", "tmin", "tmax", "value", "p_value"]
        cautions = pd.Series(
            [self.cautions.get(row[:2], "") for row in rows], dtype=str
        )
        return pd.DataFrame(rows, columns=columns).assign(caution=cautions)

    @fill_doc
    def plot(
        self,
        *,
        alpha: float = 0.05,
        max_edges: int = 12,
        event_times: Any = (0.0,),
        axes: Any = None,
        show: bool = True,
    ) -> "Figure":
        """Plot the edges with the smallest p-values, marking the significant times.

        Parameters
        ----------
        alpha : float
            The largest p-value to mark.
        max_edges : int
            The largest number of edges to show, each in its own panel.
        %(event_times)s
        axes : matplotlib.axes.Axes | list | None
            The axes to draw in, one for each panel. None makes a new figure.
        %(show)s

        Returns
        -------
        figure : matplotlib.figure.Figure
            The figure.
        """
        from ..viz.drawing.curves import draw_edge_test

        index = self.names.index
        return draw_edge_test(
            self.names,
            self.times,
            self.values,
            self.p_values,
            quantity=self.quantity,
            null_band=self.null_band,
            alpha=alpha,
            max_edges=max_edges,
            event_times=event_times,
            axes=axes,
            show=show,
            cautions={
                index(u) * len(self.names) + index(v): name
                for (u, v), name in self.cautions.items()
            },
        )


def make_edge_test(
    layout: Layout,
    quantity: str,
    pairs: np.ndarray,
    values: np.ndarray,
    p_values: np.ndarray,
    cautions: Mapping[int, str],
    null_band: np.ndarray | None = None,
) -> EdgeTest:
    """Spread results for some pairs, shape (n_pairs, n_times), over all pairs."""
    n_nodes, n_times = len(layout.names), len(layout.times)
    check_memory(32.0 * n_nodes**2 * n_times, "The test", "Fit a shorter window.")

    def spread(by_pair: np.ndarray, fill: float) -> np.ndarray:
        whole = np.full((*by_pair.shape[:-2], n_nodes, n_nodes, n_times), fill)
        whole[..., pairs // n_nodes, pairs % n_nodes, :] = by_pair
        return whole

    return EdgeTest(
        names=list(layout.names),
        times=layout.times.copy(),
        quantity=quantity,
        values=spread(values, 0.0),
        p_values=spread(p_values, 1.0),
        null_band=None if null_band is None else spread(null_band, 0.0),
        cautions={
            (layout.names[pair // n_nodes], layout.names[pair % n_nodes]): name
            for pair, name in cautions.items()
        },
    )
