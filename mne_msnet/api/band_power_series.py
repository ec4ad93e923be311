"""From Epochs to per-trial series of band power."""

import re
from typing import Any

import mne

from ..artifacts.correct import read_as_recorded
from ..artifacts.transients import warn_of_transients
from ..preprocessing.band_options import Recipe
from ..preprocessing.band_signals import band_signals
from ..preprocessing.channel_positions import write_places
from ..preprocessing.make_epochs import make_epochs, trials_of, without_bad_trials
from ..utils.log import Verbose, log_level

# How the ``info["description"]`` of these series begins; their band follows.
_DESCRIPTION = "mne_msnet band envelopes"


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
        Signed signals, from sensors or ROIs.
    fmin, fmax : float
        The band, in Hz.
    tmin, tmax : float | None
        The window, in seconds. What lies outside it pads the filter, which needs
        0.62 s on each side for 8-12 Hz. Times without that padding are left out, with
        a warning if they were asked for. None keeps all that can be computed. If that
        would be next to nothing, as in epochs of a second, the data are mirrored at
        their ends instead, with a warning.
    picks : str | array-like | slice | None
        The channels, as in MNE. None takes the data and ``misc`` channels. Bad
        channels are always left out.
    orthogonalize : bool
        Whether to correct for leakage, by symmetric orthogonalisation of the
        band-limited signals over all trials together.
    envelope : "amplitude" | "power" | "log_power"
        The envelope, its square, or the natural logarithm of its square.
    decim : "auto" | int
        The factor by which the sampling rate falls. ``"auto"`` gives four times the
        bandwidth (16 Hz for 8-12 Hz), whatever the recording's rate.
    difference : bool
        Whether each sample is the envelope's change since the sample before.
    remove_evoked : bool
        Whether to take the evoked wave out of each trial before the envelope, allowing
        for its size and latency to vary. Do so before :func:`fit_network`.
    verbose : bool | str | int | None
        MNE's log level for this call.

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
    recipe = Recipe(
        fmin=fmin,
        fmax=fmax,
        tmin=tmin,
        tmax=tmax,
        orthogonalize=orthogonalize,
        envelope=envelope,
        decim=decim,
        difference=difference,
        remove_evoked=remove_evoked,
    )
    with log_level(verbose):
        epochs = without_bad_trials(epochs)
        recording = read_as_recorded(epochs, picks, [recipe], history=0)
        warn_of_transients(recording.samples, recording.layout.sfreq)
        signals = band_signals(recording, recipe, history=0)
        del recording
        layout = signals.layout
        series = make_epochs(
            signals.envelopes(recipe, orthogonalize=recipe.orthogonalize),
            list(layout.names),
            layout.sfreq,
            layout.times[0],
            {"highpass": 0.0, "lowpass": recipe.fmax - recipe.fmin},
            trials_of(epochs, len(layout.events)),
        )
        series.info["description"] = (
            f"{_DESCRIPTION} {recipe.fmin!r} {recipe.fmax!r} Hz"
        )
        write_places(series.info, layout.places)
        return series


def band_of(data: Any) -> dict[str, float]:
    """Return ``fmin`` and ``fmax`` if ``band_power_series`` made the data."""
    text = data.info["description"] if isinstance(data, mne.BaseEpochs) else None
    found = re.match(rf"{_DESCRIPTION} (\S+) (\S+) Hz", text or "")
    return {"fmin": float(found[1]), "fmax": float(found[2])} if found else {}
