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
    """Return cluster p-values (n_pairs, n_times) for one sample or for two.

    A sample has the shape (n_units, n_pairs, n_times). One is tested by flipping its
    units' signs, and two by exchanging units. ``tail`` is 1 for an excess, or 0.
    """
    dof = sum(len(sample) - 1 for sample in samples)
    options = {
        "threshold": special.stdtrit(dof, 1 - _CLUSTER_LEVEL / (2 - tail)),
        "n_permutations": check_int("n_permutations", n_permutations, 1),
        "n_jobs": count_jobs(n_jobs),
    }
    # Pairs lie end to end, with a zero between them that no cluster crosses.
    padded = [np.pad(sample, ((0, 0), (0, 0), (0, 1))) for sample in samples]
    flat = [sample.reshape(len(sample), -1) for sample in padded]
    p_values = np.ones(padded[0].shape[1:])
    t = _t_statistic(*flat)
    if np.any((t if tail else np.abs(t)) > options["threshold"]):
        test: Callable[..., Any] = mne.stats.permutation_cluster_test
        if len(flat) == 1:
            test = mne.stats.permutation_cluster_1samp_test
        source = "rng" if "rng" in inspect.signature(test).parameters else "seed"
        options[source] = np.random.default_rng(draw_seeds(seed, 1))
        _, clusters, found, _ = test(
            flat if len(flat) > 1 else flat[0],
            tail=tail,
            stat_fun=_t_statistic,
            buffer_size=None,
            verbose="error",
            **options,
        )
        for cluster, p_value in zip(clusters, found, strict=True):
            p_values.ravel()[cluster] = p_value
    return p_values[:, :-1]


def _t_statistic(*samples: np.ndarray) -> np.ndarray:
    """Return Student's t for one sample or Welch's for two; 0 where all are zero."""
    effect = samples[0].mean(axis=0) - sum(other.mean(axis=0) for other in samples[1:])
    variance = sum(sample.var(axis=0, ddof=1) / len(sample) for sample in samples)
    return effect / np.sqrt(variance + 1e-12)
