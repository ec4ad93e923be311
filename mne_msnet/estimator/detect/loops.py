"""The compiled loops behind ``kernels``, which defines their terms and calls them.

The first fit ever waits for these to compile. So none calls another, because Numba
would optimise the inner one again for each caller, and they take plain arrays and write
into those that the caller has made.

A list of tests is given as in ``kernels._Tests``, and ``sums`` have the shape (n_pairs,
n_samples + 1, n_terms, n_units). Unsigned indices spare the short loops their checks
for negative ones.
"""

import math
from typing import Any

import numpy as np
from numba.extending import register_jitable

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
# The columns of a finding. A test's result has the first three.
T, DOF, MEAN, WEIGHT, INTERVAL = range(5)

# A function that Python calls as it is, and that a kernel compiles into itself.
_formula = register_jitable(error_model="numpy")


@_formula
def count_blocks(n_samples: int, n_units: int, design: float, block: int) -> int:
    """Return the number of blocks of time into which each unit is cut.

    Only few units are cut. A block has at least ``block`` samples, and 0 forbids
    blocks.
    """
    if block and n_units < FEW_TRIALS * design:
        wanted = int(_ENOUGH_UNITS * design / n_units) + 1
        return max(min(n_samples // block, wanted), 1)
    return 1


@_formula
def log_bayes_factor(chi2: Any, dof: int) -> Any:
    """Compare a normal prior on ``dof`` z-scores with 0, given their sum of squares."""
    variance = _BORDERLINE**2 / dof
    return (chi2 * variance / (1 + variance) - dof * math.log1p(variance)) / 2


@_formula
def _decay(x: float) -> float:
    """Return exp(x) for x <= 0, as (1 + x / n)^n, which a loop can vectorise."""
    value = 1 + max(x, -300.0) / 2**24
    for _ in range(24):
        value *= value
    return value


@_formula
def log_tail(t: float, dof: float, n_terms: int) -> float:
    """Return the logarithm of a two-sided p-value, a little too low for several terms.

    It uses Wallace's approximation of t, and Fisher's of chi-squared for several terms.
    """
    z = (8 * dof + 1) / (8 * dof + 3) * math.sqrt(dof * math.log1p(t * t / dof))
    z = max(z - 0.6 * math.sqrt(n_terms - 1), 0.0)
    return math.log(math.erfc(z / math.sqrt(2))) if z < 30 else -z * z / 2


@kernel
def student_tests(
    sums: np.ndarray,
    pairs: np.ndarray,
    intervals: np.ndarray,
    starts: np.ndarray,
    stops: np.ndarray,
    designs: np.ndarray,
    weights: np.ndarray,
    blocks: np.ndarray,
    floors: np.ndarray,
    skewed: bool,
    scratch: np.ndarray,
    results: np.ndarray,
) -> None:
    """Write t, dof and the mean of each test, as in ``kernels.student_t``."""
    last, n_units = sums.shape[2] - 1, sums.shape[3]
    for test in range(len(pairs)):
        pair, interval = pairs[test], intervals[test]
        start, design = starts[interval], designs[interval]
        length, high = stops[interval] - start, start
        n_blocks = count_blocks(length, n_units, design, blocks[pair])
        m1 = m2 = m3 = m4 = 0.0
        for block in range(n_blocks):
            low, high = high, start + length * (block + 1) // n_blocks
            # The last term is added below, so that a single term takes one pass.
            for term in range(last):
                weight = weights[test, term]
                for k in range(n_units):
                    part = sums[pair, high, term, k] - sums[pair, low, term, k]
                    scratch[k] = weight * part + (scratch[k] if term else 0.0)
            weight = weights[test, last]
            for k in range(n_units):
                part = sums[pair, high, last, k] - sums[pair, low, last, k]
                value = weight * part + (scratch[k] if last else 0.0)
                square = value * value
                m1 += value
                m2 += square
                m3 += square * value
                m4 += square * square
        # From sums of powers to the mean and the central moments.
        count = n_units * n_blocks
        m1, m2, m3, m4 = m1 / count, m2 / count, m3 / count, m4 / count
        m4 += m1 * (m1 * (6 * m2 - 3 * m1 * m1) - 4 * m3)
        m3 -= m1 * (3 * m2 - 2 * m1 * m1)
        m2 = max(m2 - m1 * m1, 1e-12 * m2)
        dof = count / design - 1
        if dof < 1 or m2 == 0:
            t, dof = 0.0, 1.0
        elif not skewed or m1 < 0 or count < FEW_TRIALS:
            t = m1 * math.sqrt(dof / max(m2, floors[pair] * length / n_blocks))
        else:
            t, skew = m1 * math.sqrt(dof / m2), m3 / (m2 * math.sqrt(m2 * count))
            t += skew * (t * t / 3 + skew * t * t * t / 27 + 1 / 6)
            t /= math.sqrt(1 + m4 / (2 * m2 * m2 * count) - skew * skew / 3)
        results[test, T], results[test, DOF] = t, dof
        results[test, MEAN] = m1 * n_blocks / length


@kernel
def hotelling_tests(
    sums: np.ndarray,
    pairs: np.ndarray,
    intervals: np.ndarray,
    starts: np.ndarray,
    stops: np.ndarray,
    designs: np.ndarray,
    blocks: np.ndarray,
    results: np.ndarray,
) -> None:
    """Write the result of each test, as in ``kernels.hotelling_t``."""
    n_terms, n_units = sums.shape[2], sums.shape[3]
    # The terms and a constant: their values in one block, and their Gram matrix.
    terms, gram = np.ones((n_terms + 1, n_units)), np.ones((n_terms + 1, n_terms))
    for test in range(len(pairs)):
        pair, interval = pairs[test], intervals[test]
        start, design = starts[interval], designs[interval]
        length, high = stops[interval] - start, start
        n_blocks = count_blocks(length, n_units, design, blocks[pair])
        count = n_units * n_blocks
        for block in range(n_blocks):
            low, high = high, start + length * (block + 1) // n_blocks
            for i in range(n_terms):
                for k in range(n_units):
                    terms[i, k] = sums[pair, high, i, k] - sums[pair, low, i, k]
            for i in range(n_terms + 1):
                for j in range(min(i + 1, n_terms)):
                    product = gram[i, j] if block else 0.0
                    for k in range(n_units):
                        product += terms[i, k] * terms[j, k]
                    gram[i, j] = product
        # T^2 follows from how much of the constant the terms explain, by Cholesky.
        explained = norm = scale = 0.0
        for j in range(n_terms):
            norm += (gram[n_terms, j] / (n_units * length)) ** 2
            for i in range(j, n_terms + 1):
                entry = gram[i, j]
                for k in range(j):
                    entry -= gram[i, k] * gram[j, k]
                if i == j:
                    scale = 1 / math.sqrt(entry) if entry > 1e-10 * gram[j, j] else 0.0
                gram[i, j] = entry * scale
            explained += gram[n_terms, j] ** 2 / count
        dof = count / design - n_terms
        t = math.sqrt(dof * explained / max(1 - explained, 1e-12)) if dof >= 1 else 0.0
        results[test, T], results[test, DOF] = t, max(dof, 1.0)
        results[test, MEAN] = math.sqrt(norm)


@kernel
def choose_tests(
    totals: np.ndarray,
    variances: np.ndarray,
    n_units: int,
    starts: np.ndarray,
    stops: np.ndarray,
    designs: np.ndarray,
    prior: np.ndarray,
    handicap: np.ndarray,
    template: np.ndarray,
    joint: bool,
    alpha: float,
    work: np.ndarray,
    chosen: np.ndarray,
    shares: np.ndarray,
    evens: np.ndarray,
    evidence: np.ndarray,
    prediction: np.ndarray,
) -> int:
    """Share out each pair's error rate, and list the intervals that could pass.

    A third of the error rate follows the prior. A third goes to the intervals whose
    even terms show dependence at any lag, and a third to those where they have the
    shape that is usual for a lead. Most intervals are then too far from significance to
    need the exact test. Each of the others gets an entry in ``chosen``, ``shares`` and
    ``evens``, and their number is returned. ``work`` has five rows to work in.
    """
    lags, n, n_tests = len(template), len(starts), 0
    chi2 = work  # its first two rows: of dependence at any lag, and of the usual shape
    least_p, share, scales = work[2], work[3], work[4]
    for pair in range(len(variances)):
        total = totals[pair]
        for i in range(n):
            length = stops[i] - starts[i]
            scales[i] = 1 / math.sqrt(2 * variances[pair] * designs[i] * length)
            share[i] = prior[i] / 3
        ahead = behind = 0.0
        for i in range(n):
            start, stop, scale = np.uint64(starts[i]), np.uint64(stops[i]), scales[i]
            # Inner products, over the lags, of the even terms, odd terms and template.
            even2 = odd2 = even_odd = even_usual = odd_usual = 0.0
            for term in range(lags):
                even = scale * (total[stop, 0, term + 1] - total[start, 0, term + 1])
                odd = scale * (total[stop, 1, term + 1] - total[start, 1, term + 1])
                even2 += even * even
                odd2 += odd * odd
                even_odd += even * odd
                even_usual += even * template[term]
                odd_usual += odd * template[term]
            both = (even2 + odd2) / 2 - handicap[i]
            ahead, behind = max(ahead, both + even_odd), max(behind, both - even_odd)
            if not joint:
                # The weights lie in the plane of the template and the even terms.
                off = even_odd - even_usual * odd_usual
                spare = max(even2 - even_usual * even_usual, 1e-12)
                odd2 = odd_usual * odd_usual + off * off / spare
            # For nodes that correlate by r at lag 0, odd terms vary less by 1 - r^2.
            zero_lag = total[stop, 0, 0] - total[start, 0, 0]
            r = zero_lag / (2 * (stops[i] - starts[i]) * n_units)
            chi2[0, i] = even2 + scale * scale * zero_lag * zero_lag / 2
            chi2[1, i] = even_usual * even_usual if template[0] else even2
            least_p[i] = _SHORTFALL * odd2 / max(1 - r * r, 1e-12)  # for now, its t^2
        prediction[pair, 0], prediction[pair, 1] = ahead, behind
        for kind in range(2):
            dof = lags + 1 if kind == 0 else 1 if template[0] else lags
            slope = log_bayes_factor(1.0, dof) - log_bayes_factor(0.0, dof)
            top = mass = 0.0
            for i in range(n):
                top = max(top, chi2[kind, i])
            posterior = work[kind]
            for i in range(n):
                posterior[i] = prior[i] * _decay(slope * (posterior[i] - top))
                mass += posterior[i]
            for i in range(n):
                share[i] += posterior[i] * (1 / (3 * mass))
            evidence[pair, kind] = log_bayes_factor(top, dof) + math.log(mass)
        for i in range(n):
            least_p[i] = _decay(-(least_p[i] + 3) / 2)
        for i in range(n):
            if least_p[i] <= alpha * share[i]:
                start, stop = np.uint64(starts[i]), np.uint64(stops[i])
                for lag in range(lags + 1):
                    even = total[stop, 0, lag] - total[start, 0, lag]
                    evens[n_tests, lag] = scales[i] * even
                chosen[0, n_tests], chosen[1, n_tests] = pair, i
                shares[n_tests] = share[i]
                n_tests += 1
    return n_tests


@kernel
def shrink_weights(even: np.ndarray, template: np.ndarray, weights: np.ndarray) -> None:
    """Write the weights of ``kernels.lead_weights``."""
    lags = len(template)
    for test in range(len(even)):
        along, square = 0.0, 1e-300
        for lag in range(lags):
            weight = even[test, lag + 1] + even[test, 0] * template[lag] / 2
            weights[test, lag] = weight
            along += weight * template[lag]
            square += weight * weight
        # The non-negative garrotte, at three deviations above a chi-squared's mean.
        chance = lags - 1 + 3 * math.sqrt(2 * (lags - 1)) if along else 0.0
        departure = square - along * along
        keep = max(1 - chance / max(departure, 1e-300), 0.0)
        norm = math.sqrt(along * along + keep * keep * departure + 1e-300)
        for lag in range(lags):
            usual = along * template[lag]
            weights[test, lag] = (keep * weights[test, lag] + (1 - keep) * usual) / norm


@kernel
def keep_disjoint(
    pairs: np.ndarray,
    intervals: np.ndarray,
    starts: np.ndarray,
    stops: np.ndarray,
    results: np.ndarray,
    shares: np.ndarray,
    n_terms: int,
    log_level: float,
    log_p: np.ndarray,
    findings: np.ndarray,
    counts: np.ndarray,
) -> None:
    """Write each pair's significant tests whose intervals overlap no better one."""
    for test in range(len(pairs)):
        t, log_p[test] = results[test, T], math.inf
        # A small p is above exp(-t^2), which rules out most tests at little cost.
        if t * t > -log_level and t * t > -log_level - math.log(shares[test]):
            log_p[test] = log_tail(t, results[test, DOF], n_terms)
            log_p[test] -= math.log(shares[test])
    # A pair's tests follow each other. ``first`` is its first that is still in play.
    first = 0
    while first < len(pairs):
        pair = pairs[first]
        if not log_p[first] <= log_level or counts[pair] == findings.shape[1]:
            first += 1
            continue
        best = end = first
        while end < len(pairs) and pairs[end] == pair:
            best = end if log_p[end] < log_p[best] else best
            end += 1
        slot, kept = counts[pair], intervals[best]
        for column in range(3):
            findings[pair, slot, column] = results[best, column]
        findings[pair, slot, WEIGHT] = shares[best]
        findings[pair, slot, INTERVAL] = kept
        counts[pair] += 1
        for test in range(first, end):
            other = intervals[test]
            if starts[other] < stops[kept] and starts[kept] < stops[other]:
                log_p[test] = math.inf


@kernel
def sum_products(
    signals: np.ndarray,
    lag_indices: np.ndarray,
    pairs: np.ndarray,
    odd: np.ndarray,
    totals: np.ndarray,
) -> None:
    """Write each pair's running sums, as ``kernels.scan_lead`` takes them."""
    for pair in range(len(pairs)):
        u, v = np.uint64(pairs[pair, 0]), np.uint64(pairs[pair, 1])
        for t in range(len(lag_indices)):
            now, even = np.uint64(lag_indices[t, 0]), 0.0
            for k in range(signals.shape[2]):
                even += signals[u, now, k] * signals[v, now, k]
            totals[pair, t + 1, 0, 0] = totals[pair, t, 0, 0] + 2 * even
            for term in range(odd.shape[2]):
                lag = term + 1
                past, ahead, behind = np.uint64(lag_indices[t, lag]), 0.0, 0.0
                for k in range(signals.shape[2]):
                    forward = signals[u, past, k] * signals[v, now, k]
                    backward = signals[v, past, k] * signals[u, now, k]
                    lead = forward - backward
                    odd[pair, t + 1, term, k] = odd[pair, t, term, k] + lead
                    ahead += forward
                    behind += backward
                totals[pair, t + 1, 0, lag] = totals[pair, t, 0, lag] + ahead + behind
                totals[pair, t + 1, 1, lag] = totals[pair, t, 1, lag] + ahead - behind


@kernel
def multiply_lags(
    u: np.ndarray, v: np.ndarray, lag_indices: np.ndarray, products: np.ndarray
) -> None:
    """Write the products of ``kernels.lagged_products``."""
    lags = lag_indices.shape[1] - 1
    for t in range(len(lag_indices)):
        for lag in range(lags + 1):
            now, past = lag_indices[t, 0], lag_indices[t, lag]
            for k in range(u.shape[1]):
                products[t, lags + lag, k] = u[past, k] * v[now, k]
                products[t, lags - lag, k] = v[past, k] * u[now, k]
