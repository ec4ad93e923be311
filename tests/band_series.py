"""A band's complex signals at 16 Hz with known coupling, fitted without MNE's cost."""

import numpy as np
from plain_series import make_events, noise
from scipy import fft, ndimage

import mne_msnet as msn
from mne_msnet.api.band_series import BandSignals, band_study
from mne_msnet.api.fit_network import fit_study
from mne_msnet.api.fit_options import FitOptions
from mne_msnet.estimator.series import Leakage
from mne_msnet.preprocessing.leakage import covariance
from mne_msnet.results.layout import Layout

N_TIMES, HISTORY = 40, 8
SAMPLES = np.arange(N_TIMES + HISTORY) - HISTORY


def rhythms(seed, n_trials, n_nodes, width=1.5, n_times=N_TIMES + HISTORY):
    """Return independent signals around 0 Hz, with a mean power of 1."""
    white = noise(seed, n_trials, n_nodes, 2 * n_times).view(complex)
    freqs = fft.fftfreq(n_times, 1 / 16)
    gain = np.hypot(1, freqs / np.reshape(width, (-1, 1))) ** -1 * (np.abs(freqs) < 3.5)
    return fft.ifft(fft.fft(white) * gain / np.sqrt(2 * np.mean(gain**2, 1))[:, None])


def gains(seed, n_trials, n_nodes, depth, rows=3.0):
    """Return log-normal gains that vary over so many rows."""
    slow = ndimage.gaussian_filter1d(
        noise(seed, n_trials, n_nodes, len(SAMPLES)), rows, mode="wrap"
    )
    return np.exp(depth * slow / slow.std())


def couple(z, source, target, gain, lag=2, phase=0.0):
    z[:, target] += gain * np.exp(1j * phase) * np.roll(z[:, source], lag, axis=-1)
    return z


def fit_band(z, coupling="envelope", mixing=None, codes=1, event_id=None, **options):
    """Fit signals after a real ``mixing``, which also shows beside the band."""
    n_trials, n_nodes, n_samples = z.shape
    mixing = np.eye(n_nodes) if mixing is None else np.array(mixing, float)
    steps = np.arange(n_samples) - HISTORY
    analytic = np.ascontiguousarray(mixing @ z * np.exp(2j * np.pi * 10 * steps / 16))
    events = make_events(n_trials, codes, 1000 * np.arange(n_trials))
    names = tuple(map(str, range(len(mixing))))
    event_id = event_id or {str(code): int(code) for code in np.unique(codes)}
    layout = Layout(names, steps[HISTORY:] / 16, 16.0, events, event_id, None)
    leakage = Leakage(covariance(analytic), mixing @ mixing.T)
    signals = BandSignals(analytic, layout, leakage, None)
    options = FitOptions(coupling=coupling, **{"mode": "pooled"} | options)
    study, layout = band_study(signals, options.band)
    state = fit_study(study, layout, options, options.series_settings, 1)
    return msn.DynamicNetwork(state)


def linked(network):
    return set(zip(network.links["node_a"], network.links["node_b"], strict=True))
