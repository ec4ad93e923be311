"""Follow a target's pooled edges in each trial, by regression.

Each segment's regression is fitted on all trials but one. How well these predict the
trial that was left out gives its change times and its probabilities. Its strengths come
from its own samples, shrunk toward the other trials' fit.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..model import Model
from ..paper.gram import lag_columns
from ..segments import Segments
from ..series import Series
from . import guided
from .change_times import fixed_timing, time_changes
from .edge_probability import fit_share, scores
from .guided import Guided, unit_segments


class _LeaveOneOut(NamedTuple):
    """One pooled segment's regression, fitted for each trial on all the others."""

    data: np.ndarray  # (n_trials, n_samples, n_regressors + 1), the target last
    gram: np.ndarray  # the other trials' Gram matrix, divided by their number of rows
    coef: np.ndarray  # (n_trials, n_regressors), the target's lags first

    @classmethod
    def fit(cls, data: np.ndarray, span: slice) -> "_LeaveOneOut":
        by_trial = data[:, span].transpose(0, 2, 1) @ data[:, span]
        n_rows = (len(data) - 1) * (span.stop - span.start)
        gram = (by_trial.sum(axis=0) - by_trial) / n_rows
        return cls(data, gram, _solve(gram))

    def log_likelihood(self) -> np.ndarray:
        """Return the running log-likelihood, shape (n_trials, n_samples + 1)."""
        weights = np.append(-self.coef, np.ones((len(self.coef), 1)), axis=1)
        variance = np.sum(self.gram[:, -1] * weights, axis=1, keepdims=True) + 1e-12
        errors = (self.data @ weights[..., None])[..., 0]
        terms = -0.5 * (errors**2 / variance + np.log(variance))
        return np.pad(np.cumsum(terms, axis=1), ((0, 0), (1, 0)))

    def trial_coefs(self, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
        """Refit each trial between its bounds, shrunk toward the other trials."""
        samples = np.arange(starts.min(), stops.max())
        data = self.data[:, samples[0] : samples[-1] + 1]
        inside = (samples >= starts[:, None]) & (samples < stops[:, None])
        gram = (data * inside[..., None]).transpose(0, 2, 1) @ data
        return _solve(gram + guided.PRIOR_SAMPLES * self.gram)

    def shares(
        self, span: slice, lags: int, present: np.ndarray
    ) -> list[tuple[float, np.ndarray]]:
        """Return each source's share of trials, and each trial's probability.

        ``present`` has the sources' present values, shape (n_trials, n_samples,
        n_sources).
        """
        data = self.data[:, span]
        parts = data[..., :-1] * self.coef[:, None]
        parts = parts.reshape(*parts.shape[:2], -1, lags) @ np.ones(lags)
        errors = data[..., -1] - parts.sum(axis=-1)
        shares = []
        for node in range(1, parts.shape[2]):
            # With time reversed, the same coefficients take the target's past to the
            # source's present.
            coef = self.coef[:, None, node * lags : (node + 1) * lags]
            mirrored = np.sum(data[..., :lags] * coef, axis=-1)
            backward = scores(present[:, span, node - 1], mirrored)
            predicted = parts[..., node]
            shares.append(fit_share(errors + predicted, predicted, backward))
        return shares


def follow_target(series: Series, chain: Segments, model: Model) -> Guided:
    """Follow one target's pooled sources in every trial."""
    lags = model.lags
    sources = np.unique(chain.source)
    series = series.pick(np.append(chain.node[0], sources))
    rows = series.rows(lags).transpose(1, 0, 2)
    bounds, sequence = chain.sequence(chain.node[0])
    spans = list(map(slice, bounds[:-1], bounds[1:]))
    active = [np.searchsorted(sources, of_segment) for of_segment in sequence]

    def columns(indices: np.ndarray) -> np.ndarray:
        return rows[..., np.append(lag_columns(np.append(0, indices + 1), lags), 0)]

    fits = list(map(_LeaveOneOut.fit, map(columns, active), spans))
    timing = fixed_timing(bounds, len(rows))
    if len(spans) > 1 and model.calibrated:
        # A source helps with the timing where it has no edge too, as it may be linked.
        everything = columns(np.arange(len(sources)))
        states = [_LeaveOneOut.fit(everything, span) for span in spans]
        profiles = _change_profiles(states, series, lags)
        timing = time_changes(_change_evidence(states), bounds, profiles)
    elif len(spans) > 1:
        timing = time_changes(_change_evidence(fits), bounds, None)

    coefs = np.zeros((len(rows), len(spans), len(sources), lags))
    probability = np.full(coefs.shape[:3], 0.0 if model.calibrated else np.nan)
    shares = []
    for index, (fit, indices) in enumerate(zip(fits, active, strict=True)):
        if not len(indices):
            continue
        coef = fit.trial_coefs(*timing.bounds[:, index : index + 2].T)
        coefs[:, index, indices] = coef.reshape(len(rows), -1, lags)[:, 1:]
        if model.calibrated:
            present = rows[..., (indices + 1) * (lags + 1)]
            by_source = fit.shares(spans[index], lags, present)
            for source, (share, by_trial) in zip(indices, by_source, strict=True):
                shares.append(share)
                probability[:, index, source] = by_trial
    # A strength is for nodes with a root mean square of 1, as in the pooled fit.
    scales = series.scales()
    coefs *= scales[1:] / scales[0]
    trials = unit_segments(chain, slice(None), timing, coefs, probability)
    pooled = replace(chain, spread=timing.spread)
    if model.calibrated:
        pooled = replace(pooled, probability=np.array(shares))
    return Guided(trials, pooled)


def _change_evidence(states: list[_LeaveOneOut]) -> np.ndarray:
    """Return the log-likelihood of each change at each sample of each trial."""
    return -np.diff([state.log_likelihood() for state in states], axis=0)


def _change_profiles(
    states: list[_LeaveOneOut], series: Series, lags: int
) -> np.ndarray:
    """Return the time course of the products that each change alters.

    The target gets its running variance back, because only then do the products grow
    in proportion to the number of coupled trials.
    """
    data = states[0].data
    target = data[..., -1]
    if series.running_sd is not None:
        target = target * series.present(series.running_sd, lags)[:, 0]
    products = np.einsum("ktc,kt->ct", data[..., lags:-1], target)
    steps = np.diff([state.coef[:, lags:].mean(axis=0) for state in states], axis=0)
    return steps @ products


def _solve(gram: np.ndarray) -> np.ndarray:
    """Regress the last column on the others, for a stack of Gram matrices."""
    design = gram[:, :-1, :-1]
    ridge = (1e-10 * design + 1e-100) * np.eye(design.shape[1])
    return np.linalg.solve(design + ridge, gram[:, :-1, -1:])[..., 0]
