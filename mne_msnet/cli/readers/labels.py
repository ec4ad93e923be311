"""ROIs from the files that --labels names."""

import json
import re
import tempfile
from collections import Counter
from pathlib import Path
from typing import Any

import mne
import numpy as np
from nibabel.freesurfer import read_annot

from ...utils.checks import name_list
from ...utils.reading import Refusal, read_text, reading

_ATLASES = (".mgz", ".mgh", ".nii", ".nii.gz")
_TABLES = (".tsv", ".csv", ".txt")


def read_labels(paths: list[Path]) -> Any:
    """Return what ``label_epochs`` takes as labels."""
    names = [path.name.lower() for path in paths]
    if all(name.endswith((".label", ".annot")) for name in names):
        return [label for path in paths for label in _surface_labels(path)]
    if len(paths) == 1 and names[0].endswith(".json"):
        return _vertex_lists(paths[0])
    if len(paths) == 1 and names[0].endswith(_ATLASES):
        return paths[0]
    if len(paths) == 2 and names[0].endswith(_ATLASES) and names[1].endswith(_TABLES):
        return tuple(paths)
    raise ValueError(
        "--labels takes .label and .annot files, or one .json file, or one volume "
        "atlas (.mgz or .nii) that a table of its names may follow, got "
        f"{name_list([path.name for path in paths])}."
    )


def _surface_labels(path: Path) -> list[mne.Label]:
    with reading(path):
        if path.suffix.lower() == ".label":
            return [_read_label(path)]
        return _read_annotation(path)


def _read_annotation(path: Path) -> list[mne.Label]:
    """Read a parcellation wherever it lies; MNE's reader needs a surface."""
    side = re.search(r"(?<![a-z])[lr]h(?![a-z])", path.name)
    if not side:
        raise Refusal("its name does not tell the hemisphere. Begin it with lh. or rh")
    folder = path.absolute().parent
    subject = folder.parent.name if (folder.parent / "surf").is_dir() else None
    rows, colors, names = read_annot(path)
    labels = [
        mne.Label(
            np.flatnonzero(rows == row),
            hemi=side[0],
            name=f"{name.decode()}-{side[0]}",
            subject=subject,
            color=(*colors[row, :3] / 255, 1.0),
        )
        for row, name in enumerate(names)
        if row in rows
    ]
    return sorted(labels, key=lambda label: label.name)


def _read_label(path: Path) -> mne.Label:
    """Read a copy in the form that MNE needs, which an editor may have changed."""
    comment, *lines = read_text(path).splitlines() or [""]
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder) / f"{path.stem}.label"
        text = "\n".join([comment, *filter(str.strip, lines)])
        copy.write_text(text, encoding="ascii", errors="replace")
        return mne.read_label(copy)


def _vertex_lists(path: Path) -> dict[str, Any]:
    """Read JSON, in which vertex 4.0 is 4, refusing a name that is given twice."""

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if twice := [name for name, n in Counter(k for k, _ in pairs).items() if n > 1]:
            raise Refusal(f"it names {name_list(twice)} twice. Rename one")
        return dict(pairs)

    def number(text: str) -> float:
        return int(value) if (value := float(text)).is_integer() else value

    with reading(path):
        text = read_text(path)
        content = json.loads(text, object_pairs_hook=unique, parse_float=number)
    if not isinstance(content, dict) or not all(
        isinstance(v, list) for v in content.values()
    ):
        raise ValueError(
            f'{path} must list each ROI\'s vertices, as in {{"V1": [4, 5]}}.'
        )
    return content
