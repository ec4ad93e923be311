"""Cut the epochs of a raw recording, clear of its ends, cuts and bad stretches."""

from collections import Counter
from dataclasses import replace
from itertools import chain
from pathlib import Path

import mne
import numpy as np
import pandas as pd

from ...utils.checks import check_memory, name_list
from .account import Account, counted
from .conditions import event_codes, selected
from .events import Event, Run
from .request import Request


def sample_span(request: Request, sfreq: float) -> tuple[int, int]:
    """Return an epoch's first and last sample, counted from its event."""
    padding = request.padding(sfreq)
    start, end = request.window
    return round((start - padding) * sfreq), round((end + padding) * sfreq)


def cut_runs(
    runs: list[Run], trials: list[Event], request: Request, account: Account
) -> dict[Path, mne.Epochs]:
    """Return each run's epochs, neither loaded nor projected."""
    obstacles = [_obstacles(run, trials, request) for run in runs]
    if all(map(all, obstacles)) and all(run.stored for run in runs):
        request = _as_stored(runs, trials, request)
        obstacles = [_obstacles(run, trials, request) for run in runs]
    if all(map(all, obstacles)):
        raise ValueError(_why_none(runs, trials, request))
    for run, reasons in zip(runs, obstacles, strict=True):
        if not reasons:
            account.warn_of("Files", [run.path.name], "it has none of the events")
        for obstacle, count in Counter(filter(None, reasons)).items():
            reason = f"with their padding they overlap {obstacle}"
            account.warn_of("Epochs", [f"{count} of {run.path.name}"], reason)
    pairs = zip(trials, chain(*obstacles), strict=True)
    trials = [trial for trial, obstacle in pairs if not obstacle]
    for source in dict.fromkeys(trial.source for trial in trials):
        names = (trial.name for trial in trials if trial.source == source)
        account.use("Events", counted(names), f"from {source}")
    # The conditions come in the order of --events, and otherwise of the alphabet.
    by_name = sorted(trials, key=lambda trial: trial.name)
    asked = [trial for word in request.events for trial in selected(word, by_name)]
    codes = event_codes(trial.name for trial in asked + by_name)
    return {
        run.path: _cut(run, of_run, codes, request)
        for run in runs
        if (of_run := run.among(trials))
    }


def _obstacles(run: Run, trials: list[Event], request: Request) -> list[str]:
    """Say for each trial of a run what its padded epoch overlaps, or "" if nothing."""
    before, after = sample_span(request, run.sfreq)
    gaps = [event for event in run.events if event.gap]
    starts = np.array([gap.sample for gap in gaps])
    stops = starts + [gap.length for gap in gaps]
    obstacles, seen = [], set()
    for trial in run.among(trials):
        first, last = trial.sample + before, trial.sample + after
        hits = np.flatnonzero((starts <= last) & (stops > first))
        if first < 0 or last >= run.raw.n_times:
            obstacles.append("an end of the recording")
        elif len(hits):
            obstacles.append(gaps[hits[0]].gap)
        elif run.stored and first // run.stored != last // run.stored:
            obstacles.append("a join of two stored epochs")
        else:
            obstacles.append("another at the same sample" if first in seen else "")
        seen.add(first)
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


def _why_none(runs: list[Run], trials: list[Event], request: Request) -> str:
    """Explain why no epoch is left, and what to change."""
    longest = max(runs, key=lambda run: run.raw.duration)
    names = name_list(sorted({trial.name for trial in trials}))
    return (
        f"No epoch is left: each of {names} overlaps an end, a cut or a bad stretch. "
        f"{longest.path.name} lasts {longest.raw.duration:.1f} s, and an epoch takes "
        f"{np.ptp(request.window):g} s and {2 * request.padding(longest.sfreq):.1f} s "
        "of padding. Shorten it with --tmin and --tmax, choose other --events, or use "
        "--windows for rest."
    )


def _cut(
    run: Run, trials: list[Event], codes: dict[str, int], request: Request
) -> mne.Epochs:
    raw, sfreq = run.raw, run.sfreq
    before, after = sample_span(request, sfreq)
    size = 16.0 * len(trials) * raw.info["nchan"] * (after - before)
    check_memory(size, run.path.name, "Resample it, or use fewer --events.")
    events = [(raw.first_samp + trial.sample, 0, codes[trial.name]) for trial in trials]
    table = pd.DataFrame([trial.columns for trial in trials])
    metadata = table.assign(file=table.get("file", run.path.name))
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
        metadata=None if table.empty else metadata,
    ).set_annotations(None)


def tile_run(run: Run, request: Request) -> list[Event]:
    """Tile a run with windows, from its start if two fit that way."""
    length = run.stored or run.raw.n_times
    before, after = sample_span(request, run.sfreq)
    grid = np.arange(0, length, np.ptp(request.window) * run.sfreq).astype(int)
    inside = grid[(grid + before >= 0) & (grid + after < length)]
    if len(inside) < 2:
        inside = (grid - before)[grid - before + after < length]
    starts = np.arange(run.raw.n_times // length) * length
    # A window that does not fit is still tried, so that the account says why not.
    samples = np.add.outer(starts, inside).ravel() if len(inside) else starts
    source = "cutting the recording"
    return [Event(int(s), "window", source, run=run.path) for s in samples]


def tile_blocks(
    run: Run, blocks: list[Event], request: Request, account: Account
) -> list[Event]:
    """Tile the duration of a run's events with windows, which keep their names."""
    seconds = float(np.ptp(request.window))
    tiles, short = [], []
    for block in run.among(blocks):
        length = min(block.length, run.raw.n_times - block.sample)
        count = max(int((length + 0.5) / (seconds * run.sfreq)), 0)
        starts = (np.arange(count) * seconds - request.window[0]) * run.sfreq
        tiles += [block._replace(sample=block.sample + round(s)) for s in starts]
        if not count:
            short.append(block.name)
    account.warn_of(
        "Events", counted(short), f"shorter than a window, in {run.path.name}"
    )
    return tiles
