"""Band-limited rhythms in noise, coupled for a stretch of time."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import fft, signal

# The coefficient of the AR(1) noise.
_NOISE_POLE = 0.9
# Noise that is filtered by FFT is periodic. So many seconds more are made and dropped,
# which leaves its two ends independent.
_MARGIN = 2.0


def coupled_rhythms(
    rng: np.random.Generator,
    times: np.ndarray,
    n_epochs: int,
    n_nodes: int,
    edges: Sequence[tuple[int, int, Any, Any]],
    *,
    mixing: float,
    snr: float,
    band: tuple[float, float] = (8.0, 12.0),
    delay: float = 0.1,
    gain: np.ndarray | float = 1.0,
) -> np.ndarray:
    """Simulate signals of shape (n_epochs, n_nodes, n_times).

    An edge is (source, target, onset, offset), with each time a number or one per
    epoch. While it is on, ``mixing`` is the weight of the source's delayed rhythm in
    the target's. ``gain`` multiplies the rhythms and not the noise.
    """
    sfreq = 1 / (times[1] - times[0])
    n_times, lag = len(times), round(delay * sfreq)
    sos = signal.butter(4, band, "bandpass", fs=sfreq, output="sos")
    shape = (n_epochs, n_nodes, n_times + lag)
    uncoupled = _shaped_noise(rng, shape, sfreq, sos, passes=2)
    rhythms = uncoupled[..., lag:].copy()
    for source, target, onset, offset in edges:
        on = times >= np.reshape(onset, (-1, 1))
        on = on & (times < np.reshape(offset, (-1, 1)))
        mixed = np.sqrt(1 - mixing**2) * rhythms[:, target]
        mixed += mixing * uncoupled[:, source, :n_times]
        rhythms[:, target] = np.where(on, mixed, rhythms[:, target])
    rhythms *= snr * gain
    pole = signal.tf2sos([1, 0], [1, -_NOISE_POLE])
    rhythms += _shaped_noise(rng, rhythms.shape, sfreq, pole, passes=1)
    return rhythms


def bursts(
    rng: np.random.Generator, shape: tuple[int, ...], sfreq: float
) -> np.ndarray:
    """Draw log-normal gains that vary over about a second, with a mean square of 1."""
    sos = signal.butter(2, 0.7, fs=sfreq, output="sos")
    spread = 0.7
    return np.exp(spread * _shaped_noise(rng, shape, sfreq, sos, passes=2) - spread**2)


def _shaped_noise(
    rng: np.random.Generator,
    shape: tuple[int, ...],
    sfreq: float,
    sos: np.ndarray,
    *,
    passes: int,
) -> np.ndarray:
    """Draw stationary unit-variance noise with the spectrum of a filter's passes."""
    n_fft = fft.next_fast_len(shape[-1] + round(_MARGIN * sfreq), real=True)
    response = signal.sosfreqz(sos, fft.rfftfreq(n_fft, 1 / sfreq), fs=sfreq)[1]
    weights = np.abs(response) ** passes
    weights *= n_fft / np.sqrt(4 * np.sum(weights**2))
    weights = weights[: np.flatnonzero(weights > 1e-6 * weights.max())[-1] + 1]
    noise = np.empty(shape)
    for epoch in noise:
        white = rng.standard_normal((*shape[1:-1], 2 * len(weights))).view(complex)
        epoch[:] = fft.irfft(white * weights, n_fft)[..., : shape[-1]]
    return noise
