"""Numbers as text, and text and tables as HTML with every name escaped."""

import html
import math
from collections.abc import Iterable

import pandas as pd

MAX_ROWS = 200


def paragraphs(lines: Iterable[str]) -> str:
    """Return a paragraph for each line that is not empty."""
    return "".join(f"<p>{html.escape(line)}</p>" for line in lines if line)


def bullets(lines: Iterable[str]) -> str:
    """Return a list with an item for each line, or nothing if there are no lines."""
    items = "".join(f"<li>{html.escape(line)}</li>" for line in lines)
    return f"<ul>{items}</ul>" if items else ""


def warning_box(lines: Iterable[str]) -> str:
    """Return warnings in a coloured box, or nothing if there are none."""
    items = bullets(lines)
    return f'<div class="alert alert-warning">{items}</div>' if items else ""


def folded(title: str, lines: Iterable[str]) -> str:
    """Return paragraphs that open when their title is clicked."""
    heading = f"<summary>{html.escape(title)}</summary>"
    return f"<details>{heading}{paragraphs(lines)}</details>"


def html_table(table: pd.DataFrame, *, wrap: bool = False) -> str:
    """Return a table that scrolls if it is long, and says which rows it leaves out."""
    if table.empty:
        return paragraphs(["None found."])
    remark = ""
    if len(table) > MAX_ROWS:
        which = "strongest" if "strength" in table else "first"
        remark = f"These are the {MAX_ROWS} {which} of {len(table):,} rows."
        if "strength" in table:
            table = table.sort_values("strength", ascending=False, kind="stable")
    body = table.head(MAX_ROWS).to_html(
        index=False,
        na_rep="",
        float_format=_number,
        border=0,
        justify="left",
        classes=f"table table-sm table-striped small{'' if wrap else ' text-nowrap'}",
    )
    scrolling = f'<div style="max-height: 26em; overflow: auto">{body}</div>'
    return paragraphs([remark]) + scrolling


def p_text(p_value: float) -> str:
    """Return "p = ...", or nothing for a finding that was not tested."""
    if p_value == 0:  # beyond the range of a float
        return "p < 1e-300"
    return "" if math.isnan(p_value) else f"p = {p_value:.2g}"


def _number(value: float) -> str:
    return f"{value:.1e}" if 0 < abs(value) < 0.001 else f"{value:.3f}"
