"""Filter a band: its analytic signal, and the window of time in which that is valid.

The signal is computed only at the times that are kept. Near the ends of an epoch the
filter lacks input, so those times are left out, or the data are mirrored there.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..results.layout import Layout
from ..utils.checks import check_memory
from .band_options import BandOptions

# The fewest samples that a fit takes: three lags, and a segment of four.
_MIN_SAMPLES = 7


@dataclass(frozen=True)
class BandFilter:
    """A zero-phase Hamming-windowed filter that passes positive frequencies only.

    It is defined in continuous time, so its output can lie on any grid of times. Its
    length is finite, so it is known exactly which outputs have all of their input.
    """

    fmin: float
    fmax: float
    sfreq: float

    @property
    def transition(self) -> float:
        """The width in Hz from each edge of the band to the stop band."""
        usual = max(self.fmin / 4, 3.0)
        return min(usual, 0.75 * self.fmin, self.sfreq / 2 - self.fmax)

    @property
    def reach(self) -> float:
        """The seconds of input needed on each side of an output."""
        return 1.65 / self.transition  # a Hamming window needs 3.3 / transition in all

    def taps(self, offsets: np.ndarray) -> np.ndarray:
        """Return the weights of inputs that lie ``offsets`` seconds before outputs."""
        window = 0.54 + 0.46 * np.cos(np.pi * offsets / self.reach)
        window[np.abs(offsets) > self.reach - 1e-9] = 0
        width = self.fmax - self.fmin + self.transition
        taps = 2 * width / self.sfreq * window * np.sinc(width * offsets)
        taps = taps * np.exp(1j * np.pi * (self.fmin + self.fmax) * offsets)
        # Weights that sum to zero ignore an offset of any size.
        return taps - window * (taps.sum(axis=0) / window.sum(axis=0))

    def gain(self, frequency: float) -> float:
        """Return the factor on the amplitude of a sine, which is 1 in the band."""
        n = int(self.reach * self.sfreq)
        offsets = np.arange(-n, n + 1) / self.sfreq
        wave = np.exp(-2j * np.pi * frequency * offsets)
        return float(np.abs(self.taps(offsets) @ wave) / 2)


def analytic_signal(
    data: np.ndarray, band: BandFilter, positions: np.ndarray, *, mirror: bool = False
) -> np.ndarray:
    """Filter the last axis, at evenly spaced ``positions`` counted in input samples.

    With ``mirror``, the data are reflected at their ends to give the filter its input.
    """
    flat = data.reshape(-1, data.shape[-1])
    padding = band.reach * band.sfreq
    if mirror:
        extra = int(padding) + 2
        flat = np.pad(flat, ((0, 0), (extra, extra)), "reflect")
        positions = positions + extra
    out = np.empty((len(flat), len(positions)), complex)
    block = _block_size(positions[1] - positions[0])
    last_geometry, weights = None, np.empty(0)
    for first in range(0, len(positions), block):
        here = positions[first : first + block]
        low = max(int(np.ceil(here[0] - padding - 1e-6)), 0)
        high = min(int(here[-1] + padding + 1e-6) + 1, flat.shape[1])
        geometry = (round(here[0] - low, 6), len(here), high - low)
        if geometry != last_geometry:
            offsets = (here - np.arange(low, high)[:, None]) / band.sfreq
            last_geometry, weights = geometry, band.taps(offsets).view(float)
        out[:, first : first + block] = (flat[:, low:high] @ weights).view(complex)
    return out.reshape(*data.shape[:-1], -1)


def _block_size(spacing: float) -> int:
    """Choose how many outputs share one matrix of weights.

    A block that spans a whole number of input samples has the same weights as the
    next. Failing that, small blocks waste the least on zeros.
    """
    for block in range(8, 129):
        if abs(block * spacing - round(block * spacing)) < 1e-9:
            return block
    return 8


class Window(NamedTuple):
    """The analysed samples of the series, counted from the event.

    Attributes
    ----------
    earliest, first, last
        The first sample that supplies lags, and the first and last that are analysed.
    mirrored
        Whether the epochs are mirrored at their ends, to give the filter its input.
    warning
        How the window falls short of what was asked for, or "".
    """

    earliest: int
    first: int
    last: int
    mirrored: bool = False
    warning: str = ""


def choose_window(options: BandOptions, band: BandFilter, layout: Layout) -> Window:
    """Leave out the times that lack padding, or mirror if too little would be left."""
    start, end = layout.times[[0, -1]]
    rate, slack = options.rate(layout.sfreq), 1 / layout.sfreq
    for name, time in (("tmin", options.tmin), ("tmax", options.tmax)):
        if time is not None and not start - slack <= time <= end + slack:
            raise ValueError(
                f"{name}={time:g} s is outside the epochs, which run from {start:g} "
                f"to {end:g} s. Choose a window within them, or cut longer epochs."
            )

    def samples_between(low: float, high: float) -> tuple[int, int]:
        return int(np.ceil(low * rate - 1e-6)), int(np.floor(high * rate + 1e-6))

    def leave_out(margin: float) -> tuple[Window, bool]:
        """Return the window within a margin, and whether that shortens the request."""
        earliest, latest = samples_between(
            start + margin + options.difference / rate, end - margin
        )
        wanted = samples_between(
            earliest / rate if options.tmin is None else options.tmin,
            latest / rate if options.tmax is None else options.tmax,
        )
        first, last = max(wanted[0], earliest), min(wanted[1], latest)
        window = Window(max(first - options.history, earliest), first, last)
        return window, (first, last) != wanted

    padding = np.ceil((band.reach + options.difference / rate) * 100) / 100
    need = f"the filter needs {padding:g} s on each side of a sample"
    padded, shortened = leave_out(band.reach)
    whole, _ = leave_out(0)
    n_padded, n_whole = padded.last - padded.first + 1, whole.last - whole.first + 1
    too_little = n_padded < _MIN_SAMPLES
    if options.history:  # a fit also wants a second, or half of what was asked for
        too_little |= n_padded < min(rate, n_whole / 2)
    if too_little and n_whole >= _MIN_SAMPLES:
        return whole._replace(
            mirrored=True,
            warning=f"The epochs ({start:g} to {end:g} s) are short, since {need}. "
            f"They are mirrored at their ends, so within about {band.reach / 3:.1g} s "
            "of an end edges are weaker and a change is not to be trusted. Cut longer "
            "epochs if you can.",
        )
    if n_padded < 2:
        raise ValueError(
            f"The epochs ({start:g} to {end:g} s) or the window are too short: {need}, "
            "which leaves none to analyse. Cut longer epochs, or widen tmin to tmax."
        )
    if shortened:
        return padded._replace(
            warning=f"The window is shortened to {padded.first / rate:g} to "
            f"{padded.last / rate:g} s, since {need}. Cut epochs with that much "
            "padding around tmin and tmax."
        )
    return padded


class Filtering(NamedTuple):
    """A band's filter and window, and where they lie among the epochs' samples.

    ``steps`` are the samples of the series to compute, counted from the event, and
    ``positions`` the same in samples of the epochs. The filter reads ``span``.
    """

    band: BandFilter
    window: Window
    steps: np.ndarray
    positions: np.ndarray
    span: slice


def plan_filtering(options: BandOptions, layout: Layout) -> Filtering:
    """Place the window, and up to ``history`` samples of the series before it."""
    band = BandFilter(options.fmin, options.fmax, layout.sfreq)
    window = choose_window(options, band, layout)
    steps = np.arange(window.earliest - options.difference, window.last + 1)
    # A fit holds about ten real copies of the series.
    n_bytes = 80.0 * len(layout.events) * len(layout.names) * len(steps)
    check_memory(n_bytes, "The envelopes", "Use fewer channels or a larger decim.")
    positions = (steps / options.rate(layout.sfreq) - layout.times[0]) * layout.sfreq
    padding = band.reach * layout.sfreq
    span = slice(max(int(positions[0] - padding), 0), int(positions[-1] + padding) + 2)
    return Filtering(band, window, steps, positions, span)
