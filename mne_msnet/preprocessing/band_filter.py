"""The band's analytic signal, computed only at the times that are kept.

Which samples of the series are analysed, given the padding that the filter needs.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..results.layout import Layout
from ..utils.checks import check_memory
from .band_options import BandOptions


@dataclass(frozen=True)
class BandFilter:
    """A zero-phase Hamming-windowed filter that passes positive frequencies only.

    It is defined in continuous time, so its output can lie on any grid, and its
    support is finite, so an output either has all its input or is not computed.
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
        return 1.65 / self.transition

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

    With ``mirror``, the data are reflected at their ends as far as the filter reaches.
    """
    flat, reach = data.reshape(-1, data.shape[-1]), band.reach * band.sfreq
    if mirror:
        extra = int(reach) + 2
        flat = np.pad(flat, ((0, 0), (extra, extra)), "reflect")
        positions = positions + extra
    out = np.empty((len(flat), len(positions)), complex)
    spacing = positions[1] - positions[0]
    block = _block_size(spacing, reach, len(flat))
    known, weights = None, np.empty(0)
    for first in range(0, len(positions), block):
        here = positions[first : first + block]
        low = max(int(np.ceil(here[0] - reach - 1e-6)), 0)
        high = min(int(here[-1] + reach + 1e-6) + 1, flat.shape[1])
        layout = (round(here[0] - low, 6), len(here), high - low)
        if layout != known:
            offsets = (here - np.arange(low, high)[:, None]) / band.sfreq
            known, weights = layout, band.taps(offsets).view(float)
        out[:, first : first + block] = (flat[:, low:high] @ weights).view(complex)
    return out.reshape(*data.shape[:-1], -1)


def _block_size(spacing: float, reach: float, n_signals: int) -> int:
    """Choose how many outputs share one matrix of weights.

    A block that spans a whole number of input samples has the same weights as the
    next. Failing that, small blocks waste the least on zeros.
    """
    for block in range(8, 129):
        if abs(block * spacing - round(block * spacing)) < 1e-9:
            return block
    return 8


# The fewest samples that a fit takes: three lags, and a segment of four.
_FEWEST = 7


class Window(NamedTuple):
    """Samples of the series, counted from the event, and whether data are mirrored.

    ``warning`` says how the window falls short of what was asked for, if it does.
    """

    earliest: int  # where the history begins
    first: int
    last: int
    mirrored: bool
    warning: str


def choose_window(options: BandOptions, band: BandFilter, layout: Layout) -> Window:
    """Leave out the times that lack padding, unless too little would be left.

    Too little is what no fit could take. For a fit, which ``history`` marks, it is also
    anything under a second that is under half of what was asked for.
    """
    start, end = layout.times[[0, -1]]
    rate, slack = options.rate(layout.sfreq), 1 / layout.sfreq
    for name, time in (("tmin", options.tmin), ("tmax", options.tmax)):
        if time is not None and not start - slack <= time <= end + slack:
            raise ValueError(
                f"{name}={time:g} s is outside the epochs, which run from {start:g} "
                f"to {end:g} s. Choose a window within them, or cut longer epochs."
            )

    def inside(low: float, high: float) -> tuple[int, int]:
        return int(np.ceil(low * rate - 1e-6)), int(np.floor(high * rate + 1e-6))

    def within(margin: float) -> tuple[int, int, int, bool]:
        earliest, latest = inside(
            start + margin + options.difference / rate, end - margin
        )
        wanted = inside(
            earliest / rate if options.tmin is None else options.tmin,
            latest / rate if options.tmax is None else options.tmax,
        )
        first, last = max(wanted[0], earliest), min(wanted[1], latest)
        return (
            max(first - options.history, earliest),
            first,
            last,
            (first, last) != wanted,
        )

    padding = np.ceil((band.reach + options.difference / rate) * 100) / 100
    need = f"the filter needs {padding:g} s on each side of a sample"
    earliest, first, last, shortened = within(band.reach)
    whole = within(0)
    n_clean, n_whole = last - first + 1, whole[2] - whole[1] + 1
    too_little = n_clean < min(_FEWEST, n_whole)
    too_little |= options.history > 0 and n_clean < min(rate, n_whole / 2)
    if too_little and n_whole >= _FEWEST:
        earliest, first, last, _ = whole
        warning = (
            f"The epochs ({start:g} to {end:g} s) are short, since {need}. They are "
            f"mirrored at their ends, so within about {band.reach / 3:.1g} s of an end "
            "edges are weaker and a change is not to be trusted. Cut longer epochs if "
            "you can."
        )
        return Window(earliest, first, last, True, warning)
    if last <= first:
        raise ValueError(
            f"The epochs ({start:g} to {end:g} s) or the window are too short: {need}, "
            "which leaves none to analyse. Cut longer epochs, or widen tmin to tmax."
        )
    warning = ""
    if shortened:
        warning = (
            f"The window is shortened to {first / rate:g} to {last / rate:g} s, since "
            f"{need}. Cut epochs with that much padding around tmin and tmax."
        )
    return Window(earliest, first, last, False, warning)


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
    size = 80.0 * len(layout.events) * len(layout.names) * len(steps)
    check_memory(size, "The envelopes", "Use fewer channels or a larger decim.")
    positions = (steps / options.rate(layout.sfreq) - layout.times[0]) * layout.sfreq
    reach = band.reach * layout.sfreq
    span = slice(max(int(positions[0] - reach), 0), int(positions[-1] + reach) + 2)
    return Filtering(band, window, steps, positions, span)
