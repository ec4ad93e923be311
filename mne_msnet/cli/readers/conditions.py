"""Select events and epochs by the words and tables that name their conditions."""

import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import mne
import numpy as np
import pandas as pd

from ...utils.checks import name_list
from ...utils.log import warn
from ...utils.read_table import as_names, read_table
from ...utils.table_cells import letters
from .account import Account, counted
from .events import Event, marker_code
from .request import Request


def matcher(
    word: str,
    events: Sequence[Event],
    option: str = "--events",
    *,
    tags_first: bool = False,
) -> Callable[[Event], bool]:
    """Return the test for the events that a word selects.

    The word is tried as an exact name, as a name with other spacing, as a code, and as
    tags of a name with slashes. The first reading that selects anything is used. With
    ``tags_first``, tags count from the start, as in ``epochs[word]``, where "left"
    selects "left/late" too.
    """
    tags = _tags(word)

    def is_tagged(event: Event) -> bool:
        return tags <= _tags(event.name)

    tests: list[Callable[[Event], bool]] = [
        lambda event: event.name == word,
        lambda event: _plain(event.name) == _plain(word),
        lambda event: _plain(word) in map(_plain, event.aliases),
        is_tagged,
    ]
    if tags_first:
        as_in_mne = set(word.split("/"))
        tests[:1] = [lambda event: as_in_mne <= set(event.name.split("/")), is_tagged]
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
    numeric = {name: int(name) for name in names if name.isdecimal() and len(name) < 10}
    if len(set(numeric.values())) == len(names):
        return numeric
    return {name: code for code, name in enumerate(names, 1)}


def as_events(epochs: mne.BaseEpochs) -> list[Event]:
    """Return an event for each epoch, whose ``sample`` is the epoch's position."""
    names = {code: name for name, code in epochs.event_id.items()}
    return [
        Event(k, names[code], aliases=(str(code), *marker_code(names[code])))
        for k, code in enumerate(epochs.events[:, 2])
    ]


def warn_of_typos(epochs: mne.BaseEpochs) -> None:
    """Warn of conditions whose names differ only in case or punctuation."""
    words = sorted({e.name for e in as_events(epochs) if re.search(r"[^\W\d]", e.name)})
    plain = list(map(letters, words))
    if alike := [word for word in words if plain.count(letters(word)) > 1]:
        warn(f"{name_list(alike)} are separate conditions. Check their spelling.")


def keep_named(
    events: list[Event], words: Sequence[str], account: Account, *, tags_first: bool
) -> list[Event]:
    """Return the events that the words of --events select."""
    tests = [matcher(word, events, tags_first=tags_first) for word in words]
    unwanted = (e.name for e in events if not any(test(e) for test in tests))
    account.leave_out("Events", counted(unwanted), "not in --events")
    return [event for event in events if any(test(event) for test in tests)]


def select_trials(
    epochs: mne.BaseEpochs, word: str, option: str, *, tags_first: bool
) -> np.ndarray:
    """Return the positions of a condition's epochs, or of those that a query finds."""
    # Epochs that were cut here have codes of our own, which must select nothing.
    events = [e._replace(aliases=marker_code(e.name)) for e in as_events(epochs)]
    try:
        test = matcher(word, events, option, tags_first=tags_first)
    except ValueError as error:
        if epochs.metadata is None:
            raise
        try:
            matches = epochs.metadata.eval(word)
        except Exception:  # pandas raises many kinds for what is no query
            matches = None
        if getattr(matches, "dtype", None) not in (bool, "boolean"):
            raise ValueError(
                f"{error} Or give a query such as 'rt > 0.5', on the columns "
                f"{name_list(list(epochs.metadata), 30)}."
            ) from None
        return np.flatnonzero(matches.fillna(False))
    return np.flatnonzero(list(map(test, events)))


def read_metadata(
    path: Path, request: Request, counts: list[int], what: str
) -> pd.DataFrame:
    """Read a table that must have one of these numbers of rows.

    A row of empty cells may be a trial without values, or a spreadsheet's padding.
    The number of trials tells which.
    """
    tables = [
        read_table(path, request.align, naming=request.event_column, keep_empty=keep)
        for keep in (False, True)
    ]
    fitting = {len(table): table for table in tables if len(table) in counts}
    if len(fitting) != 1:
        n_empty = len(tables[1]) - len(tables[0])
        empty = f" and {n_empty} empty ones" if n_empty else ""
        raise ValueError(
            f"{path.name} has {len(tables[0])} rows{empty}, and there are {counts[0]} "
            f"{what}. Give a row for each, in their order, with n/a for "
            "what is missing."
        )
    (table,) = fitting.values()
    above_last = tables[1].loc[: table.index[-1]]
    if skipped := list(above_last.index.difference(table.index)):
        warn(f"{path.name}: the empty line {name_list(skipped)} is taken for no trial.")
    return table.reset_index(drop=True)


def need_column(table: pd.DataFrame | None, column: str, option: str) -> pd.Series:
    """Return the column of the metadata that an option names."""
    if table is None or column not in table:
        offers = "" if table is None else f"Choose from {name_list(list(table), 30)}."
        remedy = offers or "Name a table with --metadata."
        raise ValueError(f"{option} {column!r} is not in the metadata. {remedy}")
    return table[column]


def named_by_column(
    events: list[Event], table: pd.DataFrame | None, column: str, account: Account
) -> list[Event]:
    """Name each event by its row of a column, leaving out those with an empty cell."""
    names = as_names(need_column(table, column, "--event-column"))
    if not any(names):
        raise ValueError(f"--event-column {column!r} is empty. Choose another.")
    if missing := names.count(None):
        account.leave_out("Epochs", [str(missing)], f"they have no {column}")
    return [
        event._replace(name=name, aliases=(event.name, *event.aliases))
        for event, name in zip(events, names, strict=True)
        if name
    ]
