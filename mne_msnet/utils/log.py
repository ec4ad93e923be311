"""Messages, which go through MNE's logger and obey its ``verbose``."""

import logging
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from typing import Any

import mne

Verbose = bool | str | int | None

logger = logging.getLogger("mne")
_raised: ContextVar[list[str] | None] = ContextVar("raised", default=None)


def log_level(verbose: Verbose) -> AbstractContextManager[Any]:
    """Set MNE's log level for a block; None leaves it as it is."""
    return nullcontext() if verbose is None else mne.use_log_level(verbose)


@contextmanager
def recorded_warnings() -> Iterator[list[str]]:
    """Collect the messages that ``warn`` gets in a block, at any log level."""
    raised: list[str] = []
    token = _raised.set(raised)
    try:
        yield raised
    finally:
        _raised.reset(token)


def warn(message: str) -> None:
    """Emit a RuntimeWarning as MNE does."""
    if (raised := _raised.get()) is not None:
        raised.append(message)
    mne.utils.warn(message, module="mne_msnet", ignore_namespaces=("mne", "mne_msnet"))
