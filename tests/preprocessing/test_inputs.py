from functools import partial

import mne
import numpy as np
import pytest
from comparisons import assert_same_network, pairs

import mne_msnet as msn

fit = partial(msn.multiscale_connectivity, tmin=-0.5, tmax=2.0)
NAMES = ["node", "source", "target", "node_a", "node_b", "edge_source", "edge_target"]


def rebuilt(epochs, data=None, names=None, kinds="eeg"):
    info = mne.create_info(names or epochs.ch_names, epochs.info["sfreq"], kinds)
    data = epochs.get_data() if data is None else data
    return mne.EpochsArray(data, info, epochs.events, epochs.tmin, epochs.event_id)


def with_extras(epochs):
    data = epochs.get_data()
    extras = np.stack([np.nan * data[:, 0], 0 * data[:, 0], data[:, 0]], axis=1)
    names, kinds = (
        [*epochs.ch_names, "bad", "STI", "EOG"],
        ["eeg"] * 5 + ["stim", "eog"],
    )
    epochs = rebuilt(epochs, np.hstack([data, extras]), names, kinds)
    epochs.info["bads"] = ["bad"]
    return epochs


def as_raw(epochs):
    return mne.io.RawArray(np.hstack(epochs.get_data()), epochs.info, first_samp=777)


def lazy(epochs):
    events = epochs.events.copy()
    events[:, 0] = 777 + 500 + np.arange(len(epochs)) * len(epochs.times)
    return mne.Epochs(as_raw(epochs), events, epochs.event_id, -2.5, 4.0, baseline=None)


SAME = {
    "not preloaded": lazy,
    "cropped": lambda e: e.crop(-1.7, 2.6),
    "concatenated": lambda e: mne.concatenate_epochs([e[:25], e[25:]]),
    "bad, stim and EOG": with_extras,
    "mixed sensors": lambda e: rebuilt(
        e,
        e.get_data() * [[1e-13], [1e-11], [1e-6], [1]],
        kinds=["mag", "grad", "eeg", "misc"],
    ),
    "float32": lambda e: rebuilt(e, e.get_data().astype(np.float32)),
    "offset": lambda e: rebuilt(e, e.get_data() + 1e7),
    "odd names": lambda e: rebuilt(e, names=["a b", "é+", "=1", "$x_{$"]),
}


@pytest.mark.parametrize("change", SAME)
def test_same_result_as_the_clean_input(study, guided, change):
    epochs = SAME[change](study)
    preloaded = epochs.preload
    assert_same_network(fit(epochs), guided, ignore=NAMES)
    assert epochs.preload == preloaded


@pytest.mark.parametrize(
    "change", [lambda e: e.decimate(2, offset=1), lambda e: e.resample(600.615, npad=0)]
)
def test_the_sampling_rate_does_not_matter(study, change):
    study.filter(None, 25)
    both = study, change(study.copy())
    series = [msn.band_power_series(e, tmin=-0.5, tmax=2).get_data() for e in both]
    np.testing.assert_allclose(*series, atol=0.02 * series[0].std())
    clean, other = (fit(epochs, mode="pooled") for epochs in both)
    assert pairs(other) == pairs(clean) == {("V3a", "MT+")}
    np.testing.assert_allclose(other.edges["delay"], clean.edges["delay"], rtol=0.05)
    # A change that lies between two samples may be rounded to either.
    samples = [network.change_points["sample"] for network in (other, clean)]
    np.testing.assert_allclose(*samples, atol=1)


def test_dropped_and_rejected_trials_stay_in_step(study):
    epochs = lazy(study)
    epochs.metadata, epochs.reject = study.metadata, {"eeg": 22.0}
    kept = epochs.copy().drop_bad().selection
    network = fit(epochs)
    assert 10 < len(kept) == len(network) < len(epochs.events)
    assert_same_network(network, fit(study[kept]))
    np.testing.assert_array_equal(network.metadata["rt"], study.metadata["rt"][kept])


def test_repeated_epochs_warn(study):
    with pytest.warns(RuntimeWarning, match="5 epochs are copies"):
        fit(study[[*range(20), *range(5)]])


def test_two_nodes_and_a_bad_pick(study):
    study.info["bads"] = ["FEF"]
    with pytest.warns(RuntimeWarning, match="'FEF', which is marked as bad"):
        network = fit(study, picks=["MT+", "V3a", "FEF"])
    assert network.names == ["MT+", "V3a"]
    assert pairs(network) == {("V3a", "MT+")}


def spoiled(epochs, where, value):
    data = epochs.get_data()
    data[where] = value(data) if callable(value) else value
    return rebuilt(epochs, data)


@pytest.mark.parametrize("function", [fit, msn.band_power_series, msn.fit_network])
@pytest.mark.parametrize(
    "change, error, message",
    [
        (
            lambda e: spoiled(e, np.s_[7, 2, 600], np.nan),
            ValueError,
            "'VIP' has NaN.*epoch 7",
        ),
        (lambda e: spoiled(e, np.s_[3, 0, 600], np.inf), ValueError, "'V3a'.*infinite"),
        (lambda e: spoiled(e, np.s_[:, 3], 1.5), ValueError, "'FEF' is flat"),
        (lambda e: spoiled(e, np.s_[9, 3], 0), ValueError, "'FEF' is flat in epoch 9"),
        (
            lambda e: spoiled(e, np.s_[:, 3], lambda d: -2 * d[:, 1]),
            ValueError,
            r"'MT\+' and 'FEF'",
        ),
        (as_raw, TypeError, "RawArray.*mne.Epochs"),
        (lambda e: e.average(), TypeError, "EvokedArray.*average"),
        (lambda e: e.apply_hilbert(), TypeError, "complex.*apply_hilbert"),
        (lambda e: iter([]), TypeError, "must be mne.Epochs"),
        (lambda e: e.drop(range(60)), ValueError, "No epoch is left"),
    ],
)
def test_bad_data(study, function, change, error, message):
    with pytest.raises(error, match=message):
        function(change(study))


@pytest.mark.parametrize(
    "options, message",
    [
        ({"fmin": 90, "fmax": 110}, "fmax=110.*Nyquist"),
        ({"fmin": 12, "fmax": 8}, "fmax must be.*above 12"),
        ({"tmin": -9}, "tmin=-9 s is outside the epochs"),
        ({"tmin": 3.7, "tmax": 3.9}, "too short: the filter needs"),
        ({"tmin": 0, "tmax": 0.1}, "too short for lags"),
        ({"tmin": 1, "tmax": 0}, "tmax must be"),
        ({"picks": ["VIP"]}, "two nodes or more"),
        ({"picks": ["nope", "VIP"]}, "nope"),
        ({"picks": [0, 99]}, "picks=.*'V3a'"),
        ({"mode": "all"}, "mode='all'.*'auto', 'single', 'pooled', 'guided'"),
        ({"preset": "mine"}, "preset='mine'.*None, 'paper'"),
        ({"envelope": "db"}, "'amplitude', 'power', 'log_power'"),
        ({"partition": "rp"}, "'recursive', 'dyadic'"),
        ({"penalty": "bic"}, "'calibrated', 'paper'"),
        ({"search": "fast"}, "'auto', 'exact'"),
        ({"orthogonalize": "no"}, "True, False"),
        ({"lags": 0}, "lags must be.*'auto'"),
        ({"lags": 2.5}, "lags must be a whole number"),
        ({"alpha": 1}, "alpha must be"),
        ({"min_size": 1}, "min_size=1 is too short"),
        ({"split_penalty": -1}, "split_penalty"),
        ({"noise_std": 1}, "only to penalty='paper'"),
        ({"n_jobs": 0}, "n_jobs must be"),
    ],
)
def test_bad_options(study, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fit(study, **options)


def test_band_beyond_the_recordings_filter(study):
    study.filter(None, 11)
    with pytest.warns(RuntimeWarning, match="partly outside.*lowpass 11 Hz"):
        fit(study)
    with pytest.raises(ValueError, match="lies outside.*lowpass 11 Hz"):
        fit(study, fmin=15, fmax=25)


NOISE = np.random.default_rng(0).standard_normal((3, 300))


@pytest.mark.parametrize(
    "data, options, message",
    [
        (NOISE.T, {}, "looks transposed"),
        (np.stack([NOISE.T] * 2), {}, "looks transposed"),
        (NOISE[0], {}, "must have the shape"),
        ([NOISE, NOISE[:, :9]], {}, "differ in shape"),
        (NOISE.astype(str), {}, "must hold numbers"),
        (np.ma.masked_greater(NOISE, 2), {}, "NaN or infinite"),
        (np.stack([NOISE] * 9), {"verbose": "error"}, "the same in every epoch"),
        (NOISE[:, :1], {}, "transposed"),
        (NOISE[:2, :3], {}, "too short for lags"),
        (NOISE, {"lags": 90}, "too short for lags=90"),
        (NOISE, {"mode": "guided"}, "needs 8 epochs"),
        (NOISE, {"sfreq": -1}, "sfreq must be"),
        (NOISE, {"picks": [0]}, "only to Epochs"),
        (NOISE, {"penalty": "paper", "noise_std": [1, 2]}, "2 values for 3 nodes"),
        (np.broadcast_to(0.0, (2000, 3000)), {}, "limit of 1024"),
        (np.broadcast_to(0.0, (10**4, 68, 10**6)), {}, "GB of memory"),
    ],
)
def test_bad_arrays(data, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        msn.fit_network(data, **options)


def test_a_search_that_cannot_fit_in_memory_is_refused(monkeypatch):
    monkeypatch.setattr("mne_msnet.utils.checks.free_memory", lambda: (5e8, "here"))
    data = np.random.default_rng(0).standard_normal((300, 3000))
    with pytest.raises(ValueError, match="GB of memory.*search='auto'"):
        msn.fit_network(data, lags=50, search="exact")


@pytest.mark.parametrize("penalty", ["calibrated", "paper"])
def test_degenerate_stretches_give_finite_results(penalty):
    data = np.random.default_rng(0).standard_normal((5, 600))
    data[:2, 100:300] = 0
    data[2] = np.sin(np.arange(600) / 3)
    data[4] = np.roll(data[3], 1)
    with pytest.warns(RuntimeWarning, match="'0', '1' often repeats"):
        network = msn.fit_network(data, penalty=penalty)
    assert ("3", "4") in pairs(network)
    assert np.isfinite(network.coefficients).all()
