"""From one subject's files to Epochs with a channel per node."""

import re

import mne
import numpy as np
import pandas as pd

from ...utils.checks import name_list
from ...utils.log import warn
from ...utils.table_cells import letters
from .account import Account
from .channels import drop_references, without_dots
from .conditions import condition_of_each
from .epochs_files import read_epochs_files
from .formats import is_epochs_file
from .metadata import need_column
from .operators import read_operator, to_rois
from .raw_runs import read_raw_runs
from .request import Request, Subject


def load(
    subject: Subject, request: Request
) -> tuple[dict[str, mne.BaseEpochs], Account]:
    """Read a subject's nodes for each band, and account for what is left out.

    The bands share one object, unless each has its own ROI filters.
    """
    if subject.problem:
        raise ValueError(subject.problem)
    account = Account()
    for name, reason in subject.left_out.items():
        account.leave_out("Files", [name], reason)
    operator = read_operator(subject, request, account) if request.inverse else None
    read = read_epochs_files if is_epochs_file(subject.files[0]) else read_raw_runs
    epochs = read(subject, request, operator.sensors if operator else None, account)
    if request.metadata:
        account.use("Tables", [subject.own(request.metadata).name])
    _warn_of_typos(sorted(set(condition_of_each(epochs))))
    if request.align:
        _check_times(need_column(epochs.metadata, request.align, "--align"), epochs)
    if not operator:
        drop_references(epochs, request, account)
    account.use("Channels", (epochs if operator else without_dots(epochs)).ch_names)
    if operator:
        return to_rois(epochs, operator, request, account), account
    return dict.fromkeys(request.bands, epochs), account


def _warn_of_typos(names: list[str]) -> None:
    plain = [letters(name) if re.search(r"[^\W\d]", name) else name for name in names]
    if alike := [n for n, p in zip(names, plain, strict=True) if plain.count(p) > 1]:
        warn(
            f"The conditions {name_list(alike)} differ only in case or punctuation, "
            "and are kept apart. If they are one, spell them alike."
        )


def _check_times(column: pd.Series, epochs: mne.BaseEpochs) -> None:
    """Refuse, before the fit, a column that cannot hold seconds from the event."""
    if column.dtype.kind == "m":
        column = column.dt.total_seconds()
    times = pd.to_numeric(column, errors="coerce")
    if len(words := column[times.isna() & column.notna()]):
        raise ValueError(
            f"--align {column.name!r} holds {words.iloc[0]!r}, which is no number, or "
            "could be read in two ways. Write seconds, such as 0.45, or n/a."
        )
    if not times.count() or not epochs.tmin <= np.nanmedian(times) <= epochs.tmax:
        raise ValueError(
            f"--align {column.name!r} is empty, or lies mostly outside the epochs "
            f"({epochs.tmin:.2f} to {epochs.tmax:.2f} s). Give seconds from the event."
        )
