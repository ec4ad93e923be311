"""EDF and FreeSurfer files, written byte by byte as their formats define them."""

import struct

import numpy as np
import pytest
from recording_files import NAMES, assert_cut_from, marked, noise_raw, read, write_edf

from mne_msnet.cli.readers.rois import read_labels
from mne_msnet.utils.edf import read_signals


def write_paused(path, starts, notes):
    """Write records of 1 s that begin at ``starts``. Each sample is its index."""
    is_bdf = path.suffix.lower() == ".bdf"
    kind, width = ("BDF", 3) if is_bdf else ("EDF", 2)
    top = 2 ** (8 * width - 1) - 1
    columns = [
        (16, ["C3", "C4", f"{kind} Annotations"]),
        (80, [""] * 3),
        (8, ["uV", "uV", ""]),
        *[(8, [limit] * 3) for limit in (-top, top, -top, top)],
        (80, [""] * 3),
        (8, [100] * 3),
        (32, [""] * 3),
    ]
    fixed = [
        (8, ["\xffBIOSEMI" if is_bdf else 0]),
        (80, ["X X X X", "Startdate X X X X"]),
        (8, ["01.01.85", "00.00.00", 1024]),
        (44, [f"{kind}+D"]),
        (8, [len(starts), 1]),
        (4, [3]),
    ]
    cells = (str(cell).ljust(size) for size, row in fixed + columns for cell in row)
    content = "".join(cells).encode("latin-1")
    for record, start in enumerate(starts):
        indices = 100 * record + np.arange(100)
        for value in [*indices, *indices % 7]:
            content += int(value).to_bytes(width, "little")
        text = f"+{start}\x14\x14\0" + "".join(notes[record : record + 1])
        content += text.encode().ljust(100 * width, b"\0")
    path.write_bytes(content)
    return path


def event_samples(epochs):
    return (1e6 * epochs.get_data("C3")[:, 0, 150]).round().tolist()


@pytest.mark.parametrize("name, first", [("a.edf", 0), ("a.bdf", 0), ("A.BDF", 0.25)])
def test_events_are_placed_by_the_times_of_the_records(tmp_path, name, first):
    starts = first + np.r_[0:10, 13.5:23.5, 100:110]
    cues = [3, 9, 11, 16.5, 50, 103.2, 107]
    notes = [f"+{first + onset}\x14cue\x14\0" for onset in cues]
    notes.append(f"+{first + 60}\x1541\x14BAD_off\x14\0")  # ends 1 s after the pause
    path = write_paused(tmp_path / name, starts, notes)
    with pytest.warns(RuntimeWarning, match="out: 1 of .* overlap a cut"):
        epochs, account = read(path)
    assert event_samples(epochs) == [300, 1300, 2320, 2700]
    assert "cue (2); the recording was paused" in account
    with pytest.warns(RuntimeWarning, match="overlap a (cut|BAD_)"):
        windows = read(path, windows=True)[0].get_data("C3")[:, 0] * 1e6
    assert len(windows) > 9
    assert (windows[:, 0].round() // 1000 == windows[:, -1].round() // 1000).all()


def test_a_table_beside_a_paused_recording_and_records_without_times(tmp_path):
    path = write_paused(tmp_path / "a.edf", np.r_[0:10, 13:23], [])
    (table := tmp_path / "a.csv").write_text("onset\n3\n20.5\n")
    with pytest.warns(RuntimeWarning, match="taken to include the pauses"):
        assert event_samples(read(path, events_table=[str(table)])[0]) == [300, 1750]
    with pytest.raises(ValueError, match="do not give their times in order"):
        read(write_paused(path, [0] * 20, []))


@pytest.mark.parametrize(
    "text, wanted",
    [
        ("HP:.5Hz LP:5.Hz", (0.5, 5)),
        ("HP: 0,5 Hz; LP: 1kHz N:50Hz", (0.5, 1000)),
        ("hp:1e-1hz, lp:70, n:60", (0.1, 70)),
        ("HP: DC; LP: 417 Hz", (None, 417)),
        ("HP:10s LP:NaN", (1 / (20 * np.pi), None)),
    ],
)
def test_the_filter_text_of_an_edf(tmp_path, text, wanted):
    path = write_edf(tmp_path / "a.edf", noise_raw(), extra_filter=text)
    signal = read_signals(path)[0]
    assert (signal.highpass, signal.lowpass) == wanted


def test_the_filter_of_the_nodes_reaches_the_epochs(tmp_path):
    raw = marked(noise_raw())
    headers = dict.fromkeys(NAMES, {"prefiltering": "HP:.5Hz LP:5.Hz"})
    epochs, _ = read(write_edf(tmp_path / "a.edf", raw, **headers))
    assert (epochs.info["highpass"], epochs.info["lowpass"]) == (0.5, 5)
    assert_cut_from(epochs, raw, raw.annotations.onset.astype(int) * 100, atol=1e-8)


def write_annot(path, values, table, version):
    """Write each vertex's value, and a table of index to name and colour."""

    def integers(*numbers):
        return struct.pack(f">{len(numbers)}i", *numbers)

    def text(name):
        return integers(len(name) + 1) + name.encode() + b"\0"

    content = integers(len(values), *np.ravel(list(enumerate(values))), 1)
    if version == 2:
        content += integers(-2, max(table) + 1) + text("lut") + integers(len(table))
    else:
        content += integers(len(table)) + text("lut")
    for index, (name, color) in table.items():
        content += integers(*[index][: version - 1]) + text(name) + integers(*color, 0)
    path.write_bytes(content)
    return path


@pytest.mark.parametrize("version", [1, 2])
def test_vertices_are_matched_by_the_values_of_the_colour_table(tmp_path, version):
    table = {
        0: ("unknown", (0, 0, 0)),
        5: ("V1", (9, 0, 0)),
        3: ("V2", (0, 1, 0)),
        6: ("unused", (3, 3, 3)),
        9: ("MT", (0, 0, 255)),
    }
    values = [9, 256, -1, 255 << 16, 9, 100, 0, 2**24]
    path = write_annot(tmp_path / "lh.x.annot", values, table, version)
    labels = {label.name: label.vertices.tolist() for label in read_labels([path])}
    assert labels == {"V1-lh": [0, 4], "V2-lh": [1], "MT-lh": [3], "unknown-lh": [6]}
    write_annot(path, values, table | {7: ("V3", (9, 0, 0))}, version)
    with pytest.warns(RuntimeWarning, match="V3 has the colour of V1"):
        assert len(read_labels([path])) == 4
