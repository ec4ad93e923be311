"""Whether a node is louder after a change than before it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from .series import Series, running_sums


@dataclass(frozen=True, eq=False)
class NodePower:
    """Each node's whitened power before it was evened out over time.

    Attributes
    ----------
    sums : array, shape (n_samples + 1, 2, n_nodes)
        The running sums over rows of the mean power and of its mean square.
    n_trials : float
        The number of independent trials in those means.
    """

    sums: np.ndarray
    n_trials: float

    @classmethod
    def of(cls, series: Series, lags: int) -> "NodePower":
        """Measure prepared series."""
        size = 1.0 if series.running_sd is None else series.running_sd
        power = series.present(series.values * size, lags) ** 2
        moments = np.array([power.mean(axis=0), np.mean(power**2, axis=0)])
        n_trials = len(power) / series.design_effects(lags)[-1]
        return cls(running_sums(moments.transpose(2, 0, 1)), n_trials)

    def power(self, nodes: Any, start: Any, stop: Any) -> np.ndarray:
        """Return the mean power of nodes in intervals of rows."""
        return (self.sums[stop, 0, nodes] - self.sums[start, 0, nodes]) / (stop - start)

    def change(
        self,
        nodes: Any,
        bounds: tuple[Any, Any, Any],
        alpha: float,
        factor: float = 1.0,
    ) -> np.ndarray:
        """Return 1 for a significant rise at the middle bound, -1 for a fall, or 0.

        The ratio of the powers is multiplied by ``factor``. By the delta method, its
        logarithm has the variance sum_sides var(power) / (n mean(power)^2).
        """
        means, variance = [], 0.0
        for start, stop in (bounds[:2], bounds[1:]):
            means.append(self.power(nodes, start, stop))
            square = self.sums[stop, 1, nodes] - self.sums[start, 1, nodes]
            excess = square / (stop - start) / means[-1] ** 2 - 1
            variance += excess / ((stop - start) * self.n_trials)
        rise = np.log(factor * means[1] / means[0])
        return np.sign(rise) * (rise**2 > special.chdtri(1, alpha) * variance)
