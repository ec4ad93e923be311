"""From a band's analytic signals to real series: envelopes, or waveforms."""

import numpy as np

from ..results.layout import Layout
from .band_options import BandOptions


def envelopes(analytic: np.ndarray, options: BandOptions) -> np.ndarray:
    """Return the amplitude, power or log power. Differencing costs the first sample."""
    series = np.abs(analytic)
    if options.envelope == "power":
        series **= 2
    elif options.envelope == "log_power":
        series = 2 * np.log(series + 1e-12 * series.mean(axis=-1, keepdims=True))
    return np.diff(series) if options.difference else series


def waveforms(analytic: np.ndarray, options: BandOptions, layout: Layout) -> np.ndarray:
    """Shift the band's centre to a quarter of the series' rate, and take the real part.

    The rate is four times the bandwidth. After the shift, the whole band therefore lies
    between 0 and the Nyquist frequency, and taking the real part loses nothing.
    """
    last = round(layout.times[-1] * layout.sfreq)
    samples = last + 1 + np.arange(-analytic.shape[2], 0)
    cycles_per_sample = 0.25 - (options.fmin + options.fmax) / (2 * layout.sfreq)
    return (analytic * np.exp(2j * np.pi * cycles_per_sample * samples)).real.copy()
