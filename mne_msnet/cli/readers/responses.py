"""The time from each trial to its own response."""

from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from ...utils.checks import name_list
from ...utils.log import warn
from .events import CUT, Event

_NEARLY_ALL = 0.9


def with_latencies(
    trials: Sequence[Sequence[Event]],
    marks: Sequence[Sequence[Event]],
    is_response: Callable[[Event], bool],
    column: str,
    sfreq: float,
) -> list[list[Event]]:
    """Give each run's trials the seconds to their responses, or NaN for a miss.

    A trial waits until the next trial or a cut. Other marks may be its own stages, like
    a target after a cue, or may begin a trial that is not chosen. They are stages if
    they come in the quickest quarter of the trials, or hardly ever but in a wait.
    """
    waits = [
        wait
        for own, every in zip(trials, marks, strict=True)
        for wait in _waits(own, every, is_response)
    ]
    latencies = np.array([latency for latency, _ in waits]) / sfreq
    if np.isfinite(latencies).any():
        quick = latencies <= np.nanquantile(latencies, 0.25)
        total = Counter(event.name for every in marks for event in every)
        inside = Counter(name for _, names in waits for name in names)
        shared = {name for name in inside if inside[name] < _NEARLY_ALL * total[name]}
        early = {name for k in np.flatnonzero(quick) for name in waits[k][1]}
        latencies[[bool(set(names) & shared - early) for _, names in waits]] = np.nan
        if doubtful := sorted(shared & early):
            warn(
                f"{name_list(doubtful)} comes between trials and their {column!r}, and "
                "is taken as a part of them. If it begins a trial of its own, these "
                "are its responses: add it to --events."
            )
    each = iter(latencies.tolist())
    return [
        [trial._replace(columns={**trial.columns, column: next(each)}) for trial in own]
        for own in trials
    ]


def _waits(
    trials: Sequence[Event],
    marks: Sequence[Event],
    is_response: Callable[[Event], bool],
) -> list[tuple[float, list[str]]]:
    """Return for each trial the samples to a response, and the marks in the wait."""
    responses = np.array([*(e.sample for e in marks if is_response(e)), np.inf])
    cuts = (event.sample for event in marks if event.gap == CUT)
    ends = np.sort([*(trial.sample for trial in trials), *cuts, np.inf])
    others = [event for event in marks if not event.doubt]
    samples = np.array([event.sample for event in others])
    waits: list[tuple[float, list[str]]] = []
    for trial in trials:
        first = responses[np.searchsorted(responses, trial.sample)]
        end = ends[np.searchsorted(ends, trial.sample, "right")]
        start, stop = np.searchsorted(samples, [trial.sample + 1, min(first, end)])
        latency = first - trial.sample if first < end else np.nan
        waits.append((latency, [event.name for event in others[start:stop]]))
    return waits
