"""The tests of one pair in any interval: whether the source leads, and by how much."""

from typing import Protocol

import numpy as np
from scipy import special

from ..model import Model
from ..series import running_sums
from . import kernels
from .findings import Findings
from .intervals import delay_template

# The standard errors by which the even terms must be negative before the evidence
# treats a coupling as negative.
_CLEARLY_NEGATIVE = 3.0


class _Lagged(Protocol):
    design: np.ndarray
    joint: bool

    def lagged(self, u: int, v: int) -> np.ndarray: ...
    def blocks(self, pairs: np.ndarray) -> np.ndarray: ...
    def variances(self, pairs: np.ndarray) -> np.ndarray: ...


class LeadTest:
    """One source's lead over one target, in any interval of samples.

    Below, c(l) is the sum of source[t - l] target[t] over the interval. The weights
    w(l) come from the even terms c(l) + c(-l), as in ``kernels.lead_weights``.
    """

    def __init__(
        self, products: _Lagged, model: Model, source: int, target: int
    ) -> None:
        self._products, self._model, self._pair = products, model, (source, target)
        self._design = products.design
        self._sums = running_sums(products.lagged(source, target))
        self._totals = self._sums @ np.ones(self._sums.shape[2])  # faster than sum
        self._block = products.blocks(np.array([self._pair]))[0]
        self._variance = products.variances(np.array([self._pair]))[0]
        self._template = delay_template(
            model.lags, model.smoothed and not products.joint
        )

    def p_value(self, start: int, stop: int) -> float:
        """Test sum_l w(l) (c(l) - c(-l)) = 0, two-sided; 1 if the target leads.

        The mean is zero for any dependence that looks alike in both directions of
        time, such as leakage or a shared gain.
        """
        tail = self._tail(start, stop, odd_weights(self.weights(start, stop)))
        return min(2 * tail, 1)

    def two_sided(self, start: int, stop: int) -> float:
        """Test for a lead in either direction."""
        tail = self._tail(start, stop, odd_weights(self.weights(start, stop)))
        return 2 * min(tail, 1 - tail)

    def evidence(self, grid: kernels.Grid) -> np.ndarray:
        """Return t in each interval, which is positive if the source leads.

        In a smoothed series the coupling counts as positive unless the even terms
        clearly say otherwise, since their noise would flip the sign of t from sample to
        sample.
        """
        weights = odd_weights(
            self._each_weights(grid.starts, grid.stops, _CLEARLY_NEGATIVE)
        )
        return kernels.sliding_t(self._sums, grid, weights, self._block, 0.0, False)

    def excess_p_value(self, start: int, stop: int) -> float:
        """Test whether the source's past shows more than a shared fluctuation can.

        Two views of one fluctuation have c(l) = c(-l) and |c(l)| <= |c(0)|. So with
        b = |c(0)| sum_l |w(l)|, neither of these has a positive mean:

            sum_l w(l) (2 c(l) - c(-l)) - b        sum_l w(l) (c(l) + c(-l)) - 2 b

        Both do for nodes with independent innovations that drive each other. The
        second is then the more powerful, but has no direction, so it counts only if
        the first is positive. They share the error rate.
        """
        w = self.weights(start, stop)
        b = np.sign(self._cross_products(start, stop)[len(w)]) * np.abs(w).sum()
        directed = self._tail(start, stop, np.concatenate([-w[::-1], [-b], 2 * w]))
        if directed >= 0.5:
            return 1.0
        mutual = self._tail(start, stop, np.concatenate([w[::-1], [-2 * b], w]))
        return 2 * min(directed, mutual)

    def corrected_p_value(
        self, start: int, stop: int, found: Findings, n_tests: int
    ) -> float:
        """Return a segment's p-value, given this pair's findings in the scan.

        The scan must have found the lead at an overlapping time. The segment must show
        it too, corrected for the ``n_tests`` findings of the whole network.
        """
        scanned = found.best_within(start, stop)
        if scanned == 1:
            return 1.0
        return max(scanned, min(n_tests * self.p_value(start, stop), 1.0))

    def delay(self, start: int, stop: int) -> float:
        """Return the lag, in samples, at which the cross-correlation peaks.

        In a smoothed series the peak is placed between samples, by a parabola.
        """
        lags, c = self._model.lags, self._cross_products(start, stop)
        if not self._model.smoothed:
            return float(np.argmax(np.abs(c[lags + 1 :])) + 1)
        c = c * np.sign(c[lags + np.argmax(np.abs(c[lags:]))])
        peak = lags + int(np.argmax(c[lags:]))
        if peak == 2 * lags:
            return float(lags)
        before, top, after = c[peak - 1 : peak + 2]
        offset = (after - before) / (2 * max(2 * top - before - after, 1e-300))
        return max(peak - lags + float(np.clip(offset, -0.5, 0.5)), 0.0)

    def weights(self, start: int, stop: int) -> np.ndarray:
        """Return w, shape (lags,), with the norm 1."""
        return self._each_weights(np.array([start]), np.array([stop]))[0]

    def _each_weights(
        self, starts: np.ndarray, stops: np.ndarray, bias: float = 0.0
    ) -> np.ndarray:
        c, lengths = self._totals[stops] - self._totals[starts], stops - starts
        variance = 2 * self._variance * self._design[lengths] * lengths
        even = (c + c[:, ::-1])[:, self._model.lags :] / np.sqrt(variance)[:, None]
        even[:, 1:] += bias * self._template
        return kernels.lead_weights(even, self._template)

    def _cross_products(self, start: int, stop: int) -> np.ndarray:
        """Return c(l) at the lags -L to L, summed over the units."""
        return self._totals[stop] - self._totals[start]

    def _t(
        self, start: int, stop: int, weights: np.ndarray, sums: np.ndarray | None = None
    ) -> tuple[float, float, float]:
        """Return t, dof and the mean, of the lagged products or of other ``sums``."""
        sums = self._sums if sums is None else sums
        design = self._design[stop - start]
        return kernels.student_t(sums, start, stop, weights, design, self._block)

    def _tail(
        self, start: int, stop: int, weights: np.ndarray, sums: np.ndarray | None = None
    ) -> float:
        """Return the one-sided p-value of ``_t``."""
        t, dof, _ = self._t(start, stop, weights, sums)
        return float(special.stdtr(dof, -t))


def odd_weights(weights: np.ndarray) -> np.ndarray:
    """Turn weights of the odd terms into those of the lags -L to L."""
    return np.concatenate([-weights[..., ::-1], 0 * weights[..., :1], weights], -1)
