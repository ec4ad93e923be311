"""Waveforms in a group, whose subjects' signs and phases differ.

Their products would cancel, so each subject gives squares. A product is multiplied by
its own local mean in the subject's *other* trials, which makes a square that noise does
not inflate.
"""

from functools import cached_property

import numpy as np
from scipy import ndimage, special

from ..detect import kernels
from ..detect.findings import Findings
from ..detect.ghosts import mixing_bound
from ..detect.lagged_products import SubjectLeads, mean_lagged
from ..detect.lead_test import odd_weights
from ..detect.products import MIN_SUBJECTS, SubjectProducts
from ..detect.zero_lag_products import ZeroLagProducts
from ..model import Model
from ..series import Leakage, Series, running_sums
from . import waveforms
from .waveforms import Waves, WaveTest, leak_slopes

# The runs of consecutive trials that are each other's others. Overlapping trials then
# share little, and three quarters of all pairs of trials are used.
_RUNS = 4
# Empirical: the rows of the local mean.
_LOCAL = 13
# Empirical: as in ``waveforms``, for the squared coherence.
_EFFICIENCY = 0.115


def wave_terms(series: Series, lags: int) -> dict[str, np.ndarray]:
    """Return a subject's squares.

    "lagged" has those of c(l), and "odd" the sum of those of c(l) - c(-l). "unleaked"
    has the sum of c(l)^2 - c(-l)^2 with u's leakage taken out of v.
    """
    signal, first = series.for_leads, max(lags, series.history)
    runs = np.array_split(signal, min(_RUNS, len(signal)))
    if len(runs) < 2:
        raise ValueError(
            "A group of waveforms needs two epochs or more of each subject. Cut the "
            "recording into epochs."
        )

    def local(c: np.ndarray) -> np.ndarray:
        return ndimage.uniform_filter1d(c, _LOCAL, axis=0, mode="reflect")

    each = [mean_lagged(run, first, lags) for run in runs]
    total = sum(each)
    lagged = np.zeros(each[0].shape, np.float32)
    odd, leaked = np.zeros((2, *lagged[:, 0].shape), np.float32)
    for own in each:
        others = local(total - own) / (len(runs) * (len(runs) - 1))
        lagged += own * others
        a, b = (c[:, 1:] - c[:, 1:].swapaxes(2, 3) for c in (own, others))
        itself, usual = (
            np.einsum("tluu->tlu", c[:, 1:])[..., None] for c in (own, others)
        )
        odd += np.sum(a * b, axis=1)
        leaked += np.sum(a * usual + b * itself, axis=1)
    unleaked = np.sum(lagged[:, 1:] - lagged[:, 1:].swapaxes(2, 3), axis=1)
    if series.leakage is not None:
        unleaked -= leak_slopes(series.leakage).astype(np.float32) * leaked
    return {"lagged": lagged, "odd": odd, "unleaked": unleaked}


class SubjectWaves(SubjectLeads, Waves):
    """Waveforms with subjects as the units. Their ``lagged`` are squares."""

    def scan(self, pairs: np.ndarray, grid: kernels.Grid, found: kernels.Found) -> None:
        """Test the pairs' lagged coupling in every interval.

        As among trials, the error rate goes where the even terms show dependence.
        """
        weights = np.ones((len(grid.starts), 1))
        for row, (u, v) in enumerate(pairs):
            odd, lagged = self.gather("odd", u, v), self.lagged(u, v)
            if odd.shape[1] < MIN_SUBJECTS:
                continue
            even = 2 * (lagged.sum(axis=1) - lagged[:, self.lags]) - odd
            t = kernels.sliding_t(
                running_sums(even[:, None]), grid, weights, 0, 0.0, False
            )
            z = special.ndtri(special.stdtr(odd.shape[1] - 1, -t).clip(1e-300, 0.5))
            factors = np.log(grid.prior) + kernels.log_bayes_factor(z * z, 1)
            found.evidence[row] = total = np.logaddexp.reduce(factors)
            own = grid._replace(prior=(grid.prior + 2 * np.exp(factors - total)) / 3)
            kernels.scan_link(
                running_sums(odd[:, None]), 0, 0.0, False, own, found, row
            )

    def test(self, model: Model, source: int, target: int) -> WaveTest:
        """Return the tests of one pair."""
        return _SubjectWaveTest(self, model, source, target)

    def ghost_bound(
        self, leakage: Leakage, edge: Findings, u: np.ndarray, v: np.ndarray
    ) -> np.ndarray:
        """Return the mean square that one finding may lend each pair."""
        return (
            edge.mean * mixing_bound(leakage, edge, u, v, waveforms.HIDDEN_LEAKAGE) ** 2
        )

    def weakest(self, t: float) -> float:
        """Return the coherence. Its square competes with local squares of noise."""
        noise = np.sqrt(self.lags * max(self.n_samples / _LOCAL, 1) * self.n_present)
        return np.sqrt(t * noise / (self.n_trials * self.n_samples) / _EFFICIENCY)

    def gram(self, sources: np.ndarray, target: int, span: slice) -> np.ndarray:
        """Return the coherences of the sources and, last, the target.

        Their phases are taken to line up, which lets the sources explain the most.
        """
        energies = (
            self.correlations(np.append(sources, target), span).sum(axis=2).clip(0)
        )
        own = np.sqrt(np.diag(energies))
        return np.sqrt(energies / own / own[:, None])


class _SubjectWaveTest(WaveTest):
    def __init__(self, products: SubjectWaves, model: Model, u: int, v: int) -> None:
        super().__init__(products, model, u, v)
        self._waves, self._pair = products, (u, v)

    def two_sided(self, start: int, stop: int) -> float:
        return min(2 * self._tail(start, stop, np.array([1.0, 0, 0]), self._terms), 1)

    def leads(self, start: int, stop: int) -> bool:
        return self.delay(start, stop) > 0

    def energies(self, start: int, stop: int) -> np.ndarray:
        return self._products(start, stop)

    def directions(self, start: int, stop: int) -> tuple[np.ndarray, float]:
        tests = [self._t(start, stop, odd_weights(self.weights(start, stop)))]
        tests += [self._t(start, stop, own, self._terms) for own in np.eye(3)[1:]]
        return np.array(tests)[:, 0], tests[0][1]

    def _each_weights(
        self, starts: np.ndarray, stops: np.ndarray, lean: float = 0.0
    ) -> np.ndarray:
        return np.full((len(starts), self._model.lags), self._model.lags**-0.5)

    @cached_property
    def _terms(self) -> np.ndarray:
        (u, v), gather = self._pair, self._waves.gather
        terms = gather("odd", u, v), gather("unleaked", u, v), -gather("unleaked", v, u)
        return running_sums(np.stack(terms, axis=1))


class SubjectWaveLinks(SubjectProducts, ZeroLagProducts):
    """The squared odd part of lagged coupling, as the strength of a link."""

    waveform = True

    def instant(self, u: int, v: int) -> np.ndarray:
        """Return it for each subject and row."""
        return self.gather("odd", u, v).T
