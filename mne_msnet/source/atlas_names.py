"""Names for the voxel values of an atlas: a table's, FreeSurfer's, or the numbers."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import mne

from ..utils.checks import name_list
from ..utils.log import logger, warn
from ..utils.read_table import MISSING
from ..utils.reading import reading
from ..utils.table_cells import letters, read_rows

_TABLE_SUFFIXES = (".tsv", ".csv", ".txt")
_FREESURFER_FILES = re.compile(
    r"(?<![a-z])(aseg|aparc|wmparc|ribbon|synthseg)(?![a-z])"
    r"|thalamicnuclei|hippoamyglabels|brainstemsslabels"
)
_VALUE_COLUMNS = ("index", "value", "id", "number", "label")
_NAME_COLUMNS = ("name", "region", "label")
_WHOLE_NUMBER = re.compile(r"(-?\d+)([.,]0*)?")
_COLOR = re.compile(r"#[\da-f]{6}", re.I)
_TEXT = re.compile(r"[^\d\s.,+-]")


def is_table(wanted: Any) -> bool:
    """Tell a table's path from the name of a region."""
    if isinstance(wanted, str):
        return wanted.lower().endswith(_TABLE_SUFFIXES)
    return isinstance(wanted, os.PathLike)


def region_names(path: Path, values: list[int], wanted: Any) -> dict[str, int]:
    """Return the voxel value of each wanted region, by its name.

    Parameters
    ----------
    path : Path
        The atlas's file.
    values : list of int
        The values that its voxels take.
    wanted : None | path-like | str | list of str | dict
        None for all regions, a table's path for all with its names, the names of some
        regions, or a dict of name to voxel value.
    """
    if wanted is None:
        return _default_names(path, values)
    if is_table(wanted):
        return _from_table(Path(wanted), values)
    if len(wanted) == 0:
        raise ValueError("labels names no region of the atlas. Give at least one.")
    if isinstance(wanted, Mapping):
        return dict(wanted)
    names = [wanted] if isinstance(wanted, str) else list(map(str, wanted))
    in_atlas = _default_names(path, values)
    known = mne.read_freesurfer_lut()[0] | in_atlas
    if unknown := [name for name in names if name not in known]:
        raise ValueError(
            f"The atlas has no region {name_list(unknown)}. Choose from "
            f"{name_list(list(in_atlas))}, or give a dict of name to voxel value."
        )
    borrowed = [name for name in names if name not in in_atlas]
    if borrowed and not _is_freesurfers(path, values):
        warn(
            f"{path.name} does not look like a FreeSurfer segmentation, so the values "
            f"of {name_list(borrowed)} may mean other regions in it. To be sure, give "
            "a dict of name to voxel value."
        )
    return {name: known[name] for name in names}


def _default_names(path: Path, values: list[int]) -> dict[str, int]:
    """Name all regions as FreeSurfer does, by a table beside the file, or by number."""
    if not any(values):
        raise ValueError(f"The atlas {path} holds only zeros. Give one with regions.")
    if _is_freesurfers(path, values):
        table = mne.read_freesurfer_lut()[0]
        named = {name: value for name, value in table.items() if value in values}
        return named | {str(v): v for v in values if v not in named.values()}
    stem = re.sub(r"\.(nii|nii\.gz|mgz|mgh)$", "", path.name, flags=re.IGNORECASE)
    for base in (stem, f"{stem}.nii"):
        for suffix in _TABLE_SUFFIXES:
            if (beside := path.with_name(base + suffix)).is_file():
                return _from_table(beside, values)
    logger.info(f"{path.name} has no table of names: its regions keep their numbers")
    return {str(value): value for value in values if value}


def _is_freesurfers(path: Path, values: list[int]) -> bool:
    """Recognise FreeSurfer's files by name, or by their way of numbering.

    Its segmentations have white matter at 2 and 41 and leave 1 and 40 unused, which
    an atlas that counts its regions does not.
    """
    numbering = {1, 2, 40, 41} & set(values) == {2, 41}
    return numbering or bool(_FREESURFER_FILES.search(path.name.lower()))


def _from_table(path: Path, values: list[int]) -> dict[str, int]:
    table = _read_table(path)
    regions = [value for value in values if value]
    unnamed = [value for value in regions if value not in table]
    if len(unnamed) == len(regions):
        raise ValueError(
            f"{path} names none of the atlas's values, {name_list(regions)}. Give it "
            "a row per region, with the voxel value and the name."
        )
    if unnamed:
        warn(f"{path.name} has no name for {name_list(unnamed)}: numbers are used.")
    names = [table.get(value, str(value)) for value in regions]
    if repeated := sorted({name for name in names if names.count(name) > 1}):
        raise ValueError(f"{path} names more than one region {name_list(repeated)}.")
    logger.info(f"The atlas's regions are named by {path}")
    return dict(zip(names, regions, strict=True))


def _read_table(path: Path) -> dict[int, str]:
    """Read rows of a value and a name, under a header or not."""
    columns = {*_VALUE_COLUMNS, *_NAME_COLUMNS}
    with reading(path):
        rows = [row.cells for row in read_rows(path, columns, spaces=True)[1]]
    header: list[str] = []
    table: dict[int, str] = {}
    # A colour such as #ff0000 is neither a comment nor a name.
    rows = [["" if _COLOR.fullmatch(cell) else cell for cell in row] for row in rows]
    for row in (row for row in rows if not row[0].startswith("#")):
        is_header = not table and not any(map(_WHOLE_NUMBER.fullmatch, row))
        if is_header and columns & set(map(letters, row)):
            header = list(map(letters, row))
        cells = dict(zip(header, row, strict=False))
        # The columns of a header come first, and then the cells from left to right.
        values = [cells[c] for c in _VALUE_COLUMNS if c in cells] + row
        values = [cells["index"]] if "index" in cells else values
        names = [cells[c] for c in _NAME_COLUMNS if c in cells] + row
        number = next(filter(None, map(_WHOLE_NUMBER.fullmatch, values)), None)
        name = next(filter(_TEXT.search, names), "")
        if not number or name.lower() in MISSING:
            continue
        if table.setdefault(int(number[1]), name) != name:
            raise ValueError(f"{path} gives the value {number[1]} two names. Keep one.")
    return table
