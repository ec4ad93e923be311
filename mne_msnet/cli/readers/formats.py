"""Which files are recordings, and how each kind is opened."""

import re
import warnings
from collections.abc import Callable, Sequence
from functools import lru_cache
from pathlib import Path

import mne

from ...utils.edf import read_records, read_signals
from ...utils.reading import Refusal, reading

_FIF = (".fif", ".fif.gz")
_FOLDER_FORMATS = (".ds", ".mff", ".mefd")
_SUFFIXES = (
    *(
        *_FOLDER_FORMATS,
        ".edf",
        ".bdf",
        ".gdf",
        ".con",
        ".sqd",
        "_meg.bin",
        ".vhdr",
        ".ahdr",
    ),
    *(".set", ".cnt", ".cdt", ".snirf", ".nedf", ".nxe", ".ns3", ".lay"),
)
_BTI_DATA = re.compile(r"(h?c|e),rf.*")
_HEAD_POSITION = re.compile(r"(_markers|_mrk)\.(con|sqd)$|^hz\d*\.ds$")
# What MNE, the EDF standard and people write in place of an identifier.
_NO_IDENTIFIER = re.compile(r"0+|x+|n/?a|none|unknown|.*anonym.*", re.I)
# Two manufacturers use each of these suffixes. Their readers are tried here, because
# mne.io.read_raw does not say why both failed.
_SHARED_SUFFIXES = {
    ".cnt": ("read_raw_cnt", "read_raw_ant"),
    ".dat": ("read_raw_curry", "read_raw_bci2k"),
    ".bin": ("read_raw_artemis123", "read_raw_fil"),
}


def is_folder(path: Path) -> bool:
    """Tell a folder of files from a recording that is stored as a folder."""
    if not path.is_dir():
        return False
    return not path.name.lower().endswith(_FOLDER_FORMATS) and not _bti_files(path)


def is_epochs_file(path: Path) -> bool:
    """Tell whether a file holds Epochs."""
    return _content(path) == "epochs"


def why_no_recording(path: Path) -> str:
    """Say why a folder's entry is no raw data or Epochs, or return "" if it is."""
    name = path.name.lower()
    if _HEAD_POSITION.search(name):
        return "a measurement of the head's position"
    if name.endswith(_FIF):
        return "" if _content(path) else "MNE finds no raw data or Epochs in it"
    if name.endswith(_SUFFIXES) or _bti_files(path):
        return ""
    if path.is_dir():
        return "a folder, which is searched only if it is named"
    return "not known as a recording; if MNE reads it, name the file"


def _content(path: Path) -> str:
    """Return "raw" or "epochs" for a FIF or EEGLAB file, and "" for anything else."""
    name = path.name.lower()
    if not name.endswith((*_FIF, ".set")):
        return ""
    if path.is_file():
        stat = path.stat()
        if kind := _try_readers(path, stat.st_size, stat.st_mtime_ns):
            return kind
    # No reader opens it. If it is named like a recording it is a damaged one, which
    # must get its reader's error and not be passed over.
    named = re.search(r"(epo|raw|eg|sss|_mc)(-\d+)?\.fif", name)
    if not named or "acq-crosstalk" in name:
        return ""
    if named[1] == "epo":
        return "epochs"
    return "" if path.is_file() and mne.what(path) != "unknown" else "raw"


@lru_cache(maxsize=4096)
def _try_readers(path: Path, size: int, changed: int) -> str:
    """Tell raw data from Epochs. The size and the time are keys of the cache."""
    if path.suffix.lower() == ".set":
        error = _failure(lambda: mne.io.read_raw_eeglab(path))
        return "epochs" if "read_epochs_eeglab" in error else "raw"
    if not _failure(lambda: mne.io.read_raw_fif(path, allow_maxshield="yes")):
        return "raw"
    return "" if _failure(lambda: mne.read_epochs(path, preload=False)) else "epochs"


def _failure(read: Callable[[], object]) -> str:
    """Return the error that a reader raises, or "" if it succeeds."""
    try:
        with mne.use_log_level("error"), warnings.catch_warnings(action="ignore"):
            read()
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
        if is_epochs_file(first):
            # A first part reads all the trials, so also those of a later one.
            whole, later = (
                mne.read_epochs(path, preload=False, verbose="error")
                for path in (first, part)
            )
            tail = whole.get_data(item=len(whole) - 1, verbose="error")
            return (tail == later.get_data(item=len(later) - 1, verbose="error")).all()
        raw = mne.io.read_raw_fif(first, allow_maxshield="yes", verbose="error")
    except Exception:  # reported when the file is read
        return False
    return part.name in [Path(name).name for name in raw.filenames]


def open_raw(path: Path) -> mne.io.BaseRaw:
    """Open a continuous recording, without loading it."""
    with reading(path):
        if path.suffix.lower() == ".mat":
            raise Refusal(
                "a FieldTrip file has no measurement info, and must be converted "
                "first. Read it with mne.io.read_raw_fieldtrip or "
                "mne.read_epochs_fieldtrip, and save it as FIF"
            )
        if _BTI_DATA.fullmatch(path.name) or _bti_files(path):
            return _open_bti(path)
        if path.name.endswith("_meg.bin"):
            return mne.io.read_raw_fil(path)
        reasons = []
        for reader in filter(
            dir(mne.io).count, _SHARED_SUFFIXES.get(path.suffix.lower(), ())
        ):
            try:
                return getattr(mne.io, reader)(path)
            except Exception as error:
                reasons.append(f"{reader} says: {str(error).strip().rstrip('.')}")
        if reasons:
            raise Refusal(". ".join(reasons))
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


def person_of(info: mne.Info) -> str:
    """Return the subject's identifier in a header, or "" if it was anonymised."""
    subject = info["subject_info"] or {}
    identifier = str(subject.get("his_id") or subject.get("id") or "").strip()
    return "" if _NO_IDENTIFIER.fullmatch(identifier) else identifier


def open_epochs(path: Path) -> mne.BaseEpochs:
    """Read an Epochs file, without applying its projectors."""
    with reading(path):
        if path.suffix.lower() == ".set":
            return mne.read_epochs_eeglab(path)
        return mne.read_epochs(path, proj=False)


def with_pass_band(path: Path, info: mne.Info, names: Sequence[str]) -> mne.Info:
    """Return an info whose highpass and lowpass are those of some channels.

    An EDF header has a filter per channel, and MNE keeps the narrowest of all.
    """
    with reading(path):
        signals = [signal for signal in read_signals(path) if signal.name in names]
    if len(signals) != len(names):
        return info
    nyquist = info["sfreq"] / 2
    highpass = max(signal.highpass or 0.0 for signal in signals)
    lowpass = min(nyquist, *(signal.lowpass or nyquist for signal in signals))
    if highpass >= lowpass:
        highpass, lowpass = 0.0, nyquist
    return mne.Info(info, highpass=highpass, lowpass=lowpass)
