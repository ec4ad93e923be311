"""Read the events, cuts and bad stretches of one raw recording."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import mne
import numpy as np

from ...utils.checks import name_list
from ...utils.edf import Records, read_records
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
ANALOG = "an analog signal holds no codes"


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
    run : Path | None
        The file of its run.
    """

    sample: int
    name: str
    source: str = ""
    aliases: tuple[str, ...] = ()
    columns: Mapping[str, Any] = {}
    why_optional: str = ""
    length: float = 0.0
    gap: str = ""
    code: str = ""
    run: Path | None = None


@dataclass(eq=False)
class Run:
    """One raw recording.

    Attributes
    ----------
    unused : list of tuple
        The name of each mark that cannot be an event, and the reason.
    stored : int | None
        If the file holds epochs end to end, the samples of each.
    """

    path: Path
    raw: mne.io.BaseRaw
    events: list[Event] = field(default_factory=list)
    unused: list[tuple[str, str]] = field(default_factory=list)
    stored: int | None = None

    @property
    def sfreq(self) -> float:
        """The sampling rate, in Hz."""
        return self.raw.info["sfreq"]

    @property
    def has_events(self) -> bool:
        """Whether it has events that are used without being asked for."""
        return any(not event.why_optional for event in self.events)

    def among(self, events: list[Event]) -> list[Event]:
        """Return those of some events that are this run's."""
        return [event for event in events if event.run == self.path]


def read_events(run: Run, table: Path | None, request: Request) -> list[Event]:
    """Return the events of a table, or else the annotations and the triggers."""
    records = read_records(run.path)
    notes = records.annotations if records else run.raw.annotations
    in_file = _flag_notes(_across_pauses(_annotations(notes, run), records, run), run)
    pauses = records.pauses(0.5 / run.sfreq) if records else np.empty(0)
    in_file += [_as_gap(Event(round(t * run.sfreq), ""), "boundary") for t in pauses]
    if table is None:
        return in_file + _flag_repeats(_triggers(run, request), in_file, run)
    events = list(_table_events(run, table, request))
    if len(pauses) and events and "onset" in events[0].columns:
        events = _across_pauses(events, records, run)
        warn(
            f"{run.path.name} was paused. The onsets in {table.name} are taken to "
            "include the pauses, as the file's own annotations do."
        )
    events = _flag_notes(events, run)
    listed = {word for event in events for word in (event.name, *event.aliases)}
    in_table = {(event.name, event.sample, round(event.length)) for event in events}
    lacking = set(request.events) - listed
    if any(word.isdecimal() for word in lacking):
        in_file += _triggers(run, request)
    # The file still gives its cuts, its bad stretches, and wanted events of its own.
    for event in in_file:
        repeated = (event.name, event.sample, round(event.length)) in in_table
        if (event.gap or event.name in lacking) and not repeated:
            events.append(event)
        elif not event.gap and event.name not in listed:
            reason = "the file's own marks, in whose place the table is used"
            run.unused.append((event.name, reason))
    return events


def marker_code(name: str) -> tuple[str, ...]:
    """Return the number that MNE gives a BrainVision marker, if this is one."""
    marker = _MARKER.fullmatch(name)
    return (str(_MARKER_BASE[marker[1]] + int(marker[2])),) if marker else ()


def _as_gap(event: Event, kind: str) -> Event:
    """Return the event as a cut or a bad stretch, if its kind is named as one."""
    if _CUT.fullmatch(kind):
        # EEGLAB gives a boundary the length of what was removed, which is not there.
        return event._replace(name=kind, length=0, gap=CUT, why_optional=CUT)
    if _BAD.match(kind):
        reason = "a bad stretch, unless --events names it"
        return event._replace(name=kind, gap=BAD, why_optional=reason)
    return event


def _annotations(annotations: mne.Annotations, run: Run) -> Iterator[Event]:
    for mark in annotations:
        name = str(mark["description"])
        sample = round(float(mark["onset"] - run.raw.first_time) * run.sfreq)
        columns = dict(mark.get("extras") or {})
        event = Event(sample, name, "annotations", marker_code(name), columns)
        yield _as_gap(event._replace(length=mark["duration"] * run.sfreq), name)


def _across_pauses(
    events: Iterable[Event], records: Records | None, run: Run
) -> list[Event]:
    """Move the events of a discontinuous EDF from the clock's time to the data's."""
    if records is None:
        return list(events)
    moved = []
    for event in events:
        times = (event.sample + np.array([0, 1, event.length])) / run.sfreq
        start, after, stop = (round(records.recorded(t) * run.sfreq) for t in times)
        if max(after, stop) > start:
            moved.append(event._replace(sample=start, length=stop - start))
        else:
            run.unused.append((event.name, "the recording was paused or over"))
    return moved


def _table_events(run: Run, path: Path, request: Request) -> Iterator[Event]:
    """Yield each row of a table of events."""
    column = request.event_column
    table = read_table(path, request.align, naming=column)
    # A sample number may count from the data's start, or from the acquisition's.
    if "onset" in table:
        samples = numbers(table, "onset", path) * run.sfreq
    elif "sample" in table and not run.raw.first_samp:
        samples = numbers(table, "sample", path)
    else:
        raise ValueError(
            f"{path.name} needs a column 'onset', in seconds from the start of the "
            f"data. It has {name_list(list(table))}."
        )
    if column not in table:
        column = None  # it may be a column of the --metadata table
    filled = [c for c in NAMING if c in table and table[c].count()]
    if not samples.between(0, run.raw.n_times).any() and samples.count():
        raise ValueError(
            f"No onset in {path.name} lies in the {run.raw.times[-1]:.0f} s of the "
            "recording. Give seconds from the start of the data."
        )
    kinds = as_names(table[filled[0]]) if filled else ["event"] * len(table)
    names = as_names(table[column]) if column else kinds
    optional = table.reindex(columns=["value", "duration"])
    codes = as_names(optional["value"])
    lengths = numbers(optional, "duration", path).fillna(0) * run.sfreq
    rows = table.to_dict("records")
    for sample, length, kind, name, code, row in zip(
        samples, lengths, kinds, names, codes, rows, strict=True
    ):
        if np.isnan(sample) or not (name or kind):
            run.unused.append((name or "n/a", "a row has no onset or no name"))
            continue
        # mne-bids calls it kind/code where a kind has several codes.
        aliases = [kind, code, code and f"{kind}/{code}", *marker_code(kind or "")]
        why_optional = "" if name else f"a row has no {column}"
        named = tuple(alias for alias in aliases if alias and name)
        event = Event(
            round(sample), name or kind or "", TABLE, named, row, why_optional, length
        )
        yield _as_gap(event._replace(code="" if column else code or ""), kind or "")


def _flag_notes(events: list[Event], run: Run) -> list[Event]:
    """Make optional the notes of the recording software, such as its start."""
    counts = Counter(event.name for event in events)
    margin = _END_MARGIN * run.sfreq

    def is_note(event: Event) -> bool:
        inside = margin < event.sample < run.raw.n_times - margin
        lone = counts[event.name] == 1 and not inside
        return not event.gap and (lone or bool(_NOTE.match(event.name)))

    reason = "a recorder's note is no event"
    return [e._replace(why_optional=reason) if is_note(e) else e for e in events]


def _triggers(run: Run, request: Request) -> list[Event]:
    """Return the triggers. A code on several channels is read from the first."""
    events: list[Event] = []
    channels = trigger_channels(run.raw.info, request.stim_channel)
    with reading(run.path):
        lines = run.raw.get_data(channels) if channels else []
    for channel, line in zip(channels, lines, strict=True):
        if is_analog(line, run.sfreq, request.stim_mask, named=bool(request.events)):
            run.unused.append((channel, ANALOG))
            warn_of_file(run.path, f"{channel} holds an analog signal, and no codes.")
            continue
        taken = {event.name for event in events}
        known = {(event.sample, event.name) for event in events}
        shared = []
        for sample, code, value in find_triggers(line, run.sfreq, request.stim_mask):
            if str(code) not in taken:
                events.append(Event(sample, str(code), channel, (str(value),)))
            elif (sample, str(code)) not in known:
                shared.append(str(code))
        if shared:
            reason = f"they are on {channel}, and an earlier channel has their code"
            run.unused.extend((code, reason) for code in shared)
            warn(
                f"{run.path.name}: the trigger channels {name_list(channels)} share "
                f"code {name_list(sorted(set(shared)))}. Those on {channel} are left "
                "out. Choose the channel with --stim-channel."
            )
    return events


def _flag_repeats(
    triggers: list[Event], annotated: list[Event], run: Run
) -> list[Event]:
    """Make optional each trigger code that mostly coincides with annotations."""
    cues = np.array([event.sample for event in annotated if not event.why_optional])
    names = {event.name for event in annotated}
    limit = _SAME_EVENT_TIME * run.sfreq
    total = Counter(trigger.name for trigger in triggers)
    near = Counter(t.name for t in triggers if (abs(cues - t.sample) <= limit).any())
    reason = "the annotations repeat these triggers"
    return [
        t._replace(why_optional=reason) if 2 * near[t.name] > total[t.name] else t
        for t in triggers
        if t.name not in names
    ]
