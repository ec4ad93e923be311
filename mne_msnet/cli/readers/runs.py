"""Check that a subject's runs belong together, and join their Epochs."""

from collections.abc import Mapping, Sequence
from itertools import combinations, compress
from pathlib import Path
from typing import NamedTuple

import mne
import numpy as np
import pandas as pd

from ...artifacts.align_channels import (
    measure_epochs,
    note_delays,
    noted_delays,
    report,
    sensor_names,
)
from ...artifacts.channel_delays import Alignment
from ...utils.checks import name_list
from ...utils.log import warn
from ...utils.reading import reading

# How much of two runs is compared, to tell whether one is a copy of the other.
_COMPARED_SECONDS = 60.0
_COMPARED_CHANNELS = 8
# The mean R of n independent phase differences exceeds z / sqrt(n) with the chance
# exp(-z**2). The taper halves n, so that z = 5 mistakes 4 in a million pairs of runs.
_COPY_THRESHOLD = 5.0
# The most values that are read to measure the delays, which bounds the memory.
_MOST_VALUES = 2**24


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
    """Warn if the MEG sensors lie differently on the head in two runs."""
    meg = mne.pick_types(info, meg=True)
    if not (len(meg) and info["dev_head_t"] and other["dev_head_t"]):
        return
    sensors = np.array([info["chs"][k]["loc"][:3] for k in meg])
    positions = [
        mne.transforms.apply_trans(i["dev_head_t"], sensors) for i in (info, other)
    ]
    if (
        shift := 1000 * np.linalg.norm(positions[0] - positions[1], axis=1).max()
    ) >= 0.5:
        warn(
            f"The head lies up to {shift:.0f} mm differently in {path.name} than in "
            f"{first.name}. Align the runs with mne.preprocessing.maxwell_filter."
        )


def refuse_copies(
    runs: dict[Path, mne.io.BaseRaw], names: Sequence[str], band: tuple[float, float]
) -> None:
    """Refuse two files of one recording, such as a run and its filtered copy.

    Headers cannot tell them from two runs, since anonymised runs share their date and
    length, and an export loses both. A copy has the same phases throughout the band.
    """
    compared = list(names[:: -(-len(names) // _COMPARED_CHANNELS)])
    for (path, raw), (other_path, other) in combinations(runs.items(), 2):
        if _same_signal([raw, other], compared, band):
            raise ValueError(
                f"{path} and {other_path} hold the same recording, whose trials would "
                "count twice. Name the files to use, with only one of these two."
            )


def _same_signal(
    pair: list[mne.io.BaseRaw], names: list[str], band: tuple[float, float]
) -> bool:
    lengths = np.array([raw.n_times / raw.info["sfreq"] for raw in pair])
    offsets = np.zeros(2)
    if np.ptp(lengths) > 1:  # a cropped FIF file still knows when it began
        firsts = np.array([raw.first_time for raw in pair])
        offsets = firsts.max() - firsts
    seconds = np.floor(min(_COMPARED_SECONDS, *(lengths - offsets)))
    bins = np.arange(int(band[0] * seconds), int(band[1] * seconds))
    if len(bins) <= _COPY_THRESHOLD**2 or seconds < 1:
        return False
    spectra = []
    for raw, offset in zip(pair, offsets, strict=True):
        start, count = (round(time * raw.info["sfreq"]) for time in (offset, seconds))
        data = np.nan_to_num(raw.get_data(names, start, start + count, verbose="error"))
        data -= data.mean(axis=1, keepdims=True)
        spectrum = np.fft.rfft(data * np.hanning(data.shape[1]), count)
        spectra.append(spectrum.take(bins, axis=1, mode="clip"))
    cross = spectra[0] * spectra[1].conj()
    agreement = np.abs(np.mean(cross / np.where(cross, np.abs(cross), 1), axis=1))
    return bool(np.median(agreement) > _COPY_THRESHOLD / np.sqrt(len(bins)))


class Shift(NamedTuple):
    """One alignment for all runs, and the channels that it numbers."""

    alignment: Alignment
    names: list[str]


def measure_shift(runs: Mapping[Path, mne.BaseEpochs]) -> Shift | None:
    """Measure the delays on trials of all runs, which need not be loaded.

    Every sensor counts, picked or not: a few cannot tell the instrument from the brain.
    Runs that were aligned before are left alone.
    """
    first, *_ = parts = list(runs.values())
    good = [sensor_names(part.info, part.ch_names) for part in parts]
    names = [name for name in good[0] if all(name in own for own in good)]
    if len(names) < 3 or any(noted_delays(part.info) for part in parts):
        return None
    n_times = min(len(part.times) for part in parts)
    size = sum(len(part.events) for part in parts) * len(names) * n_times
    chosen = slice(None, None, -(-size // _MOST_VALUES))
    data = []
    for path, part in runs.items():
        with reading(path):
            data.append(part[chosen].get_data(names, verbose="error")[..., :n_times])
    values = np.concatenate(data)
    del data
    alive = np.isfinite(values).any(axis=(0, 2))  # a dead one would spoil every trial
    names = list(compress(names, alive))
    if len(names) < 3:
        return None
    info = mne.pick_info(first.info, [first.ch_names.index(name) for name in names])
    probe = mne.EpochsArray(values[:, alive], info, proj=False, verbose="error")
    del values
    alignment = measure_epochs(probe, names)
    return None if alignment is None else Shift(alignment, names)


def shift_and_project(epochs: mne.BaseEpochs, shift: Shift | None) -> mne.BaseEpochs:
    """Load, align and apply the projectors, in place."""
    epochs.load_data()
    if shift is not None:
        alignment, names = shift
        places = np.array([epochs.ch_names.index(name) for name in names])
        alignment._replace(channels=places[alignment.channels]).apply(
            epochs.get_data(copy=False), epochs.info["sfreq"]
        )
        note_delays(epochs.info, report(alignment, names))
    return epochs.apply_proj()
