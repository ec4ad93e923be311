"""The cluster test, and contrasts of conditions that are rare or come in blocks."""

import numpy as np
import pytest
from band_series import SAMPLES, couple, fit_band, rhythms
from plain_series import as_epochs, assert_rate_at_most, drive, noise
from scipy.stats import ttest_ind

import mne_msnet as msn
from benchmarks import contrasts
from benchmarks.common import repeat
from mne_msnet.api.group_subjects import GroupSubjects
from mne_msnet.stats.clusters import _t_statistic, cluster_test
from mne_msnet.stats.trial_order import arrange_trials

TWO_SIDED = {"tail": 0, "n_permutations": 999, "seed": 0, "n_jobs": 1}
TRIALS = np.arange(48)


@pytest.mark.parametrize("tail", [1, 0])
def test_six_subjects_can_reach_significance(tail):
    effects = 5 + noise(0, 6, 1, 4)
    p_values = cluster_test([effects], tail=tail, n_permutations=999, seed=0, n_jobs=1)
    assert np.all((p_values >= (2 - tail) / 64) & (p_values <= 2 / 64))


def test_no_cluster_runs_from_one_pair_into_the_next():
    effects = np.zeros((8, 2, 6))
    effects[:, 0] = 1 + 0.01 * noise(0, 8, 6)
    effects[:, 1, 0] = [1, 1, 1, 1, 1, 1, 1, -0.9]
    p_values = cluster_test([effects], **TWO_SIDED)
    assert p_values[0, 5] < p_values[1, 0] < 1


def test_two_samples_are_compared_by_welchs_t():
    few, many = 3 * noise(0, 5, 4), noise(1, 40, 4)
    wanted = ttest_ind(few, many, equal_var=False).statistic
    np.testing.assert_allclose(_t_statistic(few, many), wanted)


@pytest.mark.parametrize("sign", [1, -1])
def test_two_separate_samples_of_four_have_the_exact_two_sided_p_value(sign):
    samples = [noise(0, 4, 1, 1) + 20 * sign, noise(1, 4, 1, 1)]
    p_values = cluster_test(samples, **TWO_SIDED | {"n_permutations": 4000})
    assert p_values[0, 0] == pytest.approx(2 / 70, abs=0.007)


def test_neighbouring_clusters_of_opposite_sign_do_not_join():
    first, second = noise(0, 2, 20, 1, 6)
    first += second.mean(axis=0) - first.mean(axis=0) + [3, 3, 3, 3, 3, -0.8]
    p_values = cluster_test([first, second], **TWO_SIDED)[0]
    assert p_values[4] < 0.002 and 0.02 < p_values[5] < 1


def test_the_strength_that_all_overlapping_epochs_share_is_not_tested():
    strengths, is_first = noise(0, 48, 1, 3), TRIALS % 3 == 0
    plain, raised = (
        arrange_trials(strengths + level, is_first, TRIALS, TRIALS // 6)
        for level in (0, 5)
    )
    assert plain.samples[0].shape == (8, 1, 3)
    np.testing.assert_allclose(raised.samples, plain.samples, atol=1e-12)
    wanted = strengths[is_first].mean(axis=0) - strengths[~is_first].mean(axis=0)
    np.testing.assert_allclose(plain.difference, wanted)


def test_with_few_blocks_the_difference_is_that_of_a_regression_with_a_drift():
    strengths, is_first = noise(0, 48, 1, 1), TRIALS // 12 % 2 == 0
    design = np.column_stack([is_first, np.vander(TRIALS / 48, 6)])
    wanted = np.linalg.lstsq(design, strengths.ravel())[0][0]
    assert arrange_trials(strengths, is_first, TRIALS).difference[
        0, 0
    ] == pytest.approx(wanted)


def test_a_random_order_is_seldom_taken_for_blocks_and_a_trend_is():
    def is_blocked(seed, chance):
        is_first = np.random.default_rng(seed).random(200) < chance
        return arrange_trials(np.zeros((200, 1, 1)), is_first, np.arange(200)).n_blocks

    assert_rate_at_most([is_blocked(seed, 0.3) for seed in range(200)], 0.02)
    assert_rate_at_most(
        [not is_blocked(k, np.linspace(0.2, 0.8, 200)) for k in range(50)], 0.02
    )


@pytest.mark.parametrize("design", ["From 80% to 20% of trials", "4 blocks"])
def test_a_drift_is_not_taken_for_a_difference(design):
    table = repeat(contrasts.run_order, range(20), design=design, drift="linear")
    assert_rate_at_most(table["rejects"], 0.05)
    assert table["as mixed"].sum() > 4


def fit_blocks(n_blocks, order=TRIALS):
    """Only the first condition has an edge. ``order`` rearranges the epochs."""
    codes = TRIALS * n_blocks // 48 % 2 + 1
    data = drive(noise(0, 48, 2, 40), 0, 1, (codes == 1)[:, None])
    return msn.fit_network(as_epochs(data, codes, 100 * TRIALS)[order], lags=1)


@pytest.mark.parametrize("n_blocks, message", [(2, "after the other"), (6, "only 6")])
def test_few_blocks_get_a_warning_and_a_caution(n_blocks, message):
    with pytest.warns(RuntimeWarning, match=f"{message}.*cannot separate condition"):
        test = msn.stats.contrast_conditions(fit_blocks(n_blocks), "1", "2", seed=0)
    assert test.significant()["caution"].tolist() == ["drift"]


def test_eight_blocks_are_permuted_whole_in_the_order_of_their_events():
    by_condition = np.argsort(TRIALS // 6 % 2, kind="stable")
    network = fit_blocks(8, by_condition)
    (row,) = (
        msn.stats.contrast_conditions(network, "1", "2", seed=0)
        .significant()
        .itertuples()
    )
    assert row.caution == "" and row.p_value == pytest.approx(2 / 70, abs=0.015)


@pytest.mark.parametrize(
    "coupling, gain", [("envelope", 4 * (np.abs(SAMPLES - 20) < 3)), ("waveform", 1)]
)
def test_the_same_trials_have_the_same_lead_as_rare_conditions(coupling, gain):
    # Half of the trials are three rare conditions, and the other half a common one.
    codes = np.where(TRIALS < 24, TRIALS % 3 + 2, 1)
    subjects = GroupSubjects()
    for seed in range(5):
        z = couple(rhythms(seed, 48, 2), 0, 1, gain)
        subjects.add(fit_band(z, coupling, codes=codes, lags=2))
        subjects.add(fit_band(z, coupling, codes=codes[::-1], lags=2))

    def rare_over_common(conditions):
        terms = [[m.terms["lagged"] for m in conditions[k].values()] for k in "1234"]
        lagged = np.mean(terms, axis=1)[:, 18:23, 2].mean(axis=1)
        leads = lagged[:, 0, 1] - lagged[:, 1, 0]
        return leads[1:].mean() / leads[0]

    assert rare_over_common(subjects.matched) == pytest.approx(1, abs=0.05)
    assert rare_over_common(subjects.by_condition) != pytest.approx(1, abs=0.1)
