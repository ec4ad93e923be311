"""Events on trigger lines, whose bits neither switch together nor wait their turn."""

from functools import reduce
from operator import or_
from typing import NamedTuple

import mne
import numpy as np

from ...utils.checks import name_list

# The seconds, and at least one sample, within which the bits of one code arrive.
_SETTLING = 0.002
# Codes come back to rest, or else come seldom. A line that changes more often than
# this in a second, and rests after under a tenth of its changes, is an analog signal.
_MOST_STEPS, _FEWEST_RESTS = 4, 0.1
_BYTES = (0xFF, 0xFF00, ~0xFFFF)


class Trigger(NamedTuple):
    """The onset of a code, and the line's value then, which held bits add to."""

    sample: int
    code: int
    value: int


def trigger_channels(info: mne.Info, wanted: str | None) -> list[str]:
    """Return the named channel, or MNE's choice of the sum of all lines, or each."""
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
    if len(levels) <= _MOST_STEPS * len(values) / sfreq:
        return False
    if not named and 3 * len(levels) > len(values):
        return True
    rests = np.unique(levels, return_counts=True)[1].max()
    return bool(rests < _FEWEST_RESTS * len(levels))


def find_triggers(line: np.ndarray, sfreq: float, mask: int | None) -> list[Trigger]:
    """Return the onset of each code on a line, shape (n_times,).

    Every change to a new code is an onset, also from a higher one, which
    :func:`mne.find_events` passes over by default. The release of one of two codes
    that are on together is none, though that function would take it for one.
    """
    values = _values(line, mask)
    idle = int(np.bitwise_and.reduce(values)) & ~0xFF  # such as BioSemi's status bits
    starts, levels = _settled(values & ~idle, max(round(_SETTLING * sfreq), 1))
    alone = {new for old, new in zip(levels, levels[1:], strict=False) if not old}
    triggers, active = [], levels[:1]
    for start, level, then in zip(
        starts[1:], levels[1:], [*levels[2:], 0], strict=False
    ):
        active = [code for code in active if code and level & code == code]
        held = reduce(or_, active, 0)
        code = level & ~held
        if not code:
            continue
        # 1 and then 3 may be code 3, or code 2 while 1 is held. It is the latter if
        # they use different bytes, or if only 2 comes alone and they end apart.
        apart = not any(held & byte and code & byte for byte in _BYTES)
        if not (apart or (code in alone and level not in alone and then)):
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
    """Return the starts and levels of a line, less those on the way to the next."""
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
