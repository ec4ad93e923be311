"""A link that grows or fades changes in strength, and one that starts switches on."""

import numpy as np
import pytest
from plain_series import as_series, assert_rate_at_most, noise, pooled_fit

import mne_msnet as msn
from benchmarks.link_changes import run
from mne_msnet.estimator.segments import KINDS

TIMES = np.arange(60)


def correlated(seed, n_trials, r):
    first, second = noise(seed, 2, n_trials, 60)
    return np.stack([first, r * first + np.sqrt(1 - r**2) * second], axis=1)


def kinds(data):
    links = pooled_fit(as_series(data)).links.pooled
    return [KINDS[kind] for kind in links.kind[links.changes]]


@pytest.mark.parametrize(
    "weak, direction, kind",
    [(0.15, 1, "strength"), (0.15, -1, "strength"), (0, 1, "on"), (0, -1, "off")],
)
def test_the_noise_of_a_strong_link_does_not_hide_a_weak_one(weak, direction, kind):
    data = correlated(0, 100, np.where(TIMES < 30, weak, 0.6))
    data[..., 30:] *= 4
    assert kinds(data[..., ::direction]) == [kind]


def test_a_weak_link_is_kept_in_a_group_whose_subjects_differ_in_the_strong_one():
    def subject(seed):
        r = np.where(TIMES < 30, 0.03, 0.3 + 0.09 * seed)
        return msn.fit_network(correlated(seed, 400, r), mode="pooled")

    group = msn.fit_group(list(map(subject, range(8)))).pooled
    assert group.link_changes["kind"].tolist() == ["strength"]
    assert group.links["strength"][0] == pytest.approx(0.03, abs=0.015)


def test_a_switch_whose_time_varies_is_still_a_switch():
    def starts_too_early(seed):
        is_on = 30 + 5 * noise([seed, 1], 300, 1) <= TIMES
        return kinds(correlated(seed, 300, 0.8 * is_on))[:1] == ["strength"]

    assert_rate_at_most(map(starts_too_early, range(40)), 0.05)


@pytest.mark.parametrize("coupling, weak", [("envelope", 0.3), ("waveform", 0.2)])
def test_a_bands_link_that_grows_or_fades_does_not_switch(coupling, weak):
    rows = [run(seed, coupling, (weak, 0.6), 0.0, 1) for seed in range(4)]
    assert not any(row["switch"] for row in rows)
    assert any(row["strength"] for row in rows)
