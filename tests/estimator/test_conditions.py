"""Each event code has its own mean, evidence and times."""

import numpy as np
import pytest
from comparisons import pairs
from plain_series import (
    as_epochs,
    assert_rate_at_most,
    drive,
    noise,
    pairs_in,
    pooled_fit,
    prepared,
)

import mne_msnet as msn
from mne_msnet.estimator.prepare import centring

TIMES = np.arange(50)
CODES = np.arange(80) % 2 + 1
FIRST = (CODES == 1)[:, None]
NAMES = {"left": 1, "right": 2}


def fit(gain, codes=CODES, event_id=NAMES):
    data = drive(noise(0, len(codes), 3, 50), 0, 1, gain)
    return msn.fit_network(as_epochs(data, codes, event_id=event_id), alpha=0.01)


def test_an_edge_of_one_condition_is_neither_shared_nor_diluted():
    network = fit(0.8 * FIRST * (TIMES >= 20))
    left, right = network.conditions.values()
    assert list(network.conditions) == ["left", "right"]
    assert (len(left), left.event_id, left.mode) == (40, {"left": 1}, "pooled")
    assert (pairs(left), pairs(right)) == ({("0", "1")}, set())
    assert left.edges["strength"][0] == pytest.approx(0.8 / np.hypot(1, 0.8), abs=0.08)
    assert network.edges["epoch"].tolist() == list(range(0, 80, 2))
    assert network.metadata["1_change1"].isna().tolist() == list(CODES == 2)


def test_each_condition_has_its_own_change_times():
    network = fit(0.9 * (np.where(FIRST, 15, 35) <= TIMES))
    for name, sample in (("left", 15), ("right", 35)):
        samples = network.conditions[name].change_points["sample"]
        assert samples.tolist() == [pytest.approx(sample, abs=1)]
        assert network[name].change_points["sample"].median() == pytest.approx(
            sample, abs=1
        )


def test_an_edge_whose_sign_depends_on_the_condition_is_found_in_both():
    network = fit(np.where(FIRST, 0.5, -0.5))
    signs = [
        np.sign(condition.coefficients[:, 0])
        for condition in network.conditions.values()
    ]
    assert np.ravel(signs).tolist() == [1, -1]


def test_the_uncoupled_condition_gets_the_edge_at_no_more_than_alpha():
    def uncoupled_edges(seed):
        data = drive(noise(seed, 80, 2, 50), 0, 1, 0.8 * FIRST * (TIMES // 15 == 1))
        fits = pooled_fit(prepared(data, CODES)).edges.conditions
        assert pairs_in(fits[0]) >= {(0, 1)}
        return pairs_in(fits[1])

    assert_rate_at_most(map(uncoupled_edges, range(80)), 0.05)


def test_a_rare_code_is_no_condition_and_follows_all_trials():
    network = fit(0.8, np.append(CODES, [3, 3]), NAMES | {"stray": 3})
    assert list(network.conditions) == ["left", "right"]
    assert pairs(network["stray"]) == {("0", "1")}
    assert fit(0.8, np.append(CODES[::2], 2)).conditions == {}


@pytest.mark.parametrize(
    "counts, wanted",
    [
        ([8, 1, 9], [0, -1, 1]),
        ([8, 4, 4], [0, 1, 1]),
        ([1] * 8, [0] * 8),
        ([3, 4], [-1, -1]),
    ],
)
def test_which_trials_share_a_mean(counts, wanted):
    codes = np.repeat(10 * np.arange(len(counts)), counts)
    strata = centring.response_strata(codes)
    np.testing.assert_array_equal(strata, np.repeat(wanted, counts))


def test_a_stray_trial_does_not_merge_the_conditions():
    codes = np.append(CODES, 3)
    data, response = noise(0, 81, 3, 50), 2 * noise(1, 2, 50)[codes % 2]
    data[:, 0] += response
    data[:, 1] += np.roll(response, 1, axis=-1)
    assert not pairs(msn.fit_network(as_epochs(data, codes), alpha=0.001))


def test_a_trial_of_high_power_hardly_enters_the_mean():
    data = noise(0, 20, 1, 50)
    data[0] *= 1000
    mean = centring.mean_response(data)
    np.testing.assert_allclose(mean, data[1:].mean(axis=0), atol=0.15)


@pytest.mark.filterwarnings("ignore:One condition was recorded after")
def test_a_contrast_measures_both_conditions_along_one_fit():
    """A condition that misses the threshold has its own strength, not zero."""
    codes = np.repeat([1, 2], [500, 8])
    network = fit(0.07, codes)
    assert [len(condition.edges) for condition in network.conditions.values()] == [1, 0]
    test = msn.stats.contrast_conditions(network, "left", "right", seed=0)
    assert test.significant(alpha=0.01).empty
    assert abs(test.values[0, 1]).max() < 0.06
