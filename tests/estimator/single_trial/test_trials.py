"""Each trial's probability and times, their share and spread, and their intervals."""

from itertools import product
from unittest import mock

import numpy as np
import pytest
from plain_series import drive, noise
from scipy import special, stats

import mne_msnet as msn
from mne_msnet.estimator.single_trial import edge_probability
from mne_msnet.estimator.single_trial.change_times import (
    forward_backward,
    ramp_widths,
    time_changes,
)
from mne_msnet.estimator.single_trial.edge_probability import fit_share
from mne_msnet.estimator.single_trial.regression import _LeaveOneOut

TIMES = np.arange(60)


def fit(gain, seed=0, n_trials=100):
    data = drive(noise(seed, n_trials, 2, 60), 0, 1, gain)
    return msn.fit_network(data, sfreq=10, alpha=0.001)


@pytest.mark.parametrize("share", [0.3, 0.6, 1.0])
def test_the_share_is_found_and_probabilities_are_calibrated(share):
    coupled = np.arange(1000) < 1000 * share
    target, source = noise(0, 2, 1000, 30)
    estimate, probability = fit_share(target + 0.5 * coupled[:, None] * source, source)
    assert estimate == pytest.approx(share, abs=0.07)
    for chosen in (probability < 0.5, probability >= 0.5):
        assert abs(np.sum((coupled - probability)[chosen])) < 50


def test_the_null_spread_is_measured_so_smooth_series_do_not_lower_the_share():
    target, source = noise(0, 2, 400, 40, pole=0.8)
    assert fit_share(target + 0.5 * source, source)[0] >= 0.9


def test_scores_that_vary_as_much_in_reversed_time_do_not_lower_the_share():
    """Every trial has the edge, and a shared gain of varying size adds to its score."""
    target, source = noise(0, 2, 400, 200)
    gain = 0.2 * noise(1, 400)
    target += np.sinh(0.25 + gain)[:, None] * source  # Fisher's z is then 0.25 + gain
    backward = gain + noise(2, 400) / np.sqrt(200)
    assert fit_share(target, source)[0] < 0.85
    assert fit_share(target, source, backward)[0] >= 0.95


def test_a_trials_coefficient_is_for_nodes_of_unit_power():
    """The paper's penalty keeps the nodes' scales, here 3 and 1."""
    data = noise(0, 20, 2, 400)
    data[:, 1] *= 0.6
    drive(data, 0, 1, 0.8)[:, 0] *= 3
    network = msn.fit_network(data, lags=1, penalty="paper", noise_std=1, mode="guided")
    wanted = [np.corrcoef(source[:-1], target[1:])[0, 1] for source, target in data]
    coefs = network.coefficients[network.edges["source"] == "0", 0]
    np.testing.assert_allclose(coefs, wanted, atol=0.08)


def test_probability_tells_which_trials_have_the_edge():
    coupled = np.arange(100) % 2 == 0
    network = fit(coupled[:, None] * (TIMES >= 25))
    probability = network.edges["probability"]
    assert probability[coupled].mean() > 0.9 and probability[~coupled].mean() < 0.1
    assert network.pooled.edges["share"][0] == pytest.approx(0.5, abs=0.08)
    np.testing.assert_array_equal(network.change_points["probability"], probability)
    assert network.get_histogram().counts.sum() == pytest.approx(probability.sum())
    strength = network.edges["strength"]
    assert strength[coupled].mean() > 2 * strength[~coupled].mean()


def test_a_ramps_width_is_recovered_beside_its_neighbour():
    samples = np.arange(80)
    profile = special.ndtr((samples - 24.5) / 2) - special.ndtr((samples - 49.5) / 6)
    widths = ramp_widths(np.array([profile, -profile]), np.array([0, 25, 50, 80]))
    np.testing.assert_allclose(widths, [2, 6], rtol=0.15)


def test_forward_backward_equals_a_sum_over_all_placements():
    terms, wanted = noise(0, 3, 1, 9), np.zeros((3, 9))
    for positions in product(range(9), repeat=3):
        if min(np.diff(positions)) >= 2:
            wanted[range(3), positions] += np.exp(terms[range(3), 0, positions].sum())
    estimate = np.exp(terms + forward_backward(terms, 2))[:, 0]
    np.testing.assert_allclose(estimate, wanted)


@pytest.mark.parametrize("jitter", [0.0, 0.5])
def test_spread_is_the_true_jitter_and_each_time_is_within_its_error(jitter):
    onsets = 3 + jitter * noise(1, 300, 1)
    network = fit(1.2 * (onsets <= TIMES / 10), n_trials=300)
    assert network.pooled.change_points["spread"].tolist() == [
        pytest.approx(jitter, abs=0.13)
    ]
    changes = network.change_points
    errors = changes["time"] - np.ceil(10 * onsets[:, 0]) / 10
    assert errors.std() < max(0.7 * jitter, 0.1)
    assert np.mean(errors.abs() <= 2 * changes["time_sd"] + 0.05) > 0.85


@pytest.fixture(scope="module")
def mixed():
    """Half of the trials have an edge, from a time with a deviation of 0.4 s."""
    on = (2.5 + 0.4 * noise(1, 160, 1) <= TIMES / 10) * (np.arange(160) % 2)[:, None]
    return fit(1.5 * on, n_trials=160)


def test_the_bootstrap_gives_share_and_spread_their_intervals(mixed):
    changes, edges = msn.stats.bootstrap(mixed, n_resamples=40, seed=0)
    assert 0.3 < edges["share_low"][0] < 0.5 < edges["share_high"][0] < 0.7
    assert changes["spread_low"][0] < 0.4 < changes["spread_high"][0] < 1.2


@pytest.mark.parametrize("confidence", [0.95, 0.5])
def test_an_intervals_width_is_that_of_its_confidence(confidence):
    network = msn.fit_network(
        drive(noise(0, 60, 2, 21), 0, 1, 0.4), lags=1, mode="pooled"
    )
    options = {"n_resamples": 150, "confidence": confidence, "seed": 0}
    edge = msn.stats.bootstrap(network, **options).edges.iloc[0]
    error = (1 - edge["strength"] ** 2) / np.sqrt(60 * 20)  # of a correlation
    wanted = 2 * stats.norm.ppf(0.5 + confidence / 2) * error
    assert edge["high"] - edge["low"] == pytest.approx(wanted, rel=0.3)


def test_a_trials_probability_takes_the_share_from_the_others_alone():
    z = np.array([3.0, 3.2, 2.8, 3.1, 0.1])
    without, with_edge = edge_probability._log_densities(z, (z.sum() - z) / 4)
    likelihood = np.exp(np.logaddexp(*edge_probability._log_densities(z, z.mean())))
    others = likelihood[:, :4].prod(axis=1)
    wanted = others @ special.expit(with_edge - without)[:, 4] / others.sum()
    scores = [z.copy(), *[np.ones(5)] * 6]  # then those of mismatched trials
    with mock.patch.object(edge_probability, "scores", side_effect=scores):
        assert fit_share(np.ones((5, 9)), np.ones((5, 9)))[1][4] == pytest.approx(
            wanted
        )


def test_a_trial_is_compared_with_the_regression_of_the_others():
    data = noise(0, 5, 12, 3)
    others = data[1:, 2:].reshape(-1, 3)
    wanted = np.linalg.lstsq(others[:, :2], others[:, 2])[0]
    np.testing.assert_allclose(_LeaveOneOut.fit(data, slice(2, 12)).coef[0], wanted)


def test_a_trials_changes_keep_their_order_whatever_each_alone_prefers():
    evidence = -0.5 * (np.arange(41) - np.array([24, 16])[:, None, None]) ** 2.0
    bounds = time_changes(evidence, np.array([0, 18, 22, 40]), None).bounds[0]
    assert np.diff(bounds).min() >= 2


def test_without_a_ramp_the_prior_widens_to_the_trials_own_spread():
    samples = np.arange(201)
    true = np.round(100 + 25 * noise(0, 60)).clip(10, 190)
    evidence = -0.5 * ((samples - true[:, None]) / 4) ** 2
    estimate = time_changes(evidence[None], np.array([0, 100, 200]), None).bounds[:, 1]
    assert np.abs(estimate - true).max() <= 3
