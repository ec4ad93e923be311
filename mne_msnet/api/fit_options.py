"""The options of a fit in one band: checked, and resolved against the preset."""

from dataclasses import dataclass
from typing import Any

from ..estimator.prepare.lags import MAX_LAGS
from ..preprocessing.band_options import BandOptions
from ..utils.checks import check_flag, check_option
from .model_options import ModelOptions

# What None stands for, with each preset.
_PRESETS: dict[str | None, dict[str, Any]] = {
    None: dict(orthogonalize=None, decim="auto", lags="auto", penalty="calibrated"),
    "paper": dict(orthogonalize=False, decim=1, lags=7, penalty="paper"),
}
# The options that waveforms do not take: the values that say so, and the reason.
_NOT_FOR_WAVEFORMS: dict[str, tuple[tuple[Any, ...], str]] = {
    "preset": ((None,), "the paper's recipe is one of envelopes"),
    "penalty": ((None, "calibrated"), "leakage would fool a penalty without a test"),
    "envelope": (("amplitude", None), "no envelope is taken"),
    "orthogonalize": ((None, False), "their test is blind to leakage as it is"),
    "decim": ((None, "auto"), "they need a rate of four times the bandwidth"),
}


@dataclass(kw_only=True)
class FitOptions(ModelOptions):
    """The keywords of ``multiscale_connectivity`` that shape its result.

    Those of ``ModelOptions`` say how the series are fitted. The ones that are added
    here say how the series are made, and once checked, most are collected in ``band``.
    """

    preset: str | None = None
    coupling: str = "envelope"
    fmin: float = 8.0
    fmax: float = 12.0
    tmin: float | None = None
    tmax: float | None = None
    orthogonalize: bool | None = None
    envelope: str = "amplitude"
    decim: Any = None
    difference: bool = True
    remove_evoked: bool | None = None
    align_channels: bool = True
    remove_heartbeat: bool = True

    def __post_init__(self) -> None:
        check_option("preset", self.preset, _PRESETS)
        check_option("coupling", self.coupling, ("envelope", "waveform"))
        waveform = self.coupling == "waveform"
        if waveform:
            self._check_waveform()
        for name, value in _PRESETS[self.preset].items():
            if getattr(self, name) is None:
                setattr(self, name, value)
        super().__post_init__()
        calibrated = self.calibrated
        orthogonalize = False if waveform else self.orthogonalize
        if orthogonalize is None and not calibrated:
            orthogonalize = True  # the paper's penalty has no test to withstand leakage
        remove_evoked = calibrated if self.remove_evoked is None else self.remove_evoked
        self.band = BandOptions(
            fmin=self.fmin,
            fmax=self.fmax,
            tmin=self.tmin,
            tmax=self.tmax,
            orthogonalize=orthogonalize,
            envelope=None if waveform else self.envelope,
            decim=self.decim,
            difference=check_flag("difference", self.difference) and not waveform,
            remove_evoked=remove_evoked,
            coupling=self.coupling,
            history=MAX_LAGS if self.lags == "auto" else max(self.lags, MAX_LAGS),
        )
        # The paper's penalty is for reproducing the paper, which corrected neither.
        for name in ("align_channels", "remove_heartbeat"):
            setattr(self, name, check_flag(name, getattr(self, name)) and calibrated)

    @property
    def series_settings(self) -> dict[str, Any]:
        """How the series are made, in keywords that make them again."""
        return {
            "preset": self.preset,
            **self.band.settings,
            "align_channels": self.align_channels,
            "remove_heartbeat": self.remove_heartbeat,
        }

    def _check_waveform(self) -> None:
        for name, (allowed, reason) in _NOT_FOR_WAVEFORMS.items():
            if (given := getattr(self, name)) not in allowed:
                raise ValueError(
                    f"{name}={given!r} has no meaning with coupling='waveform': "
                    f"{reason}. Leave it out."
                )
