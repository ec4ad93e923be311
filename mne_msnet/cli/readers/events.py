"""Read the events, cuts and bad stretches of one raw recording."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import mne
import numpy as np

from ...utils.checks import name_list
from ...utils.edf import read_record_times
from ...utils.log import warn
from ...utils.read_table import NAMING, as_names, numbers, read_table
from ...utils.reading import reading, warn_of_file
from .request import Request
from .triggers import find_triggers, is_analog, trigger_channels

_CUT = re.compile(
    r"(comment/)?((bad |edge )?boundary|edge|(new segment|dc correction)(/.*)?)", re.I
)
_BAD = re.compile(r"bad|comment/bad[_ ]", re.I)
_NOTE = re.compile(
    r"edge|sync ?status/|time 0/|(comment/)?(impedance|acticap|controlbox"
    r"|record(ing)?[ _](start|end|stop)|(start|end|stop)([ _]of)?[ _]record)",
    re.I,
)
# BrainVision's markers, and what MNE adds to the number of each kind.
_MARKER = re.compile(r"(?:Stimulus|Response|Optic)/([SRO]) *(\d+)")
_MARKER_BASE = {"S": 0, "R": 1000, "O": 2000}
# A mark that occurs once, within this many seconds of an end, is a recorder's note.
_END_MARGIN = 1.0
# A trigger this many seconds from an annotation is the same event, since people
# correct annotations for the delay of a screen.
_SAME_EVENT_TIME = 0.1
CUT, BAD = "a cut in the recording", "a BAD_ annotation"
TABLE = "the events table"

# When each record of a discontinuous EDF begins, and their duration, in seconds.
Records = tuple[np.ndarray, float]


class Event(NamedTuple):
    """One mark in a recording.

    Attributes
    ----------
    sample : int
        Counted from the first sample of the data.
    source : str
        Where it comes from: the annotations, a trigger channel or a table.
    aliases : tuple of str
        Other words that select it, such as its code.
    columns : dict
        Its metadata.
    why_optional : str
        If not empty, the reason why it is used only when ``--events`` names it.
    length : float
        Its duration in samples.
    gap : str
        ``CUT`` or ``BAD`` if it marks something that no epoch may overlap.
    code : str
        Its value in a table.
    """

    sample: int
    name: str
    source: str
    aliases: tuple[str, ...] = ()
    columns: Mapping[str, Any] = {}
    why_optional: str = ""
    length: float = 0.0
    gap: str = ""
    code: str = ""


class Marks(NamedTuple):
    """A recording's events, its unused marks with the reason, and analog channels."""

    events: list[Event]
    unused: list[tuple[str, str]]
    analog: list[str]


def read_marks(
    raw: mne.io.BaseRaw, path: Path, table: Path | None, request: Request
) -> Marks:
    """Return the events of a table, or else the annotations and the triggers."""
    marks = Marks([], [], [])
    with reading(path):
        records = read_record_times(path)
        # MNE drops from a Raw the annotations that a pause puts beyond the data's end.
        annotations = raw.annotations if records is None else mne.read_annotations(path)
    in_file = _without_pauses(_annotations(annotations, raw), records, raw, marks)
    in_file = _flag_notes(in_file + _pauses(records, raw), raw)
    if table is None:
        events = in_file + _flag_repeats(
            _triggers(raw, path, request, marks), in_file, raw
        )
    else:
        events = list(_table_events(raw, table, request, marks))
        if _pauses(records, raw) and events and "onset" in events[0].columns:
            events = _without_pauses(events, records, raw, marks)
            warn(
                f"{path.name} was paused. The onsets in {table.name} are taken to "
                "include the pauses, as the file's own annotations do."
            )
        events = _flag_notes(events, raw)
        # Events that are asked for and are not in the table are taken from the file.
        listed = {word for event in events for word in (event.name, *event.aliases)}
        lacking = set(request.events) - listed
        if any(word.isdecimal() for word in lacking):
            in_file += _triggers(raw, path, request, marks)
        # So are its cuts and bad stretches, unless the table repeats them.
        in_table = {(event.name, event.sample, round(event.length)) for event in events}
        gaps = [
            e
            for e in in_file
            if e.gap and (e.name, e.sample, round(e.length)) not in in_table
        ]
        events += gaps + [e for e in in_file if e.name in lacking and not e.gap]
        reason = "the file's own marks, in whose place the table is used"
        known = listed | lacking
        marks.unused.extend(
            (e.name, reason) for e in in_file if e.name not in known and not e.gap
        )
    return marks._replace(events=sorted(events, key=lambda event: event.sample))


def has_events(raw: mne.io.BaseRaw, table: Path | None) -> bool:
    """Tell whether a recording has several annotations, triggers or rows of events."""
    notes = [name for name in raw.annotations.description if not _BAD.match(name)]
    counts = [len(notes), len(read_table(table)) if table else 0]
    for channel in trigger_channels(raw.info, None):
        counts.append(
            len(find_triggers(raw.get_data(channel)[0], raw.info["sfreq"], None))
        )
    return max(counts) > 1


def marker_code(name: str) -> tuple[str, ...]:
    """Return the number that MNE gives a BrainVision marker, if this is one."""
    marker = _MARKER.fullmatch(name)
    return (str(_MARKER_BASE[marker[1]] + int(marker[2])),) if marker else ()


def _as_gap(event: Event, kind: str) -> Event:
    """Return the event as a cut or a bad stretch, if its kind is named as one."""
    if _CUT.fullmatch(kind):
        # EEGLAB gives a boundary the length of what was removed, which is not there.
        return event._replace(
            name=kind, length=0, gap=CUT, why_optional=f"{CUT} is no event"
        )
    if _BAD.match(kind):
        return event._replace(
            name=kind, gap=BAD, why_optional="a bad stretch is no event"
        )
    return event


def _annotations(annotations: mne.Annotations, raw: mne.io.BaseRaw) -> Iterator[Event]:
    sfreq = raw.info["sfreq"]
    for mark in annotations:
        name = str(mark["description"])
        sample = round(float(mark["onset"] - raw.first_time) * sfreq)
        columns = dict(mark.get("extras") or {})
        event = Event(sample, name, "annotations", marker_code(name), columns)
        yield _as_gap(event._replace(length=mark["duration"] * sfreq), name)


def _pauses(records: Records | None, raw: mne.io.BaseRaw) -> list[Event]:
    """Return a cut before each record that does not follow on from the one before."""
    if records is None:
        return []
    sfreq, (times, duration) = raw.info["sfreq"], records
    late = 1 + np.flatnonzero(np.abs(np.diff(times) - duration) * sfreq > 0.5)
    cuts = [Event(round(k * duration * sfreq), "pause", "the records") for k in late]
    return [cut._replace(gap=CUT, why_optional=f"{CUT} is no event") for cut in cuts]


def _without_pauses(
    events: Iterable[Event], records: Records | None, raw: mne.io.BaseRaw, marks: Marks
) -> list[Event]:
    """Move events from the time on the clock to the samples that were recorded."""
    if records is None:
        return list(events)
    times, duration = (seconds * raw.info["sfreq"] for seconds in records)

    def recorded(time: float) -> float:
        record = max(int(np.searchsorted(times, time + 0.5, "right")) - 1, 0)
        return record * duration + min(time - times[record], duration)

    moved = []
    for event in events:
        start, stop = recorded(event.sample), recorded(event.sample + event.length)
        if recorded(event.sample + 1) > start or stop > start:
            moved.append(event._replace(sample=round(start), length=stop - start))
        else:
            marks.unused.append((event.name, "the recording was paused or over"))
    return moved


def _table_events(
    raw: mne.io.BaseRaw, path: Path, request: Request, marks: Marks
) -> Iterator[Event]:
    """Yield each row of a table of events."""
    column, sfreq = request.event_column, raw.info["sfreq"]
    table = read_table(path, request.align, naming=column)
    # A sample number may count from the data's start, or from the acquisition's.
    if "onset" in table:
        samples = numbers(table, "onset", path) * sfreq
    elif "sample" in table and not raw.first_samp:
        samples = numbers(table, "sample", path)
    else:
        raise ValueError(
            f"{path.name} needs a column 'onset', in seconds from the start of the "
            f"data. It has {name_list(list(table))}."
        )
    if column not in table and request.metadata:
        column = None  # it is a column of the --metadata table
    if column is not None and column not in table:
        raise ValueError(
            f"--event-column {column!r} is not in {path.name}. Choose from "
            f"{name_list(list(table), 30)}."
        )
    filled = [c for c in NAMING if c in table and table[c].count()]
    if not samples.between(0, raw.n_times).any() and samples.count():
        raise ValueError(
            f"No onset in {path.name} lies in the {raw.times[-1]:.0f} s of the "
            "recording. Give seconds from the start of the data."
        )
    blank: list[str | None] = [None] * len(table)
    kinds = as_names(table[filled[0]]) if filled else ["event"] * len(table)
    names = as_names(table[column]) if column else kinds
    codes = as_names(table["value"]) if "value" in table else blank
    lengths = samples * 0
    if "duration" in table:
        lengths = numbers(table, "duration", path).fillna(0) * sfreq
    rows = table.to_dict("records")
    for sample, length, kind, name, code, row in zip(
        samples, lengths, kinds, names, codes, rows, strict=True
    ):
        if np.isnan(sample) or not (name or kind):
            marks.unused.append((name or "n/a", "a row has no onset or no name"))
            continue
        # mne-bids calls it kind/code where a kind has several codes.
        aliases = [kind, code, code and f"{kind}/{code}", *marker_code(kind or "")]
        why_optional = "" if name else f"a row has no {column}"
        named = tuple(alias for alias in aliases if alias and name)
        event = Event(
            round(sample), name or kind or "", TABLE, named, row, why_optional, length
        )
        yield _as_gap(event._replace(code="" if column else code or ""), kind or "")


def _flag_notes(events: list[Event], raw: mne.io.BaseRaw) -> list[Event]:
    """Make optional the notes of the recording software, such as its start."""
    counts = Counter(event.name for event in events)
    margin = _END_MARGIN * raw.info["sfreq"]

    def is_note(event: Event) -> bool:
        inside = margin < event.sample < raw.n_times - margin
        return bool(_NOTE.match(event.name)) or (counts[event.name] == 1 and not inside)

    reason = "a recorder's note is no event"
    return [
        e._replace(why_optional=reason) if is_note(e) and not e.gap else e
        for e in events
    ]


def _triggers(
    raw: mne.io.BaseRaw, path: Path, request: Request, marks: Marks
) -> list[Event]:
    """Return the triggers. A code on several channels is read from the first."""
    events: list[Event] = []
    channels = trigger_channels(raw.info, request.stim_channel)
    with reading(path):
        lines = raw.get_data(channels) if channels else []
    for channel, line in zip(channels, lines, strict=True):
        if is_analog(
            line, raw.info["sfreq"], request.stim_mask, named=bool(request.events)
        ):
            marks.analog.append(channel)
            marks.unused.append((channel, "an analog signal holds no codes"))
            warn_of_file(path, f"{channel} holds an analog signal, and no codes.")
            continue
        taken = {event.name for event in events}
        known = {(event.sample, event.name) for event in events}
        shared = []
        for sample, code, value in find_triggers(
            line, raw.info["sfreq"], request.stim_mask
        ):
            if str(code) not in taken:
                events.append(Event(sample, str(code), channel, (str(value),)))
            elif (sample, str(code)) not in known:
                shared.append(str(code))
        if shared:
            reason = f"they are on {channel}, and an earlier channel has their code"
            marks.unused.extend((code, reason) for code in shared)
            warn(
                f"{path.name}: the trigger channels {name_list(channels)} share code "
                f"{name_list(sorted(set(shared)))}. Those on {channel} are left out. "
                "Choose the channel with --stim-channel."
            )
    return events


def _flag_repeats(
    triggers: list[Event], annotated: list[Event], raw: mne.io.BaseRaw
) -> list[Event]:
    """Make optional each trigger code that mostly coincides with annotations."""
    cues = np.array([event.sample for event in annotated if not event.why_optional])
    names = {event.name for event in annotated}
    limit = _SAME_EVENT_TIME * raw.info["sfreq"]
    total = Counter(trigger.name for trigger in triggers)
    near = Counter(t.name for t in triggers if (abs(cues - t.sample) <= limit).any())
    reason = "the annotations repeat these triggers"
    return [
        t._replace(why_optional=reason) if 2 * near[t.name] > total[t.name] else t
        for t in triggers
        if t.name not in names
    ]
