"""Where the nodes of a network are, and how they are drawn."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..utils.checks import check_option

HEMISPHERES = ("lh", "", "rh")
# The middle of a typical head in MNE's head coordinates, in metres.
HEAD_CENTRE = (0.0, 0.0, 0.04)


@dataclass(frozen=True, eq=False)
class NodePositions:
    """Each node's position, hemisphere and colour.

    Attributes
    ----------
    xyz : ndarray, shape (n_nodes, 3)
        Right, front and up, in metres. NaN where unknown.
    hemispheres : tuple of str
        ``"lh"``, ``"rh"``, or ``""`` for both, the midline or unknown.
    colors : ndarray, shape (n_nodes, 4)
        Red, green, blue and opacity, from 0 to 1. NaN where unknown.
    space : "brain" | "sensors"
        ``"brain"`` is close enough to MNI coordinates for a drawing, but not for a
        table of coordinates. ``"sensors"`` is MNE's head coordinates.
    """

    xyz: np.ndarray
    hemispheres: tuple[str, ...]
    colors: np.ndarray
    space: str

    def __post_init__(self) -> None:
        """Check the fields, and keep read-only copies with NaN for what is unknown."""
        check_option("space", self.space, ("brain", "sensors"))
        object.__setattr__(self, "hemispheres", tuple(map(str, self.hemispheres)))
        for hemisphere in self.hemispheres:
            check_option("hemisphere", hemisphere, HEMISPHERES)
        for name, width in (("xyz", 3), ("colors", 4)):
            values = np.array(getattr(self, name), float)
            if values.shape != (len(self), width):
                raise ValueError(
                    f"{name} must have shape ({len(self)}, {width}), a row for each "
                    f"entry of hemispheres, got {values.shape}."
                )
            values[~np.isfinite(values)] = np.nan
            values.flags.writeable = False
            object.__setattr__(self, name, values)

    def __len__(self) -> int:
        return len(self.hemispheres)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, NodePositions)
            and (self.space, self.hemispheres) == (other.space, other.hemispheres)
            and np.array_equal(self.xyz, other.xyz, equal_nan=True)
            and np.array_equal(self.colors, other.colors, equal_nan=True)
        )

    @property
    def located(self) -> np.ndarray:
        """Whether each node's position is known, of shape ``(n_nodes,)``."""
        return np.isfinite(self.xyz).all(axis=1)

    def take(self, indices: Sequence[int] | np.ndarray) -> "NodePositions":
        """Keep some nodes, in the given order."""
        rows = np.arange(len(self))[np.asarray(indices)]
        hemispheres = tuple(self.hemispheres[row] for row in rows)
        return NodePositions(self.xyz[rows], hemispheres, self.colors[rows], self.space)

    def flat(self) -> np.ndarray:
        """Lay sensors out as a topographic map does, of shape ``(n_nodes, 2)``.

        The projection is azimuthal equidistant: the top of the head is at 0, the nose
        points up, and the head's outline is the unit circle.
        """
        right, front, up = (self.xyz - HEAD_CENTRE).T
        radius = np.arctan2(np.hypot(right, front), up) / (np.pi / 2)
        angle = np.arctan2(front, right)
        return np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])
