"""From a subject's raw recordings to padded Epochs."""

import re
from collections.abc import Sequence
from pathlib import Path

import mne
import numpy as np
import pandas as pd

from ...utils.checks import check_memory
from ...utils.log import warn
from ...utils.reading import reading
from .account import Account, counted
from .channels import choose_channels
from .conditions import event_codes
from .copies import refuse_copies
from .events import CUT, Event, read_marks
from .formats import open_raw, pass_band, ready_to_cut
from .join import check_alike, join
from .request import Request, Subject, by_number
from .sensors import measure_shift, shift_and_project
from .sidecars import describe_channels, find_table, stored_length
from .spans import Run, clear_trials, sample_span
from .trials import choose_trials


def read_raw_runs(
    subject: Subject, request: Request, sensors: list[str] | None, account: Account
) -> mne.BaseEpochs:
    """Cut the runs around their events, and keep the nodes or an operator's sensors."""
    runs = _open(subject, request, account)
    metadata = subject.own(request.metadata) if request.metadata else None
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
            table = subject.own(patterns[tables[k]], path)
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
