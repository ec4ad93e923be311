"""Channel delays, channel filters and the heartbeat: what is undone, and what named."""

import json
from dataclasses import replace
from types import SimpleNamespace

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from plain_series import assert_rate_at_most, noise
from scipy import ndimage

import mne_msnet as msn
from benchmarks.instrument import lagged_pairs, measure, run_lags
from benchmarks.real_nulls import eeg_recording
from benchmarks.rigs import DELAYS, HEARTS, RIGS, SOUND, SYNAPSES, Heart, Rig, in_turn
from mne_msnet.api.band_series import band_signals
from mne_msnet.artifacts.align_channels import align_all_sensors, measure_epochs
from mne_msnet.artifacts.channel_delays import Alignment
from mne_msnet.artifacts.correct import correct_artifacts
from mne_msnet.artifacts.find_heartbeats import find_beats
from mne_msnet.artifacts.measure_confounds import Artifacts
from mne_msnet.estimator.confounds import Confounds, name_confounds
from mne_msnet.preprocessing.band_options import BandOptions
from mne_msnet.preprocessing.recording import read_recording

# test_safeguards.py checks these two warnings, which nearly every study here raises.
pytestmark = pytest.mark.filterwarnings(
    "ignore:The channels were out of step", "ignore:Sharp events with the rate"
)
SKEWED = Rig(n=8, delays=in_turn).shortened(40)


def band_options(fmin=8, fmax=12, tmin=None, tmax=None):
    return BandOptions(
        fmin, fmax, tmin, tmax, False, "amplitude", "auto", True, history=1
    )


def read(epochs, bands=None, **choices):
    choices = {"align_channels": True, "remove_heartbeat": True} | choices
    recording = read_recording(epochs, None, bands or [band_options()])
    artifacts, settings = correct_artifacts(recording, **choices)
    return SimpleNamespace(
        recording=recording,
        samples=recording.samples,
        settings=settings,
        artifacts=artifacts,
        signals=lambda band: band_signals(recording, artifacts, band),
    )


def assert_delays(found, true, atol=1e-4):
    errors = np.array(list(found.values())) - true
    assert_allclose(errors - np.median(errors), 0, atol=atol)


def test_bands_that_share_a_reading_have_their_own_values():
    epochs, bands = (
        SOUND["no fault"].shortened(8).study(0).epochs,
        [
            band_options(8, 12, -0.5, 0.5),
            band_options(20, 30, 1, 2),
        ],
    )
    shared = read(epochs, bands)
    for band in bands:
        both = (shared.signals(band), read(epochs, [band]).signals(band))
        assert_array_equal(*(signals.analytic for signals in both))
    with pytest.raises(ValueError, match="Nyquist"):
        read(epochs, [band_options(), band_options(90, 110)])
    with pytest.raises(ValueError, match="align_channels"):
        msn.multiscale_connectivity(epochs, align_channels="no")


@pytest.mark.filterwarnings("ignore:.*mirrored")
@pytest.mark.parametrize("rig", [*SOUND.values(), Rig().coupled(), *SYNAPSES.values()])
def test_data_without_a_fault_keep_their_values(rig):
    epochs = rig.shortened(40).study(0).epochs
    recording = read(epochs)
    assert recording.settings == {"channel_delays": {}, "heartbeat": None}
    as_recorded = read_recording(epochs, None, [band_options()])
    assert_array_equal(recording.samples, as_recorded.samples)
    assert measure_epochs(epochs, epochs.ch_names) is None


@pytest.mark.parametrize(
    "name", ["one, no leakage", "one, across the head", "three in a row"]
)
def test_a_synapse_gets_no_caution(name):
    assert run_lags(0, SYNAPSES[name])["claimed"]


def test_a_shift_is_exact_for_a_sine():
    times, delays = np.arange(400) / 200, np.array([0.0013, -0.0121, 0.0])
    data = 5 + np.sin(2 * np.pi * 61 * (times - delays[:, None]))
    Alignment(np.array([0, 1]), delays[:2], None).apply(data[None], 200.0)
    assert_allclose(data[:2, 20:-20], data[[2, 2], 20:-20], atol=2e-4)


@pytest.mark.parametrize(
    "name",
    [
        "in turn",
        "in turn, 4 channels",
        "in turn, shuffled, 32 at 128 Hz",
        "in turn, under a heartbeat",
        "banks 2 ms apart, 600 Hz MEG",
        "in turn, average reference",
        "in turn, one channel as reference",
    ],
)
def test_delays_are_measured_and_leave_no_lag(name):
    rig = DELAYS[name].shortened(50)
    epochs = rig.study(0).epochs
    before, after = (measure(epochs, align_channels=choice) for choice in (False, True))
    true = rig.delays(rig.n, epochs.info["sfreq"])[: len(epochs.ch_names)]
    assert_delays(json.loads(json.dumps(after.settings))["channel_delays"], true, 2e-4)
    assert before.settings["channel_delays"] == {}
    assert set(lagged_pairs(before.odd, [before.confounds], 1e-3).values()) <= {
        "channel delay",
        "channel filter",
    }
    assert lagged_pairs(after.odd, [None], 1e-3) == {}


def test_delays_make_false_lags_unless_they_are_undone():
    unaligned = replace(SKEWED, options={"align_channels": False})
    assert all(run_lags(seed, unaligned)["any"] for seed in range(3))
    assert_rate_at_most((run_lags(seed, SKEWED)["any"] for seed in range(15)), 0.05)


@pytest.mark.parametrize(
    "rig", [SKEWED, replace(SKEWED, mixing="average"), HEARTS["heartbeat"]]
)
def test_an_edge_outlives_the_correction(rig):
    assert run_lags(0, rig.coupled(3).shortened(80))["clear"] is True


def test_regions_are_never_shifted():
    recording = read(replace(SKEWED, kind="misc").study(0).epochs)
    assert recording.settings["channel_delays"] == {}
    assert recording.artifacts.lags is not None


@pytest.mark.filterwarnings("ignore:Several nodes share")
@pytest.mark.parametrize(
    "name, caution",
    [
        ("in turn, `align_channels=False`", "channel delay"),
        ("in turn, 6 channels, average reference", "channel delay"),
        ("a quarter 12 ms late", "channel delay"),
        ("in turn, shuffled, bipolar", "channel delay"),
        ("in turn, mixed into regions", "channel delay"),
        ("some with a 50 Hz low-pass, 30-45 Hz", "channel delay"),
        ("some with a 1 Hz high-pass", "channel filter"),
        ("`remove_heartbeat=False`", "heartbeat"),
        ("at random times", "shared artefact"),
    ],
)
def test_what_is_not_undone_is_named(name, caution):
    study = RIGS[name].study(0)
    found = measure(study.epochs, **study.options)
    cautions = list(lagged_pairs(found.odd, [found.confounds]).values())
    assert caution in cautions and "" not in cautions


def test_a_confound_must_be_felt_and_large_enough():
    """Pair (0, k) has the lag 90, and confounds of 20, 5, 20 and 0.4."""
    confounds = np.zeros((7, 5, 5))
    confounds[0], confounds[1] = 90, 0.5
    confounds[2, 0, 1], confounds[2, 0, 2], confounds[4, 0, 3], confounds[3, 0, 4] = (
        20,
        5,
        20,
        0.4,
    )
    confounds[1, 0, 3], confounds[0, 0, 4] = 0.01, 1

    def names(each, waveform):
        each = [None if stack is None else Confounds(*stack) for stack in each]
        return name_confounds(
            each, np.zeros(4, int), np.arange(1, 5), waveform=waveform
        ).tolist()

    assert names([confounds], True) == ["channel delay", "", "heartbeat", ""]
    assert names([confounds], False) == ["channel delay", "", "", ""]
    group = [confounds, None, confounds, confounds * np.nan, confounds]
    assert names(group, True) == ["channel delay", "", "heartbeat", "channel filter"]
    assert names([None], True) == [""] * 4


@pytest.mark.parametrize(
    "name",
    [
        "heartbeat",
        "45 a minute, wide",
        "140 a minute, narrow",
        "beats vary by 20%",
        "heartbeat, 100 Hz",
        "heartbeat, 600 Hz MEG",
        "heartbeat, overlapping",
        "heartbeat, evoked wave",
        "the same, with an ECG",
    ],
)
def test_the_heartbeat_is_removed_and_the_rest_stays(name):
    """No warning of an artefact is left, since one would be an error."""
    rig = HEARTS[name].shortened(40)
    dirty, clean = rig.study(0).epochs, rig.faultless().study(0).epochs
    recordings = (
        read(dirty).recording,
        read(clean).recording,
        read_recording(dirty, None, [band_options()]),
    )
    after, true, before = (
        band_signals(x, Artifacts(), band_options()).analytic for x in recordings
    )
    rate = read(dirty).settings["heartbeat"]
    assert rate == pytest.approx(rig.heart.per_minute, rel=0.06)
    left, heart = (np.mean(np.abs(z - true) ** 2) for z in (after, before))
    assert left < 0.02 * heart + 0.02 * np.mean(np.abs(true) ** 2) and left < heart / 2


def test_a_faint_heart_needs_the_ecg_and_an_ecg_alone_changes_nothing():
    with_ecg = HEARTS["the same, with an ECG"].shortened(40)
    assert (
        read(replace(with_ecg, ecg=False).study(0).epochs).settings["heartbeat"] is None
    )
    epochs = with_ecg.study(0).epochs
    epochs.get_data(copy=False)[:, :-1] = (
        with_ecg.faultless().study(0).epochs.get_data()
    )
    assert read(epochs).settings["heartbeat"] is None


@pytest.mark.parametrize("n_trials, n_times", [(150, 200), (30, 1000), (1, 20000)])
def test_only_regular_events_that_are_not_locked_are_beats(n_trials, n_times):
    def beats(heart, seed_of):
        rngs = (np.random.default_rng(seed_of(k)) for k in range(n_trials))
        waves = np.array([heart.waves(rng, n_times, 200.0) for rng in rngs])
        sizes = np.exp(0.3 * noise(2, n_trials, 1, 1))
        return find_beats(
            noise(0, n_trials, 4, n_times) + noise(1, 4, 3) @ (sizes * waves), 200.0
        )

    found = beats(Heart(), int)
    assert found.per_minute((n_trials, n_times), 200.0) == pytest.approx(70, rel=0.12)
    assert beats(Heart(irregular=0.9), int) is None
    if n_trials > 1:  # clicks, which come at the same times in every trial
        assert beats(Heart(), lambda _: 0) is None


def has_a_heart(times_by_trial, n_times):
    """Look for beats in noise at 200 Hz, which has sharp events at these samples."""
    spikes = np.zeros((len(times_by_trial), 1, n_times))
    for trial, times in zip(spikes, times_by_trial, strict=True):
        trial[0, times] = 30
    events = noise(1, 4, 1) * ndimage.convolve1d(spikes, np.hanning(7))
    return find_beats(noise(0, len(spikes), 4, n_times) + events, 200.0) is not None


def test_a_heart_has_over_seven_usual_intervals_in_ten():
    assert has_a_heart([np.cumsum(10 * [260, 160, 160, 160, 160, 160])], 10700)
    assert not has_a_heart([np.cumsum(10 * [260, 80, 160, 160, 160, 160])], 9900)


def test_beats_may_be_in_time_with_the_subset_but_not_with_all_trials():
    """With two trials of five in time, close pairs are twice as many as by chance."""

    def with_trials_in_time(trials):
        firsts = np.random.default_rng(0).permutation(160)
        firsts[trials] = 80
        return has_a_heart([np.arange(first, 480, 160) for first in firsts], 480)

    assert with_trials_in_time(np.arange(0, 78, 6))  # the subset is every sixth trial
    assert not with_trials_in_time(np.arange(64))


def test_short_trials_hold_nearly_equal_numbers_of_beats():
    """Counts of 1 and 3 have a variance of half their mean."""
    firsts = np.random.default_rng(0).integers(15, 85, 40)
    slots = firsts[:, None] + [0, 90, 180]
    assert has_a_heart([np.delete(row, k % 3) for k, row in enumerate(slots)], 280)
    uneven = [row if k % 2 else row[[k % 3]] for k, row in enumerate(slots)]
    assert not has_a_heart(uneven, 280)


def test_epochs_that_were_aligned_tell_the_fit():
    epochs = SKEWED.study(0).epochs
    epochs.info["bads"], epochs.info["description"] = ["2"], "Subject 7"
    with mne.utils.catch_logging("info") as log:
        aligned = align_all_sensors(epochs, ["0", "1"])
    assert "Shifted 7 channels into step: 7 was 4.4 ms later than 0" in log.getvalue()
    assert aligned.info["description"].startswith("Subject 7")
    recording = read(aligned)
    assert_delays(recording.settings["channel_delays"], np.delete(in_turn(8, 200.0), 2))
    assert_array_equal(recording.samples, read(aligned, align_channels=False).samples)


@pytest.mark.parametrize("average", [False, True])
def test_the_motor_eeg_is_sampled_in_turn(data_dir, average):
    """Channel k of 64 is early by k / 64 of a sample. The last four are filtered."""
    epochs = mne.make_fixed_length_epochs(eeg_recording(), 6, preload=True)
    recording = read(
        epochs.set_eeg_reference() if average else epochs, [band_options(15, 25)]
    )
    errors = np.array(list(recording.settings["channel_delays"].values())) + in_turn(
        64, 160.0
    )
    assert np.quantile(np.abs(errors - np.median(errors)), 0.8) < 3e-4
    assert recording.artifacts.lags.filter_phases[:, 60:].any(axis=0).all()
    assert recording.settings["heartbeat"] is None


@pytest.mark.parametrize("names", [["Cz", "Pz"], ["Fz", "Cz", "Pz"]])
def test_a_few_channels_of_the_motor_eeg_are_named_after_a_reference(data_dir, names):
    epochs = mne.make_fixed_length_epochs(eeg_recording(), 6, preload=True)
    found = measure(epochs.set_eeg_reference().pick(names), fmin=30, fmax=45)
    cautions = lagged_pairs(found.odd, [found.confounds], 1e-3)
    assert cautions and all(cautions.values())


def test_delays_are_measured_on_all_sensors_though_few_are_picked():
    delays = SKEWED.study(0).fit(picks=["0", "7"]).settings["channel_delays"]
    assert_delays(delays, in_turn(8, 200.0))


def test_channels_in_turn_are_shifted_though_a_quarter_have_another_filter():
    rig = Rig({"band": (15.0, 25.0)}, cutoff=25.0, delays=in_turn)
    assert len(read(rig.study(0).epochs).settings["channel_delays"]) == rig.n
