"""Split a table's text, as spreadsheets and people save it, into rows of cells."""

import csv
import re
import unicodedata
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NamedTuple

from .reading import Refusal, read_text

_DELIMITERS = "\t;,|"
# Full-width characters, unusual spaces and the minus sign become their ASCII forms, and
# the invisible characters that exports leave behind are removed.
_PLAIN = {code: chr(code - 0xFEE0) for code in range(0xFF0D, 0xFF5B) if code != 0xFF1B}
_PLAIN |= dict.fromkeys(map(ord, "\xa0\u202f\u2009"), " ") | {0x2212: "-"}
_PLAIN |= dict.fromkeys(map(ord, "\ufeff\u200b\x1a\0"), "")


class Row(NamedTuple):
    """The cells that begin on a line."""

    line: int
    cells: list[str]


def read_rows(
    path: Path, columns: Collection[str], *, spaces: bool = False
) -> tuple[str, list[Row]]:
    """Return a table's delimiter and its rows, less blank lines and comments.

    The delimiter is one that sets any of ``columns`` apart, and splits the most lines.
    With ``spaces``, a table that no other delimiter splits is split at those.
    Rows of empty cells are kept, since pandas writes a missing value alone as ``""``.
    """
    text = re.sub(r"\r\n?", "\n", plain_text(read_text(path, guess=True)))
    text = re.sub(r'\A"?sep=."?(?=\s)', "", text)  # Excel's hint
    lines = [line for line in text.split("\n") if line.strip()[:1] not in ("", "#")]
    known = set(map(letters, columns))

    def score(mark: str) -> tuple[bool, int]:
        split = [line for line in lines if mark in line]
        cells = (cell.strip('" ') for line in split[:5] for cell in line.split(mark))
        return any(letters(cell) in known for cell in cells), len(split)

    delimiter = max(_DELIMITERS, key=score)
    headed, count = score(delimiter)
    if spaces and not headed and 2 * count <= len(lines):
        delimiter = " "
        text = "\n".join(" ".join(line.split()) for line in text.split("\n"))
    elif delimiter == "," and "," not in lines[0] and _is_one_column(lines[1:]):
        delimiter = ";"
    rows = _split(text, delimiter)
    return delimiter, [row for row in rows if not _is_comment(row.cells)]


def plain_text(text: str) -> str:
    """Return text with one form of each accent, digit and space."""
    return unicodedata.normalize("NFC", text).translate(_PLAIN)


def letters(name: str) -> str:
    """Return a name without its case, spacing and punctuation."""
    return re.sub(r"[\s_.,-]", "", name.casefold())


def _is_one_column(lines: list[str]) -> bool:
    """Tell whether the commas below a lone heading are decimal marks."""
    return all(re.fullmatch(r"[^,]*|[-+\d. \"]*,[-+\deE \"]+", line) for line in lines)


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("# ") and not any(cells[1:])


def _split(text: str, delimiter: str) -> Iterator[Row]:
    """Split at the delimiters outside quotes, but let no quote swallow a row.

    Between tabs a quote may be a mere character, as in the words of a story.
    """
    text = re.sub(rf'(?<=") +(?=[{delimiter}\n])', "", text + "\n")
    lines = [f"{line}\n" for line in text.split("\n")]
    dialect: dict = {"delimiter": delimiter, "skipinitialspace": True, "strict": True}
    start = width = 0  # the width is the most cells in any row so far
    while start < len(lines):
        rest = (lines[k] for k in range(start, len(lines)))
        reader = csv.reader(rest, **dialect)
        try:
            cells = next(reader)
        except csv.Error:  # a quote is never closed, or text follows it
            cells = []
        literal = lines[start].split(delimiter)
        below = lines[start + 1 : start + reader.line_num]
        swallows_cell = delimiter == "\t" and len(cells) < len(literal) == width
        swallows_row = any(_is_row(line, delimiter, width) for line in below)
        if not cells or swallows_cell or swallows_row:
            if below and delimiter in ";,|":
                raise Refusal(f"a quote is still open at line {start + 1}. Close it")
            cells, below = literal, []
        if lines[start].strip(" \n"):
            yield Row(start + 1, [cell.strip() for cell in cells])
        start, width = start + 1 + len(below), max(width, len(cells))


def _is_row(line: str, delimiter: str, width: int) -> bool:
    """Tell a row from the rest of a cell that holds a line break."""
    first, *others = line.split(delimiter)
    numbered = bool(re.fullmatch(r"[-+]?[\d.,]+", first.strip()))
    return numbered or (len(others) + 1 >= width and '"' not in first) or width == 1
