"""The compiled steps of ``envelope_links``, on series of shape (n_trials, n_values)."""

import math

import numpy as np

from ...utils.jit import kernel


@kernel
def subtract_means(
    series: np.ndarray, members: np.ndarray, bounds: np.ndarray, mean: np.ndarray
) -> None:
    """Subtract in place, from each set of trials in turn, that set's mean.

    The sets are ``members[start:stop]``, for each row (start, split, stop) of
    ``bounds``. Only the trials before ``split`` lose the mean. ``mean`` is overwritten.
    """
    for index in range(len(bounds)):
        start, split, stop = bounds[index, 0], bounds[index, 1], bounds[index, 2]
        weight = np.float32(1 / (stop - start))
        for i in range(len(mean)):
            mean[i] = 0
        for member in range(start, stop):
            trial = members[member]
            for i in range(len(mean)):
                mean[i] += weight * series[trial, i]
        for member in range(start, split):
            trial = members[member]
            for i in range(len(mean)):
                series[trial, i] -= mean[i]


@kernel
def sum_excess(
    power_u: np.ndarray,
    power_v: np.ndarray,
    w: np.ndarray,
    half_width: int,
    mask: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Write the running sums of the excess, over the samples in ``mask``.

    The powers have had their moving average, and ``w`` gets it here. ``w`` has the real
    and the imaginary part of each sample in turn.
    """
    n_trials, n_samples = power_u.shape
    width = 2 * half_width + 1
    weight = np.float32(1 / (width * width))
    padded = np.zeros(2 * (n_samples + width), np.float32)
    inside = padded[2 * half_width :]
    smooth = np.zeros(2 * n_samples, np.float32)
    excess = np.zeros((n_trials, n_samples), np.float32)
    for trial in range(n_trials):
        for i in range(len(smooth)):
            inside[i], smooth[i] = w[trial, i], 0
        for shift in range(width):
            shifted = padded[2 * shift :]
            for i in range(len(smooth)):
                smooth[i] += shifted[i]
        for t in range(n_samples):
            real, imag = smooth[2 * t], smooth[2 * t + 1]
            leaked = weight * (real * real - imag * imag)
            excess[trial, t] = power_u[trial, t] * power_v[trial, t] - leaked
        sums[0, 0, trial] = 0
    for t in range(n_samples):
        counts = 1.0 if mask[t] else 0.0
        for trial in range(n_trials):
            sums[t + 1, 0, trial] = sums[t, 0, trial] + counts * excess[trial, t]


@kernel
def orthogonal_amplitude(
    node: np.ndarray, other: np.ndarray, leak: float, amplitude: np.ndarray
) -> None:
    """Write |node - leak other|, given flat arrays of real and imaginary parts."""
    factor = np.float32(leak)
    for i in range(len(amplitude)):
        real = node[2 * i] - factor * other[2 * i]
        imag = node[2 * i + 1] - factor * other[2 * i + 1]
        amplitude[i] = math.sqrt(real * real + imag * imag)
