"""Estimate which trials have an edge, and what share of the trials do.

A trial's score z is Fisher's transform of the correlation between the target and what
the edge predicts. The scores follow a mixture of two normal distributions:

    z ~ (1 - share) N(0, sd^2) + share N(m / share, sd^2),

where m is the mean score. The transform gives both parts the same variance, so only
scores that are spread more widely than sd suggest a share under 1.

The value of sd comes from mismatched trials, in which the target is paired with the
prediction of another trial. But a gain that two nodes share raises every trial's score,
by an amount that varies. Unlike an edge, it does the same when time is reversed. So for
an edge, the mean of the reversed scores is subtracted, and sd is at least their
standard deviation.
"""

import numpy as np
from scipy import special

# The shares that are tried.
_SHARES = np.arange(1, 51)[:, None] / 50
# The number of ways in which the trials are mismatched.
_MISMATCHES = 6


def fit_share(
    target: np.ndarray, predicted: np.ndarray, backward: np.ndarray | None = None
) -> tuple[float, np.ndarray]:
    """Return the most likely share, and each trial's probability given the others.

    The series have the shape (n_trials, n_samples). ``backward`` has each trial's score
    with time reversed.
    """
    z = scores(target, predicted)
    n = len(target)
    # Mismatched trials lie far apart in their order, so that they share no samples.
    turns = np.unique(np.linspace(n / 4, 3 * n / 4, _MISMATCHES).astype(int).clip(1))
    null = [scores(target, np.roll(predicted, turn, axis=0)) for turn in turns]
    sd = np.sqrt(np.mean(np.square(null)))
    if backward is not None:
        z -= max(backward.mean(), 0)
        sd = max(sd, backward.std())
    z /= sd + 1e-12
    terms = np.logaddexp(*_log_densities(z, z.mean()))
    total = terms.sum(axis=1, keepdims=True)
    without, with_edge = _log_densities(z, (z.sum() - z) / (n - 1))
    posterior = special.softmax(total - terms, axis=0)
    probability = np.sum(posterior * special.expit(with_edge - without), axis=0)
    return float(_SHARES[total.argmax(), 0]), np.minimum(probability, 1)


def scores(target: np.ndarray, predicted: np.ndarray) -> np.ndarray:
    """Return each trial's z."""
    products = [
        np.einsum("kt,kt->k", a, b)
        for a, b in ((target, predicted), (target, target), (predicted, predicted))
    ]
    r = products[0] / np.sqrt(products[1] * products[2] + 1e-300)
    return np.arctanh(np.clip(r, -0.999, 0.999))


def _log_densities(
    z: np.ndarray, mean: np.ndarray | float
) -> tuple[np.ndarray, np.ndarray]:
    """Return log P(z, no edge) and log P(z, edge), shape (n_shares, n_trials)."""
    without = np.log(1 - _SHARES + 1e-300) - z**2 / 2
    return without, np.log(_SHARES) - (z - np.maximum(mean, 0) / _SHARES) ** 2 / 2
