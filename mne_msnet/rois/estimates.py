"""ROI signals from source estimates, which are read once and one at a time."""

import copy
from collections.abc import Iterable
from itertools import chain
from typing import Any, NamedTuple

import mne
import numpy as np

from .direction import along_main_direction
from .labels import Vertices, find_regions

ESTIMATES = (
    mne.SourceEstimate,
    mne.VectorSourceEstimate,
    mne.VolSourceEstimate,
    mne.VolVectorSourceEstimate,
    mne.MixedSourceEstimate,
    mne.MixedVectorSourceEstimate,
)


class Grid(NamedTuple):
    """What the estimates of all trials must share."""

    vertices: Vertices
    shape: tuple[int, ...]
    tmin: float
    tstep: float


def average_estimates(
    stcs: Iterable[Any], src: mne.SourceSpaces, labels: Any
) -> tuple[list[str], np.ndarray, Grid]:
    """Average each source estimate within each ROI.

    Returns
    -------
    names : list of str
        The ROIs.
    signals : ndarray, shape (n_epochs, n_rois, n_times)
        Their signals.
    grid : Grid
        The estimates' vertices and timing.
    """
    rest = iter(stcs)
    first = next(rest, None)
    if first is None:
        raise ValueError(
            "data holds no source estimates. A generator can be read only once: if "
            "this one was used before, make it again."
        )
    shape = _signed_data(first).shape
    grid = Grid(first.vertices, shape, float(first.tmin), float(first.tstep))
    names, weights = find_regions(labels, src, grid.vertices, flip=len(shape) == 2)
    signals = []
    for index, stc in enumerate(chain([first], rest)):
        data = _data(stc, index)
        _check_grid(stc, data.shape, index, grid)
        signals.append(weights @ data.reshape(len(data), -1))
        if not np.isfinite(signals[-1]).all():
            raise ValueError(
                f"Source estimate {index} has NaN or infinite samples. Leave that "
                "trial out, or mend the sensor data it came from."
            )
    stacked = np.reshape(signals, (len(signals), len(names), -1, shape[-1]))
    return names, along_main_direction(stacked), grid


def _data(stc: Any, index: int) -> np.ndarray:
    if not isinstance(stc, ESTIMATES):
        raise TypeError(
            f"data[{index}] must be a source estimate, got {type(stc).__name__}. Pass "
            "one Epochs object, or one source estimate per trial."
        )
    # A beamformer's estimate expands and keeps its data when read: spare the caller's.
    data = copy.copy(stc).data
    if np.iscomplexobj(data):
        raise TypeError(
            f"Source estimate {index} holds complex data. Compute it from real epochs."
        )
    return data


def _signed_data(first: Any) -> np.ndarray:
    data = _data(first, 0)
    if data.ndim == 2 and data.min() >= 0 and data.max() > 0:
        raise ValueError(
            "The source estimates are never negative, so they look like magnitudes, "
            "in which a rhythm has lost its frequency. Compute them with "
            "pick_ori='normal' or 'vector', or pass the Epochs and the operator."
        )
    return data


def _check_grid(stc: Any, shape: tuple[int, ...], index: int, first: Grid) -> None:
    if not (
        shape == first.shape
        and len(stc.vertices) == len(first.vertices)
        and all(map(np.array_equal, stc.vertices, first.vertices))
        and abs(stc.tmin - first.tmin) < 1e-3 * first.tstep
        and abs(stc.tstep - first.tstep) < 1e-6 * first.tstep
    ):
        raise ValueError(
            f"Source estimate {index} differs from the first in its vertices, "
            "orientations or times. Compute all with one operator from one Epochs."
        )
