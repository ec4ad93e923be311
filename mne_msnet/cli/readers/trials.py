"""Choose the events that become trials, with their conditions and response times."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd

from ...utils.checks import name_list
from ...utils.log import warn
from ...utils.read_table import read_table
from .account import Account, counted
from .conditions import condition_names, matcher, read_metadata, selected
from .epoching import Run, Trials, tile_blocks, tile_runs
from .events import BAD, CUT, TABLE, Event
from .formats import NOISE_NAME, has_head_position
from .request import Request

# Events per second. Even a rapid stream of pictures has fewer.
_MAX_EVENT_RATE = 25
# A mark is a stage of the trials if this share of its occurrences precede a response.
_STAGE_SHARE = 0.9


def choose_trials(
    runs: list[Run], request: Request, metadata: Path | None, account: Account
) -> tuple[Trials, list[str]]:
    """Return each run's trials, and the conditions in the order that was asked for."""
    _name_as_asked(runs, request)
    all_events = [event for run in runs for event in run.marks.events]
    column, words = request.event_column, request.events
    words_in_table = False
    column_in_events = any(
        e.source == TABLE and column in e.columns for e in all_events
    )
    if column and metadata and not column_in_events:
        # Words that name no event may name conditions in the --metadata table.
        words_in_table = bool(words) and not any(
            selected(word, all_events) for word in words
        )
    first_request = (
        replace(request, events=(), windows=False) if words_in_table else request
    )
    trials = _choose(runs, first_request, metadata, account)
    if metadata:
        table = read_metadata(
            metadata, request, [sum(map(len, trials))], "chosen events"
        )
        rows = iter(table.to_dict("records"))
        trials = [
            [
                event._replace(columns={**event.columns, **next(rows)})
                for event in events
            ]
            for events in trials
        ]
    if column and not column_in_events:
        table = pd.DataFrame([event.columns for event in chain(*trials)])
        names = iter(condition_names(table, column, account))
        trials = [
            [event._replace(name=name) for event in events if (name := next(names))]
            for events in trials
        ]
        words = words if words_in_table else ()
    chosen = sorted(chain(*trials), key=lambda event: event.name)
    tests = [
        matcher(word, all_events if not words_in_table else chosen) for word in words
    ]
    order = [event.name for test in tests for event in chosen if test(event)]
    if words_in_table:
        unwanted = (event.name for event in chosen if event.name not in order)
        account.leave_out("Events", counted(unwanted), "not in --events")
        trials = [
            [event for event in events if event.name in order] for events in trials
        ]
    if request.windows and request.events:
        trials = tile_blocks(runs, trials, request, account)
    return trials, order or [event.name for event in chosen]


def _name_as_asked(runs: list[Run], request: Request) -> None:
    """Make a condition of each mark that --events or --contrast singles out.

    A mark whose name begins with "bad" is then no bad stretch. If one of several codes
    of a ``trial_type`` is named, its events become "type/code", as in mne-bids.
    """
    all_events = [event for run in runs for event in run.marks.events]
    words = [*request.events, *chain(*request.contrast)]
    totals = Counter(event.name for event in all_events if event.code)
    asked, coded = set(), set()
    for word in words:
        matches = selected(word, all_events)
        if all(event.gap for event in matches):
            asked |= {event.name for event in matches}
        counts = Counter(event.name for event in matches if event.code)
        coded |= {name for name, count in counts.items() if count < totals[name]}

    def renamed(event: Event) -> Event:
        if event.name in asked:
            event = event._replace(gap="", why_optional="")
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
    """Return each run's wanted events, or windows if there are none."""
    all_events = [event for run in runs for event in run.marks.events]
    tests = [matcher(word, all_events) for word in request.events]
    align = request.align
    is_response = None
    columns = {column for event in all_events for column in event.columns}
    if align and metadata:
        columns |= set(read_table(metadata, align))
    if align and align not in columns:
        offers = [*all_events, *(Event(0, column, "") for column in sorted(columns))]
        is_response = matcher(align, offers, "--align")

    def objection(event: Event) -> str:
        if event.gap:
            return event.why_optional
        if tests:
            return "" if any(test(event) for test in tests) else "not in --events"
        if request.windows:
            return "--windows is given"
        if is_response and is_response(event):
            return "--align takes them as the responses"
        return event.why_optional

    unused = [mark for run in runs for mark in run.marks.unused]
    unused += [(event.name, why) for event in all_events if (why := objection(event))]
    for reason in dict.fromkeys(reason for _, reason in unused):
        names = (name for name, why in unused if why == reason)
        account.leave_out("Events", counted(names), reason)
    trials = [[e for e in run.marks.events if not objection(e)] for run in runs]
    if not any(trials):
        _check_rest(runs, request)
        return tile_runs(runs, request)
    for run, events in zip(runs, trials, strict=True):
        _check_event_rate(run, events)
    sfreq = runs[0].raw.info["sfreq"]
    if not request.windows:
        _warn_of_blocks(list(chain(*trials)) if tests else all_events, request, sfreq)
    if not tests:
        _warn_of_defaults(runs, trials)
    if align and is_response:
        marks = [run.marks.events for run in runs]
        trials = _with_response_times(trials, marks, is_response, align, sfreq)
    return trials


def _check_rest(runs: list[Run], request: Request) -> None:
    """Warn, or refuse, if cutting whole runs into windows may not be what is meant."""
    if not request.windows:
        for run in (run for run in runs if run.marks.analog):
            raise ValueError(
                f"{run.path.name} has no events: {name_list(run.marks.analog)} holds "
                "an analog signal, and no codes. Give --events-table, another "
                "--stim-channel or a --stim-mask, or --windows for rest."
            )
        warn("The recording has no events, so it is cut into consecutive windows.")
    meg = {run.path.name: run.raw.info for run in runs if "meg" in run.raw}
    doubtful = [n for n in meg if NOISE_NAME.search(n) or not has_head_position(meg[n])]
    if doubtful and len(runs) > 1:
        warn(
            f"{name_list(doubtful)} is taken for a run with the subject in the "
            "scanner. If it is an empty room, name the other files."
        )
    tasks = [
        r.path.name for r in runs if any(not e.why_optional for e in r.marks.events)
    ]
    if request.windows and 0 < len(tasks) < len(runs):
        warn(
            f"Only {name_list(tasks)} of the runs has events, so rest and a task may "
            "be mixed. Name the files to use."
        )


def _check_event_rate(run: Run, trials: list[Event]) -> None:
    """Refuse a source most of whose events come too fast to be trials."""
    for source in dict.fromkeys(event.source for event in trials):
        samples = np.unique([e.sample for e in trials if e.source == source])
        spans = samples[_MAX_EVENT_RATE:] - samples[:-_MAX_EVENT_RATE]
        if len(spans) and np.median(spans) < run.raw.info["sfreq"]:
            raise ValueError(
                f"{run.path.name} has {len(samples)} events from {source} in "
                f"{run.raw.duration:.0f} s, mostly over {_MAX_EVENT_RATE} in a "
                "second, which cannot be trials. Choose with --events, --stim-channel "
                "or --stim-mask, or give --events-table, or --windows for rest."
            )


def _warn_of_blocks(events: list[Event], request: Request, sfreq: float) -> None:
    """Warn of long events, of which only the onset would be analysed."""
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
    names = [{event.name for event in run_names} for run_names in trials]
    for run, run_names in zip(runs, names, strict=True):
        others = set().union(*(other for other in names if other is not run_names))
        if run_names and others and not run_names & others:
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


def _with_response_times(
    trials: Sequence[Sequence[Event]],
    marks: Sequence[Sequence[Event]],
    is_response: Callable[[Event], bool],
    column: str,
    sfreq: float,
) -> list[list[Event]]:
    """Give each trial the seconds to its response, or NaN for a miss.

    The response must come before the next trial and before any cut. Another mark in
    between is either a stage of the trial, like a target after a cue, or the start of a
    trial that was not chosen, whose response it then is. It is taken for a stage if it
    hardly occurs anywhere else, or if it also occurs in the quickest quarter of the
    trials.
    """
    waits = [
        wait
        for run_trials, run_marks in zip(trials, marks, strict=True)
        for wait in _waits(run_trials, run_marks, is_response)
    ]
    latencies = np.array([latency for latency, _ in waits]) / sfreq
    if np.isfinite(latencies).any():
        quick = latencies <= np.nanquantile(latencies, 0.25)
        total = Counter(event.name for run_marks in marks for event in run_marks)
        inside = Counter(name for _, names in waits for name in names)
        shared = {name for name in inside if inside[name] < _STAGE_SHARE * total[name]}
        early = {name for k in np.flatnonzero(quick) for name in waits[k][1]}
        latencies[[bool(set(names) & shared - early) for _, names in waits]] = np.nan
        if doubtful := sorted(shared & early):
            warn(
                f"{name_list(doubtful)} comes between trials and their {column!r}, and "
                "is taken as a part of them. If it begins a trial of its own, these "
                "are its responses: add it to --events."
            )
    remaining = iter(latencies.tolist())
    return [
        [
            trial._replace(columns={**trial.columns, column: next(remaining)})
            for trial in run_trials
        ]
        for run_trials in trials
    ]


def _waits(
    trials: Sequence[Event],
    marks: Sequence[Event],
    is_response: Callable[[Event], bool],
) -> list[tuple[float, list[str]]]:
    """Return each trial's samples to its response, and the marks that come between."""
    responses = np.array([*(e.sample for e in marks if is_response(e)), np.inf])
    cuts = (event.sample for event in marks if event.gap == CUT)
    ends = np.sort([*(trial.sample for trial in trials), *cuts, np.inf])
    others = [event for event in marks if not event.why_optional]
    samples = np.array([event.sample for event in others])
    waits: list[tuple[float, list[str]]] = []
    for trial in trials:
        first = responses[np.searchsorted(responses, trial.sample)]
        end = ends[np.searchsorted(ends, trial.sample, "right")]
        start, stop = np.searchsorted(samples, [trial.sample + 1, min(first, end)])
        latency = first - trial.sample if first < end else np.nan
        waits.append((latency, [event.name for event in others[start:stop]]))
    return waits
