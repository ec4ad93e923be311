"""One page for a whole network: where each edge is, and when it is on."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..results.connectivity import mean_strength
from ..results.dynamic_network import DynamicNetwork
from ..results.state import State
from ..utils.checks import check_flag, check_int
from ..utils.docs import fill_doc
from .drawing import canvas
from .drawing.ring import MANY_NODES
from .edge_strength import draw_strength_rows
from .evidence import Evidence, evidence_if_any
from .node_map import PAGE_WIDTH, NodeMap
from .pairs import (
    averaging_note,
    join_remarks,
    pair_names,
    pooled_if_any,
    states_of,
    strongest_pairs,
)
from .snapshots import GREY_MAP, Layer, draw_map, explain_lines

# The height of a row, in inches.
_ROW = 0.17
_ROW_WITH_EVIDENCE = 0.26


class _Rows(NamedTuple):
    """The edges, or the links, that get a row through time.

    ``layer`` has each at its greatest strength, for the map. ``strength`` has the shape
    (n_pairs, n_times), and ``remark`` says how many pairs got no row.
    """

    layer: Layer
    strength: np.ndarray
    remark: str


@fill_doc
def plot_overview(
    network: DynamicNetwork,
    *,
    of: str = "both",
    node_colors: Any = None,
    max_edges: int = 16,
    ghosts: bool = False,
    event_times: Any = (0.0,),
    show: bool = True,
) -> Figure:
    """Plot where each edge is, and when it is on, on one page.

    Above, the edges are drawn on the brain, on the sensors or in a circle, each at its
    greatest strength. Below, each has a row through time, in order of onset. With over
    16 nodes, a number ties each edge to its row. If some pairs get no row, a last
    panel counts all of them.

    In each edge's row, a line gives its t over time, as in :func:`plot_evidence`, and
    the bar is pale above that line. An edge can be on for longer than its evidence.

    Parameters
    ----------
    network : DynamicNetwork
        A fitted network. Its pooled fit is shown, or else the mean over epochs.
    %(of_or_both)s
    %(node_colors)s
    max_edges : int
        The most rows, for the strongest pairs. Beside edges, links get half as many.
    %(ghosts)s
    %(event_times)s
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
    >>> figure = msn.viz.plot_overview(net, show=False)
    """
    asked = states_of(pooled_if_any(network), of)
    states = [state for state in asked if len(state.segments.source)] or asked[:1]
    max_edges = check_int("max_edges", max_edges, 1)
    ghosts = check_flag("ghosts", ghosts)
    blocks = [_rows(states[0], max_edges, canvas.STRENGTH_MAP, ghosts)]
    blocks += [_rows(state, math.ceil(max_edges / 2), GREY_MAP) for state in states[1:]]
    node_map = NodeMap.best(states[0].layout, node_colors)
    heights = [max(_ROW * len(block.strength), 0.9) for block in blocks]
    has_edges = len(blocks[0].strength) and not states[0].undirected
    evidence = evidence_if_any(network) if has_edges else None
    if evidence is not None:
        heights[0] = max(_ROW_WITH_EVIDENCE * len(blocks[0].strength), 1.2)
    if any(block.remark for block in blocks):
        heights.append(0.8)  # for the panel that counts all pairs
    top = min(node_map.size[1], 6.4 if node_map.space == "circle" else 4.2)
    ratios = [top, sum(heights) + 0.55 * len(heights) + 0.3]
    figure = plt.figure(figsize=(PAGE_WIDTH, sum(ratios)), layout="constrained")
    upper, lower = figure.subfigures(2, squeeze=False, height_ratios=ratios)[:, 0]

    numbered = len(network.names) > MANY_NODES
    _draw_map(upper.subplots(), node_map, blocks, top, numbered)
    grid = lower.subplots(len(heights), squeeze=False, height_ratios=heights)[:, 0]
    for ax, block in zip(grid, blocks, strict=False):
        _draw_rows(ax, block, numbered and block is blocks[0])
    if evidence is not None:
        has_names = isinstance(event_times, Mapping)
        _draw_evidence(grid[0], evidence, blocks[0].layer.pairs, has_names)
    if len(grid) > len(blocks):
        _draw_counts(grid[-1], states)
    for ax in grid:
        ax.set_xlabel(canvas.TIME_LABEL if ax is grid[-1] else "")
        canvas.draw_events(ax, event_times, named=ax is grid[0])
    return canvas.finish(figure, show)


def _rows(state: State, max_edges: int, colors: Any, ghosts: bool = False) -> _Rows:
    """Choose the strongest pairs, and order them by their onset."""
    pairs, remark = strongest_pairs(state, max_edges)
    strength = mean_strength(state, pairs)
    peaks = strength.max(axis=1)
    order = np.argsort((strength > peaks[:, None] / 4).argmax(axis=1), kind="stable")
    scale = ScalarMappable(Normalize(0, peaks.max(initial=0) or 1), colors)
    layer = Layer(state, pairs[order], [slice(None)], peaks[None, order], scale, ghosts)
    return _Rows(layer, strength[order], remark)


def _draw_map(
    ax: Axes, node_map: NodeMap, blocks: list[_Rows], height: float, numbered: bool
) -> None:
    layers = [block.layer for block in blocks]
    drawn = [layer.pair_lines(0, np.arange(len(layer.pairs))) for layer in layers]
    ends = draw_map(ax, node_map, layers, 0, drawn, height, numbered)
    explain_lines(ax, layers)
    if n_unplaced := np.sum(~node_map.located[ends].all(axis=1)):
        remark = f"{n_unplaced} not drawn, for lack of a node's position"
        ax.set_title(remark, fontsize="small")


def _draw_rows(ax: Axes, block: _Rows, numbered: bool) -> None:
    state, pairs, scale = block.layer.state, block.layer.pairs, block.layer.scale
    labels = pair_names(state, pairs)
    if numbered:
        labels = [f"{label}  ({number})" for number, label in enumerate(labels, 1)]
    draw_strength_rows(ax, state, block.strength, labels, scale)
    ax.tick_params(axis="y", labelsize=8, length=0)
    what = "Links (no direction)" if state.undirected else "Edges"
    remarks = join_remarks(block.remark, averaging_note(state, "mean"))
    title = f"{what}: {remarks}" if remarks else what
    ax.set_title(title, loc="left", fontsize="medium")


def _draw_evidence(
    ax: Axes, evidence: Evidence, pairs: np.ndarray, has_names: bool
) -> None:
    """Draw each edge's t over time within its row, with the threshold dotted.

    The bottom of a row is t = 0. The bar is made pale above the curve. The legend
    leaves room below it if the panel ``has_names`` of events.
    """
    limits = ax.get_xlim()
    times = np.r_[limits[0], evidence.times, limits[1]]
    for row, t in enumerate(np.pad(evidence.t[pairs], [(0, 0), (1, 1)], "edge")):
        bottom = row + 0.5
        scale = 0.88 / max(t.max(), evidence.threshold)
        curve = bottom - scale * np.maximum(t, 0)
        ax.fill_between(times, row - 0.5, curve, color="white", alpha=0.65, linewidth=0)
        (line,) = ax.plot(times, curve, color="black", linewidth=0.8)
        level = np.full(2, bottom - scale * evidence.threshold)
        (dots,) = ax.plot(limits, level, ":", color="0.3", gapcolor="w", linewidth=0.7)
    entries = [line, dots], [evidence.label, "threshold"]
    style = {"ncols": 2, "fontsize": 8, "borderaxespad": 1.6 if has_names else 0}
    canvas.legend_at(ax, "lower right", (1, 1), *entries, **style)


def _draw_counts(ax: Axes, states: list[State]) -> None:
    """Count the pairs that are on. Links may be far more, so they get a second axis."""
    bounds = canvas.sample_edges(states[0].layout.times)
    colors = (canvas.COLORS[0], "0.45")
    for state, color in zip(states, colors, strict=False):
        segments = state.segments
        starts, stops = (
            np.bincount(ends[segments.segment], minlength=len(bounds))
            for ends in (segments.start, segments.stop)
        )
        counts = np.cumsum(starts - stops)[:-1] / state.n_fits
        scale = ax if state is states[0] else ax.twinx()
        scale.stairs(counts, bounds, baseline=None, color=color, linewidth=1.5)
        scale.set(xlim=bounds[[0, -1]], ylim=(0, 1.1 * counts.max()))
        scale.set_ylabel(f"{canvas.noun(state.undirected).title()}s", color=color)
        scale.yaxis.set_major_locator(MaxNLocator(3, integer=True, steps=[1, 2, 5, 10]))
    ax.set_title("How many are on, of all found", loc="left", fontsize="medium")
