"""Align the channels of MNE's objects, and keep a note of it in their ``info``."""

import json
import re
from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

import mne
import numpy as np

from ..preprocessing.input_checks import must_be_read_whole, read_whole
from ..preprocessing.make_epochs import without_bad_trials
from ..preprocessing.read_data import BRAIN_TYPES, each_trial
from ..utils.log import logger
from .channel_delays import Alignment
from .heartbeat import find_heartbeat, subtract_heartbeat
from .instrument import examine
from .trial_subset import PROBE_SECONDS, spread_trials

Signals = TypeVar("Signals", mne.io.BaseRaw, mne.BaseEpochs)

# The note is a line of ``info["description"]``, which files and copies keep.
_NOTE = "mne_msnet channel delays: "
_NOTE_LINE = re.compile(rf"\n?{_NOTE}(\{{.*\}})")
# The most values that are read to measure delays, and the seconds in a piece of a Raw.
_MOST_VALUES, _PIECE = 2**26, 4.0


def align_channels(data: Signals) -> Signals:
    """Return Raw or Epochs whose sensors are in step, leaving the caller's alone.

    Data that show no delays are returned as they are, and so are data that have been
    aligned before. Others are copied and loaded. Projectors that are not yet applied
    stay so. ``noted_delays`` gives what was shifted.
    """
    names = sensor_names(data.info, data.ch_names)
    if len(names) < 3 or noted_delays(data.info):
        return data
    own = data
    if isinstance(data, mne.BaseEpochs):
        own = without_bad_trials(data)
        alignment = measure_epochs(own, names)
    else:
        own = read_whole(data.copy()) if must_be_read_whole(data) else data
        alignment = _measure_raw(own, names)
    if alignment is None:
        return data
    own = (own.copy() if own is data else own).load_data()

    def shift(values: np.ndarray) -> np.ndarray:
        if values.ndim == 3:
            alignment.apply(values, data.info["sfreq"])
        else:
            for piece in np.split(values, _joints(own), axis=1):
                alignment.apply(piece[None], data.info["sfreq"])
        return values

    own.apply_function(shift, picks=names, channel_wise=False, verbose="error")
    note_delays(own.info, report(alignment, names))
    return own


def sensor_names(info: mne.Info, names: Sequence[str]) -> list[str]:
    """Return those of the names that are good sensors of the brain."""
    kinds = dict(zip(info["ch_names"], info.get_channel_types(), strict=True))
    return [n for n in names if kinds[n] in BRAIN_TYPES and n not in info["bads"]]


def measure_epochs(epochs: mne.BaseEpochs, names: Sequence[str]) -> Alignment | None:
    """Return the alignment that these channels need, if they show one."""

    def read(chosen: slice) -> Iterable[np.ndarray]:
        return each_trial(epochs, names, chosen)

    return _measure(read, (len(epochs), len(epochs.times)), epochs.info, names)


def _measure_raw(raw: mne.io.BaseRaw, names: list[str]) -> Alignment | None:
    length = min(round(_PIECE * raw.info["sfreq"]), raw.n_times)
    starts = np.arange(0, raw.n_times - length + 1, length)

    def read(chosen: slice) -> Iterable[np.ndarray]:
        options = {"reject_by_annotation": "NaN", "verbose": "error"}
        return (raw.get_data(names, k, k + length, **options) for k in starts[chosen])

    return _measure(read, (len(starts), length), raw.info, names)


def _measure(
    read: Callable[[slice], Iterable[np.ndarray]],
    shape: tuple[int, int],
    info: mne.Info,
    names: Sequence[str],
) -> Alignment | None:
    """Examine the trials that ``read`` gives, of which there are ``shape[0]``."""
    sfreq = info["sfreq"]

    def clean(seconds: float) -> np.ndarray:
        chosen, count = spread_trials(shape[0], shape[1] / sfreq, seconds), 0
        trials = np.empty(
            (len(range(shape[0])[chosen]), len(names), shape[1]), np.float32
        )
        for trial in read(chosen):
            # The rest is left to be refused or dropped later, with its own message.
            if np.isrealobj(trial) and np.isfinite(trial).all():
                trials[count], count = trial - trial[:, :1], count + 1
        trials = trials[:count]
        if heart := find_heartbeat(trials, sfreq):
            subtract_heartbeat(trials, heart, sfreq)
        return trials

    most = max(_MOST_VALUES / 2 / len(names) / sfreq, PROBE_SECONDS)
    return examine(clean(PROBE_SECONDS), lambda: clean(most), info, names, align=True)[
        0
    ]


def _joints(raw: mne.io.BaseRaw) -> np.ndarray:
    """Return the samples at which recordings were joined."""
    notes = raw.annotations
    edges = np.array(
        [text.lower().startswith("edge") for text in notes.description], bool
    )
    samples = np.round((notes.onset[edges] - raw.first_time) * raw.info["sfreq"])
    return np.unique(samples[(samples > 0) & (samples < raw.n_times)]).astype(int)


def report(alignment: Alignment, names: Sequence[str]) -> dict[str, float]:
    """Log an alignment, and return each channel's delay in seconds."""
    pairs = zip(alignment.channels, alignment.delays, strict=True)
    delays = {names[channel]: round(float(delay), 7) for channel, delay in pairs}
    ordered = sorted(delays, key=delays.__getitem__)
    logger.info(
        f"Shifted {len(delays)} channels into step: {ordered[-1]} was "
        f"{1e3 * np.ptp(alignment.delays):.2g} ms later than {ordered[0]}"
    )
    if alignment.mixing is not None:
        logger.info(
            "A reference or projector had mixed them, so its remainder was filtered out"
        )
    return delays


def noted_delays(info: mne.Info) -> dict[str, float]:
    """Return the delays that were undone in these signals, or in their sensors."""
    found = _NOTE_LINE.search(info["description"] or "")
    try:
        return json.loads(found[1]) if found else {}
    except ValueError:  # cut short, or edited
        return {}


def note_delays(info: mne.Info, delays: dict[str, float]) -> None:
    """Note delays that were undone, after any description that the info has."""
    if delays:
        rest = _NOTE_LINE.sub("", info["description"] or "")
        info["description"] = f"{rest}\n{_NOTE}{json.dumps(delays)}".lstrip("\n")
