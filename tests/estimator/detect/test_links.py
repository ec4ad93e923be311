"""Coupling without a lead."""

from itertools import combinations, pairwise

import numpy as np
import pytest
from comparisons import pairs
from plain_series import (
    as_epochs,
    as_series,
    assert_rate_at_most,
    drive,
    make_model,
    noise,
    pooled_fit,
)
from scipy import stats

import mne_msnet as msn
from mne_msnet.estimator.detect.find_links import explained_pairs, find_links
from mne_msnet.estimator.detect.zero_lag_products import TrialLinks
from mne_msnet.estimator.paper.partition import find_partitions
from mne_msnet.estimator.segment.costs import LevelCost
from mne_msnet.estimator.segments import Segments, make_ghosts
from mne_msnet.preprocessing.leakage import covariance, to_correlation
from mne_msnet.simulation import simulate_network

TIMES = np.arange(60)


def correlated(r, n_trials=80, seed=0):
    """Nodes 0 and 2 have the correlation r, and a steady variance."""
    data = noise(seed, n_trials, 3, len(TIMES))
    data[:, 2] = r * data[:, 0] + np.sqrt(1 - r**2) * data[:, 2]
    return data


def links_of(data, ghosts=None, share=1.0, **changes):
    ghosts = make_ghosts() if ghosts is None else ghosts
    explained = explained_pairs(Segments.without_edges(), ghosts, 2)
    products = TrialLinks(as_series(data), 2)
    return find_links(products, make_model(**changes), explained, share, 1)


def linked(network):
    return set(zip(network.links["node_a"], network.links["node_b"], strict=True))


@pytest.fixture(scope="module")
def network():
    data = correlated(0.6 * ((TIMES >= 20) & (TIMES < 45)))
    return msn.fit_network(data, sfreq=10, alpha=0.001)


def test_a_link_has_its_onset_offset_and_strength(network):
    assert network.edges.empty and network.change_points.empty
    (link,) = network.pooled.links.itertuples()
    assert (link.node_a, link.node_b, link.tmin, link.tmax) == ("0", "2", 2.0, 4.4)
    assert link.strength == pytest.approx(0.6, abs=0.05)
    changes = network.pooled.link_changes[["sample", "kind", "ambiguous"]]
    assert changes.values.tolist() == [[20, "on", False], [45, "off", False]]


def test_each_trial_follows_the_link(network):
    assert network.links["epoch"].tolist() == list(range(80))
    assert network.links["tmin"].median() == pytest.approx(2, abs=0.1)
    assert network.links["strength"].mean() == pytest.approx(0.6, abs=0.08)
    assert network.link_changes["probability"].mean() > 0.8
    chosen = network[[7, 2]].links
    assert chosen["epoch"].tolist() == [0, 1]
    assert chosen["strength"].tolist() == network.links["strength"][[7, 2]].tolist()


def test_links_are_exported_both_ways(network):
    pooled = network.pooled
    wanted = np.zeros((3, 3, 60))
    wanted[0, 2, 20:45] = wanted[2, 0, 20:45] = pooled.links["strength"][0]
    dense = pooled.get_connectivity(of="links").get_data("dense")
    np.testing.assert_array_equal(dense, wanted)
    by_trial = network.get_connectivity(of="links").get_data("dense")
    assert by_trial.any()
    np.testing.assert_array_equal(by_trial, by_trial.swapaxes(1, 2))
    graph = pooled.to_networkx(3.0, of="links")
    assert not graph.is_directed()
    assert list(graph.edges(data="weight")) == [("0", "2", wanted.max())]
    with pytest.raises(ValueError, match="'edges', 'links'"):
        pooled.get_connectivity(of="arrows")


def test_a_links_changes_count_for_either_node_and_by_kind(network):
    def counts(**options):
        return network.pooled.get_histogram(1.0, of="links", **options).counts

    by_node = counts(nodes={name: name for name in "012"})
    assert by_node.sum(axis=1).tolist() == [2, 0, 2]
    assert np.argwhere(counts(kind=["off", "on"])).tolist() == [[0, 5], [1, 2]]
    assert not counts(kind="strength").any()


def test_links_have_surrogates(network):
    surrogates = msn.stats.fit_surrogates(network, n_surrogates=19, seed=0)
    histogram = surrogates.get_histogram(0.5, of="links", kind="on")
    assert np.flatnonzero(histogram.p_values <= 0.05).tolist() == [4]


@pytest.mark.parametrize("after", [0.8, -0.3])
def test_a_links_change_of_strength(after):
    data = correlated(np.where(TIMES < 30, 0.3, after), 120)
    changes = msn.fit_network(data, mode="pooled", alpha=0.001).link_changes
    assert changes["kind"].tolist() == ["strength"]
    assert changes["sample"][0] == pytest.approx(30, abs=1)


def test_a_link_that_comes_with_a_rise_in_power_is_ambiguous():
    data = noise(0, 80, 3, 60)
    data[:, ::2] += 1.5 * (TIMES >= 30) * noise(1, 80, 1, 60)
    changes = msn.fit_network(data, mode="pooled", alpha=0.001).link_changes
    assert changes[["kind", "ambiguous"]].values.tolist() == [["on", True]]


def test_an_edges_samples_are_no_evidence_of_a_link():
    data = drive(correlated(0.5 + 0 * TIMES), 0, 2, 0.8 * (TIMES >= 30))
    network = msn.fit_network(data, mode="pooled", alpha=0.001)
    assert pairs(network) == {("0", "2")} == linked(network)
    assert network.links["tmin"].min() == 0
    data = drive(correlated(0.5 * (TIMES >= 30)), 2, 0, 0.8 * (TIMES >= 30))
    network = msn.fit_network(data, mode="pooled", alpha=0.001)
    assert pairs(network) == {("2", "0")} and network.links.empty


def test_a_ghosts_samples_are_no_evidence_of_a_link():
    data = correlated(0.5 * (TIMES >= 30))
    ghost = make_ghosts(
        source=[2], target=[0], start=[28], stop=[58], edge_source=[1], edge_target=[0]
    )
    assert set(links_of(data, alpha=0.001).target) == {2}
    assert len(links_of(data, ghost, alpha=0.001).source) == 0


@pytest.mark.parametrize("factor, count", [(1.1, 1), (0.9, 0)])
def test_a_link_needs_a_t_test_corrected_for_the_pairs(factor, count):
    data = correlated(0.12, 30)
    by_trial = np.sum(data[:, 0, 2:] * data[:, 2, 2:], axis=1)
    alpha = factor * 2 * 3 * stats.ttest_1samp(by_trial, 0).pvalue
    assert len(links_of(data, share=0.5, alpha=alpha, min_size=58).source) == count


def test_independent_nodes_get_links_at_no_more_than_alpha():
    runs = (links_of(noise(seed, 20, 3, 30)) for seed in range(600))
    assert_rate_at_most((len(links.source) for links in runs), 0.05)


def test_levels_are_the_best_partition_by_brute_force():
    model = make_model(min_size=3)
    means = np.repeat([0, 4, 0, 5], [5, 4, 4, 5]) + noise(0, 18)
    price = stats.chi2.isf(0.05 / 2, 1) / 2

    def cost(bounds):
        parts = [means[a:b] for a, b in pairwise(bounds)]
        gains = [part.sum() ** 2 / (2 * len(part)) for part in parts]
        return sum(min(price - gain, 0) + 1.5 * np.log(18) for gain in gains)

    every = [(0, *c, 18) for n in range(5) for c in combinations(range(1, 18), n)]
    best = min((bounds for bounds in every if min(np.diff(bounds)) >= 3), key=cost)
    levels = LevelCost(means, np.ones(18, bool), model, price)
    (bounds,) = find_partitions(levels, np.zeros(1, int))
    assert tuple(bounds) == best and len(best) == 5
    fitted = [levels.refit(*s, levels.best_sources(*s))[1, 0] for s in pairwise(best)]
    wanted = [means[a:b].mean() for a, b in pairwise(best)] * np.array([0, 1, 0, 1])
    np.testing.assert_allclose(fitted, wanted)


def test_a_single_trial_has_its_own_links():
    data = noise(0, 2, 3, 400)
    data[1, 1] += data[1, 0]
    links = msn.fit_network(data, alpha=0.001).links
    assert links[["epoch", "node_a", "node_b"]].values.tolist() == [[1, "0", "1"]]


def test_each_condition_has_its_own_links():
    codes = np.arange(80) % 2 + 1
    epochs = as_epochs(correlated(0.5 * (codes == 2)[:, None]), codes)
    network = msn.fit_network(epochs, alpha=0.001)
    assert [linked(condition) for condition in network.conditions.values()] == [
        set(),
        {("0", "2")},
    ]
    assert network.links["epoch"].tolist() == list(range(1, 80, 2))


def test_a_shared_gain_gives_links_and_leakage_does_not():
    def fit(orthogonalize=None, **study):
        epochs = simulate_network(n_nodes=5, sfreq=100, padding=1.0, seed=0, **study)[0]
        return msn.multiscale_connectivity(
            epochs, mode="pooled", alpha=0.001, orthogonalize=orthogonalize
        )

    network = fit(nuisance="shared_gain", n_epochs=100)
    assert network.edges.empty
    assert linked(network) == set(combinations("0123", 2))
    assert not linked(fit(leakage=0.4, n_epochs=60))
    assert linked(fit(leakage=0.4, n_epochs=60, orthogonalize=False))


@pytest.mark.parametrize("factor, count", [(1.1, 1), (0.9, 0)])
def test_conditions_share_the_links_error_rate(factor, count):
    data = np.concatenate([correlated(0.12, 30), correlated(0, 30, seed=1)])
    by_trial = np.sum(data[:30, 0, 2:] * data[:30, 2, 2:], axis=1)
    alpha = factor * 2 * 3 * stats.ttest_1samp(by_trial, 0).pvalue
    series = as_series(data, conditions=np.arange(60) // 30)
    first = pooled_fit(series, alpha=alpha, min_size=58).links.conditions[0]
    assert len(first.source) == count


def test_an_artefact_trial_does_not_set_the_correction_for_leakage():
    analytic = noise(0, 100, 2, 200).view(complex)
    analytic[0] = 100 * analytic[0, :1]
    assert abs(to_correlation(covariance(analytic))[0, 1]) < 0.1
