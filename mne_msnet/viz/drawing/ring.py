"""Nodes around a circle."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .canvas import escape_math
from .graph import NodePanel

# With more nodes than this, the marks are small and only those in use stand out.
MANY_NODES = 16


def ring_angles(hemispheres: Sequence[str], front: np.ndarray) -> np.ndarray:
    """Return each node's angle in degrees, anticlockwise from the right.

    The circle is a head seen from above: each hemisphere on its own side, the front at
    the top, and the midline at the top and the bottom. Ties keep their order, and
    ``front`` is NaN where it is unknown.
    """
    sides = np.array(hemispheres)
    count = len(front)
    order = np.argsort(-front, kind="stable")
    right, left, middle = (order[sides[order] == side] for side in ("rh", "lh", ""))
    slots = np.empty(count)
    if not (len(left) and len(right)):
        slots[order] = np.arange(count)
        return 90 - 360 * (slots + 0.5) / count
    known = front[np.isfinite(front)]
    ahead = front[middle] > (np.median(known) if len(known) else 0)
    gap = count / 40  # between two arcs, in nodes
    filled = 0.0
    for arc in (middle[ahead], right, middle[~ahead], left[::-1]):
        slots[arc] = filled + np.arange(len(arc))
        filled += len(arc) + gap if len(arc) else 0
    top = (ahead.sum() - 1) / 2 if ahead.any() else -(1 + gap) / 2
    return 90 - 360 * (slots - top) / filled


def draw_ring(
    ax: Axes,
    names: Sequence[str],
    degrees: np.ndarray,
    colors: list[Any],
    connected: np.ndarray,
    inches: float,
) -> NodePanel:
    """Draw and name the nodes. Where not all names fit, the ``connected`` win."""
    many = len(names) > MANY_NODES
    points = np.column_stack([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])
    size = 7 if many else 9
    text = 0.2 + max(map(len, names)) * size / 125  # inches
    radius = max(inches / 2 - text, 0.15 * inches)
    pitch = 72 * 2 * np.pi * radius / len(names)  # points from one node to the next
    width = min(6.7 if many else 11.4, max(pitch, 2))
    x, y = points.T
    ax.scatter(x, y, width**2, colors, edgecolors="0.2", lw=0.5 * (width > 4), zorder=3)
    written: list[float] = []
    for node in dict.fromkeys(
        [*connected, *(range(len(names)) if pitch > size else ())]
    ):
        apart = np.abs((np.array(written) - degrees[node] + 180) % 360 - 180)
        if (72 * radius * np.radians(apart) < 0.85 * size).any():
            continue
        written.append(degrees[node])
        left = bool(points[node, 0] < -1e-9)
        ax.annotate(
            escape_math(names[node]),
            points[node],
            (width / 2 + 4) * points[node],
            textcoords="offset points",
            rotation=degrees[node] + 180 * left if len(names) > 8 else 0,
            rotation_mode="anchor",
            ha="right" if left else "left",
            va="center",
            fontsize=size,
            in_layout=not many,  # Measuring many is slow, and the limits leave room.
            color="0.55" if many and node not in connected else "black",
        )
    limit = inches / 2 / radius
    ax.set(xlim=(-limit, limit), ylim=(-limit, limit), aspect="equal")
    ax.set_axis_off()
    return NodePanel(ax, points[None], _bend, width / 2, named=True)


def _bend(source: np.ndarray, target: np.ndarray) -> float:
    """Bend toward the centre, and by different amounts for the two directions."""
    turn = source[0] * target[1] - source[1] * target[0]
    bend = 0.15 + 0.6 * max(source @ target, 0) ** 4
    bend = max(bend, 0.15 / np.linalg.norm(target - source))
    return -1.7 * bend if turn > 1e-9 else bend
