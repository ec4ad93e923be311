"""Cut the epochs of a raw recording, clear of its ends, cuts and bad stretches."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import mne
import numpy as np

from ...utils.checks import check_memory, name_list
from ...utils.log import warn
from ...utils.reading import reading
from .account import Account, counted
from .events import Event, Marks
from .request import Request

_END, _JOIN = "an end of the recording", "a join of two stored epochs"


class Run(NamedTuple):
    """A raw recording. If it holds epochs end to end, each has ``stored`` samples."""

    path: Path
    raw: mne.io.BaseRaw
    marks: Marks
    stored: int | None


Trials = list[list[Event]]  # the events that become trials, for each run


def sample_span(request: Request, sfreq: float) -> tuple[int, int]:
    """Return an epoch's first and last sample, counted from its event."""
    padding = request.padding(sfreq)
    start, end = request.window
    return round((start - padding) * sfreq), round((end + padding) * sfreq)


def clear_trials(
    runs: list[Run], trials: Trials, request: Request, account: Account
) -> tuple[Trials, Request]:
    """Return the trials that can be cut, and the request to cut them by."""
    pairs = list(zip(runs, trials, strict=True))
    obstacles = [_obstacles(run, events, request) for run, events in pairs]
    if all(map(all, obstacles)) and any(trials) and all(run.stored for run in runs):
        request = _as_stored(runs, trials, request)
        obstacles = [_obstacles(run, events, request) for run, events in pairs]
    if all(map(all, obstacles)):
        raise ValueError(_why_none(runs, trials, obstacles, request))
    for run, reasons in zip(runs, obstacles, strict=True):
        lost = Counter(filter(None, reasons))
        for obstacle, count in lost.items():
            reason = f"with their padding they overlap {obstacle}"
            account.leave_out("Epochs", [f"{count} of {run.path.name}"], reason)
        if lost:
            warn(
                f"{run.path.name}: {lost.total()} of {len(reasons)} epochs are left "
                f"out, since with their padding they overlap {' or '.join(lost)}."
            )
    kept = [
        [event for event, why in zip(events, reasons, strict=True) if not why]
        for events, reasons in zip(trials, obstacles, strict=True)
    ]
    return kept, request


def _obstacles(run: Run, trials: Sequence[Event], request: Request) -> list[str]:
    """Say for each event what its padded epoch overlaps, or "" if nothing."""
    before, after = sample_span(request, run.raw.info["sfreq"])
    gaps = [event for event in run.marks.events if event.gap]
    starts = np.array([gap.sample for gap in gaps])
    stops = starts + [gap.length for gap in gaps]
    obstacles, seen = [], set()
    for sample in (trial.sample for trial in trials):
        first, last = sample + before, sample + after
        hits = np.flatnonzero((starts <= last) & (stops > first))
        if first < 0 or last >= run.raw.n_times:
            obstacles.append(_END)
        elif len(hits):
            obstacles.append(gaps[hits[0]].gap)
        elif run.stored and first // run.stored != last // run.stored:
            obstacles.append(_JOIN)
        else:
            obstacles.append("another at the same sample" if sample in seen else "")
        seen.add(sample)
    return obstacles


def _as_stored(runs: list[Run], trials: Trials, request: Request) -> Request:
    """Ask for all that the stored epochs hold around their events, with no padding."""
    length, sfreq = min(run.stored or 0 for run in runs), runs[0].raw.info["sfreq"]
    offsets = [e.sample % length for events in trials for e in events]
    if 2 * np.ptp(offsets) > length:
        raise ValueError(
            f"{runs[0].path.name} holds separate epochs of {length / sfreq:g} s, and "
            "the events lie at different times in them. Name one for each with "
            "--events."
        )
    window = -min(offsets) / sfreq, (length - 1 - max(offsets)) / sfreq
    return replace(request, window=window, padding=lambda sfreq: 0.0)


def _why_none(
    runs: list[Run], trials: Trials, obstacles: list[list[str]], request: Request
) -> str:
    """Explain why no epoch is left, and what to change."""
    longest = max(runs, key=lambda run: run.raw.duration)
    seconds, sfreq = longest.raw.duration, longest.raw.info["sfreq"]
    window, padding = np.ptp(request.window), 2 * request.padding(sfreq)
    text = (
        f"No epoch is left: {longest.path.name} lasts {round(seconds, 2):g} s, and an "
        f"epoch takes {window:g} s and {padding:.1f} s of padding for the filter."
    )
    if seconds <= padding:
        return f"{text} No window is short enough. Use a longer recording."
    if seconds <= window + padding:
        return (
            f"{text} Use a longer recording, or put --tmin and --tmax less than "
            f"{seconds - padding:.1f} s apart."
        )
    met = " or ".join(sorted({why for of_run in obstacles for why in of_run})) or _END
    names = name_list(sorted({event.name for of_run in trials for event in of_run}))
    advice = "" if request.windows else " If they are notes in rest, use --windows."
    return (
        f"{text} All around {names} overlap {met}. Choose a shorter window with --tmin "
        f"and --tmax, or other --events.{advice}"
    )


def cut_run(
    run: Run, trials: list[Event], codes: dict[str, int], request: Request
) -> mne.Epochs:
    """Return a run's epochs, neither loaded nor projected."""
    raw, sfreq = run.raw, run.raw.info["sfreq"]
    before, after = sample_span(request, sfreq)
    size = 16.0 * len(trials) * raw.info["nchan"] * (after - before)
    check_memory(
        size, f"Cutting {run.path.name}", "Resample it, or use fewer --events."
    )
    events = [(raw.first_samp + trial.sample, 0, codes[trial.name]) for trial in trials]
    with reading(run.path):
        return mne.Epochs(
            raw,
            np.array(events),
            codes,
            before / sfreq,
            after / sfreq,
            baseline=None,
            proj=False,
            on_missing="ignore",
            reject_by_annotation=False,
        ).set_annotations(None)


def tile_runs(runs: list[Run], request: Request) -> Trials:
    """Tile each run with windows, from its start if two fit that way."""
    tiles = []
    for run in runs:
        sfreq, length = run.raw.info["sfreq"], run.stored or run.raw.n_times
        before, after = sample_span(request, sfreq)
        grid = np.arange(0, length, np.ptp(request.window) * sfreq).astype(int)
        inside = grid[(grid + before >= 0) & (grid + after < length)]
        if len(inside) < 2:
            inside = (grid - before)[grid - before + after < length]
        if run.stored:
            starts = np.arange(run.raw.n_times // length) * length
            inside = np.add.outer(starts, inside).ravel() if len(inside) else starts
        tiles.append([Event(int(s), "window", "cutting the recording") for s in inside])
    return tiles


def tile_blocks(
    runs: list[Run], blocks: Trials, request: Request, account: Account
) -> Trials:
    """Tile each event's duration with windows, which keep its name and columns."""
    tiles: Trials = [[] for _ in runs]
    seconds, short = float(np.ptp(request.window)), []
    for run, run_blocks, run_tiles in zip(runs, blocks, tiles, strict=True):
        sfreq = run.raw.info["sfreq"]
        for block in run_blocks:
            length = min(block.length, run.raw.n_times - block.sample)
            count = max(int((length + 0.5) / (seconds * sfreq)), 0)
            starts = (np.arange(count) * seconds - request.window[0]) * sfreq
            run_tiles += [
                block._replace(sample=block.sample + round(s)) for s in starts
            ]
            if not count:
                short.append(block.name)
    if not any(tiles):
        raise ValueError(
            f"--windows cuts the durations of the --events, and none lasts {seconds:g} "
            "s. Give them durations with --events-table, or leave one option out."
        )
    if short:
        account.leave_out("Events", counted(short), "shorter than a window")
        warn(f"{name_list(counted(short))} is shorter than a window, and is left out.")
    return tiles
