"""Which events of a subject's raw recordings become trials, and in what condition."""

from collections import Counter
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd

from ...utils.checks import name_list
from ...utils.log import warn
from ...utils.read_table import read_table
from .account import Account, counted
from .conditions import matcher, selected
from .events import BAD, TABLE, Event
from .metadata import condition_names, read_metadata
from .request import Request
from .responses import with_latencies
from .spans import Run, Trials, tile_blocks, tile_runs

# Even a rapid stream of pictures has fewer in a second.
_MOST_PER_SECOND = 25


def choose_trials(
    runs: list[Run], request: Request, metadata: Path | None, account: Account
) -> tuple[Trials, list[str]]:
    """Return each run's trials, and the conditions in the order that was asked for."""
    _name_as_asked(runs, request)
    every = [event for run in runs for event in run.marks.events]
    column, words, late = request.event_column, request.events, False
    named = any(e.source == TABLE and column in e.columns for e in every)
    if column and metadata and not named:  # the words may be that table's conditions
        late = bool(words) and not any(selected(word, every) for word in words)
    early = replace(request, events=(), windows=False) if late else request
    trials = _choose(runs, early, metadata, account)
    if metadata:
        table = read_metadata(
            metadata, request, [sum(map(len, trials))], "chosen events"
        )
        rows = iter(table.to_dict("records"))
        trials = [
            [event._replace(columns={**event.columns, **next(rows)}) for event in own]
            for own in trials
        ]
    if column and not named:
        table = pd.DataFrame([event.columns for event in chain(*trials)])
        names = iter(condition_names(table, column, account))
        trials = [
            [event._replace(name=name) for event in own if (name := next(names))]
            for own in trials
        ]
        words = words if late else ()
    chosen = sorted(chain(*trials), key=lambda event: event.name)
    tests = [matcher(word, every if not late else chosen) for word in words]
    order = [event.name for test in tests for event in chosen if test(event)]
    if late:
        unwanted = (event.name for event in chosen if event.name not in order)
        account.leave_out("Events", counted(unwanted), "not in --events")
        trials = [[event for event in own if event.name in order] for own in trials]
    if request.windows and request.events:
        trials = tile_blocks(runs, trials, request, account)
    return trials, order or [event.name for event in chosen]


def _name_as_asked(runs: list[Run], request: Request) -> None:
    """Make a condition of what is asked for: a mark named as bad, or a kind's code.

    As in mne-bids, a kind that has several codes then becomes kind/code.
    """
    every = [event for run in runs for event in run.marks.events]
    words = [*request.events, *chain(*request.contrast)]
    totals = Counter(event.name for event in every if event.code)
    asked, coded = set(), set()
    for word in words:
        found = selected(word, every)
        if all(event.gap for event in found):
            asked |= {event.name for event in found}
        counts = Counter(event.name for event in found if event.code)
        coded |= {name for name, count in counts.items() if count < totals[name]}

    def renamed(event: Event) -> Event:
        if event.name in asked:
            event = event._replace(gap="", doubt="")
        if event.name in coded and event.source == TABLE:
            event = event._replace(name=f"{event.name}/{event.code or 'na'}")
        return event

    for events in (run.marks.events for run in runs):
        listed = asked & {event.name for event in events if event.source == TABLE}
        events[:] = [
            renamed(e) for e in events if e.source == TABLE or e.name not in listed
        ]


def _choose(
    runs: list[Run], request: Request, metadata: Path | None, account: Account
) -> Trials:
    every = [event for run in runs for event in run.marks.events]
    tests = [matcher(word, every) for word in request.events]
    is_response, align = None, request.align
    columns = {column for event in every for column in event.columns}
    if align and metadata:
        columns |= set(read_table(metadata, align))
    if align and align not in columns:
        offers = [*every, *(Event(0, column, "") for column in sorted(columns))]
        is_response = matcher(align, offers, "--align")

    def objection(event: Event) -> str:
        if event.gap:
            return event.doubt
        if tests:
            return "" if any(test(event) for test in tests) else "not in --events"
        if request.windows:
            return "--windows is given"
        if is_response and is_response(event):
            return "--align takes them as the responses"
        return event.doubt

    unused = [mark for run in runs for mark in run.marks.unused]
    unused += [(event.name, why) for event in every if (why := objection(event))]
    for reason in dict.fromkeys(reason for _, reason in unused):
        names = (name for name, why in unused if why == reason)
        account.leave_out("Events", counted(names), reason)
    trials = [[e for e in run.marks.events if not objection(e)] for run in runs]
    if not any(trials):
        _check_rest(runs, request)
        return tile_runs(runs, request)
    for run, own in zip(runs, trials, strict=True):
        _refuse_crowds(run, own)
    sfreq = runs[0].raw.info["sfreq"]
    if not request.windows:
        _warn_of_blocks(list(chain(*trials)) if tests else every, request, sfreq)
    if not tests:
        _warn_of_defaults(runs, trials)
    if align and is_response:
        marks = [run.marks.events for run in runs]
        trials = with_latencies(trials, marks, is_response, align, sfreq)
    return trials


def _check_rest(runs: list[Run], request: Request) -> None:
    """Make sure that it is meant when whole runs are cut into windows."""
    if not request.windows:
        for run in (run for run in runs if run.marks.analog):
            raise ValueError(
                f"{run.path.name} has no events: {name_list(run.marks.analog)} holds "
                "an analog signal, and no codes. Give --events-table, another "
                "--stim-channel or a --stim-mask, or --windows for rest."
            )
        warn("The recording has no events, so it is cut into consecutive windows.")
    tasks = [r.path.name for r in runs if any(not e.doubt for e in r.marks.events)]
    if request.windows and 0 < len(tasks) < len(runs):
        warn(
            f"Only {name_list(tasks)} of the runs has events, so rest and a task may "
            "be mixed. Name the files to use."
        )


def _refuse_crowds(run: Run, trials: list[Event]) -> None:
    """Refuse a source most of whose events come too fast to be trials."""
    for source in dict.fromkeys(event.source for event in trials):
        samples = np.unique([e.sample for e in trials if e.source == source])
        spans = samples[_MOST_PER_SECOND:] - samples[:-_MOST_PER_SECOND]
        if len(spans) and np.median(spans) < run.raw.info["sfreq"]:
            raise ValueError(
                f"{run.path.name} has {len(samples)} events from {source} in "
                f"{run.raw.duration:.0f} s, mostly over {_MOST_PER_SECOND} in a "
                "second, which cannot be trials. Choose with --events, --stim-channel "
                "or --stim-mask, or give --events-table, or --windows for rest."
            )


def _warn_of_blocks(events: list[Event], request: Request, sfreq: float) -> None:
    seconds = np.ptp(request.window)
    blocks = [e for e in events if not e.gap and e.length >= 2 * seconds * sfreq]
    if blocks:
        warn(
            f"{name_list(sorted({block.name for block in blocks}))} has a duration of "
            f"up to {max(block.length for block in blocks) / sfreq:.0f} s, of which "
            f"only {seconds:g} s around the onset are analysed. To cut such blocks "
            "into windows that keep their condition, give --windows and name them in "
            "--events."
        )


def _warn_of_defaults(runs: list[Run], trials: Trials) -> None:
    """Warn where the default of all events is unlikely to be what is meant."""
    names = [{event.name for event in own} for own in trials]
    for run, own in zip(runs, names, strict=True):
        others = set().union(*(other for other in names if other is not own))
        if own and others and not own & others:
            warn(
                f"{run.path.name} shares no event with the other runs. If it is rest "
                "or another task, leave it out, or choose with --events."
            )
    if sum(map(len, trials)) == sum(map(len, names)):
        warn(
            "No event comes twice in a run. If these are notes in rest, use --windows."
        )
    lengths = {event.length for event in chain(*trials)}
    marks = (event for run in runs for event in run.marks.events)
    alike = Counter(e.name for e in marks if e.gap == BAD and e.length in lengths)
    if repeated := [name for name, count in alike.items() if count > 1]:
        warn(
            f"{name_list(repeated)} marks bad stretches, as in MNE, since it begins "
            "with 'bad'. If it is a condition, name it in --events."
        )
