"""What an EDF or BDF file says of itself, and MNE does not pass on.

The header gives each signal its own transducer, unit, filter and rate. In the
discontinuous variants, EDF+D and BDF+D, each data record also begins with its time.
"""

import re
from pathlib import Path
from typing import NamedTuple

import mne
import numpy as np

from .reading import Refusal

_ANNOTATIONS = ("EDF Annotations", "BDF Annotations")
# An onset, an optional duration, and texts, as the EDF+ standard lays them out.
_TIMED_TEXTS = re.compile(r"([-+][\d.]+)(?:\x15([\d.]+))?\x14([^\0]*)")
_NUMBER = r"(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?"


class Signal(NamedTuple):
    """A signal's header. ``n_samples`` is per record, and the filters are in Hz."""

    name: str
    transducer: str
    unit: str
    n_samples: int
    highpass: float | None
    lowpass: float | None


class Records(NamedTuple):
    """The data records of a discontinuous file.

    Attributes
    ----------
    times : array
        When each begins on the clock, in seconds from the first.
    duration : float
        The seconds that each lasts.
    annotations : mne.Annotations
        On the same clock. A Raw lacks those that the pauses put beyond its end.
    """

    times: np.ndarray
    duration: float
    annotations: mne.Annotations

    def recorded(self, time: float) -> float:
        """Return how many seconds had been recorded by a time on the clock."""
        record = max(int(np.searchsorted(self.times, time, "right")) - 1, 0)
        return record * self.duration + min(time - self.times[record], self.duration)

    def pauses(self, shortest: float) -> np.ndarray:
        """Return how many seconds had been recorded at each pause."""
        late = np.abs(np.diff(self.times) - self.duration) > shortest
        return (1 + np.flatnonzero(late)) * self.duration


def read_signals(path: Path) -> list[Signal]:
    """Return the signals other than annotations; none for another kind of file."""
    return [s for s in _read_header(path)[1] if s.name not in _ANNOTATIONS]


def read_records(path: Path) -> Records | None:
    """Return the records of a discontinuous file, or None for any other file."""
    header, signals = _read_header(path)
    if header[192:197] not in ("EDF+D", "BDF+D"):
        return None
    width = 3 if path.suffix.lower() == ".bdf" else 2  # bytes in a sample
    offsets = width * np.cumsum([0, *(signal.n_samples for signal in signals)])
    indices = [k for k, signal in enumerate(signals) if signal.name in _ANNOTATIONS]
    first, size = 256 * (len(signals) + 1), offsets[-1]
    times, notes = [], []
    with path.open("rb") as file:
        for start in range(first, path.stat().st_size - size + 1, size):
            entries = []
            for k in indices:
                file.seek(start + offsets[k])
                content = file.read(offsets[k + 1] - offsets[k])
                entries += _TIMED_TEXTS.findall(content.decode(errors="replace"))
            times.append(float(entries[0][0]) if entries else np.nan)
            notes += [
                (float(onset) - times[0], float(duration or 0), text)
                for onset, duration, texts in entries
                for text in filter(None, texts.split("\x14"))
            ]
    if not (np.diff(times) > 0).all():
        raise Refusal(
            "it is discontinuous, but its records do not give their times in order. "
            "Export each stretch between pauses as a file"
        )
    annotations = mne.Annotations(*([note[k] for note in notes] for k in range(3)))
    seconds = float(header[244:252].strip("\0 "))
    return Records(np.array(times) - times[0], seconds, annotations)


def _read_header(path: Path) -> tuple[str, list[Signal]]:
    """Return the fixed part of the header, and every signal."""
    if path.suffix.lower() not in (".edf", ".bdf"):
        return "", []
    with path.open("rb") as file:
        header = file.read(256).decode("latin-1")
        count = int(header[252:].strip("\0 "))
        text = file.read(256 * count).decode("latin-1")

    def field(offset: int, width: int) -> list[str]:
        starts = range(offset * count, (offset + width) * count, width)
        return [text[start : start + width].strip("\0 ") for start in starts]

    names, transducers, units = field(0, 16), field(16, 80), field(96, 8)
    sizes = [int(size) for size in field(216, 8)]
    highpass = [_cutoff("HP", filters) for filters in field(136, 80)]
    lowpass = [_cutoff("LP", filters) for filters in field(136, 80)]
    signals = map(Signal, names, transducers, units, sizes, highpass, lowpass)
    return header, list(signals)


def _cutoff(kind: str, filters: str) -> float | None:
    """Read a filter's frequency in Hz from a text such as "HP:.5Hz LP:5.Hz"."""
    pattern = rf"{kind}\s*:\s*({_NUMBER})\s*(k?Hz|s(?![a-z]{{3}})|[;,\s]|$)"
    if not (match := re.search(pattern, filters, re.IGNORECASE)):
        return None
    value, unit = float(match[1].replace(",", ".")), match[2].lower()
    if unit == "s":  # a time constant
        return 1 / (2 * np.pi * value) if value else None
    return 1000 * value if unit == "khz" else value
