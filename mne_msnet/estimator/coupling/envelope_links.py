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

from itertools import combinations

import numpy as np

from ..detect import kernels
from ..detect.findings import Findings
from ..detect.products import MIN_SUBJECTS, TrialProducts
from ..detect.zero_lag_products import SubjectLinks, Tested, ZeroLagProducts
from ..prepare.centring import MIN_TRIALS_FOR_MEAN
from ..series import Series, running_sums
from . import envelope_link_kernels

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

    def slow(self, u: int, v: int) -> tuple[Tested, float] | None:
        """Return the term of the whole window as one sample, and its design effect."""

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
        table = np.zeros((len(pairs), 3))
        for pair in np.flatnonzero(masks.all(axis=1)):
            if (slow := self.slow(*pairs[pair])) is not None:
                (sums, floor, skewed), design = slow
                scratch = np.empty(sums.shape[2])
                table[pair] = kernels.student_t(
                    sums, 0, 1, np.ones(1), design, 0, scratch, floor, skewed
                )
        fast = super().scan(pairs, masks, grid, output)
        t, dof, mean = table.T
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
        z = z * scales[..., None]
        self._z = np.ascontiguousarray(np.stack([z.real, z.imag]).transpose(2, 0, 3, 1))
        self._scales = scales[0]
        self._steps = _linear_steps(series.trials.usable_strata)
        self._slow_design = self.design[-1] * _run_effect(self._steps.slow_runs)
        self.design = self.design * _run_effect(self._steps.fast_runs)
        self._fast = np.empty((self.n_nodes, self.n_samples, self.n_units), np.float32)
        self._level = np.empty((self.n_nodes, self.n_units), np.float32)
        for node, parts in enumerate(self._z):
            power = np.sum(parts**2, axis=0) - self._response(node, node)[0, :, None]
            envelope_link_kernels.smooth(
                power, self._steps, self._fast[node], self._level[node]
            )
        # Between independent normal rhythms, w adds twice the variance of the powers.
        self._variances = [
            np.sqrt(3) * powers.reshape(len(powers), -1).var(axis=1)
            for powers in (self._fast, self._level)
        ]

    def tested(self, u: int, v: int, mask: np.ndarray) -> Tested:
        """Return the fast term, on the samples in ``mask``."""
        sums = np.empty((self.n_samples + 1, 1, self.n_units))
        known = self._fast[u], self._fast[v], self._response(u, v)
        envelope_link_kernels.fast_excess(
            self._z[u], self._z[v], *known, self._steps, mask, sums
        )
        floor = self._variances[0][u] * self._variances[0][v] * (2 * _HALF_WIDTH + 1)
        return Tested(sums, float(floor), True)

    def slow(self, u: int, v: int) -> tuple[Tested, float] | None:
        """Return the term of the whole window as one sample, and its design effect."""
        if self.few_units:
            return None
        sums = np.zeros((2, 1, self.n_units))
        levels = self._level[u], self._level[v]
        envelope_link_kernels.slow_excess(
            self._z[u], self._z[v], *levels, self._steps, sums[1, 0]
        )
        floor = self._variances[1][u] * self._variances[1][v]
        return Tested(sums, float(floor), True), self._slow_design

    def zero_lag(self, u: int, v: int) -> np.ndarray:
        """Return the product of the pair's orthogonalised, standardised amplitudes."""
        first, second = self.factors(u, v)[..., 0]
        return first * second

    def factors(self, u: int, v: int) -> np.ndarray:
        """Return those amplitudes."""
        sizes = np.empty((2, self.n_samples, self.n_units), np.float32)
        envelope_link_kernels.amplitudes(self._z[u], self._z[v], self._steps, sizes)
        return sizes.transpose(0, 2, 1)[..., None]

    def _response(self, u: int, v: int) -> np.ndarray:
        """Return the two parts of the mean w, if it is known from other trials."""
        if self.series.mean_cross_products is None:
            return np.zeros((2, self.n_samples), np.float32)
        w = self.series.mean_cross_products[:, u, v] * self._scales[u] * self._scales[v]
        return np.array([w.real, w.imag], np.float32)

    def _signal(self) -> np.ndarray:
        return self._fast.transpose(2, 0, 1)


class SubjectPowers(SubjectLinks, _Powers):
    """Shared power with subjects as the units.

    A subject without the band's signals gives its product of envelopes instead.
    """

    def tested(self, u: int, v: int, mask: np.ndarray) -> Tested:
        """Return the fast term, on the samples in ``mask``."""
        terms = self.gather("fast_link", u, v, otherwise="zero_lag") * mask[:, None]
        floors = self.gather("fast_link_floor", u, v)
        return Tested(running_sums(terms[:, None]), floors.sum() / max(floors.size, 1))

    def slow(self, u: int, v: int) -> tuple[Tested, float] | None:
        """Return the term of the whole window as one sample, and its design effect."""
        terms = self.gather("slow_link", u, v)
        if terms.shape[-1] < MIN_SUBJECTS:
            return None
        return Tested(running_sums(terms[None, :1]), terms[1].mean()), 1.0


def link_terms(series: Series, lags: int) -> dict[str, np.ndarray]:
    """Return the means over one subject's trials, and the floors of their variances."""
    products = TrialPowers(series, lags)
    n = products.n_nodes
    every = np.ones(products.n_samples, bool)
    zero_lag, shared = np.zeros((2, products.n_samples, n, n), np.float32)
    terms: dict[str, np.ndarray] = {
        "zero_lag": zero_lag,
        "fast_link": shared,
        "fast_link_floor": np.zeros((n, n)),
    }
    for u, v in combinations(range(n), 2):
        sums, floor, _ = products.tested(u, v, every)
        shared[:, u, v] = np.diff(sums[:, 0].mean(axis=1))
        zero_lag[:, u, v] = products.zero_lag(u, v).mean(axis=0)
        terms["fast_link_floor"][u, v] = floor / products.n_units
        if (slow := products.slow(u, v)) is not None:
            means = terms.setdefault("slow_link", np.zeros((2, n, n)))
            means[:, u, v] = slow[0].sums[1].mean(), slow[0].floor / products.n_units
    return {name: upper + upper.swapaxes(-1, -2) for name, upper in terms.items()}


def _linear_steps(strata: np.ndarray) -> envelope_link_kernels.Steps:
    """Say which means the trials lose.

    A trial without a stratum loses the mean of all. If no trial has one, none does.
    """
    labels, indices = np.unique(strata, return_inverse=True)
    members = ((strata == labels[:, None]) | (labels[:, None] < 0)) & (labels[-1] >= 0)
    shares = members / np.maximum(members.sum(axis=1, keepdims=True), 1)
    slow, fast = (_runs(len(strata), n * _NEIGHBOURS) for n in (1, 2))
    return envelope_link_kernels.Steps(
        shares.astype(np.float32), indices, slow, fast, _HALF_WIDTH
    )


def _runs(n_trials: int, length: int) -> np.ndarray:
    """Return the bounds of runs of consecutive trials; none if the trials are few."""
    if n_trials < MIN_TRIALS_FOR_MEAN:
        return np.arange(0)
    count = max(n_trials // length, 1)
    return np.arange(count + 1) * n_trials // count


def _run_effect(runs: np.ndarray) -> float:
    """Return the design effect of the means that runs lose."""
    return runs[-1] / (runs[-1] - len(runs) + 1) if len(runs) else 1.0


def _scales(z: np.ndarray) -> np.ndarray:
    """Return factors that give each node the mean power 1, and artefacts its median."""
    power = np.mean(z.real**2 + z.imag**2, axis=2)
    scale = np.ones(power.shape, np.float32)
    if len(z) >= MIN_TRIALS_FOR_MEAN:
        excess = np.log(power / np.median(power, axis=0))
        spread = 1.4826 * np.median(np.abs(excess), axis=0)
        scale = np.where(excess > _OUTLYING * spread, np.exp(-excess), scale)
    return np.sqrt(scale / np.mean(power * scale, axis=0))
