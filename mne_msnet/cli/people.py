"""Tell whose each result is, so that a group counts each person once.

The evidence is the BIDS label, the recordings that were fitted, the identifier in their
headers, and the path. Two results are refused where these show one person, and get a
warning where they only suggest it.
"""

import hashlib
import re
from collections.abc import Callable, Iterable, Sequence
from os.path import commonprefix
from pathlib import Path
from typing import Any, NamedTuple

from ..utils.checks import name_list
from ..utils.log import warn
from .folder import Destination
from .readers.bids import DATATYPES, entities_of, levels_of, plain_label

_ENTITIES = ("subject", "session", "task")
# The parts of a path that tell one person's recordings apart.
_OCCASION = re.compile(
    r"(?<![a-z])((ses|run|acq|task|proc)-[a-z\d]+|(ses|session|run|visit)[ _-]?\d+)",
    re.I,
)


class Result(NamedTuple):
    """A saved network, and what is known of its origin.

    Attributes
    ----------
    entities : dict
        The BIDS entities.
    recordings : list of str
        A hash of each recording that was fitted.
    person : str
        A hash of the subject's identifier in the headers, or "".
    person_in_name : bool
        Whether the recording's name has that identifier too.
    """

    file: Path
    entities: dict[str, str]
    recordings: list[str]
    person: str
    person_in_name: bool


def origin_of(files: Sequence[Path], identifier: str = "") -> dict[str, Any]:
    """Describe the files of a fit, and their header's subject, for its receipt."""
    per_file = [_entities_along([file, *levels_of(file)[:-1]]) for file in files]
    shared = set.intersection(*(set(entities.items()) for entities in per_file))
    as_word = re.compile(rf"(?<![a-z\d]){re.escape(identifier)}(?!\d)", re.I)
    name = f"{files[0].parent.name}/{files[0].name}"
    return {
        "entities": {key: label for key, label in sorted(shared) if key in _ENTITIES},
        "recordings": [
            _hash((file.resolve(), file.stat().st_size, file.stat().st_mtime_ns))
            for file in filter(Path.exists, files)
        ],
        "person": identifier and _hash(identifier.casefold()),
        # A bare number in a name may be anything, such as a session or a site.
        "person_in_name": bool(re.search(r"\D", identifier) and as_word.search(name)),
    }


def identify(file: Path, top: Path) -> Result:
    """Take entities from a file's name, its folders up to ``top``, and its receipt."""
    paths = [file]
    for folder in file.parents:
        inner = paths[-1].name in DATATYPES or _OCCASION.fullmatch(paths[-1].name)
        if not (folder.is_relative_to(top) or inner):
            break
        paths.append(folder)
    receipt = Destination(file.resolve().parent).receipt()
    if file.resolve().name not in receipt["files"]:
        receipt = {}
    return Result(
        file,
        receipt.get("entities", {}) | _entities_along(paths),
        receipt.get("recordings", []),
        receipt.get("person", ""),
        receipt.get("person_in_name", False),
    )


def check_one_each(results: Sequence[Result], top: Path, real_top: Path) -> None:
    """Refuse several tasks, and two results of one person.

    ``top`` is the folder that holds all results, and ``real_top`` the one that holds
    them once links are followed.
    """

    def labels(key: str) -> list[str]:
        return sorted({r.entities[key] for r in results if key in r.entities})

    def sharing(keys: Callable[[Result], Iterable[str]]) -> list[Result]:
        """Return the first results that have a key in common, or none."""
        by_key: dict[str, list[Result]] = {}
        for result in results:
            for key in filter(None, keys(result)):
                by_key.setdefault(key, []).append(result)
        return next((same for same in by_key.values() if len(same) > 1), [])

    def listed(same: list[Result]) -> str:
        return name_list([str(result.file.relative_to(top)) for result in same])

    if len(labels("task")) > 1:
        raise ValueError(
            "The results are of more than one task. Choose --task from "
            f"{name_list(labels('task'), 30)}."
        )
    if same := (
        sharing(lambda r: [_label(r, top)])
        or sharing(lambda r: [_label(identify(r.file.resolve(), real_top), real_top)])
        or sharing(lambda r: r.recordings)
        or sharing(
            lambda r: (
                [r.person] if r.person_in_name and "subject" not in r.entities else []
            )
        )
    ):
        label = same[0].entities.get("subject")
        who = repr(f"sub-{label}") if label else "One person"
        remedy = "Name"
        if len(sessions := labels("session")) > 1:
            remedy = f"Choose --session from {name_list(sessions, 30)}, or name"
        raise ValueError(
            f"{who} has several results, such as {listed(same)}, and would count as "
            f"several subjects. {remedy} one file for each. If they are different "
            "people, put each in a folder with its own sub- label."
        )
    words = {
        r.file: re.split(r"[/_ -]", r.file.relative_to(top).as_posix()) for r in results
    }
    start = len(commonprefix(list(words.values())))
    # Anonymised files share their identifier, so that alone is no proof.
    if same := sharing(lambda r: [r.person]):
        reason = "Their recordings' headers have the same subject"
    elif same := sharing(lambda r: [_first_word(r, words[r.file][start:])]):
        reason = "Their names begin alike"
    else:
        return
    warn(
        f"{listed(same)} count as several subjects. {reason}: if they are one "
        "person's, name one file for each person."
    )


def _hash(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]


def _entities_along(paths: Sequence[Path]) -> dict[str, str]:
    """Return the entities in several names, of which the earlier ones prevail."""
    return {k: v for path in paths[::-1] for k, v in entities_of(path).items()}


def _label(result: Result, top: Path) -> str:
    """Return the BIDS label, or the header's subject and the path without sessions."""
    if label := result.entities.get("subject"):
        return "sub-" + plain_label(_OCCASION.sub("", label)).strip("-").casefold()
    path = _OCCASION.sub("", result.file.relative_to(top).as_posix())
    parts = [result.person, *(part.strip(" _-") for part in path.split("/"))]
    return "/".join(filter(None, parts))


def _first_word(result: Result, words: list[str]) -> str:
    """Return the word of a path that may name the person, if nothing else does.

    In "patient_01" it is the number, and in "S01_2" and "ann_pre" the first word.
    """
    if result.person or "subject" in result.entities:
        return ""
    counted = len(words) > 1 and words[0].isalpha() and words[1].isdecimal()
    return "_".join(words[: 2 if counted else 1])
