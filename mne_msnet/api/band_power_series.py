"""From Epochs to per-trial series of band power."""

import json
import re
from typing import Any

import mne

from ..artifacts.align_channels import noted_delays
from ..artifacts.measure_confounds import Artifacts
from ..artifacts.transients import warn_of_transients
from ..preprocessing.band_options import BandOptions
from ..preprocessing.channel_positions import write_positions
from ..preprocessing.make_epochs import make_epochs, trials_of
from ..preprocessing.recording import read_recording
from ..utils.checks import check_flag
from ..utils.docs import fill_doc
from ..utils.log import Verbose, log_level
from .band_series import band_series, band_signals

# The series' ``info["description"]`` says how they were made, since files and copies
# keep it. It has these words, the band, and the other settings as JSON.
_DESCRIPTION = "mne_msnet band envelopes"


@fill_doc
def band_power_series(
    epochs: mne.BaseEpochs,
    *,
    fmin: float = 8.0,
    fmax: float = 12.0,
    tmin: float | None = None,
    tmax: float | None = None,
    picks: Any = None,
    orthogonalize: bool = True,
    envelope: str = "amplitude",
    decim: int | str = "auto",
    difference: bool = True,
    remove_evoked: bool = False,
    verbose: Verbose = None,
) -> mne.EpochsArray:
    """Compute each trial's differenced Hilbert envelope in a frequency band.

    Parameters
    ----------
    epochs : mne.Epochs
        Signed signals, from sensors or from :func:`label_epochs`. They are not changed.
    %(fmin)s
    %(fmax)s
    %(tmin)s
    %(tmax)s
    %(picks)s
    orthogonalize : bool
        Whether to correct for leakage, by symmetric orthogonalisation of the
        band-limited signals over all trials together.
    %(envelope)s
    %(decim)s
    %(difference)s
    %(remove_evoked)s
        Use True for series that :func:`fit_network` is to fit.
    %(verbose)s

    Returns
    -------
    series : mne.Epochs, shape (n_epochs, n_nodes, n_times)
        With ``misc`` channels, and the input's events, metadata and selection. Its
        times are multiples of its sampling period, so the event falls on a sample.
        Its ``info["lowpass"]`` is the bandwidth, which bounds an envelope's speed.

    Examples
    --------
    >>> import mne_msnet as msn
    >>> epochs, _ = msn.simulation.simulate_study(n_epochs=10, seed=0)
    >>> series = msn.band_power_series(epochs, tmin=-0.5, tmax=2, verbose=False)
    >>> series.get_data().shape, series.info["sfreq"]
    ((10, 6, 41), 16.0)
    """
    options = BandOptions(
        fmin=fmin,
        fmax=fmax,
        tmin=tmin,
        tmax=tmax,
        orthogonalize=check_flag("orthogonalize", orthogonalize),
        envelope=envelope,
        decim=decim,
        difference=difference,
        remove_evoked=remove_evoked,
    )
    with log_level(verbose):
        recording = read_recording(epochs, picks, [options])
        epochs = recording.epochs
        warn_of_transients(recording.samples, recording.layout.sfreq)
        signals = band_signals(recording, Artifacts(), options)
        del recording
        layout = signals.layout
        series = make_epochs(
            band_series(signals, options),
            list(layout.names),
            layout.sfreq,
            layout.times[0],
            {"highpass": 0.0, "lowpass": options.fmax - options.fmin},
            trials_of(epochs, len(layout.events)),
        )
    corrections = {
        "channel_delays": noted_delays(epochs.info),
        "evoked": signals.evoked,
    }
    settings = options.settings | corrections
    series.info["description"] = (
        f"{_DESCRIPTION} {options.fmin!r} {options.fmax!r} Hz {json.dumps(settings)}"
    )
    write_positions(series.info, layout.node_positions)
    return series


def series_settings(data: Any) -> dict[str, Any]:
    """Return how ``band_power_series`` made the data; nothing if it did not.

    Series from before version 0.4 tell only their band.
    """
    text = data.info["description"] if isinstance(data, mne.BaseEpochs) else None
    note = re.match(rf"{_DESCRIPTION} (\S+) (\S+) Hz ?(\{{.*\}})?", text or "")
    if not note:
        return {}
    band = {"fmin": float(note[1]), "fmax": float(note[2])}
    return band | json.loads(note[3] or "{}")
