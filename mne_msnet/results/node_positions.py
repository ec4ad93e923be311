"""Where the nodes of a network are, and how they are drawn."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..utils.checks import check_option

SPACES = ("brain", "sensors")
HEMISPHERES = ("lh", "", "rh")
# The middle of a typical head in MNE's head coordinates, in metres.
HEAD_CENTRE = (0.0, 0.0, 0.04)


@dataclass(frozen=True, eq=False)
class Places:
    """Each node's position, hemisphere and colour.

    Attributes
    ----------
    positions : ndarray, shape (n_nodes, 3)
        Right, front and up, in metres. NaN where unknown.
    hemispheres : tuple of str
        ``"lh"``, ``"rh"``, or ``""`` for both, the midline or unknown.
    colors : ndarray, shape (n_nodes, 4)
        Red, green, blue and opacity, from 0 to 1. NaN where unknown.
    space : "brain" | "sensors"
        ``"brain"`` is close enough to MNI coordinates for a drawing, but not for a
        table of coordinates. ``"sensors"`` is MNE's head coordinates.
    """

    positions: np.ndarray
    hemispheres: tuple[str, ...]
    colors: np.ndarray
    space: str

    def __post_init__(self) -> None:
        check_option("space", self.space, SPACES)
        object.__setattr__(self, "hemispheres", tuple(map(str, self.hemispheres)))
        for hemisphere in self.hemispheres:
            check_option("hemisphere", hemisphere, HEMISPHERES)
        for name, width in (("positions", 3), ("colors", 4)):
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
        return isinstance(other, Places) and self.to_json() == other.to_json()

    @property
    def located(self) -> np.ndarray:
        """Whether each node's position is known, of shape ``(n_nodes,)``."""
        return np.isfinite(self.positions).all(axis=1)

    def take(self, indices: Sequence[int] | np.ndarray) -> "Places":
        """Keep some nodes, in the given order."""
        rows = np.arange(len(self))[np.asarray(indices)]
        hemispheres = tuple(self.hemispheres[row] for row in rows)
        return Places(self.positions[rows], hemispheres, self.colors[rows], self.space)

    def flat(self) -> np.ndarray:
        """Lay sensors out as a topographic map does, of shape ``(n_nodes, 2)``.

        The projection is azimuthal equidistant: the top of the head is at 0, the nose
        points up, and the head's outline is the unit circle.
        """
        right, front, up = (self.positions - HEAD_CENTRE).T
        radius = np.arctan2(np.hypot(right, front), up) / (np.pi / 2)
        angle = np.arctan2(front, right)
        return np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])

    def to_json(self) -> dict[str, Any]:
        """Return plain JSON values, with None for NaN."""
        return {
            "positions": _with_none(self.positions),
            "hemispheres": list(self.hemispheres),
            "colors": _with_none(self.colors),
            "space": self.space,
        }

    @classmethod
    def from_json(cls, values: Mapping[str, Any]) -> "Places":
        """Undo :meth:`to_json` exactly."""
        return cls(**values)


def _with_none(values: np.ndarray) -> list[list[float | None]]:
    return [[None if np.isnan(x) else x for x in row] for row in values.tolist()]
