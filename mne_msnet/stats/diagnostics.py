"""How well the model describes each node."""

import numpy as np
import pandas as pd
from scipy import special

from ..estimator.segments import POOLED
from ..results.dynamic_network import DynamicNetwork, state_of
from ..results.state import State

# The residuals' autocorrelation is tested at the lags from 1 to this.
_MAX_LAG = 10


def diagnose(network: DynamicNetwork) -> pd.DataFrame:
    """Check that each node's residuals are white, as the fit's tests assume.

    Parameters
    ----------
    network : DynamicNetwork
        One subject's network, of any mode and penalty.

    Returns
    -------
    table : pandas.DataFrame
        A row per ``node``. ``autocorrelation`` is the residuals' largest in size over
        ten lags, and ``whiteness_p`` is Ljung and Box's test of them over all trials.
        ``variance_explained`` is the share of the prepared series that the edges
        account for, in the fitted data. ``independent_samples`` is the number of white
        samples that one trial of the input series is worth.
    """
    state = state_of(network)
    state.require_trials("diagnose")
    series, residuals = _residuals(state)
    n_trials, _, n_samples = residuals.shape
    # Trials count for less if they share a mean response, or overlap.
    n_effective = n_trials * state.series.trials.n_free / len(state.series.values)
    n_effective /= state.selected_series.design_effects(state.model.lags)[-1]
    residual_power = np.sum(residuals**2, axis=(0, 2))
    lags = np.arange(1, min(_MAX_LAG, n_samples // 2) + 1)
    products = [np.sum(residuals[..., k:] * residuals[..., :-k], (0, 2)) for k in lags]
    # Subtracting a trial's mean makes its samples correlate slightly, and many trials
    # would make that significant. So the mean product of any two samples is taken out.
    chance = (np.sum(residuals.sum(axis=2) ** 2, axis=0) - residual_power) / (
        n_samples**2 - n_samples
    )
    rho = (np.array(products) - np.outer(n_samples - lags, chance)) / residual_power
    statistic = n_effective * n_samples**2 / (n_samples - lags) @ rho**2
    return pd.DataFrame(
        {
            "node": network.names,
            "autocorrelation": np.abs(rho).max(axis=0),
            "whiteness_p": special.chdtrc(len(lags), statistic),
            "variance_explained": 1 - residual_power / np.sum(series**2, axis=(0, 2)),
            "independent_samples": state.series.n_independent,
        }
    )


def _residuals(state: State) -> tuple[np.ndarray, np.ndarray]:
    """Return the standardised series, and the residuals that the edges leave."""
    series = state.selected_series
    axes = (2,) if state.mode == "single" else (0, 2)
    values = series.values / np.sqrt(np.mean(series.values**2, axes, keepdims=True))
    residuals, segments = values.copy(), state.segments
    first = max(state.model.lags, series.history)
    for row, source, coef in zip(
        segments.segment, segments.source, segments.coef, strict=True
    ):
        trial = slice(None) if segments.trial[row] == POOLED else segments.trial[row]
        start = max(segments.start[row] + series.history, first)
        stop = segments.stop[row] + series.history
        for lag, weight in enumerate(coef, 1):
            past = values[trial, source, start - lag : stop - lag]
            residuals[trial, segments.node[row], start:stop] -= weight * past
    return values[..., first:], residuals[..., first:]
