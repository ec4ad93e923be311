"""The HDF5 file, which docs/file_format.md describes.

Every name in a file is spelt out in this module, so renaming a field elsewhere cannot
change the format. All that is known of older versions is in ``_upgrade``.
"""

import io
import json
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..estimator.confounds import Confounds
from ..estimator.detect.products import SubjectMeans
from ..estimator.model import Model
from ..estimator.node_power import NodePower
from ..estimator.segments import Segments, make_ghosts
from ..estimator.series import Leakage, Series, TrialInfo
from ..estimator.units import Subjects, Trials, Units
from ..utils.atomic_write import atomic_path
from .layout import Layout
from .metadata_json import decode_frame, encode_frame
from .node_positions import NodePositions
from .state import GENERATION, Condition, Connections, State

FORMAT = "mne_msnet.DynamicNetwork"
FORMAT_VERSION = 3
_DAMAGE = (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError)

# The entries of ``settings`` that hold the fields of ``Model`` with the same names.
MODEL_SETTINGS = (
    *("lags", "alpha", "partition", "penalty", "search"),
    *("min_size", "split_penalty", "smoothed"),
)
# Each dataset's name in the file, and the field that it holds.
_SERIES = {
    "values": "values",
    "loudness": "running_sd",
    "common": "lead_values",
    "corrected": "link_values",
    "analytic": "analytic",
    "n_independent": "n_independent",
}
_TRIAL_INFO = {"groups": "strata", "conditions": "conditions", "onsets": "onsets"}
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
    "owner": "segment",
    "source": "source",
    "coef": "coef",
    "p_value": "p_value",
    "delay": "delay",
    "probability": "probability",
    "caution": "caution",
}
_SUBJECT_TERMS = {
    "lagged": "lagged",
    "instant": "zero_lag",
    "powers": "lagged_powers",
    "shared": "fast_link",
    "floor": "fast_link_floor",
    "slow": "slow_link",
    "odd": "odd",
    "unleaked": "unleaked",
    "slower": "response_lag",
    "waves": "waveform_chi2",
    "traits": "power_measures",
}
# The fields that one dataset stacks, in their order.
_LEAKAGE = ("in_band", "beside_band")
_CONFOUNDS = (
    *("lag", "coherence"),
    *("channel_delay", "channel_filter", "heartbeat", "shared_artefact", "mains"),
)
_GHOSTS = ("trial", "source", "target", "start", "stop", "edge_source", "edge_target")

# A file's content: arrays, and further trees for its groups.
Tree = dict[str, Any]


def write_state(state: State, fname: str | os.PathLike[str], overwrite: bool) -> None:
    """Write a file, leaving any earlier one whole if that fails."""
    path = Path(fname).expanduser()
    if path.exists() and not overwrite:
        raise FileExistsError(f"{path} exists. Pass overwrite=True to replace it.")
    if not path.parent.is_dir():
        raise FileNotFoundError(f"There is no folder {path.parent}. Create it first.")
    tree = _fit_tree(state) | _units_tree(state)
    if state.guide is not None:
        tree.update(pooled=_fit_tree(state.guide), origin=state.selection)
    # The file is built in memory, since HDF5 does not recover from a full disk.
    image = io.BytesIO()
    with h5py.File(image, "w", libver=("v110", "v110")) as file:
        file.attrs["format"] = np.bytes_(FORMAT)
        file.attrs["format_version"] = FORMAT_VERSION
        _write_tree(file, tree)
    with atomic_path(path) as draft:
        draft.write_bytes(image.getbuffer())


def read_state(fname: str | os.PathLike[str]) -> State:
    """Read a file of any released version, or say why it cannot be read."""
    path = Path(fname).expanduser()
    if not path.is_file():
        raise FileNotFoundError(f"There is no file {path}. Check the path.")
    try:
        # Without a lock, since another program may have the file open to read it.
        with path.open("rb") as stream, h5py.File(stream, "r") as file:
            ours = np.array_equal(file.attrs.get("format"), np.bytes_(FORMAT))
            version = int(file.attrs["format_version"]) if ours else None
            if version is not None and 1 <= version <= FORMAT_VERSION:
                return _read_network(_upgrade(_read_tree(file), version))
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


def _upgrade(tree: Tree, version: int) -> Tree:
    """Add, as empty, what an older version lacks, and note what made the fit.

    An old fit that was saved again has a newer version. So its generation is told from
    its settings, which stay as they were saved.
    """
    for fit in filter(None, (tree, tree.get("pooled"))):
        header = fit["header"]
        if version < 2:
            header.update(places=None, warnings=[], conditions=[])
            fit["links"] = _fields(Segments.without_edges(), _SEGMENTS)
            fit["ghosts"] = np.empty((0, len(_GHOSTS)), np.int64)
        if version < 3:
            header["reaches"] = [None] * len(header["conditions"])
            fit["link_ghosts"] = np.empty((0, len(_GHOSTS)), np.int64)
    settings = tree["header"]["settings"]
    tree.update(generation=GENERATION, coupling=settings.get("coupling"))
    if "coupling" not in settings:
        envelopes = settings.get("envelopes", "fmin" in settings)
        tree["coupling"] = "envelope" if envelopes else "series"
        tree["generation"] = 2 if "envelopes" in settings else 1
    tree["is_group"] = settings.get("unit") == "subject"
    return tree


def _fit_tree(state: State) -> Tree:
    layout, positions = state.layout, state.layout.node_positions
    header = {
        "names": layout.names,
        "sfreq": layout.sfreq,
        "event_id": layout.event_id,
        "settings": state.settings,
        "metadata": None if layout.metadata is None else encode_frame(layout.metadata),
        "places": None if positions is None else _positions_to_json(positions),
        "warnings": state.warnings,
        "conditions": list(state.conditions),
        "reaches": [fit.minimum_detectable for fit in state.conditions.values()],
    }
    conditions = {
        str(index): {"members": fit.members, "scores": fit.scores} | _segments_tree(fit)
        for index, fit in enumerate(state.conditions.values())
    }
    return _segments_tree(state) | {
        "header": np.frombuffer(json.dumps(header).encode("ascii"), np.uint8),
        "times": layout.times,
        "events": layout.events,
        "ghosts": np.column_stack([state.edges.ghosts[name] for name in _GHOSTS]),
        "link_ghosts": np.column_stack([state.links.ghosts[name] for name in _GHOSTS]),
        "conditions": conditions or None,
    }


def _segments_tree(fit: State | Condition) -> Tree:
    return {
        "segments": _fields(fit.edges.segments, _SEGMENTS),
        "links": _fields(fit.links.segments, _SEGMENTS),
    }


def _units_tree(state: State) -> Tree:
    if isinstance(state.units, Trials):
        series = state.units.series
        tree = _fields(series, _SERIES) | _fields(series.trials, _TRIAL_INFO)
        return {"series": tree | _pair_measures_tree(series)}
    n_nodes = len(state.layout.names)
    no_trials = {
        "values": np.empty((0, n_nodes, len(state.layout.times))),
        "groups": np.empty(0, np.int64),
        "n_independent": np.full(n_nodes, np.nan),
    }
    if state.subjects is None:
        return {"series": no_trials}
    sets = state.subjects.means, *state.subjects.by_condition.values()
    subjects = {
        str(index): {"@size": len(means)}
        | {str(k): _subject_tree(one) for k, one in enumerate(means) if one is not None}
        for index, means in enumerate(sets)
    }
    return {"series": no_trials, "subjects": subjects}


def _subject_tree(subject: SubjectMeans) -> Tree:
    return _pair_measures_tree(subject) | {
        "nodes": subject.nodes,
        "terms": {key: subject.terms.get(name) for key, name in _SUBJECT_TERMS.items()},
        "loudness": subject.node_power.sums,
        "n_trials": np.array([subject.node_power.n_trials]),
    }


def _pair_measures_tree(recording: Series | SubjectMeans) -> Tree:
    def stack(record: Any, fields: tuple[str, ...]) -> np.ndarray | None:
        return record and np.array([getattr(record, field) for field in fields])

    return {
        "leakage": stack(recording.leakage, _LEAKAGE),
        "rivals": stack(recording.confounds, _CONFOUNDS),
    }


def _positions_to_json(positions: NodePositions) -> dict[str, Any]:
    def with_null(values: np.ndarray) -> list[list[float | None]]:
        return np.where(np.isnan(values), np.array(None), values).tolist()

    return {
        "positions": with_null(positions.xyz),
        "hemispheres": positions.hemispheres,
        "colors": with_null(positions.colors),
        "space": positions.space,
    }


def _read_network(tree: Tree) -> State:
    settings = tree["header"]["settings"]
    fields = {name: settings[name] for name in MODEL_SETTINGS}
    pooled = settings["mode"] != "single"
    model = Model(**fields, coupling=tree["coupling"], pooled=pooled)
    shared = (model, tree["generation"], _read_units(tree, model))
    state = _read_fit(tree, *shared)
    if state.mode != "guided":
        return state
    guide = _read_fit(tree["pooled"], *shared)
    return replace(state, guide=guide, selection=tree["origin"])


def _read_fit(tree: Tree, model: Model, generation: int, units: Units | None) -> State:
    def connections(group: Tree, name: str, ghosts: str) -> Connections:
        segments = Segments.of_columns(**_renamed(group[name], _SEGMENTS))
        columns = dict(zip(_GHOSTS, tree[ghosts].T, strict=True))
        return Connections(segments, make_ghosts(**columns))

    header, conditions = tree["header"], {}
    for index, name in enumerate(header["conditions"]):
        group = tree["conditions"][str(index)]
        conditions[name] = Condition(
            members=group["members"],
            edges=connections(group, "segments", "ghosts"),
            links=connections(group, "links", "link_ghosts"),
            scores=group.get("scores"),
            minimum_detectable=header["reaches"][index],
        )
    return State(
        layout=_read_layout(tree),
        settings=header["settings"],
        model=model,
        generation=generation,
        warnings=tuple(header["warnings"]),
        units=units,
        edges=connections(tree, "segments", "ghosts"),
        links=connections(tree, "links", "link_ghosts"),
        conditions=conditions,
    )


def _read_layout(tree: Tree) -> Layout:
    header, positions = tree["header"], None
    if (places := header["places"]) is not None:
        positions = NodePositions(
            xyz=places["positions"],
            hemispheres=places["hemispheres"],
            colors=places["colors"],
            space=places["space"],
        )
    return Layout(
        names=tuple(header["names"]),
        times=tree["times"],
        sfreq=header["sfreq"],
        events=tree["events"],
        event_id=header["event_id"],
        metadata=header["metadata"] and decode_frame(header["metadata"]),
        node_positions=positions,
    )


def _read_units(tree: Tree, model: Model) -> Units | None:
    if not tree["is_group"]:
        group = tree["series"]
        series = Series(
            history=group["values"].shape[2] - len(tree["times"]),
            trials=TrialInfo(**_renamed(group, _TRIAL_INFO)),
            **_renamed(group, _SERIES),
            **_read_pair_measures(group),
        )
        return Trials(series, model)
    if "subjects" not in tree:
        return None
    groups = (tree["subjects"][str(index)] for index in range(len(tree["subjects"])))
    together, *conditions = (
        [_read_subject(group.get(str(k))) for k in range(group["@size"])]
        for group in groups
    )
    header = tree.get("pooled", tree)["header"]
    by_name = dict(zip(header["conditions"], conditions, strict=True))
    return Subjects(together, len(header["names"]), model, by_name)


def _read_subject(group: Tree | None) -> SubjectMeans | None:
    if group is None:
        return None
    return SubjectMeans(
        nodes=group["nodes"],
        terms=_renamed(group["terms"], _SUBJECT_TERMS),
        node_power=NodePower(group["loudness"], float(group["n_trials"][0])),
        **_read_pair_measures(group),
    )


def _read_pair_measures(group: Tree) -> dict[str, Any]:
    found: dict[str, Any] = {}
    if "leakage" in group:
        found["leakage"] = Leakage(**dict(zip(_LEAKAGE, group["leakage"], strict=True)))
    if "rivals" in group:
        fields = zip(_CONFOUNDS, group["rivals"], strict=True)
        found["confounds"] = Confounds(**dict(fields))
    return found


def _fields(record: Any, names: Mapping[str, str]) -> Tree:
    """Return a record's fields under their names in the file."""
    return {key: getattr(record, field) for key, field in names.items()}


def _renamed(group: Tree, names: Mapping[str, str]) -> dict[str, Any]:
    """Return the datasets that a group has, under the names of their fields."""
    return {field: group[key] for key, field in names.items() if key in group}


def _write_tree(group: h5py.Group, tree: Tree) -> None:
    """Write all but None. A name that begins with @ is an attribute's."""
    for name, value in tree.items():
        if name.startswith("@"):
            group.attrs[name[1:]] = value
        elif isinstance(value, dict):
            _write_tree(group.create_group(name), value)
        elif value is not None:
            value = value.astype(bytes) if value.dtype.kind == "U" else value
            group.create_dataset(name, data=value, fletcher32=bool(value.size))


def _read_tree(group: h5py.Group) -> Tree:
    tree: Tree = {f"@{name}": value for name, value in group.attrs.items()}
    for name in group:
        if isinstance(item := group[name], h5py.Group):
            tree[name] = _read_tree(item)
        elif name == "header":
            tree[name] = json.loads(item[()].tobytes())
        else:
            tree[name] = item[()].astype(str) if item.dtype.kind == "S" else item[()]
    return tree
