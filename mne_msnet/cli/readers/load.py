"""From one subject's raw recordings or Epochs files to the Epochs that are fitted.

The result is what a user would have in Python after ``mne.Epochs`` or
``mne.read_epochs``, with the projectors applied. The checks and corrections are left to
``label_epochs`` and the fit, so that the command line gives what they give.
"""

from pathlib import Path
from typing import NamedTuple

import mne
import numpy as np
import pandas as pd

from ...artifacts.align_channels import align_all_sensors
from .account import Account, counted
from .channels import choose_channels, remove_dots, without_references
from .conditions import (
    as_events,
    event_codes,
    keep_named,
    named_by_column,
    need_column,
    read_metadata,
    warn_of_typos,
)
from .epoching import cut_runs
from .formats import is_epochs_file, open_epochs, person_of
from .request import Request, Subject
from .rois import read_operator, to_rois
from .runs import in_recorded_order, join_runs, open_runs, refuse_copies
from .sidecars import describe_channels
from .trials import choose_trials


class Loaded(NamedTuple):
    """A subject's Epochs, and what else was read.

    There is one Epochs object, or one for each band if each has its own ROI filters.
    Beside the ``nodes``, Epochs of sensors hold the ECG. ``person`` is the header's
    subject.
    """

    epochs: list[mne.BaseEpochs]
    nodes: list[str]
    person: str
    account: Account


def load(subject: Subject, request: Request) -> Loaded:
    """Read a subject's files, and account for what is left out."""
    if subject.problem:
        raise ValueError(subject.problem)
    account = Account()
    for path, reason in subject.left_out.items():
        account.leave_out("Files", [path.name], reason)
    operator = read_operator(subject, request, account) if request.inverse else None
    metadata = subject.fill_in(request.metadata) if request.metadata else None
    account.use("Tables", [metadata.name] if metadata else [])

    if is_epochs_file(subject.files[0]):
        runs, parts = [], _open_epochs_files(subject.files, request, account)
    else:
        runs = open_runs(subject, request, account)
        trials = choose_trials(runs, request, metadata, account)
        parts = cut_runs(runs, trials, request, account)
    account.use("Files", [path.name for path in parts])
    infos = {path: part.info for path, part in parts.items()}
    channels = choose_channels(infos, request, operator and operator.sensors, account)
    epochs = join_runs(parts, channels)
    for band in request.bands.values():
        refuse_copies([run for run in runs if run.path in parts], channels.used, band)
    if not runs:
        epochs = _choose_epochs(epochs, request, metadata, account)
    warn_of_typos(epochs)
    if request.align:
        _check_times(need_column(epochs.metadata, request.align, "--align"), epochs)

    person = person_of(epochs.info)
    if operator:
        account.use("Channels", epochs.ch_names)
        rois = to_rois(epochs, operator, request, account)
        return Loaded(rois, rois[0].ch_names, person, account)
    nodes = without_references(epochs, channels.used, request, account)
    epochs.drop_channels([name for name in channels.used if name not in nodes])
    nodes, ecg = remove_dots(epochs, nodes, channels.ecg)
    if not request.keep_delays:
        epochs = align_all_sensors(epochs, nodes)
    account.use("Channels", nodes)
    return Loaded([epochs.pick(nodes + ecg)], nodes, person, account)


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


def _open_epochs_files(
    paths: list[Path], request: Request, account: Account
) -> dict[Path, mne.BaseEpochs]:
    """Read the files in the order of their runs, with one code for each condition."""
    for option in ("windows", "events_table", "stim_channel", "stim_mask"):
        if getattr(request, option):
            raise ValueError(
                f"--{option.replace('_', '-')} is for raw recordings, and "
                f"{paths[0].name} holds Epochs. Leave it out, or use --metadata."
            )
    parts = in_recorded_order({path: open_epochs(path) for path in paths}, request)
    codes = event_codes(sorted(n for part in parts.values() for n in part.event_id))
    for path, part in parts.items():
        if not len(part):
            raise ValueError(f"No epoch is left in {path.name}. Reject fewer.")
        describe_channels(part, path, account)
        dropped = (log[0] for log in part.drop_log if log and log[0] != "IGNORED")
        account.leave_out("Epochs", counted(dropped), f"dropped before {path.name}")
        if len(parts) > 1:  # each file numbers its conditions in its own way
            _recode(part, [event.name for event in as_events(part)], codes)
    return parts


def _choose_epochs(
    epochs: mne.BaseEpochs, request: Request, metadata: Path | None, account: Account
) -> mne.BaseEpochs:
    """Keep the trials that --events names, as the conditions of --event-column."""
    if metadata:
        _add_metadata(epochs, metadata, request)
    trials = as_events(epochs)
    if request.event_column:
        trials = named_by_column(trials, epochs.metadata, request.event_column, account)
    if request.events:
        trials = keep_named(trials, request.events, account, tags_first=True)
    if len(trials) < len(epochs):
        epochs = epochs[[trial.sample for trial in trials]]
    names = [trial.name for trial in trials]
    if request.event_column:
        _recode(epochs, names, event_codes(sorted(names)))
    account.use("Events", counted(names))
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
        existing = epochs.metadata.drop(columns=table.columns, errors="ignore")
        table = pd.concat([existing.reset_index(drop=True), table], axis=1)
    epochs.metadata = table
