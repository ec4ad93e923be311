"""A pooled change needs the agreement of the units."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from plain_series import as_series, assert_rate_at_most, drive, make_model, noise
from scipy import stats

import mne_msnet as msn
from mne_msnet.estimator.detect.products import TrialProducts
from mne_msnet.estimator.segment.change_test import ChangeTest

TIMES = np.arange(60)


def change_test(scores, n_tests=1, mask=None):
    units = TrialProducts(as_series(np.zeros((len(scores), 2, scores.shape[1] + 1))), 1)
    mask = np.ones(scores.shape[1], bool) if mask is None else mask
    return ChangeTest(scores, mask, units, make_model(), n_tests)


def test_a_cut_is_a_paired_t_test_corrected_for_positions_and_pairs():
    scores = noise(0, 30, 60) + (TIMES >= 40) * (1 + 0.7 * noise(1, 30, 1))
    wanted = stats.ttest_rel(scores[:, 10:40].mean(1), scores[:, 40:].mean(1)).pvalue
    assert change_test(scores, 7).at(10, 40, 60) == pytest.approx(
        7 * 3 * wanted, rel=1e-6
    )


def test_units_that_agree_exactly_are_still_tested_against_their_noise():
    """Every unit steps by the same amount, so a paired t test would give p = 0."""
    scores = noise(0, 12, 60)
    for half in (scores[:, :30], scores[:, 30:]):
        half -= half.mean(axis=1, keepdims=True)
    scores[:, 30:] += 0.2
    block_sums = sliding_window_view(scores, 4, axis=1).sum(axis=-1)
    variance = block_sums.var(axis=0, ddof=1).mean() / 4
    t = 0.2 / np.sqrt(variance * (1 / 30 + 1 / 30) / 12)
    assert change_test(scores).at(0, 30, 60) == pytest.approx(2 * 2 * stats.t.sf(t, 11))


@pytest.mark.parametrize("kind", ["normal", "sparse", "slow", "few"])
def test_steady_scores_change_at_no_more_than_alpha(kind):
    def passes(seed):
        scores = noise(
            seed, 3 if kind == "few" else 20, 60, pole=0.8 * (kind == "slow")
        )
        return (
            change_test(1.0 * (scores > 2) if kind == "sparse" else scores + 1).anywhere
            <= 0.05
        )

    assert_rate_at_most(map(passes, range(300)), 0.05)


def test_masked_samples_are_no_change():
    scores, mask = noise(0, 20, 60) + 1, TIMES < 40
    assert change_test(scores * mask).anywhere < 1e-6
    assert change_test(scores * mask, mask=mask).anywhere > 0.05
    assert change_test(scores * mask, mask=mask).level == pytest.approx(
        scores[:, :40].mean()
    )


def test_a_change_that_one_trial_makes_is_not_reported_and_its_edge_stays():
    gain = np.full((10, 400), 0.2)
    gain[0] = 3.0 * (np.arange(400) >= 200)
    network = msn.fit_network(drive(noise(0, 10, 2, 400), 0, 1, gain), mode="pooled")
    assert network.change_points.empty
    assert network.edges[["source", "tmin", "tmax"]].values.tolist() == [["0", 0, 399]]


def test_alpha_is_the_threshold_of_a_change_and_an_untimed_edge_spans_the_window():
    data = drive(noise(0, 16, 2, 60), 0, 1, 0.6 * (TIMES >= 30))
    (p_value,) = msn.fit_network(data, mode="pooled").change_points["p_value"]
    assert 0 < p_value < 0.01
    kept, lost = (
        msn.fit_network(data, mode="pooled", alpha=f * p_value) for f in (1.1, 0.9)
    )
    assert len(kept.change_points) == 1 and lost.change_points.empty
    assert lost.edges[["tmin", "tmax"]].values.tolist() == [[0, 59]]


def test_few_trials_have_their_blocks_degrees_of_freedom_less_their_overlap():
    scores = noise(0, 4, 60) + (TIMES >= 30)
    test = change_test(scores)
    test._products.design = np.full(61, 2.0)
    t = (scores[:, 30:].mean() - scores[:, :30].mean()) / np.sqrt(
        test.variance * 2 / 30 * 2 / 4
    )
    assert test.at(0, 30, 60) == pytest.approx(2 * 2 * stats.t.sf(t, 4 * 15 / 2 - 1))
