"""Links among band envelopes, by a measure of shared power that leakage cannot make.

Leakage correlates two nodes' powers, but it also shows in their cross product w = u v*,
by exactly as much. If u and v are any real mixtures of independent rhythms, however
many and however distributed, then at any two times

    cov(|u|^2, |v|^2) = cov(Re w, Re w) - cov(Im w, Im w).

The *excess* of the left side over the right is tested. The identity survives any linear
step that all four series share. Those here remove the mean response and the drift over
trials, and then average over a few samples for *fast* links, or over the trial for
*slow* ones.
"""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..detect import kernels
from ..detect.findings import Findings
from ..detect.products import MIN_SUBJECTS, TrialProducts
from ..detect.zero_lag_products import SubjectLinks, Tested, ZeroLagProducts
from ..prepare.centring import MIN_TRIALS_FOR_MEAN
from ..series import Series, running_sums
from .envelope_link_kernels import orthogonal_amplitude, subtract_means, sum_excess

# Empirical: the samples on each side over which power is averaged for a fast link.
_HALF_WIDTH = 2
# Empirical: the length of a run of consecutive trials that lose their mean, and with it
# their drift. Fast links suffer less from a drift, and take runs twice as long.
_NEIGHBOURS = 4
# A trial is an artefact if its log power is so many robust standard deviations above
# the median. Chance gives that once in three million.
_OUTLYING = 5.0


def uses_analytic_signal(series: Series) -> bool:
    """Tell whether links rest on this test, and not on an explicit correction."""
    return series.analytic is not None and series.link_values is None


class _Powers(ZeroLagProducts):
    has_ghosts = True

    @abstractmethod
    def slow_tests(self, pairs: np.ndarray) -> np.ndarray:
        """Return each pair's t, dof and mean in the whole window; zeros if untested."""

    def scan(
        self,
        pairs: np.ndarray,
        masks: np.ndarray,
        grid: kernels.Grid,
        output: kernels.ScanOutput,
    ) -> Findings:
        """Test fast links in every interval, and slow ones in the whole window.

        A pair with an edge at some time has no test of the whole window.
        """
        fast = super().scan(pairs, masks, grid, output)
        t, dof, mean = self.slow_tests(pairs).T * masks.all(axis=1)
        if not t.any():
            return fast
        slow_links = Findings(
            source=pairs[:, 0],
            target=pairs[:, 1],
            start=np.zeros(len(pairs), int),
            stop=np.full(len(pairs), self.n_samples),
            t=t,
            dof=dof,
            weight=np.ones(len(pairs)),
            mean=mean,
        )
        return Findings.join([fast, slow_links[t != 0]]).reweighted(0.5, 1.0)


class TrialPowers(TrialProducts, _Powers):
    """Shared power with trials, or their blocks of time, as the units."""

    def __init__(self, series: Series, lags: int) -> None:
        super().__init__(series, lags)
        z = series.present(np.asarray(series.analytic), lags)
        scales = _scales(z)
        self._z = np.ascontiguousarray(
            (z * scales[..., None]).swapaxes(0, 1), np.complex64
        )
        self._scales = scales[0]
        strata = series.trials.usable_strata
        slow_runs, fast_runs = (_runs(self.n_units, n * _NEIGHBOURS) for n in (1, 2))
        self._centring = _Means.of(strata, [])
        self._slow_means = _Means.of(strata, slow_runs)
        self._fast_means = _Means.of(strata, fast_runs)
        self.slow_design = self.design[-1] * _run_effect(slow_runs)
        self.design = self.design * _run_effect(fast_runs)
        self._fast = self._z.real**2 + self._z.imag**2
        self._levels = self._slow_means.subtract(self._fast.mean(axis=2).T)
        for node, power in enumerate(self._fast):
            self._centre(power, node, node)
            ndimage.uniform_filter1d(power, 2 * _HALF_WIDTH + 1, 1, power, "constant")
        # Between independent normal rhythms, w adds twice the variance of the powers.
        self._fast_variances = np.sqrt(3) * self._fast.var(axis=(1, 2))
        self._slow_variances = np.sqrt(3) * self._levels.var(axis=0)

    def tested(self, u: int, v: int, mask: np.ndarray) -> Tested:
        """Return the fast term, on the samples in ``mask``."""
        w = self._z[v].conj()
        w *= self._z[u]
        self._centre(w, u, v)
        sums = np.empty((self.n_samples + 1, 1, self.n_units))
        sum_excess(
            self._fast[u], self._fast[v], w.view(np.float32), _HALF_WIDTH, mask, sums
        )
        floor = (
            self._fast_variances[u] * self._fast_variances[v] * (2 * _HALF_WIDTH + 1)
        )
        return Tested(sums, float(floor), True)

    def slow_terms(self, pairs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the slow terms, shape (n_trials, n_pairs), and the variance floors."""
        u, v = pairs.T
        firsts, indices = np.unique(u, return_inverse=True)
        w = self._z[firsts].conj().swapaxes(0, 1) @ self._z.transpose(1, 2, 0)
        w = self._slow_means.subtract(w[:, indices, v] / self.n_samples)
        excess = self._levels[:, u] * self._levels[:, v] - (w * w).real
        return excess, self._slow_variances[u] * self._slow_variances[v]

    def slow_tests(self, pairs: np.ndarray) -> np.ndarray:
        """Return each pair's t, dof and mean in the whole window; zeros if untested."""
        if self.few_units:
            return np.zeros((len(pairs), 3))
        excess, floors = self.slow_terms(pairs)
        return kernels.column_t(excess, self.slow_design, floors, True)

    def zero_lag(self, u: int, v: int) -> np.ndarray:
        """Return the product of the pair's orthogonalised, standardised amplitudes."""
        first, second = self.factors(u, v)[..., 0]
        return first * second

    def factors(self, u: int, v: int) -> np.ndarray:
        """Return those amplitudes. The orthogonalisation is the symmetric one."""
        size = self.n_units * self.n_samples
        parts = [self._z[node].view(np.float32).ravel() for node in (u, v)]
        r = float(parts[0] @ parts[1]) / size
        leak = r / (1 + max(1 - r * r, 0) ** 0.5)
        amplitudes = np.empty((2, self.n_units, self.n_samples), np.float32)
        for side, amplitude in enumerate(amplitudes):
            flat = amplitude.ravel()
            orthogonal_amplitude(parts[side], parts[1 - side], leak, flat)
            self._centring.subtract(amplitude)
            flat -= flat.sum() / size
            flat *= (float(flat @ flat) / size + 1e-30) ** -0.5
        return amplitudes[..., None]

    def _centre(self, product: np.ndarray, u: int, v: int) -> None:
        """Remove the mean response and the drift from a power or a w, in place."""
        if (known := self.series.mean_cross_products) is not None:
            response = known[:, u, v] * self._scales[u] * self._scales[v]
            product -= response.real if u == v else response
        self._fast_means.subtract(product)
        if self.n_units < MIN_TRIALS_FOR_MEAN:  # There are no runs to take the levels.
            product -= product.mean(axis=1, keepdims=True)

    def _signal(self) -> np.ndarray:
        return self._fast.swapaxes(0, 1)


class SubjectPowers(SubjectLinks, _Powers):
    """Shared power with subjects as the units.

    A subject without the band's signals gives its product of envelopes instead.
    """

    def tested(self, u: int, v: int, mask: np.ndarray) -> Tested:
        """Return the fast term, on the samples in ``mask``."""
        terms = self.gather("fast_link", u, v, otherwise="zero_lag") * mask[:, None]
        floors = self.gather("fast_link_floor", u, v)
        return Tested(running_sums(terms[:, None]), floors.sum() / max(floors.size, 1))

    def slow_tests(self, pairs: np.ndarray) -> np.ndarray:
        """Return each pair's t, dof and mean in the whole window; zeros if untested."""
        results = np.zeros((len(pairs), 3))
        for index, (u, v) in enumerate(pairs):
            terms = self.gather("slow_link", u, v)
            if terms.shape[-1] >= MIN_SUBJECTS:
                floor = terms[1].mean(keepdims=True)
                results[index] = kernels.column_t(terms[0, :, None], 1.0, floor, False)
        return results


def link_terms(series: Series, lags: int) -> dict[str, np.ndarray]:
    """Return the means over one subject's trials, and the floors of their variances."""
    products = TrialPowers(series, lags)
    n, n_trials = products.n_nodes, products.n_units
    pairs = np.column_stack(np.triu_indices(n, 1))
    every = np.ones(products.n_samples, bool)
    zero_lag, fast = np.zeros((2, products.n_samples, n, n), np.float32)
    floors, equally = np.zeros((n, n)), np.full(n_trials, 1 / n_trials, np.float32)
    for u, v in pairs.tolist():
        sums, floor, _ = products.tested(u, v, every)
        means = sums[:, 0] @ equally
        fast[:, u, v] = means[1:] - means[:-1]
        zero_lag[:, u, v] = equally @ products.zero_lag(u, v)
        floors[u, v] = floor / n_trials
    terms: dict[str, np.ndarray] = {"zero_lag": zero_lag, "fast_link": fast}
    terms["fast_link_floor"] = floors
    if not products.few_units:
        excess, slow_floors = products.slow_terms(pairs)
        terms["slow_link"] = np.zeros((2, n, n))
        terms["slow_link"][:, *pairs.T] = excess.mean(0, float), slow_floors / n_trials
    return {name: upper + upper.swapaxes(-1, -2) for name, upper in terms.items()}


class _Means(NamedTuple):
    """Sets of trials that lose their mean in turn, as ``subtract_means`` takes them."""

    members: np.ndarray
    bounds: np.ndarray

    @classmethod
    def of(cls, strata: np.ndarray, runs: list[np.ndarray]) -> "_Means":
        """List the strata and then the runs.

        A trial without a stratum loses the mean of all, unless no trial has one.
        """
        sets, counts = [np.arange(0)], [0]
        for label in np.unique(strata) if strata.max() >= 0 else ():
            inside = np.flatnonzero(strata == label)
            sets.append(
                inside if label >= 0 else np.argsort(strata >= 0, kind="stable")
            )
            counts.append(len(inside))
        sets, counts = sets + runs, counts + [len(run) for run in runs]
        ends = np.cumsum([len(trials) for trials in sets])
        bounds = np.column_stack([ends[:-1], ends[:-1] + counts[1:], ends[1:]])
        return cls(np.concatenate(sets), bounds.astype(np.int64))

    def subtract(self, series: np.ndarray) -> np.ndarray:
        """Return series (n_trials, n) without the means; in place if contiguous."""
        series = np.ascontiguousarray(series)
        parts = series.view(np.float32)
        subtract_means(parts, *self, np.empty(parts.shape[1], np.float32))
        return series


def _runs(n_trials: int, length: int) -> list[np.ndarray]:
    """Split the trials into runs of consecutive ones; none if the trials are few."""
    if n_trials < MIN_TRIALS_FOR_MEAN:
        return []
    count = max(n_trials // length, 1)
    return np.split(np.arange(n_trials), np.arange(1, count) * n_trials // count)


def _run_effect(runs: list[np.ndarray]) -> float:
    """Return the design effect of the means that runs lose."""
    n_trials = sum(map(len, runs))
    return n_trials / (n_trials - len(runs)) if runs else 1.0


def _scales(z: np.ndarray) -> np.ndarray:
    """Return factors that give each node the mean power 1, and artefacts its median."""
    power = np.mean(z.real**2 + z.imag**2, axis=2)
    scale = np.ones(power.shape, np.float32)
    if len(z) >= MIN_TRIALS_FOR_MEAN:
        excess = np.log(power / np.median(power, axis=0))
        spread = 1.4826 * np.median(np.abs(excess), axis=0)
        scale = np.where(excess > _OUTLYING * spread, np.exp(-excess), scale)
    return np.sqrt(scale / np.mean(power * scale, axis=0))
