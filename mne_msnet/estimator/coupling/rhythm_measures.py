"""What the band's signals show of each node and pair, for cautions."""

import numpy as np

from ..series import Series

# The rows over which a rhythm's memory is summed: four over the bandwidth.
_LONGEST = 16
# The lag at which waveforms are compared, half of one over the bandwidth.
_LAG = 2


def trial_power_measures(series: Series, lags: int) -> np.ndarray | None:
    """Return the logarithms of each trial's power and of how much its amplitude varies.

    The shape is (n_trials, 2, n_nodes). There are none without the band's signals.
    """
    if series.analytic is None:
        return None
    size = np.abs(series.present(series.analytic, lags))
    power = np.mean(size**2, axis=2)
    return np.log([power, size.var(axis=2) / power + 1e-12]).swapaxes(0, 1)


def rhythm_measures(series: Series, lags: int) -> dict[str, np.ndarray]:
    """Return three arrays over [u, v], or none without the band's signals.

    "response_lag" is how many rows later v's power follows an input than u's does,
    which for a damped rhythm is the sum of its squared autocorrelation. "waveform_chi2"
    is a chi-squared value, with three degrees of freedom, of their waveforms' lagged
    coupling. "power_measures" has u's mean ``trial_power_measures``.
    """
    own = trial_power_measures(series, lags)
    if series.analytic is None or own is None:
        return {}
    z = series.analytic / np.sqrt(np.mean(np.abs(series.analytic) ** 2, 2))[..., None]
    n_trials, n_nodes, n_times = z.shape
    steps = range(1, min(_LONGEST, n_times // 2))
    rho = [np.mean(z[..., step:] * z[..., :-step].conj(), (0, 2)) for step in steps]
    memory = np.sum(np.abs(rho) ** 2, axis=0)
    sums, squares = np.zeros((2, 3, n_nodes, n_nodes))
    for trial in z:
        lagged = trial[:, :-_LAG] @ trial[:, _LAG:].conj().T
        odd = lagged - lagged.T
        parts = np.array([(trial @ trial.conj().T).imag, odd.real, odd.imag])
        sums += parts
        squares += parts**2
    waves = (
        np.sum(sums**2 / (squares + 1e-30), axis=0) / series.design_effects(lags)[-1]
    )
    traits = np.repeat(own.mean(axis=0)[..., None], n_nodes, axis=2)
    return {
        "response_lag": memory - memory[:, None],
        "waveform_chi2": waves,
        "power_measures": traits,
    }
