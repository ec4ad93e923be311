"""From one subject's raw recordings or Epochs files to the Epochs that are fitted.

The result is what a user would have in Python after ``mne.Epochs`` or
``mne.read_epochs``, with the projectors applied. The checks and corrections are left to
``label_epochs`` and the fit, so that the command line gives what they give.
"""

import re
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import mne
import numpy as np
import pandas as pd

from ...artifacts.align_all_sensors import align_all_sensors
from ...preprocessing.input_checks import must_be_read_whole, read_whole
from ...utils.checks import name_list
from ...utils.log import warn
from ...utils.reading import reading
from ...utils.table_cells import letters
from .account import Account, counted
from .channels import Channels, choose_channels, remove_dots, without_references
from .conditions import (
    condition_names,
    epoch_conditions,
    event_codes,
    matcher,
    need_column,
    read_metadata,
)
from .epoching import clear_trials, cut_run
from .events import CUT, Event, Run, read_events
from .formats import is_epochs_file, open_epochs, open_raw, person_of, with_pass_band
from .request import Request, Subject, by_number, stem
from .rois import read_operator, to_rois
from .runs import (
    EMPTY_ROOM,
    NOISE_NAME,
    check_alike,
    in_recorded_order,
    is_sorted,
    join,
    project,
    refuse_copies,
    without_empty_rooms,
)
from .sidecars import describe_channels, find_table, stored_length
from .trials import choose_trials


class Loaded(NamedTuple):
    """A subject's Epochs for each band, and what else was read.

    The bands share one object, unless each has its own ROI filters. Beside the
    ``nodes``, Epochs of sensors hold the ECG. ``person`` is the header's subject.
    """

    epochs: dict[str, mne.BaseEpochs]
    nodes: list[str]
    person: str
    account: Account


def load(subject: Subject, request: Request) -> Loaded:
    """Read a subject's files, and account for what is left out."""
    if subject.problem:
        raise ValueError(subject.problem)
    account = Account()
    for name, reason in subject.left_out.items():
        account.leave_out("Files", [name], reason)
    operator = read_operator(subject, request, account) if request.inverse else None
    read = _read_epochs_files if is_epochs_file(subject.files[0]) else _read_raw_runs
    sensors = operator.sensors if operator else None
    epochs, channels = read(subject, request, sensors, account)
    if request.metadata:
        account.use("Tables", [subject.fill_in(request.metadata).name])
    _warn_of_typos(sorted(set(epoch_conditions(epochs))))
    if request.align:
        _check_times(need_column(epochs.metadata, request.align, "--align"), epochs)
    person = person_of(epochs.info)
    if operator:
        account.use("Channels", epochs.ch_names)
        rois = to_rois(epochs, operator, request, account)
        return Loaded(rois, next(iter(rois.values())).ch_names, person, account)
    nodes = without_references(epochs, channels.used, request, account)
    epochs.drop_channels([name for name in channels.used if name not in nodes])
    if not request.keep_delays:
        epochs = align_all_sensors(epochs, nodes)
    remove_dots(epochs.pick(nodes + channels.ecg))
    nodes = epochs.ch_names[: len(nodes)]
    account.use("Channels", nodes)
    return Loaded(dict.fromkeys(request.bands, epochs), nodes, person, account)


def _join_runs(
    parts: dict[Path, mne.BaseEpochs],
    request: Request,
    sensors: list[str] | None,
    account: Account,
) -> tuple[mne.BaseEpochs, Channels]:
    """Choose the channels of the runs' Epochs, apply the projectors, and join them."""
    infos = {path: part.info for path, part in parts.items()}
    channels = choose_channels(infos, request, sensors, account)
    check_alike(infos, channels.used)
    for path, part in parts.items():
        part.info = with_pass_band(path, part.info, channels.used)
        request.check(part.info)
    for path, part in parts.items():
        with reading(path):
            project(part, channels)
    account.use("Files", [path.name for path in parts])
    return join(parts), channels


def _warn_of_typos(names: list[str]) -> None:
    """Warn of conditions whose names differ only in case or punctuation."""
    plain = [letters(name) if re.search(r"[^\W\d]", name) else name for name in names]
    if alike := [n for n, p in zip(names, plain, strict=True) if plain.count(p) > 1]:
        warn(
            f"The conditions {name_list(alike)} differ only in case or punctuation, "
            "and are kept apart. If they are one, spell them alike."
        )


def _check_times(column: pd.Series, epochs: mne.BaseEpochs) -> None:
    """Refuse, before the fit, a column that cannot hold seconds from the event."""
    if column.dtype.kind == "m":
        column = column.dt.total_seconds()
    times = pd.to_numeric(column, errors="coerce")
    if len(words := column[~np.isfinite(times) & column.notna()]):
        raise ValueError(
            f"--align {column.name!r} holds {words.iloc[0]!r}, which is no number, or "
            "could be read in two ways. Write seconds, such as 0.45, or n/a."
        )
    if not times.count() or not epochs.tmin <= np.nanmedian(times) <= epochs.tmax:
        raise ValueError(
            f"--align {column.name!r} is empty, or lies mostly outside the epochs "
            f"({epochs.tmin:.2f} to {epochs.tmax:.2f} s). Give seconds from the event."
        )


def _read_raw_runs(
    subject: Subject, request: Request, sensors: list[str] | None, account: Account
) -> tuple[mne.BaseEpochs, Channels]:
    """Cut the runs around their events, and join them."""
    runs = _open_runs(subject, request, account)
    metadata = subject.fill_in(request.metadata) if request.metadata else None
    trials, conditions = choose_trials(runs, request, metadata, account)
    reason = "it has none of the events"
    if conditions[:1] == ["window"]:
        reason = "it is shorter than a window with its padding"
    for index, run in enumerate(runs):
        if trials and not any(trial.run == index for trial in trials):
            account.leave_out("Files", [run.path.name], reason)
            warn(f"{run.path.name} is left out, since {reason}.")
    trials, request = clear_trials(runs, trials, request, account)
    present = {trial.name for trial in trials}
    codes = {n: code for n, code in event_codes(conditions).items() if n in present}
    parts = {
        runs[index].path: cut_run(runs[index], list(events), codes, request)
        for index, events in groupby(trials, lambda trial: trial.run)
    }
    epochs, channels = _join_runs(parts, request, sensors, account)
    for band in request.bands.values():
        refuse_copies([run for run in runs if run.path in parts], channels.used, band)
    if any(trial.columns for trial in trials):
        table = pd.DataFrame([trial.columns for trial in trials])
        files = [runs[trial.run].path.name for trial in trials]
        epochs.metadata = table if "file" in table else table.assign(file=files)
    for source in dict.fromkeys(event.source for event in trials):
        names = (event.name for event in trials if event.source == source)
        account.use("Events", counted(names), f"from {source}")
    return epochs, channels


def _open_runs(subject: Subject, request: Request, account: Account) -> list[Run]:
    """Open the recordings and read their events, in the order of the runs."""
    raws = {}
    for path in subject.files:
        try:
            raws[path] = open_raw(path)
        except ValueError as error:  # an empty room is often left without MaxFilter
            if (
                not (NOISE_NAME.search(path.name) and "MaxFilter" in str(error))
                or len(subject.files) == 1
            ):
                raise
            account.leave_out("Files", [path.name], EMPTY_ROOM)
    infos = {path: raw.info for path, raw in raws.items()}
    order = in_recorded_order(infos, matters=bool(request.metadata))
    tables = _events_tables(subject, list(request.events_table), order)
    runs = []
    for path in order:
        raw, table = raws[path], tables.get(path)
        describe_channels(raw, path, account)
        if not tables and not request.stim_channel and request.stim_mask is None:
            table = find_table(path, "events")
        account.use("Tables", [table.name] if table else [])
        with reading(path):
            if must_be_read_whole(raw):
                read_whole(raw)
        run = Run(path, raw)
        run.events = sorted(read_events(run, table, request), key=lambda e: e.sample)
        has_cuts = any(event.gap == CUT and event.sample for event in run.events)
        run.stored = stored_length(path, raw, has_cuts)
        runs.append(run)
    runs = without_empty_rooms(runs, account)
    for index, run in enumerate(runs):
        run.events = [event._replace(run=index) for event in run.events]
    return runs


def _events_tables(
    subject: Subject, patterns: list[str], order: list[Path]
) -> dict[Path, Path]:
    """Give each run its table of --events-table: that of its name, or else in turn."""
    files, per_run = subject.files, len(patterns) == 1 and "{run}" in patterns[0]
    if len(patterns) != len(files):  # an empty room needs no table
        files = [
            run
            for run in files
            if not NOISE_NAME.search(run.name)
            or (per_run and subject.fill_in(patterns[0], run).exists())
        ]
    if per_run or not patterns:
        return {run: subject.fill_in(patterns[0], run) for run in files if patterns}
    if len(patterns) != len(files):
        raise ValueError(
            f"--events-table names {len(patterns)} for {len(files)} runs. Give a table "
            "for each run, in their order, or use {run} in its name."
        )
    by_stem = {stem(Path(pattern)): pattern for pattern in patterns}
    if sorted(by_stem) == sorted(map(stem, files)):
        return {run: subject.fill_in(by_stem[stem(run)], run) for run in files}
    # The two lists are paired as they were typed, unless a shell put 10 before 2.
    by_name = sorted(files, key=by_number)
    numbered = len({re.sub(r"\d+", "", name) for name in patterns}) < len(patterns)
    if numbered and is_sorted(files) and is_sorted(patterns):
        files, patterns = by_name, sorted(patterns, key=by_number)
    tables = dict(zip(files, map(subject.fill_in, patterns, files), strict=True))
    if is_sorted(files) and [run for run in order if run in files] != by_name:
        pairs = [f"{table.name} for {run.name}" for run, table in tables.items()]
        warn(
            "The runs were recorded in another order than that of their names. The "
            f"tables are taken as {name_list(pairs, 30)}. To be sure, use {{run}}."
        )
    return tables


def _read_epochs_files(
    subject: Subject, request: Request, sensors: list[str] | None, account: Account
) -> tuple[mne.BaseEpochs, Channels]:
    """Join the files, and keep the wanted conditions."""
    for option in ("windows", "events_table", "stim_channel", "stim_mask"):
        if getattr(request, option):
            raise ValueError(
                f"--{option.replace('_', '-')} is for raw recordings, and "
                f"{subject.files[0].name} holds Epochs. Leave it out. --metadata adds "
                "a table to Epochs."
            )
    parts = {path: open_epochs(path) for path in subject.files}
    infos = {path: part.info for path, part in parts.items()}
    order = in_recorded_order(infos, matters=bool(request.metadata))
    parts = {path: parts[path] for path in order}
    codes = event_codes(sorted(n for part in parts.values() for n in part.event_id))
    for path, part in parts.items():
        if not len(part):
            raise ValueError(f"No epoch is left in {path.name}. Reject fewer.")
        describe_channels(part, path, account)
        dropped = (log[0] for log in part.drop_log if log and log[0] != "IGNORED")
        account.leave_out("Epochs", counted(dropped), f"dropped before {path.name}")
        if len(parts) > 1:  # each file numbers its conditions in its own way
            _recode(part, epoch_conditions(part), codes)
    epochs, channels = _join_runs(parts, request, sensors, account)
    if request.metadata:
        _add_metadata(epochs, subject.fill_in(request.metadata), request)
    epochs = _select(epochs, request, account)
    account.use("Events", counted(epoch_conditions(epochs)))
    return epochs, channels


def _recode(epochs: mne.BaseEpochs, names: list[str], codes: dict[str, int]) -> None:
    epochs.events[:, 2] = [codes[name] for name in names]
    epochs.event_id = codes


def _add_metadata(epochs: mne.BaseEpochs, path: Path, request: Request) -> None:
    """Add a row per epoch, or per event as they were before any was dropped."""
    before = [k for k, log in enumerate(epochs.drop_log) if "IGNORED" not in log]
    table = read_metadata(path, request, [len(epochs), len(before)], "epochs")
    if len(table) != len(epochs):
        table = table.set_axis(before).loc[epochs.selection].reset_index(drop=True)
    if epochs.metadata is not None:
        existing = epochs.metadata.drop(columns=table.columns, errors="ignore")
        table = pd.concat([existing.reset_index(drop=True), table], axis=1)
    epochs.metadata = table


def _select(
    epochs: mne.BaseEpochs, request: Request, account: Account
) -> mne.BaseEpochs:
    """Keep the trials that --events names, as the conditions of --event-column."""
    in_file = epoch_conditions(epochs)
    names: list[str | None] = list(in_file)
    if request.event_column:
        names = condition_names(epochs.metadata, request.event_column, account)
    events = [
        Event(k, name, "", (old, str(epochs.event_id[old])))
        for k, (name, old) in enumerate(zip(names, in_file, strict=True))
        if name
    ]
    tests = [matcher(word, events, tags_first=True) for word in request.events]
    wanted = [e for e in events if not tests or any(test(e) for test in tests)]
    positions = {event.sample for event in wanted}
    unwanted = (event.name for event in events if event.sample not in positions)
    account.leave_out("Events", counted(unwanted), "not in --events")
    if len(wanted) < len(epochs):
        epochs = epochs[sorted(positions)]
    if request.event_column:
        chosen = [event.name for event in wanted]
        _recode(epochs, chosen, event_codes(sorted(chosen)))
    return epochs
