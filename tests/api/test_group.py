"""What subjects share, with the subject as the unit."""

import gc
import pickle
import weakref

import numpy as np
import pytest
from comparisons import assert_same_network, pairs
from plain_series import (
    as_epochs,
    as_series,
    assert_rate_at_most,
    drive,
    make_model,
    noise,
)
from scipy import stats

import mne_msnet as msn
from mne_msnet.estimator.coupling.kinds import COUPLINGS
from mne_msnet.estimator.detect.find_edges import find_leads
from mne_msnet.estimator.fit import Fit
from mne_msnet.estimator.units import Subjects

TIMES = np.arange(40)
NAMES = {"left": 1, "right": 2}


def fit(data, codes=1, drop=(), **options):
    epochs = as_epochs(data, codes, **options).drop_channels(list(drop))
    return msn.fit_network(epochs, mode="pooled", lags=2)


def subject(seed, n_trials=20, drop=()):
    """Node 0 drives node 1 from 2 s, and nodes 2 and 3 are linked."""
    data = drive(noise(seed, n_trials, 4, 40), 0, 1, 0.4 * (TIMES >= 20))
    return fit(drive(data, 2, 3, 0.3, lag=0), drop=drop)


@pytest.fixture(scope="module")
def subjects():
    return [subject(seed, 16 + seed) for seed in range(10)]


@pytest.fixture(scope="module")
def group(subjects):
    return msn.fit_group(subjects)


@pytest.fixture(scope="module")
def two_conditions():
    codes = np.arange(32) % 2 + 1
    gain = np.where(codes == 1, 0.5, 0)[:, None]
    datasets = (drive(noise(seed, 32, 3, 40), 0, 1, gain) for seed in range(9))
    networks = [fit(data, codes, event_id=NAMES) for data in datasets]
    only_left = fit(drive(noise(9, 16, 3, 40), 0, 1, 0.5), event_id={"left": 1})
    return msn.fit_group([only_left, *networks], alpha=0.01)


def units_of(datasets, conditions=(), **changes):
    """Take each subject's data as prepared; a condition is such a list too."""
    nodes = np.arange(datasets[0].shape[1])
    summaries, *others = (
        [
            COUPLINGS["envelope"].summarise(as_series(data), 1, nodes)
            for data in condition
        ]
        for condition in (datasets, *conditions)
    )
    model = make_model(lags=1, pooled=True, **changes)
    return Subjects(summaries, len(nodes), model, dict(enumerate(others)))


def test_a_group_has_its_edge_and_link_and_each_subjects_own(group):
    (edge,) = group.pooled.edges.itertuples()
    assert (edge.source, edge.target, edge.tmax, edge.delay) == ("0", "1", 3.9, 0.1)
    assert edge.tmin == pytest.approx(2, abs=0.11)
    assert edge.strength == pytest.approx(0.4 / np.hypot(1, 0.4), abs=0.06)
    assert group.pooled.change_points["kind"].tolist() == ["on"]
    assert group.pooled.links[["node_a", "node_b"]].values.tolist() == [["2", "3"]]
    assert group.edges["epoch"].tolist() == list(range(10))
    assert group.links["epoch"].tolist() == list(range(10))
    assert group.edges["strength"].nunique() == 10
    assert group.metadata["n_epochs"].tolist() == list(range(16, 26))
    assert group.get_histogram().unit == "subject"


def test_the_p_value_is_that_of_a_t_test_over_subjects():
    datasets = [drive(noise(seed, 5 + seed, 2, 21), 0, 1, 0.3) for seed in range(6)]
    u, v = zip(*(data.swapaxes(0, 1) for data in datasets), strict=True)
    odd = [
        np.mean(a[:, :-1] * b[:, 1:] - b[:, :-1] * a[:, 1:])
        for a, b in zip(u, v, strict=True)
    ]
    model = make_model(lags=1, min_size=20)
    found = find_leads(units_of(datasets).leads(), model, 1.0, 1, None).findings
    assert found.p_value == pytest.approx([stats.ttest_1samp(odd, 0).pvalue], rel=1e-4)


def test_subjects_who_disagree_get_edges_at_no_more_than_alpha():
    def found(seed):
        datasets = noise(seed, 8, 4, 2, 20)
        for data, ahead in zip(datasets, noise([seed, 1], 8) > 0, strict=True):
            drive(data, int(ahead), 1 - ahead, 0.3)
        return len(Fit(units_of(datasets), "pooled").edges.pooled.source)

    assert_rate_at_most(map(found, range(400)), 0.05)


@pytest.mark.parametrize("factor, count", [(1.1, 1), (0.9, 0)])
def test_alpha_is_the_threshold(subjects, group, factor, count):
    alpha = factor * group.pooled.edges["p_value"][0]
    assert len(msn.fit_group(subjects, alpha=alpha).pooled.edges) == count


def test_one_subject_cannot_make_a_finding():
    strong = drive(drive(noise(0, 300, 3, 40), 0, 1, 2.0), 0, 2, 2.0, lag=0)
    networks = [fit(strong), *(fit(noise(seed, 20, 3, 40)) for seed in range(1, 8))]
    assert len(networks[0].edges) and len(networks[0].links)
    pooled = msn.fit_group(networks).pooled
    assert pooled.edges.empty and pooled.links.empty


def test_an_edge_too_weak_for_a_subject_shows_in_the_group():
    networks = [fit(drive(noise(k, 12, 3, 40), 2, 0, 0.1)) for k in range(20)]
    assert sum(("2", "0") in pairs(network) for network in networks) <= 4
    assert pairs(msn.fit_group(networks).pooled) == {("2", "0")}


def test_a_groups_chain_has_no_shortcut():
    datasets = (noise(seed, 40, 3, 40) for seed in range(10))
    networks = [fit(drive(drive(data, 0, 1, 0.8), 1, 2, 0.8)) for data in datasets]
    assert pairs(msn.fit_group(networks).pooled) == {("0", "1"), ("1", "2")}


def test_files_generators_and_workers_give_the_same_group(subjects, group, tmp_path):
    paths = [tmp_path / f"{index}-msnet.h5" for index in range(10)]
    for network, path in zip(subjects, paths, strict=True):
        network.save(path)
    read = msn.fit_group(iter(paths), n_jobs=2)
    assert_same_network(read, group, rtol=0)
    assert read.metadata["file"].tolist() == list(map(str, paths))


def test_subjects_may_lack_nodes(subjects):
    group = msn.fit_group([subject(20, drop="0"), *subjects, subject(21, drop="3")])
    assert group.names == ["1", "2", "3", "0"]
    assert pairs(group.pooled) == {("0", "1")}
    assert group.edges["epoch"].tolist() == list(range(1, 12))
    assert group.change_points["epoch"].tolist() == list(range(1, 12))
    assert group.links["epoch"].tolist() == list(range(11))


def test_a_pair_that_two_subjects_have_is_not_tested(subjects):
    networks = [*subjects[:2], *(subject(seed, drop="0") for seed in (20, 21))]
    with pytest.warns(RuntimeWarning, match="Fewer than 3 subjects have the node '0'"):
        group = msn.fit_group(networks, alpha=0.9)
    assert not pairs(group.pooled) & {("0", "1")}
    assert "node '0'" in group.warnings[-1]


def test_no_subjects_trials_are_kept():
    held = []

    def networks(n_trials):
        for seed in range(4):
            gc.collect(1)
            assert sum(ref() is not None for ref in held) <= 1
            network = subject(seed, n_trials)
            held.append(weakref.ref(network._state.series.values))
            yield network

    few, many = (len(pickle.dumps(msn.fit_group(networks(n)))) for n in (10, 200))
    assert many < 1.2 * few


def test_conditions_and_their_paired_contrast(two_conditions):
    left, right = two_conditions.conditions.values()
    assert (len(left), len(right)) == (10, 9)
    assert (pairs(left), pairs(right)) == ({("0", "1")}, set())
    test = msn.stats.contrast_conditions(two_conditions, "right", "left", seed=0)
    (row,) = test.significant().itertuples()
    assert (row.source, row.target, row.p_value) == ("0", "1", 2 / 2**9)
    assert row.value == pytest.approx(-0.5 / np.hypot(1, 0.5), abs=0.08)
    with pytest.raises(ValueError, match="two of its conditions.*'left', 'right'"):
        msn.stats.contrast_conditions(two_conditions, "left", "up")


def test_a_group_survives_saving(group, two_conditions, tmp_path):
    for network in (group, two_conditions):
        network.save(tmp_path / "group-msnet.h5", overwrite=True)
        read = msn.read_network(tmp_path / "group-msnet.h5")
        assert_same_network(read, network, rtol=0)
        assert_same_network(read.pooled, network.pooled, rtol=0)
    tests = [
        msn.stats.contrast_conditions(network, "left", "right", seed=0)
        for network in (read, two_conditions)
    ]
    np.testing.assert_array_equal(tests[0].values, tests[1].values)


def test_misuse(subjects, group, study, guided):
    data, first = noise(30, 20, 4, 40), subjects[:3]
    beta = msn.band_power_series(study, fmin=9, fmax=13, tmin=-0.5, tmax=2.0)
    for networks, message in [
        (first[:2], "3 subjects or more"),
        (first[0], "one subject"),
        ([*first, first[1]], r"networks\[3\] has the same data as subject 1"),
        ([*first, fit(data[..., :30])], "other times"),
        ([*first, fit(data, sfreq=20.0)], "other times"),
        ([guided, msn.fit_network(beta)], "another band.*fmin=9"),
        ([msn.fit_network(data, penalty="paper", mode="pooled")], "default penalty"),
        ([group], "subjects' own networks"),
        ([data], "must be a DynamicNetwork"),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            msn.fit_group(networks)
    for call in (msn.stats.bootstrap, msn.stats.fit_surrogates, msn.stats.diagnose):
        with pytest.raises(ValueError, match="needs the trials"):
            call(group)


def test_a_stretch_in_which_a_groups_pair_has_no_lead_is_no_edge():
    def one(seed):
        data = drive(noise(seed, 20, 2, 40), 0, 1, 0.8 * (TIMES < 12))
        shared = noise([seed, 1], 20, 1, 40, pole=0.9)
        return data + 1.5 * shared * (TIMES >= 26)

    found = Fit(units_of(list(map(one, range(10)))), "pooled").edges.pooled
    assert found.stop[found.segment].tolist() == [pytest.approx(11, abs=1)]


def one_test(datasets, u, v, lag):
    """Return the p-value of a lead, or of a link, in a t test over subjects."""
    terms = [x[:, u, 1 - lag : 21 - lag] * x[:, v, 1:] for x in datasets]
    if lag:
        terms = [
            a - x[:, v, :-1] * x[:, u, 1:] for a, x in zip(terms, datasets, strict=True)
        ]
    return stats.ttest_1samp([term.mean() for term in terms], 0).pvalue


@pytest.mark.parametrize("factor, count", [(1.1, 1), (0.9, 0)])
def test_a_conditions_lead_allows_for_the_leads_and_the_conditions(factor, count):
    def datasets(seed, gain):
        data = (noise([seed, k], 20, 4, 21) for k in range(12))
        return [drive(drive(x, 0, 1, gain), 2, 3, 0.8) for x in data]

    strong, weak = datasets(0, 0.8), datasets(1, 0.08)
    alpha = factor * 2 * 2 * one_test(weak, 0, 1, 1)
    units = units_of(strong, [strong, weak], alpha=alpha, min_size=20)
    assert np.sum(Fit(units, "pooled").edges.conditions[1].source == 0) == count


@pytest.mark.parametrize("factor, count", [(1.1, 1), (0.9, 0)])
def test_a_groups_conditions_share_the_links_error_rate(factor, count):
    datasets = [drive(noise(k, 20, 2, 21), 0, 1, 0.06, lag=0) for k in range(12)]
    alpha = factor * 2 * one_test(datasets, 0, 1, 0)
    fit = Fit(
        units_of(datasets, [datasets, datasets], alpha=alpha, min_size=20), "pooled"
    )
    assert len(fit.pooled_links.segments.source) == 1
    assert len(fit.links.conditions[0].source) == count


def test_a_groups_contrast_is_scored_in_the_edges_own_time():
    codes = np.arange(32) % 2 + 1
    gain = np.where(codes == 1, 0.6, 0)[:, None] * (TIMES >= 25)
    datasets = (drive(noise(seed, 32, 2, 40), 0, 1, gain) for seed in range(20))
    group = msn.fit_group([fit(data, codes, event_id=NAMES) for data in datasets])
    found = msn.stats.contrast_conditions(group, "left", "right", seed=0).significant()
    assert found["value"].tolist() == [pytest.approx(0.6 / np.hypot(1, 0.6), abs=0.08)]


def test_names_that_differ_only_in_case_are_one_node():
    def named(seed, names):
        epochs = as_epochs(drive(noise(seed, 20, 3, 40), 0, 1, 0.5))
        epochs.rename_channels(dict(zip("012", names, strict=True)))
        return msn.fit_network(epochs, mode="pooled", lags=2)

    spellings = [("Fp1", "Cz", "Pz"), ("FP1", "CZ", "PZ")] * 4
    networks = list(map(named, range(8), spellings))
    group = msn.fit_group(networks)
    assert group.names == ["Fp1", "Cz", "Pz"] and pairs(group.pooled) == {("Fp1", "Cz")}
    assert msn.stats.group_test(networks, n_surrogates=1, seed=0).names == group.names
    both = msn.fit_group(named(seed, ("a1", "A1", "B1")) for seed in range(3))
    assert both.names == ["a1", "A1", "B1"]


def test_group_test_counts_a_subject_once(subjects):
    with pytest.raises(
        ValueError, match=r"networks\[2\] has the same data as subject 0"
    ):
        msn.stats.group_test([*subjects[:2], subjects[0]])


def test_a_groups_contrast_takes_tags():
    names = {"aud/left": 1, "aud/right": 2, "vis/left": 3, "vis/right": 4}
    codes = np.arange(32) % 4 + 1
    gain = np.array([0.8, 0.4, 0, 0])[codes - 1, None]
    datasets = (drive(noise(seed, 32, 2, 40), 0, 1, gain) for seed in range(8))
    group = msn.fit_group([fit(data, codes, event_id=names) for data in datasets])
    tags, left, right = (
        msn.stats.contrast_conditions(group, f"aud{side}", f"vis{side}", seed=0)
        for side in ("", "/left", "/right")
    )
    np.testing.assert_allclose(tags.values, (left.values + right.values) / 2)
    assert len(tags.significant()) == 1
    with pytest.raises(ValueError, match="none in common"):
        msn.stats.contrast_conditions(group, "aud", "left")
