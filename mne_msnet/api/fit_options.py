"""The options of a fit in one band: checked, and resolved against the preset."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, fields
from functools import partial
from typing import Any, NamedTuple

import mne

from ..estimator.prepare.lags import MAX_LAGS
from ..estimator.prepare.prepare_series import Study
from ..preprocessing.band_filter import plan_filtering
from ..preprocessing.band_options import Recipe, check_band
from ..preprocessing.band_signals import BandSignals
from ..results.layout import Layout
from ..utils.checks import check_flag, check_option
from .model_options import Options
from .study import envelope_study, waveform_study

_PRESETS: dict[str | None, dict[str, Any]] = {
    None: dict(orthogonalize=True, decim="auto", lags="auto", penalty="calibrated"),
    "paper": dict(orthogonalize=False, decim=1, lags=7, penalty="paper"),
}
# What waveforms do not take: the values that they allow, and the reason.
_NOT_FOR_WAVEFORMS: dict[str, tuple[tuple[Any, ...], str]] = {
    "preset": ((None,), "the paper's recipe is one of envelopes"),
    "penalty": ((None, "calibrated"), "leakage would fool a penalty without a test"),
    "envelope": (("amplitude",), "no envelope is taken"),
    "difference": ((True,), "there is no envelope to difference"),
    "orthogonalize": ((None,), "their test is blind to leakage as it is"),
    "decim": ((None, "auto"), "they need a rate of four times the bandwidth"),
}


class BandOptions(NamedTuple):
    """How to make one band's series, how to fit them, and what to record of that."""

    recipe: Recipe
    options: Options
    study: Callable[[BandSignals], tuple[Study, Layout]]
    settings: dict[str, Any]

    @property
    def history(self) -> int:
        """The samples before the window that the lags may need."""
        lags = self.options.lags
        return MAX_LAGS if isinstance(lags, str) else max(lags, MAX_LAGS)

    @classmethod
    def of(cls, **given: Any) -> "BandOptions":
        """Take the keywords of ``multiscale_connectivity``."""
        check_option("preset", given["preset"], _PRESETS)
        check_option("coupling", given["coupling"], ("envelope", "waveform"))
        waveform = given["coupling"] == "waveform"
        use = given | {
            k: v for k, v in _PRESETS[given["preset"]].items() if given[k] is None
        }
        if waveform:
            _check_waveform(given)
            use.update(difference=False, orthogonalize=False)
        options = Options(**{field.name: use[field.name] for field in fields(Options)})
        if use["remove_evoked"] is None:
            use["remove_evoked"] = options.calibrated
        recipe = Recipe(**{field.name: use[field.name] for field in fields(Recipe)})
        settings = {"preset": use["preset"], **asdict(recipe)}
        for name in ("align_channels", "remove_heartbeat"):
            settings[name] = check_flag(name, use[name]) and options.calibrated
        if waveform:
            study = partial(waveform_study, recipe=recipe)
            return cls(recipe, options, study, settings | {"envelope": None})
        explicit = given["orthogonalize"] is not None or not options.calibrated
        study = partial(envelope_study, recipe=recipe, explicit=explicit)
        return cls(recipe, options, study, settings)

    @classmethod
    def of_band(
        cls, name: str, bands: Mapping[str, Any], epochs: Any, given: dict[str, Any]
    ) -> "BandOptions":
        """Take one of several bands, refusing by name one that the recording lacks."""
        cls.of(**given)  # so that another fault is not blamed on the band
        try:
            fmin, fmax = bands[name]
            own = cls.of(**given | {"fmin": fmin, "fmax": fmax})
            if isinstance(epochs, mne.BaseEpochs):
                with mne.use_log_level("error"):
                    check_band(own.recipe, epochs.info)
                    sfreq = epochs.info["sfreq"]
                    layout = Layout(
                        tuple(epochs.ch_names),
                        epochs.times,
                        sfreq,
                        epochs.events,
                        {},
                        None,
                    )
                    plan_filtering(own.recipe, layout, own.history)
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"The band {name!r}, {bands[name]!r}, cannot be fitted: {error}"
            ) from error
        own.settings.update(band=str(name), bands=list(map(str, bands)))
        return own


def _check_waveform(given: dict[str, Any]) -> None:
    for name, (allowed, reason) in _NOT_FOR_WAVEFORMS.items():
        if given[name] not in allowed:
            raise ValueError(
                f"{name}={given[name]!r} has no meaning with coupling='waveform': "
                f"{reason}. Leave it out."
            )
