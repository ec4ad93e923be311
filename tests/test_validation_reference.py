"""Quick runs of the benchmarks on the paper's models and the reference simulation."""

import pytest

import mne_msnet as msn
from benchmarks import calibration, nulls, paper_models, power, recovery, sliding_window
from benchmarks.common import repeat


@pytest.mark.parametrize("model, n_nodes", [("A", 3), ("B", 3), ("B", 15), ("C", 3)])
def test_paper_models(model, n_nodes):
    rates = repeat(paper_models.run, range(20), model=model, n_nodes=n_nodes).mean()
    assert rates["count"] >= 0.9
    assert rates["neighbours"] >= 0.8
    assert rates["within_13"] >= 0.65


def test_the_noise_limits_how_well_model_b_can_be_placed():
    rates = repeat(paper_models.run_oracle, range(1000)).mean()
    assert rates["within_5"] < 0.75 < rates["within_13"]


def test_model_b_with_68_nodes():
    assert repeat(paper_models.run, range(3), model="B", n_nodes=68)["count"].all()


@pytest.mark.parametrize("penalty", ["calibrated", "paper"])
def test_the_fast_search_agrees_with_the_exact(penalty):
    table = repeat(paper_models.run, range(4), model="B", exact=True, penalty=penalty)
    assert table["same"].sum() >= 3


def check_null(make):
    rates = repeat(nulls.run, range(3), make=make).mean()
    assert rates["edge"] <= 0.03
    assert rates["change"] <= 0.02
    assert rates["pooled"] < 0.5


@pytest.mark.parametrize(
    "name",
    [
        "Plain, unpadded",
        "Bursty, short",
        "Bursty, long",
        "Shared fall, short",
        "Leakage, short",
        "Uneven gain and artefacts, short",
        "Theta (4–8 Hz), short",
    ],
)
def test_simulated_nulls(name):
    check_null(nulls.SIMULATED[name])


def test_heavy_leakage_between_bursty_nodes():
    def pooled_edges(seed):
        epochs, window = nulls.SIMULATED["Bursty, leakage up to 0.8"](seed)
        return len(msn.multiscale_connectivity(epochs, mode="pooled", **window).edges)

    assert sum(pooled_edges(seed) > 0 for seed in range(20)) <= 3


@pytest.mark.parametrize("name", nulls.REAL)
def test_real_nulls(name, data_dir):
    check_null(nulls.REAL[name])


def test_the_papers_preset_fails_the_same_null():
    table = repeat(nulls.run_preset, range(3), make=nulls.SIMULATED["Plain, short"])
    assert table["share"].mean() > 0.05


def test_long_trials():
    assert repeat(recovery.long_trials, range(5))["found"].mean() >= 0.75


@pytest.mark.parametrize("coupling", ["moderate", "strong"])
def test_short_study(coupling):
    counts = repeat(recovery.short_study, range(6), coupling=coupling).sum()
    assert min(counts["two"], counts["peak"]) >= 4


def test_jittered_onsets():
    means = repeat(recovery.jittered, range(32)).mean()
    assert means["r"] >= 0.45
    assert means["one"] >= 0.95
    assert means["covered"] >= 0.85


@pytest.mark.parametrize("node", ["source's", "target's"])
@pytest.mark.parametrize("what", ["power", "spectrum"])
def test_a_nodes_own_change_is_no_change_point(node, what):
    assert (
        repeat(recovery.own_change, range(10), what=f"{node} {what}")["change"].sum()
        <= 1
    )


def test_a_common_driver_does_not_link_its_targets():
    table = repeat(recovery.indirect, range(5), links=[(0, 1, 10), (0, 2, 10)])
    assert table["found"].all()
    assert table["false"].sum() <= 1


@pytest.mark.parametrize(
    "null, study", [("shuffle", calibration.FALL), ("shift", calibration.ALWAYS)]
)
def test_surrogates_under_their_null(null, study):
    table = repeat(calibration.run_surrogates, range(12), null=null, study=study)
    assert table.sum().max() <= 2


def test_contrast_and_group_under_their_null():
    contrast = repeat(calibration.run_contrast, range(8), second="strong")
    assert contrast["rejects"].sum() <= 2
    group = repeat(calibration.run_group, range(3), coupling="none")
    assert group["rejects"].sum() <= 1


@pytest.mark.parametrize("shape", [(160, 6, 41), (8, 6, 400)])
def test_whiteness_under_its_null(shape):
    table = repeat(calibration.run_whiteness, range(30), shape=shape)
    assert table["rejects"].mean() < 0.1


def test_f1_beside_a_sliding_window():
    case = {"coupling": "moderate", "windows": [9], "orders": [2]}
    medians = repeat(sliding_window.run, range(10), **case).median().to_dict()
    ours = medians.pop("ours")
    assert 0.7 < max(medians.values()) < ours


def test_more_trials_show_more():
    case = {"coupling": "moderate", "band": (8.0, 12.0), "length": 2.5}
    few, many = (
        repeat(power.run, range(4), n_epochs=n, **case)["found"].sum() for n in (3, 160)
    )
    assert few < many
