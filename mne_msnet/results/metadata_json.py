"""DataFrames to and from JSON values, exactly and without pickling.

pandas' own JSON rounds floats and forgets most types.
"""

import datetime
import decimal
import pathlib
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

_CONSTANTS = {"NA": pd.NA, "NaT": pd.NaT}
# Values that are written as text: a tag, the type, and how to read the text.
_AS_TEXT: list[tuple[str, type, Callable[[str], Any]]] = [
    ("datetime", datetime.datetime, datetime.datetime.fromisoformat),
    ("date", datetime.date, datetime.date.fromisoformat),
    ("time", datetime.time, datetime.time.fromisoformat),
    ("decimal", decimal.Decimal, decimal.Decimal),
    ("path", pathlib.PurePath, pathlib.Path),
    ("complex", complex, complex),
]
_COLLECTIONS = {"list": list, "tuple": tuple, "set": set, "frozenset": frozenset}


def encode_frame(frame: pd.DataFrame) -> dict[str, Any]:
    """Describe a DataFrame with lists, dicts, strings and numbers."""
    columns = []
    for name, column in frame.items():
        try:
            columns.append(_encode_column(column))
        except TypeError as error:
            raise TypeError(
                f"Metadata column {name!r} cannot be saved: {error}. Convert it to "
                "numbers or text in network.metadata, and save again."
            ) from error
    return {
        "index": _encode_index(frame.index),
        "names": _encode_index(frame.columns),
        "columns": columns,
    }


def decode_frame(code: dict[str, Any]) -> pd.DataFrame:
    """Undo ``encode_frame``."""
    index = _decode_index(code["index"])
    columns = dict(enumerate(map(_decode_column, code["columns"])))
    frame = pd.DataFrame(columns, index=range(len(index)))
    frame.index, frame.columns = index, _decode_index(code["names"])
    return frame


def _encode_index(index: pd.Index) -> dict[str, Any]:
    levels = [index.get_level_values(level) for level in range(index.nlevels)]
    return {
        "levels": [_encode_column(level.to_series()) for level in levels],
        "names": [_encode_value(name) for name in index.names],
    }


def _decode_index(code: dict[str, Any]) -> pd.Index:
    levels = [pd.Index(c, dtype=c.dtype) for c in map(_decode_column, code["levels"])]
    index = levels[0] if len(levels) == 1 else pd.MultiIndex.from_arrays(levels)
    return index.set_names([_decode_value(name) for name in code["names"]])


def _encode_column(column: pd.Series) -> dict[str, Any]:
    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        return {
            "kind": "category",
            "codes": column.cat.codes.tolist(),
            "categories": _encode_index(dtype.categories),
            "ordered": bool(dtype.ordered),
        }
    if isinstance(dtype, pd.DatetimeTZDtype):
        utc = _encode_column(column.dt.tz_convert(None))
        return {"kind": "zoned", "utc": utc, "zone": str(dtype.tz)}
    if isinstance(dtype, np.dtype) and dtype.kind != "O":
        return {"kind": "array", **_encode_array(column.to_numpy())}
    values = [_encode_value(value) for value in column.astype(object)]
    return {"kind": "values", "dtype": str(dtype), "values": values}


def _decode_column(code: dict[str, Any]) -> pd.Series:
    if code["kind"] == "category":
        dtype = pd.CategoricalDtype(_decode_index(code["categories"]), code["ordered"])
        return pd.Series(pd.Categorical.from_codes(code["codes"], dtype=dtype))
    if code["kind"] == "zoned":
        utc = _decode_column(code["utc"]).dt.tz_localize("UTC")
        return utc.dt.tz_convert(code["zone"])
    if code["kind"] == "array":
        return pd.Series(_decode_array(code))
    column = pd.Series([_decode_value(value) for value in code["values"]], dtype=object)
    # Before pandas 3, astype("str") would turn a missing value into the text "nan".
    if code["dtype"] == "str" and pd.Series(dtype="str").dtype == object:
        return column
    return column.astype(code["dtype"])


def _encode_array(array: np.ndarray) -> dict[str, Any]:
    flat = array.ravel().astype(np.int64) if array.dtype.kind in "mM" else array.ravel()
    values = [_encode_value(value) for value in flat.tolist()]
    return {"dtype": array.dtype.str, "shape": array.shape, "values": values}


def _decode_array(code: dict[str, Any]) -> np.ndarray:
    dtype = np.dtype(code["dtype"])
    values = (_decode_value(value) for value in code["values"])
    flat = np.fromiter(values, np.int64 if dtype.kind in "mM" else dtype)
    return flat.astype(dtype).reshape(code["shape"])


def _encode_value(value: Any) -> Any:
    """Return a value as it is if JSON has its type, and else as [tag, content]."""
    for tag, constant in _CONSTANTS.items():
        if value is constant:
            return [tag, None]
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, np.ndarray | np.generic) and value.dtype.char not in "gGV":
        return ["array", _encode_array(np.asarray(value))]
    if isinstance(value, pd.Timestamp | datetime.timedelta):
        return ["pandas", _encode_column(pd.Series([value]))]
    if isinstance(value, pd.Interval):
        return ["interval", _encode_value([value.left, value.right, value.closed])]
    if isinstance(value, pd.Period):
        return ["period", [value.ordinal, value.freqstr]]
    if isinstance(value, bytes):
        return ["bytes", value.hex()]
    if isinstance(value, dict):
        return ["dict", _encode_value(list(value.items()))]
    for tag, collection in _COLLECTIONS.items():
        if isinstance(value, collection):
            return [tag, [_encode_value(item) for item in value]]
    for tag, kind, _ in _AS_TEXT:
        if isinstance(value, kind):
            return [tag, str(value)]
    raise TypeError(f"it holds a value of type {type(value).__name__}")


def _decode_value(code: Any) -> Any:
    if not isinstance(code, list):
        return code
    tag, content = code
    if tag in _CONSTANTS:
        return _CONSTANTS[tag]
    if tag in _COLLECTIONS:
        return _COLLECTIONS[tag](map(_decode_value, content))
    return _READERS[tag](content)


_READERS: dict[str, Callable[[Any], Any]] = {
    "array": lambda code: _decode_array(code)[()],
    "pandas": lambda code: _decode_column(code)[0],
    "interval": lambda code: pd.Interval(*_decode_value(code)),
    "period": lambda code: pd.Period(ordinal=code[0], freq=code[1]),
    "bytes": bytes.fromhex,
    "dict": lambda code: dict(_decode_value(code)),
    **{tag: read for tag, _, read in _AS_TEXT},
}
