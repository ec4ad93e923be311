"""Histograms of change points, with what a reader needs in order to judge them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import product, zip_longest
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..estimator.segments import KINDS, Segments
from ..estimator.units import Subjects, Trials
from ..utils.checks import check_number, check_option, name_list
from ..utils.docs import fill_doc
from .connectivity import pairs_of
from .state import State
from .summary import cautions, counted, no_change_points

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_BINS = 100_000


@dataclass(frozen=True, eq=False, kw_only=True)
class Histogram:
    """Change points counted in bins of time.

    Returned by :meth:`DynamicNetwork.get_histogram` and
    :meth:`stats.Surrogates.get_histogram`, which also fills in ``null_mean``,
    ``null_band`` and ``p_values``.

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
    ambiguous_counts : array, like ``counts``
        The part of ``counts`` that a change in a node's power could explain.
    cautioned_counts : array, like ``counts``
        The part that is not ambiguous, but is of a pair with a ``caution``. What is
        left of ``counts`` is clear.
    pooled_changes : tuple of pandas.DataFrame
        For each group, or once, the pooled change points, which are the evidence:
        ``pair``, ``time``, ``kind``, ``p_value``, ``ambiguous`` and ``caution``. Epochs
        that are all of one condition have that condition's. It is empty in a single
        fit, and with ``align``.
    power : tuple of pandas.DataFrame
        For each group, or once, the mean power of the nodes that take part in the
        changes, divided by its mean over time. The index is the time, and each node has
        a column. It is empty if the network has not kept the power.
    power_label : str
        What ``power`` is. A group of subjects has only that of the whitened series.
    note : str
        If nothing was counted: why, what else the fit found, and how to see that.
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
    ambiguous_counts: np.ndarray | None = None
    cautioned_counts: np.ndarray | None = None
    pooled_changes: tuple[pd.DataFrame, ...] = ()
    power: tuple[pd.DataFrame, ...] = ()
    power_label: str = ""
    note: str = ""

    def __repr__(self) -> str:
        text = (
            f"{counted(round(self.counts.sum()), 'change point')} of {self.of} in "
            f"{self.counts.shape[-1]} bins, {self.bin_edges[0]:g} to "
            f"{self.bin_edges[-1]:g} s"
        )
        parts = {"ambiguous": self.ambiguous_counts, "cautioned": self.cautioned_counts}
        for name, counts in parts.items():
            if counts is not None and counts.any():
                text += f", {counts.sum():.0f} {name}"
        if self.note:
            text += ". " + self.note.replace("\n", " ")
        return f"<Histogram | {text}>"

    @fill_doc
    def plot(
        self, *, event_times: Any = (0.0,), axes: Any = None, show: bool = True
    ) -> "Figure":
        """Plot the counts, below the nodes' power and the pooled change points.

        Ambiguous and cautioned changes are hatched. Each group has a panel, with the
        null band if there is one. The power and the pooled change points are insets in
        the upper part of the panel, and are in its ``child_axes``.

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
        from ..viz.drawing.histogram import Panel, draw_histogram

        by_group = -1, self.counts.shape[-1]
        parts = self.counts, self.ambiguous_counts, self.cautioned_counts
        counts = [0 * self.counts if part is None else part for part in parts]
        band = self.null_band
        fields = zip_longest(
            self.groups or [""],
            *np.reshape(counts, (3, *by_group)),
            () if band is None else band.reshape(2, *by_group).swapaxes(0, 1),
            self.pooled_changes,
            self.power,
        )
        return draw_histogram(
            list(map(Panel._make, fields)),
            self.bin_edges,
            align=self.align,
            guided=self.mode == "guided",
            of=self.of,
            unit=self.unit,
            power_label=self.power_label,
            note=self.note,
            event_times=event_times,
            axes=axes,
            show=show,
        )


def side_by_side(histograms: Mapping[str, Histogram]) -> Histogram:
    """Join histograms that have the same bins and no groups, as the groups of one."""
    parts = list(histograms.values())
    arrays: dict[str, Any] = {
        name: np.array([getattr(part, name) for part in parts])
        for name in ("counts", "ambiguous_counts", "cautioned_counts")
    }
    return replace(
        parts[0],
        groups=list(histograms),
        pooled_changes=sum((part.pooled_changes for part in parts), ()),
        power=sum((part.power for part in parts), ()),
        note="",
        **arrays,
    )


class Bins:
    """The bins, groups and alignment of a histogram, to count any fit's changes with.

    A group is some nodes and some kinds of change.
    """

    def __init__(
        self, state: State, *, bin_width: Any, nodes: Any, align: Any, kind: Any
    ) -> None:
        layout = state.layout
        self.state, self.align = state, align
        self.names = [str(k) for k in nodes] if isinstance(nodes, Mapping) else None
        node_sets = list(nodes.values()) if isinstance(nodes, Mapping) else [nodes]
        by_kind = isinstance(kind, list | tuple) and len(kind) > 0
        kinds = list(kind) if by_kind else [kind]
        for name in kinds:
            check_option("kind", name, (None, *KINDS))
        self.groups = [
            (
                layout.nodes(node_set),
                range(len(KINDS)) if name is None else KINDS.index(name),
            )
            for node_set, name in product(node_sets or [[]], kinds)
        ]
        if by_kind:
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
        self.first, self.last = self._bin_of(span)

    def count(self, segments: Segments, where: np.ndarray | bool = True) -> np.ndarray:
        """Count the changes, shape ([n_groups, ]n_bins), or those ``where`` marks."""
        times = self.state.layout.times[segments.start] - self.origins[segments.trial]
        bins = self._bin_of(times) - self.first
        probability = segments.change_probability
        weighted = not np.isnan(probability[segments.changes]).all()
        counts = []
        for in_group in self._in_groups(segments):
            keep = in_group & where
            weights = np.nan_to_num(probability[keep], nan=1) if weighted else None
            counts.append(np.bincount(bins[keep], weights, self.last - self.first + 1))
        return counts[0] if self.names is None else np.array(counts)

    def histogram(self, **null: np.ndarray) -> Histogram:
        """Return the histogram of the fit itself."""
        state, segments = self.state, self.state.segments
        counts = self.count(segments)
        ambiguous = segments.ambiguous > 0
        guides = _guiding_fits(state)
        changes, pairs = _changing_pairs(state)
        has_caution = np.isin(pairs, list(cautions(state, *guides.values())))
        cautioned = np.isin(np.arange(len(segments.node)), changes[has_caution])
        power, power_label = _power_by_unit(state)
        named = self.align is None or isinstance(self.align, str)
        return Histogram(
            counts=counts,
            bin_edges=(np.arange(self.first, self.last + 2) - 0.5) * self.width,
            groups=self.names,
            align=self.align if named else "each epoch's own time",
            mode=state.mode,
            of="links" if state.undirected else "edges",
            unit=state.unit,
            ambiguous_counts=self.count(segments, ambiguous),
            cautioned_counts=self.count(segments, cautioned & ~ambiguous),
            pooled_changes=self._pooled_changes(guides) if self.align is None else (),
            power=() if power is None else self._mean_power(power, changes, pairs),
            power_label=power_label,
            note="" if counts.any() else no_change_points(state),
            **null,
        )

    def _in_groups(self, segments: Segments) -> list[np.ndarray]:
        """Mark, for each group, the segments that begin with one of its changes."""
        ends, kind = np.array([segments.node, segments.partner]), segments.kind
        return [
            np.isin(ends, nodes).any(axis=0) & np.isin(kind, kinds)
            for nodes, kinds in self.groups
        ]

    def _pooled_changes(self, fits: dict[str, State]) -> tuple[pd.DataFrame, ...]:
        """List each group's changes in the fits from ``_guiding_fits``.

        A condition's change is listed only if it has a pair that does not change in the
        main fit.
        """
        rows: list[list[tuple[Any, ...]]] = [[] for _ in self.groups]
        for condition, fit in fits.items():
            segments, kind, caution_of = fit.segments, fit.segments.kind, cautions(fit)
            changes, pairs = _changing_pairs(fit)
            listed = _changing_pairs(fits[""])[1] if condition else pairs[:0]
            in_groups = np.array(self._in_groups(segments))
            for change in np.unique(changes[~np.isin(pairs, listed)]):
                changing = pairs[changes == change]
                names = {caution_of[pair] for pair in changing if pair in caution_of}
                row = (
                    _pair_name(fit, changing, condition),
                    fit.layout.times[segments.start[change]],
                    KINDS[kind[change]],
                    segments.change_p_value[change],
                    segments.ambiguous[change] > 0,
                    ", ".join(sorted(names)),
                )
                for group in np.flatnonzero(in_groups[:, change]):
                    rows[group].append(row)
        columns = ["pair", "time", "kind", "p_value", "ambiguous", "caution"]
        return tuple(pd.DataFrame(r, columns=columns) for r in rows) if fits else ()

    def _mean_power(
        self, power: np.ndarray, changes: np.ndarray, pairs: np.ndarray
    ) -> tuple[pd.DataFrame, ...]:
        """Average the units' power, for the nodes that each group concerns.

        Those are the ends of the pairs that change. Where nothing changes, they are the
        ends of the group's pairs, or else its nodes.
        """
        layout, segments = self.state.layout, self.state.segments
        n_units, n_nodes, n_samples = power.shape
        # With align, the times are the median unit's, and the others move by whole
        # samples. So about half of the units, or more, have each of these times.
        origin = np.sort(self.origins)[len(self.origins) // 2]
        shifts = np.round((self.origins[:n_units] - origin) * layout.sfreq).astype(int)
        sums, counts = np.zeros((2, n_nodes, n_samples))
        for shift, unit in zip(shifts, power, strict=True):
            samples = np.arange(n_samples) + shift
            inside = (samples >= 0) & (samples < n_samples)
            sums[:, inside] += np.nan_to_num(unit[:, samples[inside]])
            counts[:, inside] += np.isfinite(unit[:, samples[inside]])
        mean = sums / np.where(counts, counts, np.nan)
        table = pd.DataFrame(mean.T, layout.times[-n_samples:] - origin, layout.names)
        table /= table.mean()
        ends = np.array([segments.source, segments.target])
        tables = []
        for (nodes, _), in_group in zip(
            self.groups, self._in_groups(segments), strict=True
        ):
            concerned = np.unique(divmod(pairs[in_group[changes]], n_nodes))
            if not len(concerned):
                concerned = np.unique(ends[:, np.isin(ends, nodes).any(axis=0)])
            tables.append(table.iloc[:, concerned if len(concerned) else nodes])
        return tuple(tables)

    def _bin_of(self, times: np.ndarray) -> np.ndarray:
        """Return each time's bin, counted from the one that is centred on 0."""
        return np.floor(times / self.width + 0.5 + 1e-9).astype(np.int64)


def _changing_pairs(state: State) -> tuple[np.ndarray, np.ndarray]:
    """Return a segment and a pair for each pair that takes part in a change.

    The segment is the one that the change begins. A pair takes part if it comes or
    goes, or if the change is one of strength.
    """
    segments = state.segments
    segment, pairs = segments.segment, pairs_of(segments, len(state.layout.names))
    comes, goes = segments.comes_and_goes()
    comes |= segments.kind[segment] == KINDS.index("strength")
    return np.r_[segment[comes], segment[goes] + 1], np.r_[pairs[comes], pairs[goes]]


def _pair_name(state: State, pairs: np.ndarray, condition: str) -> str:
    """Name the link, or the edges into one target, that take part in a change."""
    names = state.layout.names
    sources, targets = divmod(np.sort(pairs), len(names))
    first = ", ".join(names[source] for source in sources)
    if len(sources) > 2:
        first = f"{len(sources)} sources"
    name = f"{first} {'—' if state.undirected else '→'} {names[targets[0]]}"
    return f"{name} in {condition}" if condition else name


def _guiding_fits(state: State) -> dict[str, State]:
    """Return the pooled fits that hold the evidence for a network's changes.

    The main one has the key "". An epoch follows the fit of its condition, so those
    fits come after it, by name. For epochs of one condition, that fit is the main one.
    """
    guide = state.guide
    if guide is None or state.selection is None:
        return {"": state} if state.mode == "pooled" else {}
    fits = {"": guide}
    for name, condition in guide.conditions.items() if state.unit == "epoch" else ():
        is_member = np.isin(state.selection, condition.members)
        if is_member.all():
            return {"": guide.of_condition(name)}
        if is_member.any():
            fits[name] = guide.of_condition(name)
    return fits


def _power_by_unit(state: State) -> tuple[np.ndarray | None, str]:
    """Return the power of each epoch or subject, if it was kept, and what it is.

    The shape is (n_units, n_nodes, n_samples), and the last sample is at the last time.
    A subject has NaN for a node that it lacks.
    """
    units, n_times = state.units, len(state.layout.times)
    if isinstance(units, Subjects):
        if state.selection is not None:
            units = units.take(state.selection)
        subjects = [means for means in units.means if means is not None]
        power = np.full((len(subjects), units.n_nodes, units.n_samples), np.nan)
        for of_subject, means in zip(power, subjects, strict=True):
            sums = means.node_power.sums[-units.n_samples - 1 :, 0]
            of_subject[means.nodes] = np.diff(sums, axis=0).T
        return power, "Power of the whitened series"
    if not isinstance(units, Trials) or units.series.analytic is None:
        return None, ""
    epochs = slice(None) if state.selection is None else state.selection
    power = np.abs(units.series.analytic[epochs, :, -n_times:]) ** 2
    label = "{fmin:g}–{fmax:g} Hz power".format(**state.settings)
    if state.settings.get("evoked", state.settings.get("remove_evoked")):
        label += ", less any evoked wave"
    return power, label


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
