"""The account of what a fit used of its input, and what it left out and why."""

from collections import Counter
from collections.abc import Iterable

import pandas as pd

_KINDS = ("Files", "Tables", "Events", "Epochs", "Channels", "Sources", "ROIs")
_MAX_PRINTED = 12


class Account:
    """Files, events, epochs, channels and ROIs, each as used or as left out."""

    def __init__(self) -> None:
        self._entries: dict[tuple[str, bool, str], list[str]] = {}
        self.warnings: list[str] = []

    def use(self, kind: str, names: Iterable[str], note: str = "") -> None:
        """Record what is used."""
        self._add((kind, True, note), names)

    def leave_out(self, kind: str, names: Iterable[str], reason: str) -> None:
        """Record what is left out."""
        self._add((kind, False, reason), names)

    def lines(self) -> list[str]:
        """Return the account for a terminal, with long lists cut short."""
        lines = []
        for (kind, used, note), names in self._ordered():
            listed = ", ".join(names[:_MAX_PRINTED])
            if len(names) > _MAX_PRINTED:
                listed += f" and {len(names) - _MAX_PRINTED} more"
            if used:
                lines.append(
                    f"{kind}: {listed}; {note}" if note else f"{kind}: {listed}"
                )
            else:
                lines.append(f"{kind} left out: {listed}; {note}")
        return lines

    def table(self) -> pd.DataFrame:
        """Return the whole account."""
        rows = [
            (kind, "used" if used else "left out", ", ".join(names), note)
            for (kind, used, note), names in self._ordered()
        ]
        return pd.DataFrame(rows, columns=["kind", "status", "names", "note"])

    def _add(self, key: tuple[str, bool, str], names: Iterable[str]) -> None:
        if merged := list(dict.fromkeys([*self._entries.get(key, []), *names])):
            self._entries[key] = merged

    def _ordered(self) -> list[tuple[tuple[str, bool, str], list[str]]]:
        return sorted(
            self._entries.items(),
            key=lambda entry: (not entry[0][1], _KINDS.index(entry[0][0])),
        )


def counted(names: Iterable[str]) -> list[str]:
    """Return each name once, with the number of times that it occurs."""
    return [f"{name} ({count})" for name, count in sorted(Counter(names).items())]
