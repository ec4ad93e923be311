"""Links among envelopes, by shared power that leakage cannot make."""

from itertools import combinations

import numpy as np
import pytest
from band_series import HISTORY, SAMPLES, fit_band, gains, linked, rhythms
from plain_series import as_series, assert_rate_at_most, make_model, noise
from scipy import ndimage, stats

import mne_msnet as msn
from mne_msnet.estimator.coupling.envelope_links import TrialPowers, link_terms
from mne_msnet.estimator.detect.find_links import find_links
from mne_msnet.estimator.detect.kernels import student_t
from mne_msnet.estimator.detect.zero_lag_products import TrialLinks
from mne_msnet.estimator.series import Series, TrialInfo, running_sums

LINK = {("0", "1")}


def products(z):
    series = Series(
        values=z.real,
        history=1,
        trials=TrialInfo(np.zeros(len(z), int)),
        analytic=z.astype("F"),
    )
    return TrialPowers(series, 1)


def any_link(z):
    return len(find_links(products(z), make_model(), {}, 1.0, 1))


def shared(seed, depth, width=3.0, n_trials=100, n_nodes=3):
    z = rhythms(seed, n_trials, n_nodes)
    z[:, :2] *= gains([seed, 1], n_trials, 1, depth, width)
    return z


def test_the_kernels_give_the_excess_as_defined():
    z = rhythms(0, 16, 2)
    z[:, 1] += 0.5 * z[:, 0]
    u, v = (
        z[..., 1:] / np.sqrt(np.mean(np.abs(z[..., 1:]) ** 2, (0, 2)))[:, None]
    ).swapaxes(0, 1)
    w = u * v.conj()
    series = np.array([np.abs(u) ** 2, np.abs(v) ** 2, w.real, w.imag])
    series -= series.mean(axis=1, keepdims=True)
    in_eights, in_fours = (
        (runs - runs.mean(axis=2, keepdims=True)).reshape(series.shape)
        for runs in (series.reshape(4, 2, 8, -1), series.reshape(4, 4, 4, -1))
    )
    powers = products(z)
    fast = np.diff(
        powers.tested(0, 1, np.ones(powers.n_samples, bool)).sums[:, 0], axis=0
    ).T
    slow = powers.slow_terms(np.array([[0, 1]]))[0][:, 0]
    for excess, (a, b, c, d) in (
        (fast, ndimage.uniform_filter1d(in_eights, 5, mode="constant")),
        (slow, in_fours.mean(axis=2)),
    ):
        np.testing.assert_allclose(excess, a * b - c * c + d * d, atol=1e-4)
    assert powers.slow_design == pytest.approx(16 / 15 * 4 / 3)
    assert powers.design[-1] == pytest.approx(16 / 15 * 8 / 7)


SOURCES = {
    "deep bursts": lambda z, seed: z * gains([seed, 1], *z.shape[:2], 0.8),
    "steady": lambda z, seed: z / np.abs(z),
    "on or off": lambda z, seed: z * (0.1 + (gains([seed, 1], *z.shape[:2], 1) > 3)),
    "falls": lambda z, seed: z * np.where(10 * np.arange(3)[:, None] < SAMPLES, 0.3, 2),
    "drifts": lambda z, seed: z * gains([seed, 1], 1, 3, 0.4, 8).T,
}


@pytest.mark.parametrize("kind", SOURCES)
def test_leakage_makes_no_link_even_among_more_nodes_than_sources(kind):
    def has_link(seed):
        z = SOURCES[kind](rhythms(seed, 48, 3), seed)
        return any_link(noise([seed, 2], 4, 3) @ z)

    assert_rate_at_most(map(has_link, range(150)), 0.05)


@pytest.mark.parametrize("n_trials", [1, 3, 6])
def test_the_bursts_of_few_long_trials_make_no_link(n_trials):
    def has_link(seed):
        slow = ndimage.gaussian_filter1d(noise([seed, 1], n_trials, 6, 500), 8)
        return any_link(rhythms(seed, n_trials, 6, n_times=500) * np.exp(3 * slow))

    assert_rate_at_most(map(has_link, range(150)), 0.05)


def test_a_drift_that_all_share_or_two_artefacts_are_no_link():
    z = rhythms(0, 96, 3) * np.linspace(1, 2, 96)[:, None, None]
    assert not any_link(z)
    z = shared(0, 0.5)
    z[[5, 50]] *= 100
    assert linked(fit_band(z, alpha=0.01)) == LINK


@pytest.mark.parametrize(
    "width, depth", [(2.0, 0.45), (200.0, 0.2)], ids=["fast", "slow"]
)
def test_a_link_has_a_p_value_and_the_amplitudes_correlation(width, depth):
    z = shared(0, depth, width)
    (link,) = fit_band(z, alpha=0.01).links.itertuples()
    sizes = np.abs(z[:, :2, HISTORY:])
    sizes -= sizes.mean(axis=0)
    assert link.strength == pytest.approx(
        stats.pearsonr(*sizes.swapaxes(0, 1).reshape(2, -1))[0], abs=0.01
    )
    assert (link.node_a, link.node_b, link.caution) == ("0", "1", "")
    assert 0 < link.p_value < 0.01


def test_leakage_does_not_add_to_the_strength():
    z, mixing = shared(0, 0.5, n_nodes=2), [[1, 0.4], [0.4, 1]]
    one, other = (
        fit_band(z, mixing=leakage).links["strength"][0] for leakage in (None, mixing)
    )
    assert other == pytest.approx(one, abs=0.02)


def test_opposite_gains_are_a_link_with_a_negative_coefficient():
    z, gain = rhythms(0, 300, 2), gains(1, 300, 1, 0.4)[:, 0]
    z *= np.stack([gain, 1 / gain], axis=1)
    assert fit_band(z)._state.links.segments.coef[0, 0] < -0.1


def test_a_links_onset_has_a_p_value():
    z = rhythms(0, 200, 2)
    z *= np.where(SAMPLES >= 20, gains(1, 200, 1, 0.5), 1)
    (change,) = fit_band(z).link_changes.itertuples()
    assert change.sample == pytest.approx(20, abs=3) and change.p_value < 1e-3


def test_a_neighbours_link_is_a_ghost():
    network = fit_band(
        shared(0, 0.5, n_trials=300), mixing=[[1, 0, 0], [0, 1, 0], [1.2, 0, 1]]
    )
    assert linked(network) == LINK
    assert network.link_ghosts.drop(columns=["tmin", "tmax"]).values.tolist() == [
        ["1", "2", "0", "1"]
    ]


def test_a_trial_alone_does_not_take_the_mean_response_for_a_link():
    response, gain = np.exp(0.4 * ndimage.gaussian_filter1d(noise(1, 2, 3000), 3) * 3.3)
    z = rhythms(0, 12, 2, n_times=3000) * response
    z[0] *= gain
    links = fit_band(z, mode="single", alpha=0.01).links
    assert links["epoch"].unique().tolist() == [0]


def test_a_group_has_the_true_link_and_none_from_leakage():
    def subject(seed):
        z = shared(seed, 0.25, n_trials=48, n_nodes=4)
        z[:, 2:] *= gains([seed, 3], 48, 2, 0.7)
        mixing = np.eye(4)
        mixing[2, 3] = mixing[3, 2] = 0.5
        return fit_band(z, mixing=mixing)

    assert linked(msn.fit_group(map(subject, range(16)), alpha=0.01).pooled) == LINK


def test_halls_t_is_nearer_its_level_than_students_for_a_long_right_tail():
    runs = np.exp(1.2 * noise(0, 3000, 1, 1, 100)) - np.exp(0.72)
    options = np.ones(1), 1.0, 0
    hall, student = (
        np.array(
            [
                student_t(running_sums(terms), 0, 1, *options, floor, skewed)[0]
                for terms in runs
            ]
        )
        for floor, skewed in ((runs.var(), True), (0.0, False))
    )
    level = stats.t.isf(0.025, 99)
    assert np.mean(student > level) < 0.008 < np.mean(hall > level) < 0.035
    assert np.mean(hall < -level) < 0.025 < 0.06 < np.mean(student < -level)


@pytest.mark.parametrize("factor, count", [(1.1, 3), (0.9, 2)])
def test_two_links_pass_their_error_rate_to_the_pair_that_closes_them(factor, count):
    data = noise(0, 40, 4, 41)
    data[:, 1:3] += 0.35 * data[:, :1]
    by_trial = np.sum(data[:, 1, 1:] * data[:, 2, 1:], axis=1)
    alpha = factor * 6 / 3 * stats.ttest_1samp(by_trial, 0).pvalue
    model = make_model(lags=1, min_size=40, alpha=alpha)
    links = find_links(TrialLinks(as_series(data), 1), model, {}, 1.0, 1)
    wanted = list(combinations(range(3), 2))[:count]
    assert list(zip(links.source, links.target, strict=True)) == wanted


def test_a_subjects_floors_are_the_variances_of_its_means_without_a_link():
    terms = link_terms(products(rhythms(0, 64, 14)).series, 1)
    upper = np.triu_indices(14, 1)
    slow, floor = (term[upper] for term in terms["slow_link"])
    assert slow.var() == pytest.approx(floor.mean(), rel=0.5)
    fast = terms["fast_link"].sum(axis=0)[upper]
    assert fast.var() / 47 == pytest.approx(
        terms["fast_link_floor"][upper].mean(), rel=0.5
    )
