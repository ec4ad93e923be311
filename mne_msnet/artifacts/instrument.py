"""Examine a recording for its instrument's lags: what to undo, and what remains."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import mne
import numpy as np
from scipy import special

from ..preprocessing.read_data import BRAIN_TYPES
from .channel_delays import (
    FOR_REFERENCE,
    Alignment,
    Explanation,
    explain,
    is_instrument,
)
from .cross_spectra import CrossSpectra, cross_spectra
from .phase_fit import fit_phases, grows, misfit

_ELECTRODES = ("eeg", "seeg", "ecog", "dbs")
# More bins than a coupled rhythm fills.
_BROAD = 6
# The bins below the usual rhythms.
_LOWEST = 3


class InstrumentLags(NamedTuple):
    """Cross-spectra that still show the instrument, and the channels' own filters.

    ``bends`` are the phases of those filters in each bin, shape (n_bins, n_channels),
    and zero for the channels that have none. ``mixed`` tells of delays that show,
    but were mixed beyond any fit, as by a montage or an inverse operator.
    """

    spectra: CrossSpectra
    bends: np.ndarray
    mixed: bool


def examine(
    probe: np.ndarray,
    read_all: Callable[[], np.ndarray],
    info: mne.Info,
    names: Sequence[str],
    *,
    align: bool,
    aligned_before: bool = False,
) -> tuple[Alignment | None, InstrumentLags | None]:
    """Return the alignment that is wanted and shown, and the lags that remain after it.

    Parameters
    ----------
    probe : array, shape (n_trials, n_names, n_times)
        Some trials, without a heartbeat. Most recordings need no more.
    read_all : callable
        Gives all trials, in the same form.
    info, names
        The recording's, and the channels of it that the trials hold.
    align : bool
        Whether the caller will apply the alignment.
    aligned_before : bool
        Whether the instrument is known to have had delays.
    """
    sfreq, passband = info["sfreq"], (info["highpass"], info["lowpass"])
    kinds = np.array(info.get_channel_types(list(names)))
    spectra = cross_spectra(probe, sfreq, passband)
    if spectra is None:
        return None, None
    nodes = spectra.leaking(sfreq)
    if len(few := _few_sensors(spectra, kinds, info)):
        nodes = np.union1d(nodes, few)
    sensors = nodes[np.isin(kinds[nodes], BRAIN_TYPES)]
    n_lagged = spectra.of(nodes).n_lagged() if len(nodes) else 0
    if not len(few) and n_lagged <= (0 if len(sensors) > 1 else 1):
        return None, None
    known = np.zeros(len(names))
    if len(sensors) > 2:
        known[sensors] = fit_phases(spectra.of(sensors)).delays
    spectra = cross_spectra(read_all(), sfreq, passband, known)
    if spectra is None:
        return None, None
    left, alignment, faulty = spectra.advanced(-known), None, aligned_before
    bends = np.zeros((len(left.freqs), len(names)))
    if len(sensors) > 2:
        references = _references(info, [names[k] for k in sensors], kinds[sensors])
        found = explain(spectra.of(sensors), known[sensors], references)
        fit, recorded = found.fit, left.of(sensors)
        late = is_instrument(found, recorded.n_lagged(), sfreq)
        if late and align:
            alignment = Alignment(sensors, fit.delays, found.mixing)
            left = _after(alignment, left)
        bends[:, sensors] = fit.bends * _filtered(found, faulty or late)
        phases = fit.bends + 2 * np.pi * left.freqs[:, None] * fit.delays
        faulty = faulty or late or _fitting_bins(recorded, phases).sum() >= _BROAD
    own = left.of(nodes)
    faulty = faulty or len(few) > 0
    n_lagged = own.n_lagged()
    mixed = not faulty and n_lagged > 1 and grows(own)
    shown = mixed or bends.any() or (faulty and n_lagged > 0)
    return alignment, InstrumentLags(left, bends, mixed) if shown else None


def _few_sensors(
    spectra: CrossSpectra, kinds: np.ndarray, info: mne.Info
) -> np.ndarray:
    """Return the sensors if they share sources, and are too few for a fit to tell.

    Any lag of theirs at all frequencies may then be the instrument's. A new reference
    hides how much scalp channels share.
    """
    sensors = np.flatnonzero(np.isin(kinds, BRAIN_TYPES))
    if not 1 < len(sensors) < FOR_REFERENCE:
        return sensors[:0]
    own, scalp = spectra.of(sensors), set(kinds[sensors]) <= {"eeg", "csd"}
    referenced = info["custom_ref_applied"] or any(p["active"] for p in info["projs"])
    triangle = len(sensors) == 3 and np.count_nonzero(own.joined()) == 6
    close = len(sensors) < 4 and own.are_close()
    return sensors if close or (scalp and (referenced or triangle)) else sensors[:0]


def _references(info: mne.Info, names: list[str], kinds: np.ndarray) -> np.ndarray:
    """Return the directions along which a reference or projector may have mixed."""
    columns = [1.0 * (kinds == kind) for kind in _ELECTRODES if kind in kinds]
    for projector in info["projs"]:
        for row in projector["data"]["data"] if projector["active"] else ():
            weights = dict(zip(projector["data"]["col_names"], row, strict=True))
            column = np.array([weights.get(name, 0.0) for name in names])
            if len(set(column[column != 0])) > 1:  # else it is an average reference
                columns.append(column)
    return np.reshape(columns, (-1, len(names))).T


def _after(alignment: Alignment, spectra: CrossSpectra) -> CrossSpectra:
    delays, mixing = np.zeros(len(spectra.scales)), np.eye(len(spectra.scales))
    delays[alignment.channels] = alignment.delays
    spectra = spectra.advanced(delays)
    if alignment.mixing is None:
        return spectra
    mixing[np.ix_(alignment.channels, alignment.channels)] = alignment.mixing
    return spectra.mixed(mixing)


def _filtered(found: Explanation, faulty: bool) -> np.ndarray:
    """Mark the channels that have a filter of their own.

    In an instrument that is known to be ``faulty``, large bends are enough. Others must
    be the whole of the lag in many bins, or in the lowest, as a high-pass's are.
    """
    fit, fitting = found.fit, _fitting_bins(found.left, found.fit.bends)
    filtered = fit.filtered & faulty
    if fitting.sum() >= _BROAD:
        filtered |= fit.sure.sum(axis=0) >= _BROAD
    if fitting[:_LOWEST].all():
        signs = (np.sign(fit.bends) * fit.sure)[:_LOWEST]
        filtered |= np.abs(signs.sum(axis=0)) == _LOWEST
    return filtered


def _fitting_bins(spectra: CrossSpectra, phases: np.ndarray) -> np.ndarray:
    """Mark the bins with a lag of which the channels' phases leave nothing."""
    old, new = (misfit(own, whiten=True) for own in (spectra, spectra.turned(phases)))
    gains = old.chi2 - new.chi2
    sure = gains > special.chdtri(phases.shape[1], 0.001)
    return sure & (new.excess < 0.05 * gains) & spectra.are_close()
