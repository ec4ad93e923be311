"""What an EDF or BDF header says of each signal, which MNE keeps only for all."""

import re
from pathlib import Path
from typing import NamedTuple


class Signal(NamedTuple):
    """A signal's name, its samples per record, and its filter in Hz if it is given."""

    name: str
    n_samples: int
    highpass: float | None
    lowpass: float | None


def read_signals(path: Path) -> list[Signal]:
    """Return the signals other than annotations; none for another kind of file."""
    if path.suffix.lower() not in (".edf", ".bdf"):
        return []
    with path.open("rb") as file:
        count = int(file.read(256)[252:].strip(b"\0 "))
        header = file.read(256 * count).decode("latin-1")

    def field(offset: int, width: int) -> list[str]:
        starts = range(offset * count, (offset + width) * count, width)
        return [header[start : start + width].strip("\0 ") for start in starts]

    fields = zip(field(0, 16), field(136, 80), field(216, 8), strict=True)
    return [
        Signal(name, int(samples), _hertz("HP", filters), _hertz("LP", filters))
        for name, filters, samples in fields
        if not name.endswith("DF Annotations")
    ]


def _hertz(kind: str, filters: str) -> float | None:
    match = re.search(rf"{kind}:\s*(\d+(?:[.,]\d+)?)\s*(k?Hz|[;\s]|$)", filters)
    if not match:
        return None
    return float(match[1].replace(",", ".")) * (1000 if match[2] == "kHz" else 1)
