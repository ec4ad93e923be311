"""Bring a subject's sensors into step, before the projectors mix them."""

from collections.abc import Mapping
from itertools import compress
from pathlib import Path
from typing import NamedTuple

import mne
import numpy as np

from ...artifacts.align_channels import (
    measure_epochs,
    note_delays,
    noted_delays,
    report,
    sensor_names,
)
from ...artifacts.channel_delays import Alignment
from ...utils.reading import reading

# The most values that are read to measure the delays, which bounds the memory.
_MOST_VALUES = 2**24


class Shift(NamedTuple):
    """One alignment for all runs, and the channels that it numbers."""

    alignment: Alignment
    names: list[str]


def measure_shift(runs: Mapping[Path, mne.BaseEpochs]) -> Shift | None:
    """Measure the delays on trials of all runs, which need not be loaded.

    Every sensor counts, picked or not: a few cannot tell the instrument from the brain.
    Runs that were aligned before are left alone.
    """
    first, *_ = parts = list(runs.values())
    good = [sensor_names(part.info, part.ch_names) for part in parts]
    names = [name for name in good[0] if all(name in own for own in good)]
    if len(names) < 3 or any(noted_delays(part.info) for part in parts):
        return None
    n_times = min(len(part.times) for part in parts)
    size = sum(len(part.events) for part in parts) * len(names) * n_times
    chosen = slice(None, None, -(-size // _MOST_VALUES))
    data = []
    for path, part in runs.items():
        with reading(path):
            data.append(part[chosen].get_data(names, verbose="error")[..., :n_times])
    values = np.concatenate(data)
    del data
    alive = np.isfinite(values).any(axis=(0, 2))  # a dead one would spoil every trial
    names = list(compress(names, alive))
    if len(names) < 3:
        return None
    info = mne.pick_info(first.info, [first.ch_names.index(name) for name in names])
    probe = mne.EpochsArray(values[:, alive], info, proj=False, verbose="error")
    del values
    alignment = measure_epochs(probe, names)
    return None if alignment is None else Shift(alignment, names)


def shift_and_project(epochs: mne.BaseEpochs, shift: Shift | None) -> mne.BaseEpochs:
    """Load, align and apply the projectors, in place."""
    epochs.load_data()
    if shift is not None:
        alignment, names = shift
        places = np.array([epochs.ch_names.index(name) for name in names])
        alignment._replace(channels=places[alignment.channels]).apply(
            epochs.get_data(copy=False), epochs.info["sfreq"]
        )
        note_delays(epochs.info, report(alignment, names))
    return epochs.apply_proj()
