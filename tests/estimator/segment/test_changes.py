"""Changes of strength, their kinds, and what a change of power can explain."""

import numpy as np
import pytest
from plain_series import as_series, assert_rate_at_most, drive, make_model, noise
from scipy import special, stats

import mne_msnet as msn
from mne_msnet.estimator.node_power import NodePower
from mne_msnet.estimator.segment.boundaries import (
    drop_blends,
    fit_segment,
    place_bounds,
)
from mne_msnet.estimator.segment.costs import CalibratedCost
from mne_msnet.estimator.segment.strength_test import StrengthTest

LATE = np.arange(60) >= 30
ONE, NONE = np.array([1]), np.array([], int)


def changes(data):
    table = msn.fit_network(data, mode="pooled", alpha=0.01).change_points
    np.testing.assert_allclose(table["sample"], 30, atol=2)
    return table[["kind", "ambiguous"]].values.tolist()


def cost_of(data, **options):
    model = make_model(lags=1, **options)
    return CalibratedCost(as_series(data), model, np.zeros(data.shape[1]))


def strength_differs(data, alpha):
    """Compare the two halves, at this level after the correction for the samples."""
    n_samples = data.shape[2] - 1
    cost = cost_of(data, alpha=alpha * n_samples * 3)
    test = StrengthTest(cost, NodePower.of(as_series(data), 1), 3)
    ends = (0, n_samples // 2), (n_samples // 2, n_samples)
    return test.strength_differs(*(fit_segment(cost, *e, ONE) for e in ends), ONE)[0]


@pytest.mark.parametrize(
    "first, second, kind",
    [
        (0.6 * LATE, 0, "on"),
        (0.6 * ~LATE, 0, "off"),
        (0.6 * ~LATE, 0.6 * LATE, "rewire"),
        (0.6, 0.6 * LATE, "on"),
        (0.4 + 0.6 * LATE, 0, "strength"),
        (1.0 - 0.6 * LATE, 0, "strength"),
    ],
)
def test_kinds_of_change(first, second, kind):
    studies = (noise(seed, 100, 3, 60) for seed in range(6))
    kinds = [changes(drive(drive(data, 1, 0, first), 2, 0, second)) for data in studies]
    assert kinds.count([[kind, False]]) >= 4


@pytest.mark.parametrize("node", [0, 1])
def test_a_node_that_is_only_amplified_is_no_change(node):
    data = drive(noise(0, 100, 2, 60), 1, 0, 0.7)
    data[:, node] *= 1 + 1.5 * LATE
    assert changes(data) == []


@pytest.mark.parametrize("node", [0, 1])
def test_more_activity_of_one_node_is_no_change(node):
    data = noise(0, 100, 2, 60)
    data[:, node] *= 1 + LATE
    assert changes(drive(data, 1, 0, 0.7)) == []


def test_an_edge_that_the_targets_power_hides_ends_ambiguously():
    data = noise(0, 100, 2, 60)
    data[:, 0] *= np.where(LATE, 50, 1)
    assert changes(drive(data, 1, 0, 0.7)) == [["off", True]]


@pytest.mark.parametrize("node", [0, 1])
@pytest.mark.parametrize("factor", [0.5, 2])
def test_a_stronger_source_or_a_weaker_target_could_uncover_an_edge(node, factor):
    data = np.sign(noise(0, 50, 2, 60))
    data[:, node] *= np.where(LATE, factor, 1)
    data *= 1 + 0.3 * np.resize([1, -1], (50, 1, 1))
    cost = cost_of(data)
    test = StrengthTest(cost, NodePower.of(as_series(data), 1), 1)
    uncovers = (node == 1) == (factor > 1)
    for sides, wanted in (((NONE, ONE), uncovers), ((ONE, NONE), not uncovers)):
        segments = (
            fit_segment(cost, 0, 29, sides[0]),
            fit_segment(cost, 29, 59, sides[1]),
        )
        assert test.is_ambiguous(*segments) == wanted


def test_a_change_of_strength_beside_a_rise_in_source_power_is_ambiguous():
    data = noise(0, 100, 2, 60)
    data[:, 1] *= 1 + 0.5 * LATE
    assert changes(drive(data, 1, 0, 0.4 + 0.6 * LATE)) == [["strength", True]]


def test_strength_is_compared_by_walds_test_with_whites_covariance():
    data = noise(0, 40, 2, 41)
    data[:, 0] *= np.abs(np.roll(data[:, 1], 1, axis=-1))
    drive(data, 1, 0, np.where(np.arange(41) > 20, 0.7, 0.3))
    coefs, variances, scales = [], [], []
    for half in (data[..., :21], data[..., 20:]):
        x, y = half[..., :-1].transpose(0, 2, 1).reshape(-1, 2), half[:, 0, 1:].ravel()
        influence = np.linalg.pinv(x)
        coef = influence @ y
        coefs.append(coef[1])
        variances.append(np.sum((influence[1] * (y - x @ coef)) ** 2) * 800 / 798)
        scales.append([1, np.sqrt(np.mean(half[:, 1, 1:] ** 2) / np.mean(y**2))])
    scales = np.transpose(scales)
    wald = np.diff(scales * coefs)[:, 0] ** 2 / (scales**2 @ variances)
    p_value = stats.chi2.sf(wald.min(), 1)
    assert strength_differs(data, 1.05 * p_value)
    assert not strength_differs(data, 0.95 * p_value)


def test_noise_that_follows_the_source_makes_no_change_of_strength():
    def differs(seed):
        data = noise(seed, 20, 2, 41)
        data[:, 0] *= np.roll(data[:, 1], 1, axis=-1) ** 2
        return strength_differs(drive(data, 1, 0, 0.5), 0.005)

    assert_rate_at_most(map(differs, range(150)), 0.005)


def test_a_change_of_power_is_tested_at_alpha():
    def rises(data):
        return NodePower.of(as_series(data), 1).change(np.arange(400), (0, 9, 20), 0.05)

    data = noise(0, 20, 400, 21)
    assert 0.02 < np.mean(rises(data) != 0) < 0.09
    data[..., 10:] *= 1.6
    assert np.all(rises(data) == 1)


def test_a_bound_goes_to_the_median_of_the_tempered_posterior():
    """The plain likelihood is too sharp, so other positions must keep some weight."""

    class Costs:
        shortest, smoothed, penalties = 1, False, np.zeros(2)

        def split_at(self, start, positions, stop, sides):
            return np.where(
                positions == 2, 0.0, np.where(positions < 13, 3.0, 99)
            ), 0 * positions

    # Untempered, position 2 has 65% of the weight.
    assert special.softmax([0] + [-3] * 11)[0] > 0.6
    bounds = place_bounds(Costs(), np.array([0, 2, 30]), [NONE, ONE])
    assert 2 < bounds[1] <= 6


@pytest.mark.parametrize(
    "middle, length, n_segments", [(0.4, 10, 2), (-0.5, 10, 3), (0.4, 30, 3)]
)
def test_only_a_short_blend_gives_way_to_one_bound(middle, length, n_segments):
    gain = np.repeat([0, middle, 0.8], [21, length, 20])
    cost = cost_of(drive(noise(0, 100, 2, len(gain)), 1, 0, gain))
    bounds = 0, 20, 20 + length, 40 + length
    parts = zip(bounds, bounds[1:], [NONE, ONE, ONE], strict=False)
    kept = drop_blends(cost, [fit_segment(cost, *part) for part in parts])
    assert len(kept) == n_segments
    assert 20 <= kept[1].start <= 20 + length


def test_a_min_size_that_leaves_no_room_for_a_change_warns():
    data = noise(0, 20, 2, 40)
    with pytest.warns(RuntimeWarning, match="min_size=25 is over half"):
        msn.fit_network(data, min_size=25)
    assert not msn.fit_network(data, min_size=15).warnings


def test_a_change_of_strength_is_ambiguous_if_the_targets_residual_grows_too():
    data = noise(0, 100, 2, 60)
    data[:, 0] *= 1 + 0.4 * LATE
    assert changes(drive(data, 1, 0, 0.4 + 1.2 * LATE)) == [["strength", True]]
