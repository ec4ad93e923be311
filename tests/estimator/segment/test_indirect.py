"""Leads that another edge explains: common drivers, chains and ghosts."""

import mne
import numpy as np
import pytest
from comparisons import pairs
from plain_series import drive, noise, pooled_pairs, prepared

import mne_msnet as msn
from mne_msnet.estimator.segment.indirect_edges import unique_parts
from mne_msnet.preprocessing.band_filter import BandFilter
from mne_msnet.preprocessing.leakage import background_covariance, to_correlation
from mne_msnet.simulation import Coupling, simulate_network


def test_a_unique_part_is_the_fall_in_least_squares_residual():
    x = noise(0, 200, 6) @ (np.eye(6) + 0.3 * noise(1, 6, 6))
    y = x @ noise(2, 6) + noise(3, 200)
    both = np.column_stack([x, y])
    rss = [
        np.linalg.lstsq(np.delete(x, dropped, axis=1), y)[1][0]
        for dropped in ([], [0, 1], [2, 3], [4, 5])
    ]
    explained = unique_parts(both.T @ both, 2).explained
    np.testing.assert_allclose(explained, np.array(rss[1:]) / rss[0] - 1)


def test_independent_sources_are_wholly_direct():
    gram = np.array([[1, 0, 0.5], [0, 1, -0.3], [0.5, -0.3, 1]])
    np.testing.assert_allclose(unique_parts(gram, 1).direct, 1)


@pytest.mark.parametrize(
    "edges, wanted",
    [
        ([(0, 1, 1), (1, 2, 1)], {(0, 1), (1, 2)}),
        ([(0, 1, 1), (0, 2, 2)], {(0, 1), (0, 2)}),
        ([(0, 1, 1), (1, 2, 1), (0, 2, 1)], {(0, 1), (1, 2), (0, 2)}),
    ],
    ids=["chain", "common driver", "true shortcut"],
)
def test_noise_on_a_driver_or_a_middle_node_makes_no_edge(edges, wanted):
    data = noise(0, 200, 3, 40)
    for source, target, lag in edges:
        drive(data, source, target, 0.8, lag)
    data += 0.6 * noise(1, 200, 3, 40)
    assert pooled_pairs(prepared(data)) == wanted


def leaky(edges, mixing=(), **options):
    epochs = simulate_network(
        edges=edges, n_epochs=100, n_nodes=4, sfreq=100.0, padding=1.0, seed=0
    )[0]
    matrix = np.eye(4)
    for into, out_of, weight in mixing:
        matrix[into, out_of] = weight
    epochs = mne.EpochsArray(matrix @ epochs.get_data(), epochs.info, tmin=epochs.tmin)
    return msn.multiscale_connectivity(epochs, tmin=-0.3, tmax=2, **options)


def test_a_neighbours_lead_is_a_ghost_of_the_edge():
    edge = Coupling(0, 1, gain=2, onset=0.5)
    network = leaky([edge], [(2, 0, 1.5)])
    assert pairs(network) == {("0", "1")}
    ghost = network.ghosts.query("source == '2' and target == '1'").squeeze()
    assert (ghost["edge_source"], ghost["edge_target"]) == ("0", "1")
    assert 0.2 < ghost["tmin"] < 1 and ghost["tmax"] > 1.5
    assert network.ghosts.equals(network.pooled.ghosts)
    assert network.settings["ghosts"]


def test_a_ghost_at_the_targets_end_is_no_edge():
    network = leaky([Coupling(0, 1, gain=2)], [(3, 1, 1.0)], mode="pooled")
    assert len(pairs(network)) == 1
    ghosts = set(zip(network.ghosts["source"], network.ghosts["target"], strict=True))
    assert ghosts | pairs(network) >= {("0", "1"), ("0", "3")}


@pytest.mark.parametrize("second", [(1, 2), (0, 2), (2, 3)])
def test_true_edges_are_not_ghosts_of_each_other(second):
    network = leaky([Coupling(0, 1, gain=2), Coupling(*second, gain=2)], mode="pooled")
    assert pairs(network) == {("0", "1"), tuple(map(str, second))}


def test_leakage_shows_beside_the_band_and_a_shared_rhythm_does_not():
    data, times = noise(0, 30, 3, 400), np.arange(400) / 100
    data[:, 1] = 0.6 * data[:, 0] + 0.8 * data[:, 1]
    data[:, ::2] += 5 * np.sin(2 * np.pi * 10 * times + 9 * noise(1, 30, 1, 1))
    cov = background_covariance(data, BandFilter(8, 12, 100), (0, 50))
    np.testing.assert_allclose(to_correlation(cov)[0], [1, 0.6, 0], atol=0.06)
    assert np.isnan(background_covariance(data, BandFilter(8, 12, 100), (8, 12))).all()
