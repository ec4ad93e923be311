"""What a contrast of one subject's trials may permute, given their order in time.

A recording drifts, so trials that are close in time are alike. That does no harm if the
conditions are mixed, and the trials themselves are then permuted. If the conditions
come in blocks, the drift passes for a difference between them. A block is a run of
trials of one condition, and the remedy depends on how many there are:

- Of many blocks, the means are permuted. Blocks alternate, so a slow drift adds about
  as much to both conditions.
- A few blocks have too few permutations. A polynomial in time is fitted together with
  the conditions, so that the difference rests on the steps between blocks.
- Two blocks cannot tell condition from time, and are tested like mixed trials.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

# The fewest blocks to permute. Eight can be split in 70 ways, so p can be 2 / 70.
MIN_BLOCKS = 8
# The chance that each of two tests takes a random order of trials for blocks. Such a
# mistake costs a little power, and makes no false finding.
_BLOCKED_LEVEL = 0.01


class Arrangement(NamedTuple):
    """Two conditions' strengths, arranged for ``cluster_test``.

    Attributes
    ----------
    samples : list of array, shape (n_units, n_pairs, n_times)
        Two samples whose units may be exchanged, or one whose signs may be flipped.
    difference : array, shape (n_pairs, n_times)
        The first condition less the second, as those samples estimate it.
    n_blocks : int | None
        The number of blocks, or None if the conditions are mixed.
    """

    samples: list[np.ndarray]
    difference: np.ndarray
    n_blocks: int | None


def arrange_trials(
    strengths: np.ndarray,
    is_first: np.ndarray,
    positions: np.ndarray,
    overlapping: np.ndarray | None = None,
) -> Arrangement:
    """Choose the units of a contrast.

    Parameters
    ----------
    strengths : array, shape (n_trials, n_pairs, n_times)
        The trials of both conditions.
    is_first : array, shape (n_trials,)
        Whether a trial is of the first condition.
    positions : array, shape (n_trials,)
        Each trial's position in the session, in trials.
    overlapping : array, shape (n_trials,) | None
        If trials overlap, the index of each one's nearly independent set.
    """
    order = np.argsort(positions)
    blocks = np.split(order, np.flatnonzero(np.diff(is_first[order])) + 1)
    n_blocks = len(blocks) if _is_blocked(is_first, positions, len(blocks)) else None
    degree = 0
    if n_blocks is not None and n_blocks >= MIN_BLOCKS:
        strengths = np.array([strengths[block].mean(axis=0) for block in blocks])
        is_first = is_first[[block[0] for block in blocks]]
        overlapping = None
    elif n_blocks is not None and n_blocks > 2:
        # This lets the drift turn once in each block, as the conditions do.
        degree = n_blocks + 1
    if degree == 0 and overlapping is None:
        first, second = strengths[is_first], strengths[~is_first]
        difference = first.mean(axis=0) - second.mean(axis=0)
        return Arrangement([first, second], difference, n_blocks)
    parts = _parts_of_difference(strengths, is_first, positions, degree)
    if overlapping is not None:
        sets = overlapping[degree + 1 :]
        parts = np.array([parts[sets == k].sum(axis=0) for k in set(sets)])
    return Arrangement([parts], parts.sum(axis=0), n_blocks)


def _is_blocked(is_first: np.ndarray, positions: np.ndarray, n_blocks: int) -> bool:
    """Tell whether the conditions switch less often than at random, or follow time.

    These are Wald and Wolfowitz's test of runs, and a test of the correlation.
    """
    n_trials = len(is_first)
    expected = 1 + 2 * is_first.sum() * (~is_first).sum() / n_trials
    sd = np.sqrt((expected - 1) * (expected - 2) / (n_trials - 1))
    trend = np.corrcoef(is_first, positions)[0, 1] * np.sqrt(n_trials - 1)
    p_runs = special.ndtr((n_blocks + 0.5 - expected) / sd)
    return min(p_runs, 2 * special.ndtr(-abs(trend))) < _BLOCKED_LEVEL


def _parts_of_difference(
    strengths: np.ndarray, is_first: np.ndarray, positions: np.ndarray, degree: int
) -> np.ndarray:
    """Split the difference into independent parts, with a polynomial in time taken out.

    The parts add up to the conditions' coefficient in a regression on both, and the
    test flips their signs. Plain residuals depend on each other, which would make that
    test too liberal. So they are rotated into as many independent ones as they have
    degrees of freedom, which leaves one for each trial after the first ``degree + 1``.
    """
    time = 2 * (positions - positions.min()) / np.ptp(positions) - 1
    polynomials = np.polynomial.legendre.legvander(time, degree)
    rotation = np.linalg.qr(polynomials, mode="complete")[0][:, degree + 1 :].T
    condition, residuals = rotation @ is_first, np.tensordot(rotation, strengths, 1)
    return residuals * (condition / np.sum(condition**2))[:, None, None]
