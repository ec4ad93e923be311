"""The number of lags, by an information criterion for sparse, changing networks."""

import numpy as np
from scipy import special

MAX_LAGS = 8
# Empirical: the log-likelihood that a coefficient must add, between AIC's 1 and BIC's.
_COEFFICIENT = 2.0
# Empirical: only edges this sure have a say, so that noise asks for no lags.
_LEVEL = 1e-3
# Empirical: an edge asks for the lags that give this share of its gain, as more blur
# its timing.
_ENOUGH = 0.9
_SHORTEST_WINDOW = 64


def choose_lags(white: np.ndarray, pooled: bool, smoothed: bool) -> int:
    """Return the order with the best penalised likelihood, or the usual one.

    The series are white, so a lag's log-likelihood gain is half its squared
    correlation times the number of samples. Only clear edges count, each on the
    dyadic division of time that suits it best. Counting every pair, as a dense model
    does, would favour one lag whenever there are many nodes. Smoothing spreads even one
    delay over three lags.
    """
    usual, fewest = (3, 3) if smoothed else (2, 1)
    most = min(MAX_LAGS, white.shape[2] // (8 if pooled else 16))
    if most <= usual:
        return usual
    batches = white[None] if pooled else white[:, None]
    scores = np.mean([_scores(batch, most) for batch in batches], axis=0)
    best = fewest + int(np.argmax(scores[fewest - 1 :]))
    return best if scores[best - 1] > scores[usual - 1] + 1 else usual


def _scores(white: np.ndarray, most: int) -> np.ndarray:
    """Return the penalised gain of each order from 1 to ``most``."""
    n_trials, n_nodes, n_times = white.shape
    n_samples = n_times - most
    room = min(n_samples * n_trials / _SHORTEST_WINDOW, n_samples / 8, 1e6 / n_nodes**2)
    n_windows = 2 ** int(np.log2(max(room, 1)))
    length = n_samples // n_windows

    def windows(lag: int) -> np.ndarray:
        part = white[..., most - lag : most - lag + n_windows * length]
        part = part.reshape(n_trials, n_nodes, n_windows, length)
        return (
            part.transpose(2, 1, 0, 3)
            .astype(np.float32, "C")
            .reshape(n_windows, n_nodes, -1)
        )

    present = windows(0).transpose(0, 2, 1)
    products = np.array([windows(lag) @ present for lag in range(1, most + 1)])
    products *= 1 - np.eye(n_nodes)
    orders = np.arange(1, most + 1)[:, None, None, None]
    best = np.zeros((most, n_nodes, n_nodes))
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
        products, n = products[:, ::2] + products[:, 1::2], 2 * n
