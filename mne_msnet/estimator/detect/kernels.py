"""Compiled t-tests of two nodes' products over independent units, in every interval.

For a pair (u, v) and a lag l, let c(l) = sum_t u[t - l] v[t], and let c(-l) be the same
with u and v exchanged. The *odd term* is c(l) - c(-l) and the *even term* is c(l) +
c(-l). Reversing time flips the sign of the odd term and keeps the even one. So only the
odd terms can show a lead, and the even ones may choose how and where to test them.

The kernels take running sums over samples, shape (n_samples + 1, n_terms, n_units), so
that the sum over an interval is one difference. They share this file because Numba's
cache notices a change only in the file of the function that was called.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...utils.jit import kernel

# With fewer independent trials, a t-test has little power, so time is cut into blocks.
FEW_TRIALS = 16
# Blocks are cut until there are so many units, beyond which t is as good as normal.
_ENOUGH_UNITS = 128
# The z-score to which weights are tuned: about the threshold of a corrected test.
_BORDERLINE = 4.0
# The screen of intervals allows a sum's variance to be this many times smaller than it
# is for independent nodes.
_SHORTFALL = 4.0
# The columns of a finding.
INTERVAL, T, DOF, WEIGHT, MEAN = range(5)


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


@kernel
def count_blocks(n_samples: int, n_units: int, design: float, block: int) -> int:
    """Return the number of blocks of time into which each unit is cut.

    Only few units are cut. A block has at least ``block`` samples, and 0 forbids
    blocks.
    """
    if block and n_units < FEW_TRIALS * design:
        return max(
            min(n_samples // block, int(_ENOUGH_UNITS * design / n_units) + 1), 1
        )
    return 1


@kernel
def _moments(
    sums: np.ndarray,
    start: int,
    stop: int,
    weights: np.ndarray,
    n_blocks: int,
    scratch: np.ndarray,
) -> tuple[float, float, float, float]:
    """Return the units' mean, and their central moments of the orders 2 to 4."""
    n_units, high = sums.shape[2], start
    m1 = m2 = m3 = m4 = 0.0
    for index in range(n_blocks):
        low, high = high, start + (stop - start) * (index + 1) // n_blocks
        for k in range(n_units):
            scratch[k] = 0.0
        for term in range(len(weights)):
            weight = weights[term]
            for k in range(n_units):
                scratch[k] += weight * (sums[high, term, k] - sums[low, term, k])
        for k in range(n_units):
            square = scratch[k] * scratch[k]
            m1 += scratch[k]
            m2 += square
            m3 += square * scratch[k]
            m4 += square * square
    count = n_units * n_blocks
    m1, m2, m3, m4 = m1 / count, m2 / count, m3 / count, m4 / count
    m4 += m1 * (m1 * (6 * m2 - 3 * m1 * m1) - 4 * m3)
    return m1, max(m2 - m1 * m1, 1e-12 * m2), m3 - m1 * (3 * m2 - 2 * m1 * m1), m4


@kernel
def student_t(
    sums: np.ndarray,
    start: int,
    stop: int,
    weights: np.ndarray,
    design: float,
    block: int,
    scratch: np.ndarray,
    floor: float = 0.0,
    skewed: bool = False,
) -> tuple[float, float, float]:
    """Test whether a weighted sum of terms has the mean 0; return t, dof and the mean.

    The units are those of ``sums``, or their blocks of time (see ``count_blocks``).
    ``design`` is the factor by which dependence among units inflates the variance.

    Two options serve terms with a long right tail. Units that happen to lack the rare
    large values give too small a mean and variance, so the variance per sample is at
    least ``floor``. Units that have them overstate the variance, so with ``skewed`` a
    positive t gets Hall's (1992) cubic transformation and the Bartlett factor of the
    empirical likelihood. That needs many units: among few, the cube would inflate a
    chance t.
    """
    n_blocks = count_blocks(stop - start, sums.shape[2], design, block)
    m1, m2, m3, m4 = _moments(sums, start, stop, weights, n_blocks, scratch)
    count = sums.shape[2] * n_blocks
    mean, dof = m1 * n_blocks / (stop - start), count / design - 1
    if dof < 1 or m2 == 0:
        return 0.0, 1.0, mean
    if not skewed or m1 < 0 or count < FEW_TRIALS:
        variance = max(m2, floor * (stop - start) / n_blocks)
        return m1 * math.sqrt(dof / variance), dof, mean
    t, skew = m1 * math.sqrt(dof / m2), m3 / (m2 * math.sqrt(m2 * count))
    t += skew * (t * t / 3 + skew * t**3 / 27 + 1 / 6)
    return t / math.sqrt(1 + m4 / (2 * m2 * m2 * count) - skew * skew / 3), dof, mean


@kernel
def hotelling_t(
    sums: np.ndarray, start: int, stop: int, design: float, block: int
) -> tuple[float, float, float]:
    """Test whether all terms have the mean 0, over the same units as ``student_t``.

    Return t, dof and the norm of the means. t^2 / n_terms has an F distribution with
    n_terms and dof degrees of freedom.
    """
    _, n_terms, n_units = sums.shape
    n_blocks = count_blocks(stop - start, n_units, design, block)
    count, high = n_units * n_blocks, start
    terms = np.empty((n_terms, count))
    for index in range(n_blocks):
        low, high = high, start + (stop - start) * (index + 1) // n_blocks
        for i in range(n_terms):
            for k in range(n_units):
                terms[i, index * n_units + k] = sums[high, i, k] - sums[low, i, k]
    # T^2 follows from how much of a constant the terms explain, found by Gram-Schmidt.
    explained = norm = 0.0
    for i in range(n_terms):
        total = whole = square = 0.0
        for k in range(count):
            total += terms[i, k]
            whole += terms[i, k] * terms[i, k]
        norm += (total / (n_units * (stop - start))) ** 2
        for j in range(i):
            shared = 0.0
            for k in range(count):
                shared += terms[i, k] * terms[j, k]
            for k in range(count):
                terms[i, k] -= shared * terms[j, k]
        for k in range(count):
            square += terms[i, k] * terms[i, k]
        scale, total = 1 / math.sqrt(square) if square > 1e-10 * whole else 0.0, 0.0
        for k in range(count):
            terms[i, k] *= scale
            total += terms[i, k]
        explained += total * total / count
    dof = count / design - n_terms
    if dof < 1:
        return 0.0, 1.0, math.sqrt(norm)
    return math.sqrt(dof * explained / max(1 - explained, 1e-12)), dof, math.sqrt(norm)


@kernel
def sliding_t(
    sums: np.ndarray,
    grid: Grid,
    weights: np.ndarray,
    block: int,
    floor: float,
    skewed: bool,
) -> np.ndarray:
    """Return ``student_t`` in each interval, given a row of weights for each."""
    t, scratch = np.empty(len(grid.starts)), np.empty(sums.shape[2])
    for index in range(len(t)):
        start, stop = grid.starts[index], grid.stops[index]
        design = grid.design[stop - start]
        t[index] = student_t(
            sums, start, stop, weights[index], design, block, scratch, floor, skewed
        )[0]
    return t


@kernel
def lead_weights(even: np.ndarray, template: np.ndarray, weights: np.ndarray) -> None:
    """Write weights for the odd terms of lags 1 and up, from the even ones of 0 and up.

    With weights(l) = even(l) the test is that of time-reversed Granger causality, since
    sum_l even(l) odd(l) = sum_l c(l)^2 - c(-l)^2. That is positive if u leads, whatever
    the sign of the coupling. A delay of under a sample leaves its even part at lag 0.

    ``even`` is in standard errors. Noise in the weights costs power, so if there is a
    ``template`` of norm 1, what departs from it counts only as far as it is clear.
    """
    lags, along, square = len(weights), 0.0, 1e-300
    for lag in range(lags):
        weights[lag] = even[lag + 1] + even[0] * template[lag] / 2
        along += weights[lag] * template[lag]
        square += weights[lag] ** 2
    # The non-negative garrotte, at three deviations above the mean of a chi-squared.
    chance = lags - 1 + 3 * math.sqrt(2 * (lags - 1)) if along else 0.0
    keep = max(1 - chance / max(square - along**2, 1e-300), 0.0)
    norm = math.sqrt(along**2 + keep**2 * (square - along**2) + 1e-300)
    for lag in range(lags):
        weights[lag] = (keep * weights[lag] + (1 - keep) * along * template[lag]) / norm


@kernel
def each_lead_weights(even: np.ndarray, template: np.ndarray) -> np.ndarray:
    """Return ``lead_weights`` for each row of ``even``."""
    weights = np.empty((len(even), len(template)))
    for index in range(len(even)):
        lead_weights(even[index], template, weights[index])
    return weights


@kernel
def _log_tail(t: float, dof: float, n_terms: int) -> float:
    """Return the logarithm of a two-sided p-value, a little too low for several terms.

    It uses Wallace's approximation of t, and Fisher's of chi-squared for several terms.
    """
    z = (8 * dof + 1) / (8 * dof + 3) * math.sqrt(dof * math.log1p(t * t / dof))
    z = max(z - 0.6 * math.sqrt(n_terms - 1), 0.0)
    return math.log(math.erfc(z / math.sqrt(2))) if z < 30 else -z * z / 2


@kernel
def log_bayes_factor(chi2: Any, dof: int) -> Any:
    """Compare a normal prior on ``dof`` z-scores with 0, given their sum of squares."""
    variance = _BORDERLINE**2 / dof
    return (chi2 * variance / (1 + variance) - dof * math.log1p(variance)) / 2


@kernel
def _decay(x: float) -> float:
    """Return exp(x) for x <= 0, as (1 + x / n)^n, which a loop can vectorise."""
    value = 1 + max(x, -300.0) / 2**24
    for _ in range(24):
        value *= value
    return value


@kernel
def _spend(chi2: np.ndarray, dof: int, prior: np.ndarray, shares: np.ndarray) -> float:
    """Add a third of the intervals' posterior to their ``shares`` of the error rate.

    Return the log Bayes factor of dependence in any interval. ``chi2`` is overwritten.
    """
    top, total = 0.0, 0.0
    for i in range(len(chi2)):
        top = max(top, chi2[i])
    slope = log_bayes_factor(1.0, dof) - log_bayes_factor(0.0, dof)
    for i in range(len(chi2)):
        chi2[i] = prior[i] * _decay(slope * (chi2[i] - top))
        total += chi2[i]
    for i in range(len(chi2)):
        shares[i] += chi2[i] * (1 / (3 * total))
    return log_bayes_factor(top, dof) + math.log(total)


@kernel
def _keep_disjoint(
    table: np.ndarray, grid: Grid, output: ScanOutput, pair: int, n_terms: int
) -> None:
    """Keep the significant intervals of one pair that overlap no better one."""
    log_p, live, n_live = np.empty(len(table)), np.empty(len(table), np.int64), 0
    for index in range(len(table)):
        if table[index, T] ** 2 > -grid.log_level:  # else p is above the level anyway
            log_p[index] = _log_tail(table[index, T], table[index, DOF], n_terms)
            log_p[index] -= math.log(table[index, WEIGHT])
            live[n_live] = index
            n_live += log_p[index] <= grid.log_level
    count = 0
    while n_live and count < output.findings.shape[1]:
        best, before, n_live = live[0], n_live, 0
        for slot in range(before):
            if log_p[live[slot]] < log_p[best]:
                best = live[slot]
        for column in range(table.shape[1]):
            output.findings[pair, count, column] = table[best, column]
        count += 1
        for slot in range(before):
            index = live[n_live] = live[slot]
            late = max(grid.starts[index], grid.starts[best])
            n_live += late >= min(grid.stops[index], grid.stops[best])
    output.counts[pair] = count


@kernel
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

    ``odd`` has the running sums of each unit's odd terms. ``totals``, shape (n_samples
    + 1, 2, lags + 1), has those of the even and the odd terms over all units.
    ``variance`` is that of one sample of c(l) in them if the nodes are independent.

    A third of the pair's error rate follows the prior. A third goes to the intervals
    whose even terms show dependence at any lag, and a third to those where they have
    the shape that is usual for a lead.
    """
    lags, n = odd.shape[1], len(grid.starts)
    starts, stops, prior, template = grid.starts, grid.stops, grid.prior, grid.template
    designs, handicap, joint = grid.design, grid.handicap, grid.joint
    # Term by term, so that the loops over the intervals vectorise.
    scales, evens = np.empty(n), np.empty((lags + 1, n))
    lagged, usual, sizes, crossed, along = np.zeros((5, n))
    for i in range(n):
        length = stops[i] - starts[i]
        scales[i] = 1 / math.sqrt(2 * variance * designs[length] * length)
        evens[0, i] = scales[i] * (totals[stops[i], 0, 0] - totals[starts[i], 0, 0])
    for lag in range(1, lags + 1):
        for i in range(n):
            start, stop = np.uint64(starts[i]), np.uint64(stops[i])
            even = scales[i] * (totals[stop, 0, lag] - totals[start, 0, lag])
            lead = scales[i] * (totals[stop, 1, lag] - totals[start, 1, lag])
            evens[lag, i] = even
            lagged[i] += even * even
            usual[i] += even * template[lag - 1]
            sizes[i] += lead * lead
            crossed[i] += even * lead
            along[i] += lead * template[lag - 1]
    ahead = behind = 0.0
    for i in range(n):
        both = (lagged[i] + sizes[i]) / 2 - handicap[i]
        ahead, behind = max(ahead, both + crossed[i]), max(behind, both - crossed[i])
        if not joint:
            # The weights lie in the plane of the template and the even terms.
            residual = crossed[i] - usual[i] * along[i]
            sizes[i] = along[i] ** 2 + residual**2 / max(
                lagged[i] - usual[i] ** 2, 1e-12
            )
        # For nodes that correlate by r at lag 0, the odd terms vary less by 1 - r^2.
        r = evens[0, i] / (2 * scales[i] * (stops[i] - starts[i]) * odd.shape[2])
        sizes[i] = _decay(-(_SHORTFALL * sizes[i] / max(1 - r * r, 1e-12) + 3) / 2)
        usual[i] = usual[i] ** 2 if template[0] else lagged[i]
        lagged[i] += evens[0, i] ** 2 / 2
    output.prediction[pair, 0], output.prediction[pair, 1] = ahead, behind
    shares = prior / 3
    output.evidence[pair, 0] = _spend(lagged, lags + 1, prior, shares)
    output.evidence[pair, 1] = _spend(usual, 1 if template[0] else lags, prior, shares)
    table, level = np.zeros((n, 5)), math.exp(grid.log_level)
    weights, scratch = np.empty(lags), np.empty(odd.shape[2])
    for index in range(n):
        # Most intervals are too far from significance to need the exact test.
        if sizes[index] > level * shares[index]:
            continue
        start, stop = starts[index], stops[index]
        design = designs[stop - start]
        table[index, INTERVAL], table[index, WEIGHT] = index, shares[index]
        if joint:
            t, dof, mean = hotelling_t(odd, start, stop, design, block)
        else:
            lead_weights(evens[:, index].copy(), template, weights)
            t, dof, mean = student_t(
                odd, start, stop, weights, design, block, scratch, 0.0, False
            )
        table[index, T], table[index, DOF], table[index, MEAN] = t, dof, mean
    _keep_disjoint(table, grid, output, pair, lags if grid.joint else 1)


@kernel
def scan_link(
    sums: np.ndarray,
    block: int,
    floor: float,
    skewed: bool,
    grid: Grid,
    output: ScanOutput,
    pair: int,
) -> None:
    """Test one pair's single term in every interval, the longest first.

    If the whole window already passes at the level ``grid.decisive``, the scan ends
    there, and the partition will find the link's times.
    """
    table = np.zeros((len(grid.starts), 5))
    weights, scratch = np.ones(1), np.empty(sums.shape[2])
    for index in range(len(table) - 1, -1, -1):
        start, stop = grid.starts[index], grid.stops[index]
        design = grid.design[stop - start]
        t, dof, mean = student_t(
            sums, start, stop, weights, design, block, scratch, floor, skewed
        )
        table[index, INTERVAL], table[index, T] = index, t
        table[index, DOF], table[index, MEAN] = dof, mean
        table[index, WEIGHT] = grid.prior[index]
        if index == len(table) - 1 and _log_tail(t, dof, 1) < grid.decisive:
            break
    _keep_disjoint(table, grid, output, pair, 1)


@kernel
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
    n_samples, lags, n_trials = (
        len(lag_indices),
        lag_indices.shape[1] - 1,
        np.uint64(signals.shape[2]),
    )
    odd = np.zeros((n_samples + 1, lags, signals.shape[2]))
    totals, flat = np.zeros((n_samples + 1, 2, lags + 1)), odd.ravel()
    # Flat arrays and unsigned indices spare the short loops their checks for negatives.
    step = np.uint64(lags) * n_trials
    for pair in range(len(pairs)):
        u, v = signals[pairs[pair, 0]].ravel(), signals[pairs[pair, 1]].ravel()
        here = np.uint64(0)
        for t in range(n_samples):
            now, even = np.uint64(lag_indices[t, 0]) * n_trials, 0.0
            for k in range(n_trials):
                even += u[now + k] * v[now + k]
            totals[t + 1, 0, 0] = totals[t, 0, 0] + 2 * even
            for lag in range(1, lags + 1):
                past, ahead, behind = (
                    np.uint64(lag_indices[t, lag]) * n_trials,
                    0.0,
                    0.0,
                )
                for k in range(n_trials):
                    forward = u[past + k] * v[now + k]
                    backward = v[past + k] * u[now + k]
                    flat[here + step + k] = flat[here + k] + (forward - backward)
                    ahead += forward
                    behind += backward
                here += n_trials
                totals[t + 1, 0, lag] = totals[t, 0, lag] + ahead + behind
                totals[t + 1, 1, lag] = totals[t, 1, lag] + ahead - behind
        scan_lead(odd, totals, variances[pair], blocks[pair], grid, output, pair)


@kernel
def lagged_products(
    u: np.ndarray, v: np.ndarray, lag_indices: np.ndarray
) -> np.ndarray:
    """Return u[t - l] v[t] for l = -L to L, from series as in ``scan_trial_leads``."""
    lags = lag_indices.shape[1] - 1
    products = np.empty((len(lag_indices), 2 * lags + 1, u.shape[1]))
    for t in range(len(lag_indices)):
        for lag in range(lags + 1):
            now, past = lag_indices[t, 0], lag_indices[t, lag]
            for k in range(u.shape[1]):
                products[t, lags + lag, k] = u[past, k] * v[now, k]
                products[t, lags - lag, k] = v[past, k] * u[now, k]
    return products
