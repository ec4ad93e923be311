"""Open a subject's runs in order, check that they belong together, and join them."""

import re
from collections.abc import Mapping, Sequence
from itertools import combinations
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from mne.io.constants import FIFF

from ...preprocessing.input_checks import must_be_read_whole, read_whole
from ...utils.checks import name_list
from ...utils.log import warn
from ...utils.reading import reading
from .account import Account
from .channels import Channels
from .events import CUT, Run, read_events
from .formats import open_raw, person_of, with_pass_band
from .request import Request, Subject, by_number, stem
from .sidecars import Data, describe_channels, find_table, stored_length

EMPTY_ROOM = "no head is in the scanner"
# These names outrank a head position, which CTF and MaxFilter give an empty room too.
_ROOM_NAME = re.compile(r"empty|(er|task-)noise|(?<![a-z])erm(?![a-z])", re.I)
# These may mean something else, so they count only in a file without one.
_NOISE_NAME = re.compile(r"noise|(?<![a-z])er(?![a-z])", re.I)
# How much of two runs is compared, to tell whether one is a copy of the other.
_COMPARED_SECONDS = 60.0
_COMPARED_CHANNELS = 8
# The mean R of n independent phase differences exceeds z / sqrt(n) with the chance
# exp(-z**2). The taper halves n, so that z = 5 mistakes 4 in a million pairs of runs.
_COPY_THRESHOLD = 5.0


def open_runs(subject: Subject, request: Request, account: Account) -> list[Run]:
    """Open the recordings and read their events, leaving out any empty room."""
    raws = in_recorded_order({path: open_raw(path) for path in subject.files}, request)
    rooms = _like_empty_rooms(raws)
    tables = _events_tables(subject, request.events_table, rooms)
    runs = []
    for path, raw in raws.items():
        run, table = Run(path, raw), tables.get(path)
        describe_channels(raw, path, account)
        if not (request.events_table or request.stim_channel or request.stim_mask):
            table = find_table(path, "events")
        account.use("Tables", [table.name] if table else [])
        with reading(path):
            if must_be_read_whole(raw):
                read_whole(raw)
        events = sorted(read_events(run, table, request), key=lambda e: e.sample)
        run.events = [event._replace(run=path) for event in events]
        has_cuts = any(event.gap == CUT and event.sample for event in events)
        run.stored = stored_length(path, raw, has_cuts)
        runs.append(run)
    # If nothing but empty rooms was given, they are what is meant.
    kept = [run for run in runs if run.has_events or run.path not in rooms] or runs
    account.leave_out("Files", [r.path.name for r in runs if r not in kept], EMPTY_ROOM)
    if request.windows or not any(run.has_events for run in kept):
        _warn_if_empty_room(kept)
    return kept


def in_recorded_order(runs: dict[Path, Data], request: Request) -> dict[Path, Data]:
    """Return the runs in the order in which they were recorded.

    An order that the user typed is kept. Otherwise the dates in the headers decide,
    and without distinct dates, the names. The order matters only to --metadata.
    """
    if not _is_sorted(list(runs)):
        return runs
    by_name = order = sorted(runs, key=by_number)
    dates = {path: run.info["meas_date"] for path, run in runs.items()}
    if dated := len(set(dates.values()) - {None}) == len(runs):
        order = sorted(runs, key=dates.__getitem__)
    if request.metadata and (order != by_name if dated else not _is_numbered(order)):
        warn(
            f"--metadata is taken to follow the {'dates' if dated else 'names'} of the "
            f"runs: {name_list([path.name for path in order], 30)}. If it does not, "
            "reorder its rows."
        )
    return {path: runs[path] for path in order}


def _is_sorted(paths: Sequence[Path | str]) -> bool:
    """Tell whether paths are listed as a shell or a folder lists them."""
    names = list(map(str, paths))
    bare = [re.sub(r"[\W_]", "", name).casefold() for name in names]  # as in locales
    in_order = names in (sorted(names), sorted(names, key=by_number))
    return in_order or bare == sorted(bare)


def _is_numbered(paths: Sequence[Path | str]) -> bool:
    """Tell whether names differ only in their numbers, which then give an order."""
    return len({re.sub(r"\d+", "", str(path)) for path in paths}) == 1


def _events_tables(
    subject: Subject, patterns: Sequence[str], rooms: list[Path]
) -> dict[Path, Path]:
    """Give each run its table of --events-table. An empty room needs none."""
    if not patterns:
        return {}
    files = subject.files
    if len(patterns) == 1 and "{run}" in patterns[0]:
        tables = {run: subject.fill_in(patterns[0], run) for run in files}
        return {run: t for run, t in tables.items() if run not in rooms or t.exists()}
    if len(patterns) != len(files):
        files = [run for run in files if run not in rooms]
    if len(patterns) != len(files):
        raise ValueError(
            f"--events-table names {len(patterns)} for {len(files)} runs. Give a table "
            "for each run, in their order, or use {run} in its name."
        )
    by_stem = {stem(Path(pattern)): pattern for pattern in patterns}
    if sorted(by_stem) == sorted(map(stem, files)):
        patterns = [by_stem[stem(run)] for run in files]
    elif _is_sorted(files) and _is_sorted(patterns) and _is_numbered(patterns):
        # A shell puts 10 before 2.
        files, patterns = sorted(files, key=by_number), sorted(patterns, key=by_number)
    tables = dict(zip(files, map(subject.fill_in, patterns, files), strict=True))
    guessed = any(stem(run) != stem(table) for run, table in tables.items())
    if guessed and _is_sorted(files) and not _is_numbered(files):
        pairs = name_list([f"{t.name} for {run.name}" for run, t in tables.items()], 30)
        warn(f"The tables are taken as {pairs}. To be sure, use {{run}}.")
    return tables


def _like_empty_rooms(raws: dict[Path, mne.io.BaseRaw]) -> list[Path]:
    """Return the MEG runs that are empty rooms, unless they turn out to have events."""
    meg = {path: _has_head(raw.info) for path, raw in raws.items() if "meg" in raw}
    return [
        path
        for path, has_head in meg.items()
        if _ROOM_NAME.search(path.name)
        or (not has_head and (any(meg.values()) or _NOISE_NAME.search(path.name)))
    ]


def _warn_if_empty_room(runs: list[Run]) -> None:
    """Warn of a run without events whose header does not rule out an empty room."""
    for run in (run for run in runs if len(runs) > 1 and not run.has_events):
        headless = "meg" in run.raw and not _has_head(run.raw.info)
        if headless or "noise" in run.path.name.lower():
            warn(
                f"{run.path.name} is taken for a run like the others. If it is an "
                "empty room or another task, name the other files."
            )


def _has_head(info: mne.Info) -> bool:
    to_head = info["dev_head_t"]
    return to_head is not None and not np.allclose(to_head["trans"], np.eye(4))


def join_runs(parts: dict[Path, mne.BaseEpochs], channels: Channels) -> mne.BaseEpochs:
    """Apply each run's projectors, and concatenate the runs."""
    _check_alike(parts, channels.used)
    for path, epochs in parts.items():
        with reading(path):
            epochs.info = with_pass_band(path, epochs.info, channels.used)
            _project(epochs, channels)
    first, *others = parts.values()
    if not others:
        return first
    infos = [epochs.info for epochs in parts.values()]
    shared = mne.Info(
        first.info,
        highpass=max(info["highpass"] for info in infos),
        lowpass=min(info["lowpass"] for info in infos),
        projs=[p for p in first.info["projs"] if all(_has(i, p) for i in infos)],
    )
    described = any(epochs.metadata is not None for epochs in parts.values())
    for path, epochs in parts.items():
        if described and epochs.metadata is None:
            epochs.metadata = pd.DataFrame({"file": [path.name] * len(epochs)})
        epochs.reorder_channels(first.ch_names).set_annotations(None)
        epochs.info, epochs.baseline = shared, None
    return mne.concatenate_epochs(list(parts.values()))


def _check_alike(parts: Mapping[Path, mne.BaseEpochs], needed: list[str]) -> None:
    """Refuse runs that cannot be joined, and warn of those that perhaps should not."""
    (first_path, first), *_ = parts.items()
    for path, epochs in parts.items():
        if epochs.info.get("maxshield"):
            raise ValueError(f"{path.name} had active shielding. Run MaxFilter on it.")
        if missing := [name for name in needed if name not in epochs.ch_names]:
            raise ValueError(
                f"{path.name} lacks channel {name_list(missing)}, which the analysis "
                "needs. Leave that run out, or the channel with --exclude."
            )
        if not np.array_equal(epochs.times, first.times):
            raise ValueError(
                f"The epochs of {path.name} ({epochs.info['sfreq']:g} Hz) have other "
                f"times than those of {first_path.name} ({first.info['sfreq']:g} Hz). "
                "Resample and crop them alike, or fit them apart."
            )
        if (shift := 1000 * _movement(first.info, epochs.info)) >= 0.5:
            warn(
                f"The head lies up to {shift:.0f} mm differently in {path.name} than "
                f"in {first_path.name}. Align the runs with MaxFilter."
            )
    if len(people := {person_of(epochs.info) for epochs in parts.values()} - {""}) > 1:
        warn(
            f"The headers name the subjects {name_list(sorted(people))}, but the files "
            "are joined as one person's runs. To fit them apart, add --each."
        )


def _movement(info: mne.Info, other: mne.Info) -> float:
    """Return the most that a MEG sensor moves on the head between two runs, in m."""
    sensors = [info["chs"][k]["loc"][:3] for k in mne.pick_types(info, meg=True)]
    if not (sensors and info["dev_head_t"] and other["dev_head_t"]):
        return 0.0
    change = info["dev_head_t"]["trans"] - other["dev_head_t"]["trans"]
    return np.linalg.norm(mne.transforms.apply_trans(change, sensors), axis=1).max()


def _project(epochs: mne.BaseEpochs, channels: Channels) -> None:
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
