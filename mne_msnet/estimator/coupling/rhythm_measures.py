"""Measures of each node's rhythm and of each pair's, on which cautions rest."""

import numpy as np

from ..series import Series

# The samples after which a rhythm has forgotten its past, which last 4 / bandwidth.
MAX_MEMORY = 16
# The lag at which waveforms are compared, which lasts 0.5 / bandwidth.
_WAVEFORM_LAG = 2


def trial_power_measures(series: Series, lags: int) -> np.ndarray | None:
    """Return the logarithms of each trial's power and of how much its amplitude varies.

    The shape is (n_trials, 2, n_nodes). There are none without the band's signals.
    """
    if series.analytic is None:
        return None
    amplitude = np.abs(series.present(series.analytic, lags))
    power = np.mean(amplitude**2, axis=2)
    return np.log([power, amplitude.var(axis=2) / power + 1e-12]).swapaxes(0, 1)


def rhythm_measures(series: Series, lags: int) -> dict[str, np.ndarray]:
    """Return three arrays over the pairs [u, v], or none without the band's signals.

    * "response_lag": how many samples later v's power follows an input than u's does.
      For a damped rhythm, the lag is the sum of its squared autocorrelation.
    * "waveform_chi2": a chi-squared value, with three degrees of freedom, of the lagged
      coupling of their waveforms.
    * "power_measures": the mean of u's ``trial_power_measures``.
    """
    by_trial = trial_power_measures(series, lags)
    if series.analytic is None or by_trial is None:
        return {}
    z = series.analytic / np.sqrt(np.mean(np.abs(series.analytic) ** 2, 2))[..., None]
    n_trials, n_nodes, n_times = z.shape
    steps = range(1, min(MAX_MEMORY, n_times // 2))
    rho = [np.mean(z[..., step:] * z[..., :-step].conj(), (0, 2)) for step in steps]
    memory = np.sum(np.abs(rho) ** 2, axis=0)
    sums, squares = np.zeros((2, 3, n_nodes, n_nodes))
    for trial in z:
        lagged = trial[:, :-_WAVEFORM_LAG] @ trial[:, _WAVEFORM_LAG:].conj().T
        odd = lagged - lagged.T
        parts = np.array([(trial @ trial.conj().T).imag, odd.real, odd.imag])
        sums += parts
        squares += parts**2
    chi2 = np.sum(sums**2 / (squares + 1e-30), axis=0)
    power_measures = np.repeat(by_trial.mean(axis=0)[..., None], n_nodes, axis=2)
    return {
        "response_lag": memory - memory[:, None],
        "waveform_chi2": chi2 / series.design_effects(lags)[-1],
        "power_measures": power_measures,
    }
