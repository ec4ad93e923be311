"""Results as a BIDS derivative data set."""

import json
from pathlib import Path

import mne_bids

from ... import __version__

_DESCRIPTION = "dataset_description.json"
_NAME = "mne_msnet"


def start_derivative(out: Path, roots: list[Path]) -> None:
    """Describe a folder as a derivative, unless it is some other data set."""
    description = out / _DESCRIPTION
    if out.resolve() in [root.resolve() for root in roots] or (
        description.exists() and not _is_ours(description)
    ):
        raise ValueError(
            f"--out {out} is another data set. Give the results their own folder, such "
            f"as {roots[0] / 'derivatives' / _NAME}."
        )
    if description.exists():
        return
    out.mkdir(parents=True, exist_ok=True)
    mne_bids.make_dataset_description(
        path=out,
        name="Dynamic directed networks",
        dataset_type="derivative",
        authors=[_NAME],
        generated_by=[{"Name": _NAME, "Version": __version__}],
        source_datasets=[{"URL": root.resolve().as_uri()} for root in roots],
        verbose="error",
    )


def derivative_name(subject: str, file: str) -> str:
    """Name a result in BIDS' way: ``sub-01_task-a_desc-pooledEdges_msnet.tsv``."""
    stem, _, extension = file.partition(".")
    entities = subject.partition("_desc-")[0]  # the folder tells datatypes apart
    first, *rest = stem.removesuffix("-msnet").split("_")
    label = first + "".join(word.title() for word in rest)
    return f"{entities}_desc-{label}_msnet.{extension}"


def _is_ours(description: Path) -> bool:
    try:
        return json.loads(description.read_bytes())["GeneratedBy"][0]["Name"] == _NAME
    except (ValueError, LookupError, TypeError):
        return False
