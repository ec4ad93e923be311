"""What a folder holds: its recordings, and why anything else in it is none."""

import re
from collections.abc import Iterable
from pathlib import Path

from ...utils.read_table import read_table
from . import bids
from .formats import is_epochs_file, once_each, open_raw, why_no_recording
from .request import Filters, by_number
from .sidecars import find_table

# Text and pictures, which nobody takes for a recording.
_PAPERS = re.compile(r".*\.(tsv|csv|json|md|html|png|jpg|pdf)(\.gz)?|[A-Z]+")
# The parts that a recording's reader finds by itself, beside the file that is named.
_PARTS = (".eeg", ".vmrk", ".amrk", ".dat", ".fdt", ".dpa", ".dpo", ".cef", ".ceo")
_EMPTY_ROOM = re.compile(r"empty[-_ ]?room|acq-(calibration|crosstalk)_meg", re.I)
_PERHAPS_EMPTY = re.compile(r"(^|_)erm[_.]|task-noise_", re.I)


def survey(
    folders: Iterable[Path], filters: Filters
) -> tuple[list[Path], dict[Path, str]]:
    """Return the recordings in their numbers' order, and the reason for all else."""
    folders = list(folders)
    entries = [
        path
        for path in sorted((p for f in folders for p in f.iterdir()), key=by_number)
        if not (path.name.startswith(".") or path in folders)
        if path.is_dir() or not _PAPERS.fullmatch(path.name)
    ]
    reasons = {path: why_no_recording(path) for path in entries}
    files = [path for path in entries if not reasons[path]]
    owners = {path.with_suffix("") for path in files} | set(files)
    for path in entries:
        if path.suffix.lower() in _PARTS and path.with_suffix("") in owners:
            del reasons[path]
    single = once_each(files)
    for path in files:
        if path not in single:
            reasons[path] = "a later part of a split file, or a link to another"
        elif _has_no_head(path, filters):
            reasons[path] = "no head is in the scanner"
    used = [path for path in files if not reasons[path]]
    return used, {path: why for path, why in reasons.items() if why}


def _has_no_head(path: Path, filters: Filters) -> bool:
    """Tell an empty room from a task that is called noise, or someone called ERM."""
    if _EMPTY_ROOM.search(path.name):
        return True
    if not _PERHAPS_EMPTY.search(path.name) or is_epochs_file(path):
        return False
    if "task" in filters and bids.passes(bids.entities_of(path), filters):
        return False
    try:
        raw, table = open_raw(path), find_table(path, "events")
        marks = [x for x in raw.annotations.description if x[:3].lower() != "bad"]
        return (
            "meg" in raw and max(len(marks), len(read_table(table)) if table else 0) < 2
        )
    except (ValueError, OSError):  # an empty room is often left without MaxFilter
        return path.name.lower().endswith((".fif", ".ds"))
