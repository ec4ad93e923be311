"""The fit command: each subject from files to results, whatever befalls the others."""

import argparse
import os
import re
import sys
from pathlib import Path
from typing import Any, NamedTuple

import joblib
import mne

from .. import __version__
from .._parallel import run_tasks
from ..pipeline import multiscale_connectivity
from . import reading
from .labels import to_rois
from .messages import describe_error, tell, working
from .outputs import Statistics, is_finished, run_statistics, write_results

_RAW_SUFFIXES = (
    *(".fif", ".fif.gz", ".ds", ".con", ".sqd"),
    *(".edf", ".bdf", ".gdf", ".vhdr", ".set", ".cnt", ".mff"),
)
# MNE reads the later parts of a split FIF file along with the first.
_SPLIT_PART = re.compile(r"(raw|meg|eeg|sss)-\d+\.fif|_split-(?!0*1_)\d+_")
_ANALYSIS = ("tmin", "tmax", "fmin", "fmax", "mode", "preset", "lags", "alpha")


class Subject(NamedTuple):
    """The files of one fit."""

    name: str
    files: list[Path]


class Outcome(NamedTuple):
    """What to print about one subject."""

    summary: list[str]
    warnings: list[str]
    error: str | None = None


def run_fit(args: argparse.Namespace) -> int:
    """Fit every subject, and return 1 if any failed."""
    subjects = find_subjects(args.files, args.each)
    many = len(subjects) > 1
    if bool(args.inverse) != bool(args.labels):
        raise ValueError("--inverse and --labels go together. Give both.")
    if many and args.inverse and not re.search("{subject}|{folder}", args.inverse):
        raise ValueError(
            "Each subject needs its own --inverse. Use {subject} or {folder} in it."
        )
    args.out.mkdir(parents=True, exist_ok=True)
    tasks = [
        (subject, args, args.out / subject.name, 1)
        if many
        else (subject, args, args.out, args.n_jobs)
        for subject in subjects
    ]
    outcomes = run_tasks(_try_subject, tasks, len(tasks), args.n_jobs, None)
    failed = 0
    for subject, outcome in zip(subjects, outcomes, strict=True):
        prefix = f"{subject.name}: " if many else ""
        for line in outcome.warnings:
            tell(f"mne_msnet: {prefix}{line}", sys.stderr)
        if outcome.error:
            failed += 1
            tell(f"mne_msnet: error: {prefix}{outcome.error}", sys.stderr)
        else:
            tell(prefix + "\n".join(outcome.summary))
    if many:
        tell(f"{len(subjects) - failed} of {len(subjects)} subjects are finished.")
    return int(failed > 0)


def find_subjects(paths: list[Path], each: bool) -> list[Subject]:
    """Group the arguments into subjects, and give each a name of its own."""
    paths = list(dict.fromkeys(Path(os.path.abspath(path)) for path in paths))
    alone = [each or _is_folder(path) or reading.is_epochs_file(path) for path in paths]
    if not any(alone):
        return [Subject(_stem(paths[0]), paths)]
    if not all(alone):
        raise ValueError(
            f"{paths[alone.index(False)]} is no Epochs file or folder, as others are. "
            "Check the path, or add --each to take every file as a subject."
        )
    names = list(map(_stem, paths))
    if len(set(names)) < len(names):
        top = os.path.commonpath(paths)
        names = ["_".join(path.relative_to(top).parts) for path in paths]
    return [Subject(name, [path]) for name, path in zip(names, paths, strict=True)]


def _is_folder(path: Path) -> bool:
    return path.is_dir() and not path.name.endswith(_RAW_SUFFIXES)


def _stem(path: Path) -> str:
    if _is_folder(path):
        return path.name
    return re.sub(r"([-_](epo|raw))?\.\w+(\.gz)?$", "", path.name) or path.name


def _try_subject(
    subject: Subject, args: argparse.Namespace, folder: Path, n_jobs: int | None
) -> Outcome:
    try:
        with working(args.verbose) as warned:
            summary = _fit_subject(subject, args, folder, n_jobs)
    except Exception as error:
        if args.verbose:
            sys.excepthook(type(error), error, error.__traceback__)
        return Outcome([], [], describe_error(error))
    return Outcome(summary, warned)


def _fit_subject(
    subject: Subject, args: argparse.Namespace, folder: Path, n_jobs: int | None
) -> list[str]:
    options = {name: getattr(args, name) for name in _ANALYSIS}
    epochs = _load(subject, args, options)
    # The key is made of what was read, so it holds for formats of several files too.
    data = epochs.get_data(copy=False), epochs.ch_names, epochs.times, epochs.events
    table = None if epochs.metadata is None else epochs.metadata.to_csv()
    extras = (args.n_surrogates, args.seed) if args.stats else None
    key = joblib.hash((data, epochs.event_id, table, options, extras, __version__))
    if is_finished(folder, key):
        return [f"Skipped: {folder} is finished, with the same input and settings."]
    # The level "info" is for the progress bar.
    network = multiscale_connectivity(epochs, n_jobs=n_jobs, verbose="info", **options)
    statistics = Statistics()
    if args.stats:
        statistics = run_statistics(network, args.n_surrogates, args.seed, n_jobs)
    return write_results(folder, key, subject.name, network, statistics)


def _load(
    subject: Subject, args: argparse.Namespace, options: dict[str, Any]
) -> mne.BaseEpochs:
    """Read a subject's nodes. For raw files, put the window into the options."""
    files = subject.files
    if _is_folder(files[0]):
        files = _recordings(files[0])

    def pick(epochs: mne.BaseEpochs) -> mne.BaseEpochs:
        return epochs if args.inverse else reading.pick_nodes(epochs, args.picks)

    def own(pattern: str) -> Path:
        pattern = pattern.replace("{subject}", subject.name)
        return Path(pattern.replace("{folder}", str(files[0].parent)))

    if reading.is_epochs_file(files[0]):
        epochs = pick(reading.read_epochs_file(files[0], args.events))
    else:
        for name, default in zip(("tmin", "tmax"), reading.RAW_WINDOW, strict=True):
            options[name] = default if options[name] is None else options[name]
        epochs = reading.read_runs(
            files, args, (options["tmin"], options["tmax"]), pick
        )
    if not args.inverse:
        return epochs
    rois = to_rois(epochs, own(args.inverse), list(map(own, args.labels)))
    return reading.pick_nodes(rois, args.picks)


def _recordings(folder: Path) -> list[Path]:
    files = [
        path
        for path in sorted(folder.iterdir())
        if path.name.lower().endswith(_RAW_SUFFIXES)
        and not (path.name.startswith(".") or _SPLIT_PART.search(path.name))
        and (".fif" not in path.name or re.search(r"(raw|eg|sss)\.fif", path.name))
    ]
    if not files:
        raise ValueError(f"{folder} holds no raw recording. Name the files themselves.")
    return files
