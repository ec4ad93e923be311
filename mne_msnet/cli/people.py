"""Tell whose each result is, so that a group counts each person once.

The evidence is the BIDS label, the recordings that were fitted, the identifier in their
headers, and the path. Two results are refused where these show one person, and get a
warning where they only suggest it.
"""

import hashlib
import os
import re
from collections.abc import Sequence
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
    name : str
        Its path, from the folder that holds all results.
    entities : dict
        The BIDS entities.
    proofs : list of str
        What two results share only if they are of one person.
    person : str
        A hash of the subject's identifier in the headers, or "".
    """

    file: Path
    name: str
    entities: dict[str, str]
    proofs: list[str]
    person: str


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


def identify(files: list[Path]) -> list[Result]:
    """Say whose each result is, by its receipt, its path, and the target of a link."""
    if not files:
        return []
    top = Path(os.path.commonpath([file.parent for file in files]))
    real_top = Path(os.path.commonpath([file.resolve().parent for file in files]))
    results = []
    for file in files:
        real = file.resolve()
        receipt = Destination(real.parent).receipt()
        if real.name not in receipt["files"]:
            receipt = {}
        entities = _entities(file, top, receipt)
        person = receipt.get("person", "")
        proofs = [_label(file, top, receipt), "real " + _label(real, real_top, receipt)]
        proofs += receipt.get("recordings", [])
        # Anonymised files share their identifier, so the name must agree with it.
        if receipt.get("person_in_name") and "subject" not in entities:
            proofs.append(person)
        name = file.relative_to(top).as_posix()
        results.append(Result(file, name, entities, proofs, person))
    return results


def check_one_each(results: Sequence[Result]) -> None:
    """Refuse several tasks, and two results of one person."""

    def labels(key: str) -> list[str]:
        return sorted({r.entities[key] for r in results if key in r.entities})

    def sharing(keys: list[list[str]]) -> str:
        """List the first results that have one of their keys in common."""
        by_key: dict[str, list[str]] = {}
        for result, of_result in zip(results, keys, strict=True):
            for key in filter(None, of_result):
                by_key.setdefault(key, []).append(result.name)
        return name_list(next((same for same in by_key.values() if len(same) > 1), []))

    if len(labels("task")) > 1:
        raise ValueError(
            "The results are of more than one task. Choose --task from "
            f"{name_list(labels('task'), 30)}."
        )
    if same := sharing([result.proofs for result in results]):
        raise ValueError(
            f"One person has several results, {same}, and would count as several "
            "subjects. Choose a --session, or name one file for each person. If they "
            "are different people, put each in a folder with its own sub- label."
        )
    remedy = "If they are one person's, name one file for each person."
    if same := sharing([[result.person] for result in results]):
        warn(f"{same} count as several subjects, but their headers agree. {remedy}")
    elif same := sharing([[word] for word in _first_words(results)]):
        warn(f"{same} count as several subjects, but their names are alike. {remedy}")


def _hash(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]


def _entities_along(paths: Sequence[Path]) -> dict[str, str]:
    """Return the entities in several names, of which the earlier ones prevail."""
    return {k: v for path in paths[::-1] for k, v in entities_of(path).items()}


def _entities(file: Path, top: Path, receipt: dict[str, Any]) -> dict[str, str]:
    """Take entities from a file's name, its folders up to ``top``, and its receipt."""
    paths = [file]
    for folder in file.parents:
        inner = paths[-1].name in DATATYPES or _OCCASION.fullmatch(paths[-1].name)
        if not (folder.is_relative_to(top) or inner):
            break
        paths.append(folder)
    return receipt.get("entities", {}) | _entities_along(paths)


def _label(file: Path, top: Path, receipt: dict[str, Any]) -> str:
    """Return the BIDS label, or the header's subject and the path without sessions."""
    if label := _entities(file, top, receipt).get("subject"):
        return "sub-" + plain_label(_OCCASION.sub("", label)).strip("-").casefold()
    path = _OCCASION.sub("", file.relative_to(top).as_posix())
    parts = [receipt.get("person"), *(part.strip(" _-") for part in path.split("/"))]
    return "/".join(filter(None, parts))


def _first_words(results: Sequence[Result]) -> list[str]:
    """Return the word of each path that may name the person, if nothing else does.

    In "patient_01" it is the number, and in "S01_2" and "ann_pre" the first word.
    """
    paths = [re.split(r"[/_ -]", result.name) for result in results]
    start, words = len(os.path.commonprefix(paths)), []
    for result, path in zip(results, paths, strict=True):
        word = re.match(r"[^\W\d_]+_\d+(?=_)|[^_]*", "_".join(path[start:]))
        is_known = result.person or "subject" in result.entities
        words.append(word[0] if word and not is_known else "")
    return words
