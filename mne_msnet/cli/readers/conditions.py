"""From the words that name events to the trials and their codes."""

import re
from collections.abc import Callable, Iterable, Sequence

import mne
import numpy as np

from ...utils.checks import name_list
from .events import Event, marker_code


def matcher(
    word: str,
    events: Sequence[Event],
    option: str = "--events",
    *,
    tags_first: bool = False,
) -> Callable[[Event], bool]:
    """Return the test for the events that a word selects.

    It is a name; or else a name spelt otherwise, a code, or tags. That is how MNE
    cuts a raw recording. With ``tags_first``, it selects as MNE does among Epochs,
    where "left" is "left/late" too.
    """
    tags = _tags(word)

    def is_tagged(event: Event) -> bool:
        return tags <= _tags(event.name)

    tests: list[Callable[[Event], bool]] = [
        lambda event: (
            event.name == word
            or (tags_first and set(word.split("/")) <= set(event.name.split("/")))
        ),
        lambda event: tags_first and is_tagged(event),
        lambda event: _plain(event.name) == _plain(word),
        lambda event: _plain(word) in map(_plain, event.aliases),
        is_tagged,
    ]
    for test in tests:
        if any(map(test, events)):
            return test
    names = [name for _, name in sorted({(e.gap, e.name) for e in events})]
    raise ValueError(
        f"{option} {word!r} is not in the data. Choose from: "
        f"{name_list(names, 30) or 'there are none'}."
    )


def selected(word: str, events: Sequence[Event]) -> list[Event]:
    """Return the events that a word selects, which may be none."""
    try:
        return list(filter(matcher(word, events), events))
    except ValueError:
        return []


def _plain(name: str) -> str:
    """Return a name without its spaces, in which 07 and 7.0 are 7."""
    name = "".join(name.split())
    return str(float(name)) if re.fullmatch(r"\d{1,9}(\.\d*)?", name) else name


def _tags(name: str) -> set[str]:
    return set(map(_plain, name.split("/")))


def event_codes(names: Iterable[str]) -> dict[str, int]:
    """Give numbers their own value as a code, and other names 1, 2 and so on."""
    names = list(dict.fromkeys(names))
    own = {name: int(name) for name in names if name.isdecimal() and len(name) < 10}
    if len(set(own.values())) == len(names):
        return own
    return {name: code for code, name in enumerate(names, 1)}


def condition_of_each(epochs: mne.BaseEpochs) -> list[str]:
    """Return the name of each epoch's event."""
    by_code = {code: name for name, code in epochs.event_id.items()}
    return [by_code[code] for code in epochs.events[:, 2]]


def select_trials(
    epochs: mne.BaseEpochs, word: str, option: str, *, tags_first: bool
) -> np.ndarray:
    """Return the positions of a condition's epochs, or of those that a query finds."""
    names = condition_of_each(epochs)
    events = [Event(k, name, "", marker_code(name)) for k, name in enumerate(names)]
    try:
        test = matcher(word, events, option, tags_first=tags_first)
    except ValueError as error:
        if epochs.metadata is None:
            raise
        try:
            found = epochs.metadata.eval(word)
        except Exception:  # pandas raises many kinds for what is no query
            found = None
        if getattr(found, "dtype", None) not in (bool, "boolean"):
            raise ValueError(
                f"{error} Or give a query such as 'rt > 0.5', on the columns "
                f"{name_list(list(epochs.metadata), 30)}."
            ) from None
        return np.flatnonzero(found.fillna(False))
    return np.flatnonzero(list(map(test, events)))
