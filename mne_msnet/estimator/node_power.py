"""Each node's power over time, and the test of whether it changes."""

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
        The running sums over time of the trials' mean power and mean squared power.
    n_trials : float
        The number of independent trials in those means.
    """

    sums: np.ndarray
    n_trials: float

    @classmethod
    def of(cls, series: Series, lags: int) -> "NodePower":
        """Measure prepared series."""
        sd = 1.0 if series.running_sd is None else series.running_sd
        power = series.present(series.values * sd, lags) ** 2
        moments = np.array([power.mean(axis=0), np.mean(power**2, axis=0)])
        n_trials = len(power) / series.design_effects(lags)[-1]
        return cls(running_sums(moments.transpose(2, 0, 1)), n_trials)

    def power(self, nodes: Any, start: Any, stop: Any) -> np.ndarray:
        """Return the mean power of nodes from ``start`` to ``stop``."""
        return (self.sums[stop, 0, nodes] - self.sums[start, 0, nodes]) / (stop - start)

    def change(
        self,
        nodes: Any,
        bounds: tuple[Any, Any, Any],
        alpha: float,
        factor: float = 1.0,
    ) -> np.ndarray:
        """Return 1 for a significant rise in power, -1 for a fall, and otherwise 0.

        ``bounds`` are the start, the change point and the stop. The test is on the
        logarithm of the ratio of the two sides' powers, after the ratio is multiplied
        by ``factor``. By the delta method, each side adds var(power) / (n
        mean(power)^2) to its variance.
        """
        means, variance = [], 0.0
        for start, stop in (bounds[:2], bounds[1:]):
            means.append(self.power(nodes, start, stop))
            square = self.sums[stop, 1, nodes] - self.sums[start, 1, nodes]
            excess = square / (stop - start) / means[-1] ** 2 - 1
            variance += excess / ((stop - start) * self.n_trials)
        rise = np.log(factor * means[1] / means[0])
        return np.sign(rise) * (rise**2 > special.chdtri(1, alpha) * variance)
