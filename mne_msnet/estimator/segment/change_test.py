"""Whether the units agree that a pair's coupling changes."""

from functools import cached_property

import numpy as np
from scipy import special

from ...utils.jit import kernel
from ..detect.intervals import intervals
from ..detect.products import Products
from ..model import Model
from ..series import running_sums


class ChangeTest:
    """Tests of one pair's scores ``x``, shape (n_units, n_samples), for ``n_tests`` pairs.

    Each unit gives a difference of means, and Student's t tests those. Their variance
    is at least what the scores' own noise implies, since in a short stretch of sparse
    or skewed scores all units can agree by chance. Too few units have only that noise.
    """

    def __init__(
        self,
        x: np.ndarray,
        mask: np.ndarray,
        units: Products,
        model: Model,
        n_tests: int,
    ) -> None:
        self._units, self._model, self._n_tests = units, model, n_tests
        self._sums, self._sizes = (
            running_sums(x.T, mask),
            np.append(0, mask.astype(np.int64).cumsum()),
        )
        size = max(min(model.min_size, len(mask) // 2), 1)
        self.variance = _noise(self._sums, self._sizes, size) + 1e-300
        self._n_blocks = len(x) * max(self._sizes[-1] // size, 2)

    @property
    def level(self) -> float:
        """The mean of all scores."""
        return float(self._sums[-1].mean() / max(self._sizes[-1], 1))

    @cached_property
    def anywhere(self) -> float:
        """The corrected p-value of the interval that differs most from the rest."""
        n_samples, n_units = len(self._sizes) - 1, self._sums.shape[1]
        starts, stops, prior = intervals(
            n_samples, min(self._model.min_size, n_samples)
        )
        # Only those that would pass with the least variance need each unit's part.
        dof = (self._n_blocks if self._units.few else n_units) - 1
        t = special.stdtrit(
            max(dof, 1), self._model.alpha * prior.max() / (2 * self._n_tests)
        )
        hopeful = _stand_out(
            self._sums, self._sizes, starts, stops, t * t * self.variance
        )
        if not len(hopeful):
            return 1.0
        starts, stops = starts[hopeful], stops[hopeful]
        own, inside = (
            self._sums[stops] - self._sums[starts],
            self._sizes[stops] - self._sizes[starts],
        )
        rest = (self._sums[-1] - own).T, self._sizes[-1] - inside
        return float(
            np.min(self._compare((own.T, inside), rest) / prior[hopeful], initial=1)
        )

    def at(self, start: int, cut: int, stop: int) -> float:
        """Compare the two sides of a cut, allowing for all places as far apart."""
        totals, sizes = (
            np.diff(self._sums[[start, cut, stop]].T),
            np.diff(self._sizes[[start, cut, stop]]),
        )
        if not sizes.all():
            return 1.0
        p_value = self._compare((totals[:, :1], sizes[:1]), (totals[:, 1:], sizes[1:]))[
            0
        ]
        return min(float(p_value) * self._sizes[-1] / sizes.min(), 1.0)

    def _compare(
        self, one: tuple[np.ndarray, np.ndarray], other: tuple[np.ndarray, np.ndarray]
    ) -> np.ndarray:
        """Return the p-values of differences between sums over some numbers of rows."""
        steps = one[0] / one[1] - other[0] / other[1]
        design = self._units.design[one[1] + other[1]]
        variance = self.variance * (1 / one[1] + 1 / other[1])
        dof = self._n_blocks / design - 1
        if not self._units.few:
            variance = np.maximum(variance, steps.var(axis=0, ddof=1))
            dof = len(steps) / design - 1
        t = np.abs(steps.mean(axis=0)) / np.sqrt(variance * design / len(steps))
        return 2 * self._n_tests * special.stdtr(np.maximum(dof, 1), -t)


@kernel
def _noise(sums: np.ndarray, sizes: np.ndarray, size: int) -> float:
    """Return the variance per row of a unit's sum, from whole blocks of ``size`` rows.

    It is that between the units, or if they are one or two, that over time.
    """
    n_units, n_blocks = sums.shape[1], 0
    total = square = between = 0.0
    for start in range(len(sums) - size):
        if sizes[start + size] - sizes[start] == size or sizes[-1] < 2 * size:
            own = 0.0
            for k in range(n_units):
                block = sums[start + size, k] - sums[start, k]
                own += block
                square += block * block
            total, between, n_blocks = total + own, between + own * own, n_blocks + 1
    n_blocks = max(n_blocks, 1)
    if n_units > 2:
        return (square - between / n_units) / (n_blocks * (n_units - 1) * size)
    return (square - total * total / (n_blocks * n_units)) / (n_blocks * n_units * size)


@kernel
def _stand_out(
    sums: np.ndarray,
    sizes: np.ndarray,
    starts: np.ndarray,
    stops: np.ndarray,
    least: float,
) -> np.ndarray:
    """List the intervals whose squared z, for a variance of 1 per row, is over that."""
    totals, found, count = np.zeros(len(sums)), np.empty(len(starts), np.int64), 0
    for row in range(len(sums)):
        for k in range(sums.shape[1]):
            totals[row] += sums[row, k]
    for index in range(len(starts)):
        inside = sizes[stops[index]] - sizes[starts[index]]
        part = inside / max(sizes[-1], 1)
        excess = totals[stops[index]] - totals[starts[index]] - part * totals[-1]
        found[count] = index
        count += 0 < part < 1 and excess**2 > least * sums.shape[1] * inside * (
            1 - part
        )
    return found[:count]
