"""What is no coupling: evoked waves, heartbeats, mains and the ends of epochs."""

import mne
import numpy as np
import pytest
from comparisons import pairs
from plain_series import assert_rate_at_most, noise

import mne_msnet as msn
from benchmarks.rigs import HEARTS
from mne_msnet.artifacts.transients import shared_transients
from mne_msnet.preprocessing.evoked import subtract_evoked
from mne_msnet.simulation import Coupling, simulate_network

TIMES = np.arange(40)
CARRIER = np.exp(2j * np.pi * 10 / 16 * TIMES)


def study(**options):
    usual = {"n_nodes": 4, "n_epochs": 40, "sfreq": 100.0, "padding": 1.0, "seed": 0}
    return simulate_network(**usual | options)[0]


def complex_noise(seed, n_trials=60):
    return noise(seed, n_trials, 2, 2 * len(TIMES)).view(complex)


def wave(centre):
    return np.exp(-(((TIMES - centre) / 2) ** 2) / 2) * CARRIER


def left_of(waves, codes):
    """Return the part of the waves' power that their removal leaves."""
    clean = complex_noise(0)
    data = clean + waves[:, None]
    subtract_evoked(data, codes, CARRIER, 4)
    return np.mean(np.abs(data - clean) ** 2) / np.mean(np.abs(waves) ** 2)


def test_a_wave_of_varying_size_phase_and_latency_is_removed():
    size, phase, latency = noise(1, 3, 60, 1)
    waves = 30 * np.exp(0.5 * size + 0.5j * phase) * wave(20 + 0.5 * latency)
    assert left_of(waves, np.ones(60, int)) < 0.01


def test_each_event_code_has_its_own_wave():
    codes = np.arange(60) % 2
    waves = 30 * np.exp(0.5 * noise(1, 60, 1)) * wave(10 + 20 * codes[:, None])
    assert left_of(waves, codes) < 0.01


def test_all_conditions_lose_the_same_shapes():
    """Only the first has a wave. The second is untouched away from its shapes."""
    codes, data = np.arange(60) % 2, complex_noise(0)
    data[::2] += 30 * np.exp(0.5 * noise(1, 30, 1, 1)) * wave(20)
    subtract_evoked(data, codes, CARRIER, 4)
    assert np.mean(np.abs(data[1::2] @ wave(20).conj()) ** 2) < 0.05
    np.testing.assert_allclose(data[1::2, :, :5], complex_noise(0)[1::2, :, :5])


def test_trials_without_a_wave_are_seldom_touched():
    def touched(seed):
        data = complex_noise(seed, 20)
        subtract_evoked(data, np.ones(20, int), CARRIER, 4)
        return not np.array_equal(data, complex_noise(seed, 20))

    # White samples are twice as many independent ones as an envelope's.
    assert_rate_at_most(map(touched, range(100)), 0.1)


def test_removal_commutes_with_leakage():
    """Only one node has a wave, but all lose its shapes, so mixing stays at lag 0."""
    data = complex_noise(0)
    data[:, 0] += 30 * np.exp(0.5 * noise(1, 60, 1)) * wave(20)
    subtract_evoked(data, np.ones(60, int), CARRIER, 4)
    assert np.mean(np.abs(data[:, 1] @ wave(20).conj()) ** 2) < 0.01


def test_a_faint_wave_is_subtracted_and_costs_no_shape():
    clean = complex_noise(0, 400)
    data = clean + 0.3 * wave(20)
    subtract_evoked(data, np.ones(400, int), CARRIER, 4)
    np.testing.assert_allclose(data - data.mean(0), clean - clean.mean(0), atol=1e-12)
    assert np.abs(data.mean(axis=0)[:, 20]).max() < 0.05


def test_an_evoked_wave_makes_edges_unless_it_is_removed():
    epochs = study(nuisance="evoked", n_epochs=160)
    removed, kept = (
        msn.multiscale_connectivity(epochs, mode="pooled", remove_evoked=choice)
        for choice in (None, False)
    )
    assert (removed.settings["remove_evoked"], pairs(removed)) == (True, set())
    assert not kept.settings["remove_evoked"] and pairs(kept)


def test_band_power_keeps_the_evoked_wave_unless_asked():
    epochs = study(nuisance="evoked")

    def peak(**options):
        series = msn.band_power_series(epochs, difference=False, **options)
        mean = series.get_data().mean(axis=(0, 1))
        return mean.max() / np.median(mean)

    assert peak(remove_evoked=True) < 1.2 < 1.5 < peak()


def test_a_heartbeat_that_is_left_is_named_and_remembered():
    epochs = study(nuisance="heartbeat", sfreq=200.0, n_nodes=6)
    with pytest.warns(RuntimeWarning, match="heartbeat.*ICA or SSP"):
        msn.band_power_series(epochs)
    epochs = HEARTS["at random times"].study(0).epochs[:40]
    network = msn.multiscale_connectivity(epochs, verbose="error")
    assert ["heartbeat" in text for text in network.pooled.warnings] == [True]


@pytest.mark.parametrize("nuisance", ["shared_gain", "evoked", "jittered_fall"])
def test_other_nuisances_are_no_heartbeat(nuisance):
    epochs = study(nuisance=nuisance, sfreq=200.0, n_epochs=16)
    assert msn.multiscale_connectivity(epochs, mode="pooled").warnings == []


@pytest.mark.parametrize("hertz, line_freq", [(50, None), (60, None), (60, 60)])
def test_mains_in_or_beside_the_band_is_named(hertz, line_freq):
    phases = 2 * np.pi * hertz * np.arange(600) / 250 + 9 * noise(1, 10, 1, 1)
    info, clean = mne.create_info(3, 250.0, "eeg"), noise(0, 10, 3, 600)
    info["line_freq"] = line_freq
    epochs = mne.EpochsArray(clean + 2 * np.sin(phases), info)
    band = {"fmin": hertz - 15, "fmax": hertz - 2}
    with pytest.warns(RuntimeWarning, match=f"Mains noise at {hertz} Hz.*notch"):
        msn.band_power_series(epochs, **band)
    # Any warning would be an error.
    msn.band_power_series(epochs, fmin=15, fmax=25)
    msn.band_power_series(mne.EpochsArray(clean, info), **band)


def test_epochs_of_a_second_are_mirrored_and_show_an_edge():
    edge = Coupling(0, 1, gain=2)
    epochs = study(edges=[edge], n_epochs=160, tmin=-0.2, tmax=0.8, padding=0.0)
    with pytest.warns(RuntimeWarning, match="mirrored.*not to be trusted"):
        network = msn.multiscale_connectivity(epochs, mode="pooled")
    assert pairs(network) == {("0", "1")}
    assert network.times[0] < -0.1 and network.times[-1] > 0.7


def test_mirroring_keeps_the_middle_of_the_envelope():
    epochs, plain = study(n_epochs=10), {"orthogonalize": False, "difference": False}
    whole = msn.band_power_series(epochs, tmin=0, tmax=1, **plain).get_data()
    with pytest.warns(RuntimeWarning, match="mirrored"):
        short = msn.band_power_series(epochs.crop(0, 1), **plain).get_data()
    np.testing.assert_allclose(
        short[..., 6:11], whole[..., 6:11], atol=0.1 * whole.mean()
    )
    ends = np.s_[..., [0, -1]]
    assert np.mean(short[ends] ** 2) > 0.6 * np.mean(whole[ends] ** 2)


def test_a_sharp_evoked_wave_is_no_heartbeat():
    data, spike = noise(0, 16, 4, 200), 30 * (np.arange(200) // 2 == 50)
    assert len(shared_transients(data + spike, 100.0).times) == 0
    moving = np.array([np.roll(spike, 8 * k - 60) for k in range(16)])[:, None]
    rate = shared_transients(data + moving, 100.0).per_minute(data.shape, 100.0)
    assert rate == pytest.approx(30, abs=6)
