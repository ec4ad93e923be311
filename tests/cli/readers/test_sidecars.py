"""Which sidecars apply to a recording, and what they say."""

import json

import mne
import mne_bids
import numpy as np
import pandas as pd
import pytest
from recording_files import CUES, NAMES, counts, marked, noise_raw, read, saved

from mne_msnet.cli.readers.sidecars import find_table

STEM = "sub-1/ses-a/eeg/sub-1_ses-a_task-go_run-1"


@pytest.fixture
def path(tmp_path):
    return saved(marked(noise_raw()), tmp_path / f"{STEM}_eeg.fif")


def channels(path, **columns):
    table = pd.DataFrame({"name": NAMES, "type": "EEG", "status": "good"} | columns)
    return table, path.with_name("sub-1_channels.tsv")


@pytest.mark.parametrize(
    "name, applies",
    [
        ("events.tsv", True),
        ("task-go_events.tsv", True),
        ("sub-1/sub-1_task-go_events.tsv", True),
        ("sub-1/ses-a/sub-1_ses-a_run-01_events.tsv", True),
        (f"{STEM}_events.tsv", True),
        (f"{STEM}0_events.tsv", False),
        (f"{STEM}_desc-manual_events.tsv", False),
        (f"{STEM}_recording-eye_physioevents.tsv", False),
        ("task-go_acq-b_events.tsv", False),
        ("task-gone_events.tsv", False),
        ("sub-1/ses-b/eeg/sub-1_task-go_events.tsv", False),
    ],
)
def test_inheritance(path, tmp_path, name, applies):
    (table := tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
    table.touch()
    assert find_table(path, "events") == (table if applies else None)


def test_the_nearest_table_wins_and_a_tie_is_refused(path, tmp_path):
    for name in ("task-go_events.tsv", "run-1_events.tsv"):
        (tmp_path / name).touch()
    with pytest.raises(ValueError, match="all apply to sub-1"):
        find_table(path, "events")
    (near := tmp_path / "sub-1" / "sub-1_events.tsv").touch()
    assert find_table(path, "events") == near


@pytest.mark.parametrize(
    "form", [{"sep": ";"}, {"quoting": 1}, {"encoding": "utf-16"}, {"sep": ","}]
)
def test_a_channels_table_from_a_spreadsheet(path, form):
    kinds, states = ["EEG.", "seeg", "EEG", "eog "], ["good", "n/a", "Bad.", ""]
    table, file = channels(path, type=kinds, status=states)
    table.rename(columns=str.title).to_csv(file, index=False, **{"sep": "\t"} | form)
    epochs, _ = read(path)
    assert (epochs.ch_names, epochs.get_channel_types()) == (NAMES[:2], ["eeg", "seeg"])


def test_every_type_and_names_that_look_like_numbers(tmp_path):
    others = "AUDIO EOG HEOG ECG EMG EYEGAZE GSR MISC PPG PUPIL REF RESP SYSCLOCK TEMP"
    others += " PD ADC DAC FITERR OTHER HLU MEGOTHER MEGREFMAG"
    kinds = ["EEG", "ECOG", "DBS", "n/a", *others.split()]
    names = ["01", "1", "NA", *map(str, range(2, len(kinds) - 1))]
    path = saved(marked(noise_raw(names=names)), tmp_path / "sub-1_eeg.fif")
    table, file = channels(path, name=names, type=kinds)
    table.to_csv(file, sep="\t", index=False)
    assert read(path)[0].ch_names == names[:4]


def test_what_a_channels_table_leaves_unclear_is_named(path):
    table, file = channels(path, status=["good", "noisy", "good", "good"])
    table[:3].drop(columns="type").to_csv(file, index=False)
    with pytest.warns(RuntimeWarning, match="'Pz', 'C4' as neither good nor bad"):
        assert read(path)[0].ch_names == NAMES


def test_an_unknown_type_is_no_node_and_broken_json_warns(path):
    table, file = channels(path, type=["EEG", "EEG", "EEG", "EGG"])
    table.to_csv(file, index=False)
    path.with_suffix(".json").write_text("{")
    with pytest.warns(RuntimeWarning, match="taken as continuous"):
        assert "Pz; the type is misc" in read(path)[1]


def test_contacts_are_placed_as_mne_bids_places_them(tmp_path):
    raw = marked(noise_raw(kinds="seeg"))
    positions = dict(
        zip(NAMES, np.random.default_rng(0).normal(0, 0.03, (4, 3)), strict=True)
    )
    with mne.use_log_level("error"):
        raw.set_montage(mne.channels.make_dig_montage(positions, coord_frame="mni_tal"))
        path = mne_bids.BIDSPath("1", task="go", datatype="ieeg", root=tmp_path)
        path.update(space="MNI305")
        path = mne_bids.write_raw_bids(
            raw, path, format="BrainVision", allow_preload=True
        )
        wanted = mne_bids.read_raw_bids(path).info["chs"]
    for table in tmp_path.rglob("sub-1/ieeg/*.tsv"):
        table.write_text(table.read_text("utf-8").replace("\t", ";"), "utf-16")
    epochs, account = read(tmp_path)
    assert "electrodes.tsv" in account
    for channel, expected in zip(epochs.info["chs"], wanted, strict=True):
        assert channel["coord_frame"] == expected["coord_frame"]
        np.testing.assert_allclose(
            channel["loc"][:3], expected["loc"][:3], equal_nan=False
        )


def epoched(path, root, **about):
    (root / "task-go_eeg.json").write_text('{"RecordingType": "Epoched "}')
    path.with_suffix(".json").write_text(json.dumps(about))


def test_no_epoch_crosses_a_join(path, tmp_path):
    epoched(path, tmp_path, EpochLength=16)
    with pytest.warns(RuntimeWarning, match="out: 2 of .*a join"):
        epochs, _ = read(path)
    assert epochs.events[:, 0].tolist() == np.delete(CUES, [6, 9]).tolist()
    assert len(read(path, windows=True)[0]) == 4 * 9
    for fields in ({}, {"EpochLength": np.inf}):
        epoched(path, tmp_path, **fields)
        with pytest.raises(ValueError, match="EpochLength"):
            read(path)


@pytest.mark.parametrize("seconds", [1, 0.99])
def test_short_stored_epochs_are_used_whole(tmp_path, seconds):
    raw = marked(noise_raw(), np.arange(20, 6400, 100), ["a", "b"] * 32)
    epoched(
        path := saved(raw, tmp_path / f"{STEM}_eeg.fif"), tmp_path, EpochLength=seconds
    )
    epochs, _ = read(path)
    assert (epochs.tmin, counts(epochs)) == (-0.2, {"a": 32, "b": 32})
    np.testing.assert_allclose(np.hstack(epochs.get_data()), raw.get_data())
