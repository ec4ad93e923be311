"""From Epochs to per-trial series of band power."""

import re
from dataclasses import replace
from typing import Any, NamedTuple

import mne
import numpy as np

from .._checks import check_memory
from .._log import Verbose, log_level, logger, warn
from ..results.layout import Layout
from .artefacts import warn_of_mains, warn_of_transients
from .envelope import BandFilter, analytic_signal
from .evoked import subtract_evoked
from .inputs import check_distinct, describe, read_samples
from .leakage import background_correlation, covariance, orthogonalizer, to_correlation
from .output import make_epochs, trials_of, without_bad_trials
from .places import read_places, write_places
from .recipe import Recipe, check_band
from .window import choose_window

# How the ``info["description"]`` of these series begins; their band follows.
_DESCRIPTION = "mne_msnet band envelopes"


class BandSignals(NamedTuple):
    """The band's analytic signals, and their zero-lag covariance.

    ``analytic`` has the shape (n_epochs, n_nodes, n_samples), and its last samples are
    those at the layout's times. ``background`` is the correlation beside the band.
    """

    analytic: np.ndarray
    cov: np.ndarray
    background: np.ndarray
    layout: Layout

    def envelopes(self, recipe: Recipe, *, orthogonalize: bool) -> np.ndarray:
        """Return the recipe's series, with or without the correction for leakage."""
        analytic = self.analytic
        if orthogonalize:
            analytic = (_leakage_filter(self.cov) @ analytic.view(float)).view(complex)
        series = np.abs(analytic)
        if recipe.envelope == "power":
            series **= 2
        elif recipe.envelope == "log_power":
            series = 2 * np.log(series + 1e-12 * series.mean(axis=-1, keepdims=True))
        return np.diff(series) if recipe.difference else series

    def leakage(self) -> np.ndarray:
        """Return correlations in and beside the band, shape (2, n_nodes, n_nodes)."""
        return np.array([to_correlation(self.cov), self.background])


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
        signals = band_signals(epochs, picks, recipe, history=0)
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


def band_signals(
    epochs: mne.BaseEpochs, picks: Any, recipe: Recipe, *, history: int
) -> BandSignals:
    """Filter the window, and up to ``history`` samples of the series before it."""
    layout = describe(epochs, picks)
    check_band(recipe, epochs.info)
    band = BandFilter(recipe.fmin, recipe.fmax, layout.sfreq)
    rate = recipe.rate(layout.sfreq)
    window = choose_window(recipe, band, layout, history)
    steps = np.arange(window.earliest - recipe.difference, window.last + 1)
    size = 80.0 * len(epochs) * len(layout.names) * len(steps)
    check_memory(size, "The envelopes", "Use fewer channels or a larger decim.")

    positions = (steps / rate - layout.times[0]) * layout.sfreq
    reach = band.reach * layout.sfreq
    span = slice(max(int(positions[0] - reach), 0), int(positions[-1] + reach) + 2)
    samples = read_samples(epochs, layout.names, span)
    warn_of_transients(samples, layout.sfreq)
    analytic = analytic_signal(
        samples, band, positions - span.start, mirror=window.mirrored
    )
    warn_of_mains(samples, analytic, band, epochs.info["line_freq"])
    passband = epochs.info["highpass"], epochs.info["lowpass"]
    background = background_correlation(samples, band, passband)
    del samples
    if recipe.remove_evoked:
        carrier = np.exp(1j * np.pi * (recipe.fmin + recipe.fmax) * steps / rate)
        width = rate / (recipe.fmax - recipe.fmin)
        subtract_evoked(analytic, layout.events[:, 2], carrier, width)
    cov = covariance(analytic)
    check_distinct(cov, layout.names)
    times = np.arange(window.first, window.last + 1) / rate
    logger.info(
        f"{recipe.fmin:g}-{recipe.fmax:g} Hz {recipe.envelope} at {rate:g} Hz, from "
        f"{times[0]:g} to {times[-1]:g} s"
    )
    places = read_places(epochs.info, layout.names)
    layout = replace(layout, times=times, sfreq=rate, places=places)
    return BandSignals(analytic, cov, background, layout)


def _leakage_filter(cov: np.ndarray) -> np.ndarray:
    matrix, rank = orthogonalizer(cov)
    if rank < len(cov):
        warn(
            f"The {len(cov)} nodes have rank {rank}, so leakage between them is only "
            "partly removed and false links are more likely. Use fewer nodes than the "
            "rank of the recording."
        )
    return matrix
