"""Nuisances that are made to fool one test, in the form of ``simulate_network``'s."""

from collections.abc import Callable

import numpy as np
from scipy import fft, signal, special

from mne_msnet.simulation.design import Clock
from mne_msnet.simulation.nuisances import N_AFFECTED, slow_gain


def _dip(times: np.ndarray, onset: float, depth: float) -> np.ndarray:
    since = times - onset
    return 1 - depth * (special.ndtr(since / 0.06) - special.ndtr((since - 0.8) / 0.12))


def _level_and_falls(
    rng: np.random.Generator, x: np.ndarray, clock: Clock, size: float, freq: float
) -> None:
    """Give all nodes each trial's level, and each its own time to fall."""
    x *= rng.lognormal(0, 0.5 * size, len(clock.codes))[clock.trials][:, np.newaxis]
    for node in range(x.shape[1]):
        x[:, node] *= _dip(clock.times, 0.15 + 0.05 * (2 * node % 5), 0.8)


def _leaky_fall(
    rng: np.random.Generator, x: np.ndarray, clock: Clock, size: float, freq: float
) -> None:
    """Mix the first two nodes, of which the stronger falls at the event."""
    x[:, 0] *= 2 * _dip(clock.times, 0.2, 0.7)
    x[:, :2] = np.array([[1, size / 2], [size / 2, 1]]) @ x[:, :2]


def _uneven_response(
    rng: np.random.Generator, x: np.ndarray, clock: Clock, size: float, freq: float
) -> None:
    """Scale the inputs of rhythms 1 to 4 Hz wide by one gain."""
    gain = slow_gain(rng, clock.shape, clock.sfreq, 0.4 * size)
    for node, width in enumerate(np.resize([1, 4, 2, 3, 1.5], x.shape[1])):
        pole = np.exp(np.pi * (2j * freq - width) / clock.sfreq)
        drive = gain * rng.standard_normal(clock.shape)
        rhythm = signal.lfilter([1], np.poly([pole, pole.conjugate()]), drive)
        x[:, node] = rhythm / rhythm.std()


def _steady(
    rng: np.random.Generator, x: np.ndarray, clock: Clock, size: float, freq: float
) -> None:
    """Keep each rhythm's phase, at a constant amplitude."""
    z = signal.hilbert(x, fft.next_fast_len(x.shape[-1]))[..., : x.shape[-1]]
    x[:] = np.sqrt(2) * z.real / abs(z)


def _second_quieter(
    rng: np.random.Generator, x: np.ndarray, clock: Clock, size: float, freq: float
) -> None:
    x[clock.codes == 2] *= 0.7**size


def _second_shares_gain(
    rng: np.random.Generator, x: np.ndarray, clock: Clock, size: float, freq: float
) -> None:
    second = clock.codes == 2
    shape = second.sum(), 1, x.shape[-1]
    x[second, :N_AFFECTED] *= slow_gain(rng, shape, clock.sfreq, 0.4 * size)


FAULTS: dict[str, Callable[..., None]] = {
    "level_and_falls": _level_and_falls,
    "leaky_fall": _leaky_fall,
    "uneven_response": _uneven_response,
    "steady": _steady,
    "second_quieter": _second_quieter,
    "second_shares_gain": _second_shares_gain,
}
# The nuisances that make true links among envelopes, and of which nodes.
LINKING = {
    "shared_gain": slice(N_AFFECTED),
    "slow_gain": slice(N_AFFECTED),
    "jittered_fall": slice(N_AFFECTED),
    "level_and_falls": slice(None),
    "uneven_response": slice(None),
}
