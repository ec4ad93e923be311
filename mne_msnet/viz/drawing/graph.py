"""Arrows and lines between the nodes on a panel, and their labels."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import FancyArrowPatch

from .canvas import WHITE_BOX
from .labels import Labels

# Where a curve is evaluated, from 0 at its source to 1 at its target.
_ALONG = np.linspace(0, 1, 33)[:, None]
# More lettering than this would hide the arrows.
_MAX_LETTERS = 360
CAUTION_DASH = (0, (2.0, 1.2))
GHOST_COLOR = "#CC79A7"


@dataclass(frozen=True, eq=False)
class NodePanel:
    """A panel with nodes on it, ready for arrows.

    ``views`` has the shape (n_views, n_nodes, 2), with NaN where a view leaves a node
    out. ``bend`` gives the curvature between two points, as for Matplotlib's
    ``arc3``. ``radius`` is that of a node's mark, in points. ``named`` says whether
    the nodes have their names already.
    """

    ax: Axes
    views: np.ndarray
    bend: Callable[[np.ndarray, np.ndarray], float]
    radius: float
    named: bool

    def curve(self, view: int, ends: np.ndarray) -> np.ndarray:
        """Return points of the curve between two nodes, shape (n_points, 2)."""
        first, last = self.views[view, ends]
        across = (last - first)[::-1] * (1, -1)
        control = (first + last) / 2 + self.bend(first, last) * across
        rest = 1 - _ALONG
        return rest**2 * first + 2 * _ALONG * rest * control + _ALONG**2 * last

    def curves(self, pairs: np.ndarray) -> list[np.ndarray]:
        """Return the curves of some pairs, in every view that holds them."""
        return [self.curve(v, ends) for ends in pairs for v in self.views_with(ends)]

    def views_with(self, ends: np.ndarray) -> np.ndarray:
        """Return the views that hold both of two nodes."""
        return np.flatnonzero(np.isfinite(self.views[:, ends]).all(axis=(1, 2)))


class PairLines(NamedTuple):
    """Pairs to draw, the most important first.

    ``ends`` has the shape (n_pairs, 2), source then target. ``shares`` is each one's
    part of the greatest width, and ``colors`` has the shape (n_pairs, 4). A pair
    whose entry of ``cautions`` is not empty is dashed.
    """

    ends: np.ndarray
    shares: np.ndarray
    colors: np.ndarray
    undirected: bool
    cautions: list[str]


def draw_pair_lines(panel: NodePanel, pair_lines: PairLines) -> None:
    """Draw edges as arrows, or links as plain lines below any arrows."""
    visible = [
        (index, view)
        for index, ends in reversed(list(enumerate(pair_lines.ends)))
        for view in panel.views_with(ends)
    ]
    widths = 0.6 + (1.0 if pair_lines.undirected else 1.8) * pair_lines.shares
    styles: list[Any] = [CAUTION_DASH if text else "-" for text in pair_lines.cautions]
    if pair_lines.undirected:
        indices = [index for index, _ in visible]
        lines = LineCollection(
            [panel.curve(view, pair_lines.ends[index]) for index, view in visible],
            colors=pair_lines.colors[indices],
            linewidths=widths[indices],
            linestyles=[styles[index] for index in indices] or "-",
            zorder=1.5,
        )
        panel.ax.add_collection(lines, autolim=False)
        return
    for index, view in visible:
        source, target = panel.views[view, pair_lines.ends[index]]
        arrow = FancyArrowPatch(
            source,
            target,
            arrowstyle="-|>",
            connectionstyle=f"arc3,rad={panel.bend(source, target)}",
            mutation_scale=8 + panel.radius,
            shrinkA=panel.radius,
            shrinkB=panel.radius + 1,
            linewidth=widths[index],
            linestyle=styles[index],
            capstyle="butt" if pair_lines.cautions[index] else "round",
            color=pair_lines.colors[index],
            zorder=4,
        )
        panel.ax.add_artist(arrow)


def background_opacity(count: int) -> float:
    """Return the opacity of each of many lines that should stay in the background."""
    return float(np.clip(2 / np.sqrt(count), 0.1, 0.7))


def draw_ghosts(panel: NodePanel, ends: np.ndarray) -> None:
    """Draw pairs as faint lines, the fainter the more there are."""
    if curves := panel.curves(ends):
        alpha = background_opacity(len(ends))
        lines = LineCollection(
            curves, colors=GHOST_COLOR, linewidths=0.8, alpha=alpha, zorder=1.4
        )
        panel.ax.add_collection(lines, autolim=False)


def name_nodes(panel: NodePanel, names: Sequence[str], ends: np.ndarray) -> None:
    """Name the first pairs' nodes, each in the first view that shows its pair."""
    if panel.named:
        return
    to_name = dict.fromkeys(
        (view, node)
        for pair in ends
        for view in panel.views_with(pair)[:1]
        for node in pair
    )
    fits = np.cumsum([len(names[node]) + 2 for _, node in to_name]) <= _MAX_LETTERS
    views, nodes = np.array(list(to_name), int).reshape(-1, 2)[fits].T
    texts = [names[node] for node in nodes]
    _label(panel, texts, panel.views[views, nodes], ends, WHITE_BOX)


def number_edges(panel: NodePanel, ends: np.ndarray) -> None:
    """Count the pairs from 1, and write each number in its pair's first view."""
    numbered = {
        str(number): panel.curve(views[0], pair)
        for number, pair in enumerate(ends, 1)
        if len(views := panel.views_with(pair))
    }
    box = {"boxstyle": "round,pad=0.15", "fc": "white", "ec": "0.2", "lw": 0.5}
    curves = np.reshape(list(numbered.values()), (-1, len(_ALONG), 2))
    on_curve = curves[:, [16, 13, 19, 10, 22, 7]]  # from the middle outward
    _label(panel, list(numbered), on_curve[:, 0], ends, box, on_curve)


def _label(
    panel: NodePanel,
    texts: list[str],
    points: np.ndarray,
    ends: np.ndarray,
    box: dict[str, Any],
    on_curve: np.ndarray | None = None,
) -> None:
    """Label points, keeping clear of the pairs' curves and above all of their tips."""
    if texts:
        curves = panel.curves(ends)
        tips = np.repeat([curve[[0, -3, -1]] for curve in curves], 10, axis=0)
        avoid = np.concatenate([*curves, *tips])
        Labels(panel.ax, texts, points, avoid, on_curve, fontsize=8, bbox=box)
