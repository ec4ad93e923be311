"""What must stay as released. Commit 7b03500 computed the pinned numbers."""

import json
from pathlib import Path

import mne
import numpy as np
import pytest

import mne_msnet as msn

RECIPES = {
    "default series": {},
    "beta power": {"fmin": 15, "fmax": 25, "envelope": "power", "tmin": 0, "tmax": 1},
    "plain log": {"orthogonalize": False, "envelope": "log_power", "difference": False},
    "decimated": {"decim": 3},
}
FITS = {
    "single": {"mode": "single"},
    "dyadic": {"mode": "single", "partition": "dyadic", "lags": 3},
    "pooled": {"mode": "pooled", "lags": 2, "noise_std": 1.5},
    "guided": {"mode": "guided"},
    "preset": None,
}
PINNED = json.loads((Path(__file__).parent / "data/release-0.1.0.json").read_text())


def make_epochs():
    """Node 0 is driven by node 1 and then by node 2, into which node 1 leaks."""
    data = np.random.default_rng(0).standard_normal((8, 3, 400))
    data[:, 2] += 0.4 * data[:, 1]
    early = np.arange(2, 400) < 180 + 3 * np.arange(8)[:, None]
    data[:, 0, 2:] += 1.5 * np.where(early, data[:, 1, 1:-1], -data[:, 2, :-2])
    return mne.EpochsArray(data, mne.create_info(3, 100.0, "eeg"), tmin=-1.5)


def checksum(values):
    return np.ravel(values) @ np.cos(np.arange(np.size(values)))


def series_summary(recipe):
    series = msn.band_power_series(make_epochs(), **recipe)
    data = series.get_data()
    return [series.tmin, series.tmax, series.info["sfreq"], data.std(), checksum(data)]


def paper_summary(name):
    if FITS[name] is None:
        network = msn.multiscale_connectivity(
            make_epochs()[:2], preset="paper", tmin=-0.5, tmax=1.5, verbose="error"
        )
    else:
        network = msn.fit_network(make_epochs(), penalty="paper", **FITS[name])
    sums = checksum(network.coefficients), network.edges["strength"].sum()
    return [network.lags, len(network.edges), *sums, *network.change_points["sample"]]


@pytest.mark.parametrize("name", RECIPES)
def test_band_power_series_is_as_released(name):
    np.testing.assert_allclose(series_summary(RECIPES[name]), PINNED[name], rtol=1e-7)


@pytest.mark.parametrize("name", FITS)
def test_the_papers_penalty_is_as_released(name):
    np.testing.assert_allclose(paper_summary(name), PINNED[name], rtol=1e-5)
