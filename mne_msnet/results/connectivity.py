"""Edge strengths as arrays over time, and as mne-connectivity objects.

A pair is the number ``source * n_nodes + target``: the raveled [source, target] order.
A link is the pair of its earlier node and its later one.
"""

from typing import Any

import numpy as np

from ..estimator.segments import Segments
from ..utils.checks import check_memory
from .state import State


def pairs_of(segments: Segments, n_nodes: int) -> np.ndarray:
    """Return each edge's pair."""
    return segments.source * n_nodes + segments.target


def _strength_sums(
    segments: Segments, rows: np.ndarray, n_rows: int, n_times: int, power: int = 1
) -> np.ndarray:
    """Return an array of shape (n_rows, n_times) with the edges' strengths added up.

    Each edge is added to its entry of ``rows``, or is left out if that is -1.
    """
    check_memory(
        8.0 * n_rows * n_times,
        "The dense array",
        "Use average=True, select fewer epochs, or work from the table of edges.",
    )
    sums = np.zeros((n_rows, n_times))
    keep = rows >= 0
    segment = segments.segment[keep]
    values = segments.strength[keep] ** power
    for row, start, stop, value in zip(
        rows[keep], segments.start[segment], segments.stop[segment], values, strict=True
    ):
        sums[row, start:stop] += value
    return sums


def mean_strength(state: State, pairs: np.ndarray, power: int = 1) -> np.ndarray:
    """Return the mean over epochs, shape (n_pairs, n_times); absent edges count 0."""
    rows = _rows(state, pairs)
    n_times = len(state.layout.times)
    sums = _strength_sums(state.segments, rows, len(pairs), n_times, power)
    sums /= state.n_fits
    return sums


def trial_strength(state: State, pairs: np.ndarray) -> np.ndarray:
    """Return each epoch's strengths, shape (n_epochs, n_pairs, n_times)."""
    segments = state.segments
    rows = _rows(state, pairs)
    n_times = len(state.layout.times)
    rows = np.where(rows < 0, -1, segments.trial[segments.segment] * len(pairs) + rows)
    sums = _strength_sums(segments, rows, state.n_fits * len(pairs), n_times)
    return sums.reshape(state.n_fits, len(pairs), n_times)


def found_pairs(state: State) -> np.ndarray:
    """Return the pairs that are an edge anywhere."""
    return np.unique(pairs_of(state.segments, len(state.layout.names)))


def window_matrix(state: State, window: slice) -> np.ndarray:
    """Return the [source, target] mean strength over epochs and some samples."""
    n_nodes = len(state.layout.names)
    pairs = found_pairs(state)
    matrix = np.zeros(n_nodes**2)
    matrix[pairs] = mean_strength(state, pairs)[:, window].mean(axis=1)
    square = matrix.reshape(n_nodes, n_nodes)
    return square + square.T if state.undirected else square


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


def _rows(state: State, pairs: np.ndarray) -> np.ndarray:
    """Return each edge's position among ``pairs``, or -1."""
    n_nodes = len(state.layout.names)
    position = np.full(n_nodes**2, -1)
    position[pairs] = np.arange(len(pairs))
    return position[pairs_of(state.segments, n_nodes)]
