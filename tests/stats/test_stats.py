from dataclasses import replace

import mne
import numpy as np
import pytest
from plain_series import as_series, drive, noise

import mne_msnet as msn
from mne_msnet import stats
from mne_msnet.estimator import resampling
from mne_msnet.estimator.detect.lagged_products import TrialLeads
from mne_msnet.estimator.units import Trials
from mne_msnet.results.dynamic_network import DynamicNetwork, state_of
from mne_msnet.simulation import simulate_var
from mne_msnet.stats.surrogates import _max_test


def subject(seed, n_epochs=40):
    """Node 0 drives node 1 in the second half of the "on" trials only."""
    data = np.random.default_rng(seed).standard_normal((n_epochs, 3, 40))
    data[::2, 1, 20:] += 1.5 * data[::2, 0, 19:-1]
    events = np.column_stack(
        [np.arange(n_epochs), [0] * n_epochs, np.arange(n_epochs) % 2]
    )
    info = mne.create_info(3, 10.0, "misc")
    return msn.fit_network(mne.EpochsArray(data, info, events, 0, {"on": 0, "off": 1}))


@pytest.mark.parametrize("null", ["shuffle", "shift"])
def test_surrogates_single_out_the_true_edge_and_times(guided, null):
    surrogates = stats.fit_surrogates(guided, null=null, n_surrogates=39, seed=0)
    (row,) = surrogates.get_strength().significant().itertuples()
    assert (row.source, row.target) == ("V3a", "MT+")
    assert (row.tmin, row.tmax) == pytest.approx((0, 0.7), abs=0.2)
    histogram = surrogates.get_histogram(0.25)
    np.testing.assert_array_equal(histogram.counts, guided.get_histogram(0.25).counts)
    significant = histogram.p_values <= 0.05
    assert significant[[2, 5]].all() and not significant[7:].any()
    np.testing.assert_array_equal(
        significant, histogram.counts > histogram.null_band[1]
    )


def test_a_lasting_edge_is_coupling_but_not_locked_to_the_event():
    coefs = np.zeros((1, 3, 3, 1))
    coefs[0, 0, 1] = 0.5
    network = msn.fit_network(simulate_var(coefs, [], 40, n_epochs=40, seed=0)[0])
    shuffle, shift = (
        stats.fit_surrogates(network, null=null, n_surrogates=39, seed=0).get_strength()
        for null in ("shuffle", "shift")
    )
    assert shuffle.p_values[0, 1].max() == 0.025
    assert shift.significant().empty


def test_surrogates_of_a_selection_and_of_single_trials(guided, single):
    left = stats.fit_surrogates(guided["left"], n_surrogates=19, seed=0)
    weights = guided["left"].change_points["probability"]
    assert len(weights) == 60
    counts = left.get_histogram(0.25, align="rt").counts
    assert counts.sum() == pytest.approx(weights.sum())
    shifted = stats.fit_surrogates(single, null="shift", n_surrogates=39, seed=0)
    histogram = shifted.get_histogram(0.5, {"a": "1", "b": ["0", "2"]})
    assert np.argwhere(histogram.p_values <= 0.05).tolist() == [[0, 4]]


def test_bootstrap(guided):
    changes, edges = stats.bootstrap(guided, n_resamples=40, seed=0)
    assert np.all((changes["low"] <= [0, 0.75]) & (changes["high"] >= [0, 0.75]))
    assert (changes["high"] - changes["low"]).max() < 0.5
    assert edges["low"][0] < edges["strength"][0] < edges["high"][0]
    assert edges["support"][0] > 0.9
    assert changes["support"].min() > 0.7


def test_contrast_finds_the_stronger_condition():
    test = stats.contrast_conditions(subject(0), "on", "off", n_permutations=99, seed=0)
    (row,) = test.significant().itertuples()
    assert (row.source, row.target) == ("0", "1")
    assert row.value > 0.2 and row.tmin < 2.5 < row.tmax


@pytest.mark.parametrize("conditions", [None, ("on", "off")])
def test_group_test(conditions):
    networks = [subject(seed) for seed in range(7)]
    test = stats.group_test(networks, conditions=conditions, n_surrogates=3, seed=0)
    (row,) = test.significant().itertuples()
    assert (row.source, row.target, row.tmax) == ("0", "1", 3.9)


def test_tests_of_empty_networks_find_nothing():
    data = np.random.default_rng(0).standard_normal((10, 3, 40))
    empty = msn.fit_network(data, alpha=1e-9)
    surrogates = stats.fit_surrogates(empty, n_surrogates=3)
    tests = [
        surrogates.get_histogram(),
        surrogates.get_strength(),
        stats.contrast_conditions(empty, slice(5), slice(5, 10)),
        stats.group_test(
            [empty, msn.fit_network(data[::-1], alpha=1e-9)], n_surrogates=2
        ),
    ]
    assert [test.p_values.min() for test in tests] == [1] * 4
    assert stats.bootstrap(empty, n_resamples=3).edges.empty


def test_diagnostics(single, study):
    table = stats.diagnose(single).set_index("node")
    np.testing.assert_allclose(table["variance_explained"], [0, 0.45, 0], atol=0.05)
    np.testing.assert_allclose(table["independent_samples"], 400, rtol=0.05)
    assert table["whiteness_p"].min() > 0.001
    with pytest.warns(RuntimeWarning, match="not calibrated"):
        paper = msn.multiscale_connectivity(study[:2], preset="paper", tmin=0, tmax=2)
    table = stats.diagnose(paper)
    assert table["whiteness_p"].max() < 1e-6
    assert table["independent_samples"].max() < 60


def test_misuse(guided, single):
    for call, message in [
        (lambda: stats.fit_surrogates(guided, null="x"), "'shuffle', 'shift'"),
        (lambda: stats.fit_surrogates(single[0]), "several epochs"),
        (lambda: stats.fit_surrogates(single, seed=-1), "seed must be"),
        (lambda: stats.diagnose(guided.edges), "must be a DynamicNetwork"),
        (lambda: stats.bootstrap(single), "needs a pooled fit"),
        (lambda: stats.contrast_conditions(guided, "cue", "left"), "none in common"),
        (lambda: stats.contrast_conditions(guided.pooled, "left", "right"), "guided"),
        (lambda: stats.group_test(iter([])), "generator"),
        (lambda: stats.group_test([guided, single]), r"networks\[1\] has other nodes"),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            call()


def test_a_shuffle_stays_within_event_codes(guided, monkeypatch):
    seen, make = [], resampling.make_surrogate

    def remember(*args):
        seen.append(make(*args))
        return seen[-1]

    monkeypatch.setattr(resampling, "make_surrogate", remember)
    stats.fit_surrogates(guided, n_surrogates=1, seed=0)
    before, after = guided._state.series, seen[0]
    for name in ("values", "lead_values", "analytic"):
        old, new = (getattr(series, name)[..., 5] for series in (before, after))
        assert np.mean(old == new) < 0.2
        for code in (0, 1):
            np.testing.assert_array_equal(*(np.sort(x[code::2], 0) for x in (old, new)))


def test_reversal_plays_half_of_the_trials_backwards():
    series = as_series(drive(noise(0, 200, 2, 30), 0, 1, 1.0))
    surrogate = resampling.make_surrogate(series, 1, "reverse", np.zeros(200), 0)
    assert surrogate.trials.backwards.sum() == 100
    # The lags -1, 0 and 1.
    means = TrialLeads(surrogate, 1).lagged(0, 1).mean(axis=0)
    for trials, wanted in (
        (surrogate.trials.backwards, 0),
        (~surrogate.trials.backwards, 2),
    ):
        np.testing.assert_allclose(
            means[:, trials].mean(1), np.eye(3)[wanted], atol=0.1
        )


def test_the_reverse_null_confirms_a_direction(guided):
    surrogates = stats.fit_surrogates(guided, null="reverse", n_surrogates=19, seed=0)
    table = surrogates.get_strength().significant()
    assert table[["source", "target"]].values.tolist() == [["V3a", "MT+"]]


def test_the_maximum_statistic_is_exact():
    """Of 20 exchangeable fits, each in turn the observed one, just one has p = 0.05."""
    fits = list(np.exp(noise(0, 20, 30)))
    tests = [_max_test(np.copy, fits[k:] + fits[:k], 0.05) for k in range(20)]
    smallest = sorted(p_values.min() for p_values, _, _ in tests)
    np.testing.assert_allclose(smallest, np.arange(1, 21) / 20)
    above = [np.any(fit > test[1][1]) for fit, test in zip(fits, tests, strict=True)]
    assert sum(above) == 1


def test_group_test_refuses_another_band(study, guided):
    other = msn.multiscale_connectivity(study, fmin=9, fmax=13, tmin=-0.5, tmax=2.0)
    with pytest.raises(ValueError, match=r"networks\[1\] has another band"):
        stats.group_test([guided, other])


def test_a_guided_bin_under_an_even_share_is_never_significant():
    rng, times = np.random.default_rng(0), np.arange(60)
    on = times >= rng.normal(30, 6, (200, 1))
    network = msn.fit_network(drive(noise(0, 200, 2, 60), 0, 1, 1.5 * on))
    histogram = stats.fit_surrogates(network, n_surrogates=19, seed=0).get_histogram(4)
    few = (histogram.counts > 2) & (histogram.counts <= histogram.counts.mean())
    assert few.any() and np.all(histogram.p_values[few] == 1)


def test_surrogates_do_not_confirm_an_old_edge_that_a_refit_would_not_find():
    """Files of format 1 hold edges without a lead test, and no series for one."""
    state = state_of(
        msn.fit_network(drive(noise(0, 30, 2, 40), 0, 1, 1), mode="pooled")
    )
    old = DynamicNetwork(
        replace(
            state,
            generation=1,
            units=Trials(as_series(noise(1, 30, 2, 40)), state.model),
        )
    )
    test = stats.fit_surrogates(old, n_surrogates=19, seed=0).get_strength()
    assert len(old.edges) == 1 and test.significant().empty
