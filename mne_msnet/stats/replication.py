"""Whether findings come back in halves of the trials, or of the subjects."""

from collections import defaultdict
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..estimator.detect.evidence import gather_evidence
from ..estimator.detect.products import MIN_SUBJECTS
from ..estimator.prepare.overlap import trial_blocks
from ..estimator.units import Subjects, Trials, Units
from ..results.assembly import pooled_fit_of_selection, refit_pooled
from ..results.dynamic_network import DynamicNetwork, state_of
from ..results.state import CONNECTIONS, State
from ..utils.docs import fill_doc
from ..utils.log import Verbose, log_level
from ..utils.parallel import with_bar

_SPLITS = {"odd/even": ("odd", "even"), "first/second": ("first", "second")}
# From a fit and its refits in two halves, to how each half has each of its rows, and
# whether the row is replicated.
_Compare = Callable[[State, list[State]], tuple[np.ndarray, np.ndarray]]


class Replication(NamedTuple):
    """The pooled tables with what each half found, and how well the halves agree.

    Attributes
    ----------
    edges, links, change_points : pandas.DataFrame
        The columns ``odd``, ``even``, ``first`` and ``second`` are ``"itself"`` if that
        half has the finding at an overlapping time, ``"ghost"`` if it has a pair of the
        same bundle of ghosts, and else empty. ``replicated`` is true if both halves of
        a split have it. If their bundles are so large that they would overlap by
        chance, they must also share most of their pairs. A half has half of the
        evidence, so a weak finding that is true often fails.
    agreement : pandas.DataFrame
        For ``edges`` and ``links``, the correlation of the halves' evidence over all
        pairs and times, with a row per split. Without coupling it averages zero.
    """

    edges: pd.DataFrame
    links: pd.DataFrame
    change_points: pd.DataFrame
    agreement: pd.DataFrame


@fill_doc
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
    %(n_jobs)s
    %(verbose)s

    Returns
    -------
    replication : Replication
        ``edges``, ``links``, ``change_points`` and ``agreement``.

    Examples
    --------
    >>> import mne_msnet as msn
    >>> epochs, _ = msn.simulation.simulate_study(coupling="strong", n_nodes=3, seed=0)
    >>> network = msn.multiscale_connectivity(epochs, tmin=-0.5, tmax=2, verbose=False)
    >>> halves = msn.stats.replicate(network, verbose=False)
    >>> halves.edges[["source", "target", "odd", "even", "replicated"]].values.tolist()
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
    halves = _halves(state)
    with log_level(verbose):
        refits = {
            name: refit_pooled(state, halves[name], n_jobs)
            for name in with_bar(halves, "Refitting halves")
        }
        agreement = {
            of: [_agreement(halves[a], halves[b], of) for a, b in _SPLITS.values()]
            for of in ("edges", "links")
        }

    def with_halves(table: pd.DataFrame, compare: _Compare) -> pd.DataFrame:
        columns, replicated = {}, np.zeros(len(table), bool)
        for names in _SPLITS.values():
            answers, in_both = compare(state, [refits[name] for name in names])
            for name, answer in zip(names, answers, strict=True):
                columns[name] = pd.Series(answer, dtype=str)
            replicated |= in_both
        return table.assign(**columns, replicated=replicated)

    pooled = DynamicNetwork(state)
    return Replication(
        edges=with_halves(pooled.edges, partial(_came_back, of="edges")),
        links=with_halves(pooled.links, partial(_came_back, of="links")),
        change_points=with_halves(pooled.change_points, _changes_back),
        agreement=pd.DataFrame(agreement, index=list(_SPLITS)),
    )


def _halves(state: State) -> dict[str, Units]:
    """Return the odd, the even, the first and the second half of the units."""
    units = state.require_tested_series("replicate")
    if isinstance(units, Subjects):
        strata = [np.flatnonzero([means is not None for means in units.means])]
    else:
        labels = state.series.trials.strata
        strata = [np.flatnonzero(labels == label) for label in np.unique(labels)]
    # For each of the two splits, which half a unit is in, and whether it is used.
    sides, usable = np.zeros((2, 2, units.n_units), bool)
    for members in strata:
        rank = np.arange(len(members))
        sides[:, members] = rank % 2, rank >= len(members) / 2
        usable[:, members] = True
    if isinstance(units, Trials) and (onsets := units.series.trials.onsets) is not None:
        length = units.series.values.shape[2]
        blocks = trial_blocks(onsets, units.n_units, length)
        sides[:] = blocks % 2, onsets > np.median(onsets)
        # A trial is left out if it begins within one of the other half. The filter
        # extends a trial by about as many samples as the history has.
        gaps = onsets[:, None] - onsets
        follows = (gaps >= 0) & (gaps < length + units.series.history)
        usable = ~np.any(follows & (sides[:, :, None] != sides[:, None]), axis=2)
    halves = {
        name: np.flatnonzero(usable[split] & (sides[split] == side))
        for split, names in enumerate(_SPLITS.values())
        for side, name in enumerate(names)
    }
    if (fewest := min(map(len, halves.values()))) < MIN_SUBJECTS:
        raise ValueError(
            f"replicate needs {MIN_SUBJECTS} {state.unit}s in each half that share "
            f"no sample with the other half, and one has {fewest}. Fit more."
        )
    return {name: units.take(members) for name, members in halves.items()}


def _came_back(
    state: State, halves: list[State], of: str
) -> tuple[np.ndarray, np.ndarray]:
    """Say how two halves have each edge, or link, and whether it is replicated."""
    # A link of waveforms lacks only a settled direction, which a half may have.
    either = of == "links" and state.model.coupling == "waveform"
    n_nodes = len(state.layout.names)
    n_pairs = n_nodes * (n_nodes - 1) // (1 if of == "edges" else 2)
    in_halves = [
        [
            b
            for kind in (CONNECTIONS if either else [of])
            for b in _bundles(half, kind, of)
        ]
        for half in halves
    ]
    wholes = _bundles(state, of, of)
    answers, replicated = (
        np.full((2, len(wholes)), "", object),
        np.zeros(len(wholes), bool),
    )
    for row, whole in enumerate(wholes):
        matches = [list(filter(whole.meets, bundles)) for bundles in in_halves]
        for half, bundles in enumerate(matches):
            if bundles:
                itself = any(bundle.pair == whole.pair for bundle in bundles)
                answers[half, row] = "itself" if itself else "ghost"
        replicated[row] = any(a.agrees(b, n_pairs) for a, b in product(*matches))
    return answers, replicated


class _Bundle(NamedTuple):
    """A finding, and all the pairs that the sensors cannot tell from it."""

    pair: tuple[int, ...]
    start: int
    stop: int
    members: set[tuple[int, ...]]  # the pair and its ghosts

    def meets(self, other: "_Bundle") -> bool:
        """Tell whether the times overlap, and either bundle has the other's pair."""
        in_time = self.start < other.stop and other.start < self.stop
        return in_time and (self.pair in other.members or other.pair in self.members)

    def agrees(self, other: "_Bundle", n_pairs: int) -> bool:
        """Tell whether two halves' bundles, which both meet a finding, are the same.

        A bundle that covers much of the head meets nearly any finding. So bundles that
        would share pairs by chance must be nearer to sharing all of the smaller one.
        """
        sizes = len(self.members), len(other.members)
        by_chance = sizes[0] * sizes[1] / n_pairs
        shared = len(self.members & other.members)
        return (
            self.pair == other.pair
            or by_chance < 1
            or 2 * shared >= by_chance + min(sizes)
        )


def _bundles(fit: State, kind: str, of: str) -> list[_Bundle]:
    """Return a bundle for each row of one ``kind``, to be compared with ``of``."""

    def key(*nodes: int) -> tuple[int, ...]:
        return nodes if of == "edges" else tuple(sorted(nodes))

    segments, ghosts = fit.of(kind).segments, defaultdict(set)
    columns = ["source", "target", "edge_source", "edge_target"]
    for u, v, a, b in fit.of(kind).ghosts[columns].tolist():
        ghosts[key(a, b)].add(key(u, v))
    times = segments.start[segments.segment], segments.stop[segments.segment]
    rows = np.column_stack([segments.source, segments.target, *times]).tolist()
    return [
        _Bundle(key(u, v), start, stop, ghosts[key(u, v)] | {key(u, v)})
        for u, v, start, stop in rows
    ]


def _changes_back(state: State, halves: list[State]) -> tuple[np.ndarray, np.ndarray]:
    """Say "itself" where a half changes the same node, within the shortest segment."""
    whole, found = state.segments, []
    for half in (fit.segments for fit in halves):
        same_node = whole.node[whole.changes, None] == half.node[half.changes]
        distance = np.abs(whole.start[whole.changes, None] - half.start[half.changes])
        found.append(np.any(same_node & (distance < state.model.min_size), axis=1))
    return np.where(found, "itself", ""), np.all(found, axis=0)


def _agreement(one: Units, other: Units, of: str) -> float:
    """Correlate two halves' evidence over all pairs and times.

    The sign of an edge's evidence depends on the order of its nodes, so it is not
    centred.
    """
    evidence = [gather_evidence(half, links=of == "links").t for half in (one, other)]
    a, b = (t[np.triu_indices(len(t), 1)] for t in evidence)
    if of == "links":
        a, b = a - a.mean(), b - b.mean()
    return float(np.sum(a * b) / (np.linalg.norm(a) * np.linalg.norm(b) + 1e-300))
