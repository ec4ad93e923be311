"""A network's section of an MNE report."""

import html
from collections.abc import Iterable, Sequence
from typing import Any

import mne
import pandas as pd

from .results.network import DynamicNetwork, state_of
from .stats import Intervals, Surrogates, diagnose
from .viz.overview import Plate, overview

_MAX_ROWS = 200
_TAGS = ("msnet",)


def add_to_report(
    report: mne.Report,
    network: DynamicNetwork,
    *,
    title: str = "Dynamic network",
    surrogates: Surrogates | Sequence[Surrogates] = (),
    intervals: Intervals | None = None,
    groups: Any = None,
    event_times: Any = (0.0,),
    node_colors: Any = None,
) -> None:
    """Add a network's figures, tables, diagnostics and settings to a report.

    Parameters
    ----------
    report : mne.Report
        The report, which gains a section.
    network : DynamicNetwork
        The network.
    title : str
        The section's title.
    surrogates : Surrogates | list of Surrogates
        From :func:`stats.fit_surrogates`, for null bands.
    intervals : Intervals | None
        From :func:`stats.bootstrap`, for the pooled tables.
    groups : dict | None
        Group name to nodes, for histograms side by side.
    event_times : list of float | dict
        As in :func:`viz.plot_edge_strength`.
    node_colors : list | dict | None
        As in :func:`viz.plot_circle`.
    """
    state_of(network)
    if not isinstance(report, mne.Report):
        raise TypeError(f"report must be an mne.Report, got {type(report).__name__}.")
    nulls = [surrogates] if isinstance(surrogates, Surrogates) else list(surrogates)
    plates = overview(
        network, nulls, groups=groups, event_times=event_times, node_colors=node_colors
    )
    add_section(report, title, network, plates, intervals)


def add_section(
    report: mne.Report,
    title: str,
    network: DynamicNetwork,
    plates: Iterable[Plate],
    intervals: Intervals | None,
) -> None:
    """Add figures and tables, escaping the text that MNE would write as HTML."""
    place = {"section": html.escape(title), "tags": _TAGS}
    report.add_html(_summary(network), "Summary", **place)
    pooled = intervals or network.pooled
    if pooled is not None:
        changes = pooled.change_points.drop(columns=["epoch", "sample"])
        report.add_html(_table(changes), "Pooled change points (s)", **place)
        report.add_html(
            _table(pooled.edges.drop(columns="epoch")), "Pooled edges", **place
        )
    for plate in plates:
        report.add_figure(plate.figure, plate.title, image_format="png", **place)
    report.add_html(_table(diagnose(network)), "Diagnostics", **place)
    rows = [(name, str(value)) for name, value in network.settings.items()]
    settings = pd.DataFrame(rows, columns=["setting", "value"])
    report.add_html(_table(settings), "Settings", **place)


def _summary(network: DynamicNetwork) -> str:
    lines = [f"Fit: {repr(network).strip('<>').partition('| ')[2]}."]
    lines.append("Nodes: " + ", ".join(network.names) + ".")
    lines.append("An edge points from the source that drives to the target it drives.")
    if network.mode == "guided":
        lines.append("The evidence lies in the pooled fit, which every epoch follows.")
    if network.settings["penalty"] == "paper":
        lines.append("The paper's penalty finds false edges in smooth envelopes.")
    return "".join(f"<p>{html.escape(line)}</p>" for line in lines)


def _number(value: float) -> str:
    return f"{value:.1e}" if 0 < abs(value) < 0.001 else f"{value:.3f}"


def _table(table: pd.DataFrame) -> str:
    if table.empty:
        return "<p>None found.</p>"
    return table.to_html(
        index=False,
        max_rows=_MAX_ROWS,
        float_format=_number,
        border=0,
        justify="left",
        classes="table table-sm table-striped",
    )
