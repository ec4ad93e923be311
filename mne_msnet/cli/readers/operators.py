"""From sensors to ROIs, through an inverse operator or LCMV filters in a file."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import mne

from ...source.label_epochs import label_epochs
from ...utils.reading import reading
from .account import Account
from .channels import choose_nodes, plain_name
from .labels import read_labels
from .request import Request, Subject

# The names that parcellations give to what is not cortex, or to no region at all.
_NO_REGION = re.compile(r"^(unknown|\?\?\?|corpuscallosum)|medial[-_. ]?wall", re.I)
_REASON = "the medial wall, or no region"


class Operator(NamedTuple):
    """The arguments of ``label_epochs``, and the channels that it will need."""

    inverse: Any
    labels: Any
    src: mne.SourceSpaces | None
    sensors: list[str]


def read_operator(subject: Subject, request: Request, account: Account) -> Operator:
    """Read the files of --inverse, --labels and --src."""
    paths = [subject.own(pattern) for pattern in request.labels]
    labels = read_labels(paths)
    path = subject.own(str(request.inverse))
    account.use("Sources", [file.name for file in (path, *paths)], request.roi_mode)
    if path.suffix.lower() not in (".h5", ".hdf5"):
        if request.src:
            raise ValueError("--src is for LCMV filters (-lcmv.h5). Leave it out.")
        with reading(path):
            inverse = mne.minimum_norm.read_inverse_operator(path)
        return Operator(inverse, labels, None, inverse["info"]["ch_names"])
    if not request.src:
        raise ValueError(
            "LCMV filters do not store their source space. Name their forward model "
            "with --src."
        )
    with reading(path):
        filters = mne.beamformer.read_beamformer(path)
    with reading(space := subject.own(request.src)):
        if "fwd" in space.name or mne.what(space) == "forward":
            src = mne.read_forward_solution(space)["src"]
        else:
            src = mne.read_source_spaces(space)
    return Operator(filters, labels, src, list(filters["ch_names"]))


def to_rois(
    epochs: mne.BaseEpochs, operator: Operator, request: Request, account: Account
) -> dict[str, mne.BaseEpochs]:
    """Return for each band the ROIs that are picked, or all that are regions."""
    picked = set(map(plain_name, request.picks))

    def is_wanted(name: str) -> bool:
        if _NO_REGION.search(name) and plain_name(name) not in picked:
            account.leave_out("ROIs", [name], _REASON)
            return False
        return True

    labels = operator.labels
    # Before the extraction where possible, since a medial wall may hold no source.
    if isinstance(labels, list):
        labels = [label for label in labels if is_wanted(label.name)]
    elif isinstance(labels, Mapping):
        labels = {name: own for name, own in labels.items() if is_wanted(name)}

    def extract(**band: Any) -> mne.BaseEpochs:
        rois = label_epochs(
            epochs,
            operator.inverse,
            labels,
            mode=request.roi_mode,
            src=operator.src,
            align_channels=False,  # that came before the projectors
            **band,
        )
        kinds = dict.fromkeys(filter(is_wanted, rois.ch_names), "misc")
        rois.pick(choose_nodes(kinds, request, (), account, "ROIs"))
        account.use("ROIs", rois.ch_names)
        return rois

    if request.roi_mode != "max_power":
        return dict.fromkeys(request.bands, extract())
    return {
        name: extract(fmin=fmin, fmax=fmax)
        for name, (fmin, fmax) in request.bands.items()
    }
