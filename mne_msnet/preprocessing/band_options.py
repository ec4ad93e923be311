"""The options that say how a band's series are made."""

from dataclasses import asdict, dataclass
from typing import Any

import mne
import numpy as np

from ..utils.checks import check_flag, check_int, check_number, check_option
from ..utils.log import warn

_ENVELOPES = ("amplitude", "power", "log_power")


@dataclass
class BandOptions:
    """The checked keywords of ``multiscale_connectivity`` that shape the series.

    ``history`` is no keyword. It is the number of samples before the window that a fit
    keeps, as far as the epochs have them, to supply the lags of its first samples.
    """

    fmin: float
    fmax: float
    tmin: float | None
    tmax: float | None
    orthogonalize: bool | None
    envelope: str | None
    decim: int | str
    difference: bool
    remove_evoked: bool = False
    coupling: str = "envelope"
    history: int = 0

    def __post_init__(self) -> None:
        """Check each option, and give it a plain Python type."""
        self.fmin = check_number("fmin", self.fmin, above=0)
        self.fmax = check_number("fmax", self.fmax, above=self.fmin)
        if self.tmin is not None:
            self.tmin = check_number("tmin", self.tmin)
        if self.tmax is not None:
            earliest = -np.inf if self.tmin is None else self.tmin
            self.tmax = check_number("tmax", self.tmax, above=earliest)
        if self.orthogonalize is not None:
            self.orthogonalize = check_flag("orthogonalize", self.orthogonalize)
        self.difference = check_flag("difference", self.difference)
        self.remove_evoked = check_flag("remove_evoked", self.remove_evoked)
        if self.coupling == "envelope":
            check_option("envelope", self.envelope, _ENVELOPES)
        if self.decim != "auto":
            self.decim = check_int("decim", self.decim, 1, or_else=" or 'auto'")

    @property
    def settings(self) -> dict[str, Any]:
        """The options, as a network's ``settings`` show them."""
        return {key: value for key, value in asdict(self).items() if key != "history"}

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


def check_band(options: BandOptions, info: mne.Info) -> None:
    """Refuse a band that the recording lacks, and warn if it lacks a part."""
    asked = f"The band fmin={options.fmin:g} to fmax={options.fmax:g} Hz"
    options.check_nyquist(info["sfreq"])
    low, high = info["highpass"], info["lowpass"]
    outside = (
        f"outside the recording's own filter (highpass {low:g} Hz, lowpass {high:g} "
        "Hz). Choose a band within it, or use data that are filtered less."
    )
    if options.fmax <= low or options.fmin >= high:
        raise ValueError(f"{asked} lies {outside}")
    if options.fmin < low - 1e-3 or options.fmax > high + 1e-3:
        warn(f"{asked} lies partly {outside}")
