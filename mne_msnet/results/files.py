"""The HDF5 file format, which docs/file_format.md describes."""

import io
import json
import os
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from .._atomic import atomic_path
from ..estimator.segments import Segments
from ..estimator.series import Series
from .frames import decode_frame, encode_frame
from .layout import Layout
from .state import State

FORMAT = "mne_msnet.DynamicNetwork"
FORMAT_VERSION = 1


def write_state(state: State, fname: str | os.PathLike[str], overwrite: bool) -> None:
    """Write a file, leaving any earlier one whole if that fails."""
    path = Path(fname).expanduser()
    if path.exists() and not overwrite:
        raise FileExistsError(f"{path} exists. Pass overwrite=True to replace it.")
    if not path.parent.is_dir():
        raise FileNotFoundError(f"There is no folder {path.parent}. Create it first.")
    # Built in memory, since HDF5 does not recover from a disk that fills up.
    image = io.BytesIO()
    with h5py.File(image, "w", libver=("v110", "v110")) as file:
        file.attrs["format"] = np.bytes_(FORMAT)
        file.attrs["format_version"] = FORMAT_VERSION
        _put(file, "series/values", state.series.values)
        _put(file, "series/groups", state.series.groups)
        _put(file, "series/n_independent", state.n_independent)
        _write_fit(file, state)
        if state.guide is not None:
            _write_fit(file.create_group("pooled"), state.guide)
            _put(file, "origin", state.origin)
    with atomic_path(path) as draft:
        draft.write_bytes(image.getbuffer())


def read_state(fname: str | os.PathLike[str]) -> State:
    """Read a file, or say why it cannot be read."""
    path = Path(fname).expanduser()
    if not path.is_file():
        raise FileNotFoundError(f"There is no file {path}. Check the path.")
    try:
        with h5py.File(path, "r") as file:
            ours = np.array_equal(file.attrs.get("format"), np.bytes_(FORMAT))
            version = int(file.attrs["format_version"]) if ours else None
            if version == FORMAT_VERSION:
                return _read_version_1(file)
    except PermissionError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        if h5py.is_hdf5(path):
            raise ValueError(
                f"{path} is truncated or damaged. Copy it again, or fit anew. ({error})"
            ) from error
        version = None
    if version is None:
        raise ValueError(
            f"{path} is not an mne_msnet network file. Give a file that "
            "DynamicNetwork.save wrote."
        )
    raise ValueError(
        f"{path} has format version {version}, from a newer mne_msnet than this one, "
        f"which reads version {FORMAT_VERSION}. Upgrade mne_msnet."
    )


def _write_fit(group: h5py.Group, state: State) -> None:
    layout = state.layout
    header = {
        "names": layout.names,
        "sfreq": layout.sfreq,
        "event_id": layout.event_id,
        "settings": state.settings,
        "metadata": None if layout.metadata is None else encode_frame(layout.metadata),
    }
    _put(group, "header", np.frombuffer(json.dumps(header).encode("ascii"), np.uint8))
    _put(group, "times", layout.times)
    _put(group, "events", layout.events)
    for field in fields(Segments):
        _put(group, f"segments/{field.name}", getattr(state.segments, field.name))


def _put(group: h5py.Group, name: str, array: Any) -> None:
    group.create_dataset(name, data=array, fletcher32=bool(array.size))


def _read_version_1(file: h5py.File) -> State:
    state = _read_fit(file, file["series"], file["series/values"][()])
    if state.mode != "guided":
        return state
    guide = _read_fit(file["pooled"], file["series"], state.series.values)
    return replace(state, guide=guide, origin=file["origin"][()])


def _read_fit(group: h5py.Group, shared: h5py.Group, values: np.ndarray) -> State:
    header = json.loads(group["header"][()].tobytes())
    layout = Layout(
        tuple(header["names"]),
        group["times"][()],
        header["sfreq"],
        group["events"][()],
        header["event_id"],
        None if header["metadata"] is None else decode_frame(header["metadata"]),
    )
    segments = Segments(
        *(group["segments"][field.name][()] for field in fields(Segments))
    )
    series = Series(values, values.shape[2] - len(layout.times), shared["groups"][()])
    return State(
        layout, header["settings"], segments, series, shared["n_independent"][()]
    )
