"""From a subject's Epochs files to the wanted trials."""

from pathlib import Path

import mne
import pandas as pd

from .account import Account, counted
from .channels import choose_channels
from .conditions import condition_of_each, event_codes, matcher
from .events import Event
from .formats import open_epochs
from .join import check_alike, join
from .metadata import condition_names, read_metadata
from .request import Request, Subject
from .sensors import measure_shift, shift_and_project
from .sidecars import describe_channels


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
            _recode(part, condition_of_each(part), codes)
    epochs = join(parts)
    if request.metadata:
        _add_metadata(epochs, subject.own(request.metadata), request)
    epochs = _select(epochs, request, account)
    account.use("Files", [path.name for path in parts])
    account.use("Events", counted(condition_of_each(epochs)))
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
    own = condition_of_each(epochs)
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
