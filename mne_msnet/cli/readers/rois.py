"""Read the files of --inverse and --labels, and turn sensors into ROIs with them."""

import json
import re
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import mne

from ...source.label_epochs import label_epochs
from ...utils.checks import name_list
from ...utils.freesurfer import read_surface_labels
from ...utils.reading import Refusal, read_text, reading
from .account import Account
from .channels import choose_nodes, plain_name
from .request import Request, Subject

# The names that parcellations give to what is not cortex, or to no region at all.
_NO_REGION = re.compile(r"^(unknown|\?\?\?|corpuscallosum)|medial[-_. ]?wall", re.I)
_ATLASES = (".mgz", ".mgh", ".nii", ".nii.gz")
_TABLES = (".tsv", ".csv", ".txt")


class Operator(NamedTuple):
    """The arguments of ``label_epochs``, and the channels that it will need."""

    inverse: Any
    labels: Any
    src: mne.SourceSpaces | None
    sensors: list[str]


def read_operator(subject: Subject, request: Request, account: Account) -> Operator:
    """Read the files of --inverse, --labels and --src."""
    paths = [subject.fill_in(pattern) for pattern in request.labels]
    labels = read_labels(paths)
    path = subject.fill_in(str(request.inverse))
    account.use("Sources", [file.name for file in (path, *paths)], request.roi_mode)
    if path.suffix.lower() not in (".h5", ".hdf5"):
        if request.src:
            raise ValueError("--src is for LCMV filters (-lcmv.h5). Leave it out.")
        with reading(path):
            inverse = mne.minimum_norm.read_inverse_operator(path)
        return Operator(inverse, labels, None, inverse["info"]["ch_names"])
    if not request.src:
        raise ValueError("LCMV filters need their forward model. Name it with --src.")
    with reading(path):
        filters = mne.beamformer.read_beamformer(path)
    with reading(space := subject.fill_in(request.src)):
        if "fwd" in space.name or mne.what(space) == "forward":
            src = mne.read_forward_solution(space)["src"]
        else:
            src = mne.read_source_spaces(space)
    return Operator(filters, labels, src, list(filters["ch_names"]))


def to_rois(
    epochs: mne.BaseEpochs, operator: Operator, request: Request, account: Account
) -> list[mne.BaseEpochs]:
    """Return the wanted ROIs: once, or for each band if it chooses their filters."""
    picked = set(map(plain_name, request.picks))

    def is_wanted(name: str) -> bool:
        if _NO_REGION.search(name) and plain_name(name) not in picked:
            account.leave_out("ROIs", [name], "the medial wall, or no region")
            return False
        return True

    labels = operator.labels
    # A medial wall may hold no source, which label_epochs would refuse.
    if isinstance(labels, list):
        labels = [label for label in labels if is_wanted(label.name)]
    elif isinstance(labels, Mapping):
        labels = {name: labels[name] for name in filter(is_wanted, labels)}

    def extract(**band: Any) -> mne.BaseEpochs:
        rois = label_epochs(
            epochs,
            operator.inverse,
            labels,
            mode=request.roi_mode,
            src=operator.src,
            align_channels=not request.keep_delays,
            **band,
        )
        kinds = dict.fromkeys(filter(is_wanted, rois.ch_names), "misc")
        rois.pick(choose_nodes(kinds, request, (), account, "ROIs")[0])
        account.use("ROIs", rois.ch_names)
        return rois

    if request.roi_mode != "max_power":
        return [extract()]
    return [extract(fmin=fmin, fmax=fmax) for fmin, fmax in request.bands.values()]


def read_labels(paths: list[Path]) -> Any:
    """Return what ``label_epochs`` takes as labels."""
    names = [path.name.lower() for path in paths]
    if all(name.endswith((".label", ".annot")) for name in names):
        return [label for path in paths for label in read_surface_labels(path)]
    if len(paths) == 1 and names[0].endswith(".json"):
        return _vertex_lists(paths[0])
    if len(paths) == 1 and names[0].endswith(_ATLASES):
        return paths[0]
    if len(paths) == 2 and names[0].endswith(_ATLASES) and names[1].endswith(_TABLES):
        return tuple(paths)
    raise ValueError(
        "--labels takes .label and .annot files, or one .json file, or one volume "
        "atlas (.mgz or .nii) that a table of its names may follow, got "
        f"{name_list([path.name for path in paths])}."
    )


def _vertex_lists(path: Path) -> dict[str, Any]:
    """Read JSON, in which vertex 4.0 is 4, refusing a name that is given twice."""

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        names = Counter(name for name, _ in pairs)
        if repeated := [name for name in names if names[name] > 1]:
            raise Refusal(f"it names {name_list(repeated)} twice. Rename one")
        return dict(pairs)

    def number(text: str) -> float:
        return int(value) if (value := float(text)).is_integer() else value

    with reading(path):
        text = read_text(path)
        content = json.loads(text, object_pairs_hook=unique, parse_float=number)
    if not isinstance(content, dict) or set(map(type, content.values())) - {list}:
        raise ValueError(f'{path} must list each ROI\'s vertices, as in {{"V1": [4]}}.')
    return content
