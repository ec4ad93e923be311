"""The trials of a simulated study, and the couplings planted in them."""

from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

import numpy as np

from ..utils.checks import check_int, check_number, check_option


class Clock(NamedTuple):
    """Where each simulated sample lies in the experiment.

    Signals are simulated in runs. A run is one trial, or else one whole recording, in
    which a sample belongs to the latest event.

    Attributes
    ----------
    times, trials : array, broadcasts to (n_runs, n_samples)
        Each sample's seconds from its event, and the index of that event.
    codes : array, shape (n_trials,)
        Each trial's event code.
    sfreq : float
        The sampling rate, in Hz.
    """

    times: np.ndarray
    trials: np.ndarray
    codes: np.ndarray
    sfreq: float

    @property
    def shape(self) -> tuple[int, ...]:
        """The numbers of runs and of samples."""
        return np.broadcast_shapes(self.times.shape, self.trials.shape)

    def since(self, onsets: np.ndarray) -> np.ndarray:
        """Return each sample's time after its trial's own onset."""
        return self.times - onsets[self.trials]


@dataclass(frozen=True)
class Coupling:
    """A directed edge to plant with :func:`simulate_network`.

    Attributes
    ----------
    source, target : int
        The indices of the node that drives and of the one that is driven.
    gain : float
        The gain from ``onset`` to ``offset``. At 1, the target has about as much power
        from its source as of its own.
    delay : float
        The delay, in seconds. It is rounded to samples.
    onset, offset : float | None
        When the gain applies, in seconds. None is from the start, or to the end.
    otherwise : float
        The gain before ``onset`` and after ``offset``.
    jitter : float
        Each trial's onset and offset move together by a normal amount, with this
        standard deviation in seconds.
    share : float
        The share of trials that have the edge.
    code : int | None
        Only trials of this event code have the edge. None is all codes.
    kind : "signal" | "amplitude"
        Whether the source's signal is added to the target's input, or the target is
        multiplied by ``exp(gain * z)``, with ``z`` the source's standardised envelope.
    """

    source: int
    target: int
    _: KW_ONLY
    gain: float = 1.0
    delay: float = 0.03
    onset: float | None = None
    offset: float | None = None
    otherwise: float = 0.0
    jitter: float = 0.0
    share: float = 1.0
    code: int | None = None
    kind: str = "signal"

    def __post_init__(self) -> None:
        if check_int("source", self.source, 0) == check_int("target", self.target, 0):
            raise ValueError(f"source and target are both {self.source}. Choose two.")
        check_option("kind", self.kind, ("signal", "amplitude"))
        check_number("gain", self.gain)
        check_number("otherwise", self.otherwise)
        check_number("delay", self.delay, above=0)
        if check_number("jitter", self.jitter) < 0:
            raise ValueError(f"jitter must be 0 or more, got {self.jitter!r}.")
        if not 0 < check_number("share", self.share) <= 1:
            raise ValueError(f"share must be above 0 and at most 1, got {self.share}.")
        if not self.interval[0] < self.interval[1]:
            raise ValueError(f"onset must precede offset, got {self.interval}.")

    @property
    def interval(self) -> tuple[float, float]:
        """The onset and the offset, infinite where there is none."""
        return (
            -np.inf if self.onset is None else self.onset,
            np.inf if self.offset is None else self.offset,
        )


class Planted(NamedTuple):
    """A coupling, with each trial's shift in time and whether it has the edge."""

    edge: Coupling
    shifts: np.ndarray
    coupled: np.ndarray

    @classmethod
    def draw(
        cls, rng: np.random.Generator, edge: Coupling, codes: np.ndarray
    ) -> "Planted":
        """Choose the trials and their shifts."""
        eligible = np.flatnonzero((codes == edge.code) | (edge.code is None))
        if not len(eligible):
            raise ValueError(
                f"No trial has code={edge.code!r}. Codes count from 1, one for each "
                "entry of n_epochs."
            )
        coupled = np.zeros(len(codes), bool)
        coupled[rng.permutation(eligible)[: round(edge.share * len(eligible))]] = True
        return cls(edge, rng.normal(0, edge.jitter, len(codes)), coupled)

    def gains(self, clock: Clock) -> np.ndarray:
        """Return the gain at each sample, of shape ``clock.shape``."""
        onset, offset = self.edge.interval
        times = clock.since(self.shifts)
        during = (onset <= times) & (times < offset)
        gains = np.where(during, float(self.edge.gain), self.edge.otherwise)
        return gains * self.coupled[clock.trials]

    def lag(self, sfreq: float) -> int:
        """Return the delay in samples, at least one."""
        return max(round(self.edge.delay * sfreq), 1)
