"""The band's analytic signal, computed only at the times that are kept."""

from dataclasses import dataclass

import numpy as np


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
