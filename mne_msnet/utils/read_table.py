"""Read a TSV or CSV table: its header, its numbers and its missing values."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from .checks import name_list
from .reading import Refusal, reading
from .table_cells import Row, letters, read_rows

MISSING = {"", "n/a", "#n/a"}
# These words may be names, so they count as missing only in a column of numbers. Those
# of _NO_VALUE count only if that column does not name the conditions.
_NOT_A_NUMBER = MISSING | {"na", "nan"}
_NO_VALUE = _NOT_A_NUMBER | {"null", "none", "-", "–", "—", ".", "?"}
NAMING = ("trial_type", "stim_type", "value")
_STANDARD = ("onset", "duration", "sample", *NAMING, "name", "type", "status")
_NUMBERS = {
    point: re.compile(
        rf"[-+]?((\d+|[1-9]\d{{0,2}}([{group} ']\d{{3}})+)([{point}]\d*)?|[{point}]\d+)"
        r"([eE][-+]?\d+)?"
    )
    for point, group in (".,", ",.")
}


def read_table(
    path: Path,
    *wanted: str | None,
    naming: str | None = None,
    text: Sequence[str] = (),
    keep_empty: bool = False,
) -> pd.DataFrame:
    """Read a TSV or CSV file with a header. Its index is the line numbers.

    A column of numbers becomes numeric, with a decimal point or comma. One whose
    numbers could be read both ways, such as 1,234, stays text: see ``numbers``.

    Parameters
    ----------
    *wanted : str
        Columns to recognise in any case and spacing. So are the standard columns of
        BIDS, ``naming`` and ``text``.
    naming : str
        A column of conditions. Like ``trial_type``, it stays text if converting it to
        numbers would merge conditions.
    text : list of str
        Columns that stay text.
    keep_empty : bool
        Whether to keep the rows whose cells are all empty. Blank lines are no rows.
    """
    known = [*_STANDARD, *filter(None, (*wanted, naming, *text))]
    with reading(path):
        delimiter, rows = read_rows(path, known)
        header, *_ = _from_header([row for row in rows if any(row.cells)], known)
        body = [row for row in rows if row.line > header.line]
        body = [row for row in body if keep_empty or any(row.cells)]
        cells = _cells(_names(header.cells, known), body)
    possible_marks = {
        name: _decimal_marks(cells[name]) for name in cells if name not in text
    }
    certain_marks = {marks for marks in possible_marks.values() if len(marks) == 1}
    columns = {}
    for name, column in cells.items():
        point = possible_marks.get(name, "")
        if len(point) == 2:
            point = _likely_mark(column, certain_marks, delimiter)
        if point and name in (*NAMING, naming) and _loses_names(column, point):
            point = ""
        columns[name] = _parse(column, point) if point else column.mask(_is_in(column))
    return pd.DataFrame(columns, index=cells.index)


def numbers(table: pd.DataFrame, column: str, path: Path) -> pd.Series:
    """Return a column that must be numeric, or name the first cell that is not."""
    cells = table[column]
    if cells.dtype.kind in "iuf":
        return cells.astype(float)
    cells = cells.dropna()
    # Name the likeliest culprit: a word, or else a number with a comma or a point.
    line, cell = min(
        cells.items(),
        key=lambda item: (_is_number(item[1]), "," not in item[1], "." not in item[1]),
    )
    raise ValueError(
        f"{path.name}, line {line}: the {column} {cell!r} is no number, or could be "
        "read in two ways. Write plain numbers, such as 1234.5, or n/a."
    )


def as_names(column: pd.Series) -> list[str | None]:
    """Return a column's values as names, in which 4.0 is 4."""

    def name(value: object) -> str:
        whole = isinstance(value, float | np.floating) and float(value).is_integer()
        return f"{value:.0f}" if whole else str(value)

    return [None if pd.isna(value) else name(value) for value in column]


def _from_header(rows: list[Row], known: list[str]) -> list[Row]:
    """Leave out what stands above the header, such as a title."""
    if not rows:
        raise Refusal("it is empty. Give it a header, and the rows below it")
    plain = set(map(letters, known))
    asked = plain - set(map(letters, _STANDARD))
    for k, (_, cells) in enumerate(rows):
        # Below the top, a lone word of BIDS, such as "sample", may as well be a value.
        words = set(map(letters, cells))
        if len(plain & words) > bool(k) or words & asked:
            return rows[k:]
        if any(map(_is_number, cells)):
            break
    # With no known column to go by, a title is what fills one cell above wider rows.
    wide = [k for k, (_, cells) in enumerate(rows) if sum(map(bool, cells)) > 1]
    if wide and not _is_number(rows[wide[0]].cells[0]) and 2 * len(wide) >= len(rows):
        rows = rows[wide[0] :]
    if any(map(_is_number, rows[0].cells)):
        raise Refusal(f"line {rows[0].line} is no header. Name the columns above it")
    return rows


def _names(header: list[str], known: list[str]) -> list[str]:
    spelling = {letters(name): name for name in known if name not in header}
    names = [spelling.get(letters(name), name) for name in header]
    if repeated := [name for name, n in Counter(names).items() if name and n > 1]:
        raise Refusal(f"two columns are named {name_list(repeated)}. Rename one")
    return names


def _cells(names: list[str], body: list[Row]) -> pd.DataFrame:
    """Return the named columns as text, refusing a row that overflows them."""
    width = max(k for k, name in enumerate(names, 1) if name)
    for line, cells in body:
        if any(cells[width:]):
            raise Refusal(
                f"line {line} has more cells than the header's {width}. Put quotes "
                "around a cell that holds the delimiter, or name the column"
            )
    table = pd.DataFrame(
        [(cells + [""] * width)[:width] for _, cells in body],
        [line for line, _ in body],
        names[:width],
        dtype=object,
    )
    return table.loc[:, table.columns != ""]


def _is_number(cell: str) -> bool:
    return any(pattern.fullmatch(cell) for pattern in _NUMBERS.values())


def _is_in(column: pd.Series, words: set[str] = MISSING) -> pd.Series:
    return column.str.lower().isin(words)


def _decimal_marks(column: pd.Series) -> str:
    """Return the decimal marks with which every cell of a column is a number."""
    cells = column[~_is_in(column, _NO_VALUE)]
    if cells.empty and not _is_in(column, _NOT_A_NUMBER).all():
        return ""
    return "".join(p for p, form in _NUMBERS.items() if all(map(form.fullmatch, cells)))


def _likely_mark(column: pd.Series, certain_marks: set[str], delimiter: str) -> str:
    """Settle 1,234 or 1.234 by the marks that other columns show, or return ""."""
    if column.str.contains(",").any():
        is_decimal = certain_marks == {","} or (not certain_marks and delimiter == ";")
        return "," if is_decimal else ""
    return "" if "," in certain_marks and column.str.contains(r"\.").any() else "."


def _loses_names(column: pd.Series, point: str) -> bool:
    """Tell whether numbers would merge cells such as 1.1 and 1.10, or drop "none"."""
    cells = column[~_is_in(column, _NOT_A_NUMBER)]
    names = cells.str.replace(rf"[{point}]0*$", "", regex=True)
    padded = cells.str.fullmatch(r"0\d+").any()
    return bool(padded) or _parse(cells, point).nunique() < names.nunique()


def _parse(column: pd.Series, point: str) -> pd.Series:
    digits = column.str.replace(rf"[^-+\deE{point}]", "", regex=True)
    digits = digits.str.replace(point, ".", regex=False)
    return pd.to_numeric(digits.mask(_is_in(column, _NO_VALUE)))
