"""ROIs as named weights on sources, and their positions.

The positions are close enough to MNI space for drawing on a template brain.
"""

from collections.abc import Sequence
from typing import NamedTuple

import mne
import numpy as np
from mne.io.constants import FIFF
from scipy import sparse

from ..preprocessing.channel_positions import hemisphere_at
from ..results.node_positions import NodePositions

Vertices = Sequence[np.ndarray]
NO_COLOR = (np.nan,) * 4
# The transform from head to MRI coordinates of FreeSurfer's fsaverage: a pitch in
# radians, and then a shift in metres.
_PITCH, _SHIFT = 0.0566, (0.0019, -0.0288, -0.0413)
# The corners of the box around its white surface, in metres.
_CORTEX_BOX = np.array([[-0.0656, -0.1027, -0.0445], [0.0668, 0.0660, 0.0765]])


class Regions(NamedTuple):
    """ROI names, the ``(n_rois, n_sources)`` weights of their means, and colours."""

    names: list[str]
    weights: sparse.csr_array
    colors: np.ndarray


def locate(
    regions: Regions, src: mne.SourceSpaces, vertices: Vertices
) -> NodePositions:
    """Place each ROI at the centre of mass of its sources."""
    shares = abs(regions.weights)
    centres = shares @ _positions(src, vertices) / shares.sum(axis=1)[:, np.newaxis]
    hemispheres = [hemisphere_at(right) for right in centres[:, 0]]
    if src.kind in ("surface", "mixed"):
        part = np.repeat(np.arange(len(src)), [len(used) for used in vertices])
        left, right = (shares @ (part == side) > 0 for side in (0, 1))
        sides = np.select([left & right, left, right], ["", "lh", "rh"], hemispheres)
        hemispheres = sides.tolist()
    return NodePositions(centres, tuple(hemispheres), regions.colors, "brain")


def _positions(src: mne.SourceSpaces, vertices: Vertices) -> np.ndarray:
    """Return the sources' positions, with a cortex stretched to the template's box."""
    pairs = zip(src, vertices, strict=True)
    points = np.vstack([_upright(space, space["rr"][used]) for space, used in pairs])
    if src.kind not in ("surface", "mixed"):
        return points
    cortex = np.vstack([_upright(space, space["rr"]) for space in src[:2]])
    within = (points - cortex.min(axis=0)) / np.ptp(cortex, axis=0).clip(1e-9)
    return _CORTEX_BOX[0] + within * np.ptp(_CORTEX_BOX, axis=0)


def _upright(space: dict, points: np.ndarray) -> np.ndarray:
    """Convert head to MRI coordinates as for fsaverage, for want of a transform."""
    if space["coord_frame"] != FIFF.FIFFV_COORD_HEAD:
        return points
    cos, sin = np.cos(_PITCH), np.sin(_PITCH)
    return points @ np.array([[1, 0, 0], [0, cos, sin], [0, -sin, cos]]) + _SHIFT
