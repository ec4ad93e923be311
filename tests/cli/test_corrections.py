"""A file through the command line gives what the same Epochs give in Python."""

import json

import mne
import numpy as np
import pytest
from comparisons import assert_same_network
from forward_models import eeg_forward
from recording_files import marked, noise_raw, read, saved

import mne_msnet as msn
from benchmarks.rigs import Heart, Rig, in_turn
from mne_msnet.artifacts.align_channels import noted_delays

SKEWED = Rig(n=8, delays=in_turn).shortened(40)


@pytest.fixture(scope="module")
def epochs():
    return SKEWED.study(0).epochs.rename_channels(lambda name: f"E{name}.")


def result():
    return msn.read_network("out/network-msnet.h5")


def python_fit(epochs, **options):
    return msn.multiscale_connectivity(
        epochs, mode="pooled", verbose="error", **options
    )


def assert_same_fit(network, wanted):
    assert_same_network(network, wanted, rtol=1e-3)
    for key in ("channel_delays", "heartbeat"):
        assert network.settings[key] == wanted.settings[key]
    # The series have a variance of 1, and the two routes round in single precision.
    np.testing.assert_allclose(
        network._state.series.values, wanted._state.series.values, atol=1e-4
    )


def test_sensors_with_delays_a_projector_and_a_broken_channel(run):
    epochs = Rig(n=10, delays=in_turn).coupled().shortened(30).study(0).epochs
    epochs.apply_function(lambda x: 100 * x[::-1], "9")
    epochs.set_eeg_reference(projection=True).save("s-epo.fif", fmt="double")
    assert run("s-epo.fif", "--mode", "pooled", "--exclude", "9")[0] == 0
    epochs = mne.read_epochs("s-epo.fif", proj=False)
    epochs.info["bads"] = ["9"]
    wanted = python_fit(epochs.apply_proj())
    assert len(wanted.settings["channel_delays"]) == 9
    assert_same_fit(result(), wanted)


@pytest.mark.parametrize("name, kind", [("pulse", "ecg"), ("EEG EKG1-REF", "eeg")])
def test_the_ecg_times_a_faint_heartbeat(run, name, kind):
    rig = Rig(n=4, heart=Heart(size=0.4), ecg=True).shortened(40)
    epochs = rig.study(0).epochs.rename_channels({"4": name})
    typed = epochs.copy().set_channel_types({name: kind}, on_unit_change="ignore")
    typed.save("s-epo.fif", fmt="double")
    words = ["--exclude", name] if kind == "eeg" else []  # as a node, that is
    assert run("s-epo.fif", "--mode", "pooled", *words)[0] == 0
    wanted = python_fit(epochs)
    assert wanted.settings["heartbeat"]
    assert not python_fit(epochs.pick("eeg")).settings["heartbeat"]
    assert_same_fit(result(), wanted)


@pytest.mark.filterwarnings("ignore:Several nodes share")
def test_rois_of_eeg_runs_with_different_bad_channels(run, tmp_path):
    montage = mne.channels.make_standard_montage("biosemi16")
    bads, parts = ["T7", "T8"], []
    for k, bad in enumerate(bads):
        raw = marked(noise_raw(k, montage.ch_names)).set_montage(montage)
        raw.info["bads"] = [bad]
        saved(raw.set_eeg_reference(projection=True), tmp_path / f"{k}_raw.fif")
        raw.drop_channels(bads).del_proj().set_eeg_reference(projection=True)
        parts.append(mne.Epochs(raw, tmin=-2, tmax=3, baseline=None))
    forward = eeg_forward(raw.info)
    noise = mne.make_ad_hoc_cov(raw.info)
    operator = mne.minimum_norm.make_inverse_operator(raw.info, forward, noise)
    mne.minimum_norm.write_inverse_operator("s-inv.fif", operator)
    vertices = forward["src"][0]["vertno"].tolist()
    labels = {"low": vertices[:3], "high": vertices[-3:]}
    (tmp_path / "rois.json").write_text(json.dumps(labels))
    words = ["--inverse", "s-inv.fif", "--labels", "rois.json", "--mode", "pooled"]
    assert run("0_raw.fif", "1_raw.fif", *words)[0] == 0
    operator = mne.minimum_norm.read_inverse_operator("s-inv.fif")
    epochs = mne.concatenate_epochs(parts, verbose="error")
    epochs.save("s-epo.fif", fmt="double")
    rois = msn.label_epochs(epochs, operator, labels, mode="max_power")
    wanted = python_fit(rois, tmin=-0.5, tmax=2)
    # The runs are cut with other padding, from which the filters learn too.
    series = (net._state.series.values.ravel() for net in (result(), wanted))
    assert np.corrcoef(*series)[0, 1] > 0.99
    assert run("s-epo.fif", *words, "--tmin", -0.5, "--tmax", 2)[0] == 0
    assert_same_fit(result(), wanted)


@pytest.mark.filterwarnings("ignore:The channels were out of step")
def test_runs_share_one_alignment_from_all_sensors(epochs, tmp_path):
    paths = [tmp_path / f"{run}_raw.fif" for run in (1, 2)]
    for path, half in zip(paths, np.split(epochs.get_data(), 2), strict=True):
        raw = mne.io.RawArray(np.hstack(half), epochs.info)
        marked(raw, np.arange(200, 100 * raw.duration - 300, 400))
        raw.set_eeg_reference(projection=True).save(path)
    loaded = read(*paths, picks=["E0", "E7"])[0]
    delays = np.array(list(noted_delays(loaded.info).values()))
    errors = delays - in_turn(8, 200.0)
    assert np.ptp(errors) < in_turn(8, 200.0)[1] / 2  # half of a channel's turn
    more = read(*paths, picks=["E0", "E3", "E7"])[0].get_data()
    np.testing.assert_array_equal(loaded.get_data(), more[:, [0, 2]])


def test_corrections_are_told_and_can_be_switched_off(run, tmp_path):
    rig = Rig(n=8, delays=in_turn, heart=Heart()).shortened(40)
    rig.study(0).epochs.save("s-epo.fif")
    out = run("s-epo.fif", "--mode", "pooled")[1]
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    for text in ("8 channels were shifted into step: 7 was", "minute was removed"):
        assert text in out and text in page
    assert page.index("Found ") < page.index("What was used and left out")
    out = run("s-epo.fif", "--mode", "pooled", "--keep-delays", "--keep-heartbeat")[1]
    settings = msn.read_network("out/network-msnet.h5").settings
    assert not settings["channel_delays"] and not settings["heartbeat"]
    assert "were shifted" not in out and "was removed" not in out


def test_the_motor_eeg_has_no_edge_without_a_caution(run, data_dir):
    files = sorted(data_dir.glob("MNE-eegbci-data/**/*.edf"))
    picks = ["Fc5", "Fc3", "C3", "Cz", "Cpz", "Pz", "Poz", "Po7", "Po3", "O1", "Oz"]
    words = ["--events", "T1", "T2", "--fmin", 15, "--fmax", 25, "--mode", "pooled"]
    out = run(*files, *words, "--picks", *picks)[1]
    assert "64 channels were shifted" in out and "Caution “channel filter”: " in out
    assert all(msn.read_network("out/network-msnet.h5").edges["caution"])


@pytest.mark.filterwarnings("ignore:Encountered data in")
def test_a_clinical_raw_file_with_an_ecg_and_an_excluded_channel(run):
    rng, names = np.random.default_rng(0), ["F3", "F4", "C3", "C4", "Pz", "EKG"]
    beats = np.cumsum(rng.normal(0.9, 0.03, 75))
    since = (np.arange(6400)[:, None] / 100 - beats) / 0.02
    heart = np.sum((1 - 2 * since**2) * np.exp(-(since**2)), axis=1)
    raw = marked(noise_raw(names=names))
    raw[:] = raw.get_data() + 1e-5 * np.outer([1, -1, 1, -1, 1, 50], heart)
    raw.export("night.vhdr")
    assert run("night.vhdr", "--mode", "pooled", "--exclude", "pz")[0] == 0
    raw = mne.io.read_raw("night.vhdr").set_channel_types({"EKG": "ecg"})
    raw.info["bads"] = ["Pz"]
    epochs = mne.Epochs(raw, tmin=-2, tmax=3, baseline=None)
    wanted = python_fit(epochs, tmin=-0.5, tmax=2)
    assert wanted.settings["heartbeat"]
    assert_same_fit(result(), wanted)
