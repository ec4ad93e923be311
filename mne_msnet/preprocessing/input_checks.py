"""Checks for input that is valid in MNE, but would give a wrong result silently."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import mne
import numpy as np

from ..utils.checks import check_memory, name_list
from ..utils.edf import read_signals
from ..utils.log import warn

# The skewness of a Gaussian vector's length is 1.0, 0.63 and 0.49 in one, two and
# three dimensions. A mean of k independent lengths has 1 / sqrt(k) of it, and a signed
# rhythm has none. The first threshold detects means of 2 lengths. The second, which is
# for data with no negative value, detects means of up to 24.
_SKEWED, _SLIGHTLY_SKEWED = 0.3, 0.1
MIXED_RATES = ".*mixed sampling frequencies"


def holds_epochs(data: Any) -> bool:
    """Tell whether this is a list of Epochs objects."""
    return isinstance(data, list | tuple) and any(
        isinstance(item, mne.BaseEpochs) for item in data
    )


def advice_for(data: Any) -> str:
    """Say how to get Epochs from what was passed in their place."""
    if holds_epochs(data):
        return (
            "Join one subject's runs with mne.concatenate_epochs. Fit each subject on "
            "its own, and pass the networks to fit_group."
        )
    spectra = mne.time_frequency
    if isinstance(data, spectra.BaseTFR | spectra.Spectrum | spectra.EpochsSpectrum):
        return (
            "Pass the Epochs that it was computed from, and choose the band with fmin "
            "and fmax."
        )
    if isinstance(data, mne.io.BaseRaw):
        return "Cut it into trials with mne.Epochs or mne.make_fixed_length_epochs."
    if isinstance(data, mne.Evoked):
        return "Pass the single trials, not their average."
    if isinstance(data, str | Path):
        return "Read the file with mne.read_epochs first."
    return (
        "Wrap the trials in mne.EpochsArray, or make ROI signals from source estimates "
        "with label_epochs."
    )


def warn_of_projectors(
    info: mne.Info, names: Sequence[str], operator_projs: Sequence[mne.Projection]
) -> None:
    """Warn of projectors for these channels that neither data nor operator apply."""

    def vectors(projector: mne.Projection) -> np.ndarray:
        data = projector["data"]
        columns = dict(zip(data["col_names"], data["data"].T, strict=True))
        return np.transpose([columns.get(n, np.zeros(data["nrow"])) for n in names])

    applied = np.vstack([np.zeros(len(names)), *map(vectors, operator_projs)])
    idle = []
    for projector in (p for p in info["projs"] if not p["active"]):
        wanted = vectors(projector)
        remainder = wanted - wanted @ np.linalg.pinv(applied) @ applied
        if np.linalg.norm(remainder) > 1e-3 * np.linalg.norm(wanted):  # not rounding
            idle.append(projector["desc"])
    if idle:
        warn(
            f"The projector {name_list(idle)} is not applied, so what it would remove "
            "is analysed too. Call epochs.apply_proj(), or epochs.del_proj() if that "
            "is meant."
        )


def warn_of_magnitudes(
    trials: np.ndarray, names: Sequence[str], kinds: Sequence[str]
) -> None:
    """Warn of rectified signals, in trials of shape (n_epochs, n_nodes, n_times).

    Rectifying moves a rhythm to twice its frequency, and out of the band. The signs
    of it are a floor at zero, or a skew to the right in every node. Being positive is
    not enough, since an amplifier's offset does that too. ``trials`` is overwritten.
    """
    floor = trials.min(axis=-1)
    centred = np.subtract(trials, trials.mean(axis=-1, keepdims=True), out=trials)
    std = np.sqrt(np.einsum("knt,knt->kn", centred, centred) / trials.shape[2])
    if not std.all():
        return
    cubes = np.einsum("knt,knt,knt->kn", centred, centred, centred) / trials.shape[2]
    skewness = np.median(cubes / std**3, axis=0)
    positive = (floor >= 0).all(axis=0)
    is_rectified = (
        positive & (skewness > _SKEWED) & (np.median(floor / std, axis=0) < 1)
    )
    # Means over a label lie well above zero, or around it after a baseline. Sensors
    # are exempt, since blinks and spikes skew them all the same way.
    threshold = _SLIGHTLY_SKEWED if positive.all() else _SKEWED
    if set(kinds) == {"misc"} and len(names) > 1 and np.median(skewness) > threshold:
        is_rectified |= (skewness > 0).all()
    if rectified := [
        name for name, seen in zip(names, is_rectified, strict=True) if seen
    ]:
        warn(
            f"Channel {name_list(rectified)} looks rectified, like a magnitude or an "
            "envelope. Its rhythm has then left the band, and edges are lost. Use "
            "signed signals, as label_epochs or pick_ori='normal' gives, or pass "
            "envelopes to fit_network."
        )


def must_be_read_whole(raw: mne.io.BaseRaw) -> bool:
    """Tell whether MNE would misplace samples when it reads this recording in pieces.

    It does so for the slower channels of an EDF, BDF or GDF file with several rates.
    """
    return not raw.preload and any(
        _may_mix_rates(Path(name)) for name in raw.filenames if name is not None
    )


def read_whole(raw: mne.io.BaseRaw) -> mne.io.BaseRaw:
    """Load a recording in place, refusing a piece of a file with several rates."""
    check_memory(
        16.0 * raw.info["nchan"] * raw.n_times,
        "A recording with several sampling rates is read whole, which",
        "Leave out channels with mne.io.read_raw(..., include=...), and save as FIF.",
    )
    with warnings.catch_warnings():
        warnings.filterwarnings("error", MIXED_RATES)
        try:
            return raw.load_data(verbose="warning")
        except RuntimeWarning as error:
            raise ValueError(
                "The recording has several sampling rates, and was cropped before it "
                "was loaded, which misplaces samples. Read it with preload=True."
            ) from error


def _may_mix_rates(path: Path) -> bool:
    rates = {signal.n_samples for signal in read_signals(path)}
    # The header of GDF is not read here, so any such file may have several rates.
    return len(rates) > 1 or path.suffix.lower() == ".gdf"
