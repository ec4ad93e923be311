"""Read the nodes' positions from an ``Info``, and write them to one.

A derived channel, such as an ROI, keeps them in ``loc``, which MNE carries through
files, picks and concatenation. Entries 0 to 2 are the position, 3 to 6 the colour, 7
the hemisphere (-1 is left, 1 is right), and 11 is a mark that names the space.

EEG without positions is placed by its names, and intracranial contacts are brought into
the template brain.
"""

import re
from collections.abc import Sequence
from functools import cache
from importlib.resources import files

import mne
import numpy as np
from mne.io.constants import FIFF
from scipy.spatial import ConvexHull

from ..results.node_positions import HEAD_CENTRE, HEMISPHERES, NodePositions

# A real sensor's loc[11] is part of a unit vector, so it cannot be one of these.
_MARKS = {"brain": 101.0, "sensors": 102.0}
_MIDLINE = 0.005  # m: a node this near to the middle is in neither hemisphere
_BRAIN_FRAMES = (FIFF.FIFFV_COORD_MRI, FIFF.FIFFV_MNE_COORD_MNI_TAL)
_CONTACTS = (FIFF.FIFFV_SEEG_CH, FIFF.FIFFV_ECOG_CH, FIFF.FIFFV_DBS_CH)
# Electrodes that are a channel's reference, and not the other end of a bipolar pair.
_EARS = ("a1", "a2", "m1", "m2")
# Clinical names that the 10-05 system lacks, and its nearest sites.
_ALIASES = {"t1": "ft9", "t2": "ft10"}
# How far out a contact may lie, where 1 is the template's inner skull: about 2 cm more,
# for a larger head, or for an MRI whose origin is not the anterior commissure.
_MAX_EXTENT = 1.25


def read_positions(info: mne.Info, names: Sequence[str]) -> NodePositions | None:
    """Return the positions of some channels, or None if nothing is known of any.

    Sensors are placed in head coordinates, and EEG without positions by its names.
    ROIs and intracranial contacts are placed in the brain, and sensors that stand
    beside them then have no position.
    """
    channels = dict(zip(info["ch_names"], info["chs"], strict=True))
    known = _on_template(info)
    locs = np.array(
        [known[n] if n in known else _as_derived(channels[n], info) for n in names]
    )
    for space, mark in _MARKS.items():
        marked = locs.reshape(-1, 12)[:, 11] == mark
        if marked.any():
            locs[~marked] = np.nan
            sides = np.nan_to_num(locs[:, 7]).astype(int)
            hemispheres = tuple(HEMISPHERES[side + 1] for side in sides)
            return NodePositions(locs[:, :3], hemispheres, locs[:, 3:7], space)
    return None


def write_positions(info: mne.Info, node_positions: NodePositions | None) -> None:
    """Give each ``misc`` channel of ``info`` its position. None changes nothing."""
    if node_positions is None:
        return
    if len(node_positions) != info["nchan"]:
        raise ValueError(
            f"There are {len(node_positions)} places for {info['nchan']} "
            "channels. Give one for each."
        )
    rows = zip(
        node_positions.xyz,
        node_positions.colors,
        node_positions.hemispheres,
        strict=True,
    )
    for channel, row in zip(info["chs"], rows, strict=True):
        channel["loc"] = _loc(*row, node_positions.space)


def hemisphere_at(right: float) -> str:
    """Name the hemisphere of a point that lies ``right`` metres from the midline."""
    return "lh" if right < -_MIDLINE else "rh" if right > _MIDLINE else ""


def _loc(
    position: np.ndarray, color: np.ndarray, hemisphere: str, space: str
) -> np.ndarray:
    side = HEMISPHERES.index(hemisphere) - 1
    return np.r_[position, color, side, np.full(3, np.nan), _MARKS[space]]


def _bare_loc(position: np.ndarray, space: str) -> np.ndarray:
    if np.isnan(position).any():
        return np.full(12, np.nan)
    return _loc(position, np.full(4, np.nan), hemisphere_at(position[0]), space)


def has_position(channel: dict) -> bool:
    """Tell whether an entry of ``info["chs"]`` has coordinates."""
    return bool(np.isfinite(channel["loc"][:3]).all() and channel["loc"][:3].any())


def _on_template(info: mne.Info) -> dict[str, np.ndarray]:
    """Return the ``loc`` of EEG without positions, and of intracranial contacts."""
    plain = [
        ch
        for ch in info["chs"]
        if ch["loc"][11] not in _MARKS.values()
        and ch["coord_frame"] not in _BRAIN_FRAMES
    ]
    eeg = [ch for ch in plain if ch["kind"] == FIFF.FIFFV_EEG_CH]
    contacts = [ch for ch in plain if ch["kind"] in _CONTACTS and has_position(ch)]
    locs = {}
    if eeg and not any(map(has_position, eeg)):
        names = [channel["ch_name"] for channel in eeg]
        for name, position in zip(names, standard_positions(names), strict=True):
            locs[name] = _bare_loc(position, "sensors")
    if contacts:
        points = contact_positions(np.array([ch["loc"][:3] for ch in contacts]), info)
        for channel, position in zip(contacts, points, strict=True):
            locs[channel["ch_name"]] = _bare_loc(position, "brain")
    return locs


def _as_derived(channel: dict, info: mne.Info) -> np.ndarray:
    """Return the ``loc`` that a channel derived from this one would have."""
    loc, frame = channel["loc"], channel["coord_frame"]
    if loc[11] in _MARKS.values():
        return loc
    if not has_position(channel):
        return np.full(12, np.nan)
    position = loc[:3]
    if frame == FIFF.FIFFV_COORD_DEVICE:
        to_head = info["dev_head_t"]
        if to_head is None or np.allclose(to_head["trans"], np.eye(4)):
            position = position + HEAD_CENTRE  # unmeasured: centre the helmet
        else:
            position = mne.transforms.apply_trans(to_head, position)
    return _bare_loc(position, "brain" if frame in _BRAIN_FRAMES else "sensors")


def standard_positions(names: Sequence[str]) -> np.ndarray:
    """Place EEG channels by name, in head coordinates, shape (n_names, 3).

    "Fc5.", "EEG FC5-REF" and "FC5-A1" are all FC5, and "F7-T3" lies between its two
    electrodes. Other names get NaN. So do all, if most are not standard, or if they
    only look so: C3 beside C7, with no midline site, is a number on a cap or a shaft.
    """
    sites = _standard_sites()
    positions = np.full((len(names), 3), np.nan)
    series: dict[bool, set[str]] = {True: set(), False: set()}
    for position, name in zip(positions, names, strict=True):
        words = [w for w in re.findall(r"[a-z0-9']+", name.lower()) if w != "eeg"]
        first, *others = words or [""]
        series[first in sites].add(first.rstrip("0123456789"))
        if first in sites:
            ends = [first, *(w for w in others[:1] if w in sites and w not in _EARS)]
            position[:] = np.mean([sites[end] for end in ends], axis=0)
    midline = any(letters.endswith("z") for letters in series[True])
    numbered = series[True] & series[False] and not midline
    if numbered or np.isnan(positions).mean() >= 0.5:
        positions[:] = np.nan
    return positions


def contact_positions(points: np.ndarray, info: mne.Info) -> np.ndarray:
    """Bring intracranial contacts, shape (n_contacts, 3), near to MNI coordinates.

    MNE calls every montage's coordinates "head" once it is set. It has converted them
    if the montage had fiducials, and has otherwise left them as they were, most often
    in MNI or MRI coordinates. The likelier reading is taken unless it puts a contact
    outside the skull. If all do, as for voxels, the positions are NaN.
    """
    if np.abs(points).max() > 1:  # millimetres
        points = points / 1000
    to_mri = mne.read_trans(_fsaverage("trans"), verbose="error")
    readings = [points, mne.transforms.apply_trans(to_mri, points)]
    centre, walls = _inner_skull()
    for reading in readings[:: -1 if _has_measured_fiducials(info) else 1]:
        extent = ((reading - centre) @ walls.T).max(axis=1, keepdims=True)
        if extent.max() <= _MAX_EXTENT:
            return centre + (reading - centre) / np.maximum(extent, 1)
    return np.full(points.shape, np.nan)


def _has_measured_fiducials(info: mne.Info) -> bool:
    """Tell real fiducials from those that MNE makes up, which lie on one circle."""
    radii = [
        np.linalg.norm(point["r"])
        for point in info["dig"] or ()
        if point["kind"] == FIFF.FIFFV_POINT_CARDINAL
        and point["coord_frame"] == FIFF.FIFFV_COORD_HEAD
    ]
    return len(radii) == 3 and not np.allclose(radii, radii[0])


@cache
def _standard_sites() -> dict[str, np.ndarray]:
    """Return the 10-05 system in head coordinates, by names in lower case."""
    renamed = "colin27_1005" in mne.channels.get_builtin_montages()  # in MNE 1.13
    kind = "colin27_1005" if renamed else "standard_1005"
    montage = mne.channels.make_standard_montage(kind)
    montage.apply_trans(mne.channels.compute_native_head_t(montage), verbose="error")
    sites = {k.lower(): xyz for k, xyz in montage.get_positions()["ch_pos"].items()}
    # The template's ears lie behind its middle, but a drawn head's do not.
    ahead = (0, (sites["fpz"][1] + sites["oz"][1]) / 2, 0)
    sites = {name: xyz - ahead for name, xyz in sites.items()}
    return sites | {alias: sites[name] for alias, name in _ALIASES.items()}


@cache
def _inner_skull() -> tuple[np.ndarray, np.ndarray]:
    """Return the centre and the walls of the template's inner skull.

    A point is inside if every entry of ``walls @ (point - centre)`` is below 1.
    """
    (surface,) = mne.read_bem_surfaces(_fsaverage("inner_skull-bem"), verbose="error")
    centre = surface["rr"].mean(axis=0)
    planes = ConvexHull(surface["rr"] - centre).equations
    return centre, planes[:, :3] / -planes[:, 3:]


def _fsaverage(part: str) -> str:
    """Return a file of the template that is installed with MNE."""
    return str(files("mne") / "data" / "fsaverage" / f"fsaverage-{part}.fif")
