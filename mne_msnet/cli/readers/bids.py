"""BIDS: the entities in file names, and the folders of a data set."""

import re
from collections.abc import Mapping
from pathlib import Path

from .request import Filters, stem

DATATYPES = ("meg", "eeg", "ieeg", "nirs")
# Derivatives, as of mne-bids-pipeline, end in epo or raw.
_NAME = re.compile(
    rf"sub-[^_.-]+(_[a-z]+-[^_.]+)*_(?P<suffix>{'|'.join(DATATYPES)}|epo|raw)(\.\w+)*"
)
_LONG_NAMES = {
    "sub": "subject",
    "ses": "session",
    "acq": "acquisition",
    "proc": "processing",
    "desc": "description",
}


def entities_of(path: Path) -> dict[str, str]:
    """Return the entities in any file's name, by mne-bids' names for them.

    The parser of mne-bids drops entities that it does not know, and refuses them in
    another order.
    """
    pairs = re.findall(r"(?:^|_)([a-z]+)-([^_.]+)", stem(path), re.IGNORECASE)
    return {_LONG_NAMES.get(key.lower(), key.lower()): label for key, label in pairs}


def fit_labels(path: Path) -> dict[str, str]:
    """Return the entities that all runs of one fit share, as in ``sub-01``."""
    entities = entities_of(path)
    keys = {"subject": "sub", "session": "ses", "task": "task", "acquisition": "acq"}
    return {key: f"{keys[key]}-{entities[key]}" for key in keys if key in entities}


def plain_label(label: str) -> str:
    """Return a label in the form in which ``sub-01``, 01 and 1 are alike."""
    return re.sub(r"^(sub|ses|task|run|proc)-", "", label).lstrip("0")


def suffix_of(path: Path) -> str | None:
    """Return the datatype, ``"epo"`` or ``"raw"``, if the file is named as in BIDS."""
    match = _NAME.fullmatch(path.name)
    return match["suffix"] if match else None


def inner_folders(folder: Path) -> list[Path]:
    """Return the folders of subjects, sessions and datatypes below a folder."""
    patterns = ["sub-*/"]
    if folder.name.startswith(("sub-", "ses-")):
        patterns = ["ses-*/", *(f"{datatype}/" for datatype in DATATYPES)]
    children = (child for pattern in patterns for child in folder.glob(pattern))
    return [inner for child in children for inner in (child, *inner_folders(child))]


def is_root(folder: Path) -> bool:
    """Tell whether a folder is the top of a data set."""
    top = not folder.name.startswith(("sub-", "ses-"))
    return top and any(inner.name in DATATYPES for inner in inner_folders(folder))


def levels_of(path: Path) -> list[Path]:
    """Return a file's folder, and if that is in a data set, those up to its root."""
    levels = [path.parent]
    for pattern in ("|".join(DATATYPES), "ses-.+", "sub-.+"):
        if re.fullmatch(pattern, levels[-1].name):
            levels.append(levels[-1].parent)
    return levels if len(levels) > 1 and levels[-2].name[:4] == "sub-" else levels[:1]


def passes(entities: Mapping[str, str], filters: Filters) -> bool:
    """Tell whether a file with these entities is selected by the filters."""
    return all(
        plain_label(entities.get(key, "none")) in map(plain_label, labels)
        for key, labels in filters.items()
    )
