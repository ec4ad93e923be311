"""Keep only the changes that are changes of network.

Coefficients also differ when a node merely grows louder. The target is node 0.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from ..node_power import NodePower
from ..paper.gram import lag_columns
from .boundaries import Segment
from .costs import CalibratedCost


class _Regression(NamedTuple):
    coef: np.ndarray  # (n_sources, lags)
    cov: np.ndarray  # (n_sources, lags, lags)
    scales: np.ndarray  # (2, n_sources): to standardised units, and to the input's


class StrengthTest:
    """Compares the regressions on either side of a target's bound."""

    def __init__(self, cost: CalibratedCost, loudness: NodePower, n_pairs: int) -> None:
        """Set up, for a network in which ``n_pairs`` pairs could change."""
        self._cost, self._loudness = cost, loudness
        level = cost.model.alpha / (n_pairs * cost.sums.n_samples)
        self._quantile = special.chdtri(cost.model.lags, level)

    def strength_differs(
        self, before: Segment, after: Segment, sources: np.ndarray
    ) -> np.ndarray:
        """Test each source's coefficients for a difference; shape (n_sources,).

        This is Wald's test with White's covariance, corrected for all rows and pairs.
        Scaling a node changes the coefficients in the input's units, and more of its
        own activity changes the standardised ones. So both must differ, the same way.
        """
        one, other = (self._regress(side, sources) for side in (before, after))
        a, b = one.scales[..., None], other.scales[..., None]
        steps = b * other.coef - a * one.coef
        cov = b[..., None] ** 2 * other.cov + a[..., None] ** 2 * one.cov
        wald = np.sum(steps * np.linalg.solve(cov, steps[..., None])[..., 0], axis=-1)
        return (wald.min(axis=0) > self._quantile) & (steps.prod(axis=0).sum(1) > 0)

    def is_ambiguous(self, before: Segment, after: Segment) -> bool:
        """Tell whether a change in a node's loudness could explain this change.

        A source that grows quiet hides an edge, and so does a target that grows loud.
        An edge's own rise makes its target louder too, but leaves the part that no
        source explains as it was.
        """
        bounds, alpha = (before.start, after.start, after.stop), self._cost.model.alpha
        louder = self._loudness.change(np.arange(len(before.coef)), bounds, alpha)
        gained = np.setdiff1d(after.sources, before.sources)
        lost = np.setdiff1d(before.sources, after.sources)
        if len(gained) or len(lost):
            shown = (louder[gained] > 0) | (louder[0] < 0)
            hidden = (louder[lost] < 0) | (louder[0] > 0)
            return bool(shown.all() and hidden.all())
        changed = after.sources[self.strength_differs(before, after, after.sources)]
        factor = self._unexplained(after) / self._unexplained(before)
        own = self._loudness.change(0, bounds, alpha, factor)
        return bool(louder[changed].all() or own * louder[0] > 0)

    def _unexplained(self, segment: Segment) -> float:
        gram = self._cost.partial_gram(segment.start, segment.stop, segment.sources)
        weights = np.append(segment.coef[segment.sources], -1)
        return float(weights @ gram @ weights / gram[-1, -1])

    def _regress(self, segment: Segment, wanted: np.ndarray) -> _Regression:
        """Fit a segment, with the sandwich covariance (HC1) of the wanted sources."""
        p, (start, stop) = self._cost.model.lags, segment[:2]
        nodes = np.append(0, segment.sources)
        columns, gram = lag_columns(nodes, p), self._cost.sums.gram(start, stop)
        rows = self._cost.sums.rows[start:stop].reshape(-1, len(gram))
        design = gram[columns[:, None], columns]
        inverse = np.linalg.inv(design + np.diag(1e-10 * np.diag(design) + 1e-100))
        coef, x = inverse @ gram[columns, 0], rows[:, columns]
        own = np.searchsorted(nodes, wanted)[:, None] * p + np.arange(p)
        influence = (x @ inverse[:, own.ravel()]) * (rows[:, :1] - x @ coef[:, None])
        influence = influence.reshape(len(x), -1, p).transpose(1, 0, 2)
        cov = influence.transpose(0, 2, 1) @ influence + 1e-12 * np.eye(p)
        cov *= len(x) / max(self._cost.count(start, stop) - len(columns), 1)
        nodes = np.append(0, wanted)
        spread = np.sqrt(np.diag(gram)[nodes * (p + 1)])
        size = np.sqrt(self._loudness.power(nodes, start, stop))
        standard = spread[1:] / spread[0]
        scales = np.array([standard, standard * size[0] / size[1:]])
        return _Regression(coef[own], cov, scales)
