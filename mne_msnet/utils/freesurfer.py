"""Read FreeSurfer's .label and .annot files, wherever they lie.

MNE reads an annotation only beside its subject's surfaces, and nibabel parts the names
from the colours if the colour table skips an index.
"""

import re
import struct
import tempfile
from pathlib import Path

import mne
import numpy as np

from .log import warn
from .reading import Refusal, read_text, reading


def read_surface_labels(path: Path) -> list[mne.Label]:
    """Return the label of a .label file, or the regions of an .annot file."""
    with reading(path):
        if path.suffix.lower() == ".label":
            return [_read_label(path)]
        return sorted(_read_annotation(path), key=lambda label: label.name)


def _read_label(path: Path) -> mne.Label:
    """Read a copy in the form that MNE needs, which an editor may have changed."""
    comment, *lines = read_text(path).splitlines() or [""]
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder) / f"{path.stem}.label"
        text = "\n".join([comment, *filter(str.strip, lines)])
        copy.write_text(text, encoding="ascii", errors="replace")
        return mne.read_label(copy)


def _read_annotation(path: Path) -> list[mne.Label]:
    if not (side := re.search(r"(?<![a-z])[lr]h(?![a-z])", path.name)):
        raise Refusal("its name does not tell the hemisphere. Begin it with lh. or rh")
    folder = path.absolute().parent
    subject = folder.parent.name if (folder.parent / "surf").is_dir() else None
    vertices, values, table = _parse_annotation(path)
    labels: dict[int, mne.Label] = {}
    for name, (red, green, blue) in table:
        # A vertex holds the colour of its region, packed into one number.
        value = red + (green << 8) + (blue << 16)
        if value in labels:
            warn(f"{name} has the colour of {labels[value].name}, and is left out.")
        elif value in values:
            labels[value] = mne.Label(
                np.sort(vertices[values == value]),
                hemi=side[0],
                name=f"{name}-{side[0]}",
                subject=subject,
                color=(red / 255, green / 255, blue / 255, 1.0),
            )
    return list(labels.values())


def _parse_annotation(path: Path) -> tuple[np.ndarray, np.ndarray, list]:
    """Return the vertices, their values, and each region's name and colour."""
    with path.open("rb") as file:

        def integers(count: int = 1) -> tuple[int, ...]:
            return struct.unpack(f">{count}i", file.read(4 * count))

        def text() -> str:
            return file.read(*integers()).rstrip(b"\0").decode(errors="replace")

        vertices, values = np.reshape(integers(2 * integers()[0]), (-1, 2)).T
        if not any(file.read(4)):
            raise Refusal("it has no colour table. Add one with mris_label2annot")
        (n_regions,) = integers()
        indexed = n_regions < 0  # version 2 has -2 here, and an index for each region
        integers(int(indexed))  # the highest index
        text()  # the file that the table came from
        table = []
        for _ in range(integers()[0] if indexed else n_regions):
            integers(int(indexed))
            table.append((text(), integers(4)[:3]))
    return vertices, values, table
