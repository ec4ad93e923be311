"""Trials that share samples: finding them, and what they are worth.

Event numbers alone cannot tell. They count at a rate that decimation hides, restart
in concatenated runs, and are made up for an array or an EEGLAB file. So they only
propose an order and the ratios of the gaps, which finds even a short shared stretch.
A few trials are then compared with all others. If they share samples that the proposal
does not explain, all are compared with all, and the series alone place them.
"""

import numpy as np
from scipy import fft, special

from .match_trials import LEVEL, STEPS, explains, find_matches, onsets_of

# Shared samples correlate fully and others not at all; this is half way.
_SHARED = 0.5
_MOST_NODES = 8
_MOST_PROBES = 32
# If half of the trials overlap another, two of so many do in 96 of 100 studies.
_SCREENED = 8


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
    x = centred[:, :: -(-n_nodes // _MOST_NODES)]
    smooth = np.sum(x[..., 1:] * x[..., :-1]) > 0.9 * np.sum(x * x)
    x = np.diff(x) if smooth else x
    x = x / np.sqrt(np.mean(x**2, axis=(0, 2), keepdims=True))
    onsets = _proposed(x, event_samples)
    if explains(onsets, find_matches(x, _SCREENED)):
        return onsets
    matches = find_matches(x, n_trials)
    return onsets_of(matches, n_trials, 3 * n_times) if len(matches.lag) else onsets


def design_effects(
    onsets: np.ndarray | None, n_samples: int, memory: int
) -> np.ndarray:
    """Return Kish's design effect for a sum over trials and n = 0 to n_samples rows.

    Two trials whose onsets are d apart share the part 1 - d / (n + memory) of such a
    sum, so overlap multiplies its variance by 1 + 2 sum_pairs(part) / n_trials.
    """
    if onsets is None or len(onsets) < 2:
        return np.ones(n_samples + 1)
    spans, onsets = np.arange(n_samples + 1.0) + memory + 1e-9, np.sort(onsets)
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
    blocks, count = np.empty(n_trials, np.int64), 0
    for run in runs:
        length = np.ptp(onsets[run]) / n_times + 1
        for part in np.array_split(run, min(int(length ** (2 / 3)), len(run))):
            blocks[part], count = count, count + 1
    return blocks


def _proposed(x: np.ndarray, event_samples: np.ndarray) -> np.ndarray | None:
    """Return the onsets that the events suggest and the series bear out."""
    n_trials, _, n_times = x.shape
    orders = [np.arange(n_trials)]
    if np.any(np.diff(event_samples) < 0):
        orders.append(np.argsort(event_samples, kind="stable"))
    shifts = [_shifts(x[order], np.diff(event_samples[order])) for order in orders]
    best = int(np.argmax([np.nansum(n_times - own) for own in shifts]))
    if np.isnan(shifts[best]).all():
        return None
    onsets = np.zeros(n_trials)
    onsets[orders[best][1:]] = np.cumsum(np.nan_to_num(shifts[best], nan=3 * n_times))
    return onsets


def _shifts(x: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """Return how many samples after each trial the next begins; NaN if it is apart."""
    n_nodes, n_times = x.shape[1:]
    shifts = np.full(len(gaps), np.nan)
    ahead = np.flatnonzero(gaps > 0)
    probes = ahead[np.argsort(gaps[ahead], kind="stable")[:_MOST_PROBES]]
    if not len(probes):
        return shifts
    r = _correlations(x, probes)
    # A series of envelopes is worth about half as many white samples.
    worth = n_nodes * (n_times - np.arange(r.shape[1]) / STEPS) / 2
    z = np.arctanh(np.clip(r, 0, 0.999)) * np.sqrt(np.maximum(worth - 3, 0))
    z[:, :STEPS] = 0  # the same times of both trials share a response, not samples
    lags, each = z.argmax(axis=1), np.arange(len(probes))
    clear = z[each, lags] > -special.ndtri(LEVEL / r.shape[1])
    clear &= r[each, lags] > _SHARED
    if not clear.any():
        return shifts
    wanted = gaps * np.median(lags[clear] / gaps[probes[clear]]) / STEPS
    close = np.flatnonzero((wanted > 0) & (wanted < n_times - 1))
    steps = np.round(wanted[close] * STEPS).astype(np.int64)
    shared = _correlations(x, close)[np.arange(len(close)), steps] > _SHARED
    if len(close) and shared.mean() >= 0.5:
        # One pair that shares few samples may miss by chance; a new run misses clearly.
        doubtful = n_nodes * (n_times - wanted[close]) < 1 / (_SHARED / 4) ** 2
        shifts[close[shared | doubtful]] = wanted[close[shared | doubtful]]
    return shifts


def _correlations(x: np.ndarray, first: np.ndarray) -> np.ndarray:
    """Correlate the end of each ``first`` trial with the start of the next, by lag."""
    n_times = x.shape[2]
    n_fft = fft.next_fast_len(2 * n_times, real=True)
    early, late = x[first], x[first + 1]
    cross = np.sum(fft.rfft(early, n_fft) * fft.rfft(late, n_fft).conj(), axis=1)
    products = STEPS * fft.irfft(cross, STEPS * n_fft)[:, : STEPS * n_times]
    tail = np.cumsum(np.sum(early**2, axis=1)[:, ::-1], axis=1)[:, ::-1]
    head = np.cumsum(np.sum(late**2, axis=1), axis=1)[:, ::-1]
    return products / np.repeat(np.sqrt(tail * head) + 1e-300, STEPS, axis=1)
