"""Real recordings, rearranged so that the truth is known."""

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
    epochs = eeg_epochs()
    turns = np.random.default_rng(seed).choice(len(epochs), 6, replace=False)
    channels = epochs.get_data().swapaxes(0, 1)
    data = [np.roll(x, turn, axis=0) for x, turn in zip(channels, turns, strict=True)]
    return mne.EpochsArray(
        np.stack(data, 1), epochs.info, tmin=epochs.tmin, verbose="error"
    )


def reversed_eeg(seed: int) -> mne.BaseEpochs:
    """Cut six EEG channels into windows of 4 s, and play a random half backwards."""
    raw, rng = eeg_recording(), np.random.default_rng(seed)
    names = list(eeg_epochs().ch_names)
    if seed % 2:  # any six, neighbours too
        names = rng.choice(raw.ch_names, 6, replace=False).tolist()
    n_times = round(4 * raw.info["sfreq"])
    data = raw.get_data(names, start=int(rng.integers(n_times)))
    data = data[:, : data.shape[1] // n_times * n_times].reshape(6, -1, n_times)
    backwards = rng.permutation(data.shape[1]) % 2 == 0
    data[:, backwards] = data[:, backwards, ::-1]
    info = mne.create_info(names, raw.info["sfreq"], "eeg")
    return mne.EpochsArray(data.swapaxes(0, 1), info, verbose="error")


def planted_meg(seed: int, mixing: float) -> tuple[mne.BaseEpochs, tuple[str, str]]:
    """Shuffle each sensor's real 1 s trials, and let one drive another 30 ms later."""
    epochs, rng = hand_movement(), np.random.default_rng(seed)
    data = np.stack([rng.permutation(x) for x in epochs.get_data().swapaxes(0, 1)], 1)
    source, target = rng.choice(data.shape[1], 2, replace=False)
    lag = round(0.03 * epochs.info["sfreq"])
    driver = data[:, source] * data[:, target].std() / data[:, source].std()
    driver = np.pad(driver, ((0, 0), (lag, 0)), "edge")[:, :-lag]
    data[:, target] = np.sqrt(1 - mixing**2) * data[:, target] + mixing * driver
    pair = epochs.ch_names[source], epochs.ch_names[target]
    return mne.EpochsArray(data, epochs.info, tmin=epochs.tmin, verbose="error"), pair


@cache
def hand_movement() -> mne.BaseEpochs:
    """Read the task MEG: 234 wrist movements, ten sensors, -0.4 to 0.6 s."""
    return mne.read_epochs(f"{data_folder()}/hand_movement-epo.fif", verbose="error")


@cache
def eeg_recording() -> mne.io.BaseRaw:
    """Read the six EEG runs, with all 64 channels, end to end."""
    paths = sorted(Path(f"{data_folder()}/MNE-eegbci-data").rglob("S001R*.edf"))
    runs = [mne.io.read_raw_edf(path, preload=True, verbose="error") for path in paths]
    raw = mne.concatenate_raws(runs, verbose="error")
    mne.datasets.eegbci.standardize(raw)
    return raw


@cache
def _parcel() -> mne.io.BaseRaw:
    path = f"{data_folder()}/omega_rest_parcel_raw.fif"
    return mne.io.read_raw_fif(path, preload=True, verbose="error")


@cache
def eeg_epochs() -> mne.BaseEpochs:
    """Read the 90 cued movements at six channels."""
    return eegbci.load_epochs(data_folder())
