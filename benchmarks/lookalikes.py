"""True findings that resemble a fault, and faults that resemble a finding.

Each function simulates one continuous recording, and cuts it into trials. Signals have
unit variance and the shape (n_nodes, n_samples) until then.
"""

from dataclasses import dataclass
from itertools import product
from typing import Any

import mne
import numpy as np
from scipy import fft

from .scenarios import Pair


@dataclass(frozen=True)
class Recorded:
    """A study's epochs, the keywords of its fit, and its truly coupled pairs."""

    epochs: mne.BaseEpochs
    options: dict[str, Any]
    pairs: frozenset[Pair] = frozenset()


class Session:
    """The signals of one recording, made in the frequency domain."""

    def __init__(
        self, seed: int, sfreq: float = 200.0, n_trials: int = 40, seconds: float = 3.0
    ) -> None:
        self.rng, self.sfreq, self.n_trials = (
            np.random.default_rng(seed),
            sfreq,
            n_trials,
        )
        self.times = np.arange(n_trials * round(seconds * sfreq)) / sfreq
        self.freqs = fft.rfftfreq(len(self.times), 1 / sfreq)

    def filtered(self, signals: np.ndarray, response: np.ndarray) -> np.ndarray:
        """Apply a frequency response."""
        return fft.irfft(fft.rfft(signals) * response, len(self.times))

    def noise(self, n: int, response: np.ndarray) -> np.ndarray:
        """Return independent noises with this spectrum of amplitudes."""
        signals = self.filtered(
            self.rng.standard_normal((n, len(self.times))), response
        )
        return signals / signals.std()

    def background(self, n: int) -> np.ndarray:
        """Return noises whose power falls as 1 / f above 1 Hz."""
        return self.noise(n, np.maximum(self.freqs, 1) ** -0.5)

    def rhythms(self, n: int, freq: float = 10.0, width: float = 2.5) -> np.ndarray:
        """Return resonances that are ``width`` Hz wide at half of their power."""
        return self.noise(n, 1 / (freq**2 - self.freqs**2 + 1j * width * self.freqs))

    def delayed(self, signals: np.ndarray, seconds: Any) -> np.ndarray:
        """Delay all signals alike, or each by its own time."""
        delays = np.reshape(seconds, (-1, 1))
        return self.filtered(signals, np.exp(-2j * np.pi * self.freqs * delays))

    def leaked(self, signals: np.ndarray, size: float) -> np.ndarray:
        """Add to each signal up to ``size`` of every other, with either sign."""
        mixing = self.rng.uniform(-size, size, (len(signals), len(signals)))
        np.fill_diagonal(mixing, 1)
        return mixing @ signals

    def cut(self, signals: np.ndarray, kinds: Any) -> mne.BaseEpochs:
        """Cut consecutive trials."""
        trials = signals.reshape(len(signals), self.n_trials, -1).swapaxes(0, 1)
        events = np.zeros((self.n_trials, 3), int) + [0, 0, 1]
        events[:, 0] = trials.shape[2] * np.arange(self.n_trials)
        info = mne.create_info(len(signals), self.sfreq, kinds)
        return mne.EpochsArray(1e-6 * trials, info, events)


def _pairs(sources: Any, targets: Any) -> frozenset[Pair]:
    return frozenset(product(map(str, sources), map(str, targets)))


def _band(fmin: float, fmax: float) -> dict[str, Any]:
    return {"fmin": fmin, "fmax": fmax}


def driven_areas(
    seed: int,
    delay: float = 0.02,
    contacts: int = 3,
    kind: str = "seeg",
    sfreq: float = 200.0,
    n_sources: int = 1,
    n_areas: int = 2,
    freq: float = 10.0,
    leakage: float = 0.0,
) -> Recorded:
    """Let each area drive the next at all frequencies, like a late amplifier.

    An area has ``n_sources``, which its contacts see with weights of their own.
    """
    session, areas, drive = Session(seed, sfreq), [], 0.0
    for _ in range(n_areas):
        sources = session.rhythms(n_sources, freq, freq / 4) + session.background(
            n_sources
        )
        sources = (sources + drive) / np.std(sources + drive) * np.sqrt(2)
        drive = 0.7 * session.delayed(sources, delay)
        centres = np.linspace(0, 1, n_sources)
        areas.append(
            np.exp(
                -((np.linspace(0, 1, contacts)[:, None] - centres) ** 2)
                * (n_sources - 1)
            )
            @ sources
        )
    signals = np.vstack(areas) + 0.5 * session.background(n_areas * contacts)
    signals = session.leaked(signals, leakage)
    pairs = [
        _pairs(range(k * contacts), range(k * contacts, (k + 1) * contacts))
        for k in range(1, n_areas)
    ]
    return Recorded(
        session.cut(signals, kind),
        _band(0.8 * freq, 1.2 * freq),
        frozenset().union(*pairs),
    )


def travelling_waves(
    seed: int,
    transit: float = 0.006,
    sfreq: float = 1000.0,
    n: int = 12,
    n_waves: int = 6,
) -> Recorded:
    """Let broadband sources all cross a row of contacts in ``transit`` seconds."""
    session, positions = Session(seed, sfreq, 20), np.linspace(0, 1, n)
    sources = session.background(n_waves) + 0.5 * session.rhythms(n_waves, 40, 10)
    weights = np.exp(-np.abs(positions[:, None] - np.linspace(0, 1, n_waves)) / 0.25)
    signals = session.delayed(weights @ sources, transit * positions)
    pairs = frozenset().union(*(_pairs(range(k), [k]) for k in range(n)))
    return Recorded(
        session.cut(signals + 0.3 * session.background(n), "ecog"), _band(30, 50), pairs
    )


def recurring_events(
    seed: int,
    rate: float = 1.0,
    irregular: float = 0.15,
    reached: int = 2,
    n: int = 4,
    kind: str = "seeg",
    delay: float = 0.02,
    wave: str = "spike",
    leakage: float = 0.0,
    sfreq: float = 200.0,
    ecg: bool = False,
    varies: float = 0.25,
    seconds: float = 3.0,
) -> Recorded:
    """Pass a neural event from node to node about once a second. There is no heart.

    The ``wave`` is "sharp", or a "spike" that a slow wave follows. A "complex" has
    another shape in each node, and a "response" is one that a slow wave follows. An
    ``ecg`` shows a heart that no node does. The events' sizes vary by ``varies``.
    """
    session = Session(seed, sfreq, round(120 / seconds), seconds)
    rng, omega = session.rng, 2 * np.pi * session.freqs

    def train(rate: float, irregular: float) -> np.ndarray:
        count = int(rate * session.times[-1]) - 4
        onsets = rng.uniform(0, 1) + np.cumsum(rng.normal(1, irregular, count)) / rate
        onsets = onsets[onsets < session.times[-1]]
        terms = [rng.lognormal(0, varies) * np.exp(-1j * omega * at) for at in onsets]
        return fft.irfft(np.sum(terms, axis=0), len(session.times))

    def bump(seconds: float, at: float = 0.0) -> np.ndarray:
        area = np.sqrt(2 * np.pi) * seconds * sfreq
        return area * np.exp(-((omega * seconds) ** 2) / 2 - 1j * omega * at)

    events = train(rate, irregular)
    signals = 0.7 * (session.rhythms(n) + session.background(n))
    for node in range(reached):
        shape = bump(0.012)
        if wave in ("complex", "response"):
            shape = bump(0.008) - node % 2 * bump(0.008, 0.015)
        if wave in ("spike", "response"):
            shape = shape - 0.5 * bump(0.025, 0.05)
        shape = shape * np.exp(-1j * omega * delay * node)
        signals[node] += 10 * 0.85**node * session.filtered(events, shape)
    signals, kinds = session.leaked(signals, leakage), [kind] * n
    if ecg:
        lead = session.filtered(train(1.15, 0.04), bump(0.008))
        signals = np.vstack([signals, 50 * lead + session.background(1)])
        kinds.append("ecg")
    pairs = frozenset().union(*(_pairs(range(k), [k]) for k in range(reached)))
    return Recorded(session.cut(signals, kinds), _band(13, 30), pairs)


def resting_edge(
    seed: int, n: int = 19, n_trials: int = 30, n_sources: int = 3, freq: float = 10.0
) -> Recorded:
    """Show one lasting edge in many channels, whose noise therefore correlates."""
    session = Session(seed, 100.0 if freq < 15 else 200.0, n_trials, 3.6)
    sources = session.rhythms(n_sources, freq, freq / 4)
    sources[1] += 1.5 * session.delayed(sources[0], 0.25 / freq)[0]
    sources += 0.5 * session.background(n_sources)
    signals = session.rng.standard_normal((n, n_sources)) @ sources
    signals += 0.5 * session.background(n)
    return Recorded(session.cut(signals, "misc"), _band(0.8 * freq, 1.2 * freq))


def jittered_wave(
    seed: int, size: float = 30.0, n: int = 3, jitter: float = 0.015
) -> Recorded:
    """Evoke a wave in all nodes at once, whose size and latency vary between trials."""
    session = Session(seed, 100.0, 100)
    signals = session.rhythms(n) + 0.7 * session.background(n)
    since = np.arange(-150, 150) / 100 - session.rng.normal(0, jitter, (100, 1))
    envelope = (
        size * session.rng.lognormal(0, 0.3, (100, 1)) * np.exp(-((since / 0.06) ** 2))
    )
    for node, signal in enumerate(signals):
        signal += np.ravel(envelope * np.cos(2 * np.pi * 10 * since + node))
    return Recorded(session.cut(signals, "misc"), _band(8, 12))


def spoiled_trials(seed: int) -> Recorded:
    """Add a huge artefact to two trials of three nodes, out of four that leak."""
    session = Session(seed, 100.0, 80)
    signals = session.leaked(session.rhythms(4) + 0.3 * session.background(4), 0.4)
    signals[:3, :600] += 100 * session.rng.standard_normal(600)
    return Recorded(session.cut(signals, "misc"), _band(8, 12))


def line_noise(
    seed: int,
    line: float = 50.0,
    size: float = 8.0,
    varies: float = 0.1,
    notch: str = "fir",
    band: tuple[float, float] = (-15, 5),
    gain: float = 0.0,
    peak: float = -5.0,
    sfreq: float = 200.0,
    seconds: float = 3.0,
    n: int = 4,
    width: float = 10.0,
) -> Recorded:
    """Add a line whose amplitude ``varies``, and then a "fir", "iir" or "wide" notch.

    The notch "fit" subtracts the steady line instead, which leaves no dip. The ``band``
    and the rhythms' ``peak`` are in Hz from the line, and ``width`` is the rhythms'.
    With a ``gain``, node 0 drives node 1.
    """
    session = Session(seed, sfreq, round(150 / seconds), seconds)
    rng, times = session.rng, session.times
    signals = session.rhythms(n, line + peak, width)
    signals[1] += gain * session.delayed(signals[0], 0.015)[0]
    signals = session.leaked(
        signals + 0.7 * session.background(n), 0.1 if gain else 0.3
    )
    wander = session.noise(1, 1 / (1 + (session.freqs / 2) ** 2))
    amplitude = size * ((notch != "fit") + varies * wander)
    phase = 2 * np.pi * line * times + session.noise(1, np.exp(-session.freqs / 0.02))
    offsets = rng.uniform(0, 2 * np.pi, (n, 1))
    signals += rng.uniform(0.3, 1, (n, 1)) * amplitude * np.cos(phase + offsets)
    filters: dict[str, Any] = {
        "fir": {},
        "iir": {"method": "iir"},
        "wide": {"notch_widths": 2.0},
    }
    if notch in filters:
        signals = mne.filter.notch_filter(signals, sfreq, line, **filters[notch])
    pairs = _pairs([0], [1]) if gain else frozenset()
    return Recorded(
        session.cut(signals, "eeg"), _band(line + band[0], line + band[1]), pairs
    )


def band_passed(
    seed: int,
    passband: tuple[float, float] | None = (8, 12),
    delay: float = 0.05,
    freq: float = 10.0,
    leakage: float = 0.0,
    method: str = "fir",
    in_info: bool = True,
) -> Recorded:
    """Band-pass a strong edge's Epochs, and record that in their info or do not."""
    session = Session(seed, 200.0, 60, 3.6)
    signals = session.rhythms(3, freq, freq / 4)
    signals[1] += 1.5 * session.delayed(signals[0], delay)[0]
    epochs = session.cut(
        session.leaked(signals + 0.7 * session.background(3), leakage), "eeg"
    )
    info = epochs.info.copy()
    if passband:
        epochs.filter(*passband, method=method)
    if not in_info:
        epochs = mne.EpochsArray(epochs.get_data(), info, epochs.events)
    return Recorded(epochs, _band(0.8 * freq, 1.2 * freq), _pairs([0], [1]))


def dense_array(
    seed: int,
    n: int = 24,
    sfreq: float = 500.0,
    latency: float = 0.01,
    kind: str = "misc",
    n_reached: int = 12,
) -> Recorded:
    """Record close contacts in step, with broadband activity that spreads among some.

    In the first ``n_reached`` contacts, three sources arrive with latencies of up to
    ``latency`` seconds. In the second half of the contacts, the rhythm of one contact
    drives that of another in three pairs, which are the true ones here.
    """
    session, half = Session(seed, sfreq, 30), n // 2
    signals = session.rhythms(n, 20, 5)
    sources, targets = range(half + 1, half + 4), range(n - 4, n - 1)
    signals[targets] += session.delayed(signals[sources], 0.03)
    signals += session.background(n)
    for source in session.background(3):
        latencies = session.rng.uniform(0, latency, n_reached)
        signals[:n_reached] += session.delayed(source, latencies)
    distances = np.abs(np.arange(n) - np.arange(n)[:, None])
    pairs = frozenset(zip(map(str, sources), map(str, targets), strict=True))
    return Recorded(
        session.cut(np.exp(-distances / 0.7) @ signals, kind), _band(15, 25), pairs
    )
