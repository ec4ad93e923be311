"""The result of a fit."""

import copy
import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..utils.checks import check_flag
from ..utils.docs import fill_doc
from . import connectivity, summary, tables
from .file_format import read_state, write_state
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
        # A view, such as `pooled` or a condition, passes new metadata to its parent.
        self._on_new_metadata: Callable[[pd.DataFrame | None], None] | None = None

    def __len__(self) -> int:
        return len(self._state.layout.events)

    def __getitem__(self, item: Any) -> "DynamicNetwork":
        self._state.require_epoch_fits("Selecting epochs")
        return DynamicNetwork(self._state.take(self._state.layout.select_epochs(item)))

    def __repr__(self) -> str:
        return summary.as_line(self._state)

    def _repr_html_(self) -> str:
        return summary.as_html(self._state)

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
        """What the fit did, and the version of the package.

        The entries that are named like keywords of the fitting call reproduce the fit.
        ``channel_delays``, ``heartbeat`` and ``evoked`` say what was corrected, and
        ``reach`` is the minimum detectable coupling.
        """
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
        ``<node>_change2`` and so on, and their uncertainty, ``<node>_change1_sd``. They
        are missing for an epoch whose condition lacks the change.
        """
        return self._state.layout.metadata

    @metadata.setter
    def metadata(self, table: pd.DataFrame | None) -> None:
        if table is not None:
            if not isinstance(table, pd.DataFrame) or len(table) != len(self):
                raise ValueError(f"metadata must be a DataFrame of {len(self)} rows.")
            table = table.copy()
        self._state = _with_metadata(self._state, table)
        if self._on_new_metadata is not None:
            self._on_new_metadata(table)

    @property
    def pooled(self) -> "DynamicNetwork | None":
        """The pooled fit: a guided fit's guide, a pooled fit itself, or else None.

        When some epochs are selected, it remains the fit of all of them.
        """
        if self._state.guide is None:
            return self if self.mode == "pooled" else None
        return self._view(self._state.guide, self._set_pooled_metadata)

    @property
    def conditions(self) -> "dict[str, DynamicNetwork]":
        """The pooled fit of each event code that has eight epochs or more, by name.

        Each has its own evidence for every edge, and its own change times, and guides
        its own epochs. It is empty without two such codes, and in a single fit.
        """
        pooled = self._state.guide or self._state
        return {
            name: self._view(
                pooled.of_condition(name), partial(self._set_condition_metadata, name)
            )
            for name in pooled.conditions
        }

    @property
    def warnings(self) -> list[str]:
        """The warnings that the fit raised, also those that ``verbose`` hid."""
        return list(self._state.warnings)

    @property
    def change_points(self) -> pd.DataFrame:
        """A row per change in a node's incoming edges.

        ``epoch`` is an index into this network's epochs, or missing in a pooled fit.
        ``node`` is the target. ``sample`` indexes ``times`` and, like ``time``, is the
        first of the new segment.

        ``kind`` is ``"on"`` if sources come, ``"off"`` if they go, ``"rewire"`` if
        both, and ``"strength"`` if the same sources act more, less or otherwise.
        ``ambiguous`` is true where a node's power changes too, in a way that could
        explain the change.

        A guided fit adds ``time_sd``, the uncertainty in seconds, and the
        ``probability`` that the epoch has the change. Its pooled fit has ``spread``,
        the standard deviation of the true time over epochs.

        A pooled change has a ``p_value`` over the epochs or subjects, corrected for all
        edges and times. Those that fail ``alpha`` are no change.
        """
        return tables.change_point_table(self._state)

    @property
    def edges(self) -> pd.DataFrame:
        """A row per edge and segment.

        ``source`` drives ``target`` in ``epoch`` from ``tmin`` to ``tmax``, the times
        of the segment's first and last sample. ``strength`` is the norm of the lag
        coefficients of the standardised series.

        A pooled or single fit has ``p_value``, corrected for all pairs and intervals,
        and ``delay``, the lag in seconds at which the series agree best. A guided fit
        has the ``probability`` that the epoch has the edge, learned from the others,
        and its pooled fit the ``share`` of epochs that do.

        ``caution`` is empty, or names what else in these data could explain the row:
        "channel delay", "channel filter", "heartbeat", "shared artefact", "mains",
        "rhythm width", or "leakage", which could have reversed the edge's direction.
        For waveforms, ``delay`` is the group delay.
        """
        return tables.edge_table(self._state)

    @property
    def links(self) -> pd.DataFrame:
        """A row per link and segment: coupling in which neither node leads.

        ``node_a`` and ``node_b`` rise and fall together, or oppositely, in ``epoch``
        from ``tmin`` to ``tmax``. ``strength`` is the size of their correlation: for
        envelopes, that of the pair's orthogonalised amplitudes. A link of waveforms is
        lagged coupling whose direction is not settled. Its strength is the part of the
        correlation that leakage cannot make, and in a group the square of that. A
        pooled or single fit has ``p_value`` and ``caution``, as in ``edges``.
        """
        return tables.edge_table(self._state.of("links"))

    @property
    def link_changes(self) -> pd.DataFrame:
        """A row per change in a link, as in ``change_points`` but with both nodes."""
        return tables.change_point_table(self._state.of("links"))

    @property
    def ghosts(self) -> pd.DataFrame:
        """A row per pair whose lead an edge explains through leakage.

        ``source`` seems to drive ``target`` from ``tmin`` to ``tmax``, no more than the
        edge from ``edge_source`` to ``edge_target`` would make it seem to. The data
        cannot always tell which is the true pair. A guided fit lists its pooled fit's.
        """
        return tables.ghost_table(self._state)

    @property
    def link_ghosts(self) -> pd.DataFrame:
        """A row per pair that the pooled link of ``link_a`` and ``link_b`` explains."""
        return tables.link_ghost_table(self._state)

    @property
    def coefficients(self) -> np.ndarray:
        """The signed coefficients of each row of ``edges``, shape (n_edges, lags)."""
        return self._state.segments.coef.copy()

    @fill_doc
    def get_connectivity(self, average: bool = False, *, of: str = "edges") -> Any:
        """Return the edge strengths as an mne-connectivity object.

        Parameters
        ----------
        average : bool
            Whether to take the mean over epochs, in which an absent edge counts 0.
        of : "edges" | "links"
            Whether to take the directed edges or the undirected links. Links fill both
            halves of the matrix.

        Returns
        -------
        connectivity : EpochTemporalConnectivity | TemporalConnectivity
            The latter if averaged or pooled. The dense order is ``[source, target]``.
            With one epoch it has no events, which mne-connectivity could not read back.

        Examples
        --------
        >>> import mne_msnet as msn
        >>> data, _ = msn.simulation.simulate_paper_model("B", seed=0)
        >>> network = msn.fit_network(data, verbose=False)
        >>> network.get_connectivity(average=True).get_data("dense").shape
        (3, 3, 1024)
        """
        return connectivity.to_connectivity(
            self._state.of(of), check_flag("average", average)
        )

    @fill_doc
    def get_evidence(self, *, of: str = "edges") -> Any:
        """Return every pair's t over time, without any threshold.

        Each value is a test over all fitted epochs, or subjects, in a window around
        that time. Without coupling it follows Student's t.

        Parameters
        ----------
        of : "edges" | "links"
            For edges, ``[u, v]`` is positive where u leads, and ``[v, u]`` is its
            negative. For links both are alike.

        Returns
        -------
        evidence : mne_connectivity.TemporalConnectivity
            Its ``attrs`` have the ``window`` in seconds, and the ``threshold`` that
            allows for all pairs and times alike. The fit spends its error rate where
            the pairs depend, and so can find an edge that stays under it.

        Examples
        --------
        >>> import mne_msnet as msn
        >>> epochs, _ = msn.simulation.simulate_study(coupling="strong", seed=0)
        >>> net = msn.multiscale_connectivity(epochs, tmin=-0.5, tmax=2, verbose=False)
        >>> t = net.get_evidence().get_data("dense")
        >>> bool(t[0, 1].max() == t.max() == -t[1, 0].min())
        True
        """
        return connectivity.to_evidence(self._state, of)

    @fill_doc
    def get_histogram(
        self,
        bin_width: float | None = None,
        nodes: Any = None,
        align: Any = None,
        *,
        of: str = "edges",
        kind: str | list[str] | None = None,
    ) -> Histogram:
        """Count the change points in bins of time.

        Parameters
        ----------
        %(bin_width)s
        %(nodes_to_count)s
        %(align)s
        %(of)s
        %(kinds_to_count)s

        Returns
        -------
        histogram : Histogram
            The counts, with the pooled change points and the nodes' power, which its
            ``plot`` shows. :func:`stats.fit_surrogates` gives the counts a null band.

        Examples
        --------
        >>> import mne_msnet as msn
        >>> data, _ = msn.simulation.simulate_paper_model("B", seed=0)
        >>> network = msn.fit_network(data, verbose=False)
        >>> network.get_histogram(256, kind=["rewire", "on"]).counts
        array([[0, 0, 1, 0, 0],
               [0, 0, 0, 1, 0]])
        """
        state = self._state.of(of)
        bins = Bins(state, bin_width=bin_width, nodes=nodes, align=align, kind=kind)
        return bins.histogram()

    @fill_doc
    def to_networkx(self, time: Any = None, *, of: str = "edges") -> Any:
        """Return the network at a time or in a window as a graph.

        Parameters
        ----------
        %(time)s
        of : "edges" | "links"
            Edges give a directed graph, and links an undirected one.

        Returns
        -------
        graph : networkx.DiGraph | networkx.Graph
            Each edge's ``weight`` is its mean strength over epochs and those times.
        """
        try:
            import networkx
        except ImportError as error:
            raise ImportError("to_networkx needs: pip install networkx") from error
        state = self._state.of(of)
        pairs, window = connectivity.found_pairs(state), state.layout.window(time)
        weights = connectivity.mean_strength(state, pairs)[:, window].mean(axis=1)
        ends = np.array(self.names, object)[np.array(divmod(pairs, len(self.names)))]
        graph = networkx.Graph() if state.undirected else networkx.DiGraph()
        graph.add_nodes_from(self.names)
        edges = zip(*ends, weights.tolist(), strict=True)
        graph.add_weighted_edges_from(edge for edge in edges if edge[2] > 0)
        return graph

    @fill_doc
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

    def _view(
        self, state: State, on_new_metadata: Callable[[pd.DataFrame | None], None]
    ) -> "DynamicNetwork":
        view = DynamicNetwork(replace(state, warnings=self._state.warnings))
        view._on_new_metadata = on_new_metadata
        return view

    def _set_pooled_metadata(self, table: pd.DataFrame | None) -> None:
        if self._state.guide is None:
            self.metadata = table
        else:
            guide = _with_metadata(self._state.guide, table)
            self._state = replace(self._state, guide=guide)

    def _set_condition_metadata(self, name: str, table: pd.DataFrame | None) -> None:
        """Replace the condition's rows of the pooled fit's metadata."""
        pooled = self._state.guide or self._state
        epochs = range(len(pooled.layout.events))
        members = pooled.conditions[name].members
        before = pooled.layout.metadata
        before = pd.DataFrame(index=epochs) if before is None else before
        parts = [before.set_axis(epochs).drop(members)]
        parts += [] if table is None else [table.set_axis(members)]
        self._set_pooled_metadata(
            pd.concat(parts).reindex(epochs).set_axis(before.index)
        )


def _with_metadata(state: State, table: pd.DataFrame | None) -> State:
    return replace(state, layout=replace(state.layout, metadata=table))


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


def state_of(network: Any, of: str = "edges") -> State:
    """Return what a network holds, for the package's statistics and plots."""
    if not isinstance(network, DynamicNetwork):
        raise TypeError(
            f"network must be a DynamicNetwork, got {type(network).__name__}. Pass the "
            "result of multiscale_connectivity, fit_network or read_network."
        )
    return network._state.of(of)
