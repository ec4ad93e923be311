"""Wrap derived signals as Epochs, with the timing and the trials of their origin."""

from collections.abc import Mapping
from typing import Any

import mne
import numpy as np
import pandas as pd

from .input_checks import advice_for


def without_bad_trials(epochs: Any) -> mne.BaseEpochs:
    """Return epochs whose rejection has been applied, leaving the caller's alone."""
    if not isinstance(epochs, mne.BaseEpochs):
        raise TypeError(
            f"epochs must be mne.Epochs, got {type(epochs).__name__}. "
            + advice_for(epochs)
        )
    if not epochs.preload and len(epochs.events):
        epochs = epochs.copy()  # the copy shares the recording
        epochs.drop_bad(verbose="error")
    if not len(epochs.events):
        raise ValueError(
            "No epoch is left. See why with epochs.plot_drop_log(), and loosen the "
            "rejection limits or the selection."
        )
    return epochs


def trials_of(epochs: mne.BaseEpochs, n_epochs: int) -> dict[str, Any]:
    """Return the keywords of ``EpochsArray`` that describe these epochs' trials."""
    _check_count("epochs", len(epochs), n_epochs)
    trials = given_trials(n_epochs, epochs.events, epochs.event_id, epochs.metadata)
    return trials | {"selection": epochs.selection, "drop_log": epochs.drop_log}


def given_trials(
    n_epochs: int,
    events: np.ndarray | None,
    event_id: Mapping[str, int] | None,
    metadata: pd.DataFrame | None,
) -> dict[str, Any]:
    """Check and copy a description of trials, as keywords of ``EpochsArray``."""
    if events is not None:
        events = np.array(events)
        if events.ndim != 2 or events.shape[1] != 3:
            raise ValueError(
                f"events must have shape (n_epochs, 3), got {events.shape}."
            )
        _check_count("events", len(events), n_epochs)
    if event_id is not None:
        _check_event_id(event_id, events)
        event_id = dict(event_id)
    if metadata is not None:
        _check_count("metadata", len(metadata), n_epochs)
        metadata = metadata.copy()
    return {"events": events, "event_id": event_id, "metadata": metadata}


def make_epochs(
    signals: np.ndarray,
    names: list[str],
    sfreq: float,
    tmin: float,
    recording: Mapping[str, Any] | None,
    trials: dict[str, Any],
) -> mne.EpochsArray:
    """Wrap signals of shape ``(n_epochs, n_nodes, n_times)`` as ``misc`` channels."""
    info = mne.create_info(names, sfreq, "misc")
    if recording is not None:  # the band can only be set when an Info is built
        lowpass = min(recording["lowpass"], sfreq / 2)
        info = mne.Info(info, highpass=recording["highpass"], lowpass=lowpass)
    on_grid = round(tmin * sfreq) / sfreq
    epochs = mne.EpochsArray(
        signals, info, tmin=on_grid, on_missing="ignore", verbose="error", **trials
    )
    if abs(tmin - on_grid) * sfreq > 1e-4:  # shifted, or decimated with an offset
        epochs.shift_time(tmin, relative=False)
    return epochs


def _check_count(name: str, count: int, n_epochs: int) -> None:
    if count != n_epochs:
        raise ValueError(
            f"{name} describes {count} trials, and there are {n_epochs} source "
            "estimates. Give one for each, after dropping bad epochs; make a partly "
            "read generator again."
        )


def _check_event_id(event_id: Any, events: np.ndarray | None) -> None:
    if not isinstance(event_id, Mapping):
        raise TypeError(f"event_id must be a dict of name to code, got {event_id!r}.")
    if events is None:
        raise ValueError("event_id names the codes in events. Pass events too.")
    unnamed = sorted(set(events[:, 2].tolist()) - set(event_id.values()))
    if unnamed:
        raise ValueError(f"event_id has no name for the codes {unnamed}. Add them.")
