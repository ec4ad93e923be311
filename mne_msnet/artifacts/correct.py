"""Correct a recording for the heartbeat and for channel delays."""

from functools import partial
from typing import Any

from ..preprocessing.read_data import read_ecg
from ..preprocessing.recording import Recording
from ..utils.log import logger
from .align_channels import noted_delays, report
from .heartbeat import find_heartbeat, subtract_heartbeat
from .instrument import examine_instrument
from .measure_confounds import Artifacts
from .transients import shared_transients, warn_of_transients
from .trial_subset import trial_subset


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
    sfreq = recording.layout.sfreq

    # The heartbeat goes first. Its waves peak at different times in different channels,
    # which would pass for delays.
    without_heartbeat, events, heart_rate = samples, [], None
    span = slice(recording.start, recording.start + samples.shape[2])
    heartbeat = find_heartbeat(
        samples, sfreq, partial(read_ecg, recording.epochs, span)
    )
    if heartbeat:
        without_heartbeat = samples if remove_heartbeat else samples.copy()
        subtract_heartbeat(without_heartbeat, heartbeat, sfreq)
        events.append(("heartbeat", heartbeat.beats))
        if remove_heartbeat:
            heart_rate = round(heartbeat.beats.per_minute(samples.shape, sfreq), 1)
            logger.info(f"Removed a heartbeat of {heart_rate:.0f} beats a minute")
    if warn_of_transients(samples, sfreq) and (remove_heartbeat or not heartbeat):
        events.append(("shared artefact", shared_transients(samples, sfreq)))

    delays = noted_delays(recording.info)
    alignment, lags = examine_instrument(
        trial_subset(without_heartbeat, sfreq),
        lambda: without_heartbeat,
        recording.info,
        names,
        align=align_channels and not delays.keys() & set(names),
        aligned_before=bool(delays),
    )
    if alignment is not None:
        alignment.apply(samples, sfreq)
        delays |= report(alignment, names)
    corrections = {"channel_delays": delays, "heartbeat": heart_rate}
    return Artifacts(lags, tuple(events)), corrections
