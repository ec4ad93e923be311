"""What the two fitting calls are given, as the study that the estimator takes."""

from dataclasses import replace
from typing import Any

import mne
import numpy as np

from ..estimator.prepare.prepare_series import Study
from ..preprocessing.band_options import Recipe
from ..preprocessing.band_signals import BandSignals
from ..preprocessing.channel_positions import read_places
from ..preprocessing.leakage import scatter
from ..preprocessing.read_data import check_distinct, unpack_series, warn_of_repeats
from ..results.layout import Layout
from .band_power_series import band_of


def plain_study(data: Any, sfreq: float | None, picks: Any) -> tuple[Study, Layout]:
    """Unpack any series, from Epochs or an array."""
    values, layout = unpack_series(data, sfreq, picks)
    _check_series(values, layout)
    check_distinct(scatter(values - values.mean(axis=-1, keepdims=True)), layout.names)
    smoothed = False
    if isinstance(data, mne.BaseEpochs):
        smoothed = bool(data.info["lowpass"] < layout.sfreq / 3)
        layout = replace(layout, places=read_places(data.info, layout.names))
    study = Study(
        values=values,
        history=0,
        events=layout.events,
        names=layout.names,
        smoothed=smoothed,
        coupling="envelope" if band_of(data) else "series",
    )
    return study, layout


def envelope_study(
    signals: BandSignals, recipe: Recipe, *, explicit: bool
) -> tuple[Study, Layout]:
    """Make band envelopes.

    Only an ``explicit`` choice orthogonalises them, and then links use them too.
    """
    corrected = explicit and recipe.orthogonalize
    values = signals.envelopes(recipe, orthogonalize=corrected)
    study = _band_study(signals, values, "envelope")
    if explicit:
        leakage = None if corrected else study.leakage
        study = study._replace(corrected=values, leakage=leakage)
    return study, signals.layout


def waveform_study(signals: BandSignals, recipe: Recipe) -> tuple[Study, Layout]:
    """Move the band to a quarter of the series' rate, where it is a real series."""
    layout, n_samples = signals.layout, signals.analytic.shape[2]
    steps = round(layout.times[-1] * layout.sfreq) + 1 + np.arange(-n_samples, 0)
    turn = 0.25 - (recipe.fmin + recipe.fmax) / (2 * layout.sfreq)
    values = (signals.analytic * np.exp(2j * np.pi * turn * steps)).real.copy()
    return _band_study(signals, values, "waveform"), layout


def _band_study(signals: BandSignals, values: np.ndarray, coupling: str) -> Study:
    layout, sizes = signals.layout, np.sqrt(np.diag(signals.cov))
    _check_series(values, layout)
    analytic = np.empty(values.shape, np.complex64)
    scales = np.sqrt(2) * sizes[:, None]
    np.divide(
        signals.analytic[..., -values.shape[2] :], scales, analytic, casting="same_kind"
    )
    return Study(
        values=values,
        history=values.shape[2] - len(layout.times),
        events=layout.events,
        names=layout.names,
        smoothed=True,
        coupling=coupling,
        analytic=analytic,
        leakage=np.array([signals.cov, signals.background]) / sizes / sizes[:, None],
        rivals=signals.rivals,
    )


def _check_series(values: np.ndarray, layout: Layout) -> None:
    _, n_nodes, n_samples = values.shape
    if n_nodes < 2:
        raise ValueError(
            f"A network needs two nodes or more, got only {layout.names[0]!r}. Widen "
            "picks, and check info['bads']."
        )
    if n_samples < 5:
        raise ValueError(
            f"The series are too short for lags: {n_samples} samples. Lengthen them."
        )
    warn_of_repeats(values, layout.names)
