"""ROI signals straight from the sensors, without any source time course."""

from collections.abc import Iterator
from typing import NamedTuple

import mne
import numpy as np
from mne.beamformer import Beamformer, apply_lcmv
from mne.io.constants import FIFF
from mne.minimum_norm import InverseOperator, apply_inverse

from ..artifacts.channel_delays import Alignment
from ..preprocessing.read_data import checked_trials, each_trial
from ..utils.checks import name_list
from ..utils.log import warn
from .find_regions import check_subject, check_vertices
from .regions import Regions, Vertices
from .spatial_filters import (
    Band,
    along_main_direction,
    band_root,
    leading_components,
    matrix_root,
    members_of,
)

# A direction with less than this share of a source's noise holds only rounding error,
# as in filters of reduced rank, and must not be scaled up.
_NOISE_FLOOR = 1e-8


class Kernel(NamedTuple):
    """A linear map from channels to sources.

    ``gain`` has shape ``(n_sources, n_channels)``, or ``(n_sources, 3, n_channels)``
    where the sources' orientation is free. ``noise`` is a square root of the channels'
    noise covariance, with a row per channel. A beamformer passes at least as much
    noise in a silent direction as in an active one, so its directions are compared
    relative to their noise. ``projs`` are the projectors that the map includes.
    """

    gain: np.ndarray
    ch_names: list[str]
    vertices: Vertices
    src: mne.SourceSpaces
    noise: np.ndarray
    projs: list[mne.Projection]
    is_beamformer: bool = False


def inverse_kernel(
    inverse: InverseOperator, info: mne.Info, method: str, lambda2: float
) -> Kernel:
    """Return the map that a minimum-norm operator applies to single trials."""
    if inverse["eigen_leads_weighted"] and "reginv" in inverse:
        raise ValueError(
            "The operator was prepared for eLORETA, which cannot be undone. Pass it as "
            "it was before prepare_inverse_operator, with method='eLORETA'."
        )
    ch_names = list(inverse["noise_cov"].ch_names)
    stc = apply_inverse(
        _unit_channels(info, ch_names),
        inverse,
        lambda2,
        method,
        pick_ori=_signed_orientation(inverse),
        verbose=False,
    )
    cov = inverse["noise_cov"].data
    noise = matrix_root(np.diag(cov) if cov.ndim == 1 else cov)
    src, projs = inverse["src"], inverse["projs"]
    return Kernel(stc.data, ch_names, stc.vertices, src, noise, projs)


def beamformer_kernel(
    filters: Beamformer, info: mne.Info, src: mne.SourceSpaces
) -> Kernel:
    """Return the map that an LCMV beamformer applies."""
    if filters["kind"] != "LCMV":
        raise ValueError(
            f"A {filters['kind']} beamformer gives no time courses. Make the filters "
            "with mne.beamformer.make_lcmv."
        )
    check_subject(filters["subject"], src, "The beamformer")
    filters = Beamformer(filters, source_nn=_orientations(filters, src))
    if filters["is_free_ori"]:  # the same weights, without taking the magnitude
        filters = Beamformer(filters, pick_ori="vector")
    ch_names = list(filters["ch_names"])
    stc = apply_lcmv(_unit_channels(info, ch_names), filters, verbose=False)
    gain = stc.data
    if filters["pick_ori"] == "max-power":
        # Neighbours may point opposite ways: as vectors they add up, not cancel.
        axes = filters["source_nn"].reshape(-1, 3, 3)
        pointing = np.einsum("sa,sax->sx", filters["max_power_ori"], axes)
        gain = pointing[:, :, np.newaxis] * gain[:, np.newaxis]
    whitener = filters["whitener"]
    noise = np.eye(len(ch_names)) if whitener is None else np.linalg.pinv(whitener)
    # A beamformer keeps its projectors as one matrix.
    removed = np.eye(len(ch_names)) - filters["proj"]
    data = {"col_names": ch_names, "data": removed, "nrow": len(removed)}
    projs = [mne.Projection(data=data)] if filters["is_ssp"] else []
    return Kernel(gain, ch_names, stc.vertices, src, noise, projs, is_beamformer=True)


def _orientations(filters: Beamformer, src: mne.SourceSpaces) -> np.ndarray:
    """Return the axes of the filters' own sources.

    Filters that were made for one label still list the axes of every source.
    """
    check_vertices(filters["vertices"], src)
    if sum(map(len, filters["vertices"])) == filters["n_sources"]:
        return filters["source_nn"]
    pairs = zip(src, filters["vertices"], strict=True)
    used = np.concatenate(
        [np.isin(space["vertno"], vertices) for space, vertices in pairs]
    )
    if len(used) != filters["n_sources"]:
        raise ValueError(
            f"The beamformer's forward model has {filters['n_sources']} sources, and "
            f"src has {len(used)}. Pass src=forward['src']."
        )
    return filters["source_nn"].reshape(len(used), -1, 3)[used].reshape(-1, 3)


def apply_kernel(
    epochs: mne.BaseEpochs,
    kernel: Kernel,
    regions: Regions,
    band: Band | None,
    alignment: Alignment | None,
) -> np.ndarray:
    """Reduce a kernel to filters for each ROI, then apply them a trial at a time.

    Without a band, an ROI is the mean of its sources. With one, it is their first
    principal component in that band.

    Returns
    -------
    ndarray, shape (n_epochs, n_rois, n_times)
        The ROIs' signals.
    """
    gain, sfreq = kernel.gain, epochs.info["sfreq"]
    trials = checked_trials(epochs, kernel.ch_names, operator_projs=kernel.projs)
    if band is None:
        means = regions.weights @ gain.reshape(len(gain), -1)
        filters = means.reshape(-1, gain.shape[-1])
    else:
        root = band_root(_aligned(trials, alignment, sfreq), band, sfreq)
        filters = max_power_filters(kernel, regions, root)
        trials = each_trial(epochs, kernel.ch_names)
    signals = np.empty((len(epochs), len(filters), len(epochs.times)))
    for index, trial in enumerate(_aligned(trials, alignment, sfreq)):
        signals[index] = filters @ trial
    if bads := [name for name in epochs.info["bads"] if name in kernel.ch_names]:
        warn(
            f"The operator uses channel {name_list(bads)}, which the epochs mark as "
            "bad. Interpolate it, or compute the operator from epochs.info."
        )
    vectors = signals.reshape(len(epochs), len(regions.names), -1, len(epochs.times))
    if not kernel.is_beamformer:
        return along_main_direction(vectors)
    root = (filters @ kernel.noise).reshape(*vectors.shape[1:3], -1)
    return along_main_direction(vectors, root @ root.transpose(0, 2, 1))


def _aligned(
    trials: Iterator[np.ndarray], alignment: Alignment | None, sfreq: float
) -> Iterator[np.ndarray]:
    for trial in trials:
        if alignment is not None:
            trial = np.array(trial, float)
            alignment.apply(trial[None], sfreq)
        yield trial


def max_power_filters(kernel: Kernel, regions: Regions, root: np.ndarray) -> np.ndarray:
    """Return filters ``(n_rois, n_channels)``, given the root of the band's scatter."""
    filters = []
    for roi in members_of(regions.weights):
        gain = _with_equal_noise(kernel, roi.sources)
        rows = roi._replace(sources=np.arange(len(gain))).of(gain)
        filters.append(roi.signed(leading_components(rows @ root, 1)[:, 0]) @ rows)
    return np.array(filters)


def _with_equal_noise(kernel: Kernel, sources: np.ndarray) -> np.ndarray:
    """Return some sources' gains, each rescaled to pass their mean noise.

    Otherwise the component would follow the sources that the operator amplifies most:
    shallow ones for a minimum norm, and deep or radial ones for a unit-gain beamformer.
    """
    n_channels = len(kernel.ch_names)
    gain = kernel.gain[sources].reshape(len(sources), -1, n_channels)
    root = (gain.reshape(-1, n_channels) @ kernel.noise).reshape(*gain.shape[:2], -1)
    mean_noise = np.sum(root**2) / len(sources)
    if kernel.is_beamformer and gain.shape[1] == 3:
        values, axes = np.linalg.eigh(root @ root.transpose(0, 2, 1))
        values = values / (values[:, -1:] + np.finfo(float).tiny) + _NOISE_FLOOR
        whitener = axes / np.sqrt(values)[:, np.newaxis] @ axes.transpose(0, 2, 1)
        gain, root = whitener @ gain, whitener @ root
    noise = np.sum(root**2, axis=(1, 2), keepdims=True)
    return gain * np.sqrt(mean_noise / np.where(noise > 0, noise, np.inf))


def _signed_orientation(inverse: InverseOperator) -> str | None:
    """Choose the ``pick_ori`` that keeps an operator linear."""
    if inverse["source_ori"] != FIFF.FIFFV_MNE_FREE_ORI:
        return None
    prior = inverse["orient_prior"]
    loose = prior is not None and prior["data"][0] < 1
    return "normal" if loose and inverse["src"].kind == "surface" else "vector"


def _unit_channels(info: mne.Info, ch_names: list[str]) -> mne.EvokedArray:
    """Return an identity matrix as data, which an operator turns into its matrix."""
    missing = [name for name in ch_names if name not in info["ch_names"]]
    if missing:
        raise ValueError(
            f"The operator needs channel {name_list(missing)}, which the epochs lack. "
            "Keep those channels, or compute the operator from epochs.info."
        )
    picks = [info["ch_names"].index(name) for name in ch_names]
    picked = mne.pick_info(info, picks, verbose=False)
    return mne.EvokedArray(np.eye(len(picks)), picked, nave=1, verbose=False)
