"""The account of what a fit used of its input, and what it left out and why."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

import pandas as pd

from ...utils.log import warn

_KINDS = ("Files", "Tables", "Events", "Epochs", "Channels", "Sources", "ROIs")
_MAX_PRINTED = 12


class Account:
    """Files, events, epochs, channels and ROIs, each as used or as left out."""

    def __init__(self) -> None:
        self._names: dict[tuple[str, str, str], list[str]] = defaultdict(list)
        self.warnings: list[str] = []

    def use(self, kind: str, names: Iterable[str], note: str = "") -> None:
        """Record what is used."""
        self._names[kind, "used", note] += names

    def leave_out(self, kind: str, names: Iterable[str], reason: str) -> None:
        """Record what is left out."""
        self._names[kind, "left out", reason] += names

    def warn_of(self, kind: str, names: Sequence[str], reason: str) -> None:
        """Record what is left out, and warn, since the user may not expect it."""
        self.leave_out(kind, names, reason)
        if names:
            warn(f"{kind} left out: {', '.join(names)}; {reason}.")

    def lines(self) -> list[str]:
        """Return the account for a terminal, with long lists cut short."""
        lines = []
        for kind, status, names, note in self._entries():
            heading = kind if status == "used" else f"{kind} left out"
            listed = ", ".join(names[:_MAX_PRINTED])
            if len(names) > _MAX_PRINTED:
                listed += f" and {len(names) - _MAX_PRINTED} more"
            lines.append(f"{heading}: {listed}" + (f"; {note}" if note else ""))
        return lines

    def table(self) -> pd.DataFrame:
        """Return the whole account."""
        rows = [
            (*head, ", ".join(names), note) for *head, names, note in self._entries()
        ]
        return pd.DataFrame(rows, columns=["kind", "status", "names", "note"])

    def _entries(self) -> list[tuple[str, str, list[str], str]]:
        """List what is used before what is left out, and each name once."""
        entries = [
            (kind, status, list(dict.fromkeys(names)), note)
            for (kind, status, note), names in self._names.items()
            if names
        ]
        return sorted(entries, key=lambda e: (e[1] != "used", _KINDS.index(e[0])))


def counted(names: Iterable[str]) -> list[str]:
    """Return each name once, with the number of times that it occurs."""
    return [f"{name} ({count})" for name, count in sorted(Counter(names).items())]
