"""From sensor epochs or source estimates to Epochs with a channel per ROI."""

from collections.abc import Iterable, Mapping
from typing import Any

import mne
import numpy as np
import pandas as pd
from mne.beamformer import Beamformer
from mne.minimum_norm import InverseOperator

from ..artifacts.align_channels import measure_epochs, note_delays, noted_delays, report
from ..preprocessing.band_options import BandOptions, check_band
from ..preprocessing.channel_positions import write_positions
from ..preprocessing.input_checks import advice_for, holds_epochs
from ..preprocessing.make_epochs import (
    given_trials,
    make_epochs,
    trials_of,
    without_bad_trials,
)
from ..utils.checks import check_flag, check_number, check_option
from ..utils.docs import fill_doc
from ..utils.log import Verbose, log_level, logger
from .find_regions import find_regions
from .from_estimates import ESTIMATES, reduce_estimates
from .from_sensors import Kernel, apply_kernel, beamformer_kernel, inverse_kernel
from .regions import locate
from .spatial_filters import Band

_METHODS = ("MNE", "dSPM", "sLORETA", "eLORETA")
_MODES = ("mean_flip", "max_power")
_ALPHA = Band(8.0, 12.0)


@fill_doc
def label_epochs(
    data: mne.BaseEpochs | Iterable[Any],
    inverse_or_src: InverseOperator | Beamformer | mne.SourceSpaces,
    labels: Any,
    *,
    mode: str = "mean_flip",
    fmin: float | None = None,
    fmax: float | None = None,
    method: str | None = None,
    lambda2: float | None = None,
    src: mne.SourceSpaces | None = None,
    epochs: mne.BaseEpochs | None = None,
    events: np.ndarray | None = None,
    event_id: Mapping[str, int] | None = None,
    metadata: pd.DataFrame | None = None,
    align_channels: bool = True,
    verbose: Verbose = None,
) -> mne.EpochsArray:
    """Compute a signed signal for each region of interest (ROI) and trial.

    Parameters
    ----------
    data : Epochs | iterable of source estimates
        Sensor epochs, or a list or generator with a source estimate per trial.
        Estimates may be scalar or vector, but not magnitudes.
    inverse_or_src : InverseOperator | Beamformer | SourceSpaces
        For epochs, a minimum-norm operator or LCMV filters. For source estimates,
        their source space.
    labels : Label | BiHemiLabel | list | path-like | tuple | dict
        The ROIs, as :func:`mne.extract_label_time_course` takes them: surface labels,
        a volume atlas (MGH or NIfTI), or an atlas with its wanted regions or with a
        table of names. Each volume of a mixed source space follows the labels as an
        ROI. Or a dict of name to vertex numbers, those of ``src[0]["vertno"]``; for a
        surface or mixed space, a list of arrays like ``stc.vertices``.
    mode : "mean_flip" | "max_power"
        How an ROI's sources are combined: their mean, or the filter that follows the
        strongest source between ``fmin`` and ``fmax``. Prefer ``"max_power"``: a mean
        over a large ROI loses a focal source.
    fmin : float | None
        For ``"max_power"``: the lower edge of the band that will be analysed, in Hz.
        None is 8. The band only chooses the spatial filter: the signals stay broadband.
    fmax : float | None
        For ``"max_power"``: the upper edge of that band, in Hz. None is 12.
    method : "MNE" | "dSPM" | "sLORETA" | "eLORETA" | None
        How a minimum-norm operator is applied. None is ``"dSPM"``.
    lambda2 : float | None
        The regularisation of a minimum-norm operator, as one over the squared
        signal-to-noise ratio. None is 1/9.
    src : SourceSpaces | None
        The source space of a beamformer, which does not store it: ``forward["src"]``.
    epochs : Epochs | None
        For source estimates: the epochs they came from, which give the result its
        events, metadata, drop log and filter band.
    events : ndarray of int, shape (n_epochs, 3) | None
        For source estimates without ``epochs``: each trial's event, as in MNE. None
        gives all trials the code 1.
    event_id : dict | None
        For source estimates without ``epochs``: the code of each condition's name.
    metadata : DataFrame | None
        For source estimates without ``epochs``: a table with a row for each trial.
    align_channels : bool
        For sensor epochs: whether to shift channels that the instrument did not sample
        at the same instant, before the operator mixes them. It acts only where the data
        show such delays. A later fit has them in ``settings["channel_delays"]``.
    %(verbose)s

    Returns
    -------
    rois : EpochsArray, shape (n_epochs, n_rois, n_times)
        A ``misc`` channel per ROI, named after its label. Times, events, metadata,
        selection, drop log and the recording's filter band are those of the input.
        Each channel's ``loc`` holds its ROI's position, hemisphere and colour.

    Notes
    -----
    Each ROI has one linear spatial filter for all trials. To compare conditions, pass
    them together and select afterwards, so that they share it.

    With ``"max_power"``, the filter is the first principal component, in the band and
    over all trials, of the ROI's sources in all their orientations. Given an operator,
    its sources are first scaled to equal noise.

    With ``"mean_flip"``, sources of fixed orientation are averaged as by MNE's
    ``"mean_flip"`` on the cortex and ``"mean"`` in a volume, and so is the normal
    component of a loose cortical operator. Other sources are averaged as vectors, and
    the average is projected on the direction in which it varies most over all trials
    (for a beamformer, relative to its noise).

    Examples
    --------
    >>> import mne_msnet as msn
    >>> epochs, inverse, labels, _ = msn.simulation.simulate_meg_study(n_epochs=4)
    >>> rois = msn.label_epochs(
    ...     epochs, inverse, labels, mode="max_power", fmin=8, fmax=12, verbose=False
    ... )
    >>> rois.ch_names[:3]
    ['V3a', 'MT+', 'VIP']
    """
    band = _band(mode, fmin, fmax)
    align = check_flag("align_channels", align_channels)
    minimum_norm = {"method": method, "lambda2": lambda2}
    trials = {"events": events, "event_id": event_id, "metadata": metadata}
    _check_pair(data, inverse_or_src)
    if not isinstance(inverse_or_src, InverseOperator):
        _refuse(minimum_norm, "a minimum-norm InverseOperator")
    if not isinstance(inverse_or_src, Beamformer):
        _refuse({"src": src}, "a Beamformer")
    with log_level(verbose):
        if isinstance(data, mne.BaseEpochs):
            _refuse({"epochs": epochs, **trials}, "source estimates")
            kernel = _kernel(inverse_or_src, data.info, method, lambda2, src)
            rois = _from_sensors(without_bad_trials(data), kernel, labels, band, align)
        else:
            rois = _from_estimates(data, inverse_or_src, labels, band, epochs, trials)
        logger.info(f"Extracted {len(rois.ch_names)} ROIs from {len(rois)} epochs")
    return rois


def _band(mode: str, fmin: float | None, fmax: float | None) -> Band | None:
    """Return the band that chooses the filters, or None for means."""
    check_option("mode", mode, _MODES)
    if mode == "mean_flip":
        _refuse({"fmin": fmin, "fmax": fmax}, "mode='max_power'")
        return None
    low = check_number("fmin", _ALPHA.fmin if fmin is None else fmin)
    high = check_number("fmax", _ALPHA.fmax if fmax is None else fmax)
    if not 0 <= low < high:
        raise ValueError(
            f"The band runs from fmin={low:g} to fmax={high:g} Hz. Give both, with "
            "0 <= fmin < fmax."
        )
    return Band(low, high)


def _check_pair(data: Any, inverse_or_src: Any) -> None:
    """Refuse data that are not trials, or that lack the operator or source space."""
    kind = type(inverse_or_src).__name__
    has_operator = isinstance(inverse_or_src, InverseOperator | Beamformer)
    spectra = mne.time_frequency.BaseTFR, mne.time_frequency.EpochsSpectrum
    not_trials = (mne.io.BaseRaw, np.ndarray, str, *spectra, *ESTIMATES)
    is_iterable = isinstance(data, Iterable) and not isinstance(data, not_trials)
    if isinstance(data, mne.BaseEpochs):
        if not has_operator:
            raise TypeError(
                "With Epochs, inverse_or_src must be an InverseOperator or a "
                f"Beamformer, got {kind}. Make one with "
                "mne.minimum_norm.make_inverse_operator or mne.beamformer.make_lcmv."
            )
    elif not is_iterable or (has_operator and holds_epochs(data)):
        advice = "" if isinstance(data, (np.ndarray, *ESTIMATES)) else advice_for(data)
        raise TypeError(
            f"data must hold single trials, got {type(data).__name__}. Pass "
            "mne.Epochs, or a list or generator with a source estimate per trial. "
            + advice
        )
    elif not isinstance(inverse_or_src, mne.SourceSpaces):
        raise TypeError(
            "With source estimates, inverse_or_src must be their SourceSpaces, got "
            f"{kind}. Pass inverse['src'] or forward['src']."
        )


def _refuse(options: Mapping[str, Any], purpose: str) -> None:
    """Refuse options that would have no effect on this input."""
    for name, value in options.items():
        if value is not None:
            raise ValueError(f"{name} applies only to {purpose}. Leave it out.")


def _kernel(
    operator: InverseOperator | Beamformer,
    info: mne.Info,
    method: str | None,
    lambda2: float | None,
    src: mne.SourceSpaces | None,
) -> Kernel:
    if isinstance(operator, InverseOperator):
        method = "dSPM" if method is None else method
        check_option("method", method, _METHODS)
        lambda2 = 1 / 9 if lambda2 is None else check_number("lambda2", lambda2, 0)
        return inverse_kernel(operator, info, method, lambda2)
    if not isinstance(src, mne.SourceSpaces):
        raise TypeError(
            "A Beamformer does not store its source space. Pass src=forward['src']."
        )
    return beamformer_kernel(operator, info, src)


def _from_sensors(
    epochs: mne.BaseEpochs, kernel: Kernel, labels: Any, band: Band | None, align: bool
) -> mne.EpochsArray:
    if band is not None and 0 < band.fmin < band.fmax < epochs.info["sfreq"] / 2:
        options = BandOptions(*band, None, None, None, "amplitude", "auto", True)
        check_band(options, epochs.info)
    flip = kernel.gain.ndim == 2
    regions = find_regions(labels, kernel.src, kernel.vertices, flip=flip)
    delays, alignment = noted_delays(epochs.info), None
    if align and not delays:
        alignment = measure_epochs(epochs, kernel.ch_names)
    if alignment is not None:
        delays = report(alignment, kernel.ch_names)
    signals = apply_kernel(epochs, kernel, regions, band, alignment)
    timing = epochs.info["sfreq"], epochs.tmin
    trials = trials_of(epochs, len(signals))
    rois = make_epochs(signals, regions.names, *timing, epochs.info, trials)
    write_positions(rois.info, locate(regions, kernel.src, kernel.vertices))
    note_delays(rois.info, delays)
    return rois


def _from_estimates(
    stcs: Iterable[Any],
    src: mne.SourceSpaces,
    labels: Any,
    band: Band | None,
    epochs: mne.BaseEpochs | None,
    given: dict[str, Any],
) -> mne.EpochsArray:
    if epochs is not None:
        _refuse(given, "source estimates that come without epochs")
        epochs = without_bad_trials(epochs)
    regions, signals, grid = reduce_estimates(stcs, src, labels, band)
    sfreq = 1 / grid.tstep
    if epochs is None:
        recording, trials = None, given_trials(len(signals), **given)
    else:
        recording, trials = epochs.info, trials_of(epochs, len(signals))
        if np.isclose(sfreq, recording["sfreq"], rtol=1e-6):
            sfreq = recording["sfreq"]
    rois = make_epochs(signals, regions.names, sfreq, grid.tmin, recording, trials)
    write_positions(rois.info, locate(regions, src, grid.vertices))
    if recording is not None:
        note_delays(rois.info, noted_delays(recording))
    return rois
