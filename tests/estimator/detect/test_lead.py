"""An edge needs a lead: the test of one pair, and the scan of all."""

from dataclasses import replace

import numpy as np
import pytest
from comparisons import pairs
from plain_series import (
    as_series,
    assert_rate_at_most,
    drive,
    make_model,
    noise,
    pooled_fit,
    pooled_pairs,
    prepared,
)
from scipy import signal, special, stats

import mne_msnet as msn
from mne_msnet.estimator.detect import find_edges as scan
from mne_msnet.estimator.detect import intervals as grids
from mne_msnet.estimator.detect.find_edges import minimum_detectable
from mne_msnet.estimator.detect.kernels import student_t
from mne_msnet.estimator.detect.lagged_products import TrialLeads
from mne_msnet.estimator.detect.lead_test import LeadTest
from mne_msnet.estimator.prepare import whitening
from mne_msnet.estimator.series import running_sums


def leads(series, share=1.0, **changes):
    model = make_model(**changes)
    products = TrialLeads(series, model.lags)
    return scan.find_leads(products, model, share, 1, None).findings


def lead_test(data, source=0, target=1, **changes):
    model = make_model(**changes)
    return LeadTest(TrialLeads(as_series(data), model.lags), model, source, target)


def odd_sums(data):
    """Return each trial's sum of u[t - 1] v[t] - v[t - 1] u[t]."""
    u, v = data[:, 0], data[:, 1]
    return np.sum(u[:, :-1] * v[:, 1:] - v[:, :-1] * u[:, 1:], axis=1)


def shared_fluctuation(seed, n_trials=24, n_times=40):
    """Three views of one slow series, each with another amount of noise."""
    shared = noise([seed, 0], n_trials, 1, n_times, pole=0.8)
    return shared + noise([seed, 1], n_trials, 3, n_times) * [[0.2], [0.7], [1.5]]


def test_t_over_units_equals_scipys():
    terms, weights = noise(0, 30, 2, 20) + 0.05, np.array([0.6, -0.3])
    t, dof, mean = student_t(running_sums(terms), 5, 25, weights, 1.0, 3)
    by_unit = weights @ terms[5:25].sum(axis=0)
    wanted = stats.ttest_1samp(by_unit, 0)
    assert (t, dof) == pytest.approx((wanted.statistic, wanted.df))
    assert mean == pytest.approx(by_unit.mean() / 20)


@pytest.mark.parametrize("block, n_blocks", [(10, 6), (0, 1)])
def test_few_units_are_cut_into_blocks_unless_that_is_forbidden(block, n_blocks):
    terms = noise(0, 60, 1, 3)
    result = student_t(running_sums(terms), 0, 60, np.ones(1), 1.0, block)
    wanted = stats.ttest_1samp(terms.reshape(n_blocks, -1, 3).sum(axis=1).ravel(), 0)
    assert result[:2] == pytest.approx((wanted.statistic, wanted.df))


def test_units_that_come_twice_count_once():
    terms = noise(0, 10, 1, 40)
    twice = running_sums(np.tile(terms, 2))
    result = student_t(twice, 0, 10, np.ones(1), 2.0, 0)
    wanted = stats.ttest_1samp(terms.sum(axis=(0, 1)), 0)
    assert result[:2] == pytest.approx((wanted.statistic, wanted.df))


def test_a_leads_p_value_is_that_of_a_two_sided_t_test():
    data = drive(noise(0, 30, 2, 21), 0, 1, 0.25)
    wanted = stats.ttest_1samp(odd_sums(data), 0).pvalue
    assert lead_test(data, lags=1).p_value(0, 20) == pytest.approx(wanted)
    assert lead_test(data, 1, 0, lags=1).p_value(0, 20) == 1
    # With one pair and one interval there is nothing to correct for.
    result = leads(as_series(data), lags=1, min_size=20)
    assert (result.source.tolist(), result.target.tolist()) == ([0], [1])
    assert result.p_value == pytest.approx([wanted])


@pytest.mark.parametrize("factor, count", [(1.1, 1), (0.9, 0)])
def test_a_lead_is_kept_only_under_its_share_of_alpha(factor, count):
    data = drive(noise(0, 30, 2, 21), 0, 1, 0.25)
    alpha = 2 * factor * stats.ttest_1samp(odd_sums(data), 0).pvalue
    result = leads(as_series(data), share=0.5, lags=1, min_size=20, alpha=alpha)
    assert len(result) == count


def test_a_segment_must_overlap_the_scans_finding_and_show_the_lead_itself():
    data = drive(noise(0, 60, 2, 61), 0, 1, 0.6 * (np.arange(61) > 30))
    test, result = lead_test(data, lags=1), leads(as_series(data), lags=1)
    result = result[result.start >= 20]
    assert test.corrected_p_value(30, 60, result, 1) >= result.p_value.min() > 0
    assert test.corrected_p_value(30, 60, result[result.start < 0], 1) == 1
    elsewhere = replace(result, start=0 * result.start, stop=0 * result.stop + 30)
    assert test.corrected_p_value(30, 60, elsewhere, 1) == 1
    assert test.corrected_p_value(29, 60, elsewhere, 1) < 0.05
    middle = result.start[0] + 5
    p_value = test.p_value(middle, middle + 2)
    assert test.corrected_p_value(middle, middle + 2, result, 7) == 7 * p_value < 1


def staggered(seed):
    """Three nodes of which every pair has a clear lead."""
    data = noise(seed, 60, 3, 22)
    return drive(drive(data, 0, 1, 0.8), 1, 2, 0.8)


def test_the_pairs_weights_sum_to_one():
    result = leads(as_series(staggered(0)), min_size=20)
    assert len(result) == 3
    assert result.weight.sum() == pytest.approx(1)


@pytest.mark.parametrize("coupling, total", [("envelope", 1), ("series", 0.5)])
def test_conditions_and_the_excess_test_share_the_error_rate(
    coupling, total, monkeypatch
):
    shares, find = [], scan.find_leads
    monkeypatch.setattr(scan, "find_leads", lambda *a: shares.append(a[2]) or find(*a))
    series = as_series(staggered(0), conditions=np.arange(60) // 20)
    pooled_fit(series, min_size=20, coupling=coupling)
    assert shares == pytest.approx(total * np.array([1 / 2, 1 / 6, 1 / 6, 1 / 6]))


@pytest.mark.parametrize("smoothed", [False, True])
def test_the_intervals_weights_sum_to_one(smoothed):
    model, pair = make_model(smoothed=smoothed), np.array([[0, 1]])
    products = TrialLeads(as_series(staggered(0)), 2)
    grid = grids.make_grid(products, model)
    assert grid.prior.sum() == pytest.approx(1)
    apart = grid._replace(
        starts=np.array([0, 5, 12]),
        stops=np.array([5, 12, 20]),
        prior=np.array([0.2, 0.3, 0.5]),
    )
    output = grids.allocate_output(1, products, model)
    products.scan(pair, apart, output)
    result = grids.collect(output, pair, apart)
    assert len(result) == 3
    assert result.weight.sum() == pytest.approx(1)


def test_the_weights_know_nothing_of_a_trials_direction():
    data = staggered(0)
    data[:, :, :2] = data[:, :, -2:] = (
        0  # so that both directions have the same samples
    )
    partly = np.concatenate([data[:6, :, ::-1], data[6:]])
    one, other = (leads(as_series(x), min_size=20) for x in (data, partly))
    assert np.all(other.t < one.t)
    np.testing.assert_allclose(other.weight, one.weight)


def test_every_stretch_is_near_an_interval_of_the_scan():
    grid = grids.make_grid(TrialLeads(as_series(noise(0, 20, 2, 102)), 2), make_model())
    for start, stop in zip(*np.triu_indices(101, 8), strict=True):
        shared = np.minimum(grid.stops, stop) - np.maximum(grid.starts, start)
        both = np.maximum(grid.stops, stop) - np.minimum(grid.starts, start)
        assert np.max(shared / both) > 0.65


def test_independent_nodes_get_edges_at_no_more_than_alpha():
    runs = (as_series(noise(seed, 20, 3, 30)) for seed in range(600))
    assert_rate_at_most((pooled_pairs(series) for series in runs), 0.05)


@pytest.mark.parametrize("coupling", ["envelope", "series"])
def test_a_shared_fluctuation_with_uneven_noise_has_no_direction(coupling):
    runs = (prepared(shared_fluctuation(seed)) for seed in range(100))
    assert_rate_at_most((pooled_pairs(s, coupling=coupling) for s in runs), 0.05)


def test_many_small_conditions_keep_the_error_rate():
    """Each loses its own mean, so 8 trials hold only 7 independent ones."""
    codes, model, z = np.arange(80) // 8, make_model(lags=1), []
    for seed in range(4):
        products = TrialLeads(prepared(noise(seed, 80, 50, 20), codes), 1)
        for u, v in zip(*np.triu_indices(50, 1), strict=True):
            p_value = LeadTest(products, model, u, v).p_value(0, 19)
            z += [special.ndtri(p_value / 2)] if p_value < 1 else []
    assert np.mean(np.square(z)) == pytest.approx(1, abs=0.08)


def test_one_filter_whitens_all_nodes_and_both_directions_alike():
    x = noise(0, 40, 2, 64, pole=0.8)
    x[:, 1] = noise(1, 40, 64)
    mixed = np.concatenate([x, x[:, :1] - x[:, 1:]], axis=1)
    white = whitening.flatten_spectrum(mixed)
    np.testing.assert_allclose(white[:, 2], white[:, 0] - white[:, 1], atol=1e-12)
    backwards = whitening.flatten_spectrum(mixed[..., ::-1])
    np.testing.assert_allclose(backwards[..., ::-1], white, atol=1e-12)
    assert abs(np.mean(white[..., 1:] * white[..., :-1])) < 0.05


def test_one_slow_trial_alone_keeps_the_error_rate():
    """Its blocks must outlast the memory that a common filter leaves some nodes."""

    def n_leads(seed):
        resonance = [1, -1.9 * np.cos(0.3), 0.95**2]
        data = signal.lfilter([1], resonance, noise(seed, 1, 2, 900))[..., 100:]
        return len(leads(as_series(data / data.std()), min_size=16))

    assert_rate_at_most(map(n_leads, range(100)), 0.05)


def test_three_trials_can_show_a_lead():
    data = drive(noise(0, 3, 3, 200), 2, 0, 0.5)
    assert pooled_pairs(prepared(data), alpha=0.001, min_size=6) == {(2, 0)}


@pytest.mark.parametrize("smoothed", [False, True])
@pytest.mark.parametrize("source, target", [(0, 2), (2, 0)])
def test_negative_coupling_keeps_its_direction(source, target, smoothed):
    series = prepared(drive(noise(0, 40, 3, 40), source, target, -0.5))
    assert pooled_pairs(series, smoothed=smoothed, alpha=0.001) == {(source, target)}


def test_a_trial_of_huge_power_does_not_hide_a_lead():
    data = drive(noise(0, 30, 2, 40), 0, 1, 0.4)
    data[3] = 300 * noise(1, 2, 40)
    assert pooled_pairs(prepared(data), alpha=0.001) == {(0, 1)}


def mutual(seed):
    data = noise(seed, 30, 3, 40)
    for t in range(1, 40):
        data[:, :2, t] += 0.35 * data[:, 1::-1, t - 1]
    return data


def test_mutual_drive_passes_the_excess_test_and_a_shared_fluctuation_does_not():
    assert lead_test(mutual(0)).excess_p_value(0, 38) < 1e-3
    assert lead_test(shared_fluctuation(0)).excess_p_value(0, 38) > 0.5
    negative = shared_fluctuation(0) * [[1], [-1], [1]]
    assert lead_test(negative).excess_p_value(0, 38) > 0.5


def test_only_envelopes_need_a_lead():
    assert pairs(msn.fit_network(mutual(0), mode="pooled")) == {("0", "1"), ("1", "0")}
    assert not pooled_pairs(prepared(mutual(0)), alpha=0.001)


@pytest.mark.parametrize("lag", [1, 3])
def test_the_table_gives_the_delay_in_seconds_and_a_p_value(lag):
    data = drive(noise(0, 30, 3, 40), 1, 0, -0.5, lag)
    network = msn.fit_network(data, sfreq=50, mode="pooled", lags=4, alpha=0.001)
    assert network.edges["delay"].tolist() == [lag / 50]
    assert 0 < network.edges["p_value"][0] < 1e-6


def test_a_smooth_series_delay_lies_between_samples():
    fine = signal.lfilter(np.hanning(17), 1, noise(0, 100, 260))[:, 20:]
    data = np.stack([fine[:, 8:-8:4], fine[:, 2:-14:4]], axis=1)
    delay = lead_test(data, smoothed=True, lags=3).delay(0, 50)
    assert delay == pytest.approx(1.5, abs=0.1)
    data = np.stack([fine[:, 8:-8:4], -fine[:, 3:-13:4]], axis=1)
    delay = lead_test(data, smoothed=True, lags=3).delay(0, 50)
    assert delay == pytest.approx(1.25, abs=0.1)


def test_an_echo_of_the_other_direction_is_no_excess():
    data = drive(noise(0, 30, 2, 40), 1, 0, 0.8)
    assert lead_test(data).excess_p_value(0, 38) == 1


def test_views_of_a_steady_fluctuation_pass_the_excess_test_at_no_more_than_alpha():
    """Here c(l) = c(0), which is the edge of the null."""
    runs = (noise([seed, 0], 30, 1, 1) + noise(seed, 30, 2, 20) for seed in range(200))
    p_values = [lead_test(data).excess_p_value(0, 18) for data in runs]
    assert_rate_at_most(np.less(p_values, 0.05), 0.05)


def test_a_lead_at_one_time_does_not_license_an_envelopes_edge_at_another():
    data = mutual(0)
    data[..., :20] = drive(noise(1, 30, 3, 20), 0, 1, 1.5)
    segments = pooled_fit(prepared(data), alpha=0.001).edges.pooled
    assert segments.stop[segments.segment].tolist() == [pytest.approx(18, abs=2)]


def test_the_weights_are_those_of_the_interval_alone():
    late = np.arange(62) >= 32
    data = drive(
        drive(noise(0, 100, 2, 62), 0, 1, 0.8 * ~late), 0, 1, 0.8 * late, lag=2
    )
    np.testing.assert_allclose(lead_test(data).weights(30, 60), [0, 1], atol=0.1)


def test_the_minimum_detectable_coupling_needs_half_of_bonferronis_square():
    model, data = make_model(min_size=40), noise(0, 200, 5, 42)
    tail = stats.norm.sf(stats.norm.isf(0.05 * 0.5 / 10 / 2) / np.sqrt(2))
    wanted = (stats.t.isf(tail, 199) + stats.norm.ppf(0.8)) * np.sqrt(2 / (200 * 40))
    result = minimum_detectable(TrialLeads(as_series(data), 2), model, 0.5)
    assert result == pytest.approx(wanted)
