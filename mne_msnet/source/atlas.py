"""The regions of a volume atlas, as weights on the sources of a volume."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import mne
import nibabel as nib
import numpy as np
from nibabel.processing import resample_from_to
from scipy import sparse

from ..utils.checks import name_list
from ..utils.log import warn
from ..utils.reading import reading
from .atlas_names import is_table, region_names
from .regions import NO_COLOR, Regions, Vertices


def is_atlas(labels: Any) -> bool:
    """Tell whether ``labels`` is an atlas's path, alone or with its wanted regions."""
    if isinstance(labels, list | tuple) and len(labels) == 2:
        labels = labels[0]
    return isinstance(labels, str | os.PathLike)


def atlas_regions(labels: Any, src: mne.SourceSpaces, vertices: Vertices) -> Regions:
    """Weigh each source by its share in each region's voxels, as MNE does."""
    if src.kind != "volume" or len(src) != 1 or src[0].get("interpolator") is None:
        raise ValueError(
            "An atlas needs a single volume source space made with "
            "mne.setup_volume_source_space(mri=..., add_interpolator=True). For this "
            f"{src.kind} one, give Labels or a dict of name to vertices."
        )
    path, wanted = labels if isinstance(labels, list | tuple) else (labels, None)
    image = _read(Path(path))
    ids = region_names(Path(path), np.unique(image.dataobj).tolist(), wanted)
    is_mgh = Path(path).suffix.lower() in (".mgz", ".mgh")
    voxels = _on_source_grid(image, src[0], is_mgh=is_mgh).ravel(order="F")
    to_voxels = src[0]["interpolator"][:, vertices[0]]
    inside = (to_voxels[voxels == value] for value in ids.values())
    weights = np.array([rows.sum(axis=0) / max(rows.shape[0], 1) for rows in inside])
    names, filled = list(ids), weights.any(axis=1)
    if (wanted is None or is_table(wanted)) and filled.any() and not filled.all():
        empty = [names[index] for index in np.flatnonzero(~filled)]
        warn(f"No source lies in the atlas's {name_list(empty)}: left out.")
        names, weights = [n for n in names if n not in empty], weights[filled]
    known = mne.read_freesurfer_lut()[1]
    colors = [(*known[n][:3] / 255, 1.0) if n in known else NO_COLOR for n in names]
    return Regions(names, sparse.csr_array(weights), np.array(colors))


def _read(path: Path) -> nib.MGHImage:
    """Read an MGH or NIfTI atlas into whole numbers."""
    with reading(path):
        stored: Any = nib.load(path)
        data = np.asarray(stored.dataobj)
    data = np.nan_to_num(data, posinf=0, neginf=0) if data.dtype.kind == "f" else data
    whole = data.round() if data.dtype.kind == "f" else data
    if np.prod(data.shape[3:]) != 1 or data.ndim < 3 or abs(data - whole).max() > 0.01:
        raise ValueError(
            f"The atlas {path} must be one volume with a whole number per region. "
            "Threshold a probabilistic atlas first, and resample by nearest neighbour."
        )
    return nib.MGHImage(whole.reshape(data.shape[:3]).astype(np.int32), stored.affine)


def _on_source_grid(
    image: nib.MGHImage, space: Mapping[str, Any], *, is_mgh: bool
) -> np.ndarray:
    """Bring an atlas to the voxels of the MRI that the source space was made with."""
    shape = tuple(int(space[f"mri_{side}"]) for side in ("width", "height", "depth"))
    affine = space["mri_ras_t"]["trans"] @ space["vox_mri_t"]["trans"]
    affine[:3] *= 1000
    steps = np.linalg.solve(image.affine, affine)
    # As in MNE, an MGH volume with the same voxels fits wherever its centre is.
    misfit = (steps - np.eye(4))[:, : 3 if is_mgh else 4]
    if image.shape == shape and abs(misfit).max() < 0.01:
        return np.asarray(image.dataobj)
    same_voxels = np.allclose(steps, steps.round(), atol=0.01)
    only_turned = same_voxels and sorted(image.shape) == sorted(shape)
    if not only_turned and space.get("subject_his_id") != "fsaverage":
        warn(
            "The atlas has other voxels than the source space's MRI, and was resampled "
            "by its scanner coordinates. That is right only if it is registered to "
            "this subject: morph an atlas in MNI space to the subject first."
        )
    return np.asarray(resample_from_to(image, (shape, affine), order=0).dataobj)
