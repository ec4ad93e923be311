"""The t-tests of two nodes' products over independent units, in every interval.

For a pair (u, v) and a lag l, let c(l) = sum_t u[t - l] v[t], and let c(-l) be the same
with u and v exchanged. The *odd term* is c(l) - c(-l) and the *even term* is c(l) +
c(-l). Reversing time flips the sign of the odd term and keeps the even one. So only the
odd terms can show a lead, and the even ones may choose how and where to test them.

The kernels take running sums over samples, shape (n_samples + 1, n_terms, n_units), so
that the sum over an interval is one difference. Their compiled part is in ``loops``.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import loops
from .loops import DOF, T

# The values in the running sums of a batch of pairs: few enough to stay in the cache.
_BATCH_SIZE = 250_000


class Grid(NamedTuple):
    """The intervals of a scan, and how to weigh them."""

    starts: np.ndarray
    stops: np.ndarray
    prior: np.ndarray  # each interval's share of the error rate; they sum to 1
    handicap: np.ndarray  # what a partition pays for the interval's inner ends
    design: np.ndarray  # the design effect of each length of interval
    template: np.ndarray  # the odd terms that coupling usually gives, or zeros
    log_level: float  # the logarithm of alpha
    decisive: float = -math.inf  # a whole window's log p below this ends a link's scan
    joint: bool = False  # whether the odd terms are tested together, without weights


class ScanOutput(NamedTuple):
    """The arrays that a scan fills, with one entry for each pair."""

    findings: np.ndarray  # (n_pairs, max_count, 5), in intervals that do not overlap
    counts: np.ndarray  # how many of them there are
    evidence: np.ndarray  # (n_pairs, 2), log Bayes factors of the even terms
    prediction: np.ndarray  # (n_pairs, 2), how well u predicts v at best, and v u


class _Tests(NamedTuple):
    """A list of tests, each of one pair in one interval."""

    pairs: np.ndarray  # each test's pair, as an index into the first axis of the sums
    intervals: np.ndarray  # each test's interval, as an index into the next three
    starts: np.ndarray
    stops: np.ndarray
    designs: np.ndarray

    @classmethod
    def single(cls, start: int, stop: int, design: float) -> "_Tests":
        first = np.zeros(1, np.int64)
        return cls(first, first, first + start, first + stop, np.array([design], float))

    @classmethod
    def every(cls, grid: Grid) -> "_Tests":
        intervals = np.arange(len(grid.starts))
        designs = grid.design[grid.stops - grid.starts]
        return cls(0 * intervals, intervals, grid.starts, grid.stops, designs)


def student_t(
    sums: np.ndarray,
    start: int,
    stop: int,
    weights: np.ndarray,
    design: float,
    block: int,
    floor: float = 0.0,
    skewed: bool = False,
) -> tuple[float, float, float]:
    """Test whether a weighted sum of terms has the mean 0; return t, dof and the mean.

    The units are those of ``sums``, or their blocks of time (``loops.count_blocks``).
    ``design`` is the factor by which dependence among units inflates the variance.

    Two options serve terms with a long right tail. Units that happen to lack the rare
    large values give too small a mean and variance, so the variance per sample is at
    least ``floor``. Units that have them overstate the variance, so with ``skewed`` a
    positive t gets Hall's (1992) cubic transformation and the Bartlett factor of the
    empirical likelihood. That needs many units: among few, the cube would inflate a
    chance t.
    """
    tests = _Tests.single(start, stop, design)
    results = _student(sums[None], tests, weights[None], [block], [floor], skewed)
    return tuple(results[0].tolist())


def sliding_t(
    sums: np.ndarray,
    grid: Grid,
    weights: np.ndarray,
    block: int,
    floor: float,
    skewed: bool,
) -> np.ndarray:
    """Return Student's t in each interval, given a row of weights for each."""
    tests = _Tests.every(grid)
    return _student(sums[None], tests, weights, [block], [floor], skewed)[:, T]


def column_t(
    terms: np.ndarray, design: float, floors: np.ndarray, skewed: bool
) -> np.ndarray:
    """Return ``student_t`` of each column of terms (n_units, n), in shape (n, 3)."""
    n_units, n = terms.shape
    sums, zeros = np.zeros((n, 2, 1, n_units)), np.zeros(n, np.int64)
    sums[:, 1, 0] = terms.T
    tests = _Tests.single(0, 1, design)._replace(pairs=np.arange(n), intervals=zeros)
    return _student(sums, tests, np.ones((n, 1)), zeros, floors, skewed)


def hotelling_t(
    sums: np.ndarray, start: int, stop: int, design: float, block: int
) -> tuple[float, float, float]:
    """Test whether all terms have the mean 0, over the same units as ``student_t``.

    Return t, dof and the norm of the means. t^2 / n_terms has an F distribution with
    n_terms and dof degrees of freedom.
    """
    tests, results = _Tests.single(start, stop, design), np.empty((1, 3))
    sums = np.ascontiguousarray(sums[None], float)
    loops.hotelling_tests(sums, *tests, np.array([block], np.int64), results)
    return tuple(results[0].tolist())


def scan_links(
    terms: Iterable[tuple[int, int, np.ndarray, float, bool]],
    grid: Grid,
    output: ScanOutput,
) -> None:
    """Test each pair's single term in every interval.

    ``terms`` gives a pair's entry in the output, and the block, sums, floor and skewed
    of ``student_t``. If the whole window already passes at the level ``grid.decisive``,
    the pair's scan ends there, and the partition will find the link's times.
    """
    every, ones = _Tests.every(grid), np.ones((len(grid.starts), 1))
    whole = every._replace(pairs=every.pairs[-1:], intervals=every.intervals[-1:])
    for pair, block, sums, floor, skewed in terms:
        if grid.decisive > -math.inf:
            results = _student(sums[None], whole, ones, [block], [floor], skewed)
            if loops.log_tail(results[0, T], results[0, DOF], 1) < grid.decisive:
                _report(whole, results, grid.prior[-1:], 1, grid, output, pair)
                continue
        results = _student(sums[None], every, ones, [block], [floor], skewed)
        _report(every, results, grid.prior, 1, grid, output, pair)


def scan_lead(
    odd: np.ndarray,
    totals: np.ndarray,
    variance: float,
    block: int,
    grid: Grid,
    output: ScanOutput,
    pair: int,
) -> None:
    """Test one pair's lead in every interval, and write entry ``pair`` of the output.

    ``odd`` has the running sums of each unit's odd terms. ``totals``, shape
    (n_samples + 1, 2, lags + 1), has those of the even and the odd terms over all
    units. ``variance`` is that of one sample of c(l) in them if the nodes are
    independent.
    """
    odd, totals = np.ascontiguousarray(odd[None]), np.ascontiguousarray(totals[None])
    variances, blocks = np.array([variance]), np.array([block], np.int64)
    _scan_leads(odd, totals, variances, blocks, grid, output, pair)


def scan_trial_leads(
    signals: np.ndarray,
    lag_indices: np.ndarray,
    pairs: np.ndarray,
    variances: np.ndarray,
    blocks: np.ndarray,
    grid: Grid,
    output: ScanOutput,
) -> None:
    """Scan pairs for leads, in signals of shape (n_nodes, n_times, n_trials).

    ``lag_indices[t, lag]`` is the index in time of the value ``lag`` before sample t.
    """
    n_samples, lags = len(lag_indices), lag_indices.shape[1] - 1
    shape = n_samples + 1, lags, signals.shape[2]
    size = min(max(_BATCH_SIZE // math.prod(shape), 1), len(pairs))
    odd, totals = np.zeros((size, *shape)), np.zeros((size, n_samples + 1, 2, lags + 1))
    pairs = np.ascontiguousarray(pairs)
    for first in range(0, len(pairs), size):
        batch = slice(first, first + size)
        loops.sum_products(signals, lag_indices, pairs[batch], odd, totals)
        _scan_leads(odd, totals, variances[batch], blocks[batch], grid, output, first)


def _scan_leads(
    odd: np.ndarray,
    totals: np.ndarray,
    variances: np.ndarray,
    blocks: np.ndarray,
    grid: Grid,
    output: ScanOutput,
    first: int,
) -> None:
    """Run ``scan_lead`` for a batch of pairs, which begins at entry ``first``."""
    designs = grid.design[grid.stops - grid.starts]
    lags, max_tests = odd.shape[2], len(variances) * len(designs)
    chosen, shares = np.empty((2, max_tests), np.int64), np.empty(max_tests)
    even = np.empty((max_tests, lags + 1))
    n_tests = loops.choose_tests(
        totals, variances, odd.shape[3], grid.starts, grid.stops, designs, grid.prior,
        grid.handicap, grid.template, grid.joint, math.exp(grid.log_level),
        np.empty((5, len(designs))), chosen, shares, even,
        output.evidence[first:], output.prediction[first:],
    )  # fmt: skip
    tests = _Tests(
        chosen[0, :n_tests], chosen[1, :n_tests], grid.starts, grid.stops, designs
    )
    if grid.joint:
        results = np.empty((n_tests, 3))
        loops.hotelling_tests(odd, *tests, blocks, results)
    else:
        weights = lead_weights(even[:n_tests], grid.template)
        results = _student(odd, tests, weights, blocks, np.zeros(len(blocks)), False)
    _report(tests, results, shares, lags if grid.joint else 1, grid, output, first)


def lead_weights(even: np.ndarray, template: np.ndarray) -> np.ndarray:
    """Return weights for the odd terms (from lag 1), given the even ones (from 0).

    With weights(l) = even(l) the test is that of time-reversed Granger causality, since
    sum_l even(l) odd(l) = sum_l c(l)^2 - c(-l)^2. That is positive if u leads, whatever
    the sign of the coupling. A delay of under a sample leaves its even part at lag 0.

    ``even`` has a row for each test, in standard errors. Noise in the weights costs
    power, so if there is a ``template`` of norm 1, what departs from it counts only as
    far as it is clear.
    """
    weights = np.empty((len(even), len(template)))
    loops.shrink_weights(np.ascontiguousarray(even), template, weights)
    return weights


def lagged_products(
    u: np.ndarray, v: np.ndarray, lag_indices: np.ndarray
) -> np.ndarray:
    """Return u[t - l] v[t] for l = -L to L, from series as in ``scan_trial_leads``."""
    products = np.empty((len(lag_indices), 2 * lag_indices.shape[1] - 1, u.shape[1]))
    loops.multiply_lags(u, v, lag_indices, products)
    return products


def _student(
    sums: np.ndarray,
    tests: _Tests,
    weights: np.ndarray,
    blocks: ArrayLike,
    floors: ArrayLike,
    skewed: bool,
) -> np.ndarray:
    """Return t, dof and the mean of each test. Fixed types mean one compilation."""
    results = np.empty((len(tests.pairs), 3))
    loops.student_tests(
        np.ascontiguousarray(sums, float),
        *tests,
        np.ascontiguousarray(weights, float),
        np.asarray(blocks, np.int64),
        np.asarray(floors, float),
        skewed,
        np.empty(sums.shape[3]),
        results,
    )
    return results


def _report(
    tests: _Tests,
    results: np.ndarray,
    shares: np.ndarray,
    n_terms: int,
    grid: Grid,
    output: ScanOutput,
    first: int,
) -> None:
    """Write each pair's significant intervals that overlap no better one."""
    loops.keep_disjoint(
        *tests[:4], results, shares, n_terms, grid.log_level, np.empty(len(results)),
        output.findings[first:], output.counts[first:],
    )  # fmt: skip
