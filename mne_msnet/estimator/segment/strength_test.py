"""Tell a change in an edge's strength from a change in a node's power.

Regression coefficients also change when a node only gains or loses power, which is no
change of the network. The target is node 0.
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
    scales: np.ndarray  # (2, n_sources): factors to standardised and to input units


class StrengthTest:
    """Compares the regressions on either side of a target's bound."""

    def __init__(self, cost: CalibratedCost, power: NodePower, n_pairs: int) -> None:
        """Set up, for a network in which ``n_pairs`` pairs could change."""
        self._cost = cost
        self._power = power
        level = cost.model.alpha / (n_pairs * cost.sums.n_samples)
        self._quantile = special.chdtri(cost.model.lags, level)

    def strength_differs(
        self, before: Segment, after: Segment, sources: np.ndarray
    ) -> np.ndarray:
        """Tell for each source whether its coefficients differ; shape (n_sources,).

        This is Wald's test with White's covariance, corrected for all samples and
        pairs. Amplifying a node changes the coefficients in the input's units, and more
        activity of the node itself changes the standardised ones. A change of strength
        must therefore show in both, and in the same direction.
        """
        one, other = (self._regress(side, sources) for side in (before, after))
        a, b = one.scales[..., None], other.scales[..., None]
        steps = b * other.coef - a * one.coef
        cov = b[..., None] ** 2 * other.cov + a[..., None] ** 2 * one.cov
        wald = np.sum(steps * np.linalg.solve(cov, steps[..., None])[..., 0], axis=-1)
        return (wald.min(axis=0) > self._quantile) & (steps.prod(axis=0).sum(1) > 0)

    def is_ambiguous(self, before: Segment, after: Segment) -> bool:
        """Tell whether a change in a node's power could explain this change.

        An edge is hidden when its source loses power or its target gains power, and it
        is uncovered by the opposite. An edge that grows stronger also raises its
        target's power, but not the part of it that no source explains.
        """
        bounds = before.start, after.start, after.stop
        alpha = self._cost.model.alpha
        rise = self._power.change(np.arange(len(before.coef)), bounds, alpha)
        gained = np.setdiff1d(after.sources, before.sources)
        lost = np.setdiff1d(before.sources, after.sources)
        if len(gained) or len(lost):
            uncovered = (rise[gained] > 0) | (rise[0] < 0)
            hidden = (rise[lost] < 0) | (rise[0] > 0)
            return bool(uncovered.all() and hidden.all())
        changed = after.sources[self.strength_differs(before, after, after.sources)]
        factor = self._unexplained(after) / self._unexplained(before)
        residual_rise = self._power.change(0, bounds, alpha, factor)
        return bool(rise[changed].all() or residual_rise * rise[0] > 0)

    def _unexplained(self, segment: Segment) -> float:
        """Return the share of the target's variance that its sources leave."""
        gram = self._cost.partial_gram(segment.start, segment.stop, segment.sources)
        weights = np.append(segment.coef[segment.sources], -1)
        return float(weights @ gram @ weights / gram[-1, -1])

    def _regress(self, segment: Segment, wanted: np.ndarray) -> _Regression:
        """Fit a segment, with the sandwich covariance (HC1) of the wanted sources."""
        p = self._cost.model.lags
        start, stop = segment.start, segment.stop
        nodes = np.append(0, segment.sources)
        columns = lag_columns(nodes, p)
        gram = self._cost.sums.gram(start, stop)
        rows = self._cost.sums.rows[start:stop].reshape(-1, len(gram))
        design = gram[columns[:, None], columns]
        inverse = np.linalg.inv(design + np.diag(1e-10 * np.diag(design) + 1e-100))
        coef = inverse @ gram[columns, 0]
        lagged = rows[:, columns]
        indices = np.searchsorted(nodes, wanted)[:, None] * p + np.arange(p)
        errors = rows[:, :1] - lagged @ coef[:, None]
        influence = (lagged @ inverse[:, indices.ravel()]) * errors
        influence = influence.reshape(len(lagged), -1, p).transpose(1, 0, 2)
        cov = influence.transpose(0, 2, 1) @ influence + 1e-12 * np.eye(p)
        cov *= len(lagged) / max(self._cost.count(start, stop) - len(columns), 1)
        nodes = np.append(0, wanted)
        norms = np.sqrt(np.diag(gram)[nodes * (p + 1)])
        sd = np.sqrt(self._power.power(nodes, start, stop))
        standard = norms[1:] / norms[0]
        scales = np.array([standard, standard * sd[0] / sd[1:]])
        return _Regression(coef[indices], cov, scales)
