"""The Epochs of several runs as one."""

from pathlib import Path

import mne
import numpy as np
import pandas as pd

from ...utils.checks import name_list
from ...utils.log import warn


def check_alike(infos: dict[Path, mne.Info], needed: list[str]) -> None:
    """Refuse runs that lack a needed channel, or differ in their sampling rate."""
    first, *_ = infos
    for path, info in infos.items():
        if missing := [name for name in needed if name not in info["ch_names"]]:
            raise ValueError(
                f"{path.name} lacks channel {name_list(missing)}, which the analysis "
                "needs. Leave that run out, or use only channels that every run has "
                "(--picks chooses sensors)."
            )
        if info["sfreq"] != infos[first]["sfreq"]:
            raise ValueError(
                f"{path.name} is sampled at {info['sfreq']:g} Hz, and {first.name} at "
                f"{infos[first]['sfreq']:g} Hz. Resample them alike, or fit them apart."
            )


def join(parts: dict[Path, mne.BaseEpochs]) -> mne.BaseEpochs:
    """Concatenate runs with the same channels, whose own projectors are applied."""
    (first_path, first), *others = parts.items()
    if not others:
        return first
    for path, epochs in others:
        if len(epochs.times) != len(first.times) or epochs.tmin != first.tmin:
            raise ValueError(
                f"The epochs of {path.name} have other times than those of "
                f"{first_path.name}. Crop them alike, or fit them apart."
            )
        _warn_of_movement(first_path, first.info, path, epochs.info)
    infos = [epochs.info for epochs in parts.values()]
    shared = mne.Info(
        first.info,
        highpass=max(info["highpass"] for info in infos),
        lowpass=min(info["lowpass"] for info in infos),
        projs=[p for p in first.info["projs"] if all(p in i["projs"] for i in infos)],
    )
    described = any(epochs.metadata is not None for epochs in parts.values())
    for epochs in parts.values():
        if described and epochs.metadata is None:
            epochs.metadata = pd.DataFrame(index=range(len(epochs)))
        epochs.info, epochs.baseline = shared, None
        epochs.set_annotations(None)
    return mne.concatenate_epochs(list(parts.values()))


def _warn_of_movement(first: Path, info: mne.Info, path: Path, other: mne.Info) -> None:
    meg = mne.pick_types(info, meg=True)
    if not (len(meg) and info["dev_head_t"] and other["dev_head_t"]):
        return
    sensors = np.array([info["chs"][k]["loc"][:3] for k in meg])
    places = [
        mne.transforms.apply_trans(i["dev_head_t"], sensors) for i in (info, other)
    ]
    if (shift := 1000 * np.linalg.norm(places[0] - places[1], axis=1).max()) >= 0.5:
        warn(
            f"The head lies up to {shift:.0f} mm differently in {path.name} than in "
            f"{first.name}. Align the runs with mne.preprocessing.maxwell_filter."
        )
