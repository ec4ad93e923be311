"""A table with a row for each trial."""

from pathlib import Path

import pandas as pd

from ...utils.checks import name_list
from ...utils.read_table import as_names, read_table
from .account import Account
from .request import Request


def read_metadata(
    path: Path, request: Request, counts: list[int], what: str
) -> pd.DataFrame:
    """Read a table that must have one of these numbers of rows."""
    table = read_table(path, request.align, naming=request.event_column)
    if len(table) not in counts:
        raise ValueError(
            f"{path.name} has {len(table)} rows, and there are {counts[0]} {what}. "
            "Give a row for each, in their order, with n/a for what is missing."
        )
    return table.reset_index(drop=True)


def need_column(table: pd.DataFrame | None, column: str, option: str) -> pd.Series:
    """Return the column of the metadata that an option names."""
    if table is None or column not in table:
        offered = [] if table is None else list(table)
        raise ValueError(
            f"{option} {column!r} is not in the metadata. "
            + (f"Choose from {name_list(offered, 30)}." if offered else "")
            + "Name a table with --metadata." * (not offered)
        )
    return table[column]


def condition_names(
    table: pd.DataFrame | None, column: str, account: Account
) -> list[str | None]:
    """Return each trial's condition according to a column, or None if it has none."""
    names = as_names(need_column(table, column, "--event-column"))
    if not any(names):
        raise ValueError(f"--event-column {column!r} is empty. Choose another.")
    if missing := names.count(None):
        account.leave_out("Epochs", [str(missing)], f"they have no {column}")
    return names
