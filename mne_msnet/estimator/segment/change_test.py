"""Test whether the units agree that a pair's coupling changes.

Each unit, a trial or a subject, has a score at every sample, such as the product of the
two nodes. For two stretches of n1 and n2 samples, each unit gives the difference d of
its mean scores. Student's t tests these differences over the K units:

    t = mean(d) / sqrt(max(var(d), s^2 (1 / n1 + 1 / n2)) / K),

where s^2 is the variance of the scores' noise per sample. That floor is needed because
in a short stretch of sparse or skewed scores all units can agree by chance. With too
few units to estimate var(d), the floor alone is used. Overlap of trials multiplies the
variance by its design effect.
"""

from functools import cached_property

import numpy as np
from scipy import special

from ..detect.intervals import intervals
from ..detect.products import Products
from ..model import Model
from ..series import running_sums


class ChangeTest:
    """The tests of one pair's ``scores``, shape (n_units, n_samples).

    Only the samples in ``mask`` count. P-values are corrected for ``n_tests`` pairs.
    """

    def __init__(
        self,
        scores: np.ndarray,
        mask: np.ndarray,
        products: Products,
        model: Model,
        n_tests: int,
    ) -> None:
        self._products = products
        self._model = model
        self._n_tests = n_tests
        self._sums = running_sums(scores.T, mask)
        self._counts = np.append(0, mask.astype(np.int64).cumsum())
        block = max(min(model.min_size, len(mask) // 2), 1)
        self.variance = _noise_variance(self._sums, self._counts, block) + 1e-300
        self._n_blocks = len(scores) * max(self._counts[-1] // block, 2)

    @property
    def level(self) -> float:
        """The mean of all scores."""
        return float(self._sums[-1].mean() / max(self._counts[-1], 1))

    @cached_property
    def anywhere(self) -> float:
        """The corrected p-value of the interval that differs most from the rest."""
        sums, counts = self._sums, self._counts
        n_samples = len(counts) - 1
        starts, stops, prior = intervals(
            n_samples, min(self._model.min_size, n_samples)
        )
        # To save time, first drop the intervals that fail even with the floor variance.
        n_units = sums.shape[1]
        dof = (self._n_blocks if self._products.few_units else n_units) - 1
        level = self._model.alpha * prior.max() / (2 * self._n_tests)
        min_t = special.stdtrit(max(dof, 1), level)
        totals = sums @ np.ones(n_units)
        n_inside = counts[stops] - counts[starts]
        part = n_inside / max(counts[-1], 1)
        excess = totals[stops] - totals[starts] - part * totals[-1]
        floor = self.variance * n_units * n_inside * (1 - part)
        kept = np.flatnonzero((excess**2 > min_t**2 * floor) & (part > 0) & (part < 1))
        if not len(kept):
            return 1.0
        n_inside = n_inside[kept]
        inside = sums[stops[kept]] - sums[starts[kept]]
        outside = sums[-1] - inside
        p_values = self._compare(inside.T, n_inside, outside.T, counts[-1] - n_inside)
        return float(np.min(p_values / prior[kept], initial=1))

    def at(self, start: int, cut: int, stop: int) -> float:
        """Return the p-value of a difference between the two sides of a cut.

        The cut was chosen from the data, so the p-value is also multiplied by the
        number of times that the shorter side fits into the whole window.
        """
        sums = np.diff(self._sums[[start, cut, stop]].T)
        counts = np.diff(self._counts[[start, cut, stop]])
        if not counts.all():
            return 1.0
        (p_value,) = self._compare(sums[:, :1], counts[:1], sums[:, 1:], counts[1:])
        return min(float(p_value) * self._counts[-1] / counts.min(), 1.0)

    def _compare(
        self, sums1: np.ndarray, n1: np.ndarray, sums2: np.ndarray, n2: np.ndarray
    ) -> np.ndarray:
        """Test sums over n1 and over n2 samples, each of shape (n_units, n_cases)."""
        steps = sums1 / n1 - sums2 / n2
        design = self._products.design[n1 + n2]
        variance = self.variance * (1 / n1 + 1 / n2)
        dof = self._n_blocks / design - 1
        if not self._products.few_units:
            variance = np.maximum(variance, steps.var(axis=0, ddof=1))
            dof = len(steps) / design - 1
        t = np.abs(steps.mean(axis=0)) / np.sqrt(variance * design / len(steps))
        return 2 * self._n_tests * special.stdtr(np.maximum(dof, 1), -t)


def _noise_variance(sums: np.ndarray, counts: np.ndarray, size: int) -> float:
    """Return s^2, from the units' sums over sliding blocks of ``size`` samples.

    Blocks allow for the correlation of neighbouring scores. The variance is taken
    between the units, or over time if there are only one or two units.
    """
    blocks = sums[size:] - sums[:-size]
    is_whole = counts[size:] - counts[:-size] == size
    if counts[-1] >= 2 * size and not is_whole.all():
        blocks = blocks[is_whole]
    n_blocks, n_units = blocks.shape
    if not n_blocks:
        return 0.0
    if n_units <= 2:
        return float(blocks.var() / size)
    totals = blocks @ np.ones(n_units)
    squares = np.vdot(blocks, blocks) - totals @ totals / n_units
    return float(squares / (n_blocks * (n_units - 1) * size))
