"""From a recording to one band's analytic signals."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..artifacts.correct import Recording
from ..artifacts.measure_confounds import measure_rivals
from ..artifacts.transients import warn_of_mains
from ..results.layout import Layout
from ..utils.log import logger, warn
from .band_filter import analytic_signal, plan_filtering
from .band_options import Recipe
from .channel_positions import read_places
from .evoked import subtract_evoked
from .leakage import background_covariance, covariance, orthogonalizer
from .read_data import check_distinct


class BandSignals(NamedTuple):
    """The band's analytic signals, and their zero-lag covariance.

    ``analytic`` has the shape (n_epochs, n_nodes, n_samples), and its last samples are
    those at the layout's times. ``background`` is the covariance beside the band.
    ``rivals`` is what ``name_rivals`` takes, or None if the data show no rival.
    """

    analytic: np.ndarray
    cov: np.ndarray
    background: np.ndarray
    layout: Layout
    rivals: np.ndarray | None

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


def band_signals(recording: Recording, recipe: Recipe, *, history: int) -> BandSignals:
    """Filter the window, and up to ``history`` samples of the series before it.

    The recording must have been read for this recipe and history, and is not changed.
    """
    layout, info = recording.layout, recording.info
    band, window, steps, positions, span = plan_filtering(recipe, layout, history)
    if window.warning:
        warn(window.warning)
    rate, samples = recipe.rate(layout.sfreq), recording.within(span)
    analytic = analytic_signal(
        samples, band, positions - span.start, mirror=window.mirrored
    )
    mains = warn_of_mains(samples, analytic, band, info["line_freq"])
    passband = info["highpass"], info["lowpass"]
    background = background_covariance(samples, band, passband)
    if recipe.remove_evoked:
        carrier = np.exp(1j * np.pi * (recipe.fmin + recipe.fmax) * steps / rate)
        width = rate / (recipe.fmax - recipe.fmin)
        thorough = recipe.coupling == "waveform"
        subtract_evoked(analytic, layout.events[:, 2], carrier, width, thorough)
    cov = covariance(analytic)
    check_distinct(cov, layout.names)
    times = np.arange(window.first, window.last + 1) / rate
    what = "waveform" if recipe.coupling == "waveform" else recipe.envelope
    logger.info(
        f"{recipe.fmin:g}-{recipe.fmax:g} Hz {what} at {rate:g} Hz, from "
        f"{times[0]:g} to {times[-1]:g} s"
    )
    places = read_places(info, layout.names)
    layout = replace(layout, times=times, sfreq=rate, places=places)
    rivals = measure_rivals(
        recording.suspects._replace(mains=mains),
        analytic,
        band,
        positions - recording.start,
    )
    return BandSignals(analytic, cov, background, layout, rivals)


def _leakage_filter(cov: np.ndarray) -> np.ndarray:
    matrix, rank = orthogonalizer(cov)
    if rank < len(cov):
        warn(
            f"The {len(cov)} nodes have rank {rank}, so leakage between them is only "
            "partly removed and false links are more likely. Use fewer nodes than the "
            "rank of the recording."
        )
    return matrix
