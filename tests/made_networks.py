"""Pooled networks with given edges, so that a figure's content is known exactly."""

import numpy as np
from plain_series import as_series, make_model

from mne_msnet import DynamicNetwork
from mne_msnet.api.model_options import model_settings
from mne_msnet.estimator.segments import POOLED, Segments, make_ghosts
from mne_msnet.estimator.units import Trials
from mne_msnet.results.layout import Layout
from mne_msnet.results.node_positions import NodePositions
from mne_msnet.results.state import Connections, State

N_TIMES = 40


def make_positions(positions, space="brain", colors=None):
    positions = np.array(positions, float)
    sides = [{-1: "lh", 1: "rh"}.get(np.sign(x), "") for x in positions[:, 0]]
    colors = np.full((len(sides), 4), np.nan) if colors is None else colors
    return NodePositions(positions, tuple(sides), colors, space)


def make_network(names, edges=(), links=(), node_positions=None, ghosts=()):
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
        node_positions=node_positions,
    )
    data = np.zeros((1, len(names), N_TIMES))
    model = make_model(penalty="paper", pooled=True)
    state = State(
        layout=layout,
        settings=model_settings(model) | {"mode": "pooled"},
        model=model,
        units=Trials(as_series(data), model),
        edges=Connections(_segments(edges), _ghosts(ghosts)),
        links=Connections(_segments(links)),
    )
    return DynamicNetwork(state)


def _ghosts(rows):
    names = "source", "target", "start", "stop", "edge_source", "edge_target"
    return make_ghosts(**dict(zip(names, np.reshape(rows, (-1, 6)).T, strict=True)))


def _segments(pairs):
    """Give each pair a segment before, during and after."""
    table = np.reshape(pairs, (-1, 5))
    source, target, start, stop = table[:, :4].astype(int).T
    segments = Segments.of_columns(
        trial=np.full(3 * len(table), POOLED),
        node=target.repeat(3),
        partner=source.repeat(3),
        start=np.column_stack([0 * start, start, stop]).ravel(),
        stop=np.column_stack([start, stop, 0 * stop + N_TIMES]).ravel(),
        segment=3 * np.arange(len(table)) + 1,
        source=source,
        coef=table[:, 4:],
    )
    return segments.take(np.flatnonzero(segments.start < segments.stop))
