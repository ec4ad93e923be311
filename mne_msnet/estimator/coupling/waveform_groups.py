"""Lagged coupling of waveforms in a group, whose subjects' signs and phases differ.

The subjects' products would cancel, so each subject gives their squares. Noise would
inflate a plain square, so a product is multiplied by its local mean in the subject's
*other* trials instead. ``waveforms`` describes the three steps of the test.
"""

from functools import cached_property

import numpy as np
from scipy import linalg, ndimage, special

from ..detect import kernels, loops
from ..detect.findings import Findings
from ..detect.ghost_weights import squared_lead_weights, squared_weights
from ..detect.ghosts import Scan
from ..detect.lagged_products import SubjectLeads, mean_lagged
from ..detect.lead_test import odd_weights
from ..detect.products import MIN_SUBJECTS, SubjectProducts, mean_over_units
from ..detect.zero_lag_products import ZeroLagProducts
from ..model import Model
from ..series import Series, running_sums
from .waveforms import Waves, WaveTest, leak_slopes, t_of_remainder

# Trials are split into so many consecutive runs, and each run is multiplied by the
# others. Overlapping trials then share little, and 3 in 4 pairs of trials are used.
_N_RUNS = 4
# Empirical: the number of samples in the local mean.
_LOCAL = 13
# Empirical: as in ``waveforms``, for the squared coherence.
_EFFICIENCY = 0.115


def wave_terms(series: Series, lags: int) -> dict[str, np.ndarray]:
    """Return a subject's squares.

    "lagged" has those of c(l), and "odd" the sum of those of c(l) - c(-l). "unleaked"
    has the sum of c(l)^2 - c(-l)^2 with u's leakage taken out of v.
    """
    signal, first = series.for_leads, max(lags, series.history)
    runs = np.array_split(signal, min(_N_RUNS, len(signal)))
    if len(runs) < 2:
        raise ValueError(
            "A group of waveforms needs two epochs or more of each subject. Cut the "
            "recording into epochs."
        )

    def local(c: np.ndarray) -> np.ndarray:
        return ndimage.uniform_filter1d(c, _LOCAL, axis=0, mode="reflect")

    by_run = [mean_lagged(run, first, lags) for run in runs]
    total = sum(by_run)
    lagged = np.zeros(by_run[0].shape, np.float32)
    odd, leaked = np.zeros((2, *lagged[:, 0].shape), np.float32)
    for in_run in by_run:
        others = local(total - in_run) / (len(runs) * (len(runs) - 1))
        lagged += in_run * others
        odd_in_run, odd_in_others = (
            c[:, 1:] - c[:, 1:].swapaxes(2, 3) for c in (in_run, others)
        )
        auto_in_run, auto_in_others = (
            np.einsum("tluu->tlu", c[:, 1:])[..., None] for c in (in_run, others)
        )
        odd += np.sum(odd_in_run * odd_in_others, axis=1)
        leaked += np.sum(
            odd_in_run * auto_in_others + odd_in_others * auto_in_run, axis=1
        )
    unleaked = np.sum(lagged[:, 1:] - lagged[:, 1:].swapaxes(2, 3), axis=1)
    if series.leakage is not None:
        unleaked -= leak_slopes(series.leakage).astype(np.float32) * leaked
    return {"lagged": lagged, "odd": odd, "unleaked": unleaked}


class SubjectWaves(SubjectLeads, Waves):
    """Waveforms with subjects as the units. Their ``lagged`` are squares."""

    ghost_weights = staticmethod(squared_weights)
    direction_weights = staticmethod(squared_lead_weights)

    def scan(
        self, pairs: np.ndarray, grid: kernels.Grid, output: kernels.ScanOutput
    ) -> None:
        """Test the pairs' lagged coupling in every interval.

        As among trials, the error rate goes where the even terms show dependence.
        """
        weights = np.ones((len(grid.starts), 1))
        for pair, (u, v) in enumerate(pairs):
            odd, lagged = self.gather("odd", u, v), self.lagged(u, v)
            if odd.shape[1] < MIN_SUBJECTS:
                continue
            even = 2 * (lagged.sum(axis=1) - lagged[:, self.lags]) - odd
            t = kernels.sliding_t(
                running_sums(even[:, None]), grid, weights, 0, 0.0, False
            )
            z = special.ndtri(special.stdtr(odd.shape[1] - 1, -t).clip(1e-300, 0.5))
            factors = np.log(grid.prior) + loops.log_bayes_factor(z * z, 1)
            output.evidence[pair] = total = np.logaddexp.reduce(factors)
            steered = grid._replace(
                prior=(grid.prior + 2 * np.exp(factors - total)) / 3
            )
            term = pair, 0, running_sums(odd[:, None]), 0.0, False
            kernels.scan_links([term], steered, output)

    def test(self, model: Model, source: int, target: int) -> WaveTest:
        """Return the tests of one pair."""
        return _SubjectWaveTest(self, model, source, target)

    def mean_products(self, findings: Findings) -> np.ndarray:
        """Return each finding's mean c(l)^2, shape (n_findings, 2 L + 1)."""
        spans = zip(
            findings.source, findings.target, findings.start, findings.stop, strict=True
        )
        means = [
            self.lagged(u, v)[start:stop].mean(axis=(0, 2))
            for u, v, start, stop in spans
        ]
        return np.reshape(means, (-1, 2 * self.lags + 1))

    def source_leads(self, c: np.ndarray) -> np.ndarray:
        """Tell whether the squares, on the last axis, centre on a positive lag."""
        return c @ np.arange(-self.lags, self.lags + 1) > 0

    def describe(self, findings: Findings, model: Model) -> Scan:
        """Give a scan's findings the terms by which their ghosts are told."""

        def squares(edge: Findings) -> np.ndarray:
            odd = self.gather("odd", int(edge.source), int(edge.target))
            return mean_over_units(odd.T)[:, None]

        return Scan(findings, squares)

    def coupling_at(self, t: float) -> float:
        """Return the coherence. Its square competes with local squares of noise."""
        noise = np.sqrt(self.lags * max(self.n_samples / _LOCAL, 1) * self.n_present)
        return np.sqrt(t * noise / (self.n_trials * self.n_samples) / _EFFICIENCY)

    def gram(self, sources: np.ndarray, target: int, span: slice) -> np.ndarray:
        """Return the coherences of the sources and, last, the target.

        Their phases are taken to line up, which lets the sources explain the most.
        """
        squares = self.correlations(np.append(sources, target), span)
        energies = squares.sum(axis=2).clip(0)
        sizes = np.sqrt(np.diag(energies))
        return np.sqrt(energies / sizes / sizes[:, None])


class _SubjectWaveTest(WaveTest):
    _products: SubjectWaves

    def two_sided(self, start: int, stop: int) -> float:
        return min(2 * self._tail(start, stop, np.array([1.0, 0, 0]), self._terms), 1)

    def energies(self, start: int, stop: int) -> np.ndarray:
        return self._cross_products(start, stop)

    def directions(
        self, start: int, stop: int, ghosts: np.ndarray, doubts: np.ndarray
    ) -> tuple[np.ndarray, float]:
        signs = odd_weights(np.ones(self._model.lags))
        tests = [self._t(start, stop, signs)]
        tests += [self._t(start, stop, term, self._terms) for term in np.eye(3)[1:]]
        t = [t_of_remainder(t, mean, signs, ghosts, doubts) for t, _, mean in tests]
        return np.array(t), tests[0][1]

    def _each_weights(
        self, starts: np.ndarray, stops: np.ndarray, bias: float = 0.0
    ) -> np.ndarray:
        return np.full((len(starts), self._model.lags), self._model.lags**-0.5)

    @cached_property
    def _terms(self) -> np.ndarray:
        (u, v), gather = self._pair, self._products.gather
        terms = gather("odd", u, v), gather("unleaked", u, v), -gather("unleaked", v, u)
        return running_sums(np.stack(terms, axis=1))


class SubjectWaveLinks(SubjectProducts, ZeroLagProducts):
    """The squared odd part of lagged coupling, as the strength of a link."""

    waveform = True

    def zero_lag(self, u: int, v: int) -> np.ndarray:
        """Return the square of a subject's strength, shape (n_subjects, n_samples).

        Neighbouring lags correlate, so the sum of the squared odd terms can exceed that
        square, by the top eigenvalue of the lags' correlations at most.
        """
        squares = [
            self.gather("lagged", node, node).mean(axis=(0, 2)) for node in (u, v)
        ]
        autocorrelation = np.sqrt(np.mean(squares, axis=0).clip(0))[: self.lags]
        largest = np.linalg.eigvalsh(linalg.toeplitz(autocorrelation))[-1]
        return self.gather("odd", u, v).T / (4 * largest)
