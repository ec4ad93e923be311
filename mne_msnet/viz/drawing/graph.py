"""Arrows and lines between nodes that have been placed on a panel."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import FancyArrowPatch

from .labels import Labels

_ALONG = np.linspace(0, 1, 33)[:, None]
# More lettering than this would hide the arrows.
_MAX_LETTERS = 360
CAUTION_DASH = (0, (2.0, 1.2))
GHOST_COLOR = "#CC79A7"


@dataclass(frozen=True, eq=False)
class Stage:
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
        """Return points along the way between two nodes, shape (n_points, 2)."""
        first, last = self.views[view, ends]
        across = (last - first)[::-1] * (1, -1)
        control = (first + last) / 2 + self.bend(first, last) * across
        return (
            (1 - _ALONG) ** 2 * first
            + 2 * _ALONG * (1 - _ALONG) * control
            + _ALONG**2 * last
        )

    def showing(self, ends: np.ndarray) -> np.ndarray:
        """Return the views that hold both of two nodes."""
        return np.flatnonzero(np.isfinite(self.views[:, ends]).all(axis=(1, 2)))


class Strokes(NamedTuple):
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


def draw_strokes(stage: Stage, strokes: Strokes) -> None:
    """Draw edges as arrows, or links as plain lines below any arrows."""
    shown = [
        (row, view)
        for row, ends in reversed(list(enumerate(strokes.ends)))
        for view in stage.showing(ends)
    ]
    widths = 0.6 + (1.0 if strokes.undirected else 1.8) * strokes.shares
    styles: list[Any] = [CAUTION_DASH if text else "-" for text in strokes.cautions]
    if strokes.undirected:
        rows = [row for row, _ in shown]
        lines = LineCollection(
            [stage.curve(view, strokes.ends[row]) for row, view in shown],
            colors=strokes.colors[rows],
            linewidths=widths[rows],
            linestyles=[styles[row] for row in rows] or "-",
            zorder=1.5,
        )
        stage.ax.add_collection(lines, autolim=False)
        return
    for row, view in shown:
        source, target = stage.views[view, strokes.ends[row]]
        arrow = FancyArrowPatch(
            source,
            target,
            arrowstyle="-|>",
            connectionstyle=f"arc3,rad={stage.bend(source, target)}",
            mutation_scale=8 + stage.radius,
            shrinkA=stage.radius,
            shrinkB=stage.radius + 1,
            linewidth=widths[row],
            linestyle=styles[row],
            capstyle="butt" if strokes.cautions[row] else "round",
            color=strokes.colors[row],
            zorder=4,
        )
        stage.ax.add_artist(arrow)


def faintness(count: int) -> float:
    """Return the opacity of each of many lines that should stay in the background."""
    return float(np.clip(2 / np.sqrt(count), 0.1, 0.7))


def draw_ghosts(stage: Stage, ends: np.ndarray) -> None:
    """Draw pairs as faint lines, the fainter the more there are."""
    curves = [stage.curve(view, pair) for pair in ends for view in stage.showing(pair)]
    if curves:
        alpha = faintness(len(ends))
        lines = LineCollection(
            curves, colors=GHOST_COLOR, linewidths=0.8, alpha=alpha, zorder=1.4
        )
        stage.ax.add_collection(lines, autolim=False)


def name_nodes(stage: Stage, names: Sequence[str], ends: np.ndarray) -> None:
    """Name the first pairs' nodes, each in the first view that shows its pair."""
    if stage.named:
        return
    spots = dict.fromkeys(
        (view, node)
        for pair in ends
        for view in stage.showing(pair)[:1]
        for node in pair
    )
    fits = np.cumsum([len(names[node]) + 2 for _, node in spots]) <= _MAX_LETTERS
    views, nodes = np.array(list(spots), int).reshape(-1, 2)[fits].T
    box = {"boxstyle": "square,pad=0.1", "fc": "white", "ec": "none", "alpha": 0.8}
    texts = [names[node] for node in nodes]
    _label(stage, texts, stage.views[views, nodes], ends, fontsize=8, bbox=box)


def number_pairs(stage: Stage, ends: np.ndarray) -> None:
    """Count the pairs from 1, and write each number in its pair's first view."""
    shown = {
        str(number): stage.curve(views[0], pair)
        for number, pair in enumerate(ends, 1)
        if len(views := stage.showing(pair))
    }
    box = {"boxstyle": "round,pad=0.15", "fc": "white", "ec": "0.2", "lw": 0.5}
    curves = np.reshape(list(shown.values()), (-1, len(_ALONG), 2))
    seats = curves[:, [16, 13, 19, 10, 22, 7]]  # from the middle outward
    _label(stage, list(shown), seats[:, 0], ends, seats=seats, fontsize=8, bbox=box)


def _label(
    stage: Stage, texts: list[str], points: np.ndarray, ends: np.ndarray, **style: Any
) -> None:
    curves = [stage.curve(view, pair) for pair in ends for view in stage.showing(pair)]
    if texts:
        tips = np.repeat([curve[[0, -3, -1]] for curve in curves], 10, axis=0)
        Labels(stage.ax, texts, points, np.concatenate([*curves, *tips]), **style)
