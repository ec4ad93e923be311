"""Both kinds of coupling beside Granger causality and the phase slope index.

Run as ``python -m benchmarks.peers [PART ...]``. Every method sees the same studies.
Frites and the index run twice: on the signals, where they can use their phase, and on
the band's envelopes. mne-connectivity's time-reversed Granger causality gets signals.
Each peer has its event codes' means removed, and searches the whole window and five
overlapping thirds of it. An edge is a pair whose net direction differs from zero over
trials, by a sign-flip test of the largest t over pairs and windows, at 5%.

The peers' settings were the best of lags 1 to 5, and of Fourier and multitaper spectra
in the band and in one three times as wide, on other seeds of four planted scenarios.
The time-reversed causality was not tuned: it has Fourier spectra and five lags.
"""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import mne
import numpy as np
from frites.conn import conn_covgc
from mne_connectivity import phase_slope_index, spectral_connectivity_epochs
from numpy.testing import assert_allclose
from scipy import signal

from .common import Repeat, percent, print_header, print_row, run_parts
from .hopf import Hopf
from .scenarios import SCENARIOS, Pair, Study, edge_pairs

_ALPHA = 0.05
# A coherency needs several trials, and overlapping trials are no independent units:
# both take blocks of consecutive trials as the unit.
_N_BLOCKS = 40
_STUDIES = (
    "null: leakage",
    "null: shared gain, uneven noise, leakage",
    "null: jittered fall",
    "null: varying evoked",
    "null: heartbeat",
    "null: overlapping epochs",
    "switch, gain 0.7",
    "amplitude modulation",
    "lasting, leakage",
    "chain of four",
    "lasting, gain 0.15",
    "lasting, gain 0.25, leakage",
)


class Series(NamedTuple):
    """Data ``(n_epochs, n_nodes, n_times)`` of the window, and their band in Hz."""

    data: np.ndarray
    sfreq: float
    band: tuple[float, float]
    overlapping: bool

    def windows(self, skip: int = 0) -> list[tuple[np.ndarray, int]]:
        """Return the starts and the length of the whole window, and of its thirds."""
        length = self.data.shape[-1] - skip
        starts = np.linspace(0, length - length // 3, 5).astype(int)
        return [(np.array([skip]), length), (skip + starts, length // 3)]


def signals(study: Study) -> Series:
    """Return the signals, resampled to about four times the band's upper edge."""
    epochs, options = study.epochs, study.options
    factor = max(int(epochs.info["sfreq"] / (4 * options["fmax"])), 1)
    data = signal.resample_poly(epochs.get_data(), 1, factor, axis=-1)
    times = epochs.times[::factor]
    inside = (options["tmin"] <= times) & (times <= options["tmax"])
    band = options["fmin"], options["fmax"]
    return _series(study, data[..., inside], epochs.info["sfreq"] / factor, band)


def envelopes(study: Study) -> Series:
    """Return the band's envelopes, without orthogonalisation."""
    epochs, options = study.epochs, study.options
    sfreq, width = epochs.info["sfreq"], options["fmax"] - options["fmin"]
    factor = max(int(sfreq / (4 * width)), 1)
    band = [options["fmin"], options["fmax"]]
    sos = signal.butter(2, band, "bandpass", fs=sfreq, output="sos")
    data = abs(signal.hilbert(signal.sosfiltfilt(sos, epochs.get_data())))
    inside = (options["tmin"] <= epochs.times) & (epochs.times <= options["tmax"])
    data = data[..., inside][..., ::factor]
    return _series(study, data, sfreq / factor, (0.0, width))


def _series(
    study: Study, data: np.ndarray, sfreq: float, band: tuple[float, float]
) -> Series:
    onsets, _, codes = study.epochs.events.T
    for code in np.unique(codes):
        if np.sum(codes == code) > 1:
            data[codes == code] -= data[codes == code].mean(axis=0)
    window = (study.options["tmax"] - study.options["tmin"]) * study.epochs.info[
        "sfreq"
    ]
    return Series(data, sfreq, band, overlapping=np.diff(onsets).min() < window)


def granger(series: Series, *, lag: int) -> np.ndarray:
    """Return Frites' net Granger causality, ``(n_units, n_pairs, n_windows)``.

    This is its Gaussian method, since the copula's ranks are singular in short windows.
    Frites loops over trials, which takes seconds, so all trials are computed at once
    here, and every study checks one pair's first trials against ``conn_covgc``.
    """
    parts = []
    for starts, length in series.windows(skip=lag):
        if length <= 2 * lag + 2:  # a trial's covariance would be singular
            continue
        nets = [_net_granger(series.data, start, length, lag) for start in starts]
        parts.append(np.stack(nets, axis=-1))
        both = conn_covgc(
            series.data[:2, :2],
            length,
            lag,
            starts,
            method="gauss",
            n_jobs=1,
            verbose="error",
        ).to_numpy()
        assert_allclose(parts[-1][:2, :1], both[..., 0] - both[..., 1], atol=1e-5)
    net = np.concatenate(parts, axis=-1)
    return _blocks(net).mean(axis=1) if series.overlapping else net


def _net_granger(data: np.ndarray, start: int, length: int, lag: int) -> np.ndarray:
    """Return ``GC(x, y) - GC(y, x)`` for each trial and pair, in one window."""
    lagged = data[..., start + np.arange(length) - np.arange(lag + 1)[:, np.newaxis]]
    first, second = np.triu_indices(data.shape[1], 1)
    pairs = np.concatenate([lagged[:, first], lagged[:, second]], axis=2)
    pairs -= pairs.mean(axis=-1, keepdims=True)
    scatter = pairs @ pairs.swapaxes(-1, -2)

    def entropy(*rows: int) -> np.ndarray:
        return np.linalg.slogdet(scatter[..., rows, :][..., rows])[1]

    (x, *x_past), (y, *y_past) = np.arange(2 * lag + 2).reshape(2, -1)
    to_y = entropy(y, *y_past) - entropy(*y_past) - entropy(y, *x_past, *y_past)
    to_x = entropy(x, *x_past) - entropy(*x_past) - entropy(x, *x_past, *y_past)
    return to_y - to_x


def phase_slope(series: Series) -> np.ndarray:
    """Return the phase slope index, ``(n_units, n_pairs, n_windows)``.

    The blocks, and the windows of one length, go through one call as more channels.
    """
    blocks = _blocks(series.data)
    n_blocks, n_trials, n_nodes, _ = blocks.shape
    parts = []
    for starts, length in series.windows():
        step = series.sfreq / length
        cuts = np.stack([blocks[..., start : start + length] for start in starts], -2)
        channels = np.arange(cuts[:, 0, ..., 0].size).reshape(n_blocks, n_nodes, -1)
        seeds, targets = (channels[:, nodes] for nodes in np.triu_indices(n_nodes, 1))
        index = phase_slope_index(
            cuts.swapaxes(0, 1).reshape(n_trials, -1, length),
            indices=(seeds.ravel(), targets.ravel()),
            sfreq=series.sfreq,
            fmin=max(series.band[0] - step, step / 2),
            fmax=series.band[1] + step,
            mt_bandwidth=3 * step,
            verbose="error",
        )
        parts.append(index.get_data().reshape(seeds.shape))
    return np.concatenate(parts, axis=-1)


def reversed_granger(series: Series, *, lags: int) -> np.ndarray:
    """Return net time-reversed Granger causality, ``(n_units, n_pairs, n_windows)``.

    mne-connectivity loops over connections, which takes seconds, so all are computed at
    once here, and every study checks its first against the library itself.
    """
    blocks, parts = _blocks(series.data), []
    pairs = np.column_stack(np.triu_indices(blocks.shape[2], 1))
    for starts, length in series.windows():
        cuts = np.stack([blocks[..., start : start + length] for start in starts], 1)
        cuts = cuts - cuts.mean(axis=-1, keepdims=True)
        freqs = np.fft.rfftfreq(length, 1 / series.sfreq)[1:]
        spectra = np.fft.rfft(cuts * np.hanning(length))[..., 1:]
        spectra[..., -1] /= np.sqrt(2 - length % 2)  # as MNE weighs Nyquist's bin
        csd = np.einsum("bwtuf,bwtvf->bwfuv", spectra, spectra.conj(), optimize=True)
        autocov = np.fft.irfft(csd, axis=2)[:, :, : lags + 1]
        by_pair = np.moveaxis(autocov[..., pairs[:, :, None], pairs[:, None]], 3, 1)
        inside = (series.band[0] <= freqs) & (freqs <= series.band[1])
        angles = np.linspace(0, np.pi, len(freqs))[inside]
        parts.append(_net_spectral(by_pair, angles) - _net_spectral(by_pair.mT, angles))
    both = spectral_connectivity_epochs(
        cuts[0, 0, :, :2],
        method=["gc", "gc_tr"],
        indices=([[0], [1]], [[1], [0]]),
        sfreq=series.sfreq,
        mode="fourier",
        fmin=freqs[0] / 2,
        gc_n_lags=lags,
        verbose="error",
    )
    forward, backward = ([1, -1] @ gc.get_data()[:, inside] for gc in both)
    assert_allclose(parts[-1][0, 0, 0], np.mean(forward - backward), atol=1e-5)
    return np.concatenate(parts, axis=-1)


def _net_spectral(autocov: np.ndarray, angles: np.ndarray) -> np.ndarray:
    """Return Geweke's net causality from autocovariances ``(..., lags + 1, 2, 2)``."""
    by_lag = list(np.moveaxis(autocov, -3, 0))
    steps = range(len(by_lag) - 1)
    past = np.block(
        [[by_lag[j - i] if j >= i else by_lag[i - j].mT for j in steps] for i in steps]
    )
    cross = np.block(by_lag[1:])
    coefs = np.linalg.solve(past, cross.mT).mT
    noise = (by_lag[0] - coefs @ cross.mT)[..., None, :, :]
    turns = np.exp(-1j * np.outer(angles, np.add(steps, 1)))
    coefs = coefs.reshape(*coefs.shape[:-1], -1, 2)
    transfer = np.linalg.inv(np.eye(2) - np.einsum("fl,...ulv->...fuv", turns, coefs))
    power = (transfer @ noise @ transfer.conj().mT).real

    def towards(v: int) -> np.ndarray:
        alone = np.linalg.det(noise) / noise[..., v, v]
        return -np.log1p(
            -(abs(transfer[..., v, 1 - v]) ** 2) * alone / power[..., v, v]
        )

    return np.mean(towards(1) - towards(0), axis=-1)


def _blocks(trials: np.ndarray) -> np.ndarray:
    """Split the first axis into equal blocks of consecutive trials."""
    size = max(len(trials) // _N_BLOCKS, 2)
    return trials[: len(trials) // size * size].reshape(-1, size, *trials.shape[1:])


def significant(net: np.ndarray, names: list[str]) -> set[Pair]:
    """Return the edges among net directions ``(n_units, n_pairs, n_windows)``."""
    t, p, _ = mne.stats.permutation_t_test(net.reshape(len(net), -1), 2000, seed=0)
    first, second = np.triu_indices(len(names), 1)
    found = set()
    for index in np.flatnonzero(p <= _ALPHA):
        pair = index // net.shape[2]
        a, b = names[first[pair]], names[second[pair]]
        found.add((a, b) if t[index] > 0 else (b, a))
    return found


def peer(
    prepare: Callable[[Study], Series], measure: Callable[..., np.ndarray], **given: Any
) -> Callable[[Study], set[Pair]]:
    """Return a method that prepares a study, measures it and tests the result."""
    return lambda study: significant(
        measure(prepare(study), **given), study.epochs.ch_names
    )


def ours(coupling: str) -> Callable[[Study], set[Pair]]:
    """Return a method that gives all pooled edges: the peers have no cautions."""
    return lambda study: edge_pairs(study.fit(coupling))


METHODS = {
    "mne_msnet, envelopes": ours("envelope"),
    "Frites, envelopes": peer(envelopes, granger, lag=2),
    "PSI, envelopes": peer(envelopes, phase_slope),
    "mne_msnet, waveforms": ours("waveform"),
    "Frites, signals": peer(signals, granger, lag=3),
    "PSI, signals": peer(signals, phase_slope),
    "Time-reversed GC, signals": peer(signals, reversed_granger, lags=5),
}


def run(seed: int, scenario: Any) -> dict[str, float]:
    """Score each method on one study."""
    study = scenario.study(seed)
    row: dict[str, float] = {}
    for name, method in METHODS.items():
        with warnings.catch_warnings(action="ignore"):
            score = study.score(method(study))
        row |= {f"{name}: {key}": value for key, value in score.items()}
    return row


def _print_table(repeat: Repeat, scenarios: dict[str, Any]) -> None:
    print_header("Found / false", *METHODS)
    for title, scenario in scenarios.items():
        rows = repeat(run, scenario=scenario).dropna(axis=1)
        cells = [
            " / ".join(percent(rows[key]) for key in rows if key.startswith(name))
            for name in METHODS
        ]
        print_row([title, *cells])


def studies(repeat: Repeat) -> None:
    """Print the share of edges found, and of studies with a false edge."""
    _print_table(repeat, {name: SCENARIOS[name].quick() for name in _STUDIES})


def hopf(repeat: Repeat) -> None:
    """Print the same for neurolib's Hopf model."""
    _print_table(repeat, {f"Hopf, coupled at {k}": Hopf(k) for k in (0, 0.5, 1)})


if __name__ == "__main__":
    run_parts(__doc__, studies, hopf)
