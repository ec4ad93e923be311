"""The instrument's delays are undone before a projector or an operator mixes them."""

import mne
import numpy as np
import pytest
from recording_files import marked, read

import mne_msnet as msn
from benchmarks.rigs import Heart, Rig, in_turn
from mne_msnet.artifacts.align_channels import noted_delays

SKEWED = Rig(n=8, delays=in_turn).shortened(40)


@pytest.fixture(scope="module")
def epochs():
    return SKEWED.study(0).epochs.rename_channels(lambda name: f"E{name}.")


def test_epochs_are_aligned_and_then_projected(epochs, tmp_path):
    own = epochs.copy().set_eeg_reference(projection=True)
    own.save(path := tmp_path / "s-epo.fif", fmt="double")
    loaded = read(path)[0]
    np.testing.assert_allclose(loaded.get_data().sum(axis=1), 0, atol=1e-9)
    assert list(noted_delays(loaded.info)) == loaded.ch_names
    kept = read(path, keep_delays=True)[0]
    np.testing.assert_allclose(kept.get_data(), own.apply_proj().get_data(), atol=1e-11)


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
    whole = read(*paths)[0].get_data()
    np.testing.assert_allclose(whole.sum(axis=1), 0, atol=1e-12)
    np.testing.assert_array_equal(loaded.get_data(), whole[:, [0, 7]])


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
