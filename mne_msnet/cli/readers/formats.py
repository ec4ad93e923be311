"""Which files are recordings, and how each kind is opened."""

import re
import warnings
from collections.abc import Callable, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import mne

from ...utils.edf import read_records, read_signals
from ...utils.reading import Refusal, reading

UNKNOWN_FORMAT = "not known as a recording; if MNE reads it, name the file"
_FIF = (".fif", ".fif.gz")
_FOLDER_FORMATS = (".ds", ".mff", ".mefd")
_FILE_FORMATS = re.compile(
    r"(\.([ebg]df|[va]hdr|con|sqd|set|cnt|cdt|snirf|nedf|nxe|ns3|lay)|_meg\.bin)$"
)
_BTI_DATA = re.compile(r"(h?c|e),rf.*")
_HEAD_POSITION = re.compile(r"(_markers|_mrk)\.(con|sqd)$|^hz\d*\.ds$")
# What MNE, the EDF standard and people write in place of an identifier.
_NO_IDENTIFIER = re.compile(r"0+|[x_]+|n/?a|none|unknown|.*anonym.*", re.I)


def is_folder(path: Path) -> bool:
    """Tell a folder of files from a recording that is stored as a folder."""
    is_recording = path.name.lower().endswith(_FOLDER_FORMATS) or _bti_files(path)
    return path.is_dir() and not is_recording


def is_epochs_file(path: Path) -> bool:
    """Tell whether a file holds Epochs."""
    if path.suffix.lower() == ".set":
        return "read_epochs_eeglab" in _error_of(mne.io.read_raw_eeglab, path)
    return path.name.lower().endswith(_FIF) and _fif_content(path) == "epo"


def why_no_recording(path: Path) -> str:
    """Say why a folder's entry is no raw data or Epochs, or return "" if it is."""
    name = path.name.lower()
    if _HEAD_POSITION.search(name):
        return "a measurement of the head's position"
    if name.endswith(_FIF):
        return "" if _fif_content(path) else "MNE finds no raw data or Epochs in it"
    if is_folder(path):
        return "a folder, which is searched only if it is named"
    return "" if path.is_dir() or _FILE_FORMATS.search(name) else UNKNOWN_FORMAT


def _fif_content(path: Path) -> str:
    """Return "raw" or "epo" for a FIF file with a recording, and "" for another."""
    if not _error_of(mne.io.read_raw_fif, path, allow_maxshield="yes"):
        return "raw"
    if not _error_of(mne.read_epochs, path, preload=False):
        return "epo"
    # A damaged recording must get its reader's error, and not be passed over.
    named = re.search(r"(epo|raw|eg|sss|_mc)(-\d+)?\.fif", path.name.lower())
    if not named or "acq-crosstalk" in path.name:
        return ""
    if named[1] == "epo":
        return "epo"
    return "" if path.is_file() and mne.what(path) != "unknown" else "raw"


def _error_of(read: Callable[..., object], path: Path, **options: Any) -> str:
    """Return the error that a reader raises, or "" if it succeeds."""
    status = path.stat() if path.exists() else None
    version = status and (status.st_size, status.st_mtime_ns)
    return _try_reading(read, path.absolute(), version, **options)


@lru_cache(maxsize=1024)
def _try_reading(
    read: Callable[..., object], path: Path, version: object, **options: Any
) -> str:
    """Open each ``version`` of a file once, however often its kind is asked for."""
    try:
        with warnings.catch_warnings(action="ignore"):
            read(path, verbose="error", **options)
    except Exception as error:
        return repr(error)
    return ""


def _bti_files(folder: Path) -> list[Path]:
    if not (folder / "config").is_file():
        return []
    return sorted(path for path in folder.iterdir() if _BTI_DATA.fullmatch(path.name))


def without_repeats(paths: Sequence[Path]) -> list[Path]:
    """Leave out links to files that are listed, and the later parts of split files."""
    kept: dict[Path, Path] = {}
    for path in paths:
        name = re.sub(r"-\d+(?=\.fif)", "", path.name)
        name = re.sub(r"(?<=_split-)\d+", lambda n: "1".zfill(len(n[0])), name)
        first = path.with_name(name) if name != path.name else None
        if not (first and first in paths and _continues(path, first)):
            kept.setdefault(path.resolve(), path)
    return list(kept.values())


def _continues(part: Path, first: Path) -> bool:
    """Tell the later part of a split file from a run that is only named like one."""
    try:
        if is_epochs_file(first):  # a first part reads the later parts' trials too
            return (_last_trial(first) == _last_trial(part)).all()
        return part.name in [Path(name).name for name in open_raw(first).filenames]
    except Exception:  # reported when the file is read
        return False


def _last_trial(path: Path) -> Any:
    epochs = mne.read_epochs(path, preload=False, verbose="error")
    return epochs.get_data(item=len(epochs) - 1, verbose="error")


def open_raw(path: Path) -> mne.io.BaseRaw:
    """Open a continuous recording, without loading it."""
    with reading(path):
        if path.suffix.lower() == ".mat":
            raise Refusal("a FieldTrip file must be converted to FIF first, with MNE")
        if path.name.lower().endswith(_FIF):  # an empty room often lacks MaxFilter
            return mne.io.read_raw_fif(path, allow_maxshield="yes")
        if _BTI_DATA.fullmatch(path.name) or _bti_files(path):
            return _open_bti(path)
        if read_records(path):  # its annotations are read with the events
            warnings.filterwarnings("ignore", "(Omitted|Limited) .* annotation")
        return mne.io.read_raw(path)


def _open_bti(path: Path) -> mne.io.BaseRaw:
    path, *others = _bti_files(path) or [path]
    if others:
        names = ", ".join(file.name for file in (path, *others))
        raise Refusal(f"it holds several versions of the data. Name one of {names}")
    shape = path.with_name("hs_file")
    config = path.absolute().with_name("config")
    return mne.io.read_raw_bti(path, config, shape if shape.exists() else None)


def open_epochs(path: Path) -> mne.BaseEpochs:
    """Read an Epochs file, without applying its projectors."""
    with reading(path):
        if path.suffix.lower() == ".set":
            return mne.read_epochs_eeglab(path)
        return mne.read_epochs(path, proj=False)


def person_of(info: mne.Info) -> str:
    """Return the subject's identifier or name in a header, or "" if anonymised."""
    subject = info["subject_info"] or {}
    name = "_".join(filter(None, map(subject.get, ("first_name", "last_name"))))
    for value in (subject.get("his_id"), subject.get("id"), name):
        if value and not _NO_IDENTIFIER.fullmatch(str(value).strip()):
            return str(value).strip()
    return ""


def with_pass_band(path: Path, info: mne.Info, names: Sequence[str]) -> mne.Info:
    """Return an info whose highpass and lowpass are those of some channels.

    An EDF header has a filter per channel, and MNE keeps the narrowest of all.
    """
    signals = [signal for signal in read_signals(path) if signal.name in names]
    if len(signals) != len(names):
        return info
    nyquist = info["sfreq"] / 2
    highpass = max(signal.highpass or 0.0 for signal in signals)
    lowpass = min(nyquist, *(signal.lowpass or nyquist for signal in signals))
    if highpass >= lowpass:
        highpass, lowpass = 0.0, nyquist
    return mne.Info(info, highpass=highpass, lowpass=lowpass)
