"""Unpack and check Epochs and arrays.

Every fit and ``label_epochs`` read their Epochs through ``checked_trials``, one trial
at a time, so that they need not be loaded.
"""

import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import mne
import numpy as np
from scipy import fft

from ..results.layout import Layout
from ..utils.checks import check_memory, check_number, name_list
from ..utils.log import warn
from .input_checks import (
    MIXED_RATES,
    advice_for,
    holds_epochs,
    warn_of_magnitudes,
    warn_of_projectors,
)
from .make_epochs import without_bad_trials

MAX_NODES = 1024
# A series is not continuous if more than this share of its samples equal the last one.
_MAX_REPEAT_SHARE = 0.25
# Enough trials for a median skewness, and few enough to cost no time.
_SKEWNESS_TRIALS = 16
BRAIN_TYPES = ("mag", "grad", "eeg", "csd", "seeg", "ecog", "dbs", "hbo", "hbr")
_NODE_TYPES = (*BRAIN_TYPES, "misc")
_PRELOAD_ADVICE = (
    "Read the file with mne.io.read_raw(..., preload=True), and cut again."
)


def describe(epochs: mne.BaseEpochs, picks: Any) -> Layout:
    """Return the layout of the picked good channels, sharing nothing with epochs."""
    names = pick_names(epochs.info, picks)
    _check_node_limit(len(names))
    return Layout.of_epochs(epochs, names)


def checked_trials(
    epochs: mne.BaseEpochs,
    names: Sequence[str],
    span: slice = slice(None),
    *,
    signed: bool = True,
    operator_projs: Sequence[mne.Projection] | None = None,
) -> Iterator[np.ndarray]:
    """Yield each trial's channels, with the checks that all callers share.

    A fault that needs all trials to be described is reported after the last one.

    Parameters
    ----------
    span : slice
        The samples that are used.
    signed : bool
        Whether to warn of rectified signals.
    operator_projs : list of Projection | None
        If an inverse operator will mix the channels: the projectors that it applies.
        A flat channel, such as an EEG reference, is then no error.
    """
    mixed = operator_projs is not None
    warn_of_projectors(epochs.info, names, operator_projs or ())
    low, high = np.empty((2, len(epochs), len(names)))
    step, subset = -(-len(epochs) // _SKEWNESS_TRIALS), []
    for k, whole in enumerate(each_trial(epochs, names)):
        _check_real(whole)
        trial = whole[:, span]
        low[k], high[k] = trial.min(axis=1), trial.max(axis=1)
        if signed and k % step == 0:
            subset.append(trial)
        if np.isfinite(low[k]).all() and np.isfinite(high[k]).all():
            yield trial
    _check_ranges(low, high, trial.shape[1], names, mixed=mixed)
    if signed:
        kinds = epochs.get_channel_types(list(names))
        warn_of_magnitudes(np.array(subset, float), names, kinds)


def read_samples(
    epochs: mne.BaseEpochs,
    names: Sequence[str],
    span: slice = slice(None),
    *,
    signed: bool = True,
) -> np.ndarray:
    """Return a checked copy of the samples, shape (n_epochs, n_nodes, n_times)."""
    shape = (len(epochs), len(names), len(epochs.times[span]))
    check_memory(8 * np.prod(shape, dtype=float), "The data", "Pick fewer channels.")
    data = np.empty(shape)
    for k, trial in enumerate(checked_trials(epochs, names, span, signed=signed)):
        data[k] = trial
    return data


def read_ecg(epochs: mne.BaseEpochs, span: slice) -> np.ndarray | None:
    """Return the good ECG channels, as ``read_samples`` would, or None without any."""
    kinds = zip(epochs.ch_names, epochs.get_channel_types(), strict=True)
    names = [n for n, kind in kinds if kind == "ecg" and n not in epochs.info["bads"]]
    if not names:
        return None
    try:
        ecg = np.array(list(each_trial(epochs, names, slice(None))))
    except ValueError:  # it has a slower rate, and cannot be read in pieces
        return None
    return ecg[..., span] if np.isfinite(ecg[..., span]).all() else None


def unpack_series(
    data: Any, sfreq: float | None, picks: Any
) -> tuple[np.ndarray, Layout]:
    """Unpack Epochs, or an array of shape ([n_epochs, ]n_nodes, n_times)."""
    if sfreq is not None:
        sfreq = check_number("sfreq", sfreq, 0)
    if isinstance(data, np.ndarray | list | tuple) and not holds_epochs(data):
        if picks is not None:
            raise ValueError("picks applies only to Epochs. Index the array instead.")
        return _unpack_array(data, sfreq or 1.0)
    if not isinstance(data, mne.BaseEpochs):
        raise TypeError(
            "data must be mne.Epochs or an array of shape ([n_epochs, ]n_nodes, "
            f"n_times), got {type(data).__name__}. {advice_for(data)}"
        )
    epochs = without_bad_trials(data)
    layout = describe(epochs, picks)
    if sfreq is not None and not np.isclose(sfreq, layout.sfreq):
        raise ValueError(
            f"sfreq={sfreq:g} contradicts the Epochs' {layout.sfreq:g} Hz. Omit it."
        )
    return read_samples(epochs, layout.names, signed=False), layout


def check_distinct(cov: np.ndarray, names: Sequence[str]) -> None:
    """Refuse two channels of which one is a multiple of the other."""
    std = np.sqrt(np.diag(cov))
    twins = np.argwhere(np.triu(np.abs(cov) > (1 - 1e-11) * np.outer(std, std), 1))
    if len(twins):
        first, second = (names[index] for index in twins[0])
        raise ValueError(
            f"Channels {first!r} and {second!r} are duplicates, up to scale. Drop one, "
            "or mark it as bad."
        )


def check_series(values: np.ndarray, names: Sequence[str]) -> None:
    """Refuse series that are too few or too short for a network."""
    _, n_nodes, n_samples = values.shape
    if n_nodes < 2:
        raise ValueError(
            f"A network needs two nodes or more, got only {names[0]!r}. Widen "
            "picks, and check info['bads']."
        )
    if n_samples < 5:
        raise ValueError(
            f"The series are too short for lags: {n_samples} samples. Lengthen them."
        )
    _warn_of_repeats(values, names)


def _warn_of_repeats(values: np.ndarray, names: Sequence[str]) -> None:
    """Warn of repeated trials or values, with which the thresholds do not hold."""
    scale = np.abs(values[0]).max() or 1.0
    # In single precision, since copies may differ by rounding after a matrix product.
    digests = {hash((trial / scale).astype(np.float32).tobytes()) for trial in values}
    if copies := len(values) - len(digests):
        warn(
            f"{copies} epochs are copies of others, which overstates the evidence and "
            "makes false edges. Drop the copies."
        )
    repeat_share = np.mean(values[..., 1:] == values[..., :-1], axis=(0, 2))
    if stuck := [
        names[int(node)] for node in np.flatnonzero(repeat_share > _MAX_REPEAT_SHARE)
    ]:
        warn(
            f"Channel {name_list(stuck)} often repeats its last value, as sparse "
            "counts and zeroed stretches do, and that makes false edges. Count in "
            "wider bins, or drop the epochs with such stretches."
        )


def _unpack_array(data: Any, sfreq: float) -> tuple[np.ndarray, Layout]:
    try:
        array = np.asarray(data)
    except ValueError as error:
        raise ValueError(
            "The trials in data differ in shape. Crop them alike."
        ) from error
    _check_real(array)
    if array.dtype.kind not in "iuf":
        raise TypeError(f"data must hold numbers, got {array.dtype}. Convert it first.")
    if array.ndim not in (2, 3) or not array.size:
        raise ValueError(
            "data must have the shape (n_nodes, n_times) or (n_epochs, n_nodes, "
            f"n_times), got {array.shape}."
        )
    n_nodes, n_times = array.shape[-2:]
    # Many short trials may well have more nodes than samples.
    if n_nodes > n_times * (4 if array.ndim == 3 and n_times >= 16 else 1):
        raise ValueError(
            f"data has {n_nodes} nodes and {n_times} times, so it looks transposed. "
            "Put time on the last axis, or pass mne.Epochs if the shape is right."
        )
    _check_node_limit(n_nodes)
    check_memory(40.0 * array.size, "The data", "Use fewer or shorter trials.")
    if np.ma.is_masked(data):
        array = np.where(data.mask, np.nan, array)
    array = np.array(array, float, order="C", ndmin=3)
    names = tuple(str(node) for node in range(n_nodes))
    _check_ranges(array.min(axis=2), array.max(axis=2), n_times, names)
    events = np.zeros((len(array), 3), np.int64)
    events[:, 0], events[:, 2] = np.arange(len(array)), 1
    return array, Layout(
        names, np.arange(n_times) / sfreq, sfreq, events, {"1": 1}, None
    )


def pick_names(info: mne.Info, picks: Any) -> list[str]:
    """Resolve picks as MNE does, always without the bad channels."""
    if picks is None:
        kinds = zip(info["ch_names"], info.get_channel_types(), strict=True)
        names = [name for name, kind in kinds if kind in _NODE_TYPES]
    else:
        evoked = mne.EvokedArray(np.zeros((info["nchan"], 1)), info, verbose="error")
        try:
            names = evoked.pick(picks, exclude="bads", verbose="error").ch_names
        except (IndexError, ValueError) as error:
            raise ValueError(
                f"picks={picks!r} does not fit the channels. Give types, positions or "
                f"names from {name_list(info['ch_names'], 20)}."
            ) from error
        if bads := [name for name in names if name in info["bads"]]:
            warn(f"Leaving out channel {name_list(bads)}, which is marked as bad.")
    names = [name for name in names if name not in info["bads"]]
    if not names:
        raise ValueError(
            "No good data channel is picked. Name the channels with picks, and check "
            "info['bads']."
        )
    return names


def _check_node_limit(n_nodes: int) -> None:
    if n_nodes > MAX_NODES:
        raise ValueError(
            f"{n_nodes} nodes are over the limit of {MAX_NODES}. Pick fewer, or reduce "
            "them to ROIs with label_epochs."
        )


def _check_real(data: np.ndarray) -> None:
    if np.iscomplexobj(data):
        raise TypeError(
            "The data are complex. Pass the real signals, as they were before "
            "apply_hilbert."
        )


def _check_ranges(
    low: np.ndarray,
    high: np.ndarray,
    n_times: int,
    names: Sequence[str],
    *,
    mixed: bool = False,
) -> None:
    """Check the least and greatest samples, each of shape (n_epochs, n_nodes)."""
    broken = ~(np.isfinite(low) & np.isfinite(high))
    affected = broken if broken.any() else (low == high) & (n_times > 1)
    if not affected.any():
        return
    nodes = [names[int(node)] for node in np.flatnonzero(affected.any(axis=0))]
    trials = np.flatnonzero(affected.any(axis=1)).tolist()
    problem = "has NaN or infinite samples" if broken.any() else "is flat"
    text = f"Channel {name_list(nodes)} {problem} in epoch {name_list(trials)}."
    if not mixed:
        raise ValueError(
            f"{text} Drop those epochs, or leave the channel out (add it to "
            "info['bads'])."
        )
    remedy = "drop the channel before any projector, and compute the operator again"
    if broken.any():
        raise ValueError(
            f"Epoch {trials[0]} {problem} in channel {name_list(nodes)}, which the "
            f"operator uses. Drop epoch {name_list(trials)}, or {remedy}."
        )
    warn(f"{text} Unless it is the reference, drop those epochs, or {remedy}.")


def each_trial(
    epochs: mne.BaseEpochs, names: Sequence[str], chosen: slice | None = None
) -> Iterator[np.ndarray]:
    """Yield each trial's channels, shape (n_names, n_times), which may be a view.

    MNE misplaces the slower channels of a file with several sampling rates when it
    reads it in pieces. Loading the Raw would help, but there is no public way to it
    from the Epochs, so such channels are refused. The other channels get a warning,
    unless only a subset of trials is ``chosen``, which is done before all are read.
    """
    picks = np.array([epochs.ch_names.index(name) for name in names])
    if epochs.preload:
        everything = np.array_equal(picks, range(len(epochs.ch_names)))
        data = epochs.get_data(copy=False, verbose="error")
        for trial in data[chosen or slice(None)]:
            yield trial if everything else trial[picks]
        return
    mixed = False
    for index in range(len(epochs))[chosen or slice(None)]:
        try:
            with warnings.catch_warnings(action="ignore"):
                warnings.filterwarnings("error", MIXED_RATES)
                trial = epochs.get_data(picks, item=index, verbose="warning")[0]
        except RuntimeWarning:
            trial = epochs.get_data(picks, item=index, verbose="error")[0]
            _refuse_upsampled(trial, names)
            mixed = True
        yield trial
    if mixed and chosen is None:
        warn(
            "These Epochs come from an unloaded file with several sampling rates, so "
            f"only its fastest channels are read correctly. {_PRELOAD_ADVICE}"
        )


def _refuse_upsampled(trial: np.ndarray, names: Sequence[str]) -> None:
    """Refuse channels with nothing but rounding error at the highest frequencies."""
    spectrum = np.abs(fft.rfft(trial))
    empty = spectrum[:, -2:].max(axis=1) <= 1e-11 * spectrum.max(axis=1)
    if slow := [names[int(index)] for index in np.flatnonzero(empty)]:
        raise ValueError(
            "These Epochs come from an unloaded EDF, BDF or GDF file with several "
            "sampling rates, and reading it in pieces misplaces the samples of channel "
            f"{name_list(slow)}. {_PRELOAD_ADVICE}"
        )
