import json
import shutil

import mne
import mne_bids
import numpy as np
import pandas as pd
import pytest
from recording_files import (
    CUES,
    NAMES,
    assert_cut_from,
    counts,
    marked,
    noise_raw,
    pulses,
    read,
    saved,
    with_stim,
)

from mne_msnet.cli.folder import start_derivative
from mne_msnet.cli.readers.subjects import find_subjects

FIRST = {"subject": ["1"], "session": ["ses-a"], "task": ["go"]}


def recording(seed):
    raw = noise_raw(seed, [*NAMES, "Fp1", "Oz"], ["eeg"] * 4 + ["eog", "eeg"])
    raw.info["bads"] = ["Oz"]
    return raw


@pytest.fixture(scope="module")
def _root(tmp_path_factory):
    root = tmp_path_factory.mktemp("bids")
    runs = ["01 a go 1", "01 a go 2", "01 a rest 1", "01 b go 1", "02 a go 1"]
    for seed, words in enumerate(runs):
        subject, session, task, run = words.split()
        raw = recording(seed)
        if task == "go":
            extras = [{"response_time": 0.3 + k / 100} for k in range(12)]
            sides = ["left", "right"] * 6
            raw.set_annotations(mne.Annotations(CUES / 100, 0, sides, extras=extras))
        path = mne_bids.BIDSPath(subject, session, task, run=run, root=root)
        mne_bids.write_raw_bids(
            raw, path, format="BrainVision", allow_preload=True, verbose="error"
        )
    return root


@pytest.fixture
def root(_root, tmp_path):
    return shutil.copytree(_root, tmp_path / "bids")


def test_each_subject_session_and_task_is_a_fit(root):
    subjects = find_subjects([root])
    assert {s.name: (len(s.files), s.derivative.as_posix()) for s in subjects} == {
        "sub-01_ses-a_task-go": (2, "sub-01/ses-a/eeg"),
        "sub-01_ses-a_task-rest": (1, "sub-01/ses-a/eeg"),
        "sub-01_ses-b_task-go": (1, "sub-01/ses-b/eeg"),
        "sub-02_ses-a_task-go": (1, "sub-02/ses-a/eeg"),
    }
    assert subjects[2].fill_in("{subject}_{session}.fif").name == "sub-01_ses-b.fif"
    assert [s.derivative for s in find_subjects([root / "sub-01"])] == [None] * 3
    assert len(find_subjects([root / "sub-01" / "ses-a"])) == 2
    named = find_subjects(sorted(root.glob("*/ses-a/eeg/*go*.vhdr")))
    assert [(s.name, len(s.files)) for s in named] == [("sub-01", 2), ("sub-02", 1)]
    with pytest.raises(ValueError, match="--task stop: the tasks are 'go', 'rest'"):
        read(root, filters={"task": ["stop"]})


def test_the_sidecars_are_read(root):
    epochs, account = read(root, filters=FIRST)
    assert (epochs.ch_names, counts(epochs)) == (NAMES, {"left": 12, "right": 12})
    assert_cut_from(epochs[12:], recording(1), CUES, atol=1e-11)
    np.testing.assert_allclose(epochs.metadata["response_time"][12:14], [0.3, 0.31])
    assert epochs.metadata["file"].nunique() == 2
    assert "Fp1; the type is eog" in account and "Oz; marked as bad" in account
    assert (
        "run-2_events.tsv" in account and "task-rest_run-1_eeg.vhdr; not sel" in account
    )
    assert len(read(root, filters=FIRST | {"run": ["02"]})[0]) == 12
    with pytest.warns(RuntimeWarning, match="no events"):
        assert len(read(root, filters={"task": ["rest"]})[0]) == 41


def test_one_file_with_inherited_events_and_its_own_cut(root):
    folder = root / "sub-02" / "ses-a" / "eeg"
    next(folder.glob("*events.tsv")).unlink()
    (root / "task-go_events.tsv").write_text(
        "onset\tduration\ttrial_type\n5\t0\tup\n20\t0\tup\n30\t0\tup\n"
    )
    with next(folder.glob("*.vmrk")).open("a") as markers:
        markers.write("Mk99=New Segment,,2050,1,0\n")
    with pytest.warns(RuntimeWarning, match="out: 1 of .*a cut"):
        epochs, _ = read(next(folder.glob("*.vhdr")))
    assert_cut_from(epochs, recording(4), [500, 3000], atol=1e-11)


def test_a_table_of_other_channels_is_refused(root):
    table = next(root.glob("sub-02/*/eeg/*channels.tsv"))
    table.write_bytes(table.read_bytes().replace(b"Fp1", b"EOG1"))
    with pytest.raises(ValueError, match="channels.tsv lists channel 'EOG1'"):
        read(root / "sub-02")


def test_events_tables_that_mne_bids_refuses(root):
    table = next(root.glob("sub-02/*/eeg/*events.tsv"))
    table.write_text("onset;duration\n3,5;0\n\n9;0\n")
    epochs, _ = read(root / "sub-02")
    assert (epochs.ch_names, counts(epochs)) == (NAMES, {"event": 2})
    table.write_text("onset;duration\n")
    with pytest.warns(RuntimeWarning, match="no events"):
        assert counts(read(root / "sub-02")[0]) == {"window": 41}


def test_meg_whose_first_sample_is_not_zero(tmp_path):
    raw = marked(noise_raw(kinds="mag", first_samp=4321))
    with_stim(raw, STI101=pulses(CUES[6:] + 50, 3))
    path = mne_bids.BIDSPath("01", task="go", datatype="meg", root=tmp_path)
    mne_bids.write_raw_bids(
        raw, path, format="FIF", allow_preload=True, verbose="error"
    )
    file = next(tmp_path.rglob("*_meg.fif"))
    file.unlink()
    saved(marked(raw, CUES[0], "BAD_jump", 0.1), file)
    shutil.copy(file, file.with_name("sub-01_acq-crosstalk_meg.fif"))
    with pytest.warns(RuntimeWarning, match="out: 1 of .*BAD_"):
        assert_cut_from(read(tmp_path)[0], raw, CUES[1:])
    assert counts(read(tmp_path, events=["3"])[0]) == {"3": 6}
    with pytest.warns(RuntimeWarning, match="BAD_"):
        assert counts(read(tmp_path, stim_channel="STI101")[0]) == {"3": 6, "cue": 11}


def test_sidecars_beside_a_file_outside_a_data_set(root, tmp_path):
    folder = shutil.copytree(root / "sub-02" / "ses-a" / "eeg", tmp_path / "copy")
    cut = mne.make_fixed_length_epochs(noise_raw(), 4)
    saved(cut, folder / "sub-02_ses-a_task-go_epo.fif")
    epochs, _ = read(folder)
    assert (epochs.ch_names, counts(epochs)) == (NAMES, {"left": 6, "right": 6})


def test_the_pipelines_cleanest_epochs_are_used(tmp_path):
    folder = tmp_path / "sub-01" / "eeg"
    raw = marked(noise_raw())
    epochs = mne.Epochs(raw, tmin=-1.5, tmax=2, baseline=None, preload=True)
    saved(raw, folder / "sub-01_task-go_run-01_proc-filt_raw.fif")
    saved(epochs, folder / "sub-01_task-go_epo.fif")
    saved(epochs[:11], folder / "sub-01_task-go_proc-ica_epo.fif")
    with pytest.raises(ValueError, match="--processing from 'ica', 'none'"):
        read(tmp_path)
    saved(epochs[:9], folder / "sub-01_task-go_proc-clean_epo.fif")
    found, account = read(tmp_path)
    assert len(found) == 9 and "filt_raw.fif; another version" in account
    assert "proc-ica_epo.fif, " in account
    assert len(read(tmp_path, filters={"processing": ["ica"]})[0]) == 11


def test_a_derivative_of_raw_files(tmp_path):
    folder = tmp_path / "sub-01" / "eeg"
    for run, stage in np.broadcast([[1], [2]], ["filt", "clean"]):
        raw = marked(noise_raw(run), CUES, stage)
        saved(raw, folder / f"sub-01_task-go_run-{run}_proc-{stage}_raw.fif")
    (folder / "sub-01_task-go_events.tsv").write_text("onset\n5\n9")  # the source's
    assert counts(read(tmp_path)[0]) == {"clean": 24}
    assert counts(read(tmp_path, filters={"processing": ["filt"]})[0]) == {"filt": 24}


def test_recordings_out_of_place_are_listed(root):
    strays = ["pilot_raw.fif", "sub-02/x_raw.fif", "sub-02/ses-a/eeg/extra_raw.fif"]
    for name in [*strays, "sub-emptyroom/meg/sub-emptyroom_task-noise_meg.fif"]:
        saved(noise_raw(), root / name)
    _, account = read(root, filters={"subject": ["02"]})
    for name in ("pilot_raw", "x_raw", "extra_raw", "task-noise_meg.fif; no head"):
        assert name in account
    assert ".vmrk" not in account and ".json" not in account


def test_runs_of_epochs_are_joined_by_their_conditions_names(tmp_path):
    for run, names in enumerate([["a", "b", "b"], ["b", "c", "c"]], 1):
        raw = marked(noise_raw(run), CUES, names * 4)
        epochs = mne.Epochs(raw, tmin=-1.5, tmax=2, baseline=None)
        epochs.metadata = pd.DataFrame({"run": [run] * 12}) if run == 1 else None
        saved(epochs, tmp_path / f"sub-01_task-go_run-{run}_epo.fif")
    assert counts(read(tmp_path)[0]) == {"a": 4, "b": 12, "c": 8}
    saved(epochs.load_data().shift_time(0.5), tmp_path / "sub-01_task-go_run-3_epo.fif")
    with pytest.raises(ValueError, match="run-3_epo.fif .* have other times"):
        read(tmp_path)
    saved(epochs, tmp_path / "sub-01_task-go_acq-opm_run-1_epo.fif")
    assert [len(subject.files) for subject in find_subjects([tmp_path])] == [1, 3]


def test_results_never_go_into_another_data_set(root, tmp_path):
    other = shutil.copytree(root, tmp_path / "other")
    for out in (root, other):
        with pytest.raises(ValueError, match="is another data set"):
            start_derivative(out, [root])
    for _ in range(2):
        start_derivative(tmp_path / "out", [root])
    description = json.loads((tmp_path / "out/dataset_description.json").read_text())
    assert description["DatasetType"] == "derivative"
    assert description["SourceDatasets"] == [{"URL": root.as_uri()}]
