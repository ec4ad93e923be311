"""Damped oscillators that are driven by noise and by each other's past."""

from collections.abc import Sequence

import numba
import numpy as np
from scipy import fft, signal

from .design import Clock, Planted

# The nodes' frequencies lie within this share of the bandwidth of the band's centre.
_DETUNING = 1 / 8
# The time constants that are run and dropped. Then e**-12 of the variance is missing.
_SETTLING = 6.0


def settling_time(band: tuple[float, float]) -> float:
    """Return the seconds that oscillators need to forget their start at rest."""
    return _SETTLING / _damping(band)


def _damping(band: tuple[float, float]) -> float:
    """Return the decay rate, per second, of a peak that is half as wide as the band."""
    return np.pi * (band[1] - band[0]) / 2


def oscillate(
    rng: np.random.Generator,
    drive: np.ndarray,
    clock: Clock,
    band: tuple[float, float],
    edges: Sequence[Planted],
) -> None:
    """Turn noise ``(n_runs, n_nodes, n_samples)`` into coupled rhythms, in place.

    ``x[t] = 2 r cos(w) x[t-1] - r**2 x[t-2] + drive[t] + sum(k g[t] source[t-lag])``.
    At its peak an oscillator amplifies by ``1 / (2 (1 - r) sin(w))``, and a source
    with the same peak passes half of that squared, so ``k = sqrt(8) (1 - r) sin(w)``
    makes a gain ``g`` of 1 double the target's power.
    """
    centre, width = np.mean(band), band[1] - band[0]
    detuning = width * rng.uniform(-_DETUNING, _DETUNING, drive.shape[1])
    radius = np.exp(-_damping(band) / clock.sfreq)
    per_hertz = 2 * np.pi / clock.sfreq
    unit = np.sqrt(8) * (1 - radius) * np.sin(per_hertz * centre)
    added = [planted for planted in edges if planted.edge.kind == "signal"]
    routes = [(p.edge.source, p.edge.target, p.lag(clock.sfreq)) for p in added]
    _recurse(
        drive,
        first=2 * radius * np.cos(per_hertz * (centre + detuning)),
        second=-(radius**2),
        routes=np.array(routes, np.int64).reshape(-1, 3),
        gains=np.reshape([unit * p.gains(clock) for p in added], (-1, *clock.shape)),
    )
    for planted in edges:
        if planted.edge.kind == "amplitude":
            _modulate(drive, planted, clock)


@numba.njit
def _recurse(
    x: np.ndarray,
    first: np.ndarray,
    second: float,
    routes: np.ndarray,
    gains: np.ndarray,
) -> None:
    """Run the recursion of ``oscillate``. A route is (source, target, lag)."""
    n_runs, n_nodes, n_samples = x.shape
    for run in range(n_runs):
        for t in range(2, n_samples):
            for node in range(n_nodes):
                past = first[node] * x[run, node, t - 1] + second * x[run, node, t - 2]
                x[run, node, t] += past
            for edge in range(len(routes)):
                source, target, lag = routes[edge, 0], routes[edge, 1], routes[edge, 2]
                if t >= lag:
                    x[run, target, t] += gains[edge, run, t] * x[run, source, t - lag]


def _modulate(rhythms: np.ndarray, planted: Planted, clock: Clock) -> None:
    """Multiply an edge's target by exp(gain * the source's standardised envelope)."""
    n_samples, lag = rhythms.shape[-1], planted.lag(clock.sfreq)
    source = rhythms[:, planted.edge.source]
    envelope = abs(signal.hilbert(source, fft.next_fast_len(n_samples)))[:, :n_samples]
    standard = (envelope - envelope.mean()) / envelope.std()
    exponent = planted.gains(clock)[:, lag:] * standard[:, :-lag]
    rhythms[:, planted.edge.target, lag:] *= np.exp(exponent)
