"""Cut the epochs of a raw recording, clear of its ends, cuts and bad stretches."""

from collections import Counter
from dataclasses import replace

import mne
import numpy as np

from ...utils.checks import check_memory, name_list
from ...utils.log import warn
from ...utils.reading import reading
from .account import Account, counted
from .events import Event, Run
from .request import Request

_END = "an end of the recording"


def sample_span(request: Request, sfreq: float) -> tuple[int, int]:
    """Return an epoch's first and last sample, counted from its event."""
    padding = request.padding(sfreq)
    start, end = request.window
    return round((start - padding) * sfreq), round((end + padding) * sfreq)


def clear_trials(
    runs: list[Run], trials: list[Event], request: Request, account: Account
) -> tuple[list[Event], Request]:
    """Return the trials that can be cut, and the request to cut them by."""
    obstacles = _obstacles(runs, trials, request)
    if all(obstacles) and trials and all(run.stored for run in runs):
        request = _as_stored(runs, trials, request)
        obstacles = _obstacles(runs, trials, request)
    if all(obstacles):
        raise ValueError(_why_none(runs, trials, obstacles, request))
    pairs = list(zip(trials, obstacles, strict=True))
    for index, run in enumerate(runs):
        reasons = [why for trial, why in pairs if trial.run == index]
        lost = Counter(filter(None, reasons))
        for obstacle, count in lost.items():
            reason = f"with their padding they overlap {obstacle}"
            account.leave_out("Epochs", [f"{count} of {run.path.name}"], reason)
        if lost:
            warn(
                f"{run.path.name}: {lost.total()} of {len(reasons)} epochs are left "
                f"out, since with their padding they overlap {' or '.join(lost)}."
            )
    return [trial for trial, why in pairs if not why], request


def _obstacles(runs: list[Run], trials: list[Event], request: Request) -> list[str]:
    """Say for each trial what its padded epoch overlaps, or "" if nothing."""
    obstacles = []
    for index, run in enumerate(runs):
        before, after = sample_span(request, run.sfreq)
        gaps = [event for event in run.events if event.gap]
        starts = np.array([gap.sample for gap in gaps])
        stops = starts + [gap.length for gap in gaps]
        seen = set()
        for sample in (trial.sample for trial in trials if trial.run == index):
            first, last = sample + before, sample + after
            hits = np.flatnonzero((starts <= last) & (stops > first))
            if first < 0 or last >= run.raw.n_times:
                obstacles.append(_END)
            elif len(hits):
                obstacles.append(gaps[hits[0]].gap)
            elif run.stored and first // run.stored != last // run.stored:
                obstacles.append("a join of two stored epochs")
            else:
                obstacles.append("another at the same sample" if sample in seen else "")
            seen.add(sample)
    return obstacles


def _as_stored(runs: list[Run], trials: list[Event], request: Request) -> Request:
    """Ask for all that the stored epochs hold around their events, with no padding."""
    length, sfreq = min(run.stored or 0 for run in runs), runs[0].sfreq
    offsets = [e.sample % length for e in trials]
    if 2 * np.ptp(offsets) > length:
        raise ValueError(
            f"{runs[0].path.name} holds separate epochs of {length / sfreq:g} s, and "
            "the events lie at different times in them. Name one for each with "
            "--events."
        )
    window = -min(offsets) / sfreq, (length - 1 - max(offsets)) / sfreq
    return replace(request, window=window, padding=lambda sfreq: 0.0)


def _why_none(
    runs: list[Run], trials: list[Event], obstacles: list[str], request: Request
) -> str:
    """Explain why no epoch is left, and what to change."""
    longest = max(runs, key=lambda run: run.raw.duration)
    seconds, sfreq = longest.raw.duration, longest.sfreq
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
    met = " or ".join(sorted(set(obstacles))) or _END
    names = name_list(sorted({event.name for event in trials}))
    advice = "" if request.windows else " If they are notes in rest, use --windows."
    return (
        f"{text} All around {names} overlap {met}. Choose a shorter window with --tmin "
        f"and --tmax, or other --events.{advice}"
    )


def cut_run(
    run: Run, trials: list[Event], codes: dict[str, int], request: Request
) -> mne.Epochs:
    """Return a run's epochs, neither loaded nor projected."""
    raw, sfreq = run.raw, run.sfreq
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


def tile_runs(runs: list[Run], request: Request) -> list[Event]:
    """Tile each run with windows, from its start if two fit that way."""
    window, tiles = Event(0, "window", "cutting the recording"), []
    for index, run in enumerate(runs):
        length = run.stored or run.raw.n_times
        before, after = sample_span(request, run.sfreq)
        grid = np.arange(0, length, np.ptp(request.window) * run.sfreq).astype(int)
        inside = grid[(grid + before >= 0) & (grid + after < length)]
        if len(inside) < 2:
            inside = (grid - before)[grid - before + after < length]
        if run.stored:
            starts = np.arange(run.raw.n_times // length) * length
            inside = np.add.outer(starts, inside).ravel() if len(inside) else starts
        tiles += [window._replace(sample=int(s), run=index) for s in inside]
    return tiles


def tile_blocks(
    runs: list[Run], blocks: list[Event], request: Request, account: Account
) -> list[Event]:
    """Tile each event's duration with windows, which keep its name and columns."""
    seconds = float(np.ptp(request.window))
    tiles, short = [], []
    for block in blocks:
        run = runs[block.run]
        length = min(block.length, run.raw.n_times - block.sample)
        count = max(int((length + 0.5) / (seconds * run.sfreq)), 0)
        starts = (np.arange(count) * seconds - request.window[0]) * run.sfreq
        tiles += [block._replace(sample=block.sample + round(s)) for s in starts]
        if not count:
            short.append(block.name)
    if not tiles:
        raise ValueError(
            f"--windows cuts the durations of the --events, and none lasts {seconds:g} "
            "s. Give them durations with --events-table, or leave one option out."
        )
    if short:
        account.leave_out("Events", counted(short), "shorter than a window")
        warn(f"{name_list(counted(short))} is shorter than a window, and is left out.")
    return tiles
