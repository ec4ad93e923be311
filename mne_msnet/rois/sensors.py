"""ROI signals straight from the sensors, without any source time course."""

from typing import Any, NamedTuple

import mne
import numpy as np
from mne.beamformer import Beamformer, apply_lcmv
from mne.io.constants import FIFF
from mne.minimum_norm import InverseOperator, apply_inverse

from .._checks import name_list
from .._log import warn
from .direction import along_main_direction
from .labels import Vertices, find_regions


class Kernel(NamedTuple):
    """A linear map from channels to sources.

    ``gain`` has shape ``(n_sources, n_channels)``, or ``(n_sources, 3, n_channels)``
    where the sources' orientation is free. ``noise``, if given, is a square root of
    the channels' noise covariance, with a row per channel.
    """

    gain: np.ndarray
    ch_names: list[str]
    vertices: Vertices
    src: mne.SourceSpaces
    noise: np.ndarray | None = None


def inverse_kernel(
    inverse: InverseOperator, info: mne.Info, method: str, lambda2: float
) -> Kernel:
    """Return the map that a minimum-norm operator applies to single trials."""
    ch_names = list(inverse["noise_cov"].ch_names)
    stc = apply_inverse(
        _unit_channels(info, ch_names),
        inverse,
        lambda2,
        method,
        pick_ori=_signed_orientation(inverse),
        verbose=False,
    )
    return Kernel(stc.data, ch_names, stc.vertices, inverse["src"])


def beamformer_kernel(
    filters: Beamformer, info: mne.Info, src: mne.SourceSpaces
) -> Kernel:
    """Return the map that an LCMV beamformer applies."""
    if filters["kind"] != "LCMV":
        raise ValueError(
            f"A {filters['kind']} beamformer gives no time courses. Make the filters "
            "with mne.beamformer.make_lcmv."
        )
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
    # A beamformer passes as much noise in a silent direction as in an active one.
    whitener = filters["whitener"]
    noise = np.eye(len(ch_names)) if whitener is None else np.linalg.pinv(whitener)
    return Kernel(gain, ch_names, stc.vertices, src, noise)


def apply_kernel(
    epochs: mne.BaseEpochs, kernel: Kernel, labels: Any
) -> tuple[list[str], np.ndarray]:
    """Average a kernel within each ROI, then apply it a trial at a time.

    Returns
    -------
    names : list of str
        The ROIs.
    signals : ndarray, shape (n_epochs, n_rois, n_times)
        Their signals.
    """
    gain = kernel.gain
    names, weights = find_regions(
        labels, kernel.src, kernel.vertices, flip=gain.ndim == 2
    )
    filters = (weights @ gain.reshape(len(gain), -1)).reshape(-1, gain.shape[-1])
    picks = [epochs.ch_names.index(name) for name in kernel.ch_names]
    signals = np.empty((len(epochs), len(filters), len(epochs.times)))
    for index in range(len(epochs)):
        trial = epochs.get_data(picks, item=index, verbose=False)[0]
        _check_trial(trial, index, kernel.ch_names)
        signals[index] = filters @ trial
    _warn_of_bads(epochs.info["bads"], kernel.ch_names)
    vectors = signals.reshape(len(epochs), len(names), -1, len(epochs.times))
    if kernel.noise is None:
        return names, along_main_direction(vectors)
    root = (filters @ kernel.noise).reshape(*vectors.shape[1:3], -1)
    return names, along_main_direction(vectors, root @ root.transpose(0, 2, 1))


def _signed_orientation(inverse: InverseOperator) -> str | None:
    """Choose the ``pick_ori`` that keeps an operator linear."""
    if inverse["source_ori"] != FIFF.FIFFV_MNE_FREE_ORI:
        return None
    prior = inverse["orient_prior"]
    loose = prior is not None and prior["data"][0] < 1
    return "normal" if loose and inverse["src"].kind == "surface" else "vector"


def _unit_channels(info: mne.Info, ch_names: list[str]) -> mne.EvokedArray:
    """Return an identity matrix as data: a linear operator turns it into its own."""
    missing = [name for name in ch_names if name not in info["ch_names"]]
    if missing:
        raise ValueError(
            f"The operator needs channel {name_list(missing)}, which the epochs lack. "
            "Keep those channels, or compute the operator from epochs.info."
        )
    picks = [info["ch_names"].index(name) for name in ch_names]
    picked = mne.pick_info(info, picks, verbose=False)
    return mne.EvokedArray(np.eye(len(picks)), picked, nave=1, verbose=False)


def _check_trial(trial: np.ndarray, index: int, ch_names: list[str]) -> None:
    if np.iscomplexobj(trial):
        raise TypeError(
            "The epochs hold complex data. Pass them as they were before apply_hilbert."
        )
    broken = [ch_names[row] for row in np.flatnonzero(~np.isfinite(trial).all(axis=1))]
    if broken:
        raise ValueError(
            f"Epoch {index} has NaN or infinite samples in channel "
            f"{name_list(broken)}, which the operator uses. Drop the epoch, or drop "
            "the channel before applying projectors and compute the operator again."
        )


def _warn_of_bads(bads: list[str], ch_names: list[str]) -> None:
    used = [name for name in bads if name in ch_names]
    if used:
        warn(
            f"The operator uses channel {name_list(used)}, which the epochs mark as "
            "bad. Interpolate it, or compute the operator from epochs.info."
        )
