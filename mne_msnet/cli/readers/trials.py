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
from .conditions import keep_named, matcher, named_by_column, read_metadata, selected
from .epoching import tile_blocks, tile_run
from .events import ANALOG, CUT, TABLE, Event, Run
from .request import Request

# Events per second. Even a rapid stream of pictures has fewer.
_MAX_EVENT_RATE = 25
# A mark is a stage of the trials if this share of its occurrences precede a response.
_STAGE_SHARE = 0.9


def choose_trials(
    runs: list[Run], request: Request, metadata: Path | None, account: Account
) -> list[Event]:
    """Return the trials, run by run."""
    _name_as_asked(runs, request)
    events = [event for run in runs for event in run.events]
    column, words = request.event_column, request.events
    if any(event.source == TABLE and column in event.columns for event in events):
        column = None  # the events already have their names from it
    # Words that name no event may name conditions in the --metadata table.
    names_events = any(selected(word, events) for word in words)
    by_table = column and metadata and words and not names_events
    choice = replace(request, events=(), windows=False) if by_table else request
    trials = _choose(runs, choice, metadata, account)
    if metadata:
        table = read_metadata(metadata, request, [len(trials)], "chosen events")
        rows = zip(trials, table.to_dict("records"), strict=True)
        trials = [e._replace(columns={**e.columns, **row}) for e, row in rows]
    if column:
        table = pd.DataFrame([event.columns for event in trials])
        trials = named_by_column(trials, table, column, account)
    if by_table:
        trials = keep_named(trials, words, account, tags_first=False)
    if request.windows and words:
        trials = [t for run in runs for t in tile_blocks(run, trials, request, account)]
        if not trials:
            raise ValueError(
                "--windows cuts the durations of the --events, and none lasts a whole "
                "window. Give durations with --events-table, or leave one option out."
            )
    return trials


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
        return [window for run in runs for window in tile_run(run, request)]
    for run in runs:
        _check_event_rate(run, run.among(trials))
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
        if analog := [name for r in runs for name, why in r.unused if why == ANALOG]:
            raise ValueError(
                f"There are no events: {analog[0]!r} holds an analog signal. Give "
                "--events-table, --stim-channel or --stim-mask, or --windows for rest."
            )
        warn("The recording has no events, so it is cut into consecutive windows.")
    tasks = [run.path.name for run in runs if run.has_events]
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
            f"{name_list(sorted({block.name for block in blocks}))} lasts long, but "
            f"only {seconds:g} s around its onset are analysed. To cut its duration "
            "into windows, give --windows and name it in --events."
        )


def _warn_of_defaults(runs: list[Run], trials: list[Event]) -> None:
    """Warn where the default of all events is unlikely to be what is meant."""
    kinds = {(event.run, event.name) for event in trials}
    for run in runs:
        names = {name for path, name in kinds if path == run.path}
        others = {name for path, name in kinds if path != run.path}
        if names and others and not names & others:
            warn(
                f"{run.path.name} shares no event with the other runs. If it is rest "
                "or another task, leave it out, or choose with --events."
            )
    if len(trials) == len(kinds):
        warn("No event comes twice in a run. For rest with notes, use --windows.")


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
    for run in runs:
        waits += _waits(run.among(trials), run.events, is_response)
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
