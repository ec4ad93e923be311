"""Choose the events that become trials, with their conditions and response times."""

from collections import Counter
from collections.abc import Callable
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
from .epoching import tile_blocks, tile_runs
from .events import BAD, CUT, TABLE, Event, Run
from .request import Request

# Events per second. Even a rapid stream of pictures has fewer.
_MAX_EVENT_RATE = 25
# A mark is a stage of the trials if this share of its occurrences precede a response.
_STAGE_SHARE = 0.9


def choose_trials(
    runs: list[Run], request: Request, metadata: Path | None, account: Account
) -> tuple[list[Event], list[str]]:
    """Return the trials, run by run, and the conditions in the order asked for."""
    _name_as_asked(runs, request)
    events = [event for run in runs for event in run.events]
    column, words = request.event_column, request.events
    if any(event.source == TABLE and column in event.columns for event in events):
        column = None  # the events already have their names from it
    # Words that name no event may name conditions in the --metadata table.
    by_table = (
        column and metadata and words and not any(selected(w, events) for w in words)
    )
    choice = replace(request, events=(), windows=False) if by_table else request
    trials = _choose(runs, choice, metadata, account)
    if metadata:
        table = read_metadata(metadata, request, [len(trials)], "chosen events")
        rows = zip(trials, table.to_dict("records"), strict=True)
        trials = [
            event._replace(columns={**event.columns, **row}) for event, row in rows
        ]
    if column:
        table = pd.DataFrame([event.columns for event in trials])
        names = zip(trials, condition_names(table, column, account), strict=True)
        trials = [event._replace(name=name) for event, name in names if name]
        events, words = trials, (words if by_table else ())
    by_name = sorted(trials, key=lambda event: event.name)
    tests = [matcher(word, events) for word in words]
    order = [event.name for test in tests for event in by_name if test(event)]
    if by_table:
        unwanted = (event.name for event in trials if event.name not in order)
        account.leave_out("Events", counted(unwanted), "not in --events")
        trials = [event for event in trials if event.name in order]
    if request.windows and request.events:
        trials = tile_blocks(runs, trials, request, account)
    return trials, order or [event.name for event in by_name]


def _name_as_asked(runs: list[Run], request: Request) -> None:
    """Make a condition of each mark that --events or --contrast singles out.

    A mark whose name begins with "bad" is then no bad stretch. If one of several codes
    of a ``trial_type`` is named, its events become "type/code", as in mne-bids.
    """
    all_events = [event for run in runs for event in run.events]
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

    for run in runs:  # such a mark may be both in the table and in the file
        listed = asked & {event.name for event in run.events if event.source == TABLE}
        kept = [e for e in run.events if e.source == TABLE or e.name not in listed]
        run.events = list(map(renamed, kept))


def _choose(
    runs: list[Run], request: Request, metadata: Path | None, account: Account
) -> list[Event]:
    """Return the wanted events, or windows if there are none."""
    all_events = [event for run in runs for event in run.events]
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

    unused = [mark for run in runs for mark in run.unused]
    unused += [(event.name, why) for event in all_events if (why := objection(event))]
    for reason in dict.fromkeys(reason for _, reason in unused):
        names = (name for name, why in unused if why == reason)
        account.leave_out("Events", counted(names), reason)
    trials = [event for event in all_events if not objection(event)]
    if not trials:
        _check_rest(runs, request)
        return tile_runs(runs, request)
    _check_event_rate(runs, trials)
    if not request.windows:
        _warn_of_blocks(trials if tests else all_events, request, runs[0].sfreq)
    if not tests:
        _warn_of_defaults(runs, trials)
    if align and is_response:
        trials = _with_response_times(runs, trials, is_response, align)
    return trials


def _check_rest(runs: list[Run], request: Request) -> None:
    """Warn, or refuse, if cutting whole runs into windows may not be what is meant."""
    if not request.windows:
        for run in (run for run in runs if run.analog):
            raise ValueError(
                f"{run.path.name} has no events: {name_list(run.analog)} holds "
                "an analog signal, and no codes. Give --events-table, another "
                "--stim-channel or a --stim-mask, or --windows for rest."
            )
        warn("The recording has no events, so it is cut into consecutive windows.")
    tasks = [run.path.name for run in runs if run.has_events]
    if request.windows and 0 < len(tasks) < len(runs):
        warn(
            f"Only {name_list(tasks)} of the runs has events, so rest and a task may "
            "be mixed. Name the files to use."
        )


def _check_event_rate(runs: list[Run], trials: list[Event]) -> None:
    """Refuse a source most of whose events come too fast to be trials."""
    for index, source in dict.fromkeys((event.run, event.source) for event in trials):
        run = runs[index]
        samples = np.unique(
            [e.sample for e in trials if (e.run, e.source) == (index, source)]
        )
        spans = samples[_MAX_EVENT_RATE:] - samples[:-_MAX_EVENT_RATE]
        if len(spans) and np.median(spans) < run.sfreq:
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


def _warn_of_defaults(runs: list[Run], trials: list[Event]) -> None:
    """Warn where the default of all events is unlikely to be what is meant."""
    kinds = {(event.run, event.name) for event in trials}
    for index, run in enumerate(runs):
        names = {name for k, name in kinds if k == index}
        others = {name for k, name in kinds if k != index}
        if names and others and not names & others:
            warn(
                f"{run.path.name} shares no event with the other runs. If it is rest "
                "or another task, leave it out, or choose with --events."
            )
    if len(trials) == len(kinds):
        warn(
            "No event comes twice in a run. If these are notes in rest, use --windows."
        )
    lengths = {event.length for event in trials}
    marks = (event for run in runs for event in run.events)
    alike = Counter(e.name for e in marks if e.gap == BAD and e.length in lengths)
    if repeated := [name for name, count in alike.items() if count > 1]:
        warn(
            f"{name_list(repeated)} marks bad stretches, as in MNE, since it begins "
            "with 'bad'. If it is a condition, name it in --events."
        )


def _with_response_times(
    runs: list[Run],
    trials: list[Event],
    is_response: Callable[[Event], bool],
    column: str,
) -> list[Event]:
    """Give each trial the seconds to its response, or NaN for a miss.

    The response must come before the next trial and before any cut. Another mark in
    between is either a stage of the trial, like a target after a cue, or the start of a
    trial that was not chosen, whose response it then is. It is taken for a stage if it
    hardly occurs anywhere else, or if it also occurs in the quickest quarter of the
    trials.
    """
    waits = []
    for index, run in enumerate(runs):
        waits += _waits([e for e in trials if e.run == index], run.events, is_response)
    latencies = np.array([latency for latency, _ in waits]) / runs[0].sfreq
    if np.isfinite(latencies).any():
        quick = latencies <= np.nanquantile(latencies, 0.25)
        total = Counter(event.name for run in runs for event in run.events)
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
    pairs = zip(trials, latencies.tolist(), strict=True)
    return [e._replace(columns={**e.columns, column: time}) for e, time in pairs]


def _waits(
    trials: list[Event], marks: list[Event], is_response: Callable[[Event], bool]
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
