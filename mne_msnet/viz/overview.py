"""The standard set of figures, which the report and the command line share."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
from matplotlib.figure import Figure

from ..results.network import DynamicNetwork
from ..stats import Surrogates
from .circle import plot_circle, plot_circle_strip
from .multiscale import plot_multiscale
from .raster import plot_raster
from .strength import plot_edge_image, plot_edge_strength

# More pooled segments than this are not drawn one by one.
_MAX_CIRCLES = 15


class Plate(NamedTuple):
    """A figure, with a name for its file and a title."""

    name: str
    title: str
    figure: Figure


def overview(
    network: DynamicNetwork,
    surrogates: list[Surrogates],
    *,
    groups: Any = None,
    event_times: Any = (0.0,),
    node_colors: Any = None,
) -> Iterator[Plate]:
    """Yield each figure that suits the network, and close it after its turn."""
    for plate in _plates(network, surrogates, groups, event_times, node_colors):
        try:
            yield plate
        finally:
            plt.close(plate.figure)


def _plates(
    network: DynamicNetwork,
    surrogates: list[Surrogates],
    groups: Any,
    event_times: Any,
    node_colors: Any,
) -> Iterator[Plate]:
    timed = {"event_times": event_times, "show": False}
    round_ = {"node_colors": node_colors, "show": False}
    yield Plate(
        "histogram", "Change points", network.get_histogram(nodes=groups).plot(**timed)
    )
    if network.mode != "pooled":
        yield Plate("raster", "Change points by epoch", plot_raster(network, **timed))
    yield Plate("edge_strength", "Edge strength", plot_edge_strength(network, **timed))
    yield Plate("edge_image", "Edges by time", plot_edge_image(network, **timed))
    pooled = network.pooled
    whole = network if pooled is None else pooled
    yield Plate("circle", "Mean network over time", plot_circle(whole, **round_))
    if (
        pooled is not None
        and 0 < pooled.change_points["sample"].nunique() < _MAX_CIRCLES
    ):
        yield Plate(
            "circle_strip", "Pooled segments", plot_circle_strip(pooled, **round_)
        )
    edges = whole.edges
    if len(edges):
        node = edges.groupby("target")["strength"].sum().idxmax()
        epoch = None if pooled else int(edges[edges["target"] == node]["epoch"].iloc[0])
        figure = plot_multiscale(network, node, epoch=epoch, **timed)
        yield Plate("multiscale", "The most driven node", figure)
    for null in surrogates:
        against = f"against the {null.null} null"
        figure = null.get_histogram(nodes=groups).plot(**timed)
        yield Plate(f"histogram_{null.null}", f"Change points {against}", figure)
        figure = null.get_strength().plot(**timed)
        yield Plate(f"edge_strength_{null.null}", f"Edge strength {against}", figure)
