"""Give each trial its own change times and strengths, along the pooled sequence.

What a trial is compared with is learned from the other trials.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from .gram import lag_columns
from .segments import Segments
from .series import Series

# The fewest rows that a trial spends in a segment.
_GAP = 2
# The spreads of a change over trials that are tried, in rows.
_SPREADS = 3.0 * np.sqrt(2) ** np.arange(12)
# A trial's coefficients are drawn toward the others' with the weight of so many rows.
_PRIOR_ROWS = 8.0


class _State(NamedTuple):
    """One pooled segment's regression, learned for each trial without it."""

    data: np.ndarray  # (n_trials, n_rows, n_regressors + 1), the target last
    gram: np.ndarray  # of the other trials, per row
    coef: np.ndarray  # (n_trials, n_regressors)

    def log_likelihood(self) -> np.ndarray:
        """Return the running log-likelihood, shape (n_trials, n_rows + 1)."""
        weights = np.append(-self.coef, np.ones((len(self.coef), 1)), axis=1)
        variance = np.sum(self.gram[:, -1] * weights, axis=1, keepdims=True) + 1e-12
        errors = (self.data @ weights[..., None])[..., 0]
        terms = -0.5 * (errors**2 / variance + np.log(variance))
        return np.pad(np.cumsum(terms, axis=1), ((0, 0), (1, 0)))

    def own_coef(self, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
        """Refit each trial on its own rows."""
        row = np.arange(self.data.shape[1])
        inside = (row >= starts[:, None]) & (row < stops[:, None])
        own = (self.data * inside[..., None]).transpose(0, 2, 1) @ self.data
        return _solve(own + _PRIOR_ROWS * self.gram)


def guide_trials(series: Series, pooled: Segments, lags: int) -> Segments:
    """Return every trial's segments."""
    rows = series.rows(lags).transpose(1, 0, 2)
    n_trials, n_nodes, _ = series.values.shape
    scales = series.scales()
    found = []
    for node in range(n_nodes):
        samples, sequence = pooled.sequence(node)
        bounds = series.to_rows(samples, lags)
        states = [
            _learn(rows, node, sources, lags, slice(*bounds[index : index + 2]))
            for index, sources in enumerate(sequence)
        ]
        own_bounds = np.tile(bounds, (n_trials, 1))
        sds = np.full((n_trials, len(states)), np.nan)
        if len(states) > 1:
            own_bounds[:, 1:-1], sds[:, 1:] = _change_times(states, bounds)
        coefs = np.zeros((n_trials, len(states), n_nodes, lags))
        for index, sources in enumerate(sequence):
            coef = states[index].own_coef(*own_bounds[:, index : index + 2].T)
            coefs[:, index, sources] = coef.reshape(n_trials, -1, lags)[:, 1:]
        coefs *= scales / scales[node]
        samples = series.to_samples(own_bounds, lags)
        found.append(Segments.of_node(np.arange(n_trials), node, samples, coefs, sds))
    return Segments.join(found)


def _learn(
    rows: np.ndarray, node: int, sources: np.ndarray, lags: int, span: slice
) -> _State:
    columns = lag_columns(np.append(node, sources), lags)
    data = rows[..., np.append(columns, node * (lags + 1))]
    own = data[:, span].transpose(0, 2, 1) @ data[:, span]
    gram = (own.sum(axis=0) - own) / ((len(own) - 1) * (span.stop - span.start))
    return _State(data, gram, _solve(gram))


def _solve(gram: np.ndarray) -> np.ndarray:
    """Regress the last column on the others, for a stack of Gram matrices."""
    design = gram[:, :-1, :-1]
    ridge = (1e-10 * design + 1e-100) * np.eye(design.shape[1])
    return np.linalg.solve(design + ridge, gram[:, :-1, -1:])[..., 0]


def _change_times(
    states: list[_State], bounds: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the posterior mean row and its SD, each of shape (n_trials, n_changes).

    A change is taken to be normally spread over trials around its pooled time, with
    the spread that explains the trials best.
    """
    evidence = -np.diff([state.log_likelihood() for state in states], axis=0)
    gap = min(_GAP, np.diff(bounds).min())
    row = np.arange(bounds[-1] + 1)
    priors = -0.5 * ((row - bounds[1:-1, None, None]) / _SPREADS[:, None]) ** 2
    priors[..., :gap] = priors[..., -gap:] = -np.inf
    priors -= special.logsumexp(priors, axis=-1, keepdims=True)
    chosen = priors[:, :1].copy()
    context = _context(evidence + chosen, gap)
    prior_context = _context(chosen, gap)
    for change, options in enumerate(priors):
        terms = evidence[change] + context[change]
        weights = np.exp(terms - terms.max(axis=1, keepdims=True))
        fit = np.log(weights @ np.exp(options).T + 1e-300).mean(axis=0)
        fit -= special.logsumexp(options + prior_context[change], axis=1)
        chosen[change] = options[np.argmax(fit)]
    terms = evidence + chosen
    posterior = special.softmax(terms + _context(terms, gap), axis=-1)
    mean = posterior @ row
    sd = np.sqrt(np.sum(posterior * (row - mean[..., None]) ** 2, axis=-1) + 1 / 12)
    return np.floor(mean + 0.5).T, sd.T


def _context(terms: np.ndarray, gap: int) -> np.ndarray:
    """Sum out the other changes, which keep their order, for each place of each.

    ``terms`` are log weights of shape (n_changes, n_trials, n_places).
    """

    def earlier(terms: np.ndarray) -> np.ndarray:
        total = np.zeros(terms.shape)
        total[1:, :, :gap] = -np.inf
        for change in range(1, len(terms)):
            last = (terms[change - 1] + total[change - 1])[:, :-gap]
            total[change, :, gap:] = np.logaddexp.accumulate(last, axis=1)
        return total

    return earlier(terms) + earlier(terms[::-1, :, ::-1])[::-1, :, ::-1]
