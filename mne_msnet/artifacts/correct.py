"""Correct a recording for the heartbeat and for channel delays.

The data are changed only where they identify the fault. Where a true finding could look
the same, they are kept, and the rows that the fault could explain get a caution.
"""

from collections.abc import Sequence
from typing import Any

import mne

from ..preprocessing.band_options import BandOptions
from ..preprocessing.read_data import read_ecg
from ..preprocessing.recording import Recording, read_recording
from ..utils.log import logger, warn
from .align_channels import align_all_sensors, noted_delays, report
from .heart_signature import unlike_a_heart
from .heartbeat import Heartbeat, find_heartbeat, subtract_heartbeat
from .instrument import examine_instrument
from .measure_confounds import Artifacts
from .transients import shared_transients, warn_of_transients
from .trial_subset import trial_subset


def read_corrected(
    epochs: mne.BaseEpochs,
    picks: Any,
    bands: Sequence[BandOptions],
    *,
    align_channels: bool,
    remove_heartbeat: bool,
) -> tuple[Recording, Artifacts, dict[str, Any]]:
    """Read the samples that the bands need, and apply ``correct_artifacts`` to them."""
    if align_channels:
        epochs = align_all_sensors(epochs, picks)
    recording = read_recording(epochs, picks, bands)
    return recording, *correct_artifacts(
        recording, align_channels=align_channels, remove_heartbeat=remove_heartbeat
    )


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
    if heartbeat := find_heartbeat(samples, sfreq, read_ecg(recording.epochs, span)):
        if remove_heartbeat:
            heart_rate = _rate_to_remove(heartbeat, recording)
        without_heartbeat = samples if heart_rate else samples.copy()
        subtract_heartbeat(without_heartbeat, heartbeat, sfreq)
        events.append(("heartbeat", heartbeat.beats))
    if not remove_heartbeat and heartbeat:
        warn_of_transients(samples, sfreq)
    elif warn_of_transients(without_heartbeat, sfreq):
        events.append(("shared artefact", shared_transients(without_heartbeat, sfreq)))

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


def _rate_to_remove(heartbeat: Heartbeat, recording: Recording) -> float | None:
    """Return the heart rate, or None if the events are to be kept, and say which."""
    samples, sfreq = recording.samples, recording.layout.sfreq
    rate = round(heartbeat.beats.per_minute(samples.shape, sfreq), 1)
    if not heartbeat.confirmed:
        kinds = recording.info.get_channel_types(list(recording.layout.names))
        if reason := unlike_a_heart(samples, heartbeat.beats, sfreq, kinds):
            warn(
                f"Sharp events recur at the rate of a heartbeat, but {reason}. They "
                "are kept, and the rows that they could explain have a caution. If "
                "they are an artefact, keep an ECG channel in the Epochs, or remove "
                "them first with ICA or SSP."
            )
            return None
        warn(
            "Sharp events with the rate, shape and spread of a heartbeat were "
            "subtracted, though no ECG channel confirms them. If they may be neural, "
            "pass remove_heartbeat=False (--keep-heartbeat)."
        )
    logger.info(
        f"Removed a heartbeat of {rate:.0f} beats a minute (remove_heartbeat=False "
        "keeps it)"
    )
    return rate
