"""Find which trials share samples, and at what lag, from the series alone.

If two trials overlap, the end of one is the start of the other. A pair is a candidate
if its cross-correlation at some lag stands out from that of all other pairs. It is a
match if subtracting the one trial from the other also leaves little.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, sparse, special
from scipy.sparse import csgraph

# Lags are tried at this many steps per sample, since events fall between samples.
STEPS = 2
# The chance of finding any match among Gaussian trials that share nothing.
LEVEL = 1e-3
# The nearest step can miss the true lag by a quarter of a sample, at which a white
# series still correlates with itself at sinc(1/4). Shared samples reach at least that.
_SHARED_CORRELATION = float(np.sinc(0.5 / STEPS))
# A candidate must explain half as much variance as shared samples would.
_MIN_CORRELATION = _SHARED_CORRELATION * np.sqrt(0.5)
# Samples are clipped at Huber's usual bound, in standard deviations. Otherwise any two
# trials with a spike would match.
_CLIP = 1.5
_NORMAL_MAD = special.ndtri(0.75)
_VALUES_AT_ONCE = 2**20


class Matches(NamedTuple):
    """Pairs of trials, of which the second begins ``lag`` samples after the first."""

    first: np.ndarray
    second: np.ndarray
    lag: np.ndarray
    z: np.ndarray  # the correlation, in standard deviations of what chance gives


def find_matches(series: np.ndarray, n_compared: int) -> Matches:
    """Compare ``n_compared`` trials with all others, at every lag.

    The series must be nearly white, and have the shape (n_trials, n_nodes, n_times).
    """
    n_trials = len(series)
    magnitudes = np.abs(series[:: -(-n_trials // 8)])
    scales = np.maximum(np.median(magnitudes, axis=(0, 2)) / _NORMAL_MAD, 1e-9)
    series = (series / scales[:, None]).astype(np.float32)
    # Choosing trials by the golden ratio avoids following any cycle of conditions.
    compared = np.argsort(np.arange(n_trials) * 0.6180339887 % 1)[:n_compared]
    candidates, at_one_lag = _candidates(np.clip(series, -_CLIP, _CLIP), compared)
    # A trial overlaps only its neighbours, and each at one lag. In contrast, an evoked
    # wave matches most trials, and a pulse matches again one beat later.
    is_wave = 2 * len(at_one_lag) > len(compared) * max(n_trials, 16)
    is_pulse = 2 * at_one_lag.sum() < len(at_one_lag)
    keep = np.zeros_like(at_one_lag)
    if not (is_wave or is_pulse):
        keep = _cancel_out(series, candidates)
    # A single pair is weak evidence, and its overlap would hardly affect the tests.
    pairs = set(
        map(
            frozenset, zip(candidates.first[keep], candidates.second[keep], strict=True)
        )
    )
    keep &= len(pairs) > 1
    return Matches(*(column[keep] for column in candidates))


def _candidates(series: np.ndarray, compared: np.ndarray) -> tuple[Matches, np.ndarray]:
    """Return the pairs whose correlation stands out from all others at its lag.

    Whatever all trials have, such as a response or leakage, thus raises the threshold.
    The second result tells which of the pairs correlate at no other lag.
    """
    n_trials, n_nodes, n_times = series.shape
    n_fft = fft.next_fast_len(2 * n_times, real=True)
    spectra = fft.rfft(series, n_fft).transpose(2, 0, 1)
    others = np.ascontiguousarray(spectra.conj().transpose(0, 2, 1))
    lags = fft.fftfreq(STEPS * n_fft) * n_fft
    whole_lags = np.minimum(np.abs(lags).astype(np.int64), n_times - 1)
    # At each lag, a correlation is divided by the norms of the two overlapping ends.
    power = np.einsum("knt,knt->kt", series, series) + 1e-9
    heads, tails = (
        np.cumsum(p, axis=1)[:, ::-1] ** -0.5 for p in (power, power[:, ::-1])
    )
    ends = np.hstack([heads, tails])
    weights = ends.take(whole_lags + n_times * (lags < 0), axis=1)
    critical = -special.ndtri(LEVEL / (len(compared) * n_trials * len(lags)))
    size = max(_VALUES_AT_ONCE // (n_trials * len(lags)), 1)
    parts = []
    sd = None
    for batch in np.array_split(compared, -(-len(compared) // size)):
        cross = (spectra[:, batch] @ others).transpose(1, 2, 0)
        r = fft.irfft(cross, STEPS * n_fft)
        r *= (
            STEPS
            * ends[batch].take(whole_lags + n_times * (lags >= 0), axis=1)[:, None]
        )
        r *= weights
        r[np.arange(len(batch)), batch] = 0
        if sd is None:
            sd = _chance_sd(r, n_nodes * (n_times - whole_lags))
        threshold = np.maximum(np.tanh(critical * sd), _MIN_CORRELATION).astype(
            np.float32
        )
        threshold[threshold > _SHARED_CORRELATION] = np.inf  # too few samples to tell
        first, second = np.nonzero((r > threshold).any(axis=2))
        r = r[first, second]
        z = np.arctanh(np.clip(r, 0, 0.999)) / sd * (r > threshold)
        best = lags[z.argmax(axis=1)]
        elsewhere = np.isfinite(threshold) & (np.abs(lags - best[:, None]) > 2)
        at_one_lag = ~np.any((r > _MIN_CORRELATION) & elsewhere, axis=1)
        parts.append((batch[first], second, best, z.max(axis=1), at_one_lag))
    *columns, at_one_lag = map(np.concatenate, zip(*parts, strict=True))
    return Matches(*columns), at_one_lag


def _chance_sd(r: np.ndarray, n_shared: np.ndarray) -> np.ndarray:
    """Return the standard deviation of Fisher's z at each lag, by chance."""
    pairs = r.reshape(-1, r.shape[2])
    pairs = np.sort(np.abs(pairs[:: -(-len(pairs) // 128)].T))
    middle = int(pairs.shape[1] * (1 + 1 / r.shape[1]) / 2)  # a trial with itself is 0
    observed = np.arctanh(np.minimum(pairs[:, middle], 0.999)) / _NORMAL_MAD
    white = 1 / np.sqrt(np.maximum(n_shared - 3, 1e-9))
    inflation = max(np.median((observed / white)[n_shared > n_shared.min()]), 1)
    return np.maximum(observed, white * inflation)


def _cancel_out(series: np.ndarray, candidates: Matches) -> np.ndarray:
    """Tell which pairs cancel when subtracted. A shared wave leaves their noise."""
    n_times = series.shape[2]
    cancels = np.zeros(len(candidates.lag), bool)
    if not len(cancels):
        return cancels
    upsampled = STEPS * fft.irfft(fft.rfft(series, 2 * n_times), 2 * STEPS * n_times)
    for lag in np.unique(candidates.lag):
        pairs = candidates.lag == lag
        step = round(abs(lag) * STEPS)
        early, late = (candidates.first, candidates.second)[:: 1 if lag >= 0 else -1]
        tail = upsampled[early[pairs], :, step : STEPS * n_times : STEPS]
        difference = np.abs(tail - series[late[pairs], :, : tail.shape[2]])
        # The difference of two series that correlate at r has the variance 2 - 2 r.
        sd = np.median(difference, axis=(1, 2)) / _NORMAL_MAD
        cancels[pairs] = sd < np.sqrt(2 - 2 * _MIN_CORRELATION)
    return cancels


def explains(onsets: np.ndarray | None, matches: Matches) -> bool:
    """Tell whether onsets agree with every match, to a sample or a tenth of its lag."""
    if onsets is None:
        return not len(matches.lag)
    gaps = onsets[matches.second] - onsets[matches.first]
    return np.allclose(gaps, matches.lag, rtol=0.1, atol=1)


def onsets_of(matches: Matches, n_trials: int, apart: float) -> np.ndarray:
    """Chain the trials by their clearest matches, ``apart`` samples between chains."""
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
