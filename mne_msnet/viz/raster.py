"""A raster of change points, with a line for each epoch."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.markers import MarkerStyle
from matplotlib.transforms import offset_copy

from ..estimator.segments import KINDS
from ..results.dynamic_network import DynamicNetwork, state_of
from ..results.state import State
from ..results.summary import no_change_points
from ..utils.checks import check_option
from ..utils.docs import fill_doc
from .drawing import canvas
from .drawing.canvas import COLORS, TIME_LABEL, escape_math
from .drawing.histogram import KIND_MARKERS, guided_note

# Up to this many nodes are told apart by colour. More get a band each.
_MAX_COLORS = 7
_MAX_BANDS = 24


@fill_doc
def plot_raster(
    network: DynamicNetwork,
    *,
    of: str = "edges",
    kind: Any = None,
    nodes: Any = None,
    sort_by: str | None = None,
    event_times: Any = (0.0,),
    axes: Any = None,
    show: bool = True,
) -> Figure:
    """Plot each epoch's change points on a line of their own.

    A mark's shape is the kind of change. In a guided fit, a mark is as opaque as the
    epoch is likely to have the change.

    Parameters
    ----------
    network : DynamicNetwork
        A single or guided fit.
    %(of)s
    kind : str | list of str | None
        The kind of change to show: ``"on"``, ``"off"``, ``"rewire"`` or ``"strength"``.
        A list gives a panel for each. None shows all kinds in one panel.
    nodes : str | list | None
        The targets to show, or the nodes whose links to show. None is all. Up to seven
        are told apart by colour. More get a band each, up to the 24 that change most.
    sort_by : str | None
        A metadata column that orders the epochs, rising upward, missing values last.
    %(event_times)s
    %(axes)s
    %(show)s

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure.

    Examples
    --------
    >>> import mne_msnet as msn
    >>> epochs, _ = msn.simulation.simulate_study(n_nodes=3, seed=0)
    >>> net = msn.multiscale_connectivity(epochs, tmin=-0.5, tmax=2.0, verbose=False)
    >>> figure = msn.viz.plot_raster(net, kind=["on", "off"], show=False)
    """
    state = state_of(network, of=of)
    state.require_epoch_fits("A raster")
    kinds = _kinds(kind)
    values = pd.Series(range(len(network)))
    if sort_by is not None:
        values = state.layout.column("sort_by", sort_by).reset_index(drop=True)
        values = values.sort_values(kind="stable")
    marks = _marks(state, nodes, np.argsort(values.index))
    marks = marks[marks["kind"].isin(KINDS if kind is None else kinds)]
    totals = marks.groupby("owner")["weight"].sum()
    owners = np.sort(totals.nlargest(_MAX_BANDS).index)
    names = [_owner_name(state, owner) for owner in owners]
    banded = len(owners) > _MAX_COLORS

    height = max(3.8, 0.33 * len(owners))
    size = (7.7 / min(len(kinds), 2), height)
    figure, grid = canvas.panels(axes, len(kinds), size, 4, sharey=True)
    ylabel = f"{state.unit.title()}s, by {escape_math(sort_by)}"
    if sort_by is None:
        ylabel = f"{state.unit.title()} (number)"
    for ax, panel_kind in zip(grid, kinds, strict=True):
        in_panel = marks if panel_kind is None else marks[marks["kind"] == panel_kind]
        ax.set_xlim(*canvas.sample_edges(state.layout.times)[[0, -1]])
        ax.set_title(panel_kind or "")
        if banded:
            _draw_bands(ax, in_panel, owners, names, len(values))
        else:
            _draw_mixed(ax, in_panel, owners, values)
        if in_panel.empty:
            message = no_change_points(state) if marks.empty else "None found"
            canvas.write_in_panel(ax, message)
        canvas.draw_events(ax, event_times)
    what = "Link" if state.undirected else "Target"
    if banded:
        if len(totals) > len(owners):
            what += f": the {len(owners)} of {len(totals):,} that change most"
        ylabel = f"{what}\nIn each band: {ylabel}"
    canvas.label_outer(grid, axes is None, TIME_LABEL, ylabel)
    if len(marks):
        _add_legend(grid[-1], marks, [] if banded else names, what)
        if state.mode == "guided":
            weighted = np.isfinite(state.segments.change_probability).any()
            first = "A mark is as opaque as its change is likely" if weighted else None
            note = guided_note(first, state.unit, state.undirected)
            canvas.footnote(figure, grid[0], axes is None, note)
    return canvas.finish(figure, show)


def _kinds(kind: Any) -> list[Any]:
    """Return the kind that each panel shows."""
    if kind is None:
        return [None]
    kinds = list(kind) if isinstance(kind, list | tuple) and kind else [kind]
    for name in kinds:
        check_option("kind", name, KINDS)
    return kinds


def _marks(state: State, nodes: Any, heights: np.ndarray) -> pd.DataFrame:
    """Return a row per change. Its ``owner`` is a target, or the pair of a link."""
    layout, segments = state.layout, state.segments
    changes = segments.changes
    wanted = layout.nodes(nodes)
    owners = segments.node[changes]
    keep = np.isin(owners, wanted)
    if state.undirected:
        keep |= np.isin(segments.partner[changes], wanted)
        owners = segments.partner[changes] * len(layout.names) + owners
    columns = {
        "time": layout.times[segments.start[changes]],
        "height": heights[segments.trial[changes]],
        "owner": owners,
        "kind": np.array(KINDS)[segments.kind[changes]],
        "weight": np.nan_to_num(segments.change_probability[changes], nan=1.0),
    }
    return pd.DataFrame(columns)[keep]


def _owner_name(state: State, owner: int) -> str:
    names = state.layout.names
    if state.undirected:
        return canvas.pair_name(names, owner, undirected=True)
    return escape_math(names[owner])


def _draw_mixed(
    ax: Axes, marks: pd.DataFrame, owners: np.ndarray, values: pd.Series
) -> None:
    """Draw all nodes on the same lines, a colour each and slightly apart."""
    for index, (owner, color) in enumerate(zip(owners, COLORS, strict=False)):
        owned = marks[marks["owner"] == owner]
        nudge = min(3, 8 / len(owners)) * (index - (len(owners) - 1) / 2)
        _scatter(ax, owned, owned["height"], [color] * len(owned), 18, nudge)
    ticks = np.unique(np.linspace(0, len(values) - 1, 6).round().astype(int))
    labels = [
        canvas.number(value) if isinstance(value, float) else escape_math(value)
        for value in values.iloc[ticks]
    ]
    ax.set_yticks(ticks, labels)
    ax.set_ylim(-1, len(values))


def _draw_bands(
    ax: Axes, marks: pd.DataFrame, owners: np.ndarray, names: list[str], n_epochs: int
) -> None:
    """Give each node a band in which the epochs rise, and each kind a colour."""
    marks = marks[marks["owner"].isin(owners)]
    within = 0.8 * ((marks["height"] + 0.5) / n_epochs - 0.5)
    heights = np.searchsorted(owners, marks["owner"]) - within
    colors = [COLORS[KINDS.index(kind)] for kind in marks["kind"]]
    _scatter(ax, marks, heights, colors, 7 if n_epochs > 30 else 18)
    for band in range(0, len(owners), 2):
        ax.axhspan(band - 0.5, band + 0.5, color="0.94", linewidth=0, zorder=0)
    ax.set_yticks(range(len(owners)), names, fontsize=8)
    ax.set_ylim(len(owners) - 0.5, -0.5)


def _scatter(
    ax: Axes,
    marks: pd.DataFrame,
    heights: Any,
    colors: list[str],
    size: float,
    nudge: float = 0.0,
) -> None:
    """Draw a mark for each change, ``nudge`` points to the right of its time."""
    if marks.empty:
        return
    faces = to_rgba_array(colors)
    faces[:, 3] = np.clip(marks["weight"], 0, 1)
    styles = {kind: MarkerStyle(marker) for kind, marker in KIND_MARKERS.items()}
    paths = {k: s.get_path().transformed(s.get_transform()) for k, s in styles.items()}
    nudged = offset_copy(ax.transData, ax.figure.figure, nudge, units="points")
    points = ax.scatter(marks["time"], heights, size, faces, lw=0, transform=nudged)
    points.set_paths([paths[kind] for kind in marks["kind"]])


def _add_legend(ax: Axes, marks: pd.DataFrame, names: list[str], what: str) -> None:
    """Explain the colours, which are nodes if ``names`` are given, and the shapes."""
    entries: list[tuple[str, dict[str, Any]]] = []
    if names:
        entries.append((what, {}))
        entries += [
            (name, {"color": color, "linestyle": "-", "linewidth": 5})
            for name, color in zip(names, COLORS, strict=False)
        ]
    entries.append(("Kind", {}))
    entries += [
        (kind, {"marker": KIND_MARKERS[kind], "color": "0.2" if names else color})
        for kind, color in zip(KINDS, COLORS, strict=False)
        if (marks["kind"] == kind).any()
    ]
    if (marks["weight"] < 1).any():
        entries.append(("Probability", {}))
        entries += [
            (f"{p:g}", {"marker": "o", "color": "0.2", "alpha": p, "mew": 0})
            for p in (1, 0.5, 0.2)
        ]
    unlined: dict[str, Any] = {"linestyle": ""}
    handles = [Line2D([], [], **unlined | style) for _, style in entries]
    labels = [label for label, _ in entries]
    legend = canvas.legend_at(ax, "upper left", (1, 1), handles, labels, handlelength=1)
    for text, (_, style) in zip(legend.texts, entries, strict=True):
        text.set_fontweight("normal" if style else "bold")
