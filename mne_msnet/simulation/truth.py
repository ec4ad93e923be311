"""The network that a simulation planted."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

# An edge's source and target, as indices, and its onset and offset.
EdgeSpan = tuple[int, int, float, float]


@dataclass(frozen=True, eq=False)
class Truth:
    """The ground truth of a simulation.

    Attributes
    ----------
    edges : pandas.DataFrame
        A row per edge and stretch of time: ``source``, ``target``, and the first and
        last time at which it is on, ``tmin`` and ``tmax``.
    change_points : pandas.DataFrame
        A row per change in a node's incoming edges: ``node`` and ``time``, and from
        :func:`simulate_network` its ``kind``.
    onsets : pandas.Series | None
        Each epoch's own onset, where the simulation has one: that of the first edge,
        and NaN in epochs without it.
    coupled : pandas.DataFrame | None
        Whether each epoch (row) has each of the given couplings (column).
    links : pandas.DataFrame | None
        The pairs that share a gain, ``node_a`` and ``node_b``.
    """

    edges: pd.DataFrame
    change_points: pd.DataFrame
    onsets: pd.Series | None = None
    coupled: pd.DataFrame | None = None
    links: pd.DataFrame | None = None

    @classmethod
    def from_links(
        cls, names: Sequence[str], links: Sequence[EdgeSpan], tmin: float, tmax: float
    ) -> "Truth":
        """Describe planted edges as they appear in a window of time.

        Parameters
        ----------
        names : list of str
            The names of the nodes.
        links : list of tuple
            Each edge's ``(source, target, onset, offset)``, with nodes as indices.
        tmin : float
            The start of the window, in the unit of the onsets.
        tmax : float
            The end of the window.

        Returns
        -------
        truth : Truth
            The edges and change points inside the window.
        """
        edges = [
            (names[source], names[target], max(on, tmin), min(off, tmax))
            for source, target, on, off in links
        ]
        changes = {
            (target, t) for _, target, *ends in links for t in ends if tmin < t < tmax
        }
        return cls(
            pd.DataFrame(edges, columns=["source", "target", "tmin", "tmax"]),
            pd.DataFrame(
                [(names[node], t) for node, t in sorted(changes)],
                columns=["node", "time"],
            ),
        )
