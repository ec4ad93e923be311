"""The result of a fit."""

import copy
import os
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._checks import check_flag
from . import dense, tables
from .files import read_state, write_state
from .histogram import Bins, Histogram
from .state import State


class DynamicNetwork:
    """A directed network that changes over time, per epoch or for all together.

    Returned by :func:`multiscale_connectivity`, :func:`fit_network` and
    :func:`read_network`; it is not built directly. ``network["left"]``,
    ``network["rt > 0.5"]`` and ``network[:10]`` select epochs as Epochs do.
    """

    def __init__(self, state: State) -> None:
        self._state = state

    def __len__(self) -> int:
        return len(self._state.layout.events)

    def __getitem__(self, item: Any) -> "DynamicNetwork":
        self._state.need_trials("Selecting epochs")
        return DynamicNetwork(self._state.take(self._state.layout.positions(item)))

    def __repr__(self) -> str:
        segments, times = self._state.segments, self.times
        return (
            f"<DynamicNetwork | {self.mode}, {len(self)} epochs, {len(self.names)} "
            f"nodes, {times[0]:g} to {times[-1]:g} s, {self.lags} lags, "
            f"{self.settings['penalty']} penalty, {len(segments.changes)} change "
            f"points, {len(segments.source)} edges>"
        )

    @property
    def names(self) -> list[str]:
        """The names of the nodes."""
        return list(self._state.layout.names)

    @property
    def times(self) -> np.ndarray:
        """The analysed times, in seconds from the event."""
        return self._state.layout.times.copy()

    @property
    def sfreq(self) -> float:
        """The sampling rate of the analysed series."""
        return self._state.layout.sfreq

    @property
    def mode(self) -> str:
        """The mode that was used: ``"single"``, ``"pooled"`` or ``"guided"``."""
        return self._state.mode

    @property
    def lags(self) -> int:
        """The number of lags that was used."""
        return self._state.settings["lags"]

    @property
    def settings(self) -> dict[str, Any]:
        """The options that were used, and the version of the package."""
        return copy.deepcopy(self._state.settings)

    @property
    def events(self) -> np.ndarray:
        """The epochs' events, shape (n_epochs, 3)."""
        return self._state.layout.events.copy()

    @property
    def event_id(self) -> dict[str, int]:
        """The names of the event codes."""
        return dict(self._state.layout.event_id)

    @property
    def metadata(self) -> pd.DataFrame | None:
        """The epochs' metadata, which may be edited or replaced.

        A guided fit adds each epoch's change times in seconds, ``<node>_change1``,
        ``<node>_change2`` and so on, and their uncertainty, ``<node>_change1_sd``.
        """
        return self._state.layout.metadata

    @metadata.setter
    def metadata(self, table: pd.DataFrame | None) -> None:
        if table is not None:
            if not isinstance(table, pd.DataFrame) or len(table) != len(self):
                raise ValueError(f"metadata must be a DataFrame of {len(self)} rows.")
            table = table.copy()
        layout = replace(self._state.layout, metadata=table)
        self._state = replace(self._state, layout=layout)

    @property
    def pooled(self) -> "DynamicNetwork | None":
        """The pooled fit: a guided fit's guide, a pooled fit itself, or else None.

        It stays that of all the fitted epochs when some are selected.
        """
        if self._state.guide is not None:
            return DynamicNetwork(self._state.guide)
        return self if self.mode == "pooled" else None

    @property
    def change_points(self) -> pd.DataFrame:
        """A row per change in a node's incoming edges.

        ``epoch`` is a position in this network, or missing in a pooled fit. ``node``
        is the target. ``sample`` indexes ``times`` and, like ``time``, is the first of
        the new segment. A guided fit adds ``time_sd``, the uncertainty in seconds.
        """
        state = self._state
        guided = self.mode == "guided"
        return tables.change_point_table(state.layout, state.segments, guided)

    @property
    def edges(self) -> pd.DataFrame:
        """A row per edge and segment.

        ``source`` drives ``target`` in ``epoch`` from ``tmin`` to ``tmax``, the times
        of the segment's first and last sample. ``strength`` is the norm of the lag
        coefficients of the standardised series.
        """
        return tables.edge_table(self._state.layout, self._state.segments)

    @property
    def coefficients(self) -> np.ndarray:
        """The signed coefficients of each row of ``edges``, shape (n_edges, lags)."""
        return self._state.segments.coef.copy()

    def get_connectivity(self, average: bool = False) -> Any:
        """Return the edge strengths as an mne-connectivity object.

        Parameters
        ----------
        average : bool
            Whether to take the mean over epochs, in which an absent edge counts 0.

        Returns
        -------
        connectivity : EpochTemporalConnectivity | TemporalConnectivity
            The latter if averaged or pooled. The dense order is ``[source, target]``.
            With one epoch it has no events, which mne-connectivity could not read back.
        """
        return dense.to_connectivity(self._state, check_flag("average", average))

    def get_histogram(
        self, bin_width: float | None = None, nodes: Any = None, align: Any = None
    ) -> Histogram:
        """Count the change points in bins of time.

        Parameters
        ----------
        bin_width : float | None
            In seconds. None gives about 20 bins of whole samples.
        nodes : str | list | dict | None
            The targets to count, or a dict of group name to targets. None is all.
        align : str | array, shape (n_epochs,) | None
            Each epoch's time 0, such as its response: a metadata column, or seconds
            from the event. None is the event.

        Returns
        -------
        histogram : Histogram
            The counts. :func:`stats.fit_surrogates` gives them a null band.
        """
        return Bins(self._state, bin_width, nodes, align).histogram()

    def to_networkx(self, time: Any = None) -> Any:
        """Return the network at a time or in a window as a directed graph.

        Parameters
        ----------
        time : float | tuple | None
            A time in seconds, or ``(tmin, tmax)``. None is the whole window.

        Returns
        -------
        graph : networkx.DiGraph
            Each edge's ``weight`` is its mean strength over epochs and those times.
        """
        try:
            import networkx
        except ImportError as error:
            raise ImportError("to_networkx needs: pip install networkx") from error
        matrix = dense.window_matrix(self._state, self._state.layout.window(time))
        graph = networkx.from_numpy_array(matrix, create_using=networkx.DiGraph)
        return networkx.relabel_nodes(graph, dict(enumerate(self.names)))

    def save(self, fname: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the network to an HDF5 file, whole or not at all.

        Parameters
        ----------
        fname : path-like
            The file, by convention ending in ``-msnet.h5``.
        overwrite : bool
            Whether to replace a file that exists.
        """
        write_state(self._state, fname, check_flag("overwrite", overwrite))


def read_network(fname: str | os.PathLike[str]) -> DynamicNetwork:
    """Read a network that :meth:`DynamicNetwork.save` wrote.

    Parameters
    ----------
    fname : path-like
        The file.

    Returns
    -------
    network : DynamicNetwork
        The network, as it was saved.
    """
    return DynamicNetwork(read_state(fname))


def state_of(network: Any) -> State:
    """Return what a network holds, for the package's statistics and plots."""
    if not isinstance(network, DynamicNetwork):
        raise TypeError(
            f"network must be a DynamicNetwork, got {type(network).__name__}. Pass the "
            "result of multiscale_connectivity, fit_network or read_network."
        )
    return network._state
