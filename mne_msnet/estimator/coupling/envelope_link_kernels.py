"""The steps of ``powers`` for one pair.

A node's signal has the shape (2, n_samples, n_trials), its real and imaginary parts.
The kernels that call each other share this file because Numba's cache notices a change
only in the file of the function that was called.
"""

import math
from typing import NamedTuple

import numpy as np

from ...utils.jit import kernel


class Steps(NamedTuple):
    """The linear steps that all series share."""

    shares: np.ndarray  # (n_groups, n_trials): each trial's part in a group's mean
    strata: np.ndarray  # (n_trials,): whose mean each loses
    # The bounds of the runs of trials that lose their mean, for slow and fast links.
    # Without any, each trial loses its own mean over time.
    slow_runs: np.ndarray
    fast_runs: np.ndarray
    half_width: int


@kernel
def _centre(x: np.ndarray, steps: Steps) -> None:
    """Take each group's mean from one row."""
    if len(steps.shares) == 1:
        mean = np.float32(0)
        for k in range(len(x)):
            mean += steps.shares[0, k] * x[k]
        for k in range(len(x)):
            x[k] -= mean
        return
    means = np.zeros(len(steps.shares), np.float32)
    for group in range(len(means)):
        mean = np.float32(0)
        for k in range(len(x)):
            mean += steps.shares[group, k] * x[k]
        means[group] = mean
    for k in range(len(x)):
        x[k] -= means[steps.strata[k]]


@kernel
def _remove_drift(x: np.ndarray, runs: np.ndarray) -> None:
    """Take each run's mean from one row."""
    for index in range(len(runs) - 1):
        low, high, total = (
            np.uint64(runs[index]),
            np.uint64(runs[index + 1]),
            np.float32(0),
        )
        for k in range(low, high):
            total += x[k]
        total /= np.float32(high - low)
        for k in range(low, high):
            x[k] -= total


@kernel
def smooth(x: np.ndarray, steps: Steps, fast: np.ndarray, level: np.ndarray) -> None:
    """Write the averages of ``x``, which is used up, over a few rows and over all."""
    n_samples, n_trials = x.shape
    for k in range(n_trials):
        level[k] = 0
    for t in range(n_samples):
        row = x[t]
        _centre(row, steps)
        for k in range(n_trials):
            level[k] += row[k] * np.float32(1 / n_samples)
        _remove_drift(row, steps.fast_runs)
    drift = level * np.float32(len(steps.fast_runs) == 0)
    _remove_drift(level, steps.slow_runs)
    total, weight = (
        np.zeros(n_trials, np.float32),
        np.float32(1 / (2 * steps.half_width + 1)),
    )
    for t in range(-steps.half_width, n_samples):
        new, old = t + steps.half_width, t - steps.half_width - 1
        if new < n_samples:
            for k in range(n_trials):
                total[k] += x[new, k] - drift[k]
        if old >= 0:
            for k in range(n_trials):
                total[k] -= x[old, k] - drift[k]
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
    w, level = (
        np.empty((4, n_samples, n_trials), np.float32),
        np.empty(n_trials, np.float32),
    )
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
        own, other, x = (u, v, out[0]) if side == 0 else (v, u, out[1])
        mean = square = 0.0
        for t in range(n_samples):
            for k in range(n_trials):
                real = own[0, t, k] - leak * other[0, t, k]
                imag = own[1, t, k] - leak * other[1, t, k]
                x[t, k] = np.sqrt(real * real + imag * imag)
            _centre(x[t], steps)
            for k in range(n_trials):
                mean += x[t, k]
                square += x[t, k] * x[t, k]
        mean /= x.size
        scale = np.float32(1 / math.sqrt(square / x.size - mean * mean + 1e-30))
        for t in range(n_samples):
            for k in range(n_trials):
                x[t, k] = (x[t, k] - np.float32(mean)) * scale
