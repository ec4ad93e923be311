"""The compiled steps of ``envelope_links`` for one pair.

A node's signal has the shape (2, n_samples, n_trials), with its real and imaginary
parts. The kernels share this file because Numba's cache notices a change only in the
file of the function that was called.
"""

import math
from typing import NamedTuple

import numpy as np

from ...utils.jit import kernel


class Steps(NamedTuple):
    """The linear steps that the two powers and both parts of w all go through."""

    shares: np.ndarray  # (n_strata, n_trials): each trial's part in a stratum's mean
    strata: np.ndarray  # (n_trials,): the stratum whose mean each trial loses
    # The bounds of the runs of trials that lose their mean, for slow and fast links.
    # Without any, each trial loses its own mean over time.
    slow_runs: np.ndarray
    fast_runs: np.ndarray
    half_width: int  # of the moving average, in samples


@kernel
def _centre(sample: np.ndarray, steps: Steps) -> None:
    """Subtract each stratum's mean from one sample of all trials."""
    if len(steps.shares) == 1:
        mean = np.float32(0)
        for k in range(len(sample)):
            mean += steps.shares[0, k] * sample[k]
        for k in range(len(sample)):
            sample[k] -= mean
        return
    means = np.zeros(len(steps.shares), np.float32)
    for stratum in range(len(means)):
        mean = np.float32(0)
        for k in range(len(sample)):
            mean += steps.shares[stratum, k] * sample[k]
        means[stratum] = mean
    for k in range(len(sample)):
        sample[k] -= means[steps.strata[k]]


@kernel
def _remove_drift(sample: np.ndarray, runs: np.ndarray) -> None:
    """Subtract each run's mean from one sample of all trials."""
    for index in range(len(runs) - 1):
        low, high = np.uint64(runs[index]), np.uint64(runs[index + 1])
        total = np.float32(0)
        for k in range(low, high):
            total += sample[k]
        total /= np.float32(high - low)
        for k in range(low, high):
            sample[k] -= total


@kernel
def smooth(
    values: np.ndarray, steps: Steps, fast: np.ndarray, level: np.ndarray
) -> None:
    """Write the moving average and each trial's mean. ``values`` is overwritten."""
    n_samples, n_trials = values.shape
    for k in range(n_trials):
        level[k] = 0
    for t in range(n_samples):
        sample = values[t]
        _centre(sample, steps)
        for k in range(n_trials):
            level[k] += sample[k] * np.float32(1 / n_samples)
        _remove_drift(sample, steps.fast_runs)
    drift = level * np.float32(len(steps.fast_runs) == 0)
    _remove_drift(level, steps.slow_runs)
    total = np.zeros(n_trials, np.float32)
    weight = np.float32(1 / (2 * steps.half_width + 1))
    for t in range(-steps.half_width, n_samples):
        new, old = t + steps.half_width, t - steps.half_width - 1
        if new < n_samples:
            for k in range(n_trials):
                total[k] += values[new, k] - drift[k]
        if old >= 0:
            for k in range(n_trials):
                total[k] -= values[old, k] - drift[k]
        if t >= 0:
            for k in range(n_trials):
                fast[t, k] = weight * total[k]


@kernel
def fast_excess(
    u: np.ndarray,
    v: np.ndarray,
    power_u: np.ndarray,
    power_v: np.ndarray,
    response: np.ndarray,
    steps: Steps,
    mask: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Write the excess's running sums, given the smoothed powers and any mean w."""
    _, n_samples, n_trials = u.shape
    w = np.empty((4, n_samples, n_trials), np.float32)
    level = np.empty(n_trials, np.float32)
    for t in range(n_samples):
        real, imag = response[0, t], response[1, t]
        for k in range(n_trials):
            w[0, t, k] = u[0, t, k] * v[0, t, k] + u[1, t, k] * v[1, t, k] - real
            w[1, t, k] = u[1, t, k] * v[0, t, k] - u[0, t, k] * v[1, t, k] - imag
    smooth(w[0], steps, w[2], level)
    smooth(w[1], steps, w[3], level)
    for k in range(n_trials):
        sums[0, 0, k] = 0
    for t in range(n_samples):
        weight = np.float32(mask[t])
        for k in range(n_trials):
            leaked = w[2, t, k] * w[2, t, k] - w[3, t, k] * w[3, t, k]
            excess = weight * (power_u[t, k] * power_v[t, k] - leaked)
            sums[t + 1, 0, k] = sums[t, 0, k] + excess


@kernel
def slow_excess(
    u: np.ndarray,
    v: np.ndarray,
    level_u: np.ndarray,
    level_v: np.ndarray,
    steps: Steps,
    out: np.ndarray,
) -> None:
    """Write each trial's excess, given the two levels of power."""
    _, n_samples, n_trials = u.shape
    w = np.zeros((2, n_trials), np.float32)
    for t in range(n_samples):
        for k in range(n_trials):
            w[0, k] += u[0, t, k] * v[0, t, k] + u[1, t, k] * v[1, t, k]
            w[1, k] += u[1, t, k] * v[0, t, k] - u[0, t, k] * v[1, t, k]
    for part in range(2):
        _centre(w[part], steps)
        _remove_drift(w[part], steps.slow_runs)
    for k in range(n_trials):
        out[k] = level_u[k] * level_v[k] - (w[0, k] ** 2 - w[1, k] ** 2) / n_samples**2


@kernel
def amplitudes(u: np.ndarray, v: np.ndarray, steps: Steps, out: np.ndarray) -> None:
    """Write the amplitudes after symmetric orthogonalisation, as z-scores."""
    _, n_samples, n_trials = u.shape
    r = 0.0
    for t in range(n_samples):
        for k in range(n_trials):
            r += u[0, t, k] * v[0, t, k] + u[1, t, k] * v[1, t, k]
    r /= n_samples * n_trials
    leak = np.float32(r / (1 + math.sqrt(max(1 - r * r, 0.0))))
    for side in range(2):
        node, other, size = (u, v, out[0]) if side == 0 else (v, u, out[1])
        mean = square = 0.0
        for t in range(n_samples):
            for k in range(n_trials):
                real = node[0, t, k] - leak * other[0, t, k]
                imag = node[1, t, k] - leak * other[1, t, k]
                size[t, k] = np.sqrt(real * real + imag * imag)
            _centre(size[t], steps)
            for k in range(n_trials):
                mean += size[t, k]
                square += size[t, k] * size[t, k]
        mean /= size.size
        scale = np.float32(1 / math.sqrt(square / size.size - mean * mean + 1e-30))
        for t in range(n_samples):
            for k in range(n_trials):
                size[t, k] = (size[t, k] - np.float32(mean)) * scale
