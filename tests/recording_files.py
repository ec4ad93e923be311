"""Small recordings, written as a laboratory's equipment would."""

import edfio
import mne
import numpy as np

from mne_msnet.cli.readers.load import load
from mne_msnet.cli.readers.request import Request
from mne_msnet.cli.readers.subjects import find_subjects

SFREQ = 100.0
NAMES = ["C3", "C4", "Cz", "Pz"]
CUES = 300 + 500 * np.arange(12)


def noise_raw(seed=0, names=NAMES, kinds="eeg", first_samp=0, sfreq=SFREQ):
    """Return 64 s of noise, with room around each of CUES."""
    data = np.random.default_rng(seed).normal(0, 1e-5, (len(names), int(64 * sfreq)))
    info = mne.create_info(list(names), sfreq, kinds)
    return mne.io.RawArray(data, info, first_samp)


def marked(raw, samples=CUES, names="cue", duration=0):
    """Add annotations, at samples that count from the first of the data."""
    for sample, name in np.broadcast(samples, names):
        raw.annotations.append(raw.first_time + sample / SFREQ, duration, str(name))
    return raw


def pulses(samples, code, width=8):
    line = np.zeros(6400)
    line[np.add.outer(samples, np.arange(width))] = code
    return line


def with_stim(raw, **lines):
    info = mne.create_info(list(lines), SFREQ, "stim")
    stim = mne.io.RawArray(np.array(list(lines.values())), info, raw.first_samp)
    return raw.add_channels([stim], force_update_info=True)


def write_edf(path, raw, extra_rate=SFREQ, extra_filter="", record=1, **headers):
    """Write a recording with one more channel, 'EMG', of its own rate and filter.

    ``headers`` give some channels other keywords of ``edfio.EdfSignal``.
    """
    emg = np.random.default_rng(9).normal(0, 10, int(64 * extra_rate))
    signals = []
    for name, values in [
        ("EMG", emg),
        *zip(raw.ch_names, 1e6 * raw.get_data(), strict=True),
    ]:
        rate, band = (
            (extra_rate, extra_filter) if name == "EMG" else (SFREQ, "HP:0.5Hz LP:40Hz")
        )
        header = {"label": name, "physical_dimension": "uV", "prefiltering": band}
        signals.append(edfio.EdfSignal(values, rate, **header | headers.get(name, {})))
    notes = [
        edfio.EdfAnnotation(mark["onset"], None, mark["description"])
        for mark in raw.annotations
    ]
    edfio.Edf(signals, annotations=notes, data_record_duration=record).write(path)
    return path


def saved(raw, path):
    path.parent.mkdir(parents=True, exist_ok=True)
    raw.save(path, fmt="double", verbose="error")
    return path


def request(**options):
    """Ask for epochs from -1.5 to 2 s."""
    usual = {
        "bands": {"": (8, 12)},
        "window": (-0.5, 1),
        "padding": lambda sfreq: 1.0,
    }
    return Request(**usual | options)


def read(*paths, filters=None, **options):
    """Return one subject's nodes, and the account as text."""
    (subject,) = find_subjects(paths, filters=filters)
    loaded = load(subject, request(**options))
    return loaded.epochs[0].pick(loaded.nodes), "\n".join(loaded.account.lines())


def counts(epochs):
    codes = epochs.events[:, 2].tolist()
    return {n: codes.count(c) for n, c in epochs.event_id.items() if c in codes}


def assert_cut_from(epochs, raw, samples, rtol=1e-6, atol=0):
    """Check each epoch against the samples around its cue."""
    data = raw.get_data(epochs.ch_names)
    wanted = [data[:, sample - 150 : sample + 201] for sample in samples]
    np.testing.assert_allclose(epochs.get_data(), wanted, rtol, atol)
