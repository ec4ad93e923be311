"""Choose the number of lags, by an information criterion for sparse networks.

The usual criteria count the coefficients of every pair, and so choose one lag whenever
there are many nodes. Here only clear edges count, each in the dyadic windows of time
that suit it best. The series are white, so the log-likelihood that a lag adds is

    gain = n r^2 / 2,

where r is the correlation at that lag and n is the number of samples.
"""

import numpy as np
from scipy import special

MAX_LAGS = 8
# Empirical: the log-likelihood that a coefficient must add, between AIC's 1 and BIC's.
_COEFFICIENT = 2.0
# Empirical: only edges that are significant at this level count, so that noise does not
# add lags.
_LEVEL = 1e-3
# Empirical: lags beyond those that give this share of an edge's gain earn nothing,
# because more lags blur its timing.
_ENOUGH = 0.9
# The fewest samples in a window, counted over all trials.
_SHORTEST_WINDOW = 64


def choose_lags(white: np.ndarray, pooled: bool, smoothed: bool) -> int:
    """Return the usual number of lags, unless another number fits clearly better.

    A smoothed series needs at least three, over which its filter spreads a single
    delay.
    """
    usual, min_lags = (3, 3) if smoothed else (2, 1)
    max_lags = min(MAX_LAGS, white.shape[2] // (8 if pooled else 16))
    if max_lags <= usual:
        return usual
    batches = white[None] if pooled else white[:, None]
    scores = np.mean([_scores(batch, max_lags) for batch in batches], axis=0)
    best = min_lags + int(np.argmax(scores[min_lags - 1 :]))
    return best if scores[best - 1] > scores[usual - 1] + 1 else usual


def _scores(white: np.ndarray, max_lags: int) -> np.ndarray:
    """Return the penalised gain of each order from 1 to ``max_lags``."""
    n_trials, n_nodes, n_times = white.shape
    n_samples = n_times - max_lags
    max_windows = min(
        n_samples * n_trials / _SHORTEST_WINDOW, n_samples / 8, 1e6 / n_nodes**2
    )
    n_windows = 2 ** int(np.log2(max(max_windows, 1)))
    length = n_samples // n_windows

    # With time on the first axis, the windows of every lag are views of one array.
    by_time = white.transpose(2, 0, 1).astype(np.float32, "C")

    def windows(lag: int) -> np.ndarray:
        part = by_time[max_lags - lag :][: n_windows * length]
        return part.reshape(n_windows, -1, n_nodes)

    products = np.array(
        [windows(lag).swapaxes(1, 2) @ windows(0) for lag in range(1, max_lags + 1)]
    )
    products *= 1 - np.eye(n_nodes)
    orders = np.arange(1, max_lags + 1)[:, None, None, None]
    best = np.zeros((max_lags, n_nodes, n_nodes))
    n = length * n_trials
    while True:
        gain = np.cumsum(products**2, axis=0) / (2 * n)
        needed = special.chdtri(orders, _LEVEL / products[0].size) / 2
        clear = (gain > needed).any(axis=0)
        gain = np.minimum(gain, _ENOUGH * gain[-1])
        gain -= orders * _COEFFICIENT + needed[0] - _COEFFICIENT
        best = np.maximum(best, np.sum(np.maximum(gain, 0) * clear, axis=1))
        if products.shape[1] == 1:
            return best.sum(axis=(1, 2))
        products = products[:, ::2] + products[:, 1::2]  # join neighbouring windows
        n *= 2
