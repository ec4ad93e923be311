"""Histograms of change points."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._checks import check_number, name_list
from ..estimator.segments import Segments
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
        With a row per group if ``nodes`` was a dict.
    bin_edges : array, shape (n_bins + 1,)
        In seconds. A bin holds its left edge, and one bin is centred on 0.
    groups : list of str | None
        The names of the groups.
    align : str | None
        What time 0 is, if not the event.
    mode : str
        The network's mode. In a guided fit every epoch has each pooled change, so the
        counts are no evidence, and their spread mixes jitter with error.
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
    null_mean: np.ndarray | None = None
    null_band: np.ndarray | None = None
    p_values: np.ndarray | None = None

    def __repr__(self) -> str:
        return (
            f"<Histogram | {self.counts.sum()} change points in "
            f"{self.counts.shape[-1]} bins, {self.bin_edges[0]:g} to "
            f"{self.bin_edges[-1]:g} s>"
        )

    def plot(
        self, *, event_times: Any = (0.0,), axes: Any = None, show: bool = True
    ) -> "Figure":
        """Plot the counts, a panel per group, with the null band if there is one.

        Parameters
        ----------
        event_times : list of float | dict
            Where to draw lines, in seconds. A dict of name to time labels them.
        axes : matplotlib.axes.Axes | list | None
            One per group. None makes a figure.
        show : bool
            Whether to show the figure.

        Returns
        -------
        figure : matplotlib.figure.Figure
            The figure.
        """
        from ..drawing.histogram import draw_histogram

        return draw_histogram(
            self.counts,
            self.bin_edges,
            groups=self.groups,
            align=self.align,
            guided=self.mode == "guided",
            null_band=self.null_band,
            event_times=event_times,
            axes=axes,
            show=show,
        )


class Bins:
    """The bins, node groups and alignment of a histogram, to count any fit with."""

    def __init__(self, state: State, bin_width: Any, nodes: Any, align: Any) -> None:
        layout = state.layout
        self.state, self.align = state, align
        self.names = [str(k) for k in nodes] if isinstance(nodes, Mapping) else None
        groups = list(nodes.values()) if isinstance(nodes, Mapping) else [nodes]
        self.members = [layout.nodes(group) for group in groups or [[]]]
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
        rows = segments.changes
        times = self.state.layout.times[segments.start[rows]]
        bins = self._number(times - self.origins[segments.trial[rows]]) - self.first
        n_bins = self.last - self.first + 1
        counts = [
            np.bincount(bins[np.isin(segments.node[rows], nodes)], minlength=n_bins)
            for nodes in self.members
        ]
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
            **null,
        )

    def _number(self, times: np.ndarray) -> np.ndarray:
        return np.floor(times / self.width + 0.5 + 1e-9).astype(np.int64)


def _origins(state: State, align: Any) -> np.ndarray:
    """Return the time in each epoch that becomes 0."""
    n_epochs = len(state.layout.events)
    if align is None:
        return np.zeros(n_epochs)
    state.need_trials("align")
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
