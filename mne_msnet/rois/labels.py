"""Labels of every kind, as named weights on the sources of a source space."""

import os
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import mne
import numpy as np
from scipy import sparse

from .._checks import name_list
from .._log import warn

Vertices = Sequence[np.ndarray]

_PROBE_WIDTH = 256  # sources whose atlas weights are measured at once


class Regions(NamedTuple):
    """ROI names, and the ``(n_rois, n_sources)`` weights that average each ROI."""

    names: list[str]
    weights: sparse.csr_array


def find_regions(
    labels: Any, src: mne.SourceSpaces, vertices: Vertices, *, flip: bool
) -> Regions:
    """Turn labels into weights on the sources in use.

    Parameters
    ----------
    labels : Label | BiHemiLabel | list | path-like | tuple | dict
        The ROIs.
    src : SourceSpaces
        The source space that the labels refer to.
    vertices : list of ndarray
        For each part of ``src``, the vertices that have a signal.
    flip : bool
        Whether to negate cortical sources that face against the rest of their ROI.

    Returns
    -------
    Regions
        A name and a row of weights for each ROI.
    """
    _check_vertices(vertices, src)
    if _is_atlas(labels):
        regions = _atlas_regions(labels, src, vertices)
    else:
        members = _members(labels, src)
        rows = [_weights(wanted, src, vertices, flip) for _, wanted in members]
        regions = Regions([name for name, _ in members], sparse.vstack(rows, "csr"))
    _check_regions(regions)
    return regions


def _check_vertices(vertices: Vertices, src: mne.SourceSpaces) -> None:
    if len(vertices) != len(src) or not all(
        np.isin(used, space["vertno"]).all()
        for used, space in zip(vertices, src, strict=True)
    ):
        raise ValueError(
            "The source space lacks vertices that the source signals have. Pass the "
            "one they were computed on, inverse['src'] or forward['src']."
        )


def _check_regions(regions: Regions) -> None:
    names = regions.names
    unnamed = [name for name in names if not (isinstance(name, str) and name)]
    if unnamed:
        raise ValueError(
            f"Every label needs a text as its name, got {name_list(unnamed)}. Set "
            "label.name, or use strings as the keys of the dict."
        )
    repeated = [name for name, count in Counter(names).items() if count > 1]
    if repeated:
        raise ValueError(
            f"More than one label is named {name_list(repeated)}. Give each label "
            "its own name."
        )
    sizes = abs(regions.weights).sum(axis=1)
    empty = [name for name, size in zip(names, sizes, strict=True) if size == 0]
    if empty:
        raise ValueError(
            f"No source lies in label {name_list(empty)}. Leave it out or enlarge it, "
            "or use a denser source space."
        )


def _members(labels: Any, src: mne.SourceSpaces) -> list[tuple[str, Vertices]]:
    """List each ROI's name and its vertices in each part of the source space."""
    if isinstance(labels, mne.Label | mne.BiHemiLabel):
        labels = [labels]
    if not isinstance(labels, Mapping | list | tuple):
        raise TypeError(
            "labels must be a Label, a list of them, a volume atlas or a dict of "
            f"name to vertices, got {type(labels).__name__}."
        )
    if not labels and (src.kind != "mixed" or isinstance(labels, Mapping)):
        raise ValueError("labels is empty. Give at least one label.")
    if isinstance(labels, Mapping):
        return [(name, _listed_vertices(name, v, src)) for name, v in labels.items()]
    _check_surface_labels(labels, src)
    cortex = [(label.name, _label_vertices(label, len(src))) for label in labels]
    return cortex + [_whole_volume(src, index) for index in range(2, len(src))]


def _check_surface_labels(labels: Sequence[Any], src: mne.SourceSpaces) -> None:
    for index, label in enumerate(labels):
        if not isinstance(label, mne.Label | mne.BiHemiLabel):
            raise TypeError(
                f"labels[{index}] must be a Label or BiHemiLabel, got "
                f"{type(label).__name__}. Give plain vertices as a dict by name."
            )
    if src.kind not in ("surface", "mixed"):
        raise ValueError(
            f"A Label lies on the cortical surface, and this source space is "
            f"{src.kind}. Give a volume atlas or a dict of name to vertices."
        )
    subject = src[0].get("subject_his_id")
    others = sorted({label.subject for label in labels} - {subject, None})
    if subject and others:
        warn(
            f"The labels are of subject {name_list(others)} and the source space of "
            f"{subject!r}. Unless they share vertices, use mne.morph_labels first."
        )


def _label_vertices(label: Any, n_spaces: int) -> Vertices:
    wanted = [np.empty(0, int)] * n_spaces
    for part in (label.lh, label.rh) if label.hemi == "both" else (label,):
        wanted[("lh", "rh").index(part.hemi)] = part.vertices
    return wanted


def _whole_volume(src: mne.SourceSpaces, index: int) -> tuple[str, Vertices]:
    wanted = [np.empty(0, int)] * len(src)
    wanted[index] = src[index]["vertno"]
    return src[index].get("seg_name") or f"volume {index - 1}", wanted


def _listed_vertices(name: str, value: Any, src: mne.SourceSpaces) -> Vertices:
    """Read a dict's entry: vertex numbers, or an array of them per source space."""
    nested = isinstance(value, list | tuple) and any(np.ndim(v) for v in value)
    one_grid = len(src) == 1 or all(space["type"] == "vol" for space in src)
    if len(value) != len(src) if nested else not one_grid:
        raise ValueError(
            f"labels[{name!r}] must hold an array of vertices for each of the source "
            f"space's {len(src)} parts, as stc.vertices does."
        )
    wanted = [np.asarray(v) for v in (value if nested else [value] * len(src))]
    if any(v.size and v.dtype.kind not in "iu" for v in wanted):
        raise TypeError(
            f"labels[{name!r}] must hold whole vertex numbers, as src[0]['vertno'] "
            "does, not a mask, positions or a Label."
        )
    return wanted


def _weights(
    wanted: Vertices, src: mne.SourceSpaces, vertices: Vertices, flip: bool
) -> sparse.csr_array:
    """Return one ROI's weights, of shape ``(1, n_sources)``."""
    inside = [np.isin(v, w) for v, w in zip(vertices, wanted, strict=True)]
    row = np.concatenate(inside).astype(float)
    if flip and src.kind in ("surface", "mixed"):
        left, right = vertices[0][inside[0]], vertices[1][inside[1]]
        label = mne.BiHemiLabel(mne.Label(left, hemi="lh"), mne.Label(right, hemi="rh"))
        signs = mne.label_sign_flip(label, src[:2])
        row[np.flatnonzero(row)[: len(signs)]] = signs
    return sparse.csr_array(row[np.newaxis] / max(sum(m.sum() for m in inside), 1))


def _is_atlas(labels: Any) -> bool:
    if isinstance(labels, list | tuple) and len(labels) == 2:
        labels = labels[0]
    return isinstance(labels, str | os.PathLike)


def _atlas_regions(labels: Any, src: mne.SourceSpaces, vertices: Vertices) -> Regions:
    """Measure MNE's own atlas weights, by extracting from one source at a time."""
    if src.kind != "volume" or len(src) != 1 or src[0].get("interpolator") is None:
        raise ValueError(
            "An atlas needs a single volume source space made with "
            "mne.setup_volume_source_space(mri=..., add_interpolator=True). For this "
            f"{src.kind} one, give Labels or a dict of name to vertices."
        )
    path, ids = _atlas_ids(labels)
    every = src[0]["vertno"]
    blocks = mne.extract_label_time_course(
        _unit_sources(every), (path, ids), src, "mean", "ignore", verbose=False
    )
    weights = np.hstack(blocks)[:, np.searchsorted(every, vertices[0])]
    return Regions(list(ids), sparse.csr_array(weights))


def _atlas_ids(labels: Any) -> tuple[Any, dict[str, int]]:
    """Return an atlas's path, and the voxel value of each wanted region."""
    table = mne.read_freesurfer_lut()[0]
    if isinstance(labels, str | os.PathLike):
        present = set(mne.get_volume_labels_from_aseg(labels))
        return labels, {name: id_ for name, id_ in table.items() if name in present}
    path, wanted = labels
    if len(wanted) == 0:
        raise ValueError("labels names no region of the atlas. Give at least one.")
    if isinstance(wanted, Mapping):
        return path, dict(wanted)
    names = [wanted] if isinstance(wanted, str) else list(wanted)
    unknown = [name for name in names if name not in table]
    if unknown:
        raise ValueError(
            f"FreeSurfer's table has no region {name_list(unknown)}. See "
            "mne.get_volume_labels_from_aseg, or give a dict of name to voxel value."
        )
    return path, {name: table[name] for name in names}


def _unit_sources(vertices: np.ndarray) -> Iterator[mne.VolSourceEstimate]:
    for start in range(0, len(vertices), _PROBE_WIDTH):
        width = min(_PROBE_WIDTH, len(vertices) - start)
        unit = np.eye(len(vertices), width, -start)
        yield mne.VolSourceEstimate(unit, [vertices], tmin=0, tstep=1)
