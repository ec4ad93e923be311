import json
from dataclasses import replace
from pathlib import Path

import h5py
import mne
import mne_bids
import numpy as np
import pytest
from made_networks import make_network
from numpy.testing import assert_allclose, assert_equal

import mne_msnet as msn
from mne_msnet.preprocessing.channel_positions import read_positions, write_positions
from mne_msnet.results.node_positions import NodePositions


@pytest.fixture
def node_positions():
    positions = [[-0.1 / 3, 0.02, 0.01], [np.nan] * 3, [0.04, 0, 0.05]]
    colors = [[0.1, 0.2, 0.3, 1], [1, 0, 0, 1], [np.nan] * 4]
    return NodePositions(positions, ("lh", "", "rh"), colors, "brain")


def test_positions_are_saved_exactly(node_positions, tmp_path):
    make_network("abc", node_positions=node_positions).save(tmp_path / "net.h5")
    with h5py.File(tmp_path / "net.h5") as file:
        assert b"NaN" not in file["header"][()].tobytes()
    read = msn.read_network(tmp_path / "net.h5")._state.layout.node_positions
    assert_equal(vars(read), vars(node_positions))
    assert read.xyz[0, 0] == -0.1 / 3
    assert read.located.tolist() == [True, False, True]


def test_derived_channels_keep_their_positions(node_positions):
    info = mne.create_info(["a", "b", "c"], 100.0, "misc")
    assert read_positions(info, ["a", "b"]) is None
    write_positions(info, node_positions)
    read = read_positions(info, ["c", "b", "a"])
    assert_equal(vars(read), vars(node_positions.take([2, 1, 0])))
    with pytest.raises(ValueError, match="2 .* for 3 channels"):
        write_positions(info, node_positions.take([0, 1]))


def test_electrodes_lie_as_on_a_topographic_map():
    names = ["C3", "Cz", "C4", "Fpz", "Oz"]
    info = mne.create_info([*names, "spare"], 100.0, ["eeg"] * 5 + ["misc"])
    info.set_montage("biosemi64")
    found = read_positions(info, info.ch_names)
    assert found.space == "sensors"
    assert found.hemispheres == ("lh", "", "rh", "", "", "")
    expected = [[-0.5, 0], [0, 0], [0.5, 0], [0, 1], [0, -1], [np.nan] * 2]
    assert_allclose(found.flat(), expected, atol=0.05)


def test_meg_sensors_are_moved_to_the_head():
    helmet = mne.channels.read_meg_canonical_info("neuromag")
    shift = mne.transforms.translation(0.01, 0, 0.06)
    info = mne.Info(helmet, dev_head_t=mne.Transform("meg", "head", shift))
    found = read_positions(info, info.ch_names[:1])
    assert_allclose(found.xyz[0], info["chs"][0]["loc"][:3] + [0.01, 0, 0.06])


def eeg_places(names):
    return read_positions(mne.create_info(names, 100.0, "eeg"), names)


@pytest.mark.parametrize(
    "names",
    [
        ["Fp1.", "T8..", "Cz..", "Fc5."],
        ["EEG FP1-REF", "EEG T4-REF", "EEG CZ-REF", "EEG FC5-REF"],
        ["Fp1-A1", "T4-A2", "Cz:M1", "fc5_avg"],
    ],
)
def test_eeg_without_positions_is_placed_by_its_names(names):
    found = eeg_places([*names, "X1"])
    assert (found.space, found.hemispheres) == ("sensors", ("lh", "rh", "", "lh", ""))
    expected = [[-0.3, 0.95], [1, 0], [0, 0], [-0.75, 0.3], [np.nan] * 2]
    assert_allclose(found.flat(), expected, atol=0.12)


def test_a_bipolar_channel_lies_between_its_electrodes():
    ends = eeg_places(["F7", "T7"]).xyz
    assert_allclose(eeg_places(["F7-T3"]).xyz[0], ends.mean(axis=0))


def test_numbered_channels_are_not_taken_for_standard_sites():
    assert eeg_places([f"C{number}" for number in range(1, 9)]) is None
    assert eeg_places(["A1", "A2", "B1", "B2"]) is None
    assert eeg_places(["F3", "Fz", "F11"]).located.tolist() == [True, True, False]
    assert read_positions(mne.create_info(["C3", "C4"], 100.0, "seeg"), ["C3"]) is None


# In MNI coordinates: both hippocampi, and the surface of the left motor cortex.
CONTACTS = np.array([[-30, -20, -15], [30, -20, -15], [-45, -15, 62]]) / 1000
FIDUCIALS = {
    "lpa": (-0.0806, -0.0291, -0.0413),
    "nasion": (0.0015, 0.0851, -0.0348),
    "rpa": (0.0844, -0.0285, -0.0413),
}


def implanted(points, frame, **fiducials):
    info = mne.create_info(["a", "b", "c"], 100.0, ["seeg", "dbs", "ecog"])
    raw = mne.io.RawArray(np.zeros((3, 100)), info)
    where = dict(zip(raw.ch_names, points, strict=True))
    montage = mne.channels.make_dig_montage(where, coord_frame=frame, **fiducials)
    return raw.set_montage(montage, verbose="error")


def assert_in_the_brain(info):
    found = read_positions(info, ["a", "b", "c"])
    assert (found.space, found.hemispheres) == ("brain", ("lh", "rh", "lh"))
    assert_allclose(found.xyz, CONTACTS, atol=0.003)


@pytest.mark.parametrize("fiducials", [{}, FIDUCIALS])
@pytest.mark.parametrize("frame", ["mni_tal", "mri", "ras", "unknown"])
def test_contacts_come_back_to_the_brain(frame, fiducials, tmp_path):
    raw = implanted(CONTACTS, frame, **fiducials)
    assert_in_the_brain(raw.info)
    raw.save(tmp_path / "a_raw.fif")
    assert_in_the_brain(mne.io.read_info(tmp_path / "a_raw.fif"))


def test_contacts_in_millimetres_or_bare_head_coordinates_are_recognised():
    assert_in_the_brain(implanted(1000 * CONTACTS, "mri").info)
    head = [ch["loc"][:3] for ch in implanted(CONTACTS, "mri", **FIDUCIALS).info["chs"]]
    assert_in_the_brain(implanted(head, "head").info)


def test_contacts_that_fit_no_brain_have_no_place():
    assert read_positions(implanted(CONTACTS + 0.128, "unknown").info, ["a"]) is None


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("space", ["fsaverage", "MNI152NLin2009aSym", "ACPC", "Other"])
def test_contacts_from_bids_are_in_the_brain(space, tmp_path):
    path = mne_bids.BIDSPath("1", task="a", datatype="ieeg", root=tmp_path)
    raw = implanted([[np.nan] * 3] * 3, "head").set_montage(None)
    mne_bids.write_raw_bids(raw, path, format="BrainVision", allow_preload=True)
    for old in [*tmp_path.rglob("*_electrodes.*"), *tmp_path.rglob("*_coordsystem.*")]:
        old.unlink()
    rows = ["name\tx\ty\tz\tsize"]
    for name, (x, y, z) in zip("abc", 1000 * CONTACTS, strict=True):
        rows.append(f"{name}\t{x}\t{y}\t{z}\t1")
    stem = path.directory / f"sub-1_space-{space}"
    Path(f"{stem}_electrodes.tsv").write_text("\n".join(rows))
    system = {"iEEGCoordinateSystem": space, "iEEGCoordinateUnits": "mm"}
    Path(f"{stem}_coordsystem.json").write_text(json.dumps(system))
    assert_in_the_brain(mne_bids.read_raw_bids(path).info)


@pytest.mark.parametrize(
    "change, message",
    [
        ({"xyz": np.zeros((2, 3))}, r"xyz must have shape \(3, 3\)"),
        ({"hemispheres": ("lh", "", "right")}, "hemisphere"),
        ({"space": "mni"}, "space"),
    ],
)
def test_damaged_positions_are_refused(node_positions, change, message):
    with pytest.raises(ValueError, match=message):
        replace(node_positions, **change)
