"""Put a subject's runs in order, check that they belong together, and join them."""

import re
from collections.abc import Mapping, Sequence
from itertools import combinations
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from mne.io.constants import FIFF

from ...utils.checks import name_list
from ...utils.log import warn
from .account import Account
from .bids import entities_of
from .channels import Channels
from .events import Run
from .formats import person_of
from .request import by_number

EMPTY_ROOM = "no head is in the scanner"
# Words in the name of a recording that suggest an empty room.
NOISE_NAME = re.compile(r"noise|empty|(?<![a-z])erm?(?![a-z])", re.I)
# How much of two runs is compared, to tell whether one is a copy of the other.
_COMPARED_SECONDS = 60.0
_COMPARED_CHANNELS = 8
# The mean R of n independent phase differences exceeds z / sqrt(n) with the chance
# exp(-z**2). The taper halves n, so that z = 5 mistakes 4 in a million pairs of runs.
_COPY_THRESHOLD = 5.0


def in_recorded_order(infos: Mapping[Path, mne.Info], *, matters: bool) -> list[Path]:
    """Return the runs in the order in which they were recorded.

    An order that the user typed is kept. Otherwise the dates in the headers decide,
    and without distinct dates, the names. If the order ``matters``, as it does for a
    table with a row for each trial, any doubt about it gets a warning.
    """
    paths = list(infos)
    if not is_sorted(paths):
        return paths
    by_name = order = sorted(paths, key=by_number)
    dates = {path: info["meas_date"] for path, info in infos.items()}
    dated = len(set(dates.values()) - {None}) == len(paths)
    if dated:
        order = sorted(paths, key=dates.__getitem__)
    # Names that differ only in their numbers have an order of their own.
    numbered = len({re.sub(r"\d+", "", str(path)) for path in paths}) == 1
    names = name_list([path.name for path in order], 30)
    if matters and order != by_name:
        warn(f"The runs are taken in the order of the dates in their headers: {names}.")
    elif matters and not dated and not numbered:
        warn(
            "The runs' headers and names do not tell their order, so --metadata is "
            f"taken to follow the alphabet: {names}. If it does not, name the files in "
            "its order."
        )
    return order


def is_sorted(paths: Sequence[Path | str]) -> bool:
    """Tell whether paths are listed as a shell or a folder lists them."""
    names = list(map(str, paths))
    bare = [re.sub(r"[\W_]", "", name).casefold() for name in names]  # as in locales
    return names in (sorted(names), sorted(names, key=by_number)) or bare == sorted(
        bare
    )


def without_empty_rooms(runs: list[Run], account: Account) -> list[Run]:
    """Leave out the MEG runs that have no events, and no head in the scanner.

    The header tells that, if other runs have a head position and this one has none.
    If none has, the name must tell. A run that stays in doubt gets a warning.
    """
    with_head = [run.path for run in runs if _has_head(run.raw.info)]
    resting = [run.path for run in runs if "meg" in run.raw and not run.has_events]
    named = [path for path in resting if NOISE_NAME.search(path.name)]
    rooms = [p for p in resting if p not in with_head and (with_head or p in named)]
    if len(rooms) == len(runs):  # nothing else was given, so they are what is meant
        rooms = []
    account.leave_out("Files", [path.name for path in rooms], EMPTY_ROOM)
    resting = [path for path in resting if path not in rooms]
    unknown = resting if len(resting) > 1 and not with_head else []
    if doubtful := [path.name for path in resting if path in named + unknown]:
        warn(
            f"{name_list(doubtful)} is taken for a run with the subject in the "
            "scanner. If it is an empty room, name the other files."
        )
    return [run for run in runs if run.path not in rooms]


def _has_head(info: mne.Info) -> bool:
    to_head = info["dev_head_t"]
    return to_head is not None and not np.allclose(to_head["trans"], np.eye(4))


def check_alike(infos: Mapping[Path, mne.Info], needed: list[str]) -> None:
    """Refuse runs that lack a needed channel, or differ in their sampling rate."""
    first, *_ = infos
    for path, info in infos.items():
        if missing := [name for name in needed if name not in info["ch_names"]]:
            raise ValueError(
                f"{path.name} lacks channel {name_list(missing)}, which the analysis "
                "needs. Leave that run out, or the channel with --exclude."
            )
        if info["sfreq"] != infos[first]["sfreq"]:
            raise ValueError(
                f"{path.name} is sampled at {info['sfreq']:g} Hz, and {first.name} at "
                f"{infos[first]['sfreq']:g} Hz. Resample them alike, or fit them apart."
            )
    tasks = {entities_of(path).get("task") for path in infos} - {None}
    if "noise" in tasks and len(tasks) > 1:
        warn("Runs of the task 'noise' are joined with another task's. See --task.")
    if len(people := {person_of(info) for info in infos.values()} - {""}) > 1:
        warn(
            f"The headers name the subjects {name_list(sorted(people))}, but the files "
            "are joined as one person's runs. To fit them apart, add --each."
        )


def project(epochs: mne.BaseEpochs, channels: Channels) -> None:
    """Load a run, apply its projectors, and keep the channels that a fit needs.

    Bad and excluded channels are dropped first, or a projector would spread them.
    """
    epochs.load_data()
    _warn_if_spread(epochs, channels)
    kept = {*channels.used, *channels.sensors, *channels.ecg}
    unwanted = {*channels.bads, *channels.excluded}
    epochs.drop_channels(list(unwanted - kept), on_missing="ignore")
    epochs.info["bads"] = list(unwanted & kept)
    epochs.apply_proj().pick([name for name in epochs.ch_names if name in kept])
    epochs.info["bads"] = [name for name in channels.used if name in channels.bads]
    for channel in epochs.info["chs"]:
        if channel["ch_name"] in channels.ecg:  # the file may have called it EEG
            channel.update(kind=FIFF.FIFFV_ECG_CH, coil_type=FIFF.FIFFV_COIL_NONE)


def _warn_if_spread(epochs: mne.BaseEpochs, channels: Channels) -> None:
    """Warn of excluded channels that were mixed into the nodes before the reading."""
    mixtures = [p["data"]["col_names"] for p in epochs.info["projs"] if p["active"]]
    eeg = mne.pick_types(epochs.info, eeg=True)
    trial = epochs.get_data(copy=False)[0, eeg]
    # An average reference leaves no projector, but channels that add up to nothing.
    if len(eeg) and np.ptp(trial.sum(axis=0)) < 1e-3 * np.ptp(trial, axis=1).max():
        mixtures.append([epochs.ch_names[k] for k in eeg])
    mixed = {n for names in mixtures if set(names) & set(channels.used) for n in names}
    if spread := [name for name in channels.excluded if name in mixed]:
        warn(
            f"Channel {name_list(spread)} is excluded, but a reference or projector "
            "has already mixed it into the others. If it is broken, mark it as bad "
            "before that step."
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
        epochs.reorder_channels(first.ch_names)
        _warn_of_movement(first_path, first.info, path, epochs.info)
    infos = [epochs.info for epochs in parts.values()]
    shared = mne.Info(
        first.info,
        highpass=max(info["highpass"] for info in infos),
        lowpass=min(info["lowpass"] for info in infos),
        projs=[p for p in first.info["projs"] if all(_has(i, p) for i in infos)],
    )
    described = any(epochs.metadata is not None for epochs in parts.values())
    for epochs in parts.values():
        if described and epochs.metadata is None:
            epochs.metadata = pd.DataFrame(index=range(len(epochs)))
        epochs.info, epochs.baseline = shared, None
        epochs.set_annotations(None)
    return mne.concatenate_epochs(list(parts.values()))


def _has(info: mne.Info, projector: mne.Projection) -> bool:
    """Tell whether a run has a projector.

    Average references that were made with different bad channels count as the same,
    since each run's was applied to the channels that are good in all.
    """
    average = FIFF.FIFFV_PROJ_ITEM_EEG_AVREF
    return any(
        p == projector or p["kind"] == projector["kind"] == average
        for p in info["projs"]
    )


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
    runs: list[Run], names: Sequence[str], band: tuple[float, float]
) -> None:
    """Refuse two files of one recording, such as a run and its filtered copy.

    Headers cannot tell them from two runs, since anonymised runs share their date and
    length, and an export loses both. A copy has the same phases throughout the band.
    """
    compared = list(names[:: -(-len(names) // _COMPARED_CHANNELS)])
    for first, second in combinations(runs, 2):
        if _same_signal([first.raw, second.raw], compared, band):
            raise ValueError(
                f"{first.path} and {second.path} hold the same recording, whose trials "
                "would count twice. Name the files to use, with only one of these two."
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
