"""From one subject's raw recordings or Epochs files to the Epochs that are fitted."""

import re
from collections.abc import Sequence
from pathlib import Path

import mne
import numpy as np
import pandas as pd

from ...utils.checks import check_memory, name_list
from ...utils.log import warn
from ...utils.reading import reading
from ...utils.table_cells import letters
from .account import Account, counted
from .channels import choose_channels, drop_references, without_dots
from .conditions import (
    condition_names,
    epoch_conditions,
    event_codes,
    matcher,
    need_column,
    read_metadata,
)
from .epoching import Run, clear_trials, sample_span
from .events import CUT, Event, read_marks
from .formats import is_epochs_file, open_epochs, open_raw, pass_band, ready_to_cut
from .request import Request, Subject, by_number
from .rois import read_operator, to_rois
from .runs import check_alike, join, measure_shift, refuse_copies, shift_and_project
from .sidecars import describe_channels, find_table, stored_length
from .trials import choose_trials


def load(
    subject: Subject, request: Request
) -> tuple[dict[str, mne.BaseEpochs], Account]:
    """Read a subject's nodes for each band, and account for what is left out.

    The bands share one object, unless each has its own ROI filters.
    """
    if subject.problem:
        raise ValueError(subject.problem)
    account = Account()
    for name, reason in subject.left_out.items():
        account.leave_out("Files", [name], reason)
    operator = read_operator(subject, request, account) if request.inverse else None
    read = read_epochs_files if is_epochs_file(subject.files[0]) else read_raw_runs
    epochs = read(subject, request, operator.sensors if operator else None, account)
    if request.metadata:
        account.use("Tables", [subject.fill_in(request.metadata).name])
    _warn_of_typos(sorted(set(epoch_conditions(epochs))))
    if request.align:
        _check_times(need_column(epochs.metadata, request.align, "--align"), epochs)
    if not operator:
        drop_references(epochs, request, account)
    account.use("Channels", (epochs if operator else without_dots(epochs)).ch_names)
    if operator:
        return to_rois(epochs, operator, request, account), account
    return dict.fromkeys(request.bands, epochs), account


def _warn_of_typos(names: list[str]) -> None:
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
    if len(words := column[times.isna() & column.notna()]):
        raise ValueError(
            f"--align {column.name!r} holds {words.iloc[0]!r}, which is no number, or "
            "could be read in two ways. Write seconds, such as 0.45, or n/a."
        )
    if not times.count() or not epochs.tmin <= np.nanmedian(times) <= epochs.tmax:
        raise ValueError(
            f"--align {column.name!r} is empty, or lies mostly outside the epochs "
            f"({epochs.tmin:.2f} to {epochs.tmax:.2f} s). Give seconds from the event."
        )


def read_raw_runs(
    subject: Subject, request: Request, sensors: list[str] | None, account: Account
) -> mne.BaseEpochs:
    """Cut the runs around their events, and keep the nodes or an operator's sensors."""
    runs = _open(subject, request, account)
    metadata = subject.fill_in(request.metadata) if request.metadata else None
    trials, order = choose_trials(runs, request, metadata, account)
    reason = "it has none of the events"
    if order[:1] == ["window"]:
        reason = "it is shorter than a window with its padding"
    for run, own in zip(runs, trials, strict=True):
        if not own and any(trials):
            account.leave_out("Files", [run.path.name], reason)
            warn(f"{run.path.name} is left out, since {reason}.")
    trials, request = clear_trials(runs, trials, request, account)
    used = [(run, own) for run, own in zip(runs, trials, strict=True) if own]

    infos = {run.path: run.raw.info for run, _ in used}
    names, bads = choose_channels(list(infos.values()), request, sensors, account)
    check_alike(infos, names)
    for path, info in infos.items():
        picks = [info["ch_names"].index(name) for name in names]
        request.check(_with_pass_band(path, mne.pick_info(info, picks)))
    for band in request.bands.values():
        refuse_copies({run.path: run.raw for run, _ in used}, names, band)
    kept = [event for _, own in used for event in own]
    present = {event.name for event in kept}
    codes = {name: code for name, code in event_codes(order).items() if name in present}
    parts = {}
    for run, own in used:
        # Dropped, not just marked, since a projector would spread their NaN.
        run.raw.drop_channels(list(set(bads) - set(names)), on_missing="ignore")
        run.raw.info["bads"] = [name for name in names if name in bads]
        parts[run.path] = _cut(run, own, codes, request)
    shift = None if request.keep_delays else measure_shift(parts)
    for path, part in parts.items():
        with reading(path):
            # All channels are read, since a projector needs those that are not picked.
            shift_and_project(part, shift).pick(names).set_annotations(None)
        part.info = _with_pass_band(path, part.info)
    epochs = join(parts)
    if any(event.columns for event in kept):
        table = pd.DataFrame([event.columns for event in kept])
        files = [run.path.name for run, own in used for _ in own]
        epochs.metadata = table if "file" in table else table.assign(file=files)
    account.use("Files", [path.name for path in parts])
    for source in dict.fromkeys(event.source for event in kept):
        from_it = (event.name for event in kept if event.source == source)
        account.use("Events", counted(from_it), f"from {source}")
    return epochs


def _open(subject: Subject, request: Request, account: Account) -> list[Run]:
    patterns = list(request.events_table)
    if len(patterns) == 1 and "{run}" in patterns[0]:
        patterns *= len(subject.files)
    if patterns and len(patterns) != len(subject.files):
        raise ValueError(
            f"--events-table names {len(patterns)} for {len(subject.files)} runs. Give "
            "a table for each run, in their order, or use {run} in its name."
        )
    order, tables = _unglobbed(subject.files), _unglobbed(patterns)
    if tables == sorted(tables):  # with no order of its own, a table goes with its run
        tables = order
    runs = []
    for k, path in enumerate(subject.files[k] for k in order):
        raw, table = open_raw(path), None
        describe_channels(raw, path, account)
        if patterns:
            table = subject.fill_in(patterns[tables[k]], path)
        elif not request.stim_channel and request.stim_mask is None:
            table = find_table(path, "events")
        account.use("Tables", [table.name] if table else [])
        raw = ready_to_cut(raw, path)
        marks = read_marks(raw, path, table, request)
        has_cuts = any(event.gap == CUT and event.sample for event in marks.events)
        runs.append(Run(path, raw, marks, stored_length(path, raw, has_cuts)))
    return runs


def _unglobbed(paths: Sequence[Path | str]) -> list[int]:
    """Return the order as it is given, unless a shell has put run 10 before run 2."""
    names, order = list(map(str, paths)), list(range(len(paths)))
    bare = [re.sub(r"[\W_]", "", name) for name in names]  # as most locales compare
    if names == sorted(names) or bare == sorted(bare):
        order.sort(key=lambda k: by_number(names[k]))
    return order


def _cut(
    run: Run,
    trials: list[Event],
    codes: dict[str, int],
    request: Request,
) -> mne.Epochs:
    """Return epochs that are neither loaded nor projected."""
    raw = run.raw
    before, after = sample_span(request, raw.info["sfreq"])
    size = 16.0 * len(trials) * raw.info["nchan"] * (after - before)
    check_memory(
        size, f"Cutting {run.path.name}", "Resample it, or use fewer --events."
    )
    events = [(raw.first_samp + trial.sample, 0, codes[trial.name]) for trial in trials]
    with reading(run.path):
        return mne.Epochs(
            raw,
            np.array(events),
            codes,
            before / raw.info["sfreq"],
            after / raw.info["sfreq"],
            baseline=None,
            proj=False,
            on_missing="ignore",
            reject_by_annotation=False,
        )


def _with_pass_band(path: Path, info: mne.Info) -> mne.Info:
    with reading(path):
        highpass, lowpass = pass_band(path, info)
    return mne.Info(info, highpass=highpass, lowpass=lowpass)


def read_epochs_files(
    subject: Subject, request: Request, sensors: list[str] | None, account: Account
) -> mne.BaseEpochs:
    """Read the wanted conditions, and keep the nodes or an operator's sensors."""
    for_raw = ("windows", "events_table", "stim_channel", "stim_mask")
    for option in (name for name in for_raw if getattr(request, name)):
        raise ValueError(
            f"--{option.replace('_', '-')} is for raw recordings, and "
            f"{subject.files[0].name} holds Epochs. Leave it out. --metadata adds a "
            "table to Epochs."
        )
    parts = {path: open_epochs(path) for path in subject.files}
    for path, part in parts.items():
        if not len(part):
            raise ValueError(f"No epoch is left in {path.name}. Reject fewer.")
        describe_channels(part, path, account)
        dropped = (log[0] for log in part.drop_log if log and log[0] != "IGNORED")
        account.leave_out("Epochs", counted(dropped), f"dropped before {path.name}")
    infos = {path: part.info for path, part in parts.items()}
    names, bads = choose_channels(list(infos.values()), request, sensors, account)
    check_alike(infos, names)
    for info in infos.values():
        request.check(info)
    shift = None if request.keep_delays else measure_shift(parts)
    for part in parts.values():
        shift_and_project(part, shift)
        part.pick(names).info["bads"] = [name for name in names if name in bads]
    if len(parts) > 1:  # each file numbers its conditions in its own way
        codes = event_codes(sorted(n for p in parts.values() for n in p.event_id))
        for part in parts.values():
            _recode(part, epoch_conditions(part), codes)
    epochs = join(parts)
    if request.metadata:
        _add_metadata(epochs, subject.fill_in(request.metadata), request)
    epochs = _select(epochs, request, account)
    account.use("Files", [path.name for path in parts])
    account.use("Events", counted(epoch_conditions(epochs)))
    return epochs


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
        own = epochs.metadata.drop(columns=table.columns, errors="ignore")
        table = pd.concat([own.reset_index(drop=True), table], axis=1)
    epochs.metadata = table


def _select(
    epochs: mne.BaseEpochs, request: Request, account: Account
) -> mne.BaseEpochs:
    """Keep the trials that --events names, as the conditions of --event-column."""
    own = epoch_conditions(epochs)
    names: list[str | None] = list(own)
    if request.event_column:
        names = condition_names(epochs.metadata, request.event_column, account)
    events = [
        Event(k, name, "", (old, str(epochs.event_id[old])))
        for k, (name, old) in enumerate(zip(names, own, strict=True))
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
