"""Print messages, warnings and errors on the terminal."""

import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO

# Remedies that are worded for Python, and their wording for the command line.
_REMEDIES = {
    "(add it to info['bads'])": "with --exclude",
    "Widen picks, and check info['bads']": "Widen --picks, and check the bad channels",
    "Drop one, or mark it as bad": "Leave one out with --exclude",
    "If networks is a generator that was used before, make it again": "Fit more first",
    "coupling='waveform'": "--coupling waveform",
    "Lower fmax, or": "Choose a lower band, or",
}


def tell(text: str, stream: TextIO | None = None) -> None:
    """Print, whatever characters the terminal lacks."""
    stream = stream or sys.stdout
    encoding = stream.encoding or "utf-8"
    print(text.encode(encoding, "replace").decode(encoding), file=stream, flush=True)


def tell_warnings(texts: list[str], prefix: str = "") -> None:
    """Print warnings on standard error."""
    for text in texts:
        tell(f"mne_msnet: {prefix}warning: {text}", sys.stderr)


def describe_error(error: BaseException) -> str:
    """Put an error on one line."""
    text = _one_line(error)
    if text and isinstance(error, ValueError | TypeError | OSError):
        return text
    return f"{type(error).__name__}: {text} (--verbose shows where it happened)"


def _one_line(message: object) -> str:
    """Join lines, keeping the spaces within them, which may belong to a name."""
    text = re.sub(r"\s*[\r\n]\s*", " ", str(message).strip())
    for python, shell in _REMEDIES.items():
        text = text.replace(python, shell)
    return text


class Warned:
    """The warnings that have been raised so far in a ``working`` block."""

    def __init__(self) -> None:
        self.caught: list[warnings.WarningMessage] = []

    def texts(self, category: type[Warning] = Warning) -> list[str]:
        """Return each warning of a category once, on one line."""
        messages = (w.message for w in self.caught if issubclass(w.category, category))
        return list(dict.fromkeys(map(_one_line, messages)))


@contextmanager
def working(verbose: bool, warned: Warned) -> Iterator[None]:
    """Work without a screen or MNE's log, collecting the warnings.

    BLAS gets one thread, so that no digit of a result depends on --n-jobs.
    """
    import matplotlib
    import mne
    from threadpoolctl import threadpool_limits

    matplotlib.use("agg")
    level = mne.use_log_level("info" if verbose else "warning")
    with level, threadpool_limits(1), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", RuntimeWarning)
        warned.caught = caught
        yield
