"""Undo channel delays with the help of the sensors that are not picked.

A few channels cannot tell an instrument's delays from the brain's. So if only some of
the sensors become nodes, the delays are measured on all of them.
"""

from typing import Any

import mne
import numpy as np

from ..preprocessing.make_epochs import without_bad_trials
from ..preprocessing.read_data import each_trial, pick_names
from ..utils.checks import check_memory
from .align_channels import (
    measure_epochs,
    note_delays,
    noted_delays,
    report,
    sensor_names,
)


def align_all_sensors(epochs: mne.BaseEpochs, picks: Any) -> mne.BaseEpochs:
    """Return Epochs whose sensors are in step, leaving the caller's alone.

    Nothing is done if all sensors are picked, since the fit then aligns them itself,
    or if they were aligned before. What was shifted is noted in the ``info``.
    """
    epochs = without_bad_trials(epochs)
    sensors = sensor_names(epochs.info, epochs.ch_names)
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
