"""The sidecars of a BIDS recording: which of them apply, and what they say.

mne-bids is used for the coordinates only. It applies the tables of another acquisition
to a recording, and finds no bad channels in a table that a spreadsheet has saved.
"""

import json
import tempfile
from pathlib import Path
from typing import Any, TypeAlias

import mne
import mne_bids
import numpy as np

from ...preprocessing.read_data import BRAIN_TYPES
from ...utils.checks import name_list
from ...utils.log import warn
from ...utils.read_table import numbers, read_table
from ...utils.reading import read_text, reading
from ...utils.table_cells import letters, plain_text
from .account import Account
from .bids import DATATYPES, entities_of, levels_of, plain_label, suffix_of

Data: TypeAlias = mne.io.BaseRaw | mne.BaseEpochs

# The types of channels.tsv that have a name in MNE. Any other is misc.
_TYPES = {kind: kind for kind in ("eeg", "ecog", "seeg", "dbs", "eog", "ecg", "emg")}
_TYPES |= {"heog": "eog", "veog": "eog", "trig": "stim"}
# For types that begin like these, the recording's header is more exact than the table.
_SENSORS = ("meg", "nirs", "hlu")


def find_table(path: Path, suffix: str) -> Path | None:
    """Return the nearest of the tables that a file inherits."""
    tables = _inherited(path, f"{suffix}.tsv")
    if suffix == "events" and suffix_of(path) == "raw":
        # A derived file may be cropped, so it inherits no onsets from its source.
        entities = entities_of(path).keys() - {"split"}
        tables = [table for table in tables if entities <= entities_of(table).keys()]
    return next(iter(tables), None)


def _inherited(path: Path, ending: str) -> list[Path]:
    """Return the sidecars that apply to a file, the nearest first.

    A sidecar applies if it lies beside or above the file, and the file has all its
    entities.
    """

    def labels(file: Path) -> set[tuple[str, str]]:
        return {
            (key, plain_label(label) if key in ("run", "split") else label)
            for key, label in entities_of(file).items()
            if key != "space" or not ending.startswith("electrodes")
        }

    sidecars: list[Path] = []
    for folder in levels_of(path) if suffix_of(path) or path.suffix == ".tsv" else []:
        files = [*folder.glob(ending), *sorted(folder.glob(f"[!.]*-*_{ending}"))]
        files = [file for file in files if labels(file) <= labels(path)]
        # The most specific comes first. Of electrode tables, one in MNI space is
        # preferred, since it can be drawn in the template brain.
        files.sort(key=lambda f: (-len(labels(f)), "space-MNI" not in f.name))
        if not sidecars and not all(labels(file) <= labels(files[0]) for file in files):
            raise ValueError(
                f"{name_list([file.name for file in files])} all apply to {path.name}. "
                "Keep one, or give the recording its own."
            )
        sidecars += files
    return sidecars


def stored_length(path: Path, raw: mne.io.BaseRaw, has_cuts: bool) -> int | None:
    """Return the samples of each segment, if the file is of RecordingType epoched."""
    fields: dict[str, Any] = {}
    for source in _inherited(path, f"{suffix_of(path)}.json"):
        try:
            with reading(source):
                fields = json.loads(read_text(source, guess=True)) | fields
        except ValueError as error:
            warn(f"{error} The recording is taken as continuous.")
    kind = letters(plain_text(str(fields.get("RecordingType"))))
    if kind == "discontinuous" and not has_cuts:
        warn(
            f"{path.name} is discontinuous, but marks no join, so an epoch may cross "
            "one. Add an event named boundary at each."
        )
    if kind != "epoched":
        return None
    try:
        length = round(float(fields["EpochLength"]) * raw.info["sfreq"])
    except (KeyError, TypeError, ValueError, OverflowError):
        length = 0
    if length < 1 and not has_cuts:
        raise ValueError(
            f"{path.name} is epoched, and nothing says where its epochs end. Give its "
            "JSON file an EpochLength in seconds."
        )
    # Some writers give the time from the first sample to the last, one sample short.
    short = length and raw.n_times % length and not raw.n_times % (length + 1)
    return length + bool(short) if length > 0 else None


def describe_channels(data: Data, path: Path, account: Account) -> None:
    """Give a file's channels the types, states and positions of its sidecars."""
    if source := find_table(path, "channels"):
        _apply_channels(data, source, suffix_of(path) in DATATYPES, account)
    if source := find_table(path, "electrodes"):
        try:
            _apply_electrodes(data, source)
        except (ValueError, FileNotFoundError) as error:
            warn(f"The electrodes' positions are not used. {error}")
        else:
            account.use("Tables", [source.name])


def _apply_channels(data: Data, source: Path, original: bool, account: Account) -> None:
    """Apply channels.tsv. It clears bad channels only in the original recording."""
    columns = ["name", "type", "status"]
    table = read_table(source, text=columns)
    if "name" not in table:
        raise ValueError(f"{source.name} needs a column 'name'. Add it to the header.")
    spelling = {plain_text(name).strip(): name for name in data.ch_names}
    rows = table.reindex(columns=columns).astype(object).fillna("").to_numpy().tolist()
    unknown = [name for name, *_ in rows if name not in spelling]
    rows = [row for row in rows if row[0] in spelling]
    listed = [(spelling[name], letters(kind), letters(s)) for name, kind, s in rows]
    names = [name for name, *_ in listed]
    if not names and not original:  # a file of ROIs beside its sensors' table
        return
    if original and unknown and set(data.ch_names) - set(names):
        raise ValueError(
            f"{source.name} lists channel {name_list(unknown)}, which the data "
            "lack, and omits others. Name the channels as the recording does."
        )
    file_types = dict(zip(data.ch_names, data.get_channel_types(), strict=True))
    omitted = [n for n in file_types if n not in names and file_types[n] in BRAIN_TYPES]
    unclear = [name for name, _, status in listed if status not in ("good", "bad", "")]
    if omitted or unclear:
        warn(
            f"{source.name} marks channel {name_list(omitted + unclear)} as neither "
            "good nor bad, so it is used as the recording has it."
        )
    good = {name for name, _, status in listed if status == "good" and original}
    bads = [name for name, _, status in listed if status == "bad"]
    bads += [name for name in data.info["bads"] if name not in good]
    data.info["bads"] = list(dict.fromkeys(bads))
    types = {
        name: _TYPES.get(kind, "misc")
        for name, kind, _ in listed
        if kind and file_types[name] not in ("csd", _TYPES.get(kind, "misc"))
        if not kind.startswith(_SENSORS) or file_types[name] == "eeg"
    }
    with reading(source):
        data.set_channel_types(types, on_unit_change="ignore")
    if original and sorted(names) == sorted(file_types):
        data.reorder_channels(names)
    account.use("Tables", [source.name])


def _apply_electrodes(data: Data, source: Path) -> None:
    """Set the positions by letting mne-bids read a temporary, minimal data set."""
    name = source.name.replace("electrodes.tsv", "coordsystem.json")
    system = source.with_name(name)
    if not system.exists():  # it may lack the table's task or run
        system = next(iter(_inherited(source, "coordsystem.json")), system)
    with reading(system):
        frame = read_text(system, guess=True)
    table = read_table(source, "x", "y", "z", text=["name"])
    if not {"name", *"xyz"} <= set(table):
        raise ValueError(f"{source.name} needs the columns name, x, y and z.")
    table = table[["name"]].assign(**{x: numbers(table, x, source) for x in "xyz"})
    datatype = "ieeg" if "iEEGCoordinateSystem" in frame else "eeg"
    datatype = "meg" if "MEGCoordinateSystem" in frame else datatype
    with tempfile.TemporaryDirectory() as root, reading(source):
        copy = mne_bids.BIDSPath(
            "0", task="rest", datatype=datatype, suffix=datatype, root=root, check=False
        ).update(extension=".fif")
        folder = copy.mkdir().directory
        empty = np.zeros((data.info["nchan"], 1))
        mne.io.RawArray(empty, data.info).save(copy.fpath)
        (folder / "sub-0_coordsystem.json").write_text(frame, encoding="utf-8")
        electrodes = folder / "sub-0_electrodes.tsv"
        table.to_csv(electrodes, sep="\t", na_rep="n/a", index=False)
        placed = mne_bids.read_raw_bids(copy).info
    for channel, located in zip(data.info["chs"], placed["chs"], strict=True):
        channel.update(loc=located["loc"], coord_frame=located["coord_frame"])
    data.info = mne.Info(data.info, dig=placed["dig"])
