"""ROI signals from source estimates, which are read one at a time."""

import copy
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import Any, NamedTuple

import mne
import numpy as np

from ..utils.log import warn
from .find_regions import check_subject, find_regions
from .regions import Regions, Vertices
from .spatial_filters import (
    Band,
    Members,
    along_main_direction,
    band_subspaces,
    leading_components,
    members_of,
)

# A generator cannot be read twice. Its first trials choose a few components of each
# ROI, only these are kept of every trial, and all trials choose the filter among them.
_PILOT_TRIALS, _PILOT_RANK = 4, 8
# The magnitude of Gaussian noise has a skewness of 0.49 in three dimensions and more
# in fewer, whatever is subtracted from it. A signed signal's is 0 on average.
_MAGNITUDE_SKEWNESS = 0.25
# The skewness is judged from 10 to 200 sources, and from at least 200 samples.
_MIN_SOURCES, _MAX_SOURCES, _MIN_SAMPLES = 10, 200, 200
_LIKE_MAGNITUDES = (
    "so the source estimates look like magnitudes, in which a rhythm has lost its "
    "frequency. Compute them with pick_ori='normal' or 'vector', or pass the Epochs "
    "and the operator."
)

ESTIMATES = (
    mne.SourceEstimate,
    mne.VectorSourceEstimate,
    mne.VolSourceEstimate,
    mne.VolVectorSourceEstimate,
    mne.MixedSourceEstimate,
    mne.MixedVectorSourceEstimate,
)


class SourceGrid(NamedTuple):
    """What the estimates of all trials must share."""

    vertices: Vertices
    shape: tuple[int, ...]
    tmin: float
    tstep: float


def reduce_estimates(
    stcs: Iterable[Any], src: mne.SourceSpaces, labels: Any, band: Band | None
) -> tuple[Regions, np.ndarray, SourceGrid]:
    """Reduce each ROI to its mean or, given a band, to its first component in it.

    Returns
    -------
    regions : Regions
        The ROIs.
    signals : ndarray, shape (n_epochs, n_rois, n_times)
        Their signals.
    grid : SourceGrid
        The estimates' vertices and timing.
    """
    remaining = iter(stcs)
    first = next(remaining, None)
    if first is None:
        raise ValueError(
            "data holds no source estimates. A generator can be read only once: if "
            "this one was used before, make it again."
        )
    data = _data(first, 0, src)
    if data.ndim == 2 and data.min() >= 0 and data.max() > 0:
        raise ValueError(f"No source is ever negative, {_LIKE_MAGNITUDES}")
    shape = data.shape
    grid = SourceGrid(first.vertices, shape, float(first.tmin), float(first.tstep))
    regions = find_regions(labels, src, grid.vertices, flip=len(shape) == 2)
    trials = _watch_skewness(_trials(chain([first], remaining), src, regions, grid))
    if band is None:
        means = [regions.weights @ data.reshape(len(data), -1) for data in trials]
        stacked = np.reshape(means, (len(means), len(regions.names), -1, shape[-1]))
        return regions, along_main_direction(stacked), grid
    rois, sfreq = list(members_of(regions.weights)), 1 / grid.tstep
    if isinstance(stcs, Sequence):
        bases = band_subspaces(trials, rois, band, sfreq, rank=1)
        trials = _trials(stcs, src, regions, grid)
    else:
        pilot = list(islice(trials, _PILOT_TRIALS))
        bases = band_subspaces(pilot, rois, band, sfreq, rank=_PILOT_RANK)
        trials = chain(pilot, trials)
    return regions, _strongest(trials, rois, bases, band, sfreq), grid


def _strongest(
    trials: Iterable[np.ndarray],
    rois: list[Members],
    bases: list[np.ndarray],
    band: Band,
    sfreq: float,
) -> np.ndarray:
    """Return each ROI's first component in the band, among those of its basis."""
    kept: list[list[np.ndarray]] = [[] for _ in rois]
    for data in trials:
        for roi, basis, parts in zip(rois, bases, kept, strict=True):
            parts.append(basis.T @ roi.of(data))
    signals = []
    for roi, basis, parts in zip(rois, bases, kept, strict=True):
        in_band = np.hstack([band.coefficients(part, sfreq) for part in parts])
        component = roi.signed(basis @ leading_components(in_band, 1)[:, 0])
        signals.append(component @ basis @ np.array(parts))
        parts.clear()
    return np.stack(signals, axis=1)


def _trials(
    stcs: Iterable[Any], src: mne.SourceSpaces, regions: Regions, grid: SourceGrid
) -> Iterator[np.ndarray]:
    """Yield each estimate's checked data, of shape ``(n_sources, [3,] n_times)``."""
    used = abs(regions.weights).sum(axis=0) > 0
    for index, stc in enumerate(stcs):
        data = _data(stc, index, src)
        if not (
            data.shape == grid.shape
            and all(map(np.array_equal, stc.vertices, grid.vertices))
            and abs(stc.tmin - grid.tmin) < 1e-3 * grid.tstep
            and abs(stc.tstep - grid.tstep) < 1e-6 * grid.tstep
        ):
            raise ValueError(
                f"Source estimate {index} differs from the first in its vertices, "
                "orientations or times. Compute all with one operator from one Epochs."
            )
        if not np.isfinite(data)[used].all():
            raise ValueError(
                f"Source estimate {index} has NaN or infinite samples. Leave that "
                "trial out, or mend the sensor data it came from."
            )
        yield data


def _watch_skewness(trials: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
    """Pass trials on, and then warn if nearly every source was skewed upwards."""
    squares, cubes, n_samples = np.zeros(1), np.zeros(1), 0
    for data in trials:
        if data.ndim == 2:
            subset = data[:: -(-len(data) // _MAX_SOURCES)].astype(float)
            subset -= subset.mean(axis=1, keepdims=True)
            squares = squares + np.sum(subset * subset, axis=1)
            cubes = cubes + np.sum(subset * subset * subset, axis=1)
            n_samples += data.shape[1]
        yield data
    active = squares > 0
    if n_samples >= _MIN_SAMPLES and active.sum() >= _MIN_SOURCES:
        skewness = np.sqrt(n_samples) * cubes[active] / squares[active] ** 1.5
        if np.median(skewness) > _MAGNITUDE_SKEWNESS and np.mean(skewness > 0) > 0.95:
            warn(f"Nearly every source is skewed upwards, {_LIKE_MAGNITUDES}")


def _data(stc: Any, index: int, src: mne.SourceSpaces) -> np.ndarray:
    if not isinstance(stc, ESTIMATES):
        raise TypeError(
            f"data[{index}] must be a source estimate, got {type(stc).__name__}. Pass "
            "one Epochs object, or one source estimate per trial."
        )
    check_subject(stc.subject, src, f"Source estimate {index}")
    # Reading a beamformer's estimate expands its data in place, so a copy is read.
    data = copy.copy(stc).data
    if np.iscomplexobj(data):
        raise TypeError(f"Source estimate {index} is complex. Use real epochs.")
    return data
