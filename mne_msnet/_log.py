"""Messages, which go through MNE's logger and obey its ``verbose``."""

import logging
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import mne

Verbose = bool | str | int | None

logger = logging.getLogger("mne")


def log_level(verbose: Verbose) -> AbstractContextManager[Any]:
    """Set MNE's log level for a block; None leaves it as it is."""
    return nullcontext() if verbose is None else mne.use_log_level(verbose)


def warn(message: str) -> None:
    """Emit a RuntimeWarning as MNE does."""
    mne.utils.warn(message, module="mne_msnet", ignore_namespaces=("mne", "mne_msnet"))
