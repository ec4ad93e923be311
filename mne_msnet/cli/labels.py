"""ROIs from the files that --inverse and --labels name."""

import json
import tempfile
from collections import Counter
from pathlib import Path
from typing import Any

import mne

from .._checks import name_list
from ..rois.extract import label_epochs
from .reading import reading


def to_rois(
    epochs: mne.BaseEpochs, inverse: Path, labels: list[Path]
) -> mne.BaseEpochs:
    """Apply an inverse operator's file to sensor epochs."""
    with reading(inverse):
        operator = mne.minimum_norm.read_inverse_operator(inverse, verbose="error")
    return label_epochs(epochs, operator, read_labels(labels))


def read_labels(paths: list[Path]) -> Any:
    """Return what ``label_epochs`` takes as labels."""
    if all(path.suffix.lower() in (".label", ".annot") for path in paths):
        return [label for path in paths for label in _surface_labels(path)]
    if len(paths) == 1 and paths[0].suffix.lower() == ".json":
        return _vertex_lists(paths[0])
    if len(paths) == 1 and paths[0].name.endswith((".mgz", ".nii", ".nii.gz")):
        return paths[0]
    raise ValueError(
        "--labels takes .label and .annot files, or one .json file, or one volume "
        f"atlas (.mgz or .nii), got {name_list([path.name for path in paths])}."
    )


def _surface_labels(path: Path) -> list[mne.Label]:
    with reading(path):
        if path.suffix.lower() == ".label":
            return [_read_label(path)]
        subject = path.absolute().parents[1]  # FreeSurfer keeps it in SUBJECT/label/
        labels = mne.read_labels_from_annot(
            subject.name, annot_fname=path, subjects_dir=subject.parent, verbose="error"
        )
    return [label for label in labels if not label.name.lower().startswith("unknown")]


def _text(path: Path) -> str:
    content = path.read_bytes()
    try:
        return content.decode(json.detect_encoding(content))
    except UnicodeDecodeError as error:
        raise ValueError("it is not Unicode text; save it as UTF-8") from error


def _read_label(path: Path) -> mne.Label:
    """Read a copy in the form that MNE needs, which an editor may have changed."""
    comment, *lines = _text(path).splitlines() or [""]
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder) / f"{path.stem}.label"
        text = "\n".join([comment, *filter(str.strip, lines)])
        copy.write_text(text, encoding="ascii", errors="replace")
        return mne.read_label(copy)


def _vertex_lists(path: Path) -> dict[str, Any]:
    """Read JSON, refusing a name that is given twice."""

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if twice := [name for name, n in Counter(k for k, _ in pairs).items() if n > 1]:
            raise ValueError(f"it names {name_list(twice)} twice")
        return dict(pairs)

    with reading(path):
        content = json.loads(_text(path), object_pairs_hook=unique)
    if not isinstance(content, dict) or not all(
        isinstance(v, list) for v in content.values()
    ):
        raise ValueError(
            f'{path} must list each ROI\'s vertices, as in {{"V1": [4, 5]}}.'
        )
    return content
