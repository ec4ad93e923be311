"""Trials that share samples are not independent."""

import mne
import numpy as np
import pytest
from plain_series import (
    as_epochs,
    as_series,
    assert_rate_at_most,
    drive,
    make_model,
    noise,
    pooled_pairs,
    prepared,
    windows,
)

import mne_msnet as msn
from mne_msnet.estimator.prepare.overlap import (
    design_effects,
    find_onsets,
    trial_blocks,
)
from mne_msnet.estimator.resampling import draw_trials, make_surrogate
from mne_msnet.estimator.segment.costs import CalibratedCost
from mne_msnet.simulation import simulate_meg_study, simulate_network

STARTS = np.cumsum(np.random.default_rng(0).integers(6, 14, 60))


def overlapping(seed, starts=STARTS, gain=0.0):
    recording = drive(noise(seed, 1, 3, starts.max() + 40), 0, 1, gain)[0]
    return windows(recording, starts, 40)


@pytest.fixture(scope="module")
def fast():
    """Epochs of 4.5 s around events 1 s apart."""
    options = {"n_nodes": 3, "n_epochs": 30, "padding": 1.0, "sfreq": 100.0}
    return simulate_network(spacing=1.0, seed=0, **options)[0]


def onsets_in_seconds(network):
    assert network.settings["overlap"]
    return network._state.series.trials.onsets / network.sfreq


@pytest.mark.parametrize("order", [np.arange(60), np.argsort(noise(0, 60))])
def test_onsets_are_found_in_any_order_and_unit_of_the_events(order):
    onsets = find_onsets(overlapping(0)[order], 7 * STARTS[order] + 1000)
    np.testing.assert_allclose(onsets, STARTS[order] - STARTS[0], atol=0.5)


@pytest.mark.parametrize("order", [np.arange(60), np.argsort(noise(0, 60))])
@pytest.mark.parametrize("events", [40 * np.arange(60), np.zeros(60), STARTS[::-1]])
def test_onsets_are_found_whatever_the_events_say(order, events):
    onsets = find_onsets(overlapping(0)[order], events)
    np.testing.assert_allclose(onsets, STARTS[order] - STARTS[0], atol=0.5)


def test_shuffled_runs_and_lone_trials_stay_apart():
    order = np.argsort(noise(1, 140))
    trials = np.concatenate([overlapping(0), overlapping(1), noise(2, 20, 3, 40)])
    onsets = find_onsets(trials[order], np.arange(140))
    true = np.r_[STARTS, STARTS + 5000, 10000 + 100 * np.arange(20)][order]
    gaps = [np.minimum(abs(np.subtract.outer(x, x)), 40) for x in (onsets, true)]
    np.testing.assert_allclose(*gaps, atol=0.5)


def test_renumbered_epochs_overlap_in_their_envelopes(fast):
    order = np.argsort(noise(0, len(fast)))
    epochs = mne.EpochsArray(fast.get_data()[order], fast.info, tmin=fast.tmin)
    onsets = onsets_in_seconds(msn.multiscale_connectivity(epochs))
    np.testing.assert_allclose(np.diff(onsets[np.argsort(order)]), 1, atol=0.04)


@pytest.mark.parametrize("kind", ["jittered", "rare", "pulse", "leakage"])
def test_a_wave_that_trials_share_is_no_overlap(kind):
    def is_found(seed):
        rng, data = np.random.default_rng(seed), noise(seed, 60, 3, 40)
        times = np.arange(40) - rng.uniform(10, 30, (60, 1, 1))
        wave = 10 * np.exp(-((times / 5) ** 2)) * np.cos(1.5 * times)
        data += {
            "jittered": wave,
            "rare": wave * (rng.random((60, 1, 1)) < 0.15),
            "pulse": 10.0 * (times % 11 < 1),
            "leakage": 10 * data[:, :1],
        }[kind]
        return prepared(data).trials.onsets is not None

    assert_rate_at_most(map(is_found, range(20)), 0.01)


def test_concatenated_runs_do_not_overlap_each_other():
    runs = np.concatenate([overlapping(0), overlapping(1)])
    onsets = find_onsets(runs, np.tile(STARTS, 2))
    np.testing.assert_allclose(np.diff(onsets[60:]), np.diff(STARTS), atol=0.5)
    assert onsets[60] - onsets[59] >= 40
    apart = np.tile(50 * np.arange(30), 2) + np.repeat([0, 3], 30)
    assert find_onsets(noise(0, 60, 3, 40), apart) is None


@pytest.mark.parametrize("pole", [0, 0.8, 0.99])
def test_an_arrays_default_events_are_no_overlap(pole):
    studies = (noise(seed, 30, 2, 30, pole=pole) for seed in range(40))
    assert all(prepared(data).trials.onsets is None for data in studies)


@pytest.mark.filterwarnings("ignore:The measurement information indicates a low-pass")
@pytest.mark.parametrize(
    "fit",
    [
        msn.multiscale_connectivity,
        lambda epochs: msn.multiscale_connectivity(epochs.decimate(2)),
        lambda epochs: msn.fit_network(msn.band_power_series(epochs)),
    ],
    ids=["as cut", "decimated", "in two steps"],
)
def test_overlap_is_found_in_envelopes(fast, fit):
    np.testing.assert_allclose(
        np.diff(onsets_in_seconds(fit(fast.copy()))), 1, atol=0.04
    )


def test_overlap_is_found_in_rois():
    epochs, inverse, labels, _ = simulate_meg_study(n_epochs=4, seed=0)
    step, length = round(epochs.info["sfreq"]), len(epochs.times)
    starts = step * np.arange(10)
    data = windows(np.hstack(epochs.get_data()), starts, length)
    events = np.column_stack([starts, 0 * starts, 0 * starts + 1])
    epochs = mne.EpochsArray(data, epochs.info, events, epochs.tmin)
    network = msn.multiscale_connectivity(msn.label_epochs(epochs, inverse, labels))
    np.testing.assert_allclose(np.diff(onsets_in_seconds(network)), 1, atol=0.04)


def test_the_design_effect_is_the_variance_of_a_sum_by_brute_force():
    effects = design_effects(STARTS[::-1].astype(float), 40, 0)
    for length in (3, 12, 40):
        uses = np.bincount(np.ravel(STARTS[:, None] + np.arange(length)))
        assert effects[length] == pytest.approx(np.sum(uses**2) / uses.sum())


def test_blocks_are_runs_of_neighbours_longer_than_a_trial():
    onsets = np.append(STARTS, [5000, 9000]).astype(float)
    blocks = trial_blocks(onsets[::-1], 62, 40)[::-1]
    assert np.all(np.diff(blocks) >= 0) and len(set(blocks[-3:])) == 3
    assert 4 <= blocks[59] + 1 <= np.ptp(STARTS) / 80


def test_overlapping_trials_keep_the_error_rate():
    studies = (prepared(overlapping(seed), samples=STARTS) for seed in range(80))
    assert_rate_at_most((pooled_pairs(series) for series in studies), 0.05)
    edge = prepared(overlapping(0, gain=0.5), samples=STARTS)
    assert pooled_pairs(edge, alpha=0.001) == {(0, 1)}


def test_the_cost_counts_shared_samples_once():
    series = as_series(overlapping(0), onsets=STARTS.astype(float))
    count = CalibratedCost(series, make_model(), np.zeros(3)).count(0, 38)
    assert count == pytest.approx(np.ptp(STARTS) + 38, rel=0.15)


def numbered():
    """Return overlapping series in which every sample is its trial's number."""
    values = np.arange(60.0)[:, None, None] + np.zeros((3, 40))
    return as_series(values, onsets=STARTS.astype(float))


def test_a_shuffle_keeps_neighbours_together():
    trials = make_surrogate(numbered(), 2, "shuffle", np.zeros(60), 0).values[..., 0]
    assert np.all(np.diff(trials, axis=0) % 60 == 1)
    assert len(set(trials[0])) > 1


@pytest.mark.parametrize("null, field", [("shift", "shifts"), ("reverse", "backwards")])
def test_neighbours_are_shifted_and_reversed_together(null, field):
    by_trial = getattr(
        make_surrogate(numbered(), 2, null, np.zeros(60), 0).trials, field
    )
    assert 0 < np.count_nonzero(np.diff(by_trial)) < 8


def test_the_bootstrap_draws_blocks_and_keeps_them_apart():
    drawn = draw_trials(numbered(), np.random.default_rng(0))
    trials, steps = drawn.values[:, 0, 0].astype(int), np.diff(drawn.trials.onsets)
    near = np.abs(steps) < 40
    assert 0.8 < near.mean() < 1
    np.testing.assert_array_equal(steps[near], np.diff(STARTS[trials])[near])
    assert len(np.unique(drawn.trials.onsets)) == len(trials) > len(set(trials))


@pytest.mark.filterwarnings("ignore:One condition was recorded after")
def test_a_contrast_of_overlapping_trials_keeps_the_error_rate():
    starts = 4 * np.arange(120)

    def differs(seed):
        epochs = as_epochs(overlapping(seed, starts, gain=0.6), samples=starts)
        test = msn.stats.contrast_conditions(
            msn.fit_network(epochs),
            slice(60),
            slice(60, 120),
            n_permutations=60,
            seed=0,
        )
        assert test.values.any()
        return test.p_values.min() <= 0.05

    assert_rate_at_most(map(differs, range(20)), 0.05)
