"""Quick versions of the benchmark of networks of many edges."""

from plain_series import assert_rate_at_most

from benchmarks import detection, networks
from benchmarks.common import repeat
from benchmarks.scenarios import ALL_NULLS, Scenario
from mne_msnet.estimator import fit
from mne_msnet.estimator.detect.find_links import links_under_edges
from mne_msnet.simulation import Coupling


def test_most_edges_of_a_leaky_network_are_found_and_hardly_any_false_one():
    totals = repeat(networks.run, range(3)).sum()
    assert totals["waveform edge or link"] >= 0.7 * totals["waveform true"]
    assert totals["waveform edge"] >= 0.55 * totals["waveform true"]
    assert totals["waveform false edge"] <= 0.02 * totals["waveform true"]


def test_links_that_a_third_node_explains_go_and_true_ones_stay():
    design = networks.STRONG_NETWORKS["12 nodes, gain 0.8"]
    totals = repeat(networks.run_indirect, range(8), **design).sum()
    assert totals["on false link"] < totals["off false link"] / 2
    assert totals["on edge or link"] >= 0.9 * totals["off edge or link"] > 0


def test_a_switch_is_timed_within_a_network():
    assert repeat(networks.run_switch, range(5), density=0.15)["timed"].sum() >= 3


def test_a_strong_edge_under_leakage_seldom_brings_a_second():
    table = repeat(networks.run_strong, range(15), n_epochs=60)
    assert_rate_at_most(table["waveform second"], 0.05)
    assert table["waveform found"].mean() > 0.8


def test_a_group_shows_the_network_that_its_subjects_share():
    totals = repeat(networks.run_group, range(2), n_nodes=12).sum()
    # Of some twenty edges, a true share of 0.8 may come out a tenth or two lower.
    assert totals["group edge or link"] >= 0.65 * totals["group true"] > 0
    assert totals["group false edge"] <= 1


def test_links_that_leak_heavily_seldom_show_beside_their_nodes():
    scenario = ALL_NULLS["shared gain, uneven noise, leakage, beta"].quick()
    table = repeat(detection.run, range(20), scenario=scenario)
    assert_rate_at_most(table["false_link"], 0.05)
    assert table["links"].mean() > 0.25


def test_the_power_that_an_edge_shares_makes_fewer_links_beside_it(monkeypatch):
    def count_links():
        edge = Coupling(0, 1, gain=3, delay=0.025)
        scenario = Scenario(edge, leakage=0.3, n_nodes=12).quick()
        return sum(len(scenario.study(seed).fit().links) for seed in range(8))

    n_links = count_links()
    monkeypatch.setattr(fit, "links_under_edges", lambda *a: links_under_edges(*a)[:0])
    assert n_links < count_links()
