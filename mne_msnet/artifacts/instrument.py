"""Examine a recording for the lags of its instrument: what to undo, and what remains.

Every alignment is decided here, be it for a fit, for ``label_epochs`` or for the
command line. A delay can be undone. A channel's own filter, and delays that a montage
or an inverse operator has mixed, can only be given a caution.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import mne
import numpy as np
from scipy import special

from ..preprocessing.read_data import BRAIN_TYPES
from .channel_delays import (
    MIN_CHANNELS_FOR_REFERENCE,
    Alignment,
    DelayModel,
    fit_delays,
)
from .cross_spectra import CrossSpectra, cross_spectra
from .phase_fit import fit_phases, lags_grow_with_frequency, misfit

_ELECTRODES = ("eeg", "seeg", "ecog", "dbs")
# Empirical: a lag in this many bins is broadband: a coupled rhythm fills fewer.
_N_BROAD_BINS = 6
# Empirical: this many bins lie below the usual rhythms, and show a high-pass filter.
_N_LOW_BINS = 3


class InstrumentLags(NamedTuple):
    """The lags that the instrument may still give, after any alignment.

    Attributes
    ----------
    spectra : CrossSpectra
        Those of all nodes.
    filter_phases : array, shape (n_bins, n_nodes)
        The phases of the channels that have a filter of their own, and 0 for the
        others.
    mixed : bool
        Whether delays show, but were mixed beyond any fit.
    """

    spectra: CrossSpectra
    filter_phases: np.ndarray
    mixed: bool


def examine_instrument(
    subset: np.ndarray,
    read_all: Callable[[], np.ndarray],
    info: mne.Info,
    names: Sequence[str],
    *,
    align: bool,
    aligned_before: bool = False,
) -> tuple[Alignment | None, InstrumentLags | None]:
    """Return the alignment that the data call for, and the lags that remain after it.

    Parameters
    ----------
    subset : array, shape (n_trials, n_names, n_times)
        Some trials, without a heartbeat. Most recordings need no more.
    read_all : callable
        Gives all trials, in the same form.
    info, names
        The recording's info, and the names of the channels that the trials hold.
    align : bool
        Whether the caller will apply an alignment.
    aligned_before : bool
        Whether the instrument is known to have had delays.
    """
    # 1. In the subset, look for lags among channels that see the same sources.
    sfreq, passband = info["sfreq"], (info["highpass"], info["lowpass"])
    kinds = np.array(info.get_channel_types(list(names)))
    spectra = cross_spectra(subset, sfreq, passband)
    if spectra is None:
        return None, None
    too_few = _too_few_to_fit(spectra, kinds, info)
    nodes = np.union1d(spectra.leaking_channels(sfreq), too_few)
    sensors = nodes[np.isin(kinds[nodes], BRAIN_TYPES)]
    n_lagged = spectra.pick(nodes).n_lagged() if len(nodes) else 0
    # Among ROIs, a single lagged component is taken for coupling.
    if not len(too_few) and n_lagged <= (0 if len(sensors) > 1 else 1):
        return None, None

    # 2. Measure all trials. A first guess of the delays is taken out beforehand, since
    # a long delay would blur the phase within a bin.
    guess = np.zeros(len(names))
    if len(sensors) > 2:
        guess[sensors] = fit_phases(spectra.pick(sensors)).delays
    spectra = cross_spectra(read_all(), sfreq, passband, guess)
    if spectra is None:
        return None, None

    # 3. Fit each sensor's delay and filter.
    remaining, alignment, faulty = spectra.advanced(-guess), None, aligned_before
    filter_phases = np.zeros((len(spectra.freqs), len(names)))
    if len(sensors) > 2:
        references = _references(info, [names[k] for k in sensors], kinds[sensors])
        model = fit_delays(spectra.pick(sensors), guess[sensors], references)
        fit, recorded = model.fit, remaining.pick(sensors)
        late = model.is_of_instrument(recorded.n_lagged(), sfreq)
        if late and align:
            alignment = Alignment(sensors, fit.delays, model.mixing)
            remaining = _aligned(remaining, alignment)
        faulty = faulty or late
        filter_phases[:, sensors] = fit.residuals * _have_filters(model, faulty)
        phases = fit.residuals + 2 * np.pi * spectra.freqs[:, None] * fit.delays
        faulty = faulty or _explained_bins(recorded, phases).sum() >= _N_BROAD_BINS

    # 4. Keep what remains for the cautions, if the instrument could be its cause.
    leaking = remaining.pick(nodes)
    faulty = faulty or len(too_few) > 0
    n_lagged = leaking.n_lagged()
    mixed = not faulty and n_lagged > 1 and lags_grow_with_frequency(leaking)
    if mixed or filter_phases.any() or (faulty and n_lagged > 0):
        return alignment, InstrumentLags(remaining, filter_phases, mixed)
    return alignment, None


def _too_few_to_fit(
    spectra: CrossSpectra, kinds: np.ndarray, info: mne.Info
) -> np.ndarray:
    """Return the sensors if they share sources but are too few for a fit, or else none.

    Any broadband lag among them may then be the instrument's. Scalp channels that were
    given a new reference are taken to share sources, since it hides how much they do.
    """
    sensors = np.flatnonzero(np.isin(kinds, BRAIN_TYPES))
    if not 1 < len(sensors) < MIN_CHANNELS_FOR_REFERENCE:
        return sensors[:0]
    spectra = spectra.pick(sensors)
    scalp = set(kinds[sensors]) <= {"eeg", "csd"}
    referenced = info["custom_ref_applied"] or any(p["active"] for p in info["projs"])
    triangle = len(sensors) == 3 and np.count_nonzero(spectra.share_sources()) == 6
    close = len(sensors) < 4 and spectra.are_close()
    return sensors if close or (scalp and (referenced or triangle)) else sensors[:0]


def _references(info: mne.Info, names: list[str], kinds: np.ndarray) -> np.ndarray:
    """Return the directions along which a reference or a projector may have mixed."""
    columns = [1.0 * (kinds == kind) for kind in _ELECTRODES if kind in kinds]
    for projector in info["projs"]:
        for vector in projector["data"]["data"] if projector["active"] else ():
            weights = dict(zip(projector["data"]["col_names"], vector, strict=True))
            column = np.array([weights.get(name, 0.0) for name in names])
            if len(set(column[column != 0])) > 1:  # else it is an average reference
                columns.append(column)
    return np.reshape(columns, (-1, len(names))).T


def _aligned(spectra: CrossSpectra, alignment: Alignment) -> CrossSpectra:
    """Return the cross-spectra that the data will have after the alignment."""
    delays = np.zeros(spectra.n_channels)
    delays[alignment.channels] = alignment.delays
    spectra = spectra.advanced(delays)
    if alignment.mixing is None:
        return spectra
    mixing = np.eye(spectra.n_channels)
    mixing[np.ix_(alignment.channels, alignment.channels)] = alignment.mixing
    return spectra.mixed(mixing)


def _have_filters(model: DelayModel, faulty: bool) -> np.ndarray:
    """Mark the channels that have a filter of their own.

    In an instrument that is known to be ``faulty``, large residual phases are enough.
    Otherwise they must explain the whole lag in many bins, or in all of the lowest, as
    those of a high-pass filter do.
    """
    fit = model.fit
    explained = _explained_bins(model.residual, fit.residuals)
    filtered = fit.filtered & faulty
    if explained.sum() >= _N_BROAD_BINS:
        filtered |= fit.significant.sum(axis=0) >= _N_BROAD_BINS
    if explained[:_N_LOW_BINS].all():
        signs = (np.sign(fit.residuals) * fit.significant)[:_N_LOW_BINS]
        filtered |= np.abs(signs.sum(axis=0)) == _N_LOW_BINS
    return filtered


def _explained_bins(spectra: CrossSpectra, phases: np.ndarray) -> np.ndarray:
    """Mark the bins that have a lag, all of which the channels' phases explain."""
    old = misfit(spectra, whiten=True)
    new = misfit(spectra.turned(phases), whiten=True)
    gains = old.chi2 - new.chi2
    significant = gains > special.chdtri(spectra.n_channels, 0.001)
    return significant & (new.excess < 0.05 * gains) & spectra.are_close()
