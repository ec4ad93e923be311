"""Drop the edges that something other than coupling could have left behind.

With enough data, small side effects of real dependence pass any fixed threshold.
An edge's z-score must therefore clear the threshold plus a share of each of these:

* the dependence of the two nodes at lag zero, since leakage and common input spill
  into the neighbouring lags;
* in a smoothed series, that dependence again, as far as the edge also shows with time
  reversed: an instant mix of rhythms looks alike both ways, and a delay does not;
* what the target's other sources took away from it, since a noisy measure of a common
  driver, or of the middle of a chain, never takes all;
* the same edge's strength in the next or previous segment, which filters smear.

The z-score is also discounted where it rests on a few loud samples: the sharp dips
of two unrelated envelopes look alike, and sometimes fall together.
"""

import numpy as np

from .costs import Cost
from .gram import lag_columns

_ZERO_LAG_SHARE = 1 / 3
_MIRROR_SHARE = 1 / 3
_EXPLAINED_SHARE = 1 / 2
_SMEAR_SHARE = 1 / 6
# A squared z-score at lag zero up to this is taken for chance.
_CHANCE = 4.0
# Evidence this many times what is needed outlasts any discount, so none is computed.
_BEYOND_DOUBT = 3.0


def confirm_sources(
    cost: Cost, target: int, bounds: np.ndarray, coefs: np.ndarray
) -> list[np.ndarray]:
    """Return, for each segment, the sources that remain."""
    strengths = np.linalg.norm(coefs, axis=2)
    beside = np.pad(strengths, ((1, 1), (0, 0)))
    smear = np.maximum(np.maximum(beside[:-2], beside[2:]) - strengths, 0)
    confirmed = []
    for index, strength in enumerate(strengths):
        sources = np.flatnonzero(strength)
        start, stop = bounds[index : index + 2]
        n = (stop - start) * cost.n_free
        while len(sources):
            gram = cost.partial_gram(start, stop, target, sources)
            z, zero_lag, taken = _scores(gram, cost.model.lags, n)
            if z.min() ** 2 < _BEYOND_DOUBT * cost.quantile:
                z /= np.sqrt(inflation(cost, target, start, stop, sources))
            margin = z - np.sqrt(cost.quantile) - _EXPLAINED_SHARE * taken
            margin -= _ZERO_LAG_SHARE * zero_lag
            if cost.model.smoothed and zero_lag.any():
                mirror = _mirror_scores(cost, target, start, stop, sources)
                margin -= _MIRROR_SHARE * np.clip(mirror, 0, zero_lag)
            margin -= _SMEAR_SHARE * np.sqrt(n) * smear[index, sources]
            if margin.min() > 0:
                break
            sources = np.delete(sources, np.argmin(margin))
        confirmed.append(sources)
    return confirmed


def inflation(
    cost: Cost, target: int, start: int, stop: int, sources: np.ndarray
) -> np.ndarray:
    """Return each source's sandwich variance (HC3) over the usual one, at least 1."""
    p, rows = cost.model.lags, cost.sums.rows[start:stop]
    y = rows[..., target * (p + 1)].ravel()
    x = rows[..., lag_columns(np.append(target, sources), p)].reshape(len(y), -1)
    inverse = np.linalg.pinv(x.T @ x, hermitian=True)
    weights = x @ inverse
    coef = y @ weights
    leverage = np.minimum(np.sum(x * weights, axis=1), 0.99)
    errors = ((y - x @ coef) / (1 - leverage)) ** 2 + 1e-100
    ratios = np.empty(len(sources))
    for index in range(len(sources)):
        own = slice(p * (index + 1), p * (index + 2))
        direction = np.linalg.lstsq(inverse[own, own], coef[own], rcond=None)[0]
        unique = (weights[:, own] @ direction) ** 2 + 1e-100  # what only it predicts
        ratios[index] = np.average(errors, weights=unique) / errors.mean()
    return np.maximum(ratios, 1)


def _mirror_scores(
    cost: Cost, target: int, start: int, stop: int, sources: np.ndarray
) -> np.ndarray:
    """Return the z-score of each source's pattern over lags, at the negative lags."""
    gram, size = cost.sums.gram(start, stop), cost.model.lags + 1
    blocks = gram.reshape(cost.n_nodes, size, cost.n_nodes, size)
    past, future = blocks[target, 0, sources, 1:], blocks[sources, 0, target, 1:]
    power = np.diag(gram)[::size]
    norms = np.sum(past**2, axis=1) * power[sources] * power[target] + 1e-100
    return np.sum(past * future, axis=1) * np.sqrt((stop - start) * cost.n_free / norms)


def _scores(gram: np.ndarray, p: int, n: int) -> tuple[np.ndarray, ...]:
    """Return each source's z-score, that at lag zero, and what the others took."""
    k = (len(gram) - 1) // (p + 1)
    lagged, each = slice(0, k * p), np.arange(k)
    design, cross, total = gram[lagged, lagged], gram[lagged, -1], gram[-1, -1]

    def quadratic(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
        blocks = matrix.reshape(k, p, k, p)[each, :, each]
        vector = vector.reshape(k, p, 1)
        return np.sum(vector * np.linalg.solve(blocks, vector), axis=(1, 2))

    def squared_z(explained: np.ndarray, left: np.ndarray) -> np.ndarray:
        ratio = explained / np.maximum(left, 1e-12 * total)
        return max(n - 1.5 * p - 1, 1) * np.log1p(np.maximum(ratio, 0))

    inverse = np.linalg.inv(design)
    coef = inverse @ cross
    jointly = np.sqrt(squared_z(quadratic(inverse, coef), total - cross @ coef))
    explained = quadratic(design, cross)
    alone = np.sqrt(squared_z(explained, total - explained))
    instant = gram[k * p : -1, -1] ** 2 / np.diag(gram)[k * p : -1]
    zero_lag = np.sqrt(np.maximum(squared_z(instant, total - instant) - _CHANCE, 0))
    return jointly, zero_lag, np.maximum(alone - jointly, 0)
