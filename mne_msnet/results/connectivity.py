"""Edge strengths as arrays over time, and as mne-connectivity objects.

A pair is the number ``source * n_nodes + target``: the raveled [source, target] order.
A link is the pair of its earlier node and its later one.
"""

import math
from typing import Any

import numpy as np

from ..estimator.segments import Segments
from ..utils.checks import check_memory
from .state import State


def pairs_of(segments: Segments, n_nodes: int) -> np.ndarray:
    """Return each edge's pair."""
    return segments.source * n_nodes + segments.target


def mean_strength(state: State, pairs: np.ndarray, power: int = 1) -> np.ndarray:
    """Return the mean over epochs, shape (n_pairs, n_times); absent edges count 0."""
    (sums,) = _strength_sums(state, pairs, by_epoch=False, power=power)
    sums /= state.n_fits
    return sums


def trial_strength(state: State, pairs: np.ndarray) -> np.ndarray:
    """Return each epoch's strengths, shape (n_epochs, n_pairs, n_times)."""
    return _strength_sums(state, pairs, by_epoch=True)


def _strength_sums(
    state: State, pairs: np.ndarray, *, by_epoch: bool, power: int = 1
) -> np.ndarray:
    """Add up the edges' strengths, shape (n_epochs or 1, n_pairs, n_times)."""
    segments, layout = state.segments, state.layout
    shape = state.n_fits if by_epoch else 1, len(pairs), len(layout.times)
    remedy = "Use average=True, select fewer epochs, or work from the table of edges."
    check_memory(8.0 * math.prod(shape), "The dense array", remedy)
    sums = np.zeros(shape)
    index_of = {pair: index for index, pair in enumerate(pairs.tolist())}
    edges = pairs_of(segments, len(layout.names)), segments.segment, segments.strength
    for pair, row, strength in zip(*edges, strict=True):
        if pair in index_of:
            epoch = segments.trial[row] if by_epoch else 0
            span = slice(segments.start[row], segments.stop[row])
            sums[epoch, index_of[pair], span] += strength**power
    return sums


def found_pairs(state: State) -> np.ndarray:
    """Return the pairs that are an edge anywhere."""
    return np.unique(pairs_of(state.segments, len(state.layout.names)))


def to_connectivity(state: State, average: bool) -> Any:
    """Return a stock mne-connectivity container that its own I/O can handle."""
    from mne_connectivity import EpochTemporalConnectivity, TemporalConnectivity

    layout = state.layout
    n_nodes = len(layout.names)
    pairs = np.arange(n_nodes**2)

    def both_ways(data: np.ndarray) -> np.ndarray:
        if state.undirected:
            links = found_pairs(state)
            first, second = divmod(links, n_nodes)
            data[..., second * n_nodes + first, :] = data[..., links, :]
        return data

    common = _description(state)
    if average or state.mode == "pooled":
        return TemporalConnectivity(both_ways(mean_strength(state, pairs)), **common)
    epochs = layout.take(np.arange(state.n_fits))
    if state.n_fits > 1:  # mne-connectivity cannot read back the events of one epoch
        common.update(events=epochs.events, event_id=epochs.event_id)
    data = both_ways(trial_strength(state, pairs))
    return EpochTemporalConnectivity(data, metadata=epochs.metadata, **common)


def evidence_over_times(state: State, of: str) -> tuple[np.ndarray, float, float]:
    """Return t, shape (n_pairs, n_times), its threshold, and its window in seconds."""
    t, threshold, length = state.evidence(of)
    n_without_lags = len(state.layout.times) - t.shape[2]
    t = np.pad(t.reshape(-1, t.shape[2]), ((0, 0), (n_without_lags, 0)), "edge")
    return t, threshold, length / state.layout.sfreq


def to_evidence(state: State, of: str) -> Any:
    """Return the evidence as a stock mne-connectivity container."""
    from mne_connectivity import TemporalConnectivity

    t, threshold, window = evidence_over_times(state, of)
    description = _description(state.guide or state)
    return TemporalConnectivity(t, threshold=threshold, window=window, **description)


def _description(state: State) -> dict[str, Any]:
    return {
        "times": state.layout.times.copy(),
        "n_nodes": len(state.layout.names),
        "names": list(state.layout.names),
        "method": "mne_msnet",
        "n_epochs_used": len(state.layout.events),
    }
