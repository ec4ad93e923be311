"""Histograms of change points."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..estimator.segments import KINDS, Segments
from ..utils.checks import check_number, check_option, name_list
from ..utils.docs import fill_doc
from .state import State

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_BINS = 100_000


@dataclass(frozen=True, eq=False, kw_only=True)
class Histogram:
    """Change points counted in bins of time.

    Returned by :meth:`DynamicNetwork.get_histogram` and
    :meth:`stats.Surrogates.get_histogram`, which also fills in the last three fields.

    Attributes
    ----------
    counts : array, shape ([n_groups, ]n_bins)
        With a row per group if ``nodes`` was a dict or ``kind`` a list. In a guided fit
        each change counts as much as its probability.
    bin_edges : array, shape (n_bins + 1,)
        In seconds. A bin holds its left edge, and one bin is centred on 0.
    groups : list of str | None
        The names of the groups.
    align : str | None
        What time 0 is, if not the event.
    mode : str
        The network's mode. In a guided fit each epoch's time is drawn toward the pooled
        one, so the jitter is the pooled ``spread`` and not the histogram's width.
    of : "edges" | "links"
        Whose changes are counted.
    unit : "epoch" | "subject"
        What has the changes.
    null_mean : array | None
        The surrogates' mean counts.
    null_band : array, shape (2, [n_groups, ]n_bins) | None
        The lower and upper limit. Under the null, the chance that any count is above
        the upper one is ``alpha``.
    p_values : array | None
        For an excess of change points, corrected over bins and groups.
    """

    counts: np.ndarray
    bin_edges: np.ndarray
    groups: list[str] | None
    align: str | None
    mode: str
    of: str = "edges"
    unit: str = "epoch"
    null_mean: np.ndarray | None = None
    null_band: np.ndarray | None = None
    p_values: np.ndarray | None = None

    def __repr__(self) -> str:
        return (
            f"<Histogram | {self.counts.sum():.0f} change points in "
            f"{self.counts.shape[-1]} bins, {self.bin_edges[0]:g} to "
            f"{self.bin_edges[-1]:g} s>"
        )

    @fill_doc
    def plot(
        self, *, event_times: Any = (0.0,), axes: Any = None, show: bool = True
    ) -> "Figure":
        """Plot the counts, a panel per group, with the null band if there is one.

        Parameters
        ----------
        %(event_times)s
        %(axes)s
        %(show)s

        Returns
        -------
        figure : matplotlib.figure.Figure
            The figure.
        """
        from ..viz.drawing.histogram import draw_histogram

        return draw_histogram(
            self.counts,
            self.bin_edges,
            groups=self.groups,
            align=self.align,
            guided=self.mode == "guided",
            of=self.of,
            unit=self.unit,
            null_band=self.null_band,
            event_times=event_times,
            axes=axes,
            show=show,
        )


class Bins:
    """The bins, node groups and alignment of a histogram, to count any fit with."""

    def __init__(
        self, state: State, *, bin_width: Any, nodes: Any, align: Any, kind: Any
    ) -> None:
        layout = state.layout
        self.state, self.align = state, align
        self.names = [str(k) for k in nodes] if isinstance(nodes, Mapping) else None
        groups = list(nodes.values()) if isinstance(nodes, Mapping) else [nodes]
        self.members = [layout.nodes(group) for group in groups or [[]]]
        split = isinstance(kind, list | tuple) and len(kind) > 0
        kinds = list(kind) if split else [kind]
        for name in kinds:
            check_option("kind", name, (None, *KINDS))
        self.kinds = [range(len(KINDS)) if k is None else KINDS.index(k) for k in kinds]
        if split:
            prefixes = [f"{name}, " for name in self.names or ()] or [""]
            self.names = [f"{prefix}{k or 'all'}" for prefix in prefixes for k in kinds]
        self.origins = _origins(state, align)
        if bin_width is None:
            bin_width = max(round(len(layout.times) / 20), 1) / layout.sfreq
        self.width = check_number("bin_width", bin_width, 0)
        span = layout.times[[0, -1]] - [self.origins.max(), self.origins.min()]
        if (span[1] - span[0]) / self.width > MAX_BINS:
            raise ValueError(
                f"bin_width={bin_width:g} s gives over {MAX_BINS} bins. Widen it, and "
                "check that align is in seconds."
            )
        self.first, self.last = self._number(span)

    def count(self, segments: Segments) -> np.ndarray:
        """Return the counts, shape ([n_groups, ]n_bins)."""
        changes = segments.changes
        times = self.state.layout.times[segments.start[changes]]
        bins = self._number(times - self.origins[segments.trial[changes]]) - self.first
        n_bins = self.last - self.first + 1
        probability, kind = segments.change_probability[changes], segments.kind[changes]
        weights = np.nan_to_num(probability, nan=1)
        ends = np.array([segments.node[changes], segments.partner[changes]])
        counts = []
        for nodes, kinds in product(self.members, self.kinds):
            keep = np.isin(ends, nodes).any(axis=0) & np.isin(kind, kinds)
            weighted = None if np.isnan(probability).all() else weights[keep]
            counts.append(np.bincount(bins[keep], weighted, n_bins))
        return counts[0] if self.names is None else np.array(counts)

    def histogram(self, **null: np.ndarray) -> Histogram:
        """Return the histogram of the fit itself."""
        named = self.align is None or isinstance(self.align, str)
        return Histogram(
            counts=self.count(self.state.segments),
            bin_edges=(np.arange(self.first, self.last + 2) - 0.5) * self.width,
            groups=self.names,
            align=self.align if named else "each epoch's own time",
            mode=self.state.mode,
            of="links" if self.state.undirected else "edges",
            unit=self.state.unit,
            **null,
        )

    def _number(self, times: np.ndarray) -> np.ndarray:
        return np.floor(times / self.width + 0.5 + 1e-9).astype(np.int64)


def _origins(state: State, align: Any) -> np.ndarray:
    """Return the time in each epoch that becomes 0."""
    n_epochs = len(state.layout.events)
    if align is None:
        return np.zeros(n_epochs)
    state.require_epoch_fits("align")
    name = f"align={align!r}" if isinstance(align, str) else "align"
    values = state.layout.column("align", align) if isinstance(align, str) else align
    if np.shape(values) != (n_epochs,):
        raise ValueError(
            f"align must name a metadata column or give a time for each of the "
            f"{n_epochs} epochs, got the shape {np.shape(values)}."
        )
    column = pd.Series(values)
    if column.dtype.kind == "m":
        column = column.dt.total_seconds()
    try:
        origins = pd.to_numeric(column.astype(object)).to_numpy(float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must hold times in seconds, as numbers.") from error
    if missing := np.flatnonzero(~np.isfinite(origins)).tolist():
        raise ValueError(
            f"{name} has a missing time for epoch {name_list(missing)}. Select the "
            "epochs that have one first, as in network['rt > 0']."
        )
    return origins
