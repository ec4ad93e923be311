"""A folder of results, which may be part of a BIDS derivative data set.

Results appear whole or not at all, and earlier ones are never overwritten. A receipt,
``finished.json``, tells which job made them.
"""

import itertools
import json
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import mne_bids

from .. import __version__

NETWORK = "network-msnet.h5"
_RECEIPT = "finished.json"
_DESCRIPTION = "dataset_description.json"
_PACKAGE = "mne_msnet"


@dataclass(frozen=True)
class Destination:
    """A folder for one fit's results.

    Attributes
    ----------
    bids_name : str | None
        In a BIDS derivative, the entities that begin each file's name.
    origin : dict
        Whose recordings these are, which the receipt keeps for ``group``.
    """

    folder: Path
    bids_name: str | None = None
    origin: dict[str, Any] = field(default_factory=dict)

    def path(self, file: str) -> Path:
        """Return where a result goes."""
        name = _derivative_name(self.bids_name, file) if self.bids_name else file
        return self.folder / name

    def is_finished(self, key: str) -> bool:
        """Tell whether the folder holds every result of the job with this key."""
        receipt = self.receipt()
        return receipt["key"] == key and all(
            (self.folder / name).is_file() for name in receipt["files"]
        )

    def receipt(self) -> dict[str, Any]:
        """Return the key, files and origin of the job that was finished here last."""
        try:
            receipt = json.loads(self.path(_RECEIPT).read_bytes())
            files = [Path(name).name for name in receipt["files"]]
            return receipt | {"key": receipt["key"], "files": files}
        except (OSError, ValueError, KeyError, TypeError):
            return {"key": None, "files": []}

    @contextmanager
    def draft(self, key: str, notes: list[str]) -> Iterator[Path]:
        """Yield a hidden folder, whose files move into place if the block succeeds."""
        self.folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".draft-", dir=self.folder) as name:
            draft = Path(name)
            yield draft
            files = sorted(path.name for path in draft.iterdir())
            final = [self.path(file).name for file in files]
            receipt = json.dumps({"key": key, "files": final} | self.origin, indent=1)
            (draft / _RECEIPT).write_text(receipt)
            earlier = [self.path(_RECEIPT).name, *final, *self.receipt()["files"]]
            notes += self._set_aside(earlier)
            for file in [*files, _RECEIPT]:  # the receipt last, as it vouches for all
                (draft / file).replace(self.path(file))

    def _set_aside(self, names: list[str]) -> list[str]:
        """Move earlier results into a new folder."""
        present = [n for n in dict.fromkeys(names) if (self.folder / n).is_file()]
        if not present:
            return []
        for number in itertools.count(1):
            # Another task of this subject may be at work here, so mkdir is the test.
            with suppress(FileExistsError):
                (previous := self.folder / f"previous-{number}").mkdir()
                break
        for name in present:
            (self.folder / name).replace(previous / name)
        return [f"Moved the earlier results to {previous}"]


def start_derivative(out: Path, roots: list[Path]) -> None:
    """Describe a folder as a derivative, unless it is some other data set."""
    description = out / _DESCRIPTION
    if out.resolve() in [root.resolve() for root in roots] or (
        description.exists() and not _is_ours(description)
    ):
        raise ValueError(
            f"--out {out} is another data set. Give the results their own folder, such "
            f"as {roots[0] / 'derivatives' / _PACKAGE}."
        )
    if description.exists():
        return
    out.mkdir(parents=True, exist_ok=True)
    mne_bids.make_dataset_description(
        path=out,
        name="Dynamic directed networks",
        dataset_type="derivative",
        authors=[_PACKAGE],
        generated_by=[{"Name": _PACKAGE, "Version": __version__}],
        source_datasets=[{"URL": root.resolve().as_uri()} for root in roots],
        verbose="error",
    )


def _derivative_name(subject: str, file: str) -> str:
    """Name a result in BIDS' way: ``sub-01_task-a_desc-pooledEdges_msnet.tsv``."""
    stem, _, extension = file.partition(".")
    entities = subject.partition("_desc-")[0]  # the folder tells datatypes apart
    first, *others = stem.removesuffix("-msnet").split("_")
    label = first + "".join(word.title() for word in others)
    return f"{entities}_desc-{label}_msnet.{extension}"


def _is_ours(description: Path) -> bool:
    try:
        return (
            json.loads(description.read_bytes())["GeneratedBy"][0]["Name"] == _PACKAGE
        )
    except (ValueError, LookupError, TypeError):
        return False
