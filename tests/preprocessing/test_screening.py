import mne
import numpy as np
import pytest
from recording_files import NAMES, marked, noise_raw, write_edf

import mne_msnet as msn
from mne_msnet.preprocessing.input_checks import must_be_read_whole, read_whole


def series(epochs, **options):
    return msn.band_power_series(epochs, **options).get_data()


def cut(raw, **options):
    return mne.Epochs(raw, tmin=-1.5, tmax=2, baseline=None, **options)


@pytest.mark.parametrize("record", [1, 32])
def test_an_edf_with_two_rates_is_never_read_in_pieces(tmp_path, record):
    path = write_edf(tmp_path / "a.edf", marked(noise_raw()), 200, record=record)
    raw = mne.io.read_raw(path, verbose="error")
    epochs = cut(raw)
    with pytest.raises(ValueError, match="several sampling rates.*preload=True"):
        series(epochs, picks=NAMES, verbose="error")
    assert not raw.preload and not epochs.preload
    whole = mne.io.read_raw(path, preload=True, verbose="error")
    np.testing.assert_array_equal(read_whole(raw.copy()).get_data(), whole.get_data())
    assert len(series(cut(whole), picks=NAMES)) == len(epochs.events)
    with pytest.raises(ValueError, match="cropped.*preload=True"):
        read_whole(raw.crop(1, 60))


def test_the_fastest_channel_of_such_a_file_is_read_with_a_warning(tmp_path):
    path = write_edf(tmp_path / "a.edf", marked(noise_raw()), 200)
    lazy, whole = (
        cut(mne.io.read_raw(path, preload=preload, verbose="error"))
        for preload in (False, True)
    )
    options = {"picks": ["EMG"], "orthogonalize": False}
    with pytest.warns(RuntimeWarning, match="only its fastest channels"):
        found = series(lazy, **options)
    np.testing.assert_allclose(found, series(whole, verbose="error", **options))


def test_an_edf_with_one_rate_is_not_loaded(tmp_path):
    path = write_edf(tmp_path / "a.edf", marked(noise_raw()))
    assert not must_be_read_whole(mne.io.read_raw(path, verbose="error"))


@pytest.mark.parametrize("function", [msn.band_power_series, msn.fit_network])
def test_idle_projectors_warn(function):
    raw = marked(noise_raw(names=[*NAMES, "a", "b"], kinds=["eeg"] * 4 + ["misc"] * 2))
    epochs = cut(raw.set_eeg_reference(projection=True), proj=False, preload=True)
    with pytest.warns(RuntimeWarning, match="'Average EEG reference' is not applied"):
        function(epochs, picks=NAMES[:2])
    function(epochs, picks="misc")
    function(epochs.apply_proj(), picks=NAMES[:2])


def lengths(n_sources):
    vectors = np.random.default_rng(0).standard_normal((3, n_sources, 20, 3, 400))
    return np.linalg.norm(vectors, axis=0).mean(axis=0)


def as_epochs(data, kind="misc"):
    return mne.EpochsArray(data, mne.create_info(data.shape[1], 100.0, kind))


SIGNED = np.random.default_rng(1).standard_normal((20, 3, 400))


@pytest.mark.parametrize(
    "data, kind, named",
    [
        (np.abs(SIGNED), "eeg", "'0', '1', '2'"),
        (np.where([[0], [1], [0]], np.abs(SIGNED), SIGNED), "misc", "'1'"),
        (lengths(10), "misc", "'0', '1', '2'"),
        (lengths(1) - 1.6, "misc", "'0', '1', '2'"),
    ],
)
def test_magnitudes_warn(data, kind, named):
    with pytest.warns(RuntimeWarning, match=f"Channel {named} looks rectified"):
        series(as_epochs(data, kind))


def test_offsets_and_spikes_are_no_magnitudes():
    np.testing.assert_allclose(
        series(as_epochs(SIGNED + 5)), series(as_epochs(SIGNED)), atol=1e-9
    )
    spiky = SIGNED + 8 * (np.arange(400) % 80 == 0)
    assert series(as_epochs(spiky + 50, "eeg")).shape[:2] == (20, 3)
    assert len(msn.fit_network(as_epochs(np.abs(SIGNED[:2])))) == 2


@pytest.mark.parametrize("function", [msn.multiscale_connectivity, msn.fit_network])
@pytest.mark.parametrize(
    "change, advice",
    [
        (lambda e: [e[:10], e[10:]], "concatenate_epochs"),
        (lambda e: e[:2].compute_tfr("morlet", [10.0]), "Epochs that it was computed"),
        (lambda e: "a-epo.fif", "read_epochs"),
    ],
)
def test_advice_fits_what_was_passed(function, change, advice):
    with pytest.raises(TypeError, match=advice):
        function(change(as_epochs(SIGNED, "eeg")))
