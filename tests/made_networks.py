"""Pooled networks with given edges, so that a figure's content is known exactly."""

import numpy as np

from mne_msnet import DynamicNetwork
from mne_msnet.estimator.segments import POOLED, Segments
from mne_msnet.estimator.series import Series
from mne_msnet.results.layout import Layout
from mne_msnet.results.node_positions import Places
from mne_msnet.results.state import Deferred, State

N_TIMES = 40


def make_places(positions, space="brain", colors=None):
    positions = np.array(positions, float)
    sides = [{-1: "lh", 1: "rh"}.get(np.sign(x), "") for x in positions[:, 0]]
    colors = np.full((len(sides), 4), np.nan) if colors is None else colors
    return Places(positions, tuple(sides), colors, space)


def make_network(names, edges=(), links=(), places=None, ghosts=()):
    """Each edge or link is (source, target, start, stop, strength), at 10 Hz.

    Each ghost is (source, target, start, stop, its edge's source, its edge's target).
    """
    layout = Layout(
        names=tuple(names),
        times=np.arange(N_TIMES) / 10,
        sfreq=10.0,
        events=np.array([[0, 0, 1]]),
        event_id={"1": 1},
        metadata=None,
        places=places,
    )
    none = np.empty((0, len(names), N_TIMES))
    state = State(
        layout=layout,
        settings={"mode": "pooled"},
        segments=_segments(edges),
        links=Deferred(_segments(links)),
        ghosts=np.array([(POOLED, *ghost) for ghost in ghosts], int).reshape(-1, 7),
        series=Series(values=none, history=0, groups=np.empty(0, int)),
        n_independent=np.ones(len(names)),
    )
    return DynamicNetwork(state)


def _segments(pairs):
    """Give each pair a segment before, during and after."""
    table = np.reshape(pairs, (-1, 5))
    source, target, start, stop = table[:, :4].astype(int).T
    return Segments.of_columns(
        trial=np.full(3 * len(table), POOLED),
        node=target.repeat(3),
        partner=source.repeat(3),
        start=np.column_stack([0 * start, start, stop]).ravel(),
        stop=np.column_stack([start, stop, 0 * stop + N_TIMES]).ravel(),
        owner=3 * np.arange(len(table)) + 1,
        source=source,
        coef=table[:, 4:],
    )
