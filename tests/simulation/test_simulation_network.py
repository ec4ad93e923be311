import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from benchmarks.anatomy import PAIRS, Cortex
from benchmarks.scenarios import SCENARIOS
from mne_msnet import label_epochs
from mne_msnet.simulation import Coupling, simulate_network


def simulate(*edges, **options):
    usual = {"padding": 0.0, "snr": 30.0, "n_nodes": 5, "seed": 0}
    return simulate_network(edges=edges, **usual | options)


def power(epochs, node, tmin=-0.5, tmax=2.0):
    """Return a node's power in each trial."""
    return np.mean(epochs.get_data([node], tmin=tmin, tmax=tmax)[:, 0] ** 2, axis=-1)


def ratio(epochs, node, *window):
    """Return a node's power over that of the last node, which is left alone."""
    return power(epochs, node, *window).mean() / power(epochs, 4).mean()


@pytest.mark.parametrize("band", [(4, 8), (8, 12), (30, 45)])
def test_a_gain_of_one_doubles_the_power_in_any_band(band):
    epochs, _ = simulate(Coupling(0, 1), band=band)
    assert ratio(epochs, 1) == pytest.approx(2, rel=0.25)  # less if detuned
    assert ratio(epochs, 0, -0.5, -0.3) == pytest.approx(1, rel=0.25)
    freqs, spectrum = signal.periodogram(epochs.get_data()[:, 0], 200)
    peak = freqs[spectrum.mean(axis=0).argmax()]
    assert abs(peak - np.mean(band)) < np.ptp(band) / 4


def test_the_source_enters_at_its_delay():
    data = simulate(Coupling(0, 1, gain=2, delay=0.08), snr=1e4)[0].get_data()
    lags = np.arange(1, 25)
    past = [data[:, node, 30 - lag : -lag].ravel() for node in (0, 1) for lag in lags]
    pairs = [np.transpose([past[24], past[25], past[lag - 1]]) for lag in lags]
    errors = [np.linalg.lstsq(x, data[:, 1, 30:].ravel())[1][0] for x in pairs]
    assert lags[np.argmin(errors)] == 16


def test_the_truth_says_which_trials_are_coupled_and_when():
    edge = Coupling(0, 1, gain=6, onset=0.5, jitter=0.3, share=0.5, code=2)
    epochs, truth = simulate(edge, n_epochs=(40, 160))
    coupled = truth.coupled[0].to_numpy()
    assert coupled.sum() == 80 and set(epochs.events[coupled, 2]) == {2}
    late = power(epochs, 1, 1.3, 2.0)
    assert late[coupled].mean() > 10 * late[~coupled].mean()
    assert_array_equal(truth.onsets.notna(), coupled)
    assert truth.onsets.std() == pytest.approx(0.3, rel=0.25)
    middle = power(epochs, 1, 0.4, 0.8)[coupled]
    assert np.corrcoef(np.log(middle), truth.onsets[coupled])[0, 1] < -0.5


@pytest.mark.parametrize(
    ("options", "stretches", "kinds"),
    [
        ({}, [[-0.5, 2]], []),
        ({"onset": 0, "offset": 1}, [[0, 1]], ["on", "off"]),
        ({"onset": 1, "gain": 2, "otherwise": 1}, [[-0.5, 2]], ["strength"]),
        ({"onset": 1, "gain": 0, "otherwise": 1}, [[-0.5, 1]], ["off"]),
        ({"onset": 5}, [], []),
    ],
)
def test_the_truth_names_each_change(options, stretches, kinds):
    truth = simulate(Coupling(0, 1, **options), n_epochs=1)[1]
    assert truth.edges[["tmin", "tmax"]].to_numpy().tolist() == stretches
    assert truth.change_points.kind.tolist() == kinds


def envelope_correlations(epochs, lag=0):
    sizes = abs(signal.hilbert(epochs.get_data()))
    now, then = (
        np.hstack(sizes[..., 40:-40]),
        np.hstack(sizes[..., 40 - lag : -40 - lag]),
    )
    return np.corrcoef(then[0], now)[0, 1:]


def test_shared_gain_and_modulation_couple_envelopes_only():
    shared, truth = simulate(nuisance="shared_gain")
    found = envelope_correlations(shared)
    assert found[1:4].min() > 0.25 > 0.1 > abs(found[4]) and len(truth.links) == 6
    assert ratio(shared, 0) == pytest.approx(1, rel=0.25)
    modulated = simulate(Coupling(0, 1, gain=0.4, delay=0.1, kind="amplitude"))[0]
    ahead, behind = (envelope_correlations(modulated, lag)[1] for lag in (20, -20))
    assert ahead > 0.4 > behind
    for epochs in (shared, modulated):
        assert abs(np.corrcoef(np.hstack(epochs.get_data()))[0, 1]) < 0.1


def test_event_related_nuisances():
    fall = simulate(nuisance="jittered_fall")[0]
    assert ratio(fall, 3, 0.65, 0.7) == pytest.approx(0.09, rel=0.4)
    assert 0.3 < ratio(fall, 3, 0.25, 0.35) < 0.8
    sides = simulate(nuisance="lateralised", n_epochs=(80, 80))[0]
    assert ratio(sides["1"], 0, 0.45, 0.55) < 0.3 < 2 < ratio(sides["2"], 0, 0.45, 0.55)
    evoked = simulate(nuisance="evoked")[0]
    energy = evoked.get_data().mean(axis=0)[:4] ** 4
    latencies = energy @ evoked.times / energy.sum(axis=1)
    assert_allclose(latencies, [0.15, 0.18, 0.21, 0.24], atol=0.01)


def test_the_heartbeat_has_rank_two():
    plain, beating = (
        simulate(nuisance={"heartbeat": size}, n_epochs=4)[0] for size in (0, 1)
    )
    artefact = np.hstack(beating.get_data() - plain.get_data())
    assert np.linalg.matrix_rank(artefact, rtol=1e-8) == 2


def test_only_an_excited_source_reaches_its_target():
    for option, reaches in (("louder", False), ("excited", True)):
        epochs = simulate(Coupling(0, 1, gain=2), **{option: {0: 2}})[0]
        rises = [ratio(epochs, n, 1.3, 2) / ratio(epochs, n, -0.5, 0.7) for n in (0, 1)]
        assert rises[0] == pytest.approx(4, rel=0.25)
        assert (rises[1] > 2) == reaches


def test_noise_and_leakage():
    epochs = simulate(snr=[0, 1, 2, 2, 2])[0]
    assert_allclose(epochs.get_data().var(axis=(0, 2)), [1, 2, 5, 5, 5], rtol=0.15)
    mixed = np.corrcoef(np.hstack(simulate(leakage=0.4)[0].get_data()))
    assert abs(mixed - np.eye(5)).max() > 0.25


def test_overlapping_epochs_share_the_samples_that_their_events_say():
    epochs = simulate(Coupling(0, 1, gain=4, onset=0.2, offset=0.5), spacing=1.0)[0]
    data = epochs.get_data()
    assert set(np.diff(epochs.events[:, 0])) == {200}
    assert_array_equal(data[:-1, :, 200:], data[1:, :, :-200])
    assert ratio(epochs, 1, 0.4, 0.6) > 2 * ratio(epochs, 1, 0.1, 0.2)
    apart = simulate(n_epochs=2)[0]
    assert np.diff(apart.events[:, 0]) > len(apart.times)


def test_faulty_settings():
    for options, match in [
        ({"edges": [Coupling(0, 6)]}, "no node 6"),
        ({"edges": [Coupling(0, 1, code=2)]}, "No trial has code=2"),
        ({"edges": [Coupling(0, 1, gain=9), Coupling(1, 0, gain=9)]}, "without bound"),
        ({"nuisance": "blink"}, "Use one of: 'shared_gain'"),
        ({"snr": [1, 2]}, "each of 6 nodes"),
        ({"band": (90, 120)}, "between 0 and 100 Hz"),
        ({"n_epochs": 10**9}, "Lower n_epochs"),
    ]:
        with pytest.raises(ValueError, match=match):
            simulate_network(**{"n_epochs": 2} | options)
    for options in ({"share": 0}, {"delay": 0}, {"onset": 1, "offset": 0}):
        with pytest.raises(ValueError, match=next(iter(options))):
            Coupling(0, 1, **options)


def log_powers(nuisance, **options):
    epochs, truth = simulate(nuisance=nuisance, n_epochs=400, sfreq=50.0, **options)
    return np.log([power(epochs, node) for node in range(5)]), truth


def test_a_slow_gain_is_shared_and_bursts_are_not():
    levels, truth = log_powers("slow_gain")
    together = np.corrcoef(levels)[0]
    assert together[1:4].min() > 0.3 > abs(together[4]) and len(truth.links) == 6
    levels, truth = log_powers("bursts")
    assert levels.std() > 1.5 * log_powers(())[0].std() and truth.links.empty
    assert abs(np.corrcoef(levels)[0, 1:]).max() < 0.2


@pytest.mark.parametrize("spacing", [None, 3.0])
def test_neighbouring_trials_share_their_drift(spacing):
    for levels in log_powers("drift", spacing=spacing)[0]:
        assert np.corrcoef(levels[1:], levels[:-1])[0, 1] > 0.3


def test_scenarios_repeat_and_are_scored():
    for name, scenario in SCENARIOS.items():
        first, again = (scenario.study(1, n_epochs=(2, 2)) for _ in range(2))
        assert_array_equal(first.epochs.get_data(), again.epochs.get_data())
        assert bool(first.pairs) != name.startswith("null")
    chain = SCENARIOS["chain of four"].study(0, n_epochs=1)
    assert chain.score([("0", "1"), ("0", "3")]) == {"found": 1 / 3, "false": False}
    assert chain.score([("1", "0")]) == {"found": 0, "false": True}


def test_the_cortexs_shortcut_agrees_with_the_sensors(data_dir):
    head, rng = Cortex(data_dir), np.random.default_rng(0)
    epochs = head.sensors(rng, *head.sources(rng, PAIRS[0], 24))
    slow = label_epochs(epochs, head.inverse, head.labels, mode="max_power")
    fast = head.study(0, n_epochs=24).rois
    slow, fast = (np.hstack(rois.get_data()) for rois in (slow, fast))
    assert np.median(abs(np.log(slow.std(axis=1) / fast.std(axis=1)))) < 0.03
    assert abs(abs(np.corrcoef(slow)) - abs(np.corrcoef(fast))).mean() < 0.03
