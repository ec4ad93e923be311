"""Real recordings, rearranged so that no node can drive another."""

import os
from functools import cache
from pathlib import Path

import mne
import numpy as np

from data_fetchers import eegbci


def data_folder() -> Path | None:
    """Return the folder of real recordings that MSNET_TEST_DATA names."""
    name = os.environ.get("MSNET_TEST_DATA")
    return Path(name).resolve() if name else None


def meg_null(seed: int, duration: float) -> mne.BaseEpochs:
    """Take six stretches of one resting MEG parcel as nodes, each rotated in time."""
    raw = _parcel()
    sfreq, rng = raw.info["sfreq"], np.random.default_rng(seed)
    stretches = raw.get_data()[0, : raw.n_times // 6 * 6].reshape(6, -1)
    n_times = round(duration * sfreq)
    n_epochs = stretches.shape[1] // n_times
    rotated = np.array([np.roll(row, rng.integers(len(row))) for row in stretches])
    data = rotated[:, : n_epochs * n_times].reshape(6, n_epochs, n_times).swapaxes(0, 1)
    return mne.EpochsArray(data, mne.create_info(6, sfreq, "misc"), verbose="error")


def eeg_null(seed: int) -> mne.BaseEpochs:
    """Give each EEG channel its own rotation of the order of the trials."""
    epochs = _eeg()
    turns = np.random.default_rng(seed).choice(len(epochs), 6, replace=False)
    channels = epochs.get_data().swapaxes(0, 1)
    data = [np.roll(x, turn, axis=0) for x, turn in zip(channels, turns, strict=True)]
    return mne.EpochsArray(
        np.stack(data, 1), epochs.info, tmin=epochs.tmin, verbose="error"
    )


@cache
def _parcel() -> mne.io.BaseRaw:
    path = f"{data_folder()}/omega_rest_parcel_raw.fif"
    return mne.io.read_raw_fif(path, preload=True, verbose="error")


@cache
def _eeg() -> mne.BaseEpochs:
    return eegbci.load_epochs(data_folder())
