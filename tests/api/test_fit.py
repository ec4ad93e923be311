import subprocess
import sys

import mne
import numpy as np
import pytest
from comparisons import assert_same_network, pairs
from scipy import signal

import mne_msnet as msn
from mne_msnet.simulation import simulate_paper_model, simulate_study, simulate_var
from mne_msnet.utils import parallel


def gated(gains, n_epochs, seed=0):
    """Let node k + 1 drive node 0 with the gain gains[k], per epoch or not."""
    n_times = np.shape(gains)[-1]
    data = np.random.default_rng(seed).standard_normal(
        (n_epochs, len(gains) + 1, n_times)
    )
    for source, gain in enumerate(gains, 1):
        data[:, 0] += gain * np.roll(data[:, source], 1, axis=-1)
    return data


def test_default_call_on_short_trials_is_guided(guided):
    assert (guided.mode, guided.pooled.mode) == ("guided", "pooled")
    assert pairs(guided) == {("V3a", "MT+")}
    pooled = guided.pooled.change_points
    np.testing.assert_allclose(pooled["time"], [0, 0.75], atol=0.15)
    assert pooled["epoch"].isna().all()
    changes = guided.change_points
    assert changes.groupby("epoch").size().tolist() == [2] * 60
    np.testing.assert_array_equal(guided.times[changes["sample"]], changes["time"])
    np.testing.assert_array_equal(guided.metadata["MT+_change2"], changes["time"][1::2])
    np.testing.assert_array_equal(
        guided.metadata["MT+_change1_sd"], changes["time_sd"][::2]
    )
    assert changes["time_sd"].between(0.02, 0.5).all()


def test_two_steps_find_what_one_call_does(study, guided):
    network = msn.fit_network(msn.band_power_series(study, tmin=-0.5, tmax=2.0))
    assert network.settings["smoothed"]
    times = [n.pooled.change_points["time"] for n in (network, guided)]
    np.testing.assert_allclose(*times, atol=0.07)


def test_a_users_column_is_never_overwritten(study):
    study.metadata = study.metadata.assign(**{"MT+_change1": "mine"})
    metadata = msn.multiscale_connectivity(study, tmin=-0.5, tmax=2.0).metadata
    assert set(metadata["MT+_change1"]) == {"mine"}
    assert metadata["MT+_change1_"].dtype == float


def test_sample_is_the_first_of_the_new_segment():
    network = msn.fit_network(
        gated([np.arange(60) >= 25], 200), sfreq=10, mode="pooled"
    )
    assert network.change_points[["sample", "time"]].values.tolist() == [[25, 2.5]]
    assert network.edges[["tmin", "tmax"]].values.tolist() == [[2.5, 5.9]]
    assert network.edges["strength"][0] == pytest.approx(0.5**0.5, abs=0.05)


def test_coefficients_keep_their_sign_and_lag(single):
    for source, wanted in (("0", [0.67, 0]), ("2", [0, -0.67])):
        found = single.coefficients[single.edges["source"] == source]
        np.testing.assert_allclose(found.mean(axis=0), wanted, atol=0.08)


@pytest.mark.parametrize("lowpass", [8.0, 4.0])
def test_nodes_that_drive_each_other_get_both_edges(lowpass):
    coefs = np.zeros((1, 4, 4, 1))
    coefs[0, 0, 1] = coefs[0, 1, 0] = 0.4
    coefs[0, 0, 0] = coefs[0, 1, 1] = 0.5
    data = simulate_var(coefs, [], 1000, seed=0)[0]
    info = mne.Info(mne.create_info(4, 16.0, "eeg"), lowpass=lowpass)
    network = msn.fit_network(mne.EpochsArray(data[None], info), alpha=0.001)
    assert network.settings["smoothed"] == (lowpass == 4.0)
    assert pairs(network) == {("0", "1"), ("1", "0")}


def test_a_flip_of_sign_is_a_change():
    network = msn.fit_network(gated([np.where(np.arange(600) < 300, 0.7, -0.7)], 1))
    assert network.change_points["sample"].tolist() == [pytest.approx(300, abs=15)]


@pytest.mark.parametrize("fade_out", [False, True])
def test_a_gradual_change_is_one_change(fade_out):
    ramp = 0.8 * np.clip((np.arange(120) - 45) / 30, 0, 1)
    network = msn.fit_network(
        gated([ramp, (0.8 - ramp) * fade_out], 300), mode="pooled"
    )
    assert network.change_points["sample"].tolist() == [pytest.approx(60, abs=8)]


def test_overlapping_edges_are_not_taken_for_a_blend():
    times = np.arange(90)
    network = msn.fit_network(
        gated([0.5 * (times < 55), 0.5 * (times >= 35)], 200), mode="pooled"
    )
    assert network.change_points["sample"].tolist() == [35, 55]


def test_a_response_that_differs_by_condition_is_no_edge():
    rng = np.random.default_rng(0)
    data, codes = rng.standard_normal((80, 3, 50)), np.arange(80) % 2
    response = 2 * rng.standard_normal((2, 50))[codes]
    data[:, 0] += response
    data[:, 1] += np.roll(response, 1, axis=-1)
    events = np.column_stack([np.arange(80), 0 * codes, codes + 1])
    epochs = mne.EpochsArray(data, mne.create_info(3, 16.0, "misc"), events)
    assert pairs(msn.fit_network(epochs, alpha=0.001)) == set()
    assert ("0", "1") in pairs(msn.fit_network(data, alpha=0.001))


@pytest.mark.parametrize("pole", [0.95, 1.0, -0.9])
def test_autocorrelated_noise_is_no_network(pole):
    noise = np.random.default_rng(0).standard_normal((7, 20, 400))
    network = msn.fit_network(signal.lfilter([1], [1, -pole], noise))
    assert len(network.edges) <= 2


@pytest.mark.parametrize("order", [1, 2, 5])
def test_lags_are_chosen_from_the_data(order):
    coefs = np.zeros((2, 5, 5, order))
    coefs[1, 3, 1, -1] = 0.6
    assert msn.fit_network(simulate_var(coefs, [600], 1000, seed=0)[0]).lags == order


def test_many_changes_in_a_long_recording():
    block = np.arange(20_000) // 700 % 3
    network = msn.fit_network(gated([0.8 * (block == 0), 0.8 * (block == 1)], 1))
    found = network.change_points["sample"].to_numpy()
    np.testing.assert_allclose(found, np.arange(700, 20_000, 700), atol=40)


@pytest.mark.parametrize("penalty", ["calibrated", "paper"])
@pytest.mark.parametrize("scale", [1e-13, [[1e-13], [1.0], [1e5]]])
def test_units_do_not_matter(penalty, scale):
    data = simulate_paper_model("B", seed=0)[0]
    fits = [msn.fit_network(x, penalty=penalty) for x in (data, data * scale)]
    assert len(fits[0].edges)
    assert_same_network(*fits)


def test_paper_preset_follows_the_recipe_and_warns_once():
    epochs = simulate_study(coupling="none", n_epochs=8, n_nodes=3, seed=0)[0]
    with pytest.warns(RuntimeWarning, match="not calibrated on smooth") as caught:
        network = msn.multiscale_connectivity(epochs, preset="paper", tmin=0, tmax=2)
    assert len(caught) == 1
    assert (network.mode, network.lags, network.sfreq) == ("single", 7, 200)
    assert not network.settings["orthogonalize"]
    assert network.pooled is None


def test_short_trials_alone_warn(study):
    with pytest.warns(RuntimeWarning, match="too short to show a change alone"):
        network = msn.multiscale_connectivity(study[:1], tmin=-0.5, tmax=2.0)
    assert (network.mode, len(network)) == ("single", 1)


def test_verbose_governs_the_log_and_the_bar(study, monkeypatch, capsys):
    monkeypatch.setattr(parallel, "_BAR_DELAY", 0)
    msn.multiscale_connectivity(study, verbose=False)
    assert capsys.readouterr() == ("", "")
    msn.multiscale_connectivity(study, verbose=True)
    out, err = capsys.readouterr()
    assert "mode='guided'" in out
    assert all(step in err for step in ("Whitening", "Fitting", "Scanning for links"))


def test_the_estimator_loads_without_mne():
    code = "import sys, mne_msnet.estimator.resampling; sys.exit('mne' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
