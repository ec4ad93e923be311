"""Where a network's nodes are drawn: around a circle, on a brain or on a head."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import mne
import numpy as np
from matplotlib.axes import Axes

from ..results.layout import Layout
from .drawing import anatomy, canvas, ring
from .drawing.graph import NodePanel

PAGE_WIDTH = 8.5  # inches, which a report shows without shrinking


@dataclass(frozen=True, eq=False)
class NodeMap:
    """How a network's nodes are arranged and coloured.

    ``space`` is "circle", "brain" or "sensors".
    """

    layout: Layout
    space: str
    colors: list[Any]

    @classmethod
    def circle(cls, layout: Layout, node_colors: Any) -> "NodeMap":
        """Put the nodes around a circle."""
        return cls(layout, "circle", _node_colors(layout, node_colors))

    @classmethod
    def anatomical(cls, layout: Layout, node_colors: Any) -> "NodeMap":
        """Put the nodes where they are, or say why that cannot be done."""
        node_positions = layout.node_positions
        if node_positions is None or not node_positions.located.any():
            raise ValueError(
                "The network does not know where its nodes are. Fit ROIs from "
                "label_epochs, EEG with standard names, or channels that have "
                "positions (epochs.set_montage), or use plot_circle."
            )
        return cls(layout, node_positions.space, _node_colors(layout, node_colors))

    @classmethod
    def best(cls, layout: Layout, node_colors: Any) -> "NodeMap":
        """Put the nodes where they are if that can be done, and else in a circle."""
        node_positions = layout.node_positions
        if node_positions is not None and node_positions.located.mean() > 0.5:
            return cls.anatomical(layout, node_colors)
        return cls.circle(layout, node_colors)

    @property
    def located(self) -> np.ndarray:
        """Whether each node can be drawn."""
        node_positions = self.layout.node_positions
        if self.space == "circle" or node_positions is None:
            return np.ones(len(self.layout.names), bool)
        return node_positions.located

    @property
    def size(self) -> tuple[float, float]:
        """A panel's width and height, in inches."""
        names = self.layout.names
        if self.space == "brain":
            return PAGE_WIDTH - 0.8, (PAGE_WIDTH - 0.8) * anatomy.BRAIN_ASPECT + 0.2
        if self.space == "sensors":
            side = 5.5 if len(names) > ring.MANY_NODES else 3.6
        elif len(names) > ring.MANY_NODES:
            side = 7.4
        else:
            side = min(2.6 + 0.11 * max(map(len, names)), 6)
        return side + 0.3, side

    @property
    def labels(self) -> list[str]:
        """The nodes' names, less the hemisphere where the picture shows it."""
        names = self.layout.names
        if self.space == "brain":
            names = tuple(n.removesuffix("-lh").removesuffix("-rh") for n in names)
        return [canvas.escape_math(name) for name in names]

    @property
    def sides_and_fronts(self) -> tuple[tuple[str, ...], np.ndarray]:
        """Each node's hemisphere, and how far to the front it lies, or NaN."""
        names, node_positions = self.layout.names, self.layout.node_positions
        if node_positions is not None:
            return node_positions.hemispheres, node_positions.xyz[:, 1]
        sides = tuple(n[-2:] if n.endswith(("-lh", "-rh")) else "" for n in names)
        return sides, np.full(len(names), np.nan)

    def draw(
        self, ax: Axes, ends: np.ndarray, height: float | None = None
    ) -> NodePanel:
        """Draw the nodes, stressing the pairs' ``ends``. ``height`` is in inches."""
        names, node_positions = self.layout.names, self.layout.node_positions
        if self.space == "circle" or node_positions is None:
            degrees = ring.ring_angles(*self.sides_and_fronts)
            inches = height or self.size[1]
            return ring.draw_ring(ax, names, degrees, self.colors, ends.ravel(), inches)
        if self.space == "sensors":
            return anatomy.draw_head(ax, node_positions.flat(), self.colors, ends)
        sides = node_positions.hemispheres
        return anatomy.draw_brain(ax, node_positions.xyz, sides, self.colors, ends)


def _node_colors(layout: Layout, given: Any) -> list[Any]:
    """Return a colour for each node, from the argument ``node_colors``."""
    names = layout.names
    defaults: list[Any] = ["0.5"] * len(names)
    if given is None and len(names) <= len(canvas.COLORS):
        defaults = list(canvas.COLORS[: len(names)])
    if layout.node_positions is not None:
        for node, color in enumerate(layout.node_positions.colors):
            if np.isfinite(color).all():
                defaults[node] = (*color[:3], 1.0)
    if given is None:
        return defaults
    if all(isinstance(item, mne.Label | mne.BiHemiLabel) for item in given):
        given = {label.name: label.color for label in given if label.color is not None}
    if isinstance(given, Mapping):
        return [
            given.get(name, color) for name, color in zip(names, defaults, strict=True)
        ]
    if len(given) != len(names):
        raise ValueError(
            f"node_colors has {len(given)} colours for {len(names)} nodes. Give one "
            "each, a dict of name to colour, or a list of labels."
        )
    return list(given)
