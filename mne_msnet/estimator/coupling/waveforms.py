"""Lagged coupling of the band's waveforms.

The series are the band's signals, moved to a quarter of their sampling rate. With c(l)
the mean of u[t - l] v[t]:

1. A real mixture of independent sources has c(l) = c(-l). All the differences are
   tested together, by Hotelling's T^2, which no phase or sign can blind.
2. Ghosts are set aside. A pair's differences are linear in the leakage.
3. The source is the node for which the sum of c(l)^2 - c(-l)^2 is positive. At a
   quarter of the rate that depends on the group delay, and not on the phase. Leakage
   can reverse it. So it is tested on what the other pairs' ghosts leave, and must also
   hold with either node's leakage taken out of the other.

A pair that passes the first step and not the third is a link.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from scipy import special

from ...utils.jit import kernel
from ..detect import kernels, loops
from ..detect.findings import Findings
from ..detect.ghost_weights import Weigh, linear_weights, mean_weights
from ..detect.ghosts import Scan
from ..detect.intervals import split_shares
from ..detect.lagged_products import LaggedProducts, TrialLeads
from ..detect.lead_test import LeadTest
from ..detect.products import main_pattern, mean_over_units
from ..detect.zero_lag_products import ZeroLagProducts
from ..model import Model
from ..series import Leakage, running_sums

# Empirical: the coherence that one test of a known lead would need, divided by the
# coherence that the three steps need.
_EFFICIENCY = 0.555
# The lags over which a band's correlation dies away, which last 1 / bandwidth.
_EXTRA_LAGS = 4


class WaveTest(LeadTest, ABC):
    """One pair's lagged coupling, and its direction, in any interval of samples."""

    _products: "Waves"

    def p_value(self, start: int, stop: int) -> float:
        """Test for lagged coupling; 1 if the target leads."""
        leads = self._products.source_leads(self._cross_products(start, stop))
        return self.two_sided(start, stop) if leads else 1.0

    @abstractmethod
    def energies(self, start: int, stop: int) -> np.ndarray:
        """Return c(l)^2 at the lags -M to M, without what noise adds to it."""

    @abstractmethod
    def directions(
        self, start: int, stop: int, ghosts: np.ndarray, doubts: np.ndarray
    ) -> tuple[np.ndarray, float]:
        """Return t of the third step, as measured and without each leakage, and dof.

        ``ghosts`` is what other pairs add to the mean c(l), and each row of ``doubts``
        is one standard deviation of what one of them adds.
        """

    def interval_means(self, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
        """Return the mean c(l) in intervals, shape (n_intervals, 2 L + 1)."""
        count = max(self._sums.shape[2], 1) * (stops - starts)
        return (self._totals[stops] - self._totals[starts]) / count[:, None]

    def delay(self, start: int, stop: int) -> float:
        """Return the group delay, which is the centre of c(l)^2 over the lags."""
        energies = self.energies(start, stop)
        moment = (np.arange(len(energies)) - len(energies) // 2) @ energies
        return max(float(moment / (np.maximum(energies, 0).sum() + 1e-300)), 0.0)


class Waves(LaggedProducts, ABC):
    """What trials and subjects have in common."""

    waveform = True
    direction_weights: (
        Weigh  # of ``lagged``, where ``ghost_weights`` are of the scan's terms
    )

    @abstractmethod
    def test(self, model: Model, source: int, target: int) -> WaveTest:
        """Return the tests of one pair."""

    @abstractmethod
    def mean_products(self, findings: Findings) -> np.ndarray:
        """Return each finding's mean c(l), shape (n_findings, 2 L + 1)."""

    def oriented(self, findings: Findings, model: Model) -> Findings:
        """Turn the findings so that their sources seem to lead."""
        findings = findings[findings.t > 0]
        return findings.turned(~self.source_leads(self.mean_products(findings)))

    def source_leads(self, c: np.ndarray) -> np.ndarray:
        """Tell whether c(l), on the last axis, show the source to lead at all."""
        return np.sum(c[..., self.lags + 1 :] ** 2 - c[..., : self.lags] ** 2, -1) > 0

    def settled(
        self, findings: Findings, conditions: Sequence[LaggedProducts], model: Model
    ) -> tuple[Findings, Findings]:
        """Return the findings whose direction all units or a condition's settle.

        The other findings come second. The conditions share half of the error rate.
        Where leakage could not be measured beside the band, taking it out need only
        keep the direction's sign.
        """
        ahead, behind = np.zeros((2, len(findings)), bool)
        levels = model.alpha * split_shares(len(conditions)) / findings.n_pairs
        weights = self._weights_among(findings)
        unmeasured = any(np.isnan(each.beside_band).all() for each in self.leakage)
        for products, level in zip([self, *conditions], levels, strict=True):
            assert isinstance(products, Waves)
            for index, (t, dof) in products._directions(findings, weights, model):
                needed = np.full(len(t), -special.stdtrit(dof, level / 2))
                if unmeasured:  # the coupling itself is then taken out with the leakage
                    needed[1:] = 0
                ahead[index] |= np.all(t > needed)
                behind[index] |= np.all(t < -needed)
        leads = Findings.join([findings[ahead], findings.turned(behind)[behind]])
        return leads, findings[~ahead & ~behind]

    def _weights_among(self, findings: Findings) -> np.ndarray:
        """Return the three ``GhostWeights`` of each pair in every finding.

        They come from beside the band, where a chain of true edges does not pass for
        leakage. A pair adds nothing to itself, and counts once if it was found both
        ways.
        """
        beside = [Leakage(*[_without_coupling(each)] * 2) for each in self.leakage]
        weights = np.zeros((3, len(findings.pair_indices()), len(findings)))
        ends, seen = np.sort([findings.source, findings.target], axis=0).T, set()
        for slot, (first, *_) in enumerate(findings.pair_indices()):
            others = np.any(ends != ends[first], axis=1)
            if others.any() and tuple(ends[first]) not in seen:
                seen.add(tuple(ends[first]))
                added = mean_weights(
                    self.direction_weights, beside, findings[first], findings
                )
                weights[:, slot] = np.array(added) * others
        return weights

    def _directions(
        self, findings: Findings, weights: np.ndarray, model: Model
    ) -> Iterator[tuple[int, tuple[np.ndarray, float]]]:
        """Yield each finding's index, and its ``directions`` without ghosts."""
        by_pair, (along, across, variance) = findings.pair_indices(), weights[..., None]
        tests = [
            self.test(model, findings.source[first], findings.target[first])
            for first, *_ in by_pair
        ]
        c = np.array(
            [test.interval_means(findings.start, findings.stop) for test in tests]
        )
        for test, indices in zip(tests, by_pair, strict=True):
            for k in indices:
                ghosts = np.sum(along[:, k] * c[:, k] + across[:, k] * c[:, k, ::-1], 0)
                doubts = np.sqrt(variance[:, k]) * c[:, k]
                span = findings.start[k], findings.stop[k]
                yield k, test.directions(*span, ghosts, doubts)

    def coupling_at(self, t: float) -> float:
        """Return the coherence."""
        return super().coupling_at(t) / _EFFICIENCY


class TrialWaves(TrialLeads, Waves):
    """Waveforms with trials, or their blocks of time, as the units."""

    joint = True
    ghost_weights = direction_weights = staticmethod(linear_weights)

    def test(self, model: Model, source: int, target: int) -> WaveTest:
        """Return the tests of one pair."""
        return _TrialWaveTest(self, model, source, target)

    def describe(self, findings: Findings, model: Model) -> Scan:
        """Give a scan's findings the terms by which their ghosts are told."""

        def odd(edge: Findings) -> np.ndarray:
            return mean_over_units(self.odd(int(edge.source), int(edge.target)))

        def moments(findings: Findings) -> tuple[np.ndarray, np.ndarray]:
            c, scatter = self._sum_products(findings)
            ridge = (
                1e-9 * np.einsum("fll->f", scatter)[:, None, None] * np.eye(self.lags)
            )
            return c[:, self.lags + 1 :] - c[:, self.lags - 1 :: -1], scatter + ridge

        return Scan(findings, odd, moments)

    def mean_products(self, findings: Findings) -> np.ndarray:
        """Return each finding's mean c(l), shape (n_findings, 2 L + 1)."""
        return self._sum_products(findings)[0]

    def _sum_products(self, findings: Findings) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean c(l), and the odd terms' scatter over the tested units."""
        pairs = np.column_stack([findings.source, findings.target])
        n_blocks = [
            loops.count_blocks(length, self.n_units, self.design[length], block)
            for length, block in zip(
                findings.stop - findings.start, self.blocks(pairs), strict=True
            )
        ]
        table = np.column_stack([pairs, findings.start, findings.stop, n_blocks])
        means = np.zeros((len(findings), 2 * self.lags + 1))
        scatter = np.zeros((len(findings), self.lags, self.lags))
        if len(findings):
            _sum_in_intervals(self._signals, self._lag_indices, table, means, scatter)
        return means, scatter


@kernel
def _sum_in_intervals(
    signals: np.ndarray,
    lag_indices: np.ndarray,
    table: np.ndarray,
    means: np.ndarray,
    scatter: np.ndarray,
) -> None:
    """Fill in ``_sum_products``. A row of ``table`` is u, v, start, stop, n_blocks."""
    lags, n_trials = scatter.shape[1], signals.shape[2]
    odd = np.empty((lags + 1, n_trials))
    for row in range(len(table)):
        u, v = signals[table[row, 0]], signals[table[row, 1]]
        start, length, n_blocks = (
            table[row, 2],
            table[row, 3] - table[row, 2],
            table[row, 4],
        )
        c, count = means[row], length * n_trials
        for block in range(n_blocks):
            odd[:] = 0.0
            for t in range(
                block * length // n_blocks, (block + 1) * length // n_blocks
            ):
                now = lag_indices[start + t, 0]
                for lag in range(lags + 1):
                    past, ahead, behind = lag_indices[start + t, lag], 0.0, 0.0
                    for k in range(n_trials):
                        forward, backward = (
                            u[past, k] * v[now, k],
                            v[past, k] * u[now, k],
                        )
                        odd[lag, k] += forward - backward
                        ahead += forward
                        behind += backward
                    c[lags + lag] += ahead / count
                    c[lags - lag] += behind / count if lag else 0.0
            for i in range(lags):
                for j in range(lags):
                    for k in range(n_trials):
                        scatter[row, i, j] += odd[i + 1, k] * odd[j + 1, k]
        for i in range(lags):
            for j in range(lags):
                totals = (c[lags + 1 + i] - c[lags - 1 - i]) * (
                    c[lags + 1 + j] - c[lags - 1 - j]
                )
                scatter[row, i, j] -= totals * count * length / n_blocks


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
        first, last = np.add((start, stop), n_times - self._products.n_samples)
        c = np.empty((2 * max_lag + 1, n_trials))
        for lag in range(-max_lag, max_lag + 1):
            earlier, later = (0, 1) if lag >= 0 else (1, 0)
            now = pair[:, later, max(first, abs(lag)) : last]
            past = pair[:, earlier, max(first - abs(lag), 0) :][:, : now.shape[1]]
            c[max_lag + lag] = np.einsum("kt,kt->k", past, now)
        noise = c.var(axis=1) * n_trials * self._design[stop - start]
        return c.sum(axis=1) ** 2 - noise.mean()

    def directions(
        self, start: int, stop: int, ghosts: np.ndarray, doubts: np.ndarray
    ) -> tuple[np.ndarray, float]:
        """Test by the delta method: the slope of c^2 is 2 c, so t counts half."""
        signs, t = np.sign(np.arange(-self._model.lags, self._model.lags + 1)), []
        for sums in self._variants():
            c = np.mean(sums[stop] - sums[start], axis=1) / (stop - start) - ghosts
            measured, dof, mean = self._t(start, stop, signs * c, sums)
            t.append(t_of_remainder(measured, mean, signs * c, ghosts, doubts) / 2)
        return np.array(t), dof

    @cached_property
    def _odd(self) -> np.ndarray:
        lags = self._model.lags
        return self._sums[:, lags + 1 :] - self._sums[:, lags - 1 :: -1]

    def _variants(self) -> Iterator[np.ndarray]:
        """Yield the running sums as measured, and without either node's leakage."""
        yield self._sums
        for leakage in self._products.leakage:
            slopes = leak_slopes(leakage)
            for node, other in (self._pair, self._pair[::-1]):
                itself = running_sums(self._products.lagged(node, node))
                itself *= -slopes[node, other]
                yield np.add(itself, self._sums, out=itself)


class TrialWaveLinks(TrialWaves, ZeroLagProducts):  # type: ignore[misc]
    """The odd part of lagged coupling, as the strength of a link."""

    def zero_lag(self, u: int, v: int) -> np.ndarray:
        """Return half of the difference of two correlations, (n_trials, n_samples).

        They are those of each node's weighted past with the other's present. So the
        mean is the part of the pair's correlation that leakage cannot make.
        """
        first, second = self.factors(u, v)
        past_power = (np.mean(first[..., 0] ** 2) + np.mean(second[..., 1] ** 2)) / 2
        return np.sum(first * second, axis=-1) / (2 * np.sqrt(past_power))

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


def t_of_remainder(
    t: float, mean: float, weights: np.ndarray, ghosts: np.ndarray, doubts: np.ndarray
) -> float:
    """Correct the t of a weighted sum of c(l) for ghosts, as in ``directions``."""
    if t == 0:
        return 0.0
    variance = (mean / t) ** 2 + np.sum((doubts @ weights) ** 2)
    return float((mean - ghosts @ weights) / np.sqrt(variance))


def leak_slopes(leakage: Leakage) -> np.ndarray:
    """Return the slope of v on u at [u, v]."""
    cov = _without_coupling(leakage)
    return cov / np.diag(cov)[:, None]


def _without_coupling(leakage: Leakage) -> np.ndarray:
    """Return the covariance beside the band if that is known, or else that in it."""
    return (
        leakage.in_band if np.isnan(leakage.beside_band).all() else leakage.beside_band
    )
