"""Cluster permutation tests over pairs and times, through MNE."""

import inspect
from collections.abc import Callable
from typing import Any

import mne
import numpy as np
from scipy import special

from ..utils.checks import check_int
from ..utils.parallel import count_jobs
from .seeds import Seed, draw_seeds

# The uncorrected p-value from which neighbouring times form a cluster.
_CLUSTER_LEVEL = 0.05


def cluster_test(
    samples: list[np.ndarray],
    *,
    tail: int,
    n_permutations: int,
    seed: Seed,
    n_jobs: int | None,
) -> np.ndarray:
    """Return cluster p-values, shape (n_pairs, n_times), for one sample or for two.

    A sample has the shape (n_units, n_pairs, n_times). One sample is tested by flipping
    its units' signs, and two by exchanging units. ``tail`` is 1 to test for an excess,
    and 0 for a difference of either sign.
    """
    n_permutations = check_int("n_permutations", n_permutations, 1)
    n_jobs = count_jobs(n_jobs)
    dof = sum(len(sample) - 1 for sample in samples)
    threshold = special.stdtrit(dof, 1 - _CLUSTER_LEVEL / (2 - tail))
    n_pairs, n_times = samples[0].shape[1:]
    t = _t_statistic(*samples)
    if not np.any((t if tail else np.abs(t)) > threshold):
        return np.ones((n_pairs, n_times))

    test: Callable[..., Any] = mne.stats.permutation_cluster_1samp_test
    if len(samples) == 2:
        test = mne.stats.permutation_cluster_test
        if tail == 0:
            # MNE keeps each permutation's largest signed cluster, which misses the
            # negative ones. So every pair comes twice, the second time negated, and
            # only excesses are tested. Unlike |t|, that keeps the two signs apart.
            samples = [np.hstack([sample, -sample]) for sample in samples]
            tail = 1
    # The pairs lie end to end, with a zero between them that no cluster crosses.
    padded = [np.pad(sample, ((0, 0), (0, 0), (0, 1))) for sample in samples]
    flat = [sample.reshape(len(sample), -1) for sample in padded]
    seed_keyword = "rng" if "rng" in inspect.signature(test).parameters else "seed"
    _, clusters, cluster_p_values, _ = test(
        flat if len(flat) == 2 else flat[0],
        threshold=threshold,
        n_permutations=n_permutations,
        tail=tail,
        stat_fun=_t_statistic,
        n_jobs=n_jobs,
        buffer_size=None,
        verbose="error",
        **{seed_keyword: np.random.default_rng(draw_seeds(seed, 1))},
    )
    p_values = np.ones(flat[0].shape[1])
    for cluster, p_value in zip(clusters, cluster_p_values, strict=True):
        p_values[cluster] = p_value
    return p_values.reshape(-1, n_pairs, n_times + 1).min(axis=0)[:, :-1]


def _t_statistic(*samples: np.ndarray) -> np.ndarray:
    """Return Student's t for one sample or Welch's for two, and 0 where all are zero.

    It is rounded, so that a permutation which only reorders each sample ties with the
    data. Among few units such permutations are common.
    """
    effect = samples[0].mean(axis=0) - sum(other.mean(axis=0) for other in samples[1:])
    variance = sum(sample.var(axis=0, ddof=1) / len(sample) for sample in samples)
    return np.round(effect / np.sqrt(variance + 1e-12), 8)
