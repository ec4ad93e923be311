"""Which channels of a recording become nodes."""

import pytest
from recording_files import NAMES, marked, noise_raw, read, saved, write_edf

from mne_msnet.cli.readers.channels import not_of_the_brain


def test_clinical_names():
    leads = (
        "EEG EKG1-REF,POL EKG,EEG EOG-REF,HEO,VEOU,Chin EMG,L-EOG,EEG LOC-REF,ROC-A1"
    )
    leads += ",PHOTIC-REF,SpO2,Temp,Resp1,EXG1,EXG2,EXG3,POL $A1,POL DC01,ECG II,Event"
    assert not_of_the_brain(leads.split(",")) == leads.split(",")
    brain = "EEG C3-REF,POL A1,Fp1-F7,Temp1,TEMP 2,Temp_L1,TempPole1,LOC1,ROC1-ROC2,HR1"
    brain += ",SPO1,SPO2,SPO3,ERG1,ERG2,ERG3,ECoG1,E1,DC1,Heschl1,Ple1"
    assert not_of_the_brain(brain.split(",")) == []


def test_picks_and_exclude_take_short_names_and_types(tmp_path):
    names = ["EEG C3-REF", "EEG C4-REF", "EEG Cz-REF", "G1"]
    raw = marked(noise_raw(names=names, kinds=["eeg"] * 3 + ["ecog"]))
    epochs, account = read(path := saved(raw, tmp_path / "a_raw.fif"), exclude=["cz"])
    assert epochs.ch_names == [*names[:2], "G1"] and "Cz-REF; in --exclude" in account
    assert read(path, exclude=["ecog"])[0].ch_names == names[:3]
    assert read(path, picks=["eeg"], exclude=["C3"])[0].ch_names == names[1:3]
    with pytest.raises(ValueError, match="--exclude 'Oz' is no good channel"):
        read(path, exclude=["Oz"])


@pytest.mark.parametrize("reference", [["Pz"], ["Cz", "Pz"]])
def test_a_reference_is_left_out_with_a_note(tmp_path, reference):
    raw = marked(noise_raw()).set_eeg_reference(reference)
    for path in (
        saved(raw, tmp_path / "a_raw.fif"),
        write_edf(tmp_path / "a.edf", raw),
    ):
        with pytest.warns(RuntimeWarning, match="'Pz', which is flat or mirrors"):
            epochs, account = read(path)
        assert epochs.ch_names == NAMES[: -len(reference)]
        assert f"Channels left out: {', '.join(reference)}; " in account


def test_one_of_two_opposite_derivations_is_kept(tmp_path):
    raw = marked(noise_raw(names=["F7-T7", "T7-P7", "P7-T7"]))
    raw[2] = -raw.get_data(1)
    with pytest.warns(RuntimeWarning, match="channel 'P7-T7', which"):
        assert read(saved(raw, tmp_path / "a_raw.fif"))[0].ch_names == raw.ch_names[:2]
