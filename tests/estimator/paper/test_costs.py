import numpy as np
import pytest
from plain_series import make_model, noise
from scipy import signal, stats

import mne_msnet as msn
from benchmarks.plain import PaperCost, recursion
from mne_msnet.estimator.model import Model
from mne_msnet.estimator.paper import gram, group_lasso
from mne_msnet.estimator.paper.gram import GramSums, lagged_rows
from mne_msnet.estimator.paper.partition import find_partitions
from mne_msnet.estimator.segment import costs
from mne_msnet.estimator.series import Series, TrialInfo


def switching(seed, n_times, n_nodes=4, pole=0.0):
    rng = np.random.default_rng(seed)
    data = signal.lfilter([1], [1, -pole], rng.standard_normal((n_nodes, n_times)))
    data[2] += 0.5 * data[1]
    early = np.arange(1, n_times) < 0.45 * n_times
    data[0, 1:] += 3 * np.where(early, data[1, :-1], -data[-1, :-1])
    return data / np.sqrt(np.mean(data**2, axis=1, keepdims=True))


def cost_of(data, penalty, lags, partition="recursive", search="exact", min_size=16):
    model = Model(
        penalty=penalty,
        partition=partition,
        search=search,
        lags=lags,
        alpha=0.05,
        min_size=min_size,
        split_penalty=1.5,
        smoothed=False,
    )
    series = Series(values=data[None], history=0, trials=TrialInfo(np.array([-1])))
    if penalty == "paper":
        return group_lasso.PaperCost(series, model)
    penalties = np.full(len(data), stats.chi2.isf(0.025 / 30, lags) / 2)
    return costs.CalibratedCost(series, model, penalties)


@pytest.mark.parametrize("step", [1, 4, 64])
def test_gram_sums_equal_products_of_rows(step, monkeypatch):
    monkeypatch.setattr(gram, "grid_step", lambda *_: step)
    data = np.random.default_rng(0).standard_normal((3, 2, 50))
    rows = lagged_rows(data, 2, 2)
    np.testing.assert_array_equal(rows[5, 1, 3:], data[1, 1, [7, 6, 5]])
    for start, stop in [(0, 48), (3, 9), (8, 47)]:
        flat = rows[start:stop].reshape(-1, 6)
        np.testing.assert_allclose(
            GramSums(rows, make_model(), 4).gram(start, stop), flat.T @ flat
        )


@pytest.mark.parametrize("lags, pole", [(1, 0), (2, 0), (3, 0.6), (7, 0.98)])
@pytest.mark.parametrize("start, stop", [(0, 150), (100, 390), (0, 393)])
def test_group_lasso_is_optimal_and_equals_skglm(lags, pole, start, stop):
    data = switching(lags, 400, pole=pole)
    cost, plain = cost_of(data, "paper", lags), PaperCost(data, 0, lags)
    x, y, penalty = plain.problem(start + lags, stop + lags)
    norms = np.linalg.norm(plain.design[start + lags : stop + lags], axis=0)
    coef = cost.coefficients(np.array([start, stop]), 0)[0, 1:].ravel() * norms
    groups = coef.reshape(-1, lags)
    pulls = (x.T @ (y - x @ coef)).reshape(-1, lags)
    assert groups.any()
    for group, pull in zip(groups, pulls, strict=True):
        if group.any():
            wanted = penalty * group / np.linalg.norm(group)
            np.testing.assert_allclose(pull, wanted, atol=1e-6)
        else:
            assert np.linalg.norm(pull) <= penalty + 1e-6
    np.testing.assert_allclose(coef, plain.solve(start + lags, stop + lags), atol=1e-5)
    ours = cost(np.array([start]), np.array([stop]), np.array([0]))[0, 0]
    assert ours == pytest.approx(plain(start + lags, stop + lags), abs=1e-6)


def test_calibrated_cost_is_the_penalised_likelihood_ratio():
    data = switching(0, 400, n_nodes=6)
    cost, rows = cost_of(data, "calibrated", 2), lagged_rows(data[None], 2, 2)[:170, 0]
    null_rss = np.linalg.lstsq(rows[:, [1, 2]], rows[:, 0])[1][0]
    coef, (rss,), *_ = np.linalg.lstsq(rows[:, [1, 2, 4, 5]], rows[:, 0])
    wanted = stats.chi2.isf(0.025 / 30, 2) / 2 - (170 - 4) / 2 * np.log(null_rss / rss)
    assert cost(np.array([0]), np.array([170]), np.array([0])) == pytest.approx(wanted)
    refitted = cost.refit(0, 170, cost.best_sources(0, 170))
    np.testing.assert_allclose(refitted[1], coef[2:], atol=1e-7)
    assert np.flatnonzero(refitted.any(axis=1)).tolist() == [1]


def test_a_sources_gain_is_its_likelihood_ratio_given_the_others():
    data = switching(0, 400)
    cost, rows = cost_of(data, "calibrated", 2), lagged_rows(data[None], 2, 2)[:, 0]

    def rss(*nodes):
        columns = [3 * node + lag for node in (0, *nodes) for lag in (1, 2)]
        return np.linalg.lstsq(rows[:, columns], rows[:, 0])[1][0]

    wanted = (398 - 6) / 2 * np.log(np.array([rss(3), rss(1)]) / rss(1, 3))
    np.testing.assert_allclose(cost.gains(0, 398, np.array([1, 3]))[0], wanted)


@pytest.mark.parametrize("partition, n_times", [("recursive", 44), ("dyadic", 203)])
def test_paper_fit_equals_the_plain_recursion_on_skglm(partition, n_times):
    data = switching(1, n_times, n_nodes=3)
    plain = PaperCost(data, 0, 1, min_size=12)
    cuts = recursion(
        plain, 1, n_times, 0.1 * plain.log_n, dyadic=partition == "dyadic"
    )[1]
    network = msn.fit_network(
        1e-13 * data,
        lags=1,
        penalty="paper",
        partition=partition,
        min_size=12,
        split_penalty=0.1,
    )
    assert cuts
    assert tuple(network.change_points.query("node == '0'")["sample"]) == cuts


@pytest.mark.parametrize("penalty", ["paper", "calibrated"])
@pytest.mark.parametrize(
    "partition, search",
    [("recursive", "exact"), ("recursive", "auto"), ("dyadic", "auto")],
)
def test_each_search_equals_the_plain_recursion(penalty, partition, search):
    cost = cost_of(switching(2, 131), penalty, 1, partition, search)
    cost.split, target = 1.0, np.array([0])

    def interval(start, stop):
        if stop - start < cost.shortest:
            return np.inf
        return cost(np.array([start]), np.array([stop]), target)[0, 0]

    cuts = recursion(interval, 0, 130, 1.0, dyadic=partition == "dyadic")[1]
    assert cuts
    assert tuple(find_partitions(cost, target)[0]) == (0, *cuts, 130)


def test_the_fast_search_is_exact_where_many_partitions_are_nearly_best():
    options = {"penalty": "paper", "lags": 2, "split_penalty": 0.5}
    n_changes = 0
    for seed in range(8):
        data = noise(seed, 3, 300, pole=0.9)
        fast, exact = (
            msn.fit_network(data, search=search, **options).change_points
            for search in ("auto", "exact")
        )
        assert fast.equals(exact)
        n_changes += len(exact)
    assert n_changes > 8


def test_noise_std_sets_the_scale_of_the_papers_cost():
    data = switching(0, 300)
    fits = [
        msn.fit_network(data, lags=1, penalty="paper", noise_std=s) for s in (1, 30)
    ]
    assert [len(fit.change_points) for fit in fits] == [1, 0]
    default = msn.fit_network(data, lags=1, penalty="paper")
    np.testing.assert_allclose(default.coefficients, fits[0].coefficients)
