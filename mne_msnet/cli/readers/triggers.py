"""Find the event codes on a trigger channel.

The bits of one code may arrive a sample apart, and two codes may be on at once, as when
a button is held during a cue. ``mne.find_events`` misreads both.
"""

from functools import reduce
from operator import or_
from typing import NamedTuple

import mne
import numpy as np

from ...utils.checks import name_list

# The bits of one code arrive within this many seconds, or within one sample.
_SETTLING_TIME = 0.002
# A channel of codes either changes seldom, or keeps returning to its idle level. It is
# taken for an analog signal if it makes more than this many steps in a second,
_MAX_STEPS = 4
# and less than this share of them go to its most frequent level.
_MIN_IDLE_SHARE = 0.1
_BYTES = (0xFF, 0xFF00, ~0xFFFF)


class Trigger(NamedTuple):
    """The onset of a code. The ``value`` of the channel also has any held bits."""

    sample: int
    code: int
    value: int


def trigger_channels(info: mne.Info, wanted: str | None) -> list[str]:
    """Return the named channel, or else the sum of all lines, or else every line."""
    names = info["ch_names"]
    stim = [names[k] for k in mne.pick_types(info, stim=True, exclude=())]
    if wanted is not None and wanted not in names:
        raise ValueError(
            f"--stim-channel {wanted!r} is not in the recording. Choose from "
            f"{name_list(stim or names, 30)}."
        )
    usual = (wanted, mne.get_config("MNE_STIM_CHANNEL"), "STI101", "STI 014")
    return [name for name in usual if name and name in names][:1] or stim


def is_analog(line: np.ndarray, sfreq: float, mask: int | None, *, named: bool) -> bool:
    """Tell a line that holds a signal or noise from one that holds codes.

    A bit that flickers every few samples is noise too, unless codes are ``named``.
    """
    values = _values(line, mask)
    levels = values[np.flatnonzero(np.diff(values))]
    if len(levels) <= _MAX_STEPS * len(values) / sfreq:
        return False
    if not named and 3 * len(levels) > len(values):
        return True
    n_idle = np.unique(levels, return_counts=True)[1].max()
    return bool(n_idle < _MIN_IDLE_SHARE * len(levels))


def find_triggers(line: np.ndarray, sfreq: float, mask: int | None) -> list[Trigger]:
    """Return the onset of each code on a line, shape (n_times,).

    Every change to a new code is an onset, also from a higher code. If two codes are on
    together, the release of one is no onset of the other.
    """
    values = _values(line, mask)
    idle = int(np.bitwise_and.reduce(values)) & ~0xFF  # such as BioSemi's status bits
    starts, levels = _settled(values & ~idle, max(round(_SETTLING_TIME * sfreq), 1))
    alone = {new for old, new in zip(levels, levels[1:], strict=False) if not old}
    triggers, active = [], levels[:1]
    for start, level, following in zip(
        starts[1:], levels[1:], [*levels[2:], 0], strict=False
    ):
        active = [code for code in active if code and level & code == code]
        held = reduce(or_, active, 0)
        code = level & ~held
        if not code:
            continue
        # A step from 1 to 3 may be code 3, or code 2 while 1 is held. It is code 2 if
        # the two lie in different bytes. It is also code 2 if 2 occurs alone elsewhere,
        # 3 never does, and the two do not end together.
        apart = not any(held & byte and code & byte for byte in _BYTES)
        if not (apart or (code in alone and level not in alone and following)):
            active, code = [], level
        active.append(code)
        triggers.append(Trigger(start, code, level | idle))
    return triggers


def _values(line: np.ndarray, mask: int | None) -> np.ndarray:
    values = np.nan_to_num(line).astype(np.int64)
    # Neuromag stores its sixteenth bit as the sign.
    values = values & 0xFFFF if values.min() < -(2**14) else np.abs(values)
    return values if mask is None else values & mask


def _settled(values: np.ndarray, settling: int) -> tuple[list[int], list[int]]:
    """Return the start and the value of each level, without those of settling bits."""
    edges = [0, *(np.flatnonzero(np.diff(values)) + 1).tolist()]
    steps = values[edges].tolist()
    starts, levels, pending = [0], steps[:1], None
    for k, level in enumerate(steps[1:], 1):
        brief = k + 1 < len(steps) and edges[k + 1] - edges[k] <= settling
        if level and brief and not (level ^ levels[-1]) & ~(steps[k + 1] ^ levels[-1]):
            pending = pending or edges[k]
        else:
            starts.append(pending or edges[k])
            levels.append(level)
            pending = None
    return starts, levels
