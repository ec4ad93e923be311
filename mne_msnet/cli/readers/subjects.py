"""From the paths that were named to the files of each fit."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ...utils.checks import name_list
from . import bids
from .folders import survey
from .formats import is_epochs_file, is_folder, once_each
from .request import Filters, Subject, stem

# Files that differ in one of these entities are never runs of one fit.
_APART = {"subject": "sub", "session": "ses", "task": "task", "acquisition": "acq"}
_NOT_SELECTED = "not selected"


def find_subjects(
    paths: Sequence[Path], *, each: bool = False, filters: Filters | None = None
) -> list[Subject]:
    """Group paths into subjects, and give each a name of its own."""
    filters = filters or {}
    paths = once_each([Path(os.path.abspath(path)) for path in paths])
    named = [path for path in paths if not is_folder(path)]
    wanted = _filtered(named, filters) if named else []
    paths = [path for path in paths if path in wanted or path not in named]
    alone = [each or is_folder(path) or is_epochs_file(path) for path in paths]
    if not any(alone):
        return _named_runs(paths)
    if not all(alone):
        raise ValueError(
            f"{paths[alone.index(False)]} is no Epochs file or folder, as others are. "
            "Check the path, or add --each to take every file as a subject."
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
    if twice := sorted({name for name in names if names.count(name) > 1}):
        raise ValueError(
            f"More than one of the paths holds {name_list(twice)}. Name it once, or "
            "give each data set its own --out."
        )
    return subjects


def _filtered(files: list[Path], filters: Filters) -> list[Path]:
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
    owners: dict[str | None, list[Path]] = {}
    for path in files:
        owners.setdefault(bids.entities_of(path).get("subject"), []).append(path)
    if len(owners) == 1 or None in owners:
        return [Subject(name=stem(files[0]), files=files)]
    return [Subject(name=f"sub-{label}", files=own) for label, own in owners.items()]


def _in_folder(name: str, folder: Path, filters: Filters) -> list[Subject]:
    files, left_out = survey([folder], filters)
    root = bids.is_root(folder)
    nested = not files or (root and (folder / "dataset_description.json").exists())
    root &= nested
    if nested:
        files, left_out = survey([folder, *bids.inner_folders(folder)], filters)
        for path in files:
            if not (bids.suffix_of(path) and path.parent.name in bids.DATATYPES):
                left_out[path] = "not named or placed as BIDS has it; name the file"
        files = [path for path in files if path not in left_out]
        # Such as code and derivatives.
        left_out = {
            p: why
            for p, why in left_out.items()
            if p.parent != folder or not (root and is_folder(p))
        }
    if not files:
        seen = [f"{path.name} ({why})" for path, why in left_out.items()]
        others = f" It has {name_list(seen, 4)}." if seen else ""
        raise ValueError(
            f"{folder} holds no raw recording.{others} Name the files themselves."
        )
    wanted = _filtered(files, filters)
    left_out |= {path: _NOT_SELECTED for path in files if path not in wanted}
    if not nested and any(bids.suffix_of(path) in (None, "raw") for path in wanted):
        return [_plain_folder(name, folder, wanted, left_out)]
    subjects = _bids_subjects(wanted, left_out, root)
    if len(subjects) == 1 and not root:
        own = subjects[0].placeholders | ({} if nested else {"subject": name})
        return [replace(subjects[0], name=name, placeholders=own)]
    return subjects


def _plain_folder(
    name: str, folder: Path, files: list[Path], left_out: dict[Path, str]
) -> Subject:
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
        labels = {bids.entities_of(path).get(key, "") for path in runs} - {""}
        if len(labels) > 1:
            raise ValueError(
                f"{folder} holds recordings of more than one {key}. Name the files, or "
                f"choose with --{key} from {name_list(sorted(labels), 30)}."
            )
    reasons = {path.name: reason for path, reason in left_out.items()}
    return Subject(name=name, files=runs or epochs, left_out=reasons)


def _bids_subjects(
    files: list[Path], left_out: dict[Path, str], root: bool
) -> list[Subject]:
    """Make a fit of the runs of each subject, session, task and datatype."""
    groups: dict[tuple[str, Path], list[Path]] = {}
    for path in files:
        found = bids.entities_of(path)
        parts = [f"{tag}-{found[key]}" for key, tag in _APART.items() if key in found]
        groups.setdefault(("_".join(parts), path.parent), []).append(path)
    names = [name for name, _ in groups]
    # What lies in a folder that has no fit goes into the first fit's account.
    folders = {folder for _, folder in groups}
    strays = {
        path.name: why
        for path, why in left_out.items()
        if path.parent not in folders and why != _NOT_SELECTED
    }
    subjects: list[Subject] = []
    for (name, folder), runs in groups.items():
        found = bids.entities_of(runs[0])
        own = {
            key: f"{tag}-{found[key]}" for key, tag in _APART.items() if key in found
        }
        place = [own[key] for key in ("subject", "session") if key in own]
        used, problem = _one_version(runs)
        reasons = {p.name: why for p, why in left_out.items() if p.parent == folder}
        reasons |= {p.name: "another version is used" for p in runs if p not in used}
        subject = Subject(
            name=name if names.count(name) == 1 else f"{name}_desc-{folder.name}",
            files=used,
            placeholders=own,
            derivative=Path(*place, folder.name) if root else None,
            left_out=reasons if subjects else reasons | strays,
            problem=problem,
        )
        subjects.append(subject)
    return subjects


def _one_version(files: list[Path]) -> tuple[list[Path], str | None]:
    """Choose among the stages of processing: mne-bids-pipeline's last is "clean"."""
    for suffixes in (bids.DATATYPES, ["epo"]):  # and derived raw files last
        files = [path for path in files if bids.suffix_of(path) in suffixes] or files
    versions: dict[tuple[str, ...], list[Path]] = {}
    for path in files:
        found = bids.entities_of(path)
        labels = (found.get(key, "none") for key in ("processing", "description"))
        versions.setdefault((*labels, str(bids.suffix_of(path))), []).append(path)
    if len(versions) == 1:
        return files, None
    if clean := versions.get(("clean", "none", "epo")) or versions.get(
        ("clean", "none", "raw")
    ):
        return clean, None
    examples = name_list([own[0].name for own in versions.values()])
    stages = sorted({key[0] for key in versions})
    option = f", or choose --processing from {name_list(stages)}" * (len(stages) > 1)
    return files, f"There are several versions: {examples}. Name the files{option}."
