"""Checks of arguments and of memory, with errors that name the remedy."""

import math
from collections.abc import Collection, Sequence
from numbers import Integral, Real
from typing import Any

from .memory import free_memory


def check_option(name: str, value: Any, valid: Collection[Any]) -> None:
    """Refuse a value that is not one of ``valid``."""
    if not any(isinstance(value, type(v)) and value == v for v in valid):
        listed = ", ".join(repr(v) for v in valid)
        raise ValueError(f"Unknown {name}={value!r}. Use one of: {listed}.")


def check_flag(name: str, value: Any) -> bool:
    """Return a true or false option as a bool."""
    if value not in (True, False):
        raise ValueError(f"Unknown {name}={value!r}. Use one of: True, False.")
    return bool(value)


def check_int(name: str, value: Any, minimum: int, *, or_else: str = "") -> int:
    """Return a whole number of at least ``minimum``."""
    message = (
        f"{name} must be a whole number of at least {minimum}{or_else}, got {value!r}."
    )
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise (ValueError if isinstance(value, str) else TypeError)(message)
    if int(value) < minimum:
        raise ValueError(message)
    return int(value)


def check_number(
    name: str, value: Any, above: float = -math.inf, below: float = math.inf
) -> float:
    """Return a finite number strictly between the two limits."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, got {value!r}.")
    if not above < float(value) < below:
        sides = {"above": above, "below": below}
        limits = [f" {side} {n:g}" for side, n in sides.items() if math.isfinite(n)]
        raise ValueError(
            f"{name} must be a finite number{' and'.join(limits)}, got {value!r}."
        )
    return float(value)


def check_memory(n_bytes: float, what: str, remedy: str) -> None:
    """Refuse, before allocating, what would not fit in the free memory."""
    if n_bytes < 1e8:  # too little to be worth reading the limits
        return
    free, where = free_memory()
    if n_bytes > free:
        raise ValueError(
            f"{what} needs about {n_bytes / 1e9:,.1f} GB of memory, and "
            f"{free / 1e9:,.1f} GB is free {where}. {remedy}"
        )


def name_list(names: Sequence[Any], limit: int = 8) -> str:
    """Quote names for a message, cutting a long list short."""
    quoted = ", ".join(repr(name) for name in names[:limit])
    return quoted + (f" and {len(names) - limit} more" if len(names) > limit else "")
