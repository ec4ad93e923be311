"""Lagged coupling of the band's waveforms, in trials and in groups."""

import numpy as np
import pytest
from band_series import SAMPLES, couple, fit_band, gains, linked, rhythms
from comparisons import assert_same_network, pairs
from plain_series import assert_rate_at_most, noise
from scipy import stats

import mne_msnet as msn
from mne_msnet.estimator.coupling.waveform_groups import wave_terms
from mne_msnet.estimator.coupling.waveforms import leak_slopes
from mne_msnet.estimator.detect.kernels import hotelling_t
from mne_msnet.estimator.series import Leakage, running_sums
from mne_msnet.simulation import Coupling, simulate_network

EDGE = {("0", "1")}


def fit(z, **options):
    return fit_band(z, "waveform", **options)


@pytest.mark.parametrize("copies", [1, 2])
def test_hotellings_t_is_the_textbooks_and_counts_copies_once(copies):
    terms = noise(0, 3, 25) + 0.3
    mean = terms.mean(axis=1)
    wanted = 25 * mean @ np.linalg.solve(np.cov(terms), mean) * 22 / 24
    sums = running_sums(np.tile(terms, copies)[None])
    t, dof, norm = hotelling_t(sums, 0, 1, float(copies), 0)
    assert (t * t, dof, norm) == pytest.approx((wanted, 22, np.linalg.norm(mean)))


@pytest.mark.parametrize("phase", np.arange(4) * np.pi / 4)
def test_an_edge_too_faint_for_envelopes_is_found_at_any_phase(phase):
    z = couple(rhythms(0, 160, 3), 0, 1, 0.16, phase=phase)
    assert pairs(fit(z, alpha=0.01)) == EDGE
    assert not pairs(fit_band(z, alpha=0.01))


@pytest.mark.parametrize("lag", [1, 2, 4])
def test_the_delay_is_the_group_delay_whatever_the_phase(lag):
    for phase in (0.3, 2.0):
        network = fit(couple(rhythms(1, 100, 2), 0, 1, 1.0, lag, phase))
        assert network.edges["delay"].to_numpy() == pytest.approx(lag / 16, rel=0.15)


def test_a_phase_without_a_delay_is_a_link_and_never_a_guess():
    networks = [fit(couple(rhythms(s, 40, 2), 0, 1, 0.6, 0, 1.0)) for s in range(40)]
    assert_rate_at_most(map(pairs, networks), 0.05)
    assert all(pairs(network) or linked(network) == EDGE for network in networks)
    (link,) = next(
        network for network in networks if not pairs(network)
    ).links.itertuples()
    assert link.p_value < 1e-6 and link.strength > 0.3


@pytest.mark.parametrize("into", [0, 1])
def test_leakage_never_reverses_an_edge(into):
    """Without the leakage taken out, one sign or the other turns this edge round."""
    for leak in (-0.9, 0.9):
        mixing = np.eye(2)
        mixing[into, 1 - into] = leak
        z = couple(rhythms(0, 200, 2, width=0.6), 0, 1, 0.3, 1)
        network = fit(z, mixing=mixing)
        assert ("1", "0") not in pairs(network)
        assert pairs(network) or linked(network)


def test_the_leakage_slope_is_that_of_a_regression_on_the_leaking_node():
    u, v = np.array([[3, 0], [0.6, 0.5]]) @ noise(0, 2, 200)
    slopes = leak_slopes(Leakage(np.eye(2), np.cov(u, v)))
    assert slopes[0, 1] == pytest.approx(stats.linregress(u, v).slope)
    assert slopes[1, 0] == pytest.approx(stats.linregress(v, u).slope)


def test_leakage_shared_gain_and_a_fall_give_nothing():
    def has_finding(seed):
        z = rhythms(seed, 30, 3) * gains([seed, 1], 30, 1, 0.4)
        z[:, 0] *= np.where(SAMPLES > 15, 0.3, 2)
        network = fit(z, mixing=np.eye(3) + 0.4 * noise([seed, 2], 3, 3))
        return pairs(network) or linked(network)

    assert_rate_at_most(map(has_finding, range(80)), 0.05)


def test_no_result_depends_on_a_nodes_sign_or_scale():
    z = couple(rhythms(0, 60, 3), 0, 1, 0.8 * (SAMPLES > 15), phase=1.0)
    mixing = np.eye(3) + 0.2 * noise(1, 3, 3)
    one, other = (
        fit(z, mixing=np.reshape(scales, (3, 1)) * mixing, mode="guided")
        for scales in ([1, 1, 1], [-1e-3, 40, -1])
    )
    assert pairs(one.pooled) == EDGE and len(one.pooled.change_points) == 1
    assert_same_network(one, other, rtol=1e-3)
    assert_same_network(one.pooled, other.pooled, rtol=1e-3)


def test_a_neighbours_lag_is_a_ghost_and_a_chains_second_edge_is_not():
    z = couple(rhythms(0, 100, 3), 0, 1, 1.0)
    network = fit(z, mixing=[[1, 0, 0], [0, 1, 0], [0.6, 0, 1]], alpha=0.01)
    assert pairs(network) == EDGE and not linked(network)
    assert network.ghosts[["source", "target"]].values.tolist() == [["2", "1"]]
    assert pairs(fit(couple(z, 1, 2, 0.7), alpha=0.01)) == EDGE | {("1", "2")}


@pytest.mark.parametrize("gain", [0.3, 1.0, 5.0])
def test_a_links_strength_is_part_of_a_correlation(gain):
    """At a quarter cycle and no delay, all of the coherence is imaginary."""
    z = [
        couple(rhythms(k, 40, 2), 0, 1, gain, lag=0, phase=np.pi / 2) for k in range(8)
    ]
    subjects, coherence = (
        [fit(signals, alpha=0.01) for signals in z],
        gain / np.hypot(1, gain),
    )
    assert 0.5 * coherence < subjects[0].links["strength"].item() < coherence
    squared = msn.fit_group(subjects).pooled.links["strength"].item()
    assert (0.5 * coherence) ** 2 < squared < coherence**2


def test_a_trial_with_more_power_has_no_stronger_link():
    z = couple(rhythms(0, 40, 2), 0, 1, 5.0, lag=0, phase=np.pi / 2)
    z[:4] *= 3
    network = fit(z, alpha=0.01, mode="guided")
    strengths = network.links["strength"]
    assert len(strengths) == 40 and strengths.max() < 1
    assert strengths[:4].mean() == pytest.approx(strengths[4:].mean(), abs=0.05)


def test_each_condition_has_its_own_direction():
    codes = np.arange(120) % 2 + 1
    first = (codes == 1)[:, None]
    z = couple(couple(rhythms(0, 120, 2), 0, 1, 0.6 * first), 1, 0, 0.6 * ~first)
    one, other = fit(z, codes=codes, mode="guided").conditions.values()
    assert (pairs(one), pairs(other)) == (EDGE, {("1", "0")})


def test_one_long_trial_shows_an_edge():
    z = couple(rhythms(0, 1, 3, n_times=1500), 0, 1, 0.6)
    assert pairs(fit(z, mode="single", alpha=0.01)) == EDGE


def subjects(seed, gain, lag=2, n=12, mixing=None):
    phases = np.random.default_rng(seed).uniform(0, 2 * np.pi, n)
    phases = phases if lag else 1 + np.pi * np.arange(n)  # a phase of 0 is leakage
    signals = (rhythms([seed, k], 24, 3) for k in range(n))
    coupled = (
        couple(z, 0, 1, gain, lag, p) for z, p in zip(signals, phases, strict=True)
    )
    return [fit(z, mixing=mixing) for z in coupled]


def test_a_group_does_not_cancel_its_subjects_phases(tmp_path):
    group = msn.fit_group(subjects(0, 0.5 * (SAMPLES >= 20)), alpha=0.01)
    (edge,) = group.pooled.edges.itertuples()
    assert (edge.source, edge.target) == ("0", "1") and not linked(group.pooled)
    assert (edge.tmin, edge.delay) == pytest.approx((20 / 16, 2 / 16), abs=0.13)
    t = group.get_evidence().get_data("dense")
    assert t[0, 1, -5] > 4 > abs(t[0, 1, 5])
    group.save(tmp_path / "group-msnet.h5")
    read = msn.read_network(tmp_path / "group-msnet.h5")
    np.testing.assert_array_equal(read.get_evidence().get_data("dense"), t)


def test_a_groups_unsettled_coupling_is_a_link():
    group = msn.fit_group(subjects(0, 0.8, lag=0), alpha=0.01).pooled
    assert linked(group) == EDGE and not pairs(group)


def test_noise_does_not_inflate_a_subjects_squares():
    mixing = np.eye(3) + 0.5 * np.eye(3, k=1)
    summaries = msn.fit_group(subjects(0, 0, n=40, mixing=mixing))._state.subjects
    odd = summaries.leads().gather("odd", 0, 1).mean(axis=0)
    assert stats.ttest_1samp(odd, 0).pvalue > 0.01


def test_a_group_of_two_kinds_or_of_lone_trials_is_refused():
    waves = subjects(0, 0, n=3)
    with pytest.raises(
        ValueError, match=r"networks\[3\] has another band or kind.*coupling="
    ):
        msn.fit_group([*waves, fit_band(rhythms(9, 24, 3))])
    with pytest.raises(ValueError, match="two epochs or more"):
        msn.fit_group([fit(rhythms(0, 1, 3, n_times=400))])


@pytest.mark.parametrize(
    "name, value",
    [
        ("preset", "paper"),
        ("penalty", "paper"),
        ("envelope", "power"),
        ("orthogonalize", True),
        ("decim", 4),
    ],
)
def test_an_option_without_meaning_is_refused(study, name, value):
    with pytest.raises(ValueError, match=f"{name}=.* has no meaning.*Leave it out"):
        msn.multiscale_connectivity(study, coupling="waveform", **{name: value})


def test_every_statistic_works_on_waveforms(study):
    network = msn.multiscale_connectivity(study, coupling="waveform", tmin=-0.5, tmax=2)
    assert pairs(network.pooled) == {("V3a", "MT+")}
    for null in ("shuffle", "reverse"):
        surrogates = msn.stats.fit_surrogates(
            network, null=null, n_surrogates=19, seed=0
        )
        assert surrogates.get_strength().significant()["source"].tolist() == ["V3a"]
    assert msn.stats.bootstrap(network, n_resamples=5, seed=0).edges["support"][0] == 1
    assert msn.stats.replicate(network).edges["replicated"].all()
    assert msn.stats.diagnose(network)["variance_explained"].idxmax() == 1


def test_a_subjects_terms_are_its_squared_correlations():
    series = fit(couple(rhythms(0, 400, 2), 0, 1, 1.0))._state.series
    x = series.lead_values
    wanted = [
        np.mean(x[:, 0, 8 - lag : 48 - lag] * x[:, 1, 8:]) ** 2 for lag in range(4)
    ]
    squares = wave_terms(series, 3)["lagged"][..., 0, 1].mean(axis=0)
    np.testing.assert_allclose(squares, wanted, atol=0.05 * max(wanted))


@pytest.mark.filterwarnings("ignore:.*(band|leakage)")
def test_band_passed_epochs_keep_an_edge_that_is_in_phase():
    edges = [Coupling(0, 1, gain=1.5, delay=0.075)]  # and a quarter cycle in the target
    epochs = simulate_network(edges=edges, n_epochs=60, n_nodes=3, seed=0)[0]
    network = msn.multiscale_connectivity(
        epochs.filter(8, 12, picks="all"), coupling="waveform", mode="pooled"
    )
    assert pairs(network) == EDGE
