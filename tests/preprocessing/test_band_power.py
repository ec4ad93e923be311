import mne
import numpy as np
import pytest
from mne_connectivity import symmetric_orth

import mne_msnet as msn
from mne_msnet.preprocessing.leakage import orthogonalizer

PLAIN = {"orthogonalize": False, "difference": False}


def epochs_of(signal, sfreq=200.0, tmin=-2.0, tmax=3.0):
    times = np.arange(round(tmin * sfreq), round(tmax * sfreq)) / sfreq
    return mne.EpochsArray(
        signal(times)[None, None], mne.create_info(1, sfreq, "eeg"), tmin=times[0]
    )


@pytest.mark.parametrize("hertz, gain", [(8, 1), (10, 1), (12, 1), (4, 0), (20, 0)])
def test_band_is_passed_and_the_rest_is_not(hertz, gain):
    epochs = epochs_of(lambda t: 1e6 + 3 * np.sin(2 * np.pi * hertz * t))
    series = msn.band_power_series(epochs, **PLAIN)
    np.testing.assert_allclose(series.get_data(), 3 * gain, atol=0.04)


@pytest.mark.parametrize("sfreq", [160.0, 600.615, 1000.0])
@pytest.mark.parametrize("decim", ["auto", 1, 7])
def test_times_stay_aligned_to_the_event(sfreq, decim):
    def bump(t):
        return np.exp(-(((t - 0.5) / 0.4) ** 2))

    epochs = epochs_of(lambda t: bump(t) * np.cos(2 * np.pi * 10 * t), sfreq)
    series = msn.band_power_series(epochs, decim=decim, tmin=-1, tmax=2, **PLAIN)
    assert series.info["sfreq"] == (16 if decim == "auto" else sfreq / decim)
    assert np.abs(series.times).min() < 1e-9
    np.testing.assert_allclose(series.get_data()[0, 0], bump(series.times), atol=0.01)


def test_envelope_follows_mnes_filter_and_hilbert(study):
    ours = msn.band_power_series(study, decim=1, tmin=-0.5, tmax=2, **PLAIN)
    theirs = study.filter(8, 12).apply_hilbert(envelope=True).crop(-0.5, 2)
    assert np.corrcoef(ours.get_data().ravel(), theirs.get_data().ravel())[0, 1] > 0.99


def test_power_log_power_and_difference(study):
    def series(**options):
        return msn.band_power_series(
            study, tmin=0, tmax=1, **PLAIN | options
        ).get_data()

    amplitude = series()
    np.testing.assert_allclose(series(envelope="power"), amplitude**2)
    np.testing.assert_allclose(
        series(envelope="log_power"), np.log(amplitude**2), atol=1e-6
    )
    np.testing.assert_allclose(
        series(difference=True)[..., 1:], np.diff(amplitude), atol=1e-9
    )


def test_spoiled_samples_are_left_out(study):
    unpadded = study.copy().crop(-0.5, 2.0)
    with pytest.warns(RuntimeWarning, match="shortened to 0.125 to 1.4375 s"):
        short = msn.band_power_series(
            unpadded, tmin=-0.5, tmax=2.0, orthogonalize=False
        )
    whole = msn.band_power_series(study, orthogonalize=False).crop(
        short.tmin, short.tmax
    )
    np.testing.assert_allclose(short.get_data(), whole.get_data(), atol=1e-9)


def test_trials_are_described_as_before_and_the_input_is_unchanged(study):
    study.drop([1, 4]).info["bads"] = ["VIP"]
    before = study.copy()
    series = msn.band_power_series(study)
    assert series.ch_names == ["V3a", "MT+", "FEF"]
    assert (series.event_id, series.drop_log) == (study.event_id, study.drop_log)
    np.testing.assert_array_equal(series.events, study.events)
    np.testing.assert_array_equal(series.selection, study.selection)
    assert series.metadata.equals(study.metadata)
    series.metadata.iloc[0, 0] = series.events[0, 2] = -1
    assert study.metadata.equals(before.metadata)
    np.testing.assert_array_equal(study.events, before.events)
    np.testing.assert_array_equal(study.get_data(), before.get_data())


def test_orthogonalisation_equals_mne_connectivitys():
    rng = np.random.default_rng(0)
    data = (np.eye(4) + rng.uniform(0, 0.4, (4, 4))) @ rng.standard_normal((4, 500))
    data /= np.linalg.norm(data, axis=1, keepdims=True)
    matrix, rank = orthogonalizer(data @ data.T)
    assert rank == 4
    np.testing.assert_allclose(
        matrix @ data, symmetric_orth(data, tol=1e-12), atol=1e-5
    )


def test_low_rank_is_named_and_the_run_completes(study):
    study.set_eeg_reference("average")
    with pytest.warns(RuntimeWarning, match="4 nodes have rank 3"):
        series = msn.band_power_series(study)
    assert np.all(series.get_data().std(axis=-1) > 0.01)
