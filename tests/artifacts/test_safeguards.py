"""True findings that resemble a fault are kept, and changes of the data are told."""

import re
from dataclasses import replace
from pathlib import Path

import mne
import numpy as np
import pytest
from plain_series import assert_rate_at_most, noise

import mne_msnet as msn
from benchmarks import lookalikes
from benchmarks.instrument import lagged_pairs, measure
from benchmarks.rigs import HEARTS, Rig, in_turn
from benchmarks.safeguards import AREAS, BAND_PASSED, SIDEBANDS, fit, run
from mne_msnet.artifacts.align_channels import measure_epochs
from mne_msnet.preprocessing.band_filter import BandFilter
from mne_msnet.preprocessing.evoked import subtract_evoked
from mne_msnet.preprocessing.leakage import background_covariance
from mne_msnet.results.summary import CAUTIONS
from mne_msnet.simulation import simulate_network


def cautions(study):
    """Return the caution of each pair that a plain test finds to be lagged."""
    measured = measure(study.epochs, **study.options)
    return lagged_pairs(measured.odd, [measured.confounds], 1e-3)


@pytest.mark.parametrize("name", AREAS)
def test_an_area_that_drives_another_is_not_shifted(name):
    epochs = AREAS[name](0).epochs
    assert measure_epochs(epochs, epochs.ch_names) is None


@pytest.mark.parametrize(
    "reason, events",
    [
        ("intracranial", dict(kind="seeg", wave="complex", reached=4, delay=0.005)),
        ("as a stimulus", dict(wave="complex", reached=4, irregular=0, rate=1.13)),
        ("few nodes", dict(wave="complex", delay=0.005)),
        ("last longer", dict(wave="spike", reached=4, delay=0.005)),
        ("travel", dict(wave="sharp", reached=4, delay=0.01)),
        ("no T wave", dict(wave="sharp", n=8, delay=0.01, leakage=0.5)),
    ],
)
def test_neural_events_at_a_hearts_rate_are_kept(reason, events):
    study = lookalikes.recurring_events(0, **{"kind": "eeg"} | events)
    with pytest.warns(RuntimeWarning, match=f"{reason}.*are kept"):
        measured = measure(study.epochs, **study.options)
    assert measured.settings["heartbeat"] is None
    assert lagged_pairs(measured.odd, [measured.confounds])[0, 1] == "heartbeat"


@pytest.mark.filterwarnings("ignore:Several nodes share")
def test_an_ecg_has_the_last_word():
    events = {"kind": "eeg", "wave": "complex", "reached": 4, "delay": 0.002}
    study = lookalikes.recurring_events(0, ecg=True, varies=0.0, **events)
    assert measure(study.epochs).settings["heartbeat"] is None
    with pytest.warns(RuntimeWarning, match="no ECG.*remove_heartbeat=False"):
        assert measure(study.epochs.pick("eeg")).settings["heartbeat"]
    confirmed = replace(HEARTS["heartbeat"], kind="seeg", ecg=True).shortened(20)
    with mne.utils.catch_logging("info") as log:  # any warning would be an error
        assert measure(confirmed.study(0).epochs).settings["heartbeat"]
    assert "remove_heartbeat=False" in log.getvalue()


@pytest.mark.parametrize("mixing, told", [("", " If"), ("average", ".*reference")])
def test_a_shift_warns_and_names_its_option(mixing, told):
    epochs = Rig(delays=in_turn, mixing=mixing).shortened(50).study(0).epochs
    with pytest.warns(RuntimeWarning, match=rf"shifted\.{told}.*align_channels=False"):
        assert measure(epochs).settings["channel_delays"]


def test_the_manual_says_what_to_do_about_every_caution():
    page = (Path(__file__).parents[2] / "docs/corrections.md").read_text("utf-8")
    table = page.partition("## Cautions")[2]
    assert re.findall(r"^\| `([a-z ]+)` \|", table, re.M) == list(CAUTIONS)


def test_a_dense_array_has_cautions_only_where_its_broadband_lags_are():
    found = cautions(lookalikes.dense_array(0))
    assert [found[pair] for pair in [(13, 20), (14, 21), (15, 22)]] == [""] * 3
    assert {found[pair] for pair in found if max(pair) < 12} == {"channel delay"}


def test_noise_that_channels_share_is_no_evoked_wave():
    def removed(seed):
        data = noise(1, 19, 2) @ noise(seed, 20, 2, 80)
        return subtract_evoked(data.view(complex), np.ones(20), np.ones(40), 2)

    assert_rate_at_most(map(removed, range(100)), 0.05)


def test_the_settings_and_the_log_tell_of_an_evoked_wave():
    sizes = {"n_nodes": 2, "n_epochs": 60, "sfreq": 100.0, "padding": 1.0, "seed": 0}
    epochs = simulate_network(nuisance={"evoked": 2}, **sizes)[0]
    bands = {"alpha": (8, 12), "gamma": (32, 40)}
    with mne.utils.catch_logging("info") as log:
        networks = msn.fit_bands(epochs, bands, mode="pooled")
    assert [net.settings["evoked"] for net in networks.values()] == [True, False]
    assert log.getvalue().count("remove_evoked=False") == 1
    for asked in (True, False):
        series = msn.band_power_series(epochs, remove_evoked=asked)
        assert msn.fit_network(series, mode="pooled").settings["evoked"] is asked


@pytest.mark.filterwarnings("ignore:.*mirrored")
@pytest.mark.parametrize("name", [name for name in SIDEBANDS if "no notch" not in name])
def test_the_sidebands_of_a_notched_line_are_named(name):
    study = SIDEBANDS[name](0)
    assert set(cautions(study).values()) <= {"mains"}


def test_sidebands_are_named_in_a_fit_and_an_edge_beside_a_notch_is_not():
    links = fit(lookalikes.line_noise(1), coupling="envelope").links
    assert set(links["caution"]) == {"mains"}
    assert cautions(lookalikes.line_noise(0, gain=0.7, varies=0.0))[0, 1] == ""


@pytest.mark.parametrize("name", ["8-12 Hz, 50 ms", "the same, not in the info"])
def test_band_passed_epochs_have_no_measure_of_leakage_and_warn(name):
    study = BAND_PASSED[name](0)
    passband = study.epochs.info["highpass"], study.epochs.info["lowpass"]
    band = BandFilter(8, 12, 200.0)
    assert np.isnan(
        background_covariance(study.epochs.get_data(), band, passband)
    ).all()
    with pytest.warns(RuntimeWarning, match="nothing beside 8-12 Hz.*less certain"):
        fit(study)


@pytest.mark.filterwarnings("ignore:The data have nothing beside")
def test_an_edge_in_band_passed_epochs_is_not_taken_for_a_channels_filter():
    make = BAND_PASSED["15-25 Hz, 25 ms, leakage"]
    assert [run(seed, make)["clear"] for seed in range(3)] == [1, 1, 1]


def test_delays_that_are_kept_in_band_passed_epochs_are_named():
    rig = Rig(n=8, delays=in_turn, options={"align_channels": False})
    study = rig.shortened(40).study(0)
    study.epochs.filter(8, 12)
    assert set(cautions(study).values()) == {"channel delay"}


@pytest.mark.filterwarnings("ignore:Several nodes share")
def test_the_shapes_of_a_wave_allow_for_its_latency():
    assert not run(0, lookalikes.jittered_wave)["false"]
