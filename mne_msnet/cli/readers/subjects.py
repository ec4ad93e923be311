"""Group the paths on the command line into fits, each with its runs."""

import os
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...utils.checks import name_list
from . import bids
from .formats import (
    UNKNOWN_FORMAT,
    is_epochs_file,
    is_folder,
    why_no_recording,
    without_repeats,
)
from .request import Filters, Subject, by_number, stem
from .runs import EMPTY_ROOM
from .sidecars import find_table

_NOT_SELECTED = "not selected"
# Text and pictures, which nobody takes for a recording.
_DOCUMENTS = re.compile(r".*\.(tsv|csv|json|md|html|png|jpg|pdf)(\.gz)?|[A-Z]+")
# BIDS' files without a subject, and any file that is plainly called an empty room.
_NO_SUBJECT = re.compile(r"empty[-_ ]?room|acq-(calibration|crosstalk)_meg", re.I)


def find_subjects(
    paths: Sequence[Path], *, each: bool = False, filters: Filters | None = None
) -> list[Subject]:
    """Group paths into subjects, and give each a name of its own."""
    filters = filters or {}
    paths = without_repeats([Path(os.path.abspath(path)) for path in paths])
    named = [path for path in paths if not is_folder(path)]
    wanted = _filtered(named, filters) if named else []
    paths = [path for path in paths if path in wanted or path not in named]
    is_subject = [each or is_folder(path) or is_epochs_file(path) for path in paths]
    if not any(is_subject):
        return _named_runs(paths)
    if not all(is_subject):
        raise ValueError(
            f"{paths[is_subject.index(False)]} is no Epochs file or folder, as "
            "others are. Check the path, or add --each to take every file as a subject."
        )
    names = [path.name if is_folder(path) else stem(path) for path in paths]
    if len(set(names)) < len(names):
        top = os.path.commonpath(paths)
        names = ["_".join(path.relative_to(top).parts) for path in paths]
    subjects = []
    for name, path in zip(names, paths, strict=True):
        if not is_folder(path):
            subjects.append(Subject(name=name, files=[path]))
            continue
        try:
            subjects += _in_folder(name, path, filters)
        except ValueError as error:
            subjects.append(Subject(name=name, files=[path], problem=str(error)))
    names = [subject.name for subject in subjects]
    if repeated := sorted({name for name in names if names.count(name) > 1}):
        raise ValueError(
            f"More than one of the paths holds {name_list(repeated)}. Name it once, or "
            "give each data set its own --out."
        )
    return subjects


def _filtered(files: list[Path], filters: Filters) -> list[Path]:
    """Return the files that the BIDS filters select, which must be at least one."""
    if kept := [f for f in files if bids.passes(bids.entities_of(f), filters)]:
        return kept
    asked = " and ".join(f"--{key} {' '.join(filters[key])}" for key in filters)
    offers = [
        f"the {key}s are "
        + name_list(sorted({bids.entities_of(f).get(key, "none") for f in files}), 30)
        for key in filters
    ]
    raise ValueError(f"No recording has {asked}: {'; '.join(offers)}.")


def _named_runs(files: list[Path]) -> list[Subject]:
    """Take raw files as one subject's runs, unless their names say otherwise."""
    owners = _grouped(files, lambda path: bids.entities_of(path).get("subject"))
    if len(owners) == 1 or None in owners:
        return [Subject(name=stem(files[0]), files=files)]
    return [Subject(name=f"sub-{label}", files=runs) for label, runs in owners.items()]


def _grouped(files: list[Path], key: Callable[[Path], Any]) -> dict[Any, list[Path]]:
    groups: dict[Any, list[Path]] = {}
    for path in files:
        groups.setdefault(key(path), []).append(path)
    return groups


def _in_folder(name: str, folder: Path, filters: Filters) -> list[Subject]:
    """Return the fits of a folder: one, or several if it holds BIDS recordings."""
    files, left_out = _list_recordings([folder], filters)
    described = (folder / "dataset_description.json").exists()
    root = bids.is_root(folder) and (described or not files)
    if nested := root or not files:
        folders = [folder, *bids.inner_folders(folder)]
        files, left_out = _list_recordings(folders, filters)
        for path in files:
            if not (bids.suffix_of(path) and path.parent.name in bids.DATATYPES):
                left_out[path] = "not named or placed as BIDS has it; name the file"
        files = [path for path in files if path not in left_out]
    if root:  # its other folders, such as code and derivatives, need no mention
        for path in filter(is_folder, folder.iterdir()):
            left_out.pop(path, None)
    if not files:
        contents = [f"{path.name} ({why})" for path, why in left_out.items()]
        raise ValueError(
            f"{folder} holds no raw recording. Name the files themselves. It has: "
            f"{name_list(contents, 4) or 'nothing'}."
        )
    wanted = _filtered(files, filters)
    left_out |= {path: _NOT_SELECTED for path in files if path not in wanted}
    if not nested and any(bids.suffix_of(path) in (None, "raw") for path in wanted):
        return [_plain_folder(name, folder, wanted, left_out)]
    subjects = _bids_subjects(wanted, left_out, root)
    if len(subjects) == 1 and not root:
        placeholders = subjects[0].placeholders | ({} if nested else {"subject": name})
        return [replace(subjects[0], name=name, placeholders=placeholders)]
    return subjects


def _plain_folder(
    name: str, folder: Path, files: list[Path], left_out: dict[Path, str]
) -> Subject:
    """Return the fit of a folder outside BIDS: its raw files, or its Epochs file."""
    epochs = [path for path in files if is_epochs_file(path)]
    runs = [path for path in files if path not in epochs]
    if runs:
        left_out |= dict.fromkeys(epochs, "the folder's raw recordings are used")
    elif len(epochs) > 1:
        raise ValueError(
            f"{folder} holds several Epochs files. Name those that are subjects, from "
            f"{name_list([path.name for path in epochs], 30)}."
        )
    for key in ("subject", "task"):
        # A run of the task "noise" may be an empty room, which reading it will tell.
        labels = {bids.entities_of(path).get(key, "") for path in runs} - {"", "noise"}
        if len(labels) > 1:
            raise ValueError(
                f"{folder} holds recordings of more than one {key}. Name the files, or "
                f"choose with --{key} from {name_list(sorted(labels), 30)}."
            )
    return Subject(name=name, files=runs or epochs, left_out=left_out)


def _bids_subjects(
    files: list[Path], left_out: dict[Path, str], root: bool
) -> list[Subject]:
    """Make a fit of the runs of each subject, session, task and datatype."""
    fits = _grouped(files, lambda p: ("_".join(bids.fit_labels(p).values()), p.parent))
    names, folders = zip(*fits, strict=True)
    # What lies in a folder that has no fit is listed with every fit.
    strays = {
        path: why
        for path, why in left_out.items()
        if path.parent not in folders and why != _NOT_SELECTED
    }
    subjects = []
    for (name, folder), runs in fits.items():
        labels = bids.fit_labels(runs[0])
        parents = [labels[key] for key in ("subject", "session") if key in labels]
        used, problem = _one_version(runs)
        reasons = {path: why for path, why in left_out.items() if path.parent == folder}
        reasons |= {p: "another version is used" for p in runs if p not in used}
        subject = Subject(
            name=name if names.count(name) == 1 else f"{name}_desc-{folder.name}",
            files=used,
            placeholders=labels,
            derivative=Path(*parents, folder.name) if root else None,
            left_out=reasons | strays,
            problem=problem,
        )
        subjects.append(subject)
    return subjects


def _one_version(files: list[Path]) -> tuple[list[Path], str | None]:
    """Return the files of one stage of processing, and the problem if there is one.

    Original recordings are preferred to Epochs, and Epochs to derived raw files. Of the
    stages of mne-bids-pipeline, the last one is used, which is called "clean".
    """
    for suffixes in (bids.DATATYPES, ["epo"]):
        files = [path for path in files if bids.suffix_of(path) in suffixes] or files
    versions = _grouped(files, _version)
    if len(versions) == 1:
        return files, None
    if ("clean", "none") in versions and bids.suffix_of(files[0]) in ("epo", "raw"):
        return versions["clean", "none"], None
    stages = name_list(sorted({stage for stage, _ in versions}))
    return files, (
        f"There are several versions of {files[0].name}. Name the files, or choose "
        f"--processing from {stages}."
    )


def _version(path: Path) -> tuple[str, str]:
    entities = bids.entities_of(path)
    return entities.get("processing", "none"), entities.get("description", "none")


def _list_recordings(
    folders: list[Path], filters: Filters
) -> tuple[list[Path], dict[Path, str]]:
    """Return the recordings in some folders, and why each other entry is left out."""
    reasons = {
        path: why_no_recording(path)
        for path in sorted((p for f in folders for p in f.iterdir()), key=by_number)
        if not (path.name.startswith(".") or path in folders)
        if path.is_dir() or not _DOCUMENTS.fullmatch(path.name)
    }
    files = [path for path in reasons if not reasons[path]]
    single = without_repeats(files)
    for path in files:
        # In BIDS, the task of an empty room is "noise".
        is_noise = "_task-noise_" in path.name and bids.suffix_of(path) == "meg"
        if path not in single:
            reasons[path] = "a later part of a split file, or a link to another"
        elif _NO_SUBJECT.search(path.name) or (
            is_noise and "task" not in filters and not find_table(path, "events")
        ):
            reasons[path] = EMPTY_ROOM
    # Such files as BrainVision's .eeg and .vmrk belong to the recording of their name.
    owners = {*files, *(path.with_suffix("") for path in files)}
    return [path for path in files if not reasons[path]], {
        path: why
        for path, why in reasons.items()
        if why and not (why == UNKNOWN_FORMAT and path.with_suffix("") in owners)
    }
