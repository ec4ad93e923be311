import json

import mne
import numpy as np
import pytest
from forward_models import (
    make_forward,
    meg_info,
    sensor_noise,
    surface_space,
    write_subject,
)
from mne.minimum_norm import make_inverse_operator, write_inverse_operator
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
    write_edf,
)
from scipy.io import savemat

from mne_msnet.cli.readers.subjects import find_subjects
from mne_msnet.utils.reading import FileWarning


def cued(seed=0, **options):
    return marked(noise_raw(seed, **options))


def as_epochs(raw):
    return mne.Epochs(raw, tmin=-1.5, tmax=2, baseline=None, preload=True)


def test_a_folders_runs_and_what_lies_beside_them(tmp_path):
    names = ["a_raw_tsss_mc.fif", "b.fif", "c_raw.fif", "empty_room_raw.fif"]
    for seed, name in enumerate(names):
        saved(cued(seed), tmp_path / name)
    saved(noise_raw(7), tmp_path / "rest_raw.fif")
    saved(as_epochs(cued()), tmp_path / "a-epo.fif").with_name("._a_raw.fif").touch()
    as_epochs(cued()).average().save(tmp_path / "a-ave.fif")
    (tmp_path / "link_raw.fif").symlink_to(tmp_path / "c_raw.fif")
    with pytest.warns(RuntimeWarning, match="rest_raw.fif; it has none"):
        epochs, account = read(tmp_path)
    assert len(epochs) == 36
    assert f"Files: {', '.join(names[:3])}\n" in account
    for name in ("rest_raw.fif", "empty_room_raw.fif", "a-epo.fif"):
        assert f"Files left out: {name}; " in account


@pytest.mark.parametrize(
    "change",
    [
        lambda raw: raw.filter(1, 30),
        lambda raw: raw.crop(5.5).set_eeg_reference(),
    ],
)
def test_a_run_beside_its_copy_is_refused(tmp_path, change):
    saved(cued(first_samp=99), tmp_path / "a_raw.fif")
    saved(cued(1, first_samp=99), tmp_path / "b_raw.fif")
    saved(change(cued(first_samp=99)), tmp_path / "c_raw.fif")
    with pytest.raises(ValueError, match="a_raw.fif and .*c_raw.fif hold the same"):
        read(tmp_path)


def test_an_export_is_a_copy_and_shared_mains_noise_is_not(tmp_path):
    hum = 1e-3 * np.sin(2 * np.pi * 10.2 * np.arange(6400) / 100)
    for seed in (0, 1):
        raw = cued(seed, first_samp=900).apply_function(lambda x: x + hum)
        saved(raw, tmp_path / f"{seed}_raw.fif")
    assert len(read(tmp_path)[0]) == 24
    write_edf(tmp_path / "0.edf", cued())
    with pytest.raises(ValueError, match="hold the same recording"):
        read(tmp_path)


@pytest.mark.parametrize("naming", ["neuromag", "bids"])
@pytest.mark.parametrize("kind", ["raw", "epo"])
def test_split_parts_count_once(tmp_path, naming, kind):
    raw = cued(names=[f"E{k}" for k in range(60)])
    data, name = (raw, "a_meg.fif") if kind == "raw" else (as_epochs(raw), "a_epo.fif")
    data.save(tmp_path / name, split_size="1.8MB", split_naming=naming)
    parts = sorted(tmp_path.iterdir())
    assert len(parts) > 1
    assert_cut_from(read(*parts)[0], raw, CUES)
    assert len(read(tmp_path)[0]) == 12


def test_runs_that_are_only_named_like_parts(tmp_path):
    for seed, part in enumerate(["", "-1"]):
        saved(cued(seed), tmp_path / f"a_raw{part}.fif")
        saved(as_epochs(cued(seed)), tmp_path / f"a-epo{part}.fif")
    assert len(read(*tmp_path.glob("*raw*"))[0]) == 24
    assert len(find_subjects(list(tmp_path.glob("*epo*")))) == 2


def test_ambiguous_folders_are_refused_with_the_choices(tmp_path):
    for seed, task in enumerate(["go", "rest"]):
        saved(cued(seed), tmp_path / "raw" / f"task-{task}_raw.fif")
        saved(as_epochs(cued(seed)), tmp_path / "epo" / f"{task}-epo.fif")
    with pytest.raises(ValueError, match="--task from 'go', 'rest'"):
        read(tmp_path / "raw")
    assert len(read(tmp_path / "raw", filters={"task": ["go"]})[0]) == 12
    with pytest.raises(ValueError, match="'go-epo.fif', 'rest-epo.fif'"):
        read(tmp_path / "epo")


def test_content_and_not_the_name_makes_a_recording(tmp_path):
    names = ["a_ica.fif", "b-epo.fif", "c_markers.fif", "erm_raw.fif"]
    for seed, name in enumerate(names):
        saved(cued(seed), tmp_path / name)
    as_epochs(cued()).average().save(tmp_path / "mean_raw.fif", verbose="error")
    (tmp_path / "old").mkdir()
    (tmp_path / "e.xdf").touch()
    epochs, account = read(tmp_path)
    assert len(epochs) == 48
    for text in ("mean_raw.fif; MNE finds no", "old; a folder", "e.xdf; not known"):
        assert text in account
    (tmp_path / "broken_raw.fif").write_text("cut short")
    with pytest.raises(ValueError, match="Cannot read .*broken_raw.fif"):
        read(tmp_path)


def test_noise_is_an_empty_room_only_in_meg_without_events(tmp_path):
    saved(cued(kinds="mag"), tmp_path / "task-noise_run-1_raw.fif")
    saved(noise_raw(1, kinds="mag"), tmp_path / "task-noise_run-2_raw.fif")
    epochs, account = read(tmp_path)
    assert len(epochs) == 12 and "run-2_raw.fif; no head" in account
    saved(noise_raw(), tmp_path / "eeg" / "task-noise_raw.fif")
    assert len(read(tmp_path / "eeg", windows=True)[0]) == 41
    saved(noise_raw(1), tmp_path / "eeg" / "task-quiet_raw.fif")
    with pytest.warns(RuntimeWarning, match="task-noise_raw.fif is taken for a run"):
        read(tmp_path / "eeg", windows=True)


def meg_run(path, seed, head):
    raw = noise_raw(seed, kinds="mag")
    if head:
        shift = mne.transforms.translation(z=0.04)
        raw.info["dev_head_t"] = mne.Transform("meg", "head", shift)
    return saved(raw, path)


@pytest.mark.parametrize(
    "room, head", [("ernoise", False), ("ER", False), ("Leerraum", True), ("2", True)]
)
def test_an_empty_room_is_told_by_its_header_or_else_its_name(tmp_path, room, head):
    paths = [
        meg_run(tmp_path / f"{room}_raw.fif", 0, head=False),
        meg_run(tmp_path / "rest_raw.fif", 1, head),
    ]
    for given in ([tmp_path], paths):
        epochs, account = read(*given, windows=True)
        assert len(epochs) == 41 and f"{room}_raw.fif; no head" in account
    (tmp_path / "rest.csv").write_text("onset\n5\n9")
    for table in () if head else ("{folder}/{run}.csv", "{folder}/rest.csv"):
        assert len(read(tmp_path, events_table=[table])[0]) == 2


@pytest.mark.parametrize("name, head", [("in_noise", True), ("Leerraum", False)])
def test_a_run_that_may_be_an_empty_room_is_kept_with_a_warning(tmp_path, name, head):
    meg_run(tmp_path / f"{name}_raw.fif", 0, head)
    meg_run(tmp_path / "rest_raw.fif", 1, head)
    with pytest.warns(RuntimeWarning, match="If it is an empty room") as caught:
        assert len(read(tmp_path, windows=True)[0]) == 82
    assert any(name in str(warning.message) for warning in caught)


def test_a_plain_name_outranks_a_head_position_and_initials_do_not(tmp_path):
    for seed, name in enumerate(["ER_open", "ER_shut", "ER_erm"]):
        meg_run(tmp_path / f"{name}_raw.fif", seed, head=True)
    epochs, account = read(tmp_path, windows=True)
    assert len(epochs) == 82 and "left out: ER_erm_raw.fif; no head" in account


def test_active_shielding_is_refused_except_in_an_empty_room(tmp_path):
    for seed, name in enumerate(["rest", "room"]):
        meg_run(tmp_path / f"{name}_raw.fif", seed, head=name == "rest")
    raw = mne.io.read_raw(tmp_path / "room_raw.fif", preload=True)
    raw.info = mne.Info(raw.info, maxshield=True)
    raw.save(tmp_path / "room_raw.fif", overwrite=True)
    assert "room_raw.fif; no head" in read(tmp_path, windows=True)[1]
    with pytest.raises(ValueError, match="room_raw.fif had active shielding"):
        read(tmp_path / "room_raw.fif", windows=True)


def test_a_run_with_triggers_is_no_empty_room(tmp_path):
    meg_run(tmp_path / "rest_raw.fif", 1, head=True)
    raw = with_stim(noise_raw(kinds="mag"), STI101=pulses(CUES, 5))
    saved(raw, tmp_path / "noise_raw.fif")
    with pytest.warns(RuntimeWarning, match="rest_raw.fif; it has none"):
        assert counts(read(tmp_path)[0]) == {"5": 12}


@pytest.mark.parametrize("dated", [True, False])
def test_metadata_follows_the_dates_of_the_runs(tmp_path, dated):
    phases = ["pre", "mid", "post"]
    paths = [tmp_path / f"{phase}_raw.fif" for phase in phases]
    for k, path in enumerate(paths):
        saved(cued(k).set_meas_date(1.6e9 + 900 * k * dated), path)
    (table := tmp_path / "m.csv").write_text(
        "\n".join(["phase", *np.repeat(phases, 12)])
    )

    def files(*given):
        return read(*given, metadata=str(table))[0].metadata["file"][::12].tolist()

    assert files(*paths) == [path.name for path in paths]
    message = "follow the dates" if dated else "follow the names"
    for given in ([tmp_path], sorted(paths)):
        with pytest.warns(RuntimeWarning, match=message):
            assert files(*given) == [
                p.name for p in (paths if dated else sorted(paths))
            ]


def test_events_tables_stay_with_their_runs_whatever_the_dates(tmp_path):
    for k, phase in enumerate(["pre", "post"]):
        saved(noise_raw(k).set_meas_date(1.6e9 + k), tmp_path / f"{phase}_raw.fif")
        for name in (phase, f"log_{phase}"):
            (tmp_path / f"{name}.csv").write_text(f"onset,phase\n5,{phase}\n9,{phase}")

    def phases(*names):
        table = read(tmp_path, events_table=[f"{{folder}}/{n}.csv" for n in names])[
            0
        ].metadata
        return table[["file", "phase"]].to_numpy()[::2].tolist()

    wanted = [["pre_raw.fif", "pre"], ["post_raw.fif", "post"]]
    assert phases("pre", "post") == phases("post", "pre") == wanted
    with pytest.warns(RuntimeWarning, match="log_post.csv for post_raw.fif"):
        assert phases("log_post", "log_pre") == wanted


def test_runs_whose_headers_name_two_people_warn(tmp_path):
    for seed, person in enumerate(["ann", "bo"]):
        raw = cued(seed)
        raw.info["subject_info"] = {"his_id": person}
        saved(raw, tmp_path / f"{seed}_raw.fif")
    with pytest.warns(RuntimeWarning, match="subjects 'ann', 'bo'.*--each"):
        read(tmp_path)


def test_runs_and_their_tables_go_in_their_numbers_order(tmp_path):
    for run in (1, 2, 10):
        saved(noise_raw(run), tmp_path / f"run{run}_raw.fif")
        (tmp_path / f"e{run}.csv").write_text(f"onset,value\n5,{run}\n9,{run}\n20,0")
    tables = sorted(map(str, tmp_path.glob("*.csv")))  # as a shell has them
    for paths in ([tmp_path], sorted(tmp_path.glob("*.fif"))):
        table = read(*paths, events_table=tables)[0].metadata[::3]
        assert table["value"].tolist() == [1, 2, 10]
        assert table["file"].tolist() == [f"run{k}_raw.fif" for k in (1, 2, 10)]
    backwards = [tmp_path / f"run{run}_raw.fif" for run in (2, 1)]
    assert "Files: run2_raw.fif, run1" in read(*backwards, windows=True)[1]


def test_runs_without_a_common_event_warn(tmp_path):
    saved(cued(), tmp_path / "a_raw.fif")
    saved(marked(noise_raw(1), CUES[:2], "eyes closed"), tmp_path / "b_raw.fif")
    with pytest.warns(RuntimeWarning, match="shares no event"):
        assert counts(read(tmp_path)[0]) == {"cue": 12, "eyes closed": 2}


def test_runs_with_their_own_projectors_order_and_bad_channels(tmp_path):
    names = [*NAMES, "Oz"]
    raws = [cued(names=names), cued(1, names=names[::-1]).filter(2, 30)]
    raws[1].info["bads"] = ["Oz"]
    for k, raw in enumerate(raws):
        raw.add_proj(mne.compute_proj_raw(raw.copy().pick(NAMES), n_eeg=1))
        saved(raw, tmp_path / f"{k}_raw.fif")
    epochs, account = read(tmp_path, picks=["C3", "C4", "Cz"])
    assert (epochs.info["highpass"], epochs.info["lowpass"]) == (2, 30)
    assert_cut_from(epochs[:12], raws[0].apply_proj(), CUES, atol=1e-11)
    assert_cut_from(epochs[12:], raws[1].apply_proj(), CUES, atol=1e-11)
    epochs, account = read(tmp_path)
    assert epochs.ch_names == NAMES and "Oz; marked as bad" in account
    with pytest.warns(RuntimeWarning, match="'Oz', which is marked as bad"):
        assert read(tmp_path, picks=["oz", "C3"])[0].ch_names == ["C3"]


def test_a_channel_that_any_run_calls_eog_is_no_node(tmp_path):
    saved(cued(), tmp_path / "a_raw.fif")
    saved(cued(1, kinds=["eeg"] * 3 + ["eog"]), tmp_path / "b_raw.fif")
    assert read(tmp_path)[0].ch_names == NAMES[:3]


def test_an_epochs_files_projectors_and_codes(tmp_path):
    raw = marked(noise_raw(), CUES, ["go", "stop"] * 6).set_eeg_reference(
        projection=True
    )
    epochs = mne.Epochs(raw, tmin=-1.5, tmax=2, baseline=None, proj=False)
    found, _ = read(saved(epochs, tmp_path / "a-epo.fif"), events=["2"])
    assert_cut_from(found, raw.apply_proj(), CUES[1::2], atol=1e-11)


def test_an_operator_that_needs_a_bad_channel_warns(tmp_path):
    info = meg_info(step=8)
    write_subject(tmp_path, "s")
    forward = make_forward(info, surface_space(tmp_path, "s"))
    inverse = make_inverse_operator(info, forward, mne.make_ad_hoc_cov(info))
    write_inverse_operator(tmp_path / "s-inv.fif", inverse)
    raw = marked(mne.io.RawArray(sensor_noise(info, 6400), info))
    raw.info["bads"] = raw.ch_names[:1]
    files = {
        "inverse": "{folder}/s-inv.fif",
        "labels": ["{folder}/s/label/lh.aparc.annot"],
    }
    with pytest.warns(RuntimeWarning, match="which the epochs mark as bad"):
        rois, _ = read(saved(raw, tmp_path / "a_raw.fif"), **files)
    assert rois.ch_names == ["bottom-lh", "middle-lh", "top-lh"]


def test_a_bad_channels_nan_does_not_spread(tmp_path):
    raw = cued().set_eeg_reference(projection=True)
    raw.apply_function(lambda x: x * np.nan, "Pz").info["bads"] = ["Pz"]
    assert np.isfinite(read(saved(raw, tmp_path / "a_raw.fif"))[0].get_data()).all()


@pytest.mark.parametrize(
    "change, message",
    [
        (lambda raw: raw.drop_channels("Pz"), "b_raw.fif lacks channel 'Pz'"),
        (lambda raw: raw.resample(50), "b_raw.fif .50 Hz. have other times"),
    ],
)
def test_runs_that_cannot_be_joined_are_named(tmp_path, change, message):
    saved(cued(), tmp_path / "a_raw.fif")
    saved(change(cued(1)), tmp_path / "b_raw.fif")
    with pytest.raises(ValueError, match=message):
        read(tmp_path)


def test_a_head_that_moved_between_runs_warns(tmp_path):
    for k in (0, 1):
        raw = cued(k, kinds="mag")
        shift = mne.transforms.translation(z=0.007 * k)
        raw.info["dev_head_t"] = mne.Transform("meg", "head", shift)
        for channel in raw.info["chs"]:
            channel["loc"][:3] = 0.1
        saved(raw, tmp_path / f"{k}_raw.fif")
    with pytest.warns(RuntimeWarning, match="7 mm differently in 1_raw.fif"):
        assert len(read(tmp_path)[0]) == 24


def test_spare_channels_are_nodes_only_on_request(tmp_path):
    names = ["M1", "Temporal", "HLC0011", "EOGl", "ECG"]
    raw = cued(names=names, kinds=["mag", "eeg", "misc", "eeg", "eeg"])
    epochs, account = read(path := saved(raw, tmp_path / "a_raw.fif"))
    assert epochs.ch_names == names[:2]
    assert "HLC0011; the type is misc" in account
    picked = read(path, picks=["ecg", "misc", "meg"])[0]
    assert picked.ch_names == ["ECG", "HLC0011", "M1"]
    assert read(saved(cued(kinds="misc"), tmp_path / "b_raw.fif"))[0].ch_names == NAMES


def test_an_edf_with_another_channels_rate_and_filter(tmp_path):
    path = write_edf(tmp_path / "a.edf", cued(), 200, "HP:20Hz LP:30Hz")
    epochs, _ = read(path)
    whole = mne.io.read_raw(path, preload=True, verbose="error").pick(NAMES)
    np.testing.assert_allclose(epochs.get_data(), as_epochs(whole).get_data())
    assert (epochs.info["highpass"], epochs.info["lowpass"]) == (0.5, 40)
    assert read(path, picks=["C3", "EMG"])[0].info["highpass"] == 20


def test_a_truncated_file_warns(tmp_path):
    path = write_edf(tmp_path / "a.edf", cued())
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 5 // 8 - 2000])
    with pytest.warns(FileWarning, match="a.edf: Number of records"):
        assert len(read(path)[0]) == 7


def test_eeglab_epochs(tmp_path):
    data = as_epochs(cued()).get_data()
    fields = dict(trials=12, nbchan=4, pnts=351, srate=100.0, xmin=-1.5, xmax=2.0)
    fields.update(data=1e6 * data.transpose(1, 2, 0), chanlocs=[], event=[], epoch=[])
    savemat(tmp_path / "a.set", {"EEG": fields}, appendmat=False)
    with pytest.warns(FileWarning, match="no event information"):
        epochs, _ = read(tmp_path / "a.set")
    np.testing.assert_allclose(epochs.get_data(), data)


@pytest.mark.parametrize("word", ["left", "resp", "left/resp", "resp/left", "2"])
def test_epochs_are_selected_as_mne_selects_them(tmp_path, word):
    names = ["left", "left/resp", "right/resp", "2/resp"] * 3
    epochs = as_epochs(marked(noise_raw(), CUES, names))
    found, _ = read(saved(epochs, tmp_path / "a-epo.fif"), events=[word])
    np.testing.assert_array_equal(found.events, epochs[word].events)


def test_a_fil_recording(tmp_path):
    raw = noise_raw()
    line = np.isin(np.arange(6400), CUES) * 5
    stem = tmp_path / "sub-1_task-a"
    np.vstack([raw.get_data() * 1e5, line]).T.astype(">f").tofile(f"{stem}_meg.bin")
    rows = [
        f"{name}\tMEGMAG\tfT\t{'bad' if name == 'Pz' else 'good'}" for name in NAMES
    ]
    rows = ["name\ttype\tunits\tstatus", *rows, "T1\tTRIG\tV\tgood"]
    (tmp_path / f"{stem.name}_channels.tsv").write_text("\n".join(rows))
    header = {"SamplingFrequency": 100, "PowerLineFrequency": 50}
    (tmp_path / f"{stem.name}_meg.json").write_text(json.dumps(header))
    with pytest.warns(FileWarning, match="No sensor position|No fiducials"):
        epochs, _ = read(tmp_path)
    assert (epochs.ch_names, counts(epochs)) == (NAMES[:3], {"5": 12})


def test_a_bti_folder_is_one_recording(tmp_path, monkeypatch):
    """No library writes this format, so only the call of MNE's reader is checked."""
    calls = []
    monkeypatch.setattr(mne.io, "read_raw_bti", lambda *f: calls.append(f) or cued())
    (run := tmp_path / "1").mkdir()
    for name in ("config", "c,rfDC"):
        (run / name).touch()
    for path in (tmp_path, run, run / "c,rfDC"):
        assert len(read(path)[0]) == 12
    assert calls == [(run / "c,rfDC", run / "config", None)] * 3
    (run / "c,rfDC,fn50").touch()
    with pytest.raises(ValueError, match="Name one of c,rfDC, c,rfDC,fn50"):
        read(run)


def test_a_readers_advice_is_given_whole(tmp_path, monkeypatch):
    (tmp_path / "a.mat").touch()
    with pytest.raises(ValueError, match="FieldTrip.*converted"):
        read(tmp_path / "a.mat")

    def refuse(path):
        raise RuntimeError("Install it with:\n\npip install reader")

    monkeypatch.setattr(mne.io, "read_raw", refuse)
    (tmp_path / "a.mff").mkdir()
    with pytest.raises(ValueError, match=r"(?s)a.mff: Install.*pip install reader\.$"):
        read(tmp_path / "a.mff")
