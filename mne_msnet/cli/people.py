"""Whose a result is, so that a group counts each person once."""

import hashlib
import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ..utils.checks import name_list
from ..utils.log import warn
from .folder import Destination
from .readers.bids import DATATYPES, entities_of, levels_of, plain_label

_KEPT = ("subject", "session", "task")
# The parts of a path that tell one person's recordings apart.
_OCCASION = re.compile(
    r"(?<![a-z])((ses|run|acq|task|proc)-[a-z\d]+|(ses|session|run|visit)[ _-]?\d+)",
    re.I,
)


class Result(NamedTuple):
    """A saved network, its BIDS entities, and marks of the recordings behind it."""

    file: Path
    entities: dict[str, str]
    recordings: list[str]


def origin_of(files: Sequence[Path]) -> dict[str, Any]:
    """Return the entities that a fit's files share, and a mark of each file."""
    each = [_along([file, *levels_of(file)[:-1]]) for file in files]
    shared = set.intersection(*(set(own.items()) for own in each))
    marks = []
    for file in filter(Path.exists, files):
        state = file.resolve(), file.stat().st_size, file.stat().st_mtime_ns
        marks.append(hashlib.sha256(repr(state).encode()).hexdigest()[:16])
    entities = {key: label for key, label in sorted(shared) if key in _KEPT}
    return {"entities": entities, "recordings": marks}


def identify(file: Path, top: Path) -> Result:
    """Take entities from a file's name, its folders up to ``top``, and its receipt."""
    places = [file]
    for folder in file.parents:
        inner = places[-1].name in DATATYPES or _OCCASION.fullmatch(places[-1].name)
        if not (folder.is_relative_to(top) or inner):
            break
        places.append(folder)
    receipt = Destination(file.resolve().parent).receipt()
    if file.resolve().name not in receipt["files"]:
        receipt = {}
    entities = receipt.get("entities", {}) | _along(places)
    return Result(file, entities, receipt.get("recordings", []))


def _along(places: Sequence[Path]) -> dict[str, str]:
    """Return the entities in several names, of which the earlier ones prevail."""
    return {k: v for place in places[::-1] for k, v in entities_of(place).items()}


def check_one_each(results: Sequence[Result], tops: tuple[Path, Path]) -> None:
    """Refuse several tasks, and two results of one person.

    ``tops`` are the folders that hold all the results, and all their links' targets.
    """

    def labels(key: str) -> list[str]:
        return sorted({own.entities[key] for own in results if key in own.entities})

    if len(labels("task")) > 1:
        raise ValueError(
            "The results are of more than one task. Choose --task from "
            f"{name_list(labels('task'), 30)}."
        )
    sessions = labels("session")
    remedy = "Name"
    if len(sessions) > 1:
        remedy = f"Choose --session from {name_list(sessions, 30)}, or name"
    ways: list[Callable[[Result], Iterable[str]]] = [
        lambda own: [_person(own, tops[0])],
        lambda own: [_person(identify(own.file.resolve(), tops[1]), tops[1])],
        lambda own: own.recordings,
    ]
    for way in ways:
        owners: dict[str, list[Result]] = {}
        for result in results:
            for person in way(result):
                owners.setdefault(person, []).append(result)
        if twice := [own for own in owners.values() if len(own) > 1]:
            known = [own[0].entities.get("subject") for own in twice]
            names = name_list([f"sub-{label}" for label in known if label])
            files = name_list([str(own.file.relative_to(tops[0])) for own in twice[0]])
            raise ValueError(
                f"{names or 'One person'} has several results, such as {files}, and "
                f"would count as several subjects. {remedy} one file for each. If they "
                "are different people, put each in a folder with its own sub- label."
            )
    _warn_of_nests(
        [own.file for own in results if "subject" not in own.entities], tops[0]
    )


def _person(result: Result, top: Path) -> str:
    """Return the subject's label, or else the path without sessions and runs."""
    if label := result.entities.get("subject"):
        return "sub-" + plain_label(_OCCASION.sub("", label)).strip("-").casefold()
    path = _OCCASION.sub("", result.file.relative_to(top).as_posix())
    return "/".join(filter(None, (part.strip(" _-") for part in path.split("/"))))


def _warn_of_nests(files: list[Path], top: Path) -> None:
    """Warn of folders that may be people, each with several results."""
    parts = [file.relative_to(top).parts for file in files]
    folders = [own[0] for own in parts if len(own) > 1]
    if nests := sorted({name for name in folders if folders.count(name) > 1}):
        warn(
            f"The folder {name_list(nests)} holds several results, and each counts as "
            "a subject. If they are one person's, name one file for each person."
        )
