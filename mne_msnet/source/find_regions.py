"""Turn labels of every kind into named weights on the sources of a source space."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import mne
import numpy as np
from matplotlib.colors import to_rgba
from scipy import sparse

from ..utils.checks import name_list
from ..utils.log import warn
from .atlas import atlas_regions, is_atlas
from .regions import NO_COLOR, Regions, Vertices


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
        A name, a row of weights and a colour for each ROI.
    """
    check_vertices(vertices, src)
    if is_atlas(labels):
        regions = atlas_regions(labels, src, vertices)
    else:
        members = _members(labels, src)
        rows = [_weights(wanted, src, vertices, flip) for _, wanted in members]
        names = [name for name, _ in members]
        regions = Regions(names, sparse.vstack(rows, "csr"), _colors(labels, len(rows)))
    _check_regions(regions)
    return regions


def check_subject(subject: str | None, src: mne.SourceSpaces, what: str) -> None:
    """Refuse sources of another subject, whose vertex numbers mean other positions."""
    src_subject = src[0].get("subject_his_id")
    if subject and src_subject and subject != src_subject:
        raise ValueError(
            f"{what} is of subject {subject!r}, and the source space of "
            f"{src_subject!r}. Pass the source space it was computed on or morphed to, "
            "with its labels."
        )


def check_vertices(vertices: Vertices, src: mne.SourceSpaces) -> None:
    """Refuse sources that the source space does not have."""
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
    if unnamed := [name for name in names if not (isinstance(name, str) and name)]:
        raise ValueError(
            f"Every label needs a text as its name, got {name_list(unnamed)}. Set "
            "label.name, or use strings as the keys of the dict."
        )
    if "all" in names:
        raise ValueError("MNE reads the name 'all' as every channel. Rename the label.")
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(
            f"More than one label is named {name_list(repeated)}. Give each label "
            "its own name."
        )
    sizes = abs(regions.weights).sum(axis=1)
    if empty := [name for name, size in zip(names, sizes, strict=True) if size == 0]:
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


def _colors(labels: Any, n_rois: int) -> np.ndarray:
    """Return the colours ``(n_rois, 4)`` of surface labels, which come first."""
    colors = np.full((n_rois, 4), NO_COLOR)
    for index, label in enumerate(labels if isinstance(labels, Sequence) else [labels]):
        if getattr(label, "color", None) is not None:
            colors[index] = to_rgba(label.color)
    return colors
