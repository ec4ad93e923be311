"""From Epochs to per-trial series of band power."""

from dataclasses import dataclass, replace
from typing import Any

import mne
import numpy as np

from .._checks import check_flag, check_int, check_memory, check_number, check_option
from .._log import Verbose, log_level, logger, warn
from ..results.layout import Layout
from .envelope import BandFilter, analytic_signal
from .inputs import check_distinct, describe, read_samples
from .leakage import covariance, orthogonalizer
from .output import make_epochs, trials_of, without_bad_trials

ENVELOPES = ("amplitude", "power", "log_power")


@dataclass
class Recipe:
    """The checked options of ``band_power_series`` that shape the series."""

    fmin: float
    fmax: float
    tmin: float | None
    tmax: float | None
    orthogonalize: bool
    envelope: str
    decim: int | str
    difference: bool

    def __post_init__(self) -> None:
        """Check each option, and give it a plain Python type."""
        self.fmin = check_number("fmin", self.fmin, above=0)
        self.fmax = check_number("fmax", self.fmax, above=self.fmin)
        if self.tmin is not None:
            self.tmin = check_number("tmin", self.tmin)
        if self.tmax is not None:
            earliest = -np.inf if self.tmin is None else self.tmin
            self.tmax = check_number("tmax", self.tmax, above=earliest)
        self.orthogonalize = check_flag("orthogonalize", self.orthogonalize)
        self.difference = check_flag("difference", self.difference)
        check_option("envelope", self.envelope, ENVELOPES)
        if self.decim != "auto":
            self.decim = check_int("decim", self.decim, 1, or_else=" or 'auto'")

    def check_nyquist(self, sfreq: float) -> None:
        """Refuse a band that the sampling rate cannot hold."""
        if self.fmax >= sfreq / 2:
            raise ValueError(
                f"fmax={self.fmax:g} Hz reaches the Nyquist frequency, {sfreq / 2:g} "
                "Hz. Lower fmax, or use data with a higher sampling rate."
            )

    def rate(self, sfreq: float) -> float:
        """Return the sampling rate of the series."""
        if isinstance(self.decim, int):
            return sfreq / self.decim
        return min(4 * (self.fmax - self.fmin), sfreq)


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
        a warning if they were asked for. None keeps all that can be computed.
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
    verbose : bool | str | int | None
        MNE's log level for this call.

    Returns
    -------
    series : mne.Epochs, shape (n_epochs, n_nodes, n_times)
        With ``misc`` channels, and the input's events, metadata and selection. Its
        times are multiples of its sampling period, so the event falls on a sample.
        Its ``info["lowpass"]`` is the bandwidth, which bounds an envelope's speed.
    """
    recipe = Recipe(fmin, fmax, tmin, tmax, orthogonalize, envelope, decim, difference)
    with log_level(verbose):
        epochs = without_bad_trials(epochs)
        series, layout = compute_series(epochs, picks, recipe, history=0)
        timing = layout.sfreq, layout.times[0]
        trials = trials_of(epochs, len(series))
        band = {"highpass": 0.0, "lowpass": recipe.fmax - recipe.fmin}
        return make_epochs(series, list(layout.names), *timing, band, trials)


def compute_series(
    epochs: mne.BaseEpochs, picks: Any, recipe: Recipe, history: int
) -> tuple[np.ndarray, Layout]:
    """Return the series, with up to ``history`` samples before the layout's times."""
    layout = describe(epochs, picks)
    _check_band(recipe, epochs.info)
    band = BandFilter(recipe.fmin, recipe.fmax, layout.sfreq)
    rate = recipe.rate(layout.sfreq)
    earliest, first, last = _sample_range(recipe, band, layout, rate)
    steps = np.arange(max(first - history, earliest), last + 1)
    needed = np.append(steps[0] - 1, steps) if recipe.difference else steps
    size = 40.0 * len(epochs) * len(layout.names) * len(needed)
    check_memory(size, "The envelopes", "Use fewer channels or a larger decim.")

    positions = (needed / rate - layout.times[0]) * layout.sfreq
    reach = band.reach * layout.sfreq
    span = slice(max(int(positions[0] - reach), 0), int(positions[-1] + reach) + 2)
    samples = read_samples(epochs, layout.names, span)
    analytic = analytic_signal(samples, band, positions - span.start)
    del samples
    cov = covariance(analytic)
    check_distinct(cov, layout.names)
    if recipe.orthogonalize:
        analytic = (_leakage_filter(cov) @ analytic.view(float)).view(complex)
    series = np.abs(analytic)
    if recipe.envelope == "power":
        series **= 2
    elif recipe.envelope == "log_power":
        series = 2 * np.log(series + 1e-12 * series.mean(axis=-1, keepdims=True))
    times = np.arange(first, last + 1) / rate
    logger.info(
        f"{recipe.fmin:g}-{recipe.fmax:g} Hz {recipe.envelope} at {rate:g} Hz, from "
        f"{times[0]:g} to {times[-1]:g} s"
    )
    series = np.diff(series) if recipe.difference else series
    return series, replace(layout, times=times, sfreq=rate)


def _check_band(recipe: Recipe, info: mne.Info) -> None:
    asked = f"The band fmin={recipe.fmin:g} to fmax={recipe.fmax:g} Hz"
    recipe.check_nyquist(info["sfreq"])
    low, high = info["highpass"], info["lowpass"]
    rest = (
        f"outside the recording's own filter (highpass {low:g} Hz, lowpass {high:g} "
        "Hz). Choose a band within it, or use data that are filtered less."
    )
    if recipe.fmax <= low or recipe.fmin >= high:
        raise ValueError(f"{asked} lies {rest}")
    if recipe.fmin < low - 1e-3 or recipe.fmax > high + 1e-3:
        warn(f"{asked} lies partly {rest}")


def _sample_range(
    recipe: Recipe, band: BandFilter, layout: Layout, rate: float
) -> tuple[int, int, int]:
    """Return the earliest unspoiled sample, and the window's first and last.

    They count sampling periods of the series from the event.
    """
    start, end = layout.times[[0, -1]]
    slack = 1 / layout.sfreq
    for name, time in (("tmin", recipe.tmin), ("tmax", recipe.tmax)):
        if time is not None and not start - slack <= time <= end + slack:
            raise ValueError(
                f"{name}={time:g} s is outside the epochs, which run from {start:g} "
                f"to {end:g} s. Choose a window within them, or cut longer epochs."
            )

    def inside(low: float, high: float) -> tuple[int, int]:
        return int(np.ceil(low * rate - 1e-6)), int(np.floor(high * rate + 1e-6))

    padding = band.reach + recipe.difference / rate
    earliest, latest = inside(start + padding, end - band.reach)
    wanted = inside(
        earliest / rate if recipe.tmin is None else recipe.tmin,
        latest / rate if recipe.tmax is None else recipe.tmax,
    )
    first, last = max(wanted[0], earliest), min(wanted[1], latest)
    need = (
        f"the filter needs {np.ceil(padding * 100) / 100:g} s on each side of a sample"
    )
    if last <= first:
        raise ValueError(
            f"The epochs ({start:g} to {end:g} s) or the window are too short: {need}, "
            "which leaves none to analyse. Cut longer epochs, or widen tmin to tmax."
        )
    if (first, last) != wanted:
        warn(
            f"The window is shortened to {first / rate:g} to {last / rate:g} s, since "
            f"{need}. Cut epochs with that much padding around tmin and tmax."
        )
    return earliest, first, last


def _leakage_filter(cov: np.ndarray) -> np.ndarray:
    matrix, rank = orthogonalizer(cov)
    if rank < len(cov):
        warn(
            f"The {len(cov)} nodes have rank {rank}, so leakage between them is only "
            "partly removed and false edges are more likely. Use fewer nodes than the "
            "rank of the recording."
        )
    return matrix
