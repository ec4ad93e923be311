"""The evidence of all pairs, and whether halves of the units agree."""

from itertools import permutations

import numpy as np
import pytest
from band_series import couple, fit_band, rhythms
from made_networks import make_network
from mne_connectivity import read_connectivity
from plain_series import as_epochs, drive, noise, windows
from scipy import stats

import mne_msnet as msn
from mne_msnet.results.dynamic_network import state_of
from mne_msnet.stats.replication import _came_back, _halves

TIMES = np.arange(40)
HALVES = ["odd", "even", "first", "second"]


def fit(data, **options):
    return msn.fit_network(data, lags=1, mode="pooled", **options)


@pytest.mark.filterwarnings("ignore:You are writing invalid netcdf")
def test_the_evidence_is_a_t_test_in_a_sliding_window(tmp_path):
    network = fit(drive(noise(0, 30, 3, 41), 2, 0, 0.5 * (np.arange(41) > 20)))
    evidence, x = network.get_evidence(), network._state.series.lead_values
    t = evidence.get_data("dense")
    odd = x[:, 2, 25:35] * x[:, 0, 26:36] - x[:, 0, 25:35] * x[:, 2, 26:36]
    # The trials have lost their mean, and with it a degree of freedom.
    wanted = stats.ttest_1samp(odd.sum(1), 0).statistic * np.sqrt(28 / 29)
    assert t[2, 0, 31] == pytest.approx(wanted)
    np.testing.assert_array_equal(t, -t.swapaxes(0, 1))
    assert evidence.attrs["window"] == 10
    assert evidence.attrs["threshold"] == pytest.approx(stats.t.isf(0.025 / 21, 28))
    evidence.save(tmp_path / "evidence.nc")
    np.testing.assert_array_equal(
        read_connectivity(tmp_path / "evidence.nc").get_data("dense"), t
    )


@pytest.mark.parametrize("coupling", ["envelope", "waveform"])
@pytest.mark.parametrize("of", ["edges", "links"])
def test_without_coupling_the_evidence_has_unit_size(coupling, of):
    t = fit_band(rhythms(0, 60, 12), coupling).get_evidence(of=of).get_data("dense")
    assert np.sqrt(np.mean(t[np.triu_indices(12, 1)] ** 2)) == pytest.approx(1, abs=0.2)


def test_a_fit_without_tests_has_no_evidence_or_replication():
    data = noise(0, 10, 2, 200)
    paper = msn.fit_network(data, penalty="paper", mode="pooled")
    for call in (paper.get_evidence, lambda: msn.stats.replicate(paper)):
        with pytest.raises(ValueError, match="Fit again"):
            call()
    with pytest.raises(ValueError, match="mode='pooled'"):
        msn.stats.replicate(msn.fit_network(data, mode="single"))
    with pytest.raises(ValueError, match="3 epochs in each half.*one has 2"):
        msn.stats.replicate(fit(data[:5]))


def test_a_finding_of_the_early_trials_comes_back_in_all_halves_but_the_second():
    gain = 0.9 * (np.arange(80) < 40)[:, None] * (TIMES >= 20)
    data = drive(drive(noise(0, 80, 4, 40), 0, 1, gain), 2, 3, 0.4, lag=0)
    found = msn.stats.replicate(fit(data, alpha=0.01))
    for table in (found.edges, found.change_points):
        assert table[[*HALVES, "replicated"]].values.tolist() == [
            ["itself"] * 3 + ["", True]
        ]
    assert found.links[HALVES].values.tolist() == [["itself"] * 4]
    assert (
        found.agreement.loc["odd/even"].min() > 0.5 > found.agreement["edges"].iloc[1]
    )


def test_a_finding_comes_back_as_its_ghost():
    z, mixing = (
        couple(rhythms(0, 100, 3), 0, 1, 1.0),
        np.array([[1, 0, 0], [0, 1, 0], [1, 0, 1]]),
    )
    one, other = (
        state_of(fit_band(z, "waveform", mixing=own, alpha=0.01))
        for own in (mixing, mixing[::-1])
    )
    answers, replicated = _came_back(one, [one, other], "edges")
    assert answers.tolist() == [["itself"], ["ghost"]] and replicated.all()


@pytest.mark.parametrize("shift, replicated", [(1, True), (30, False)])
def test_large_bundles_must_share_more_than_chance_gives(shift, replicated):
    """Of 132 pairs, the whole fit's bundle has 90, and each half's has 60 of those."""
    every = list(permutations(range(12), 2))

    def bundle(members):
        ghosts = [(*pair, 0, 40, *members[0]) for pair in members[1:]]
        edges = [(*members[0], 0, 40, 0.5)]
        return state_of(make_network("abcdefghijkl", edges, ghosts=ghosts))

    halves = [bundle(every[:60]), bundle(every[shift : shift + 60])]
    answers, found = _came_back(bundle(every[:90]), halves, "edges")
    assert answers.tolist() == [["itself"], ["ghost"]] and found[0] == replicated


def test_halves_are_split_within_each_condition():
    epochs = as_epochs(noise(0, 32, 2, 40), np.arange(32) % 2 + 1)
    for units in _halves(state_of(fit(epochs))).values():
        assert np.bincount(units.series.trials.strata).tolist() == [8, 8]


def test_halves_of_overlapping_epochs_share_no_sample():
    starts = 12 * np.arange(150)
    epochs = as_epochs(windows(noise(0, 3, 2000), starts, 40), samples=starts)
    halves = _halves(state_of(fit(epochs)))
    for a, b in (HALVES[:2], HALVES[2:]):
        one, other = halves[a].series.trials.onsets, halves[b].series.trials.onsets
        assert (
            np.abs(one[:, None] - other).min() >= 40 and min(len(one), len(other)) > 30
        )


def test_a_saved_group_and_its_conditions_replicate(tmp_path):
    codes = np.arange(24) % 2 + 1
    gain = 0.6 * (codes == 1)[:, None]
    each = (drive(noise(seed, 24, 2, 40), 0, 1, gain) for seed in range(16))
    msn.fit_group(fit(as_epochs(x, codes)) for x in each).save(tmp_path / "g-msnet.h5")
    group = msn.read_network(tmp_path / "g-msnet.h5")
    for network in (group, group.conditions["1"]):
        assert msn.stats.replicate(network).edges[HALVES].values.tolist() == [
            ["itself"] * 4
        ]
    one, other = (
        own.get_evidence().get_data("dense")[0, 1] for own in group.conditions.values()
    )
    assert one.min() > 5 > np.abs(other).max()
