"""Studies as a faulty instrument records them, from a body whose heart beats."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import mne
import numpy as np
from scipy import fft

from .scenarios import Scenario, Study, switch

# A channel's delay in seconds, from the number of channels and the sampling rate.
Delays = Callable[[int, float], np.ndarray]


def in_turn(n: int, sfreq: float) -> np.ndarray:
    """Read the channels one after another, as one converter does."""
    return np.arange(n) / n / sfreq


def shuffled(n: int, sfreq: float) -> np.ndarray:
    """Read them in another order than the file's."""
    return np.random.default_rng(n).permutation(in_turn(n, sfreq))


def banks(apart: float, share: float = 0.5) -> Delays:
    """Return the delays of two amplifiers, of which the second has ``share``."""
    return lambda n, _: apart * (np.arange(n) >= n * (1 - share))


class Heart(NamedTuple):
    """A turning dipole with QRS and T waves, whose beats differ by ``varies``."""

    size: float = 10.0
    per_minute: float = 70.0
    width: float = 0.012
    varies: float = 0.0
    irregular: float = 0.04

    def waves(self, rng: np.random.Generator, n_times: int, sfreq: float) -> np.ndarray:
        """Return its three components, shape (3, n_times)."""
        period, times = 60 / self.per_minute, np.arange(n_times) / sfreq
        count = int(3 * times[-1] / period) + 9
        gaps = period * np.exp(self.irregular * rng.standard_normal(count))
        beats = np.cumsum(gaps) - rng.uniform(3, 4) * period
        waves = np.zeros((3, n_times))
        for beat in beats[(beats > -0.6) & (beats < times[-1] + 0.1)]:
            near = slice(*np.searchsorted(times, [beat - 0.1, beat + 0.6]))
            since = times[near] - beat
            q, r, s = (np.exp(-((since / self.width - k) ** 2)) for k in (-1.5, 0, 1.5))
            t = np.exp(-(((since - 0.28 * np.sqrt(period)) / 0.05) ** 2))
            sizes = 1 + self.varies * rng.standard_normal((3, 1))
            waves[:, near] += sizes * [
                r - 0.3 * s + 0.2 * t,
                0.6 * (q - s),
                0.2 * (s - t),
            ]
        return self.size * waves


@dataclass(frozen=True)
class Rig:
    """A study's sources, and what stands between them and the file.

    Channels lie on a ring, and see the sources within about ``blur`` positions.
    ``cutoff`` gives every fifth channel its own filter: a low-pass, or below 5 Hz a
    high-pass. ``mixing`` is "average", "last" (a reference), "bipolar" or "regions".
    Each of the ``synapses`` adds all of a source to a target, one sample later.
    """

    sources: dict[str, Any] = field(default_factory=dict)
    n: int = 16
    kind: str = "eeg"
    blur: float = 2.0
    noise: float = 0.1
    delays: Delays | None = None
    cutoff: float | None = None
    heart: Heart | None = None
    ecg: bool = False
    synapses: tuple[tuple[int, int], ...] = ()
    mixing: str = ""
    options: dict[str, Any] = field(default_factory=dict)

    def coupled(self, gain: float = 2.0) -> "Rig":
        """Add an edge from source 0 to the one across the ring."""
        edge = switch(gain, 0, self.n // 2)
        return replace(self, sources=self.sources | {"edges": (edge,)})

    def shortened(self, n_epochs: int) -> "Rig":
        """Record so many trials."""
        return replace(self, sources=self.sources | {"n_epochs": n_epochs})

    def faultless(self) -> "Rig":
        """Take away the delays, filters and heart."""
        return replace(self, delays=None, cutoff=None, heart=None, ecg=False)

    def study(self, seed: int) -> Study:
        """Record one study. All seeds share the rig and the heart's pattern."""
        settings: dict[str, Any] = {"n_nodes": self.n, "padding": 1.2, "n_epochs": 100}
        settings |= self.sources
        study = Scenario(*settings.pop("edges", ()), **settings).study(seed)
        epochs, rng = study.epochs, np.random.default_rng([seed, 1])
        sfreq, data = epochs.info["sfreq"], epochs.get_data()
        for source, target in self.synapses:
            data[:, target, 1:] += data[:, source, :-1]
        apart = np.abs(np.arange(self.n) - np.arange(self.n)[:, None])
        gains = np.exp(-np.minimum(apart, self.n - apart) / max(self.blur, 1e-3))
        data = gains / np.linalg.norm(gains[0]) @ data
        data += self.noise * rng.standard_normal(data.shape)
        if self.heart is not None:
            pattern = np.random.default_rng(0).standard_normal((self.n, 3))
            starts, n_times = epochs.events[:, 0] - epochs.events[0, 0], data.shape[2]
            waves = self.heart.waves(rng, starts[-1] + n_times, sfreq)
            waves = np.array([waves[:, k : k + n_times] for k in starts])
            data += pattern @ waves
        data = self._mixed(self._converted(data, sfreq))
        kinds = [self.kind] * data.shape[1] + ["ecg"] * self.ecg
        if self.ecg:
            lead = waves[:, :1] + 0.02 * rng.standard_normal(waves[:, :1].shape)
            data = np.concatenate([data, lead], axis=1)
        info = mne.create_info(len(kinds), sfreq, kinds)
        unit = 1e-13 if self.kind == "mag" else 1e-5
        recorded = mne.EpochsArray(unit * data, info, epochs.events, epochs.tmin)
        return study._replace(epochs=recorded, options=study.options | self.options)

    def _converted(self, data: np.ndarray, sfreq: float) -> np.ndarray:
        if self.delays is None and self.cutoff is None:
            return data
        n_times = data.shape[2]
        n_fft = fft.next_fast_len(n_times + 200, real=True)
        turns = 2j * np.pi * fft.rfftfreq(n_fft, 1 / sfreq)
        delays = np.zeros(self.n) if self.delays is None else self.delays(self.n, sfreq)
        response = np.exp(-turns * delays[:, None])
        if self.cutoff is not None:
            s = turns / (2 * np.pi * self.cutoff)
            response[::5] *= (
                s / (1 + s) if self.cutoff < 5 else 1 / (1 + 1.4 * s + s * s)
            )
        padded = np.pad(data, ((0, 0), (0, 0), (100, n_fft - n_times - 100)), "reflect")
        return fft.irfft(fft.rfft(padded) * response, n_fft)[..., 100 : 100 + n_times]

    def _mixed(self, data: np.ndarray) -> np.ndarray:
        if self.mixing == "average":
            return data - data.mean(axis=1, keepdims=True)
        if self.mixing == "last":
            return data[:, :-1] - data[:, -1:]
        if self.mixing == "bipolar":
            return np.diff(data, axis=1)
        if self.mixing == "regions":
            spread = np.random.default_rng(0).standard_normal((self.n, self.n))
            return (np.eye(self.n) + 0.4 * spread / np.sqrt(self.n)) @ data
        return data


_SKEWED, _BANKS = Rig(delays=in_turn), Rig(delays=banks(0.002))
_HEART = Rig(n=6, kind="misc", blur=0, heart=Heart())
_SHORT = {"tmin": -0.2, "tmax": 0.8, "padding": 0.0, "n_epochs": 200}
_GAMMA = {"band": (30.0, 45.0), "snr": 0.7}
_BETA = {"band": (15.0, 25.0)}
_FAINT = replace(_HEART, sources=_BETA, heart=Heart(2.0))
SOUND = {
    "no fault": Rig(),
    "no fault, evoked wave": Rig({"nuisance": "evoked"}, n=8),
    "no fault, 1 s epochs, evoked wave": Rig(_SHORT | {"nuisance": "evoked"}, n=8),
}
DELAYS = {
    "in turn": _SKEWED,
    "in turn, shuffled, 32 at 128 Hz": Rig({"sfreq": 128.0}, n=32, delays=shuffled),
    "in turn, 4 channels": replace(_SKEWED, n=4),
    "in turn, 30-45 Hz": replace(_SKEWED, sources=_GAMMA),
    "in turn, 1 s epochs": replace(_SKEWED, sources=_SHORT),
    "in turn, 12 trials": replace(_SKEWED, sources={"n_epochs": 12}),
    "in turn, overlapping": replace(_SKEWED, sources={"spacing": 1.0}),
    "in turn, little leakage": replace(_SKEWED, blur=0.7),
    "in turn, under a heartbeat": replace(_SKEWED, heart=Heart()),
    "banks 2 ms apart": _BANKS,
    "banks 2 ms apart, 600 Hz MEG": Rig(
        {"sfreq": 600.0}, n=12, kind="mag", noise=0.5, delays=banks(0.002)
    ),
    "banks 0.1 ms apart": Rig(delays=banks(1e-4)),
    "banks 0.3 ms apart": Rig(delays=banks(3e-4)),
    "a quarter 12 ms late": Rig(delays=banks(0.012, 0.25)),
    "in turn, average reference": replace(_SKEWED, mixing="average"),
    "banks, average reference": replace(_BANKS, mixing="average"),
    "in turn, one channel as reference": replace(_SKEWED, mixing="last"),
    "in turn, 6 channels, average reference": replace(_SKEWED, n=6, mixing="average"),
    "in turn, shuffled, bipolar": Rig(delays=shuffled, mixing="bipolar"),
    "in turn, mixed into regions": replace(_SKEWED, kind="misc", mixing="regions"),
    "in turn, `align_channels=False`": replace(
        _SKEWED, options={"align_channels": False}
    ),
    "some with a 50 Hz low-pass": Rig(cutoff=50.0),
    "some with a 50 Hz low-pass, 30-45 Hz": Rig(_GAMMA, cutoff=50.0),
    "some with a 1 Hz high-pass": Rig(cutoff=1.0),
}
HEARTS = {
    "heartbeat": _HEART,
    "a third as large": replace(_HEART, heart=Heart(3.0)),
    "a tenth as large": replace(_HEART, heart=Heart(1.0)),
    "45 a minute, wide": replace(_HEART, heart=Heart(per_minute=45, width=0.02)),
    "140 a minute, narrow": replace(_HEART, heart=Heart(per_minute=140, width=0.008)),
    "beats vary by 20%": replace(_HEART, heart=Heart(varies=0.2, irregular=0.12)),
    "at random times": replace(_HEART, heart=Heart(irregular=0.6)),
    "heartbeat, 100 Hz": replace(_HEART, sources={"sfreq": 100.0}),
    "heartbeat, 600 Hz MEG": Rig({"sfreq": 600.0}, n=12, kind="mag", heart=Heart(4.0)),
    "heartbeat, 15-25 Hz": replace(_HEART, sources=_BETA),
    "a fifth as large, 15-25 Hz": _FAINT,
    "the same, with an ECG": replace(_FAINT, ecg=True),
    "heartbeat, 1 s epochs": replace(_HEART, sources=_SHORT),
    "heartbeat, 12 trials": replace(_HEART, sources={"n_epochs": 12}),
    "heartbeat, overlapping": replace(_HEART, sources={"spacing": 1.0}),
    "heartbeat, evoked wave": replace(_HEART, sources={"nuisance": "evoked"}),
    "heartbeat, 2 nodes": replace(_HEART, n=2, heart=Heart(30.0)),
    "`remove_heartbeat=False`": replace(_HEART, options={"remove_heartbeat": False}),
}
SYNAPSES = {
    "one, no leakage": Rig(n=6, blur=0, synapses=((0, 3),)),
    "one, 600 Hz": Rig({"sfreq": 600.0}, n=6, blur=0.5, synapses=((0, 3),)),
    "one, across the head": Rig(synapses=((0, 8),)),
    "one, between neighbours": Rig(synapses=((0, 1),)),
    "three in a row": Rig(n=6, blur=0, synapses=((0, 3), (3, 1), (1, 4))),
    "one source of three": Rig(n=6, blur=0, synapses=((0, 3), (0, 1), (0, 4))),
}
RIGS = SOUND | DELAYS | HEARTS
