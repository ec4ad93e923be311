"""What is to be read: whose files, and which of their events and channels."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

# BIDS entities, by mne-bids' names for them, with the labels to keep.
Filters = Mapping[str, Sequence[str]]
_ENDING = re.compile(r"((_split-0*1)?[-_](epo|raw|msnet))?\.\w+(\.gz)?$")


@dataclass(frozen=True, kw_only=True)
class Subject:
    """The files of one fit.

    Attributes
    ----------
    name : str
        The name in messages, and that of the folder of results.
    files : list of Path
        The runs.
    placeholders : dict
        What ``{subject}``, ``{session}`` and ``{task}`` stand for in BIDS.
    derivative : Path | None
        For a BIDS root: the folder of results within the derivative data set.
    left_out : dict
        The reason for each file that was found beside the runs, and is not one.
    problem : str | None
        Why the runs cannot be chosen. It fails this subject, and not the others.
    """

    name: str
    files: list[Path]
    placeholders: dict[str, str] = field(default_factory=dict)
    derivative: Path | None = None
    left_out: dict[Path, str] = field(default_factory=dict)
    problem: str | None = None

    def fill_in(self, pattern: str, run: Path | None = None) -> Path:
        """Return a path with ``{subject}``, ``{folder}`` and ``{run}`` filled in."""
        run = run or self.files[0]
        known = {"subject": self.name, "folder": run.parent, "run": stem(run)}
        for key, value in (known | self.placeholders).items():
            pattern = pattern.replace(f"{{{key}}}", str(value))
        return Path(pattern)


@dataclass(frozen=True, kw_only=True)
class Request:
    """The options of reading, which docs/recordings.md describes.

    Attributes
    ----------
    bands : dict
        The limits in Hz of each band that will be analysed. A lone one may be named "".
    window : tuple of float
        What will be analysed, in seconds from each event of a raw recording.
    padding : callable
        Takes a sampling rate, and returns the seconds needed around the window.
    """

    bands: Mapping[str, tuple[float, float]]
    window: tuple[float, float]
    padding: Callable[[float], float]
    keep_delays: bool = False
    events: Sequence[str] = ()
    windows: bool = False
    events_table: Sequence[str] = ()
    event_column: str | None = None
    metadata: str | None = None
    align: str | None = None
    stim_channel: str | None = None
    stim_mask: int | None = None
    contrast: Sequence[Sequence[str]] = ()
    picks: Sequence[str] = ()
    exclude: Sequence[str] = ()
    inverse: str | None = None
    src: str | None = None
    labels: Sequence[str] = ()
    roi_mode: str = "max_power"


def stem(path: Path) -> str:
    """Return a file's name without its ending, such as ``-epo.fif``."""
    return _ENDING.sub("", path.name) or path.name


def by_number(path: Path | str) -> list[str | int]:
    """Return the key that sorts run 2 before run 10."""
    parts = re.split(r"(\d+)", str(path))
    return [int(part) if k % 2 else part for k, part in enumerate(parts)]
