"""The HDF5 file format, which docs/file_format.md describes."""

import io
import json
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..estimator.detect.products import Summary
from ..estimator.node_power import Loudness
from ..estimator.segments import Segments
from ..estimator.series import Series
from ..estimator.units import Subjects
from ..utils.atomic_write import atomic_path
from .layout import Layout
from .metadata_json import decode_frame, encode_frame
from .node_positions import Places
from .state import Condition, Deferred, State

FORMAT = "mne_msnet.DynamicNetwork"
FORMAT_VERSION = 3
_DAMAGE = (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError)
# Each dataset's name in the file, and the field that it holds.
_SERIES = {
    "values": "values",
    "loudness": "loudness",
    "common": "common",
    "corrected": "corrected",
    "analytic": "analytic",
    "groups": "groups",
    "conditions": "conditions",
    "onsets": "onsets",
    "leakage": "leakage",
    "rivals": "rivals",
}
_SEGMENTS = {
    "trial": "trial",
    "node": "node",
    "start": "start",
    "stop": "stop",
    "start_sd": "start_sd",
    "partner": "partner",
    "ambiguous": "ambiguous",
    "change_probability": "change_probability",
    "spread": "spread",
    "change_p_value": "change_p_value",
    "owner": "owner",
    "source": "source",
    "coef": "coef",
    "p_value": "p_value",
    "delay": "delay",
    "probability": "probability",
    "caution": "caution",
}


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
        for name, field in _SERIES.items():
            _put(file, f"series/{name}", getattr(state.series, field))
        _put(file, "series/n_independent", state.n_independent)
        _write_subjects(file, state)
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
        # Without a lock, since another program may have the file open to read it.
        with path.open("rb") as stream, h5py.File(stream, "r") as file:
            ours = np.array_equal(file.attrs.get("format"), np.bytes_(FORMAT))
            version = int(file.attrs["format_version"]) if ours else None
            if version in range(1, FORMAT_VERSION + 1):
                return _read_file(file)
    except PermissionError:
        raise
    except _DAMAGE as error:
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
        f"which reads up to version {FORMAT_VERSION}. Upgrade mne_msnet."
    )


def _write_fit(group: h5py.Group, state: State) -> None:
    layout = state.layout
    header = {
        "names": layout.names,
        "sfreq": layout.sfreq,
        "event_id": layout.event_id,
        "settings": state.settings,
        "metadata": None if layout.metadata is None else encode_frame(layout.metadata),
        "places": None if layout.places is None else layout.places.to_json(),
        "warnings": state.warnings,
        "conditions": list(state.conditions),
        "reaches": [own.reach for own in state.conditions.values()],
    }
    _put(group, "header", np.frombuffer(json.dumps(header).encode("ascii"), np.uint8))
    _put(group, "times", layout.times)
    _put(group, "events", layout.events)
    _put(group, "ghosts", state.ghosts)
    _put(group, "link_ghosts", state.link_ghosts)
    _write_segments(group, state)
    for index, condition in enumerate(state.conditions.values()):
        own = group.create_group(f"conditions/{index}")
        _put(own, "members", condition.members)
        _put(own, "scores", condition.scores)
        _write_segments(own, condition)


def _write_segments(group: h5py.Group, fit: State | Condition) -> None:
    for name, segments in (("segments", fit.segments), ("links", fit.links.value)):
        for key, field in _SEGMENTS.items():
            _put(group, f"{name}/{key}", getattr(segments, field))


def _write_subjects(file: h5py.File, state: State) -> None:
    if state.subjects is None:
        return
    sets = state.subjects.summaries, *state.subjects.by_condition.values()
    for index, summaries in enumerate(sets):
        group = file.create_group(f"subjects/{index}")
        group.attrs["size"] = len(summaries)
        for subject, own in enumerate(summaries):
            if own is None:
                continue
            held: dict[str, Any] = {
                f"terms/{name}": term for name, term in own.terms.items()
            }
            held.update(nodes=own.nodes, leakage=own.leakage, rivals=own.rivals)
            held.update(
                loudness=own.loudness.sums, n_trials=np.array([own.loudness.n_trials])
            )
            for name, array in held.items():
                _put(group, f"{subject}/{name}", array)


def _put(group: h5py.Group, name: str, array: Any) -> None:
    if array is not None:
        array = array.astype(bytes) if array.dtype.kind == "U" else array
        group.create_dataset(name, data=array, fletcher32=bool(array.size))


def _read_file(file: h5py.File) -> State:
    """Read any version: each only adds to the one before."""
    arrays = _arrays(file["series"])
    n_independent = arrays.pop("n_independent")
    history = arrays["values"].shape[2] - len(file["times"])
    series = Series(history=history, **{_SERIES[k]: x for k, x in arrays.items()})
    complete = bool(file.attrs["format_version"] >= 2)
    state = _read_fit(file, series, n_independent, complete)
    guided = state.mode == "guided"
    pooled = (
        _read_fit(file["pooled"], series, n_independent, complete) if guided else state
    )
    subjects = _read_subjects(file["subjects"], pooled) if "subjects" in file else None
    pooled = replace(pooled, subjects=subjects)
    if not guided:
        return pooled
    return replace(state, guide=pooled, origin=file["origin"][()], subjects=subjects)


def _read_subjects(group: h5py.Group, pooled: State) -> Subjects:
    def summary(own: h5py.Group) -> Summary:
        return Summary(
            terms=_arrays(own["terms"]),
            loudness=Loudness(own["loudness"][()], float(own["n_trials"][0])),
            **{k: own[k][()] for k in ("nodes", "leakage", "rivals") if k in own},
        )

    together, *conditions = (
        [
            summary(own[str(k)]) if str(k) in own else None
            for k in range(own.attrs["size"])
        ]
        for own in (group[str(index)] for index in range(len(group)))
    )
    by_name = dict(zip(pooled.conditions, conditions, strict=True))
    return Subjects(together, len(pooled.layout.names), pooled.model, by_name)


def _read_fit(
    group: h5py.Group, series: Series, n_independent: np.ndarray, complete: bool
) -> State:
    header = json.loads(group["header"][()].tobytes())
    metadata, places = header["metadata"], header.get("places")
    state = State(
        layout=Layout(
            names=tuple(header["names"]),
            times=group["times"][()],
            sfreq=header["sfreq"],
            events=group["events"][()],
            event_id=header["event_id"],
            metadata=None if metadata is None else decode_frame(metadata),
            places=None if places is None else Places.from_json(places),
        ),
        settings=header["settings"],
        segments=_read_segments(group["segments"]),
        series=series,
        n_independent=n_independent,
    )
    if not complete:
        return state
    reaches = header.get("reaches", [None] * len(header["conditions"]))
    return replace(
        state,
        links=Deferred(_read_segments(group["links"])),
        ghosts=group["ghosts"][()],
        link_ghosts=group.get("link_ghosts", state.link_ghosts)[()],
        warnings=tuple(header["warnings"]),
        conditions={
            name: _read_condition(group[f"conditions/{index}"], reaches[index])
            for index, name in enumerate(header["conditions"])
        },
    )


def _read_condition(group: h5py.Group, reach: float | None) -> Condition:
    return Condition(
        members=group["members"][()],
        segments=_read_segments(group["segments"]),
        links=Deferred(_read_segments(group["links"])),
        scores=group["scores"][()] if "scores" in group else None,
        reach=reach,
    )


def _read_segments(group: h5py.Group) -> Segments:
    return Segments.of_columns(**{_SEGMENTS[k]: x for k, x in _arrays(group).items()})


def _arrays(group: h5py.Group) -> dict[str, Any]:
    arrays = {name: group[name][()] for name in group}
    return {k: x.astype(str) if x.dtype.kind == "S" else x for k, x in arrays.items()}
