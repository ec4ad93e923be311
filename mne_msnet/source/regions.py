"""ROIs as named weights on sources."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

Vertices = Sequence[np.ndarray]
NO_COLOR = (np.nan,) * 4


class Regions(NamedTuple):
    """ROI names, the ``(n_rois, n_sources)`` weights of their means, and colours."""

    names: list[str]
    weights: sparse.csr_array
    colors: np.ndarray
