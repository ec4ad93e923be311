"""Which channels of a recording become nodes."""

import mne
import numpy as np
import pytest
from recording_files import NAMES, marked, noise_raw, read, saved, write_edf


def nodes_of_edf(folder, names, **headers):
    raw = marked(noise_raw(names=names))
    return read(write_edf(folder / "a.edf", raw, **headers))[0].ch_names


@pytest.mark.parametrize(
    "brain",
    [
        "C3-M2,C4-M1,O1-M2",
        "EEG C3-REF,EEG Fp1-REF,EEG T1-REF",
        "Fp1-F7,F7-T3,FZ-CZ",
        "C3M2,CzA1",
        "POL A1,POL A2,POL A3,POL C3,POL C4,POL C7,Temp_L1,Temp_L2,Temp_L3",
        "SPO1,SPO2,SPO3,LOC1,LOC2,LOC3,ECoG1,ECoG2,ECoG3,B'1-B'2,B'2-B'3,B'3-B'4",
    ],
)
def test_what_is_no_electrode_beside_electrodes_is_left_out(tmp_path, brain):
    others = "E1-M2,E2-M1,E2-M2,OSAT,PR,DC1,DC2,POL DC03,Position,ACC_X,MKR1+,HEO,Temp"
    others += ",EXG1,EXG2,EXG3,POL $A1,Thor"
    stated = "EEG EKG1-REF,ECG II,L-EOG,VEOG,EEG LOC-REF,ROC-A1,Chin EMG"
    stated += ",PHOTIC-REF,Resp1,Pleth,Chin1,Chin2,Chin3,TRIG1,TRIG2,TRIG3"
    with pytest.warns(RuntimeWarning, match="Leaving out .*'OSAT'.*--picks") as caught:
        nodes = nodes_of_edf(tmp_path, f"{others},{brain},{stated}".split(","))
    assert nodes == brain.split(",") and len(caught) == 1
    assert all(repr(name) in str(caught[0].message) for name in others.split(","))


def test_an_edf_header_outranks_a_name(tmp_path):
    headers = {
        "PO2": {"physical_dimension": "mmHg"},
        "F7": {"transducer_type": "EOG electrode"},
        "C3": {"transducer_type": "AgAgCl EEG/EOG cup", "physical_dimension": "mV"},
    }
    assert nodes_of_edf(tmp_path, [*NAMES, "PO2", "F7"], **headers) == NAMES
    counts = dict.fromkeys([*NAMES, "EMG"], {"physical_dimension": "counts"})
    assert nodes_of_edf(tmp_path, NAMES, **counts) == NAMES


@pytest.mark.parametrize(
    "names", [["left", "right"], [*NAMES, "X1", "X2", "X3"], [*NAMES, "EEG Sph"]]
)
def test_what_an_edf_leaves_open_is_kept_with_a_warning(tmp_path, names):
    with pytest.warns(RuntimeWarning, match=f"'{names[-1]}' is taken for .* brain"):
        assert nodes_of_edf(tmp_path, names) == names


def test_a_clinical_recording_that_was_saved_as_fif(tmp_path):
    raw = marked(noise_raw(names=[*NAMES, "Photic", "SpO2", "Nasal Flow", "Chin1"]))
    assert read(saved(raw, tmp_path / "a_raw.fif"))[0].ch_names == NAMES


def test_the_types_and_positions_of_a_fif_file_hold(tmp_path):
    raw = marked(noise_raw(names=[*NAMES, "Nose"]))
    with pytest.warns(RuntimeWarning, match="'Nose' is taken for"):
        assert read(saved(raw, tmp_path / "a_raw.fif"))[0].ch_names == raw.ch_names
    raw.info["chs"][4]["loc"][:3] = 0, 0.1, 0
    assert read(saved(raw, tmp_path / "b_raw.fif"))[0].ch_names == raw.ch_names


@pytest.mark.parametrize("kind", ["raw", "epo"])
def test_an_excluded_channel_does_not_enter_the_reference(tmp_path, kind):
    raw = marked(noise_raw()).apply_function(lambda x: x * np.nan, "Pz")
    raw.set_eeg_reference(projection=True)
    epochs = mne.Epochs(raw, tmin=-1.5, tmax=2, baseline=None, proj=False)
    path = saved(raw if kind == "raw" else epochs, tmp_path / f"a_{kind}.fif")
    good = epochs.get_data(NAMES[:3])
    wanted = good - good.mean(axis=1, keepdims=True)
    np.testing.assert_allclose(
        read(path, exclude=["Pz"])[0].get_data(), wanted, atol=1e-11
    )


@pytest.mark.parametrize("projection", [False, True])
def test_an_excluded_channel_that_is_already_in_the_reference_warns(
    tmp_path, projection
):
    raw = marked(noise_raw()).set_eeg_reference(projection=projection).apply_proj()
    with pytest.warns(RuntimeWarning, match="'Pz' is excluded, but a reference"):
        read(saved(raw, tmp_path / "a_raw.fif"), exclude=["Pz"])


def test_a_channel_that_one_run_lacks_can_be_excluded(tmp_path):
    saved(marked(noise_raw()), tmp_path / "a_raw.fif")
    saved(marked(noise_raw(1, NAMES[:3])), tmp_path / "b_raw.fif")
    assert read(tmp_path, exclude=["Pz"])[0].ch_names == NAMES[:3]


def test_picks_and_exclude_take_short_names_and_types(tmp_path):
    names = ["EEG C3-REF", "EEG C4-REF", "EEG Cz-REF", "G1"]
    raw = marked(noise_raw(names=names, kinds=["eeg"] * 3 + ["ecog"]))
    epochs, account = read(path := saved(raw, tmp_path / "a_raw.fif"), exclude=["cz"])
    assert epochs.ch_names == [*names[:2], "G1"] and "Cz-REF; in --exclude" in account
    assert read(path, exclude=["ecog"])[0].ch_names == names[:3]
    assert read(path, picks=["eeg"], exclude=["C3"])[0].ch_names == names[1:3]
    with pytest.warns(RuntimeWarning, match="--exclude 'Oz' is not in these data"):
        assert read(path, exclude=["Oz", "G1"])[0].ch_names == names[:3]


@pytest.mark.parametrize("reference", [["Pz"], ["Cz", "Pz"]])
def test_a_reference_is_left_out_with_a_note(tmp_path, reference):
    raw = marked(noise_raw()).set_eeg_reference(reference)
    for path in (
        saved(raw, tmp_path / "a_raw.fif"),
        write_edf(tmp_path / "a.edf", raw),
    ):
        with pytest.warns(RuntimeWarning, match="Pz; flat or mirrored"):
            epochs, account = read(path)
        assert epochs.ch_names == NAMES[: -len(reference)]
        assert f"Channels left out: {', '.join(reference)}; " in account


def test_one_of_two_opposite_derivations_is_kept(tmp_path):
    raw = marked(noise_raw(names=["F7-T7", "T7-P7", "P7-T7"]))
    raw[2] = -raw.get_data(1)
    with pytest.warns(RuntimeWarning, match="out: P7-T7; flat"):
        assert read(saved(raw, tmp_path / "a_raw.fif"))[0].ch_names == raw.ch_names[:2]
