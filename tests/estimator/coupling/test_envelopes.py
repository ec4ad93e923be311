"""Leads among envelopes that a change in power makes."""

from dataclasses import replace

import numpy as np
import pytest
from band_series import SAMPLES, couple, fit_band, gains, rhythms
from comparisons import pairs
from plain_series import as_series, drive, make_model, noise
from scipy import signal, stats

import mne_msnet as msn
from mne_msnet.estimator.coupling import envelopes
from mne_msnet.estimator.prepare import centring
from mne_msnet.estimator.series import Leakage

EDGE = {("0", "1")}


def test_a_shared_level_does_not_order_the_nodes_by_their_falls(monkeypatch):
    z = rhythms(0, 1500, 2) * np.exp(0.5 * noise(1, 1500, 1, 1))
    z *= np.where(np.array([[18], [20]]) < SAMPLES, 0.2, 1)
    z += 0.1 * rhythms(2, 1500, 2)
    assert not pairs(fit_band(z, alpha=0.01))
    monkeypatch.setattr(centring, "remove_levels", lambda centred, *_: centred)
    assert pairs(fit_band(z, alpha=0.01)) == EDGE


def test_a_response_that_does_not_follow_the_level_is_left_alone():
    response, groups = 5 * noise(0, 1, 1, 40), np.zeros(300, int)
    series = response + noise(1, 300, 1, 40) * np.exp(0.5 * noise(2, 300, 1, 1))
    centred = centring.centre(series, groups)
    change = centring.remove_levels(centred.copy(), series, groups) - centred
    assert change.std() < 0.02 * centred.std()


def test_a_fall_under_leakage_must_show_in_the_plain_powers(monkeypatch):
    z = rhythms(0, 3000, 2, width=0.8)
    z[:, 0] *= np.where(np.abs(SAMPLES - 20) < 7, 0.5, 2)
    mixing = [[1, 0.5], [0.5, 1]]
    assert not pairs(fit_band(z, mixing=mixing))
    monkeypatch.setattr(envelopes.TrialEnvelopes, "powers", lambda *_: None)
    assert pairs(fit_band(z, mixing=mixing))


def test_a_true_lead_under_heavy_leakage_shows_in_them():
    z = couple(rhythms(0, 300, 2), 0, 1, 1.0)
    assert pairs(fit_band(z, mixing=[[1, 0], [1.5, 1]])) == EDGE


@pytest.mark.parametrize("stop, n_positions", [(40, 1), (10, 4)])
def test_the_powers_are_corrected_for_the_times_that_a_lead_could_pick(
    stop, n_positions, monkeypatch
):
    powers = drive(noise(1, 40, 2, 41), 0, 1, 0.2)
    monkeypatch.setattr(envelopes, "_powers", lambda _: powers)
    series = replace(
        as_series(drive(noise(0, 40, 2, 41), 0, 1, 0.7)),
        analytic=powers,
        leakage=Leakage(np.ones((2, 2)), np.ones((2, 2))),
    )
    test = envelopes.TrialEnvelopes(series, 1).test(make_model(lags=1), 0, 1)
    u, v = powers[..., : stop + 1].swapaxes(0, 1)
    odd = np.sum(u[:, :-1] * v[:, 1:] - v[:, :-1] * u[:, 1:], axis=1)
    wanted = n_positions * stats.ttest_1samp(odd, 0).pvalue
    assert test.p_value(0, stop) == pytest.approx(wanted, rel=1e-6, abs=0)


def driven(seed, n_trials):
    """One gain scales both nodes' input, and node 1 has the narrower rhythm."""
    z = noise(seed, n_trials, 2, 2 * len(SAMPLES)).view(complex)
    z *= gains([seed, 1], n_trials, 1, 0.6)
    for node, pole in enumerate((0.4, 0.85)):
        z[:, node] = signal.lfilter([1], [1, -pole], z[:, node])
    return z


def test_a_narrow_rhythm_that_follows_a_shared_input_later_gets_a_caution():
    alone = fit_band(driven(0, 500)).edges
    group = msn.fit_group(fit_band(driven(seed, 80)) for seed in range(12)).pooled.edges
    for table in (alone, group):
        rows = table[["source", "target", "caution"]].drop_duplicates().values.tolist()
        assert rows == [["0", "1", "rhythm width"]]


@pytest.mark.parametrize("kind", ["waveform", "amplitude"])
def test_an_edge_gets_none_if_the_waveforms_are_coupled_or_the_widths_alike(kind):
    z = rhythms(0, 200, 2, width=[3, 0.5] if kind == "waveform" else 1.5)
    if kind == "waveform":
        z[:, 1] += signal.lfilter([0, 0.5], [1, -0.8], z[:, 0])
    else:
        z[:, 1] *= np.roll(np.abs(z[:, 0]), 2, axis=-1) ** 0.4
    rows = fit_band(z).edges[["source", "target", "caution"]].values.tolist()
    assert rows == [["0", "1", ""]]


def test_in_a_group_leakage_can_make_the_mean_squared_correlation():
    mixing = [[1, 0], [0.75, 1]]
    group = msn.fit_group(fit_band(rhythms(k, 40, 2), mixing=mixing) for k in range(4))
    test = group._state.units.leads().test(group._state.model, 0, 1)
    assert test._leaked == pytest.approx(0.6**2, abs=0.04)
