"""Edges of envelopes that leakage turns round, and the caution that marks them.

Run as ``python -m benchmarks.reversal [PART ...]``. Node 0 drives node 1 in every
study. A study lasts ten times the inverse of its bandwidth, which is 2.5 s at 8-12 Hz.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import mne
import numpy as np
from scipy import fft

import mne_msnet as msn

from .common import Repeat, print_shares, run_parts, usual_runs
from .scenarios import ANY_DELAY, PLANTED, Scenario, switch

_SFREQ = 200.0
_BANDS = ((4, 8), (8, 12), (8, 13), (13, 30), (15, 25), (30, 45))
_COLUMNS = {
    "reversed": "Reversed",
    "reversed, no caution": "Reversed, with no caution",
    "found": "True edge found",
    "doubted": "Of those, cautioned",
}


@dataclass(frozen=True)
class LeakyPair:
    """A rhythm that drives another, and how the two nodes leak into each other."""

    band: tuple[float, float] = (8, 12)
    freqs: tuple[float, float] = (10, 10)
    widths: tuple[float, float] = (2.5, 2.5)
    delay: float = 0.015
    gain: float = 1.0
    resonates: bool = False  # whether the input passes through the target's resonance
    into_target: float = 0.0
    into_source: float = 0.0
    noise: float = 0.7
    noise_leaks: bool = True
    n_epochs: int = 100
    n_nodes: int = 3  # the further nodes are independent

    def fit(self, rng: np.random.Generator, **options: Any) -> msn.DynamicNetwork:
        """Simulate one study in the frequency domain, and fit its envelopes."""
        fmin, fmax = self.band
        duration = 10 / (fmax - fmin)
        n_times = round(2 * duration * _SFREQ)
        f = fft.rfftfreq(n_times, 1 / _SFREQ)
        shape = 2, self.n_epochs, self.n_nodes, 2 * len(f)
        rhythms, noise = rng.standard_normal(shape).view(complex)
        peaks = np.resize(self.freqs, (self.n_nodes, 1))
        widths = np.resize(self.widths, (self.n_nodes, 1))
        resonances = 1 / (peaks**2 - f**2 + 1j * f * widths)
        rhythms = _unit_power(rhythms * resonances)
        passed = rhythms[:, 0] * np.exp(-2j * np.pi * f * self.delay)
        if self.resonates:
            passed = _unit_power(passed * resonances[1])
        rhythms[:, 1] = _unit_power(rhythms[:, 1] + self.gain * passed)
        noise = self.noise * _unit_power(noise / np.sqrt(np.maximum(f, 1)))
        mixing = np.eye(self.n_nodes)
        mixing[1, 0], mixing[0, 1] = self.into_target, self.into_source
        spectra = mixing @ rhythms + (mixing @ noise if self.noise_leaks else noise)
        info = mne.create_info(self.n_nodes, _SFREQ, "misc")
        epochs = mne.EpochsArray(fft.irfft(spectra, n_times), info, tmin=-duration / 2)
        return msn.multiscale_connectivity(
            epochs,
            fmin=fmin,
            fmax=fmax,
            tmin=0,
            tmax=duration,
            mode="pooled",
            **options,
        )


def _unit_power(spectra: np.ndarray) -> np.ndarray:
    power = np.mean(np.abs(spectra) ** 2, axis=(0, -1), keepdims=True)
    return spectra / np.sqrt(power)


def random_pair(rng: np.random.Generator, leakage: float) -> LeakyPair:
    """Draw a band, two rhythms in it, a delay, and leakage of up to that size."""
    band = _BANDS[rng.integers(len(_BANDS))]
    width = band[1] - band[0]
    into_target, into_source = rng.uniform(-leakage, leakage, 2)
    return LeakyPair(
        band=band,
        freqs=tuple(np.mean(band) + width * rng.uniform(-0.3, 0.3, 2)),
        widths=tuple(width * rng.uniform(0.3, 0.8, 2)),
        delay=np.exp(rng.uniform(np.log(0.04), np.log(0.4))) / width,
        gain=rng.uniform(0.6, 2),
        resonates=bool(rng.integers(2)),
        into_target=into_target,
        into_source=into_source,
        noise=rng.uniform(0.3, 0.8),
        noise_leaks=bool(rng.integers(2)),
        n_epochs=int(rng.choice([30, 60, 100, 200])),
        n_nodes=int(rng.integers(2, 6)),
    )


def _adverse_pair(rng: np.random.Generator) -> LeakyPair:
    """Draw a short delay and heavy leakage of one sign, which reverse edges most."""
    pair = random_pair(rng, 0)
    into_target, into_source = rng.choice([-1, 1]) * rng.uniform([0, 0.3], 0.6)
    delay = rng.uniform(0.025, 0.15) / (pair.band[1] - pair.band[0])
    return replace(pair, delay=delay, into_target=into_target, into_source=into_source)


def _mild_pair(rng: np.random.Generator) -> LeakyPair:
    into_target, into_source = rng.choice([-0.15, 0.15], 2)
    return replace(
        random_pair(rng, 0), into_target=into_target, into_source=into_source
    )


Case = LeakyPair | Scenario | Callable[[np.random.Generator], LeakyPair]
DETUNED = LeakyPair(freqs=(11, 9), into_target=-0.4, into_source=-0.4)
UNEVEN = LeakyPair(
    delay=0.03, resonates=True, into_target=0.2, into_source=0.6, noise_leaks=False
)
REVERSING: dict[str, Case] = {
    "detuned rhythms": DETUNED,
    "detuned, 30 trials": replace(DETUNED, n_epochs=30),
    "detuned, 400 trials": replace(DETUNED, n_epochs=400),
    "detuned, 12 nodes": replace(DETUNED, n_nodes=12),
    "detuned, leakage 0.3, 10 ms": replace(
        DETUNED, into_target=-0.3, into_source=-0.3, delay=0.01
    ),
    "detuned, beta": replace(
        DETUNED, band=(15, 25), freqs=(22.5, 17.5), widths=(6, 6), delay=0.007
    ),
    "uneven leakage": UNEVEN,
    "uneven, 30 trials": replace(UNEVEN, n_epochs=30),
    "uneven, the noise leaks too": replace(UNEVEN, noise_leaks=True),
    "uneven, theta": replace(UNEVEN, band=(4, 8), freqs=(6, 6), delay=0.045),
}
RANDOM: dict[str, Case] = {
    "random, leakage up to 0.5": partial(random_pair, leakage=0.5),
    "random, short delay, leakage 0.3 to 0.6": _adverse_pair,
}
_MILD = {"leakage": 0.15, "n_nodes": 3}
TRUE: dict[str, Case] = {
    "random, no leakage": partial(random_pair, leakage=0),
    "random, leakage 0.15": _mild_pair,
    "detuned, leakage 0.15": replace(DETUNED, into_target=0.15, into_source=0.15),
    "switch, leakage 0.15": Scenario(switch(1.5), **_MILD, **ANY_DELAY),
    "amplitude modulation, leakage 0.15": PLANTED["amplitude modulation"].changed(
        **_MILD
    ),
}


def _judge(network: msn.DynamicNetwork) -> dict[str, Any]:
    edges = (network.pooled or network).edges
    true = edges.query("source == '0' and target == '1'")["caution"]
    backward = edges.query("source == '1' and target == '0'")["caution"]
    return {
        "reversed": len(backward) > 0,
        "reversed, no caution": (backward == "").any(),
        "found": len(true) > 0,
        "doubted": (true == "leakage").any() if len(true) else np.nan,
    }


def run(seed: int, case: Case, n_subjects: int = 1) -> dict[str, Any]:
    """Score one study, or a group whose subjects have 40 trials and like leakage."""
    rng = np.random.default_rng(seed)
    study = case(rng) if callable(case) else case
    changes: dict[str, Any] = {"n_epochs": 40} if n_subjects > 1 else {}

    def fit() -> msn.DynamicNetwork:
        if isinstance(study, Scenario):
            return study.quick().study(int(rng.integers(2**32)), **changes).fit()
        return replace(study, **changes).fit(rng)

    if n_subjects == 1:
        return _judge(fit())
    return _judge(msn.fit_group(fit() for _ in range(n_subjects)))


def _print(repeat: Repeat, cases: dict[str, Case], **options: Any) -> None:
    tables = ((name, repeat(run, case=case, **options)) for name, case in cases.items())
    print_shares("Study", tables, _COLUMNS)


def prevented(repeat: Repeat) -> None:
    """Print settings in which leakage reverses the edge."""
    _print(repeat, REVERSING)


@usual_runs(500)
def at_random(repeat: Repeat) -> None:
    """Print random bands, rhythms, delays and leakage."""
    _print(repeat, RANDOM)


def cost(repeat: Repeat) -> None:
    """Print how often a true edge gets the caution."""
    _print(repeat, TRUE)


@usual_runs(40)
def groups(repeat: Repeat) -> None:
    """Print the same for groups of 12 subjects."""
    names = ["detuned rhythms", "uneven leakage", "random, leakage up to 0.5"]
    names += ["random, leakage 0.15", "amplitude modulation, leakage 0.15"]
    cases = REVERSING | RANDOM | TRUE
    _print(repeat, {name: cases[name] for name in names}, n_subjects=12)


if __name__ == "__main__":
    run_parts(__doc__, prevented, at_random, cost, groups)
