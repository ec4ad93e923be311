"""The standard set of figures, which the report and the command line share."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

from ..results.connectivity import found_pairs
from ..results.dynamic_network import DynamicNetwork, state_of
from ..stats import Surrogates, contrast_conditions
from ..viz.brain import plot_brain
from ..viz.circle import plot_circle, plot_circle_strip
from ..viz.conditions import plot_conditions
from ..viz.drawing.ring import MANY_NODES
from ..viz.evidence import evidence_if_any, plot_evidence
from ..viz.multiscale import plot_multiscale
from ..viz.overview import plot_overview
from ..viz.pairs import finding, states_of
from ..viz.raster import plot_raster
from ..viz.scenes import Scene
from ..viz.snapshots import stretches
from ..viz.strength import plot_edge_image, plot_edge_strength

# Beyond these, circles are too small to read, contrasts too many, or work too slow.
_MAX_CIRCLES = 6
_MAX_CONDITIONS = 4
_MAX_CONTRASTED = 2e6  # epochs times edges times samples
_MAX_FOLLOWED = 200  # links
UNDER_THRESHOLD = (
    "An edge can be found and stay under the threshold, since the fit also tests "
    "longer windows, and spends its error rate on the pairs that depend on each other."
)


class ReportFigure(NamedTuple):
    """A figure, with a name for its file, a title, and how to read it.

    A report folds a ``detail`` away, and leaves out a figure that is ``empty``.
    """

    name: str
    title: str
    figure: Figure
    caption: str = ""
    detail: bool = False
    empty: bool = False


def report_figures(
    network: DynamicNetwork,
    surrogates: list[Surrogates],
    *,
    contrasts: bool = False,
    groups: Any = None,
    event_times: Any = (0.0,),
    node_colors: Any = None,
) -> Iterator[ReportFigure]:
    """Yield each figure that suits the network, and close it after its turn.

    With ``contrasts``, every two conditions are tested too, if they are few enough.
    """
    timed = {"event_times": event_times, "show": False}
    placed = {"node_colors": node_colors, "show": False}
    for plates in (
        _essentials(network, timed, placed),
        _conditions(network, timed),
        _contrasts(network, timed) if contrasts else (),
        _details(_maps(network, placed)),
        _details(_courses(network, groups, timed)),
        _details(_nulls(network, surrogates, groups, timed)),
    ):
        for plate in plates:
            try:
                yield plate
            finally:
                plt.close(plate.figure)


def _details(plates: Iterator[ReportFigure]) -> Iterator[ReportFigure]:
    return (plate._replace(detail=True) for plate in plates)


def _lacks(network: DynamicNetwork, of: str = "edges") -> bool:
    """Tell whether a network has no edges, no links, or neither."""
    return not any(len(state.segments.source) for state in states_of(network, of))


def _is_steady(network: DynamicNetwork) -> bool:
    return not len(state_of(network).segments.changes)


def _essentials(
    network: DynamicNetwork, timed: dict[str, Any], placed: dict[str, Any]
) -> Iterator[ReportFigure]:
    yield ReportFigure(
        "overview",
        "Where and when",
        plot_overview(network, ghosts=True, **timed | placed),
        "Each pair on the map has a row, which is filled while it is on. Arrows point "
        "from source to target, and plain lines are links. A curve in an edge's row "
        "is its evidence, which may stay under the dotted threshold.",
        empty=_lacks(finding(network), "both"),
    )
    if evidence_if_any(network) is not None:
        yield ReportFigure(
            "evidence",
            "Evidence for every pair",
            plot_evidence(network, **timed),
            "Colour marks the pairs that pass the threshold in some window. One that "
            f"passes is no edge if another edge explains it. {UNDER_THRESHOLD}",
        )
    if evidence_if_any(network, "links") is not None:
        figure = plot_evidence(network, of="links", **timed)
        yield ReportFigure("evidence_links", "Evidence for links", figure, detail=True)


def _maps(network: DynamicNetwork, placed: dict[str, Any]) -> Iterator[ReportFigure]:
    whole = finding(network)
    diluted, empty = (
        "A pair that is on only briefly has a low mean.",
        _lacks(whole, "both"),
    )
    if Scene.best(state_of(network).layout, None).space != "circle":
        figure = plot_brain(whole, ghosts=True, **placed)
        title = "Mean network over time, in place"
        yield ReportFigure("brain", title, figure, diluted, empty=empty)
    figure = plot_circle(whole, of="both", **placed)
    yield ReportFigure("circle", "Mean network over time", figure, diluted, empty=empty)
    few = 1 < len(stretches([state_of(whole)])) <= _MAX_CIRCLES
    if network.pooled and few and len(network.names) <= MANY_NODES:
        figure = plot_circle_strip(whole, **placed)
        yield ReportFigure("circle_strip", "Pooled segments", figure)


def _conditions(
    network: DynamicNetwork, timed: dict[str, Any]
) -> Iterator[ReportFigure]:
    if not (each := network.conditions.values()):
        return
    yield ReportFigure(
        "conditions",
        "Edges by condition",
        plot_conditions(network, **timed),
        "An edge that is found in only one condition need not differ between them. "
        "That takes a contrast, from stats.contrast_conditions.",
        empty=all(map(_lacks, each)),
    )
    if _has_few_links(network):
        figure = plot_conditions(network, of="links", **timed)
        title, empty = "Links by condition", all(_lacks(own, "links") for own in each)
        yield ReportFigure("conditions_links", title, figure, detail=True, empty=empty)


def _contrasts(
    network: DynamicNetwork, timed: dict[str, Any]
) -> Iterator[ReportFigure]:
    """Contrast every two conditions, with Bonferroni's correction for their number."""
    state, codes = state_of(network), network.events[:, 2]
    size = len(network) * len(found_pairs(state)) * len(network.times)
    if network.mode != "guided" or not 0 < size <= _MAX_CONTRASTED:
        return
    chosen: dict[str, Any] = {name: name for name in network.conditions}
    if state.unit == "epoch":  # by code, as one name can be a part of another
        members = {n: np.flatnonzero(codes == network.event_id.get(n)) for n in chosen}
        chosen = {name: own for name, own in members.items() if len(own) > 1}
    pairs = list(combinations(chosen, 2)) if len(chosen) <= _MAX_CONDITIONS else []
    for number, (first, second) in enumerate(pairs, 1):
        test = contrast_conditions(
            network, chosen[first], chosen[second], seed=0, verbose="warning"
        )
        test = replace(test, p_values=np.minimum(test.p_values * len(pairs), 1))
        over = "edges and times" + f", and {len(pairs)} contrasts" * (len(pairs) > 1)
        yield ReportFigure(
            f"contrast_{number}",
            f"Contrast: {first} minus {second}",
            test.plot(max_edges=6, **timed),
            f"Above zero, the edge is stronger in {first}. The smallest p is "
            f"{test.p_values.min():.3f}, by permuting {state.unit}s, corrected over "
            f"{over}. At most six edges are shown.",
            detail=bool(test.p_values.min() > 0.05),
            empty=not test.values.any(),
        )


def _has_few_links(network: DynamicNetwork) -> bool:
    """Tell whether there are links, few enough to follow epoch by epoch."""
    links = state_of(finding(network), of="links")
    return 0 < len(found_pairs(links)) <= _MAX_FOLLOWED


def _courses(
    network: DynamicNetwork, groups: Any, timed: dict[str, Any]
) -> Iterator[ReportFigure]:
    each, steady, bare = state_of(network).unit, _is_steady(network), _lacks(network)
    figure = network.get_histogram(nodes=groups).plot(**timed)
    yield ReportFigure("histogram", "Change points", figure, empty=steady)
    if network.mode != "pooled":
        figure = plot_raster(network, **timed)
        yield ReportFigure("raster", f"Change points by {each}", figure, empty=steady)
    figure = plot_edge_strength(network, max_edges=9, **timed)
    yield ReportFigure("edge_strength", "Edge strength", figure, empty=bare)
    figure = plot_edge_image(network, **timed)
    yield ReportFigure("edge_image", "Edges by time", figure, empty=bare)
    edges = finding(network).edges
    if len(edges):
        node = edges.groupby("target")["strength"].sum().idxmax()
        first = edges[edges["target"] == node]["epoch"].iloc[0]
        epoch = None if network.pooled else int(first)
        figure = plot_multiscale(network, node, epoch=epoch, **timed)
        yield ReportFigure("multiscale", "The most driven node", figure)
    if len(finding(network).links):
        figure = plot_edge_image(finding(network), of="links", **timed)
        yield ReportFigure("link_image", "Links by time", figure)
    if _has_few_links(network) and len(network.link_changes):
        figure = network.get_histogram(nodes=groups, of="links").plot(**timed)
        yield ReportFigure("link_histogram", "Changes of links", figure)


def _nulls(
    network: DynamicNetwork,
    surrogates: list[Surrogates],
    groups: Any,
    timed: dict[str, Any],
) -> Iterator[ReportFigure]:
    for null in surrogates:
        against = f"against the {null.null} null"
        figure = null.get_histogram(nodes=groups).plot(**timed)
        name, title = f"histogram_{null.null}", f"Change points {against}"
        yield ReportFigure(name, title, figure, empty=_is_steady(network))
        figure = null.get_strength().plot(**timed)
        name, title = f"edge_strength_{null.null}", f"Edge strength {against}"
        yield ReportFigure(name, title, figure, empty=_lacks(network))
