"""Which trials share samples and at what lag, from the series alone."""

from typing import NamedTuple

import numpy as np
from scipy import fft, sparse, special
from scipy.sparse import csgraph

# Lags are tried in steps of one sample over this, since events fall between samples.
STEPS = 2
# The chance of any clear correlation among Gaussian trials that share nothing.
LEVEL = 1e-3
# A white series correlates at sinc(1/4) with itself a quarter of a sample later. So
# shared samples reach this, and a candidate must explain half of the variance of that.
_FULL = float(np.sinc(0.5 / STEPS))
_HALF = _FULL * np.sqrt(0.5)
# Huber's usual bound, in standard deviations. Without it, any two spikes would match.
_CLIP = 1.5
_NORMAL_MAD = special.ndtri(0.75)
_VALUES_AT_ONCE = 2**20


class Matches(NamedTuple):
    """Pairs of trials, of which the second begins ``lag`` samples after the first."""

    first: np.ndarray
    second: np.ndarray
    lag: np.ndarray
    z: np.ndarray


def find_matches(x: np.ndarray, n_probes: int) -> Matches:
    """Compare so many trials with all others, at every lag.

    Parameters
    ----------
    x : array, shape (n_trials, n_nodes, n_times)
        Nearly white series.
    """
    n_trials = len(x)
    some = np.abs(x[:: -(-n_trials // 8)])
    scales = np.maximum(np.median(some, axis=(0, 2)) / _NORMAL_MAD, 1e-9)
    x = (x / scales[:, None]).astype(np.float32)
    # Spread by the golden ratio, which no cycle of conditions can follow.
    probes = np.argsort(np.arange(n_trials) * 0.6180339887 % 1)[:n_probes]
    found, once = _candidates(np.clip(x, -_CLIP, _CLIP), probes)
    # A trial overlaps only its neighbours, each at one lag. A wave matches most trials,
    # and a pulse matches again a beat later.
    wave = 2 * len(once) > len(probes) * max(n_trials, 16)
    pulse = 2 * once.sum() < len(once)
    keep = np.zeros_like(once) if wave or pulse else _cancel(x, found)
    # One pair is too little to go by, and costs too little to matter.
    pairs = set(map(frozenset, zip(found.first[keep], found.second[keep], strict=True)))
    keep &= len(pairs) > 1
    return Matches(*(column[keep] for column in found))


def _candidates(x: np.ndarray, probes: np.ndarray) -> tuple[Matches, np.ndarray]:
    """Return the pairs whose correlation stands out from all others at its lag.

    So what all trials have, such as a response or leakage, raises the threshold. Also
    tell which of them correlate at no other lag.
    """
    n_trials, n_nodes, n_times = x.shape
    n_fft = fft.next_fast_len(2 * n_times, real=True)
    spectra = fft.rfft(x, n_fft).transpose(2, 0, 1)
    others = np.ascontiguousarray(spectra.conj().transpose(0, 2, 1))
    lags = fft.fftfreq(STEPS * n_fft) * n_fft
    whole = np.minimum(np.abs(lags).astype(np.int64), n_times - 1)
    # One over the norm of a trial's first and last samples, as many as a lag leaves.
    power = np.einsum("knt,knt->kt", x, x) + 1e-9
    heads, tails = (
        np.cumsum(p, axis=1)[:, ::-1] ** -0.5 for p in (power, power[:, ::-1])
    )
    ends = np.hstack([heads, tails])
    weights = ends.take(whole + n_times * (lags < 0), axis=1)
    critical = -special.ndtri(LEVEL / (len(probes) * n_trials * len(lags)))
    size = max(_VALUES_AT_ONCE // (n_trials * len(lags)), 1)
    found, spread = [], None
    for own in np.array_split(probes, -(-len(probes) // size)):
        cross = (spectra[:, own] @ others).transpose(1, 2, 0)
        r = fft.irfft(cross, STEPS * n_fft)
        r *= STEPS * ends[own].take(whole + n_times * (lags >= 0), axis=1)[:, None]
        r *= weights
        r[np.arange(len(own)), own] = 0
        if spread is None:
            spread = _spread(r, n_nodes * (n_times - whole))
        least = np.maximum(np.tanh(critical * spread), _HALF).astype(np.float32)
        least[least > _FULL] = np.inf  # too few samples to tell
        probe, other = np.nonzero((r > least).any(axis=2))
        r = r[probe, other]
        z = np.arctanh(np.clip(r, 0, 0.999)) / spread * (r > least)
        best = lags[z.argmax(axis=1)]
        once = ~(
            (r > _HALF) & np.isfinite(least) & (np.abs(lags - best[:, None]) > 2)
        ).any(axis=1)
        found.append((own[probe], other, best, z.max(axis=1), once))
    *columns, once = map(np.concatenate, zip(*found, strict=True))
    return Matches(*columns), once


def _spread(r: np.ndarray, n_shared: np.ndarray) -> np.ndarray:
    """Return the standard deviation of Fisher's z at each lag, by chance."""
    pairs = r.reshape(-1, r.shape[2])
    pairs = np.sort(np.abs(pairs[:: -(-len(pairs) // 128)].T))
    middle = int(pairs.shape[1] * (1 + 1 / r.shape[1]) / 2)  # a trial with itself is 0
    seen = np.arctanh(np.minimum(pairs[:, middle], 0.999)) / _NORMAL_MAD
    white = 1 / np.sqrt(np.maximum(n_shared - 3, 1e-9))
    return np.maximum(
        seen, white * max(np.median((seen / white)[n_shared > n_shared.min()]), 1)
    )


def _cancel(x: np.ndarray, found: Matches) -> np.ndarray:
    """Tell the pairs whose difference is quiet. A wave in both leaves their noise."""
    quiet, n_times = np.zeros(len(found.lag), bool), x.shape[2]
    if not len(quiet):
        return quiet
    fine = STEPS * fft.irfft(fft.rfft(x, 2 * n_times), 2 * STEPS * n_times)
    for lag in np.unique(found.lag):
        own, step = found.lag == lag, round(abs(lag) * STEPS)
        early, late = (found.first, found.second)[:: 1 if lag >= 0 else -1]
        tail = fine[early[own], :, step : STEPS * n_times : STEPS]
        left = np.abs(tail - x[late[own], :, : tail.shape[2]])
        # Independent noise leaves a variance of 2, and a candidate at most this.
        quiet[own] = np.median(left, axis=(1, 2)) / _NORMAL_MAD < np.sqrt(2 - 2 * _HALF)
    return quiet


def explains(onsets: np.ndarray | None, matches: Matches) -> bool:
    """Tell whether onsets agree with every match, to a sample or a tenth of its lag."""
    if onsets is None:
        return not len(matches.lag)
    gaps = onsets[matches.second] - onsets[matches.first]
    return np.allclose(gaps, matches.lag, rtol=0.1, atol=1)


def onsets_of(matches: Matches, n_trials: int, apart: float) -> np.ndarray:
    """Chain the trials by their clearest matches, and lay the chains ``apart``."""
    pairs = matches.first, matches.second
    lags = dict(zip(zip(*pairs, strict=True), matches.lag, strict=True))
    graph = sparse.csr_matrix((1 / matches.z, pairs), (n_trials, n_trials))
    tree = csgraph.minimum_spanning_tree(graph)
    onsets, start = np.full(n_trials, np.nan), 0.0
    for root in range(n_trials):
        if np.isnan(onsets[root]):
            chain, before = csgraph.breadth_first_order(tree, root, directed=False)
            onsets[root] = 0
            for trial in chain[1:]:
                pair = before[trial], trial
                lag = lags[pair] if pair in lags else -lags[pair[::-1]]
                onsets[trial] = onsets[pair[0]] + lag
            onsets[chain] += start - onsets[chain].min()
            start = onsets[chain].max() + apart
    return onsets
