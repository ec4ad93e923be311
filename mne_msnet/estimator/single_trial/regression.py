"""Each trial's own regression of a target, learned with the other trials' help."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..model import Model
from ..paper.gram import lag_columns
from ..segments import Segments
from ..series import Series
from . import guided
from .change_times import Timing, fixed_timing, time_changes
from .edge_probability import fit_share, scores
from .guided import Guided, each_unit


class _LeaveOneOut(NamedTuple):
    """One pooled segment's regression, learned for each trial without it."""

    data: np.ndarray  # (n_trials, n_samples, n_regressors + 1), the target last
    gram: np.ndarray  # of the other trials, per row
    coef: np.ndarray  # (n_trials, n_regressors), the target's own lags first

    @classmethod
    def fit(cls, data: np.ndarray, span: slice) -> "_LeaveOneOut":
        own = data[:, span].transpose(0, 2, 1) @ data[:, span]
        gram = (own.sum(axis=0) - own) / ((len(own) - 1) * (span.stop - span.start))
        return cls(data, gram, _solve(gram))

    def log_likelihood(self) -> np.ndarray:
        """Return the running log-likelihood, shape (n_trials, n_samples + 1)."""
        weights = np.append(-self.coef, np.ones((len(self.coef), 1)), axis=1)
        variance = np.sum(self.gram[:, -1] * weights, axis=1, keepdims=True) + 1e-12
        errors = (self.data @ weights[..., None])[..., 0]
        terms = -0.5 * (errors**2 / variance + np.log(variance))
        return np.pad(np.cumsum(terms, axis=1), ((0, 0), (1, 0)))

    def own_coef(self, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
        """Refit each trial on its own rows."""
        row = np.arange(starts.min(), stops.max())
        data = self.data[:, row[0] : row[-1] + 1]
        inside = (row >= starts[:, None]) & (row < stops[:, None])
        own = (data * inside[..., None]).transpose(0, 2, 1) @ data
        return _solve(own + guided.PRIOR_ROWS * self.gram)

    def shares(
        self, span: slice, lags: int, present: np.ndarray
    ) -> list[tuple[float, np.ndarray]]:
        """Return each source's share of trials, and each trial's probability.

        ``present`` has the sources' own samples, shape (n_trials, n_samples,
        n_sources).
        """
        data = self.data[:, span]
        parts = data[..., :-1] * self.coef[:, None]
        parts = parts.reshape(*parts.shape[:2], -1, lags) @ np.ones(lags)
        errors, found = data[..., -1] - parts.sum(axis=-1), []
        for slot in range(1, parts.shape[2]):
            coef, own = (
                self.coef[:, None, slot * lags : (slot + 1) * lags],
                parts[..., slot],
            )
            mirrored = np.sum(data[..., :lags] * coef, axis=-1)
            backward = scores(present[:, span, slot - 1], mirrored)
            found.append(fit_share(errors + own, own, backward))
        return found


def follow_target(series: Series, chain: Segments, model: Model) -> Guided:
    """Follow one target's pooled sources in every trial."""
    lags, calibrated = model.lags, model.calibrated
    sources = np.unique(chain.source)
    series = series.pick(np.append(chain.node[0], sources))
    rows = series.rows(lags).transpose(1, 0, 2)
    bounds, sequence = chain.sequence(chain.node[0])
    spans = list(map(slice, bounds[:-1], bounds[1:]))
    slots = [np.searchsorted(sources, own) for own in sequence]

    def columns(slots: np.ndarray) -> np.ndarray:
        return rows[..., np.append(lag_columns(np.append(0, slots + 1), lags), 0)]

    fits = list(map(_LeaveOneOut.fit, map(columns, slots), spans))
    timing = fixed_timing(bounds, len(rows))
    if len(spans) > 1 and calibrated:
        # A source takes part where it has no lead too, since it may be linked there.
        everything = columns(np.arange(len(sources)))
        states = [_LeaveOneOut.fit(everything, span) for span in spans]
        timing = _time_states(states, bounds, lags, _target_loudness(series, lags))
    elif len(spans) > 1:
        timing = _time_states(fits, bounds, lags, None)

    coefs = np.zeros((len(rows), len(spans), len(sources), lags))
    probability, shares = (
        np.full(coefs.shape[:3], 0 if calibrated else np.nan, float),
        [],
    )
    for index, fit in enumerate(fits):
        if len(slots[index]):
            coef = fit.own_coef(*timing.bounds[:, index : index + 2].T)
            coefs[:, index, slots[index]] = coef.reshape(len(rows), -1, lags)[:, 1:]
        if len(slots[index]) and calibrated:
            present = rows[..., (slots[index] + 1) * (lags + 1)]
            own, each = zip(*fit.shares(spans[index], lags, present), strict=True)
            probability[:, index, slots[index]] = np.transpose(each)
            shares += own
    scales = series.scales()
    coefs *= scales[1:] / scales[0]
    trials = each_unit(chain, slice(None), timing, coefs, probability)
    described = replace(chain, spread=timing.spread)
    return Guided(
        trials,
        replace(described, probability=np.array(shares)) if calibrated else described,
    )


def _target_loudness(series: Series, lags: int) -> np.ndarray | float:
    """Return what node 0 was divided by, shape (n_trials, n_samples)."""
    return (
        1.0
        if series.running_sd is None
        else series.present(series.running_sd, lags)[:, 0]
    )


def _time_states(
    states: list[_LeaveOneOut],
    bounds: np.ndarray,
    lags: int,
    loudness: np.ndarray | float | None,
) -> Timing:
    """Time the changes; with the target's ``loudness``, by the ramps of its products.

    Only before it was evened out do those grow in proportion to the coupled trials.
    """
    evidence = -np.diff([state.log_likelihood() for state in states], axis=0)
    profiles = None
    if loudness is not None:
        data = states[0].data
        products = np.einsum("ktc,kt->ct", data[..., lags:-1], data[..., -1] * loudness)
        steps = np.diff([state.coef[:, lags:].mean(axis=0) for state in states], axis=0)
        profiles = steps @ products
    return time_changes(evidence, bounds, profiles)


def _solve(gram: np.ndarray) -> np.ndarray:
    """Regress the last column on the others, for a stack of Gram matrices."""
    design = gram[:, :-1, :-1]
    ridge = (1e-10 * design + 1e-100) * np.eye(design.shape[1])
    return np.linalg.solve(design + ridge, gram[:, :-1, -1:])[..., 0]
