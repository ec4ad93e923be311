"""Nodes on a glass brain, or on a head seen from above."""

from collections.abc import Sequence
from functools import cache, partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.path import Path
from matplotlib.transforms import Affine2D

from .graph import NodePanel

# For each view of the brain: its name, nilearn's name of its outline, the coordinates
# that it shows, its position in the panel in millimetres, and the hemisphere that it
# leaves out. The side views come first, because labels have more room there.
_VIEWS = (
    ("Left", "x", [1, 2], Affine2D().scale(-1, 1).translate(-190, -28), "rh"),
    ("Right", "x", [1, 2], Affine2D().translate(190, -28), "lh"),
    ("From above", "z", [0, 1], Affine2D(), None),
)
BRAIN_ASPECT = 0.38  # the panel's height over its width


def draw_brain(
    ax: Axes,
    positions: np.ndarray,
    hemispheres: Sequence[str],
    colors: list[Any],
    ends: np.ndarray,
) -> NodePanel:
    """Draw each hemisphere from its side, and both from above.

    ``positions`` has the shape (n_nodes, 3), in metres and MNI coordinates.
    """
    views = []
    for name, direction, coordinates, transform, hidden in _VIEWS:
        paths, widths = _outlines()[direction]
        outline = PathCollection(
            [transform.transform_path(path) for path in paths],
            facecolors="none",
            edgecolors="0.8",
            linewidths=0.5 * widths,
            zorder=1,
        )
        ax.add_collection(outline, autolim=False)
        points = transform.transform(1000 * positions[:, coordinates])
        points[[side == hidden for side in hemispheres]] = np.nan
        views.append(points)
        middle = transform.transform((-17 * (direction == "x"), 0))[0]
        ax.text(middle, -116, name, ha="center", va="center", color="0.4", fontsize=8)
    for x, side in ((-58, "L"), (58, "R")):
        ax.text(x, 66, side, ha="center", color="0.4", fontsize=8)
    ax.set(xlim=(-272, 272), ylim=(-124, 83))
    return _mark_nodes(ax, np.array(views), colors, ends, span=180)


def draw_head(
    ax: Axes, points: np.ndarray, colors: list[Any], ends: np.ndarray
) -> NodePanel:
    """Draw sensors at ``points``, shape (n_nodes, 2). The head is the unit circle."""
    turn = np.linspace(0, 2 * np.pi, 101)
    ear = np.linspace(-np.pi / 2, np.pi / 2, 15)
    style: dict[str, Any] = {"color": "0.6", "linewidth": 1, "zorder": 1}
    ax.plot(np.cos(turn), np.sin(turn), **style)
    ax.plot([-0.14, 0, 0.14], [0.99, 1.14, 0.99], **style)
    for side, name in ((-1, "L"), (1, "R")):
        ax.plot(side * (0.99 + 0.09 * np.cos(ear)), 0.16 * np.sin(ear), **style)
        ax.text(0.85 * side, 0.85, name, ha="center", color="0.4", fontsize=8)
    points = _fan_out(points, 0.035)
    limit = max(np.nanmax(np.abs(points)), 1.1) + 0.12
    ax.set(xlim=(-limit, limit), ylim=(-limit, limit))
    return _mark_nodes(ax, points[None], colors, ends, span=2)


def _mark_nodes(
    ax: Axes, views: np.ndarray, colors: list[Any], ends: np.ndarray, span: float
) -> NodePanel:
    """Mark the nodes. Those that are not among the pairs' ``ends`` are faint."""
    for points in views:
        visible = ends[np.isfinite(points[ends]).all(axis=(1, 2))]
        connected = np.isin(np.arange(len(colors)), visible)
        faces = np.array(to_rgba_array(colors))
        faces[~connected, 3] *= 0.5
        sizes = np.where(connected, 36, 9 if len(colors) > 16 else 25)
        rims = np.outer(connected, (0.2, 0.2, 0.2, 1))
        x, y = points.T
        ax.scatter(x, y, sizes, faces, edgecolors=rims.tolist(), lw=0.5, zorder=3)
    ax.set_aspect("equal")
    ax.set_axis_off()
    return NodePanel(ax, views, partial(_bend, least=0.06 * span), 3.0, named=False)


def _bend(source: np.ndarray, target: np.ndarray, least: float) -> float:
    """Return an arrow's curvature, which keeps it apart from the opposite arrow.

    An arrow between nodes that are closer than ``least`` loops outward, to be seen.
    """
    length = max(float(np.linalg.norm(target - source)), least / 100)
    return max(0.15, min(least / length, (2 * least / length) ** 2 / 2))


def _fan_out(points: np.ndarray, radius: float) -> np.ndarray:
    """Spread sensors that share a site, as MEG sensors do, in a circle around it."""
    points = points.copy()
    sites: dict[tuple[float, ...], list[int]] = {}
    for node, point in enumerate(points.round(3)):
        sites.setdefault(tuple(point), []).append(node)
    for nodes in sites.values():
        if len(nodes) > 1:
            turn = 2 * np.pi * np.arange(len(nodes)) / len(nodes)
            points[nodes] += radius * np.column_stack([np.cos(turn), np.sin(turn)])
    return points


@cache
def _outlines() -> dict[str, tuple[list[Path], np.ndarray]]:
    """Return nilearn's outlines in millimetres, and their widths, for each view.

    nilearn makes hundreds of patches for each brain, so it is asked only once.
    """
    from nilearn.plotting import plot_glass_brain

    display = plot_glass_brain(None, display_mode="xz", figure=Figure(), annotate=False)
    outlines = {}
    for direction, view in display.axes.items():
        patches = view.ax.patches
        paths = [
            (patch.get_transform() - view.ax.transData).transform_path(patch.get_path())
            for patch in patches
        ]
        outlines[direction] = paths, np.array([p.get_linewidth() for p in patches])
    return outlines
