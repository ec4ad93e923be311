"""What the command line prints about itself."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO


def tell(text: str, stream: TextIO | None = None) -> None:
    """Print, whatever characters the terminal lacks."""
    stream = stream or sys.stdout
    encoding = stream.encoding or "utf-8"
    print(text.encode(encoding, "replace").decode(encoding), file=stream, flush=True)


def describe_error(error: BaseException) -> str:
    """Put an error on one line."""
    text = " ".join(str(error).split())
    if text and isinstance(error, ValueError | TypeError | OSError):
        return text
    return f"{type(error).__name__}: {text} (--verbose shows where it happened)"


@contextmanager
def working(verbose: bool) -> Iterator[list[str]]:
    """Work without a screen or MNE's chatter, collecting warnings as single lines.

    BLAS gets one thread, so that no digit of a result depends on --n-jobs.
    """
    import matplotlib
    import mne
    from threadpoolctl import threadpool_limits

    matplotlib.use("agg")
    lines: list[str] = []
    level = mne.use_log_level("info" if verbose else "warning")
    with level, threadpool_limits(1), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", RuntimeWarning)
        yield lines
    texts = (" ".join(str(warning.message).split()) for warning in caught)
    lines.extend(f"warning: {text}" for text in dict.fromkeys(texts))
