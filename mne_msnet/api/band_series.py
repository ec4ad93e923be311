"""The stages from a corrected recording to the series of one band."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..artifacts.line_noise import measure_line_noise
from ..artifacts.measure_confounds import Artifacts, measure_confounds
from ..estimator.confounds import Confounds
from ..estimator.prepare.prepare_series import Study
from ..estimator.series import Leakage
from ..preprocessing.band_filter import analytic_signal, plan_filtering
from ..preprocessing.band_options import BandOptions
from ..preprocessing.channel_positions import read_positions
from ..preprocessing.envelopes import envelopes, waveforms
from ..preprocessing.evoked import subtract_evoked
from ..preprocessing.leakage import background_covariance, covariance, orthogonalized
from ..preprocessing.read_data import check_distinct, check_series
from ..preprocessing.recording import Recording
from ..results.layout import Layout
from ..utils.log import logger, warn


class BandSignals(NamedTuple):
    """One band's analytic signals, and what they show besides coupling.

    Attributes
    ----------
    analytic : complex array, shape (n_epochs, n_nodes, n_samples)
        Its last samples are those at the layout's times. Any before them supply lags.
    layout : Layout
        With the times and the sampling rate of the series.
    leakage : Leakage
        The nodes' covariance in the band and beside it, in the recording's units.
    confounds : Confounds | None
        What the instrument and artefacts could give each pair. None if there are none.
    evoked : bool
        Whether an evoked wave was found and removed.
    """

    analytic: np.ndarray
    layout: Layout
    leakage: Leakage
    confounds: Confounds | None
    evoked: bool = False


def band_signals(
    recording: Recording, artifacts: Artifacts, options: BandOptions
) -> BandSignals:
    """Filter a band, take out the evoked wave, and measure leakage and confounds."""
    layout, info = recording.layout, recording.info
    band, window, steps, positions, span = plan_filtering(options, layout)
    if window.warning:
        warn(window.warning)
    rate, samples = options.rate(layout.sfreq), recording.within(span)
    analytic = analytic_signal(
        samples, band, positions - span.start, mirror=window.mirrored
    )
    line_noise = measure_line_noise(samples, analytic, band, info["line_freq"])

    evoked = False
    if options.remove_evoked:
        carrier = np.exp(1j * np.pi * (options.fmin + options.fmax) * steps / rate)
        width = rate / (options.fmax - options.fmin)
        thorough = options.coupling == "waveform"
        evoked = subtract_evoked(
            analytic, layout.events[:, 2], carrier, width, thorough
        )
    if evoked:
        logger.info("Removed an evoked wave (remove_evoked=False keeps it)")

    passband = info["highpass"], info["lowpass"]
    leakage = Leakage(
        covariance(analytic), background_covariance(samples, band, passband)
    )
    check_distinct(leakage.in_band, layout.names)
    artifacts = artifacts._replace(line_noise=line_noise)
    # A band of an octave or more may lack a measure of leakage without any filter.
    band_passed = band.fmax < 2 * band.fmin and np.isnan(leakage.beside_band).all()
    confounds = measure_confounds(
        artifacts, analytic, band, positions - recording.start, band_passed=band_passed
    )

    times = np.arange(window.first, window.last + 1) / rate
    logger.info(
        f"{options.fmin:g}-{options.fmax:g} Hz {options.envelope or 'waveform'} at "
        f"{rate:g} Hz, from {times[0]:g} to {times[-1]:g} s"
    )
    node_positions = read_positions(info, layout.names)
    layout = replace(layout, times=times, sfreq=rate, node_positions=node_positions)
    return BandSignals(analytic, layout, leakage, confounds, evoked)


def band_series(signals: BandSignals, options: BandOptions) -> np.ndarray:
    """Return the real series that are fitted: the band's envelopes or waveforms."""
    analytic = signals.analytic
    if options.coupling == "waveform":
        return waveforms(analytic, options, signals.layout)
    if options.orthogonalize:
        analytic = orthogonalized(analytic, signals.leakage.in_band)
    return envelopes(analytic, options)


def band_study(signals: BandSignals, options: BandOptions) -> tuple[Study, Layout]:
    """Give the estimator the band's series, and what their signed signals show."""
    values, layout = band_series(signals, options), signals.layout
    check_series(values, layout.names)
    std = np.sqrt(np.diag(signals.leakage.in_band))[:, None]
    analytic = np.empty(values.shape, np.complex64)
    kept = signals.analytic[..., -values.shape[2] :]
    np.divide(kept, np.sqrt(2) * std, analytic, casting="same_kind")
    leakage = Leakage._make(cov / std.T / std for cov in signals.leakage)
    # With orthogonalize True or False, a link is a plain correlation of the envelopes.
    plain_links = options.coupling == "envelope" and options.orthogonalize is not None
    if not plain_links and np.isnan(leakage.beside_band).all():
        warn(
            f"The data have nothing beside {options.fmin:g}-{options.fmax:g} Hz, where "
            "leakage is told from coupling. So an edge's direction is less certain, "
            "a true edge may be taken for a ghost, and a lag that the amplifier made "
            "may have no caution. Use a narrower band, or data that are filtered less: "
            "the fit has its own filter."
        )
    study = Study(
        values=values,
        history=values.shape[2] - len(layout.times),
        events=layout.events,
        names=layout.names,
        smoothed=True,
        coupling=options.coupling,
        link_values=values if plain_links else None,
        analytic=analytic,
        leakage=None if options.orthogonalize else leakage,
        confounds=signals.confounds,
    )
    return study, layout
