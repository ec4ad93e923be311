"""From the files of one subject to Epochs with a channel per node."""

import argparse
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import mne
import numpy as np

from .._checks import name_list
from .._log import warn
from ..adapters.band_power import Recipe
from ..adapters.envelope import BandFilter
from ..adapters.inputs import pick_names
from ..adapters.output import without_bad_trials
from ..estimator.lags import MAX_LAGS

RAW_WINDOW = (-0.5, 2.0)


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn whatever a reader raises into an error that names the file."""
    if not path.exists():
        raise FileNotFoundError(f"There is no file {path}. Check the path.")
    try:
        yield
    except Exception as error:
        reason = str(error).strip().partition("\n")[0] or type(error).__name__
        raise ValueError(
            f"Cannot read {path}: {reason}. Check that it is whole, and its kind."
        ) from error


def is_epochs_file(path: Path) -> bool:
    """Tell by the name, or for an oddly named FIF file by the content."""
    name = path.name.removesuffix(".gz")
    if not name.endswith(".fif") or name.endswith(("raw.fif", "eg.fif")):
        return False
    return name.endswith("epo.fif") or (path.is_file() and mne.what(path) == "epochs")


def read_epochs_file(path: Path, events: list[str] | None) -> mne.BaseEpochs:
    """Read Epochs, keeping the wanted conditions."""
    with reading(path):
        epochs = mne.read_epochs(path, verbose="error")
    if not events:
        return epochs
    known = {tag for name in epochs.event_id for tag in [name, *name.split("/")]}
    by_code = {str(code): name for name, code in epochs.event_id.items()}
    _check_events(events, [*sorted(known), *by_code])
    return epochs[[name if name in known else by_code[name] for name in events]]


def read_runs(
    paths: Sequence[Path],
    args: argparse.Namespace,
    window: tuple[float, float],
    reduce: Callable[[mne.BaseEpochs], mne.BaseEpochs],
) -> mne.BaseEpochs:
    """Cut padded epochs from each run, apply ``reduce`` to them, and join them."""
    raws = []
    for path in paths:
        with reading(path):
            raws.append(mne.io.read_raw(path, verbose="error"))
    found = [_find_events(raw, args.events, window) for raw in raws]
    available = sorted({name for run in found for name in run})
    _check_events(args.events or [], available)
    names = list(dict.fromkeys(args.events or available))
    numeric = all(name.isdecimal() for name in names)
    event_id = {name: int(name) if numeric else i for i, name in enumerate(names, 1)}
    bads = sorted({name for raw in raws for name in raw.info["bads"]})
    padding = _padding(args, raws[0].info["sfreq"], window)
    parts = []
    for path, raw, run in zip(paths, raws, found, strict=True):
        events = sorted(
            (t, 0, code) for n, code in event_id.items() for t in run.get(n, [])
        )
        if events:
            # Dropped, not just marked, since a projector would spread their NaN.
            raw.drop_channels(bads, on_missing="ignore")
            span = window[0] - padding, window[1] + padding
            with reading(path):
                epochs = _cut(raw, np.array(events), event_id, span)
            _report_drops(path, len(events) - len(epochs), len(events))
            if len(epochs):
                parts.append(reduce(epochs))
    if not parts:
        raise ValueError(
            "No epoch is left: all overlap a BAD_ annotation or an end of the "
            "recording. Choose a shorter window with --tmin and --tmax."
        )
    return mne.concatenate_epochs(parts, on_mismatch="warn")


def pick_nodes(epochs: mne.BaseEpochs, wanted: list[str] | None) -> mne.BaseEpochs:
    """Keep the wanted channels, in place, and take EDF's dots off their names."""
    picks = None
    if wanted:
        picks = list(dict.fromkeys(n for w in wanted for n in _match(w, epochs.info)))
    epochs = without_bad_trials(epochs).pick(pick_names(epochs.info, picks))
    short = {name: name.rstrip(".") or name for name in epochs.ch_names}
    return (
        epochs.rename_channels(short)
        if len(set(short.values())) == len(short)
        else epochs
    )


def _match(wanted: str, info: mne.Info) -> list[str]:
    """Return the channel that a word names, or the good ones of that type."""
    names = info["ch_names"]
    if wanted in names:
        return [wanted]
    key = wanted.rstrip(".").casefold()
    close = [name for name in names if name.rstrip(".").casefold() == key]
    if len(close) > 1:
        raise ValueError(
            f"--picks {wanted!r} could be {name_list(close)}. Give it exactly."
        )
    kinds = ("mag", "grad") if key == "meg" else (key,)
    typed = zip(names, info.get_channel_types(), strict=True)
    found = close or [n for n, kind in typed if kind in kinds and n not in info["bads"]]
    if not found:
        raise ValueError(
            f"--picks {wanted!r} is no good channel or channel type. Choose from "
            f"{name_list(names, 70)}."
        )
    return found


def _find_events(
    raw: mne.io.BaseRaw, wanted: list[str] | None, window: tuple[float, float]
) -> dict[str, Any]:
    """Return the samples of each annotation or trigger code, or else even steps."""
    found = _annotated_events(raw)
    if "stim" in raw and (not found or not set(wanted or []) <= set(found)):
        events = mne.find_events(raw, shortest_event=1, verbose="error")
        triggers = {
            str(c): events[events[:, 2] == c, 0] for c in np.unique(events[:, 2])
        }
        found = triggers | found
    if found or wanted:
        return found
    warn("The recording has no events, so it is cut into consecutive windows.")
    step = (window[1] - window[0]) * raw.info["sfreq"]
    return {"window": raw.first_samp + np.arange(0, raw.n_times, step).astype(int)}


def _annotated_events(raw: mne.io.BaseRaw) -> dict[str, Any]:
    names = sorted(set(map(str, raw.annotations.description)))
    cues = [name for name in names if not name.lower().startswith(("bad", "edge"))]
    if not cues:
        return {}
    codes = {name: code for code, name in enumerate(cues, 1)}
    events, _ = mne.events_from_annotations(raw, codes, verbose="error")
    return {name: events[events[:, 2] == code, 0] for name, code in codes.items()}


def _check_events(wanted: list[str], available: list[str]) -> None:
    if missing := [name for name in wanted if name not in available]:
        raise ValueError(
            f"--events {name_list(missing)} is not in the data. Choose from: "
            f"{name_list(available, 30) or 'there are none'}."
        )


def _padding(
    args: argparse.Namespace, sfreq: float, window: tuple[float, float]
) -> float:
    """Return the seconds that the filter and the lags' history need."""
    decim = 1 if args.preset else "auto"
    recipe = Recipe(args.fmin, args.fmax, *window, True, "amplitude", decim, True)
    recipe.check_nyquist(sfreq)
    history = max(args.lags or 0, MAX_LAGS) + 2  # the difference, and rounding
    return BandFilter(args.fmin, args.fmax, sfreq).reach + history / recipe.rate(sfreq)


def _cut(
    raw: mne.io.BaseRaw, events: np.ndarray, event_id: dict[str, int], span: Any
) -> mne.Epochs:
    epochs = mne.Epochs(
        raw,
        events,
        event_id,
        *span,
        baseline=None,
        preload=True,
        on_missing="ignore",
        event_repeated="drop",
        verbose="error",
    )
    return epochs.set_annotations(None)


def _report_drops(path: Path, dropped: int, total: int) -> None:
    if dropped:
        warn(
            f"{path.name}: {dropped} of {total} epochs are left out, since with their "
            "padding they overlap a BAD_ annotation or an end, or repeat another."
        )
