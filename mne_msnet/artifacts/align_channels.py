"""Align the channels of Epochs before a fit, and note the delays in their ``info``.

A fit, ``label_epochs`` and the command line all align the sensors before an inverse
operator or a projector mixes them. They leave the decision to ``examine_instrument``.
"""

import json
import re
from collections.abc import Sequence
from functools import partial
from typing import Any

import mne
import numpy as np

from ..preprocessing.make_epochs import without_bad_trials
from ..preprocessing.read_data import BRAIN_TYPES, each_trial, pick_names
from ..utils.checks import check_memory
from ..utils.log import logger, warn
from .channel_delays import Alignment
from .heartbeat import find_heartbeat, subtract_heartbeat
from .instrument import examine_instrument
from .trial_subset import SUBSET_SECONDS, spread_trials

# The note is a line of ``info["description"]``, which files and copies keep.
_NOTE = "mne_msnet channel delays: "
_NOTE_LINE = re.compile(rf"\n?{_NOTE}(\{{.*\}})")
# Delays are measured on about this many values at most, which bounds the memory.
_MAX_VALUES = 2**25


def align_all_sensors(epochs: mne.BaseEpochs, picks: Any) -> mne.BaseEpochs:
    """Return Epochs whose sensors are in step, leaving the caller's alone.

    A few channels cannot tell an instrument's delays from the brain's. So if only some
    of the sensors are picked, the delays are measured on all of them. Nothing is done
    if all are picked, since the fit then aligns them itself, or if they were aligned
    before. What was shifted is noted in the ``info``.
    """
    epochs = without_bad_trials(epochs)
    kinds = zip(epochs.ch_names, epochs.get_channel_types(), strict=True)
    bads = epochs.info["bads"]
    sensors = [name for name, kind in kinds if kind in BRAIN_TYPES and name not in bads]
    picked = set(pick_names(epochs.info, picks)) & set(sensors)
    if not 0 < len(picked) < len(sensors) or noted_delays(epochs.info):
        return epochs
    try:
        (first,) = each_trial(epochs, sensors, slice(1))
    except ValueError:  # some have a slower rate, and cannot be read in pieces
        return epochs
    # A sensor that holds only NaN would spoil every trial.
    sensors = [sensors[k] for k in np.flatnonzero(np.isfinite(first).any(axis=1))]
    if len(sensors) < 3 or (alignment := measure_epochs(epochs, sensors)) is None:
        return epochs
    size = 8.0 * len(epochs) * epochs.info["nchan"] * len(epochs.times)
    check_memory(size, "Aligning all sensors", "Drop some, or align_channels=False.")
    aligned = epochs.copy().load_data()
    indices = np.array([aligned.ch_names.index(name) for name in sensors])
    alignment._replace(channels=indices[alignment.channels]).apply(
        aligned.get_data(copy=False), aligned.info["sfreq"]
    )
    note_delays(aligned.info, report(alignment, sensors))
    return aligned


def measure_epochs(epochs: mne.BaseEpochs, names: Sequence[str]) -> Alignment | None:
    """Return the alignment that these channels need, or None if they are in step."""
    seconds = max(_MAX_VALUES / len(names) / epochs.info["sfreq"], SUBSET_SECONDS)
    read = partial(_read_without_heartbeat, epochs, names)
    alignment, _ = examine_instrument(
        read(SUBSET_SECONDS), partial(read, seconds), epochs.info, names, align=True
    )
    return alignment


def _read_without_heartbeat(
    epochs: mne.BaseEpochs, names: Sequence[str], seconds: float
) -> np.ndarray:
    """Copy trials that last about ``seconds``, and subtract any heartbeat from them."""
    sfreq, n_times = epochs.info["sfreq"], len(epochs.times)
    chosen = spread_trials(len(epochs), n_times / sfreq, seconds)
    trials = np.empty((len(epochs.events[chosen]), len(names), n_times), np.float32)
    count = 0
    for trial in each_trial(epochs, names, chosen):
        # Any other trial is refused or dropped later, with a message of its own.
        if np.isrealobj(trial) and np.isfinite(trial).all():
            trials[count] = trial - trial[:, :1]  # an offset would cost precision
            count += 1
    trials = trials[:count]
    if heartbeat := find_heartbeat(trials, sfreq):
        subtract_heartbeat(trials, heartbeat, sfreq)
    return trials


def report(alignment: Alignment, names: Sequence[str]) -> dict[str, float]:
    """Log and warn of an alignment, and return each channel's delay in seconds."""
    pairs = zip(alignment.channels, alignment.delays, strict=True)
    delays = {names[channel]: round(float(delay), 7) for channel, delay in pairs}
    ordered = sorted(delays, key=delays.__getitem__)
    logger.info(
        f"Shifted {len(delays)} channels into step: {ordered[-1]} was "
        f"{1e3 * np.ptp(alignment.delays):.2g} ms later than {ordered[0]} "
        "(align_channels=False keeps the delays)"
    )
    mixed = " What the shifts left of a reference or projector was filtered out."
    warn(
        "The channels were out of step, as if the amplifier had sampled them at "
        f"different times, and were shifted.{'' if alignment.mixing is None else mixed}"
        " If those delays may be neural, pass align_channels=False (--keep-delays)."
    )
    return delays


def noted_delays(info: mne.Info) -> dict[str, float]:
    """Return the delays that were undone in these signals, or in their sensors."""
    note = _NOTE_LINE.search(info["description"] or "")
    try:
        return json.loads(note[1]) if note else {}
    except ValueError:  # the note was cut short, or edited
        return {}


def note_delays(info: mne.Info, delays: dict[str, float]) -> None:
    """Note delays that were undone, after any description that the info has."""
    if delays:
        description = _NOTE_LINE.sub("", info["description"] or "")
        info["description"] = f"{description}\n{_NOTE}{json.dumps(delays)}".lstrip("\n")
