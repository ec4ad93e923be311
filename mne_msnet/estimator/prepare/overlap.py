"""Find the trials that share samples, and how much less independent that makes them.

The events' sample numbers cannot settle this. Their rate is unknown after decimation,
they restart in concatenated runs, and they are made up for an array or an EEGLAB file.
So the events only propose the trials' order and the ratios of their gaps, and the
series must bear the proposal out. That finds even a short overlap.

A few trials are then compared with all others. If they share samples that the proposal
does not explain, every trial is compared with every other, and the events are ignored.
"""

import numpy as np
from scipy import fft, special

from .match_trials import LEVEL, STEPS, explains, find_matches, onsets_of

# Shared samples correlate at 1 and others at 0, so the threshold lies half way.
_SHARED = 0.5
# To save time, only so many nodes are compared, and only so many of the closest pairs
# of trials are used to find the rate at which the events are counted.
_MAX_NODES = 8
_MAX_PAIRS = 32
# The number of trials that are compared with all others. If half of the trials overlap
# another, then in 96% of studies at least two of these do.
_N_COMPARED = 8


def find_onsets(centred: np.ndarray, event_samples: np.ndarray) -> np.ndarray | None:
    """Place the trials on one time axis, or return None if none shares samples.

    Parameters
    ----------
    centred : array, shape (n_trials, n_nodes, n_times)
        Series without their mean response.
    event_samples : array, shape (n_trials,)
        The events' positions, in any unit.

    Returns
    -------
    onsets : array, shape (n_trials,) | None
        In samples of the series. Trials that share nothing lie far apart.
    """
    n_trials, n_nodes, n_times = centred.shape
    if n_trials < 2:
        return None
    # Differences are nearly white whatever the spectrum, so chance matches are rare.
    series = centred[:, :: -(-n_nodes // _MAX_NODES)]
    smooth = np.sum(series[..., 1:] * series[..., :-1]) > 0.9 * np.sum(series * series)
    series = np.diff(series) if smooth else series
    series = series / np.sqrt(np.mean(series**2, axis=(0, 2), keepdims=True))
    onsets = _onsets_from_events(series, event_samples)
    if explains(onsets, find_matches(series, _N_COMPARED)):
        return onsets
    matches = find_matches(series, n_trials)
    return onsets_of(matches, n_trials, 3 * n_times) if len(matches.lag) else onsets


def design_effects(
    onsets: np.ndarray | None, n_samples: int, memory: int
) -> np.ndarray:
    """Return Kish's design effect for a sum over all trials and n samples.

    The result has an entry for each n from 0 to ``n_samples``. Two trials whose onsets
    are d apart share the part 1 - d / (n + memory) of such a sum, so overlap multiplies
    its variance by 1 + 2 sum_pairs(part) / n_trials.
    """
    if onsets is None or len(onsets) < 2:
        return np.ones(n_samples + 1)
    onsets = np.sort(onsets)
    spans = np.arange(n_samples + 1.0) + memory + 1e-9
    shared = np.zeros(n_samples + 1)
    for step in range(1, len(onsets)):
        gaps = np.sort(onsets[step:] - onsets[:-step])
        if gaps[0] >= spans[-1]:
            break
        count = np.searchsorted(gaps, spans)
        shared += count - np.append(0, np.cumsum(gaps))[count] / spans
    return 1 + 2 * shared / len(onsets)


def trial_blocks(onsets: np.ndarray | None, n_trials: int, n_times: int) -> np.ndarray:
    """Return each trial's nearly independent block, shape (n_trials,).

    A run of overlapping trials is cut into blocks that are longer than a trial by the
    cube root of the run's length in trials, the usual rate for a block bootstrap.
    """
    if onsets is None:
        return np.arange(n_trials)
    order = np.argsort(onsets, kind="stable")
    runs = np.split(order, np.flatnonzero(np.diff(onsets[order]) >= n_times) + 1)
    blocks = np.empty(n_trials, np.int64)
    count = 0
    for run in runs:
        length = np.ptp(onsets[run]) / n_times + 1
        for part in np.array_split(run, min(int(length ** (2 / 3)), len(run))):
            blocks[part] = count
            count += 1
    return blocks


def _onsets_from_events(
    series: np.ndarray, event_samples: np.ndarray
) -> np.ndarray | None:
    """Return the onsets that the events suggest and the series bear out."""
    n_trials, _, n_times = series.shape
    orders = [np.arange(n_trials)]
    if np.any(np.diff(event_samples) < 0):
        orders.append(np.argsort(event_samples, kind="stable"))
    shifts = [_shifts(series[order], np.diff(event_samples[order])) for order in orders]
    best = int(np.argmax([np.nansum(n_times - shift) for shift in shifts]))
    if np.isnan(shifts[best]).all():
        return None
    onsets = np.zeros(n_trials)
    onsets[orders[best][1:]] = np.cumsum(np.nan_to_num(shifts[best], nan=3 * n_times))
    return onsets


def _shifts(series: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """Return how many samples after each trial the next begins; NaN if it is apart."""
    n_nodes, n_times = series.shape[1:]
    shifts = np.full(len(gaps), np.nan)
    ahead = np.flatnonzero(gaps > 0)
    closest = ahead[np.argsort(gaps[ahead], kind="stable")[:_MAX_PAIRS]]
    if not len(closest):
        return shifts
    r = _correlations(series, closest)
    # A series of envelopes is worth about half as many white samples.
    n_independent = n_nodes * (n_times - np.arange(r.shape[1]) / STEPS) / 2
    z = np.arctanh(np.clip(r, 0, 0.999)) * np.sqrt(np.maximum(n_independent - 3, 0))
    z[:, :STEPS] = 0  # the same times of both trials share a response, not samples
    lags = z.argmax(axis=1)
    pairs = np.arange(len(closest))
    clear = z[pairs, lags] > -special.ndtri(LEVEL / r.shape[1])
    clear &= r[pairs, lags] > _SHARED
    if not clear.any():
        return shifts
    expected = gaps * np.median(lags[clear] / gaps[closest[clear]]) / STEPS
    close = np.flatnonzero((expected > 0) & (expected < n_times - 1))
    steps = np.round(expected[close] * STEPS).astype(np.int64)
    shared = _correlations(series, close)[np.arange(len(close)), steps] > _SHARED
    if len(close) and shared.mean() >= 0.5:
        # A pair that shares few samples may fail the test by chance, and is kept. A
        # pair that fails with many samples lies on the border between two runs.
        doubtful = n_nodes * (n_times - expected[close]) < 1 / (_SHARED / 4) ** 2
        shifts[close[shared | doubtful]] = expected[close[shared | doubtful]]
    return shifts


def _correlations(series: np.ndarray, first: np.ndarray) -> np.ndarray:
    """Correlate the end of each ``first`` trial with the start of the next, by lag."""
    n_times = series.shape[2]
    n_fft = fft.next_fast_len(2 * n_times, real=True)
    early, late = series[first], series[first + 1]
    cross = np.sum(fft.rfft(early, n_fft) * fft.rfft(late, n_fft).conj(), axis=1)
    products = STEPS * fft.irfft(cross, STEPS * n_fft)[:, : STEPS * n_times]
    tail = np.cumsum(np.sum(early**2, axis=1)[:, ::-1], axis=1)[:, ::-1]
    head = np.cumsum(np.sum(late**2, axis=1), axis=1)[:, ::-1]
    return products / np.repeat(np.sqrt(tail * head) + 1e-300, STEPS, axis=1)
