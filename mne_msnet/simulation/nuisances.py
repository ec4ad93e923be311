"""What real recordings have besides directed coupling.

Each nuisance changes rhythms ``(n_runs, n_nodes, n_samples)`` of unit variance in
place. A ``size`` of 1 is the usual one, and ``freq`` is the rhythms' frequency in Hz.
``simulate_network`` describes each.
"""

from collections.abc import Callable

import numpy as np
from scipy import fft, special

from .design import Clock

# A shared nuisance reaches only the first nodes, so that others are left alone.
N_AFFECTED = 4


def slow_gain(
    rng: np.random.Generator,
    shape: tuple[int, ...],
    sfreq: float,
    depth: float,
    seconds: float = 0.15,
) -> np.ndarray:
    """Draw log-normal gains with a mean square of 1, smooth over ``seconds``."""
    n_fft = fft.next_fast_len(shape[-1], real=True)
    smoothing = np.exp(-2 * (np.pi * seconds * fft.rfftfreq(n_fft, 1 / sfreq)) ** 2)
    smoothing /= np.sqrt(np.sum(fft.irfft(smoothing, n_fft) ** 2))
    white = rng.standard_normal((*shape[:-1], n_fft))
    slow = fft.irfft(fft.rfft(white) * smoothing, n_fft)[..., : shape[-1]]
    return np.exp(depth * slow - depth**2)


def _shared_gain(
    rng: np.random.Generator,
    rhythms: np.ndarray,
    clock: Clock,
    size: float,
    freq: float,
) -> None:
    gain = slow_gain(rng, clock.shape, clock.sfreq, depth=0.4 * size)
    rhythms[:, :N_AFFECTED] *= gain[:, np.newaxis]


def _slow_gain(
    rng: np.random.Generator,
    rhythms: np.ndarray,
    clock: Clock,
    size: float,
    freq: float,
) -> None:
    gain = slow_gain(rng, clock.shape, clock.sfreq, depth=0.25 * size, seconds=1.0)
    rhythms[:, :N_AFFECTED] *= gain[:, np.newaxis]


def _bursts(
    rng: np.random.Generator,
    rhythms: np.ndarray,
    clock: Clock,
    size: float,
    freq: float,
) -> None:
    rhythms *= slow_gain(
        rng, rhythms.shape, clock.sfreq, depth=0.5 * size, seconds=0.25
    )


def _drift(
    rng: np.random.Generator,
    rhythms: np.ndarray,
    clock: Clock,
    size: float,
    freq: float,
) -> None:
    # The gain is periodic. Spare trials keep the last level apart from the first.
    shape = rhythms.shape[1], len(clock.codes) + 64
    levels = slow_gain(rng, shape, sfreq=1.0, depth=0.25 * size, seconds=8.0)
    rhythms *= levels[:, clock.trials].swapaxes(0, 1)


def _jittered_fall(
    rng: np.random.Generator,
    rhythms: np.ndarray,
    clock: Clock,
    size: float,
    freq: float,
) -> None:
    times = clock.since(rng.uniform(0, 0.6, len(clock.codes)))
    fallen = special.ndtr(times / 0.04) - special.ndtr((times - 0.75) / 0.04)
    rhythms[:, :N_AFFECTED] *= 1 - (1 - 0.3**size) * fallen[:, np.newaxis]


def _evoked(
    rng: np.random.Generator,
    rhythms: np.ndarray,
    clock: Clock,
    size: float,
    freq: float,
) -> None:
    n_trials = len(clock.codes)
    heights = 4 * size * rng.lognormal(0, 0.5, n_trials)[clock.trials]
    times = clock.since(rng.normal(0.15, 0.02, n_trials))
    near = abs(times) < 0.45
    heights, times = np.broadcast_to(heights, near.shape)[near], times[near]
    for node in range(min(N_AFFECTED, rhythms.shape[1])):
        late = times - 0.03 * node
        wave = np.sin(2 * np.pi * 0.8 * freq * late) * np.exp(-((late / 0.07) ** 2))
        rhythms[:, node][near] += heights * wave


def _heartbeat(
    rng: np.random.Generator,
    rhythms: np.ndarray,
    clock: Clock,
    size: float,
    freq: float,
) -> None:
    periods = rng.uniform(0.8, 1.0, (len(rhythms), 1))
    elapsed = np.arange(rhythms.shape[-1]) / clock.sfreq + rng.uniform(0, periods)
    u = ((elapsed % periods - periods / 2) / 0.015).clip(-8, 8)
    waves = np.stack([1 - 2 * u**2, u], axis=1) * np.exp(-(u**2))[:, np.newaxis]
    rhythms += 10 * size * rng.standard_normal((rhythms.shape[1], 2)) @ waves


def _lateralised(
    rng: np.random.Generator,
    rhythms: np.ndarray,
    clock: Clock,
    size: float,
    freq: float,
) -> None:
    signs = np.where(clock.codes % 2, -1, 1)[clock.trials]
    for node in range(min(3, rhythms.shape[1])):
        bump = np.exp(-0.5 * ((clock.times - 0.5 - 0.1 * node) / 0.15) ** 2)
        rhythms[:, node] *= 1 + 0.6 * size * signs * bump


# They apply in this order. Gains come first, so they do not scale what is added.
NUISANCES: dict[str, Callable[..., None]] = {
    "shared_gain": _shared_gain,
    "slow_gain": _slow_gain,
    "bursts": _bursts,
    "drift": _drift,
    "jittered_fall": _jittered_fall,
    "lateralised": _lateralised,
    "evoked": _evoked,
    "heartbeat": _heartbeat,
}
