"""Lagged coupling of the band's waveforms.

The series are the band's signals, moved to a quarter of their sampling rate. With c(l)
the mean of u[t - l] v[t]:

1. A real mixture of independent sources has c(l) = c(-l). All the differences are
   tested together, by Hotelling's T^2, which no phase or sign can blind.
2. Ghosts are set aside. A pair's differences are linear in the leakage.
3. The source is the node for which the sum of c(l)^2 - c(-l)^2 is positive. At a
   quarter of the rate that depends on the group delay, and not on the phase. Leakage
   can reverse it, so it must also hold with either node's taken out of the other.

A pair that passes the first step and not the third is a link.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import special

from ..detect import kernels
from ..detect.findings import Findings
from ..detect.ghosts import mixing_bound
from ..detect.intervals import split_shares
from ..detect.lagged_products import LaggedProducts, TrialLeads
from ..detect.lead_test import LeadTest
from ..detect.products import main_pattern
from ..detect.zero_lag_products import ZeroLagProducts
from ..model import Model
from ..series import Leakage, running_sums

# Empirical: how far the leakage between two nodes may be from what their correlation
# shows, in those nodes' usual correlations.
HIDDEN_LEAKAGE = 1.0
# Empirical: the coherence that one test of a known lead would need, divided by the
# coherence that the three steps need.
_EFFICIENCY = 0.555
# The lags over which a band's correlation dies away, which last 1 / bandwidth.
_EXTRA_LAGS = 4


class WaveTest(LeadTest, ABC):
    """One pair's lagged coupling, and its direction, in any interval of samples."""

    def p_value(self, start: int, stop: int) -> float:
        """Test for lagged coupling; 1 if the target leads."""
        return self.two_sided(start, stop) if self.leads(start, stop) else 1.0

    def leads(self, start: int, stop: int) -> bool:
        """Tell whether the source seems to lead, however faintly."""
        lags, c = self._model.lags, self._cross_products(start, stop)
        return bool(np.sum(c[lags + 1 :] ** 2 - c[:lags] ** 2) > 0)

    @abstractmethod
    def energies(self, start: int, stop: int) -> np.ndarray:
        """Return c(l)^2 at the lags -M to M, without what noise adds to it."""

    @abstractmethod
    def directions(self, start: int, stop: int) -> tuple[np.ndarray, float]:
        """Return t of the third step, as measured and without each leakage, and dof."""

    def delay(self, start: int, stop: int) -> float:
        """Return the group delay, which is the centre of c(l)^2 over the lags."""
        energies = self.energies(start, stop)
        moment = (np.arange(len(energies)) - len(energies) // 2) @ energies
        return max(float(moment / (np.maximum(energies, 0).sum() + 1e-300)), 0.0)


class Waves(LaggedProducts, ABC):
    """What trials and subjects have in common."""

    waveform = True

    @abstractmethod
    def test(self, model: Model, source: int, target: int) -> WaveTest:
        """Return the tests of one pair."""

    def oriented(self, findings: Findings, model: Model) -> Findings:
        """Turn the findings so that their sources seem to lead."""
        turn = np.zeros(len(findings), bool)
        for indices in findings.pair_rows():
            test = self.test(
                model, findings.source[indices[0]], findings.target[indices[0]]
            )
            turn[indices] = [
                not test.leads(findings.start[k], findings.stop[k]) for k in indices
            ]
        return findings.turned(turn)[findings.t > 0]

    def settled(
        self, findings: Findings, conditions: Sequence[LaggedProducts], model: Model
    ) -> tuple[Findings, Findings]:
        """Return the findings whose direction all units or a condition's settle.

        The other findings come second. The conditions share half of the error rate.
        """
        levels = model.alpha * split_shares(len(conditions)) / findings.n_pairs
        ahead, behind = np.zeros((2, len(findings)), bool)
        for indices in findings.pair_rows():
            for products, level in zip([self, *conditions], levels, strict=True):
                test = products.test(
                    model, findings.source[indices[0]], findings.target[indices[0]]
                )
                assert isinstance(test, WaveTest)
                for index in indices:
                    t, dof = test.directions(
                        findings.start[index], findings.stop[index]
                    )
                    needed = -special.stdtrit(dof, level / 2)
                    ahead[index] |= t.min() > needed
                    behind[index] |= t.max() < -needed
        leads = Findings.join([findings[ahead], findings.turned(behind)[behind]])
        return leads, findings[~ahead & ~behind]

    def coupling_at(self, t: float) -> float:
        """Return the coherence."""
        return super().coupling_at(t) / _EFFICIENCY

    def ghost_bound(
        self, leakage: Leakage, edge: Findings, u: np.ndarray, v: np.ndarray
    ) -> np.ndarray:
        """Return the mean that one finding may lend each pair through leakage."""
        return edge.mean * mixing_bound(leakage, edge, u, v, HIDDEN_LEAKAGE)


class TrialWaves(TrialLeads, Waves):
    """Waveforms with trials, or their blocks of time, as the units."""

    joint = True

    def test(self, model: Model, source: int, target: int) -> WaveTest:
        """Return the tests of one pair."""
        return _TrialWaveTest(self, model, source, target)


class _TrialWaveTest(WaveTest):
    _products: TrialWaves

    def two_sided(self, start: int, stop: int) -> float:
        lags, design = self._model.lags, self._design[stop - start]
        t, dof, _ = kernels.hotelling_t(self._odd, start, stop, design, self._block)
        return float(special.fdtrc(lags, dof, t * t / lags))

    def energies(self, start: int, stop: int) -> np.ndarray:
        """Look beyond the model's lags, which would cut a long delay's far side."""
        pair = self._products.series.for_leads[:, self._pair]
        n_trials, _, n_times = pair.shape
        max_lag = min(self._model.lags + _EXTRA_LAGS, n_times // 2)
        now = np.arange(start, stop) + n_times - self._products.n_samples
        padded = np.pad(pair, ((0, 0), (0, 0), (max_lag, 0)))
        c = np.empty((2 * max_lag + 1, n_trials), pair.dtype)
        for lag in range(-max_lag, max_lag + 1):
            earlier, later = (0, 1) if lag >= 0 else (1, 0)
            past = padded[:, earlier, now + max_lag - abs(lag)]
            c[max_lag + lag] = np.sum(past * pair[:, later, now], axis=1)
        noise = c.var(axis=1) * n_trials * self._design[stop - start]
        return c.sum(axis=1) ** 2 - noise.mean()

    def directions(self, start: int, stop: int) -> tuple[np.ndarray, float]:
        """Test by the delta method: the slope of c^2 is 2 c, so t counts half."""
        signs, tests = np.sign(np.arange(-self._model.lags, self._model.lags + 1)), []
        for sums in self._variants:
            c = np.sum(sums[stop] - sums[start], axis=1)
            tests.append(self._t(start, stop, signs * c, sums))
        return np.array(tests)[:, 0] / 2, tests[0][1]

    @cached_property
    def _odd(self) -> np.ndarray:
        lags = self._model.lags
        return self._sums[:, lags + 1 :] - self._sums[:, lags - 1 :: -1]

    @cached_property
    def _variants(self) -> list[np.ndarray]:
        """The running sums as measured, and with either node's leakage taken out."""
        (u, v), variants = self._pair, [self._sums]
        for leakage in self._products.leakage:
            slopes = leak_slopes(leakage)
            for node, other in ((u, v), (v, u)):
                itself = running_sums(self._products.lagged(node, node))
                variants.append(self._sums - slopes[node, other] * itself)
        return variants


class TrialWaveLinks(TrialWaves, ZeroLagProducts):  # type: ignore[misc]
    """The odd part of lagged coupling, as the strength of a link."""

    def instant(self, u: int, v: int) -> np.ndarray:
        """Return the odd terms' main pattern, shape (n_trials, n_samples)."""
        odd = self.odd(u, v)
        return odd @ main_pattern(odd)

    def factors(self, u: int, v: int) -> np.ndarray:
        """Return each node's weighted past beside the other's present."""
        weights = np.append(0, main_pattern(self.odd(u, v)))
        first, second = (
            self._signals[node][self._lag_indices].transpose(2, 0, 1) for node in (u, v)
        )
        parts = [first @ weights, -first[..., 0]], [second[..., 0], second @ weights]
        return np.moveaxis(np.array(parts), 1, -1)

    def evidence(self, model: Model, u: int, v: int, grid: kernels.Grid) -> np.ndarray:
        """Return the normal quantile of the first step's p-value, in each interval."""
        sums, lags = running_sums(self.odd(u, v).transpose(1, 2, 0)), self.lags
        block = self.blocks(np.array([[u, v]]))[0]
        t, dof, _ = np.transpose(
            [
                kernels.hotelling_t(sums, start, stop, self.design[stop - start], block)
                for start, stop in zip(grid.starts, grid.stops, strict=True)
            ]
        )
        p_values = special.fdtrc(lags, dof, t * t / lags).clip(1e-300, 1 - 1e-9)
        return -special.ndtri(p_values) * (t > 0)


def leak_slopes(leakage: Leakage) -> np.ndarray:
    """Return the slope of v on u at [u, v], beside the band if known, or else in it."""
    cov = (
        leakage.in_band if np.isnan(leakage.beside_band).all() else leakage.beside_band
    )
    return cov / np.diag(cov)[:, None]
