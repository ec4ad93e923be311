import re
import shutil
from pathlib import Path
from types import SimpleNamespace

import mne
import mne_bids
import numpy as np
import pandas as pd
import pytest
from comparisons import assert_same_network, pairs
from forward_models import (
    make_forward,
    meg_info,
    sensor_noise,
    surface_space,
    write_subject,
)
from recording_files import marked, noise_raw, write_edf

import mne_msnet as msn
from mne_msnet.cli import demo, main
from mne_msnet.cli.analyses import choose_contrasts, group_contrasts
from mne_msnet.cli.folder import Destination
from mne_msnet.cli.group import find_networks
from mne_msnet.cli.readers.account import Account
from mne_msnet.cli.readers.rois import read_labels
from mne_msnet.simulation import Coupling, simulate_network

WINDOW = ["--tmin", "-0.5", "--tmax", "2"]


def result(folder="out"):
    return msn.read_network(f"{folder}/network-msnet.h5")


def save_run(study, path, triggers=False):
    data = np.hstack(study.get_data())
    onsets = 500 + np.arange(len(study)) * len(study.times)
    extras = np.zeros((2, data.shape[1]))
    extras[0], extras[1, onsets] = np.nan, study.events[:, 2] * triggers
    names = ["V3a.", "Mt+..", "VIP", "FEF", "broken", "STI 014"]
    info = mne.create_info(names, 200.0, ["eeg"] * 5 + ["stim"])
    raw = mne.io.RawArray(np.vstack([data, extras]), info, first_samp=1234)
    raw.info["bads"] = ["broken"]
    cues = np.array(["", "left", "right"])[study.events[:, 2]]
    annotations = mne.Annotations([onsets[2] / 200], [0.5], ["BAD_blink"])
    if not triggers:
        annotations += mne.Annotations(onsets / 200, 0, cues)
    raw.set_annotations(annotations).save(path, fmt="double")


def test_demo_finds_what_it_planted(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(demo, "_N_SURROGATES", 19)
    assert main(["demo", "--out", str(tmp_path / "a b")]) == 0
    printed = capsys.readouterr().out
    assert "simulated" in printed
    assert re.search(r"VIP -> FEF +1.00 to 1.75 s +[01]\.\d\d to 1\.\d\d s", printed)
    assert re.search(r"SPL -- DLPFC( +-0.50 to 2.00 s){2}", printed)
    planted = {("V3a", "MT+"), ("V3a", "VIP"), ("VIP", "FEF"), ("MT+", "SPL")}
    assert pairs(result(tmp_path / "a b")) == planted
    assert "Planted and found" in (tmp_path / "a b" / "report.html").read_text("utf-8")
    written = {path.name for path in (tmp_path / "a b").iterdir()}
    assert written >= {"report.html", "histogram.png", "edge_strength.png", "edges.csv"}


def test_epochs_file_with_statistics(run, study, guided):
    study.save("s-epo.fif", fmt="double")
    status, out, _ = run("s-epo.fif", *WINDOW, "--stats", "--n-surrogates", 19)
    assert status == 0
    assert "V3a -> MT+" in out and "shift null: 0.050" in out and "reverse null" in out
    assert_same_network(result(), guided)
    np.testing.assert_allclose(
        pd.read_csv("out/edges.csv")["strength"], guided.edges["strength"]
    )
    assert "support" in pd.read_csv("out/pooled_edges.csv")
    assert run("s-epo.fif", "--events", "left")[0] == 0
    assert len(result()) == 30


@pytest.mark.parametrize("events", [["left", "right"], ["1", "2"]])
def test_raw_runs_equal_their_epochs(run, study, events):
    save_run(study[:30], "1_raw.fif", events[0] == "1")
    save_run(study[30:], "2_raw.fif", events[0] == "1")
    picks = ["v3a", "MT+", "vip", "FEF."]
    status, _, err = run(
        "1_raw.fif", "2_raw.fif", "--events", *events, "--picks", *picks
    )
    assert status == 0
    assert "1 of 1_raw.fif; with their padding" in err
    assert result().names == ["V3a", "Mt+", "VIP", "FEF"]
    wanted = msn.multiscale_connectivity(study.drop([2, 32]), tmin=-0.5, tmax=2.0)
    assert_same_network(result(), wanted, ignore=["node", "target"])


def test_a_recording_without_events_is_cut_into_windows(run, study):
    mne.io.RawArray(np.hstack(study.get_data()[:9]), study.info).save("rest_raw.fif")
    status, _, err = run("rest_raw.fif", "--tmin", 0, "--tmax", 12)
    assert (status, len(result())) == (0, 3)
    assert "no events" in err


def test_many_subjects_resume_and_lose_nothing(run, study, tmp_path):
    study.save("a-epo.fif")
    (tmp_path / "b-epo.fif").write_text("broken")
    (tmp_path / "c").mkdir()
    save_run(study, "c/run1_raw.fif")
    files = ["a-epo.fif", "b-epo.fif", "c"]
    status, out, err = run(*files)
    assert (status, len(result("out/a")), len(result("out/c"))) == (1, 60, 59)
    assert "error: b: Cannot read" in err and "2 of 3 subjects" in out

    shutil.copy("a-epo.fif", "b-epo.fif")
    status, out, _ = run(*files, "--n-jobs", 2)
    assert (status, out.count("Skipped")) == (0, 2)
    assert_same_network(result("out/a"), result("out/b"), rtol=0)
    for _ in range(2):  # the second must not take the first for a subject
        assert len(find_networks([tmp_path / "out"], {}, Account())[""]) == 3
        with Destination(tmp_path / "out" / "all").draft("group", []) as draft:
            shutil.copy("out/a/network-msnet.h5", draft)

    study[:40].save("a-epo.fif", overwrite=True)
    (tmp_path / "out/c/edges.csv").unlink()
    assert run(*files)[1].count("Skipped") == 1
    assert (len(result("out/a")), len(result("out/a/previous-1"))) == (40, 60)
    assert "Skipped" not in run(*files[:2], "--alpha", 0.01)[1]


def test_the_results_of_another_version_are_not_finished(run, study, monkeypatch):
    study.info["subject_info"] = {"his_id": "ann"}
    study[:16].pick(["V3a", "MT+"]).save("ann-epo.fif")
    words = ["ann-epo.fif", "--mode", "pooled"]
    with monkeypatch.context() as patch:
        patch.setattr("mne_msnet.cli.batch.__version__", "0.1.0")
        assert run(*words)[0] == 0
        assert "Skipped" in run(*words)[1]
    assert "previous-1" in run(*words)[1]
    assert Destination(Path("out")).receipt()["person_in_name"]


@pytest.mark.parametrize(
    "words, message",
    [
        (["missing.edf"], "There is no file"),
        (
            ["r_raw.fif", "--events", "up"],
            "'up' is not in the data. Choose from: 'left'",
        ),
        (["r_raw.fif", "--picks", "Cz"], "'Cz' is no good channel"),
        (["r_raw.fif", "--picks", "vip"], "two nodes or more"),
        (["r_raw.fif", "--fmax", "150"], "Nyquist"),
        (["r_raw.fif", "--tmax", "900"], "No epoch is left"),
        (["r_raw.fif", "--inverse", "x-inv.fif"], "go together"),
        (["s-epo.fif", "--tmin", "-9"], "outside the epochs"),
        (["s-epo.fif", "--picks", "Vip"], "could be 'VIP', 'vip'"),
        (["s-epo.fif", "r_raw.fif"], "--each"),
        (
            ["r_raw.fif", "--bands", "alpha", "hi=90-120"],
            "--bands hi: fmax=120 Hz .* Nyquist",
        ),
        (["s-epo.fif", "--bands", "alpha", "90-120"], "band '90-120Hz'.* Nyquist"),
        (["s-epo.fif", "--bands", "alpha", "8-12"], "the same name or limits"),
        (["s-epo.fif", "--bands", "beta", "--fmin", "9"], "Leave out --fmin"),
        (["s-epo.fif", "--coupling", "waveform", "--preset", "paper"], "--preset pa"),
        (["s-ave.fif"], "Cannot read"),
        (["s-epo.fif", "--contrast", "left", "cue"], "none in common"),
        (["s-epo.fif", "--contrast", "left", "up"], "Or give a query.*'rt'"),
        (
            ["r_raw.fif", "s-epo.fif", "--each", "--metadata", "a"],
            "its own a. Use {subject}",
        ),
    ],
)
def test_errors_are_one_line(run, study, words, message):
    save_run(study[:10], "r_raw.fif")
    study[:10].rename_channels({"FEF": "vip"}).save("s-epo.fif")
    study.average().save("s-ave.fif")
    status, _, err = run(*words)
    assert status == 1
    assert re.search(message, err)
    assert err.count("\n") == 1


def test_links_conditions_and_the_evoked_wave(run, study):
    study.save("s-epo.fif", fmt="double")
    out = run("s-epo.fif", *WINDOW, "--keep-evoked")[1]
    assert not result().settings["remove_evoked"]
    assert re.search(r"cue/left +cue/right\n  V3a -> MT\+ .* to .* to ", out)
    table = pd.read_csv("out/condition_edges.csv")
    assert set(table["condition"]) == {"cue/left", "cue/right"}
    epochs, _ = simulate_network(nuisance="shared_gain", n_nodes=4, n_epochs=60, seed=0)
    epochs.save("s-epo.fif", overwrite=True)
    assert re.search(r"\d -- \d from", run("s-epo.fif", *WINDOW)[1])
    assert result().settings["remove_evoked"]
    assert len(pd.read_csv("out/pooled_links.csv")) == len(result().pooled.links) > 0
    assert "edge_source" in pd.read_csv("out/ghosts.csv")


@pytest.mark.parametrize(
    "words, printed",
    [
        (["--mode", "pooled", "--align", "rt"], "Edges by condition"),
        (["--mode", "single", "--contrast", "left", "right"], "Contrast of left"),
        (["--preset", "paper", "--tmin", 0, "--tmax", 0.5], r"-> .* of 16 epochs"),
    ],
)
def test_other_modes(run, study, words, printed):
    study[:16].pick(["V3a", "MT+"]).save("s-epo.fif")
    status, out, _ = run("s-epo.fif", *words)
    assert status == 0 and re.search(printed, out)


def test_real_meg_of_one_second_needs_no_options(run, data_dir):
    status, _, err = run(data_dir / "hand_movement-epo.fif")
    assert (status, len(result()), len(result().conditions)) == (0, 234, 4)
    assert "mirrored" in err


def test_a_group_from_a_derivative(run, capsys, tmp_path):
    edge = Coupling(0, 1, gain=2, code=1)
    for seed in range(8):
        epochs, _ = simulate_network(
            edges=[edge], n_nodes=3, n_epochs=(20, 20), seed=seed
        )
        (folder := tmp_path / "bids" / f"sub-{seed}" / "eeg").mkdir(parents=True)
        epochs.save(folder / f"sub-{seed}_task-go_proc-clean_epo.fif")
    epochs[:30].save(folder / "sub-7_task-stop_proc-clean_epo.fif")
    assert run("bids", *WINDOW)[0] == 0
    assert "previous-1" in run("bids", *WINDOW, "--subject", 3, "--alpha", 0.01)[1]

    def group(*words):
        status = main(["group", "out", *words, "--out", "out/group"])
        return status, *capsys.readouterr()

    assert "Choose --task from 'go', 'stop'" in group()[2]
    assert "3 subjects or more, got 1" in group("--task", "stop")[2]
    status, out, _ = group("--task", "go")
    assert status == 0 and "0 -> 1 is stronger in 1" in out
    files = sorted(tmp_path.glob("out/sub-*/eeg/*task-go_desc-network_msnet.h5"))
    assert_same_network(result("out/group"), msn.fit_group(files))
    assert len(files) == 8 and pairs(result("out/group")) == {("0", "1")}
    shutil.copy(files[0], files[0].with_name("sub-0_ses-b_task-go_msnet.h5"))
    assert "One person has several results" in group("--task", "go")[2]


def test_messages_suit_the_command_line(run, tmp_path):
    raw = marked(noise_raw(), names="Stimulus/S  1")
    raw.apply_function(lambda x: 0 * x, "Pz").save("a_raw.fif")
    assert "'Stimulus/S  1'" in run("a_raw.fif", "--events", "2")[2]
    assert "out with --exclude" in run("a_raw.fif", "--picks", "C3", "Pz")[2]
    path = write_edf(tmp_path / "a.edf", marked(noise_raw()))
    path.write_bytes(path.read_bytes()[:-2000])
    assert "warning: a.edf: Number of records" in run(path, "--events", "up")[2]


def test_blocks_less_a_channel_and_stored_epochs(run, tmp_path):
    raw = marked(noise_raw(), [200, 3200], ["open", "shut"], 29)
    raw.save("a_raw.fif")
    words = ["--windows", "--events", "open", "shut", "--exclude", "pz"]
    status, out, _ = run("a_raw.fif", *words, "--mode", "pooled")
    assert (status, result().names) == (0, ["C3", "C4", "Cz"])
    assert "open (11), shut (11)" in out
    noise_raw().save("sub-1_eeg.fif")
    about = '{"RecordingType": "epoched", "EpochLength": 2}'
    (tmp_path / "sub-1_eeg.json").write_text(about)
    assert run("sub-1_eeg.fif", "--mode", "pooled")[0] == 0
    assert len(result()) == 32 and 1.5 < np.ptp(result().times) < 2


def test_a_contrast_selects_by_tags_unless_only_names_are_apart(study):
    study.events[:20, 2] = 3
    study.event_id = {"go": 1, "stop": 2, "go/late": 3}
    found = choose_contrasts(study, [["go", "stop"], ["go", "go/late"]], "auto")
    assert [list(map(len, pair)) for pair in found.values()] == [[40, 20], [20, 20]]


def test_a_groups_contrast_takes_the_words_of_fit():
    names = ["aud/left", "aud/right", "Stimulus/S  1"]
    group = SimpleNamespace(conditions=dict.fromkeys(names))
    assert group_contrasts(group, [["aud", "1"]]) == {("aud", "1"): ["aud", names[2]]}
    with pytest.raises(ValueError, match="--contrast 'vis' is not in the data"):
        group_contrasts(group, [["aud", "vis"]])


def test_an_unknown_choice_is_one_line(run, capsys):
    with pytest.raises(SystemExit, match="2"):
        run("x", "--mode", "all")
    (line,) = capsys.readouterr().err.splitlines()
    assert "pooled" in line


@pytest.mark.filterwarnings("ignore:Several nodes share")
@pytest.mark.parametrize("kind", ["inverse", "lcmv"])
def test_operators_and_labels(run, tmp_path, kind):
    write_subject(tmp_path, "s", ("top", "bottom", "Medial_wall"))
    info = meg_info(step=4)
    forward = make_forward(info, surface_space(tmp_path, "s"))
    data = np.stack(np.split(sensor_noise(info, 4000), 10, axis=1))
    epochs = mne.EpochsArray(data, info, tmin=-1.5)
    epochs.save("s-epo.fif", fmt="double")
    noise = mne.make_ad_hoc_cov(info)
    files = [shutil.copy(f, tmp_path) for f in sorted(tmp_path.glob("s/label/*.annot"))]
    words = ["s-epo.fif", "--fmin", 15, "--fmax", 25, "--labels", *files, "--inverse"]
    options = {"mode": "max_power", "fmin": 15, "fmax": 25}
    if kind == "lcmv":
        operator = mne.beamformer.make_lcmv(
            info, forward, noise, noise_cov=noise, reduce_rank=True
        )
        operator.save("s-lcmv.h5")
        forward.save("s-fwd.fif")
        assert "with --src" in run(*words, "s-lcmv.h5")[2]
        words += ["s-lcmv.h5", "--src", "{subject}-fwd.fif"]
        options["src"] = forward["src"]
    else:
        operator = mne.minimum_norm.make_inverse_operator(info, forward, noise)
        mne.minimum_norm.write_inverse_operator("s-inv.fif", operator)
        words += ["{folder}/{subject}-inv.fif"]
    status, out, _ = run(*words)
    assert status == 0 and "ROIs left out: Medial_wall-lh, Medial_wall-rh" in out
    labels = mne.read_labels_from_annot("s", subjects_dir=tmp_path, regexp="top|bottom")
    rois = msn.label_epochs(epochs, operator, labels, **options).pick(result().names)
    assert len(rois.ch_names) == 4
    wanted = msn.multiscale_connectivity(rois, fmin=15, fmax=25)
    np.testing.assert_allclose(
        result()._state.series.values, wanted._state.series.values, atol=0.01
    )
    if kind == "inverse":  # each band has its own filters
        assert run(words[0], *words[5:], "--bands", "alpha", "b=15-25")[0] == 0
        values = msn.read_network("out/b_network-msnet.h5")._state.series.values
        np.testing.assert_allclose(values, wanted._state.series.values, atol=0.01)
    picks = ["top-lh", "Medial_wall-rh"]
    assert run(*words, "--roi-mode", "mean_flip", "--picks", *picks)[0] == 0
    assert result().names == picks


def test_label_files(tmp_path):
    mne.Label([3, 8], hemi="lh").save(tmp_path / "V1-lh.label")
    edited = (tmp_path / "V1-lh.label").read_text() + "\n \n"
    (tmp_path / "V1-lh.label").write_text(edited, encoding="utf-16")
    (label,) = read_labels([tmp_path / "V1-lh.label"])
    assert (label.name, label.vertices.tolist()) == ("V1-lh", [3, 8])
    (tmp_path / "a.json").write_text('{"x": [4.0, 5]}', encoding="utf-16")
    assert repr(read_labels([tmp_path / "a.json"])) == "{'x': [4, 5]}"
    for name, text, message in [
        ("a.json", '{"x": [1], "x": [2]}', "names 'x' twice"),
        ("a.json", "[1]", "must list each ROI's vertices"),
        ("a.txt", "", "takes .label and .annot"),
    ]:
        (tmp_path / name).write_text(text)
        with pytest.raises(ValueError, match=message):
            read_labels([tmp_path / name])


def test_annotation_files(tmp_path):
    write_subject(tmp_path, "s", ("top", "bottom"))
    files = sorted((tmp_path / "s" / "label").glob("*.annot"))
    names = [label.name for label in read_labels(files)]
    assert names == ["bottom-lh", "top-lh", "bottom-rh", "top-rh"]


def test_real_eeg_gives_the_same_from_bids(run, data_dir, tmp_path):
    files = sorted(data_dir.glob("MNE-eegbci-data/**/*.edf"))
    picks = ["C3", "C4", "Cz", "Pz", "Oz", "Fz"]
    # A bad channel would change the measured delays a little.
    words = ["--keep-delays", "--events", "T1", "T2", "--picks", *picks]
    assert run(*files, *words)[0] == 0
    plain = result()
    assert (plain.names, len(plain), plain.mode) == (picks, 90, "guided")
    for number, file in enumerate(files, 1):
        raw = mne.io.read_raw(file)
        raw.info["bads"] = ["Fp1."] * (number == 2)
        path = mne_bids.BIDSPath("01", task="move", run=number, root=tmp_path / "bids")
        mne_bids.write_raw_bids(raw, path, verbose="error")
    shutil.rmtree("out")
    status, out, _ = run("bids", *words, "Fp1")
    assert status == 0 and "Fp1.; marked as bad" in out
    stem = "out/sub-01/eeg/sub-01_task-move_desc"
    assert_same_network(msn.read_network(f"{stem}-network_msnet.h5"), plain)
    assert len(pd.read_csv(f"{stem}-edges_msnet.tsv", sep="\t")) == len(plain.edges)
    assert (tmp_path / "out" / "dataset_description.json").exists()


def test_alignment_contrast_and_the_reports_account(run, study, tmp_path):
    data = study.get_data()
    data[1::2, 0] = data[1::2, 0][::-1]  # no coupling in cue/right, and the same power
    times = np.where(np.arange(60) < 4, np.nan, 0.5)
    table = pd.DataFrame({"rt": times, "odd": np.arange(60) % 2})
    mne.EpochsArray(
        data, study.info, study.events, study.tmin, study.event_id, metadata=table
    ).save("R&D-epo.fif")
    words = ["R&D-epo.fif", *WINDOW, "--picks", "V3a", "MT+", "VIP"]
    status, out, _ = run(*words, "--align", "rt", "--contrast", "odd == 1", "left")
    assert status == 0
    assert "V3a -> MT+ is stronger in left" in out
    assert "Epochs left out: 4; only from the aligned histogram" in out
    row = pd.read_csv("out/contrasts.csv").iloc[0]
    assert (row["first"], row["second"], row["value"] < 0) == ("odd == 1", "left", True)
    assert (tmp_path / "out" / "histogram_aligned.png").exists()
    report = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "<td>R&amp;D-epo.fif</td>" in report and "not in --picks" in report
    assert "&amp;amp;" not in report
    assert "V3a -> MT+ is stronger in cue/left" in run(*words)[1]
