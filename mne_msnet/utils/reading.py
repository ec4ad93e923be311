"""Name the file in a reader's errors and warnings, and decode text files."""

import json
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .log import warn

# Warnings of MNE's readers that do not matter for a fit, or that are dealt with here.
_HARMLESS = re.compile(
    "naming conventions|different (high|low)pass filters|Highpass cutoff frequency"
    "|participants.tsv|Did not find any|'boundary' events"
)


class FileWarning(RuntimeWarning):
    """What a reader says about a file."""


class Refusal(ValueError):
    """A reason not to read a file, which names its own remedy."""


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Make a reader's errors and warnings name the file."""
    if not path.exists():
        remedy = "Fetch the link's content" if path.is_symlink() else "Check the path"
        raise FileNotFoundError(f"There is no file {path}. {remedy}.")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", RuntimeWarning)
        warnings.simplefilter("always", UserWarning)
        try:
            yield
        except MemoryError:
            raise
        except Exception as error:
            raise ValueError(f"Cannot read {path}: {_reason(error)}") from error
    for text in dict.fromkeys(str(warning.message) for warning in caught):
        if not _HARMLESS.search(text):
            warn_of_file(path, text)


def warn_of_file(path: Path, text: str) -> None:
    """Give a warning that the command line prints even if an error follows."""
    warnings.warn(f"{path.name}: {text}", FileWarning, stacklevel=3)


def _reason(error: Exception) -> str:
    text = str(error).strip().rstrip(".") or type(error).__name__
    if isinstance(error, ModuleNotFoundError) and error.name:
        return f"its reader needs the package {error.name}. Install it."
    if "HDF reader" in text:
        return "MATLAB's format 7.3 needs the package pymatreader. Install it."
    if isinstance(error, Refusal | PermissionError) or "install" in text.lower():
        return f"{text}."
    return f"{text}. Check that it is whole, and its kind."


def read_text(path: Path, *, guess: bool = False) -> str:
    """Decode Unicode of any width; with ``guess``, other text as Windows-1252."""
    content = path.read_bytes()
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise Refusal("it is a workbook, not text. Save the sheet as CSV")
    try:
        return content.decode(json.detect_encoding(content))
    except UnicodeDecodeError as error:
        if not guess:
            raise Refusal("it is not Unicode text. Save it as UTF-8") from error
    warn("It is not Unicode, and is read as Windows-1252. Check the names' accents.")
    # Byte by byte, since one stray byte must not spoil the UTF-8 around it.
    return re.sub(
        "[\udc80-\udcff]",
        lambda byte: bytes([ord(byte[0]) & 0xFF]).decode("cp1252", "replace"),
        content.decode("utf-8", "surrogateescape"),
    )
