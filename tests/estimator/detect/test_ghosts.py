"""Findings that other edges explain through leakage."""

from dataclasses import replace

import numpy as np
import pytest
from band_series import couple, fit_band, linked, rhythms
from comparisons import pairs
from numpy.testing import assert_allclose
from plain_series import as_series, noise

from mne_msnet.estimator.coupling.waveforms import TrialWaves
from mne_msnet.estimator.detect import ghost_weights
from mne_msnet.estimator.detect.findings import Findings
from mne_msnet.estimator.detect.ghost_weights import GhostWeights
from mne_msnet.estimator.detect.ghosts import Scan, split_ghosts
from mne_msnet.estimator.series import Leakage

NONE = [Leakage(np.eye(6), np.eye(6))]


def make_findings(ends, mean, t, n_terms=1, stop=40):
    source, target = np.transpose(ends)
    ones = np.ones(len(ends), int)
    return Findings(
        source=source,
        target=target,
        start=0 * ones,
        stop=stop * ones,
        t=t * ones,
        dof=10_000 * ones,
        weight=0.02 * ones,
        mean=mean * ones,
        n_terms=n_terms,
    )


def split(terms, weights, error=0.01, sd=0.0):
    """Split lasting findings, given their terms and what each adds to the others."""
    means = np.array(list(terms.values()), float)
    norms, n_terms = np.linalg.norm(means, axis=1), means.shape[1]
    findings = make_findings(list(terms), norms, norms / error, n_terms)

    def weigh(leakage, edge, u, v):
        added = {(edge.source, edge.target): 1} | weights.get(
            (edge.source, edge.target), {}
        )
        net = np.array([added.get(pair, 0.0) for pair in zip(u, v, strict=True)])
        return GhostWeights(net, 0 * net, np.where(net == 1, 0, sd**2))

    scan = Scan(
        findings,
        lambda edge: np.tile(terms[edge.source, edge.target], (40, 1)),
        lambda _: (means, np.tile(np.eye(n_terms), (len(means), 1, 1))),
    )
    kept, ghosts = split_ghosts([scan], NONE, weigh, 0.05)
    columns = ["source", "target", "edge_source", "edge_target"]
    return set(zip(kept.source, kept.target, strict=True)), ghosts[columns].tolist()


@pytest.mark.parametrize("sign, is_ghost", [(1, True), (-1, False)])
def test_what_two_edges_add_to_one_pair_is_summed_with_its_sign(sign, is_ghost):
    terms = {(0, 1): [0.5], (2, 3): [0.5], (4, 5): [0.3]}
    kept, ghosts = split(terms, {(0, 1): {(4, 5): 0.3}, (2, 3): {(4, 5): sign * 0.3}})
    assert ((4, 5) not in kept) == is_ghost
    assert ghosts == ([(4, 5, 0, 1), (4, 5, 2, 3)] if is_ghost else [])


@pytest.mark.parametrize("factor, is_ghost", [(0.97, True), (1.03, False)])
def test_doubts_add_as_squares(factor, is_ghost):
    """The level is 0.001, where the normal distribution needs z = 3.29."""
    sd = np.sqrt(0.001**2 + (0.02 * 0.8) ** 2 + (0.02 * 0.6) ** 2)
    terms = {(0, 1): [0.8], (2, 3): [0.6], (4, 5): [factor * 3.29 * sd]}
    assert ((4, 5) not in split(terms, {}, error=0.001, sd=0.02)[0]) == is_ghost


def test_doubt_hides_only_a_pair_with_the_edges_own_terms():
    terms = {(0, 1): [0.6, 0.0], (2, 1): [0.2, 0.0], (3, 1): [0.0, 0.2]}
    assert split(terms, {}, sd=0.2)[0] == {(0, 1), (3, 1)}


def test_edges_that_leak_into_each_other_are_estimated_together():
    """Both are 0.4. Taken as measured, they would explain the third pair too."""
    terms = {(0, 1): [0.6], (2, 3): [0.6], (4, 5): [0.3]}
    weights = {(0, 1): {(2, 3): 0.5, (4, 5): 0.25}, (2, 3): {(0, 1): 0.5, (4, 5): 0.25}}
    assert split(terms, weights)[0] == set(terms)
    assert (4, 5) not in split(terms | {(4, 5): [0.2]}, weights)[0]


def test_the_largest_pair_is_taken_back_if_later_ones_explain_it():
    terms = {(0, 1): [0.4, 0.0], (2, 3): [0.0, 0.4], (4, 5): [0.36, 0.36]}
    weights = {(0, 1): {(4, 5): 0.9}, (2, 3): {(4, 5): 0.9}}
    assert split(terms, weights)[0] == {(0, 1), (2, 3)}


def weights_under(mixing, weigh):
    cov = mixing @ mixing.T
    sizes = np.sqrt(np.diag(cov))
    mixing = mixing / sizes[:, None]
    u, v = np.triu_indices(len(mixing), 1)
    A, B = mixing[:, :2].T
    true = A[u] * B[v] - B[u] * A[v]
    leakage = Leakage(*[mixing @ mixing.T] * 2)
    return true / true[0], weigh(leakage, make_findings([(0, 1)], 1, 9)[0], u, v)


def test_the_weights_of_equal_leaks_are_exact():
    mixing = np.eye(4)
    mixing[0, 2] = mixing[2, 0] = 0.6
    mixing[1, 3] = mixing[3, 1] = -0.3
    true, weights = weights_under(mixing, ghost_weights.linear_weights)
    assert_allclose(weights.net, true, atol=1e-12)


@pytest.mark.parametrize("power", [1, 2])
def test_the_doubt_covers_the_error_under_random_leakage(power):
    weigh = (
        ghost_weights.linear_weights if power == 1 else ghost_weights.squared_weights
    )
    errors = []
    for seed in range(60):
        mixing = np.eye(16) + 0.08 * noise(seed, 16, 16) * (1 - np.eye(16))
        true, weights = weights_under(mixing, weigh)
        errors += list(
            (true**power - weights.net)[1:29] / weights.variance[1:29] ** 0.5
        )
    assert abs(np.mean(errors)) < 0.1 and np.mean(np.abs(errors) > 4) < 0.003
    assert np.std(errors) > (0.7 if power == 1 else 0.2)


@pytest.mark.parametrize("leaks, n_ghosts", [(True, 1), (False, 0)])
def test_an_envelope_lead_between_two_mixtures_of_an_edge_is_a_ghost(leaks, n_ghosts):
    """Nodes 2 and 3 are the sum and the difference, and so views of neither end."""
    mixing = np.array([[1, 0], [0, 1], [0.6, 0.6], [0.6, -0.6]])
    in_band = mixing @ mixing.T + np.diag([0, 0, 0.28, 0.28])
    findings = make_findings([(0, 1), (2, 3)], np.array([0.3, 0.2]), np.array([12, 8]))
    leakage = [Leakage(in_band, in_band if leaks else np.eye(4))]
    scan = Scan(findings, lambda edge: np.full((40, 1), edge.mean))
    kept, ghosts = split_ghosts([scan], leakage, ghost_weights.envelope_weights, 0.05)
    assert (len(kept), len(ghosts)) == (2 - n_ghosts, n_ghosts)


def test_a_view_of_an_envelopes_source_has_the_square_of_its_lead():
    in_band = np.eye(3)
    in_band[0, 2] = in_band[2, 0] = 0.8
    edge, u, v = make_findings([(0, 1)], 0.5, 9)[0], np.array([2, 1]), np.array([1, 2])
    weights = ghost_weights.envelope_weights(Leakage(in_band, np.eye(3)), edge, u, v)
    assert_allclose(weights.net, [0.64, -0.64])


@pytest.mark.parametrize("n_trials, n_blocks", [(30, 1), (2, 13)])
def test_a_findings_moments_are_those_of_its_units(n_trials, n_blocks):
    products = TrialWaves(as_series(noise(0, n_trials, 2, 41)), 2)
    findings = make_findings([(1, 0)], 1, 9, stop=39)
    units = products.odd(1, 0).reshape(n_trials * n_blocks, -1, 2).sum(axis=1)
    (mean,), (scatter,) = products.describe(findings, None).moments(findings)
    assert_allclose(mean, units.sum(axis=0) / (39 * n_trials))
    assert_allclose(scatter, np.cov(units.T) * (len(units) - 1), rtol=1e-6)


def test_an_edge_explains_only_what_lies_in_its_own_time():
    findings = make_findings([(0, 1), (2, 1), (2, 1)], np.array([0.6, 0.3, 0.3]), 30)
    findings = replace(
        findings, start=np.array([0, 0, 20]), stop=np.array([20, 20, 40])
    )

    def course(edge):
        return np.repeat([[0.6], [0.0]] if edge.source == 0 else [[0.3], [0.3]], 20, 0)

    def weigh(leakage, edge, u, v):
        return GhostWeights(np.where(u == edge.source, 1, 0.5 * (u == 2)), 0 * u, 0 * u)

    kept, ghosts = split_ghosts([Scan(findings, course)], NONE, weigh, 0.05)
    assert (kept.start.tolist(), ghosts["stop"].tolist()) == ([0, 20], [20])


def test_a_direction_is_tested_without_another_edges_ghost():
    """Nodes 2 and 1 are coupled at a quarter cycle, with no delay and no direction.

    The edge from 0 to 1, which node 2 sees too, would lend them one.
    """
    for seed in range(3):
        z = couple(rhythms(seed, 400, 5), 0, 1, 1.0, phase=2.0)
        z = couple(z, 2, 1, 1.0, lag=0, phase=np.pi / 2)
        mixing = np.eye(5)
        mixing[0, 2] = mixing[2, 0] = 0.25
        network = fit_band(z, "waveform", mixing)
        assert pairs(network) == {("0", "1")} and linked(network) == {("1", "2")}
