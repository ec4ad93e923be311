"""Whether findings come back in halves of the trials, or of the subjects."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..estimator.detect.evidence import gather_evidence
from ..estimator.detect.products import MIN_SUBJECTS
from ..estimator.prepare.overlap import trial_blocks
from ..estimator.segments import Segments
from ..estimator.units import Subjects, Trials, Units
from ..results.assembly import pooled_fit_of_selection, refit_pooled
from ..results.dynamic_network import DynamicNetwork, state_of
from ..results.state import State
from ..utils.log import Verbose, log_level

_SPLITS = {"odd/even": ("odd", "even"), "first/second": ("first", "second")}


class Replication(NamedTuple):
    """The pooled tables with what each half found, and how well the halves agree.

    Attributes
    ----------
    edges, links, change_points : pandas.DataFrame
        The columns ``odd``, ``even``, ``first`` and ``second`` are ``"itself"`` if that
        half has the finding at an overlapping time, ``"ghost"`` if it has a pair of the
        same bundle of ghosts, and else empty. ``replicated`` is true if both halves of
        a split have it. A half has half of the evidence, so a weak finding that is
        true often fails.
    agreement : pandas.DataFrame
        For ``edges`` and ``links``, the correlation of the halves' evidence over all
        pairs and times, with a row per split. Without coupling it averages zero.
    """

    edges: pd.DataFrame
    links: pd.DataFrame
    change_points: pd.DataFrame
    agreement: pd.DataFrame


def replicate(
    network: DynamicNetwork, *, n_jobs: int | None = None, verbose: Verbose = None
) -> Replication:
    """Refit the odd and even units, and the first and second halves.

    The units are the epochs, which are split within each event code, or a group's
    subjects. Epochs that overlap are split in blocks, and the halves share no sample.

    Parameters
    ----------
    network : DynamicNetwork
        A pooled or guided fit, one of its conditions, or a group's; of six units or
        more. Of a selection, such as ``network["left"]``, the selected units are
        fitted together first, and the tables are those of that fit.
    n_jobs, verbose
        As in :func:`mne_msnet.fit_network`.

    Returns
    -------
    replication : Replication
        ``edges``, ``links``, ``change_points`` and ``agreement``.

    Examples
    --------
    >>> import mne_msnet as msn
    >>> epochs, _ = msn.simulation.simulate_study(coupling="strong", n_nodes=3, seed=0)
    >>> network = msn.multiscale_connectivity(epochs, tmin=-0.5, tmax=2, verbose=False)
    >>> found = msn.stats.replicate(network, verbose=False)
    >>> found.edges[["source", "target", "odd", "even", "replicated"]].values.tolist()
    [['0', '1', 'itself', 'itself', True]]
    """
    state_of(network).require_tested_series("replicate")
    with log_level(verbose):
        state = pooled_fit_of_selection(state_of(network), n_jobs)
    if state.mode != "pooled":
        raise ValueError(
            "replicate compares halves of a pooled fit. Fit with mode='pooled' or "
            "'guided'."
        )
    halves, pooled = _halves(state), DynamicNetwork(state)
    with log_level(verbose):
        fits = {
            name: refit_pooled(state, units, n_jobs) for name, units in halves.items()
        }
    found = (
        (pooled.edges, {k: _came_back(state, own, "edges") for k, own in fits.items()}),
        (pooled.links, {k: _came_back(state, own, "links") for k, own in fits.items()}),
        (
            pooled.change_points,
            {k: _changes_back(state, own.segments) for k, own in fits.items()},
        ),
    )
    tables = []
    for table, back in found:
        both = [(back[a] != "") & (back[b] != "") for a, b in _SPLITS.values()]
        columns = {name: pd.Series(own, dtype=str) for name, own in back.items()}
        tables.append(table.assign(**columns, replicated=both[0] | both[1]))
    agreement = {
        of: [_agreement(halves[a], halves[b], of) for a, b in _SPLITS.values()]
        for of in ("edges", "links")
    }
    return Replication._make([*tables, pd.DataFrame(agreement, index=list(_SPLITS))])


def _halves(state: State) -> dict[str, Units]:
    units = state.require_tested_series("replicate")
    if isinstance(units, Subjects):
        strata = [np.flatnonzero([means is not None for means in units.means])]
    else:
        labels = state.series.trials.strata
        strata = [np.flatnonzero(labels == label) for label in np.unique(labels)]
    sides, keep = np.zeros((2, 2, units.n_units), bool)
    for members in strata:
        rank = np.arange(len(members))
        sides[:, members], keep[:, members] = (rank % 2, rank >= len(members) / 2), True
    if isinstance(units, Trials) and units.series.trials.onsets is not None:
        series, onsets = units.series, units.series.trials.onsets
        length = series.values.shape[2]
        blocks = trial_blocks(onsets, units.n_units, length)
        sides[:] = blocks % 2, onsets > np.median(onsets)
        gaps = onsets[:, None] - onsets
        # The filter reaches about as far as the lags' history does.
        follows = (gaps >= 0) & (gaps < length + series.history)
        keep = ~np.any(follows & (sides[:, :, None] != sides[:, None]), axis=2)
    chosen = {
        name: np.flatnonzero(own & (side == which))
        for names, side, own in zip(_SPLITS.values(), sides, keep, strict=True)
        for which, name in enumerate(names)
    }
    if (fewest := min(map(len, chosen.values()))) < MIN_SUBJECTS:
        raise ValueError(
            f"replicate needs {MIN_SUBJECTS} {state.unit}s in each half that share "
            f"no sample with the other half, and one has {fewest}. Fit more."
        )
    return {name: units.take(members) for name, members in chosen.items()}


def _came_back(state: State, refit: State, of: str) -> np.ndarray:
    """Say for each edge, or link, how a refit has it."""

    def spans(own: State) -> list[list[int]]:
        fit = own.of(of).segments
        ends = (column[fit.segment] for column in (fit.node, fit.start, fit.stop))
        return np.column_stack([fit.source, *ends]).tolist()

    def ghosts(own: State) -> list[list[int]]:
        columns = ["source", "target", "edge_source", "edge_target"]
        return own.of(of).ghosts[columns].tolist()

    times: dict[tuple[int, int], list[list[int]]] = {}
    for u, v, *span in spans(refit):
        times.setdefault((u, v), []).append(span)
    # A pair's own ghosts, and the refit's edges of which it is a ghost.
    related: dict[tuple[int, int], list[tuple[int, int]]] = {}
    for u, v, a, b in ghosts(state):
        related.setdefault((a, b), []).append((u, v))
    for u, v, a, b in ghosts(refit):
        related.setdefault((u, v), []).append((a, b))
    answers = []
    for u, v, start, stop in spans(state):
        itself, ghost = (
            any(a < stop and b > start for pair in own for a, b in times.get(pair, []))
            for own in ([(u, v)], related.get((u, v), []))
        )
        answers.append("itself" if itself else "ghost" if ghost else "")
    return np.array(answers, str)


def _changes_back(state: State, refit: Segments) -> np.ndarray:
    """Say whether a refit changes the same node within the shortest segment."""
    found = state.segments
    same = found.node[found.changes, None] == refit.node[refit.changes]
    apart = np.abs(found.start[found.changes, None] - refit.start[refit.changes])
    return np.where(np.any(same & (apart < state.model.min_size), axis=1), "itself", "")


def _agreement(one: Units, other: Units, of: str) -> float:
    """Correlate the evidence. That of edges is as often negative, so is not centred."""
    each = [gather_evidence(own, links=of == "links").t for own in (one, other)]
    a, b = (t[np.triu_indices(len(t), 1)] for t in each)
    if of == "links":
        a, b = a - a.mean(), b - b.mean()
    return float(np.sum(a * b) / (np.linalg.norm(a) * np.linalg.norm(b) + 1e-300))
