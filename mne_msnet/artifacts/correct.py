"""Correct a recording for the heartbeat and for channel delays."""

from functools import partial
from typing import Any

from ..preprocessing.read_data import read_ecg
from ..preprocessing.recording import Recording
from ..utils.log import logger
from .align_channels import noted_delays, report
from .heartbeat import find_heartbeat, subtract_heartbeat
from .instrument import examine
from .measure_confounds import Artifacts
from .transients import shared_transients, warn_of_transients
from .trial_subset import probe_of


def correct_artifacts(
    recording: Recording, *, align_channels: bool, remove_heartbeat: bool
) -> tuple[Artifacts, dict[str, Any]]:
    """Correct the recording's samples in place, for the faults that they show.

    Returns
    -------
    artifacts : Artifacts
        What may be left, for the cautions. A fault that is not to be corrected is still
        measured.
    corrections : dict
        What was done, as in a network's ``settings``: ``channel_delays`` in seconds by
        name, and ``heartbeat`` in beats a minute or None.
    """
    samples, names = recording.samples, recording.layout.names
    sfreq, epochs = recording.layout.sfreq, recording.epochs
    settings: dict[str, Any] = {
        "channel_delays": noted_delays(epochs.info),
        "heartbeat": None,
    }

    # The heart goes first: its two phases would pass for delays.
    clean, events = samples, []
    span = slice(recording.start, recording.start + samples.shape[2])
    if heart := find_heartbeat(samples, sfreq, partial(read_ecg, epochs, span)):
        clean = samples if remove_heartbeat else samples.copy()
        subtract_heartbeat(clean, heart, sfreq)
        events.append(("heartbeat", heart.beats))
        if remove_heartbeat:
            rate = heart.beats.per_minute(samples.shape, sfreq)
            settings["heartbeat"] = round(rate, 1)
            logger.info(f"Removed a heartbeat of {rate:.0f} beats a minute")
    if warn_of_transients(samples, sfreq) and (remove_heartbeat or not heart):
        events.append(("shared artefact", shared_transients(samples, sfreq)))

    before = settings["channel_delays"]
    alignment, lags = examine(
        probe_of(clean, sfreq),
        lambda: clean,
        recording.info,
        names,
        align=align_channels and not before.keys() & set(names),
        aligned_before=bool(before),
    )
    if alignment is not None:
        alignment.apply(samples, sfreq)
        settings["channel_delays"] = before | report(alignment, names)
    return Artifacts(lags, tuple(events)), settings
