"""Several bands at one error rate, and the corrections that a fit makes."""

import mne
import numpy as np
import pytest
from comparisons import assert_same_network

import mne_msnet as msn
from mne_msnet.api import fit_bands

BANDS = {"alpha": (8, 12), "beta": (15, 25)}
WINDOW = {"tmin": -0.5, "tmax": 2.0, "mode": "pooled"}


def test_bands_are_read_once_and_equal_separate_calls_at_their_share(
    study, monkeypatch
):
    calls, read = [], fit_bands.read_corrected
    monkeypatch.setattr(
        fit_bands,
        "read_corrected",
        lambda *a, **k: calls.append(1) or read(*a, **k),
    )
    networks = msn.fit_bands(study, BANDS, alpha=0.04, **WINDOW)
    assert len(calls) == 1 and len(networks["alpha"].edges)
    for name, (fmin, fmax) in BANDS.items():
        alone = msn.multiscale_connectivity(
            study, fmin=fmin, fmax=fmax, alpha=0.02, **WINDOW
        )
        assert_same_network(networks[name], alone)
        assert networks[name].settings == alone.settings | {
            "band": name,
            "bands": list(BANDS),
        }


def test_each_band_may_have_its_own_epochs(study):
    each = {"alpha": study, "beta": study.copy().pick([0, 1])}
    networks = msn.fit_bands(each, BANDS, **WINDOW)
    assert [len(own.names) for own in networks.values()] == [4, 2]
    with pytest.raises(ValueError, match="no band 'beta'"):
        msn.fit_bands({"alpha": study}, BANDS)


@pytest.mark.parametrize(
    "given, options, message",
    [
        (BANDS | {"ripple": (80, 140)}, {}, "'ripple'.*Nyquist"),
        ({"odd": (12, 8)}, {}, "'odd'.*fmax"),
        ({"lone": 10}, {}, "'lone'"),
        ([(8, 12)], {}, "must be a dict"),
        (BANDS, {"fmin": 4}, "come from bands"),
        (BANDS, {"mode": "all"}, "^Unknown mode"),
        (BANDS, {"colour": 1}, "colour"),
    ],
)
def test_bad_bands_are_refused_before_any_work(
    study, monkeypatch, given, options, message
):
    monkeypatch.setattr(fit_bands, "read_corrected", None)
    with pytest.raises((ValueError, TypeError), match=message):
        msn.fit_bands(study, given, **options)


def test_the_reach_falls_with_more_trials_and_is_lower_for_waveforms(study):
    def reach(epochs, **options):
        return msn.multiscale_connectivity(epochs, **WINDOW, **options).settings[
            "reach"
        ]

    left = study["left"]
    assert reach(left, coupling="waveform") < reach(left) < reach(left[:10]) <= 1
    whole = msn.multiscale_connectivity(study, **WINDOW)
    assert (
        whole.conditions["cue/left"].settings["reach"]
        > reach(left)
        > whole.settings["reach"]
    )


def test_mains_in_the_band_gives_its_rows_a_caution():
    rng, times = np.random.default_rng(0), np.arange(600) / 200
    data = rng.standard_normal((40, 4, 600))
    phases = rng.uniform(0, 7, (40, 1, 1)) + [[0], [1.2]]
    data[:, :2] += 0.5 * np.sin(2 * np.pi * 50 * times + phases)
    data[:, 3] += np.roll(data[:, 2], 4, axis=-1)
    epochs = mne.EpochsArray(data, mne.create_info(4, 200.0, "misc"))
    with pytest.warns(RuntimeWarning, match="Mains"):
        network = msn.multiscale_connectivity(
            epochs, fmin=40, fmax=55, coupling="waveform", mode="pooled", alpha=0.01
        )
    rows = [
        *network.edges[["source", "caution"]].values.tolist(),
        *network.links[["node_a", "caution"]].values.tolist(),
    ]
    assert {(node in "01", caution) for node, caution in rows} == {
        (True, "mains"),
        (False, ""),
    }
