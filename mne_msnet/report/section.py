"""Put a network's text, figures and tables into a report, in reading order."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import mne
import pandas as pd

from ..results.dynamic_network import DynamicNetwork, state_of
from ..stats import Intervals, Surrogates, diagnose
from ..stats.replication import Replication
from ..utils.checks import check_flag
from .figures import ReportFigure, report_figures
from .findings import summary
from .markup import bullets, html_table
from .methods import methods
from .replication import replication_if_any, replication_tables
from .slider import frames
from .tables import tables

TAG, DETAIL_TAG = "msnet", "msnet-detail"
# MNE can fold only whole sections, so this closes the parts that have the tag.
_FOLD = f"""
document.addEventListener("DOMContentLoaded", () => {{
  const parts = '.accordion-item:not(.section)[data-mne-tags~="{DETAIL_TAG}"]';
  for (const part of document.querySelectorAll(parts)) {{
    part.querySelector(".accordion-collapse").classList.remove("show");
    const button = part.querySelector(".accordion-button");
    button.classList.add("collapsed");
    button.setAttribute("aria-expanded", "false");
  }}
}});
"""


class _Part(NamedTuple):
    """HTML, a figure, or a slider's images and their captions. A detail is folded."""

    title: str
    content: Any
    caption: str | list[str] | None = None
    detail: bool = False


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
    replicate: bool = True,
) -> None:
    """Add a network's findings, figures and methods to a report.

    The section opens with the findings in sentences, the warnings of the fit, and the
    main figures. Tables, further figures, a methods paragraph with its references,
    diagnostics and settings follow, each folded under its title.

    Parameters
    ----------
    report : mne.Report
        The report, which gains a section.
    network : DynamicNetwork
        A subject's network, or a group's.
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
    replicate : bool
        Whether to say what comes back in halves of the data, as
        :func:`stats.replicate` does, where the fit allows it. That takes four refits.

    Examples
    --------
    >>> import mne
    >>> import mne_msnet as msn
    >>> epochs, _ = msn.simulation.simulate_study(n_nodes=3, seed=0)
    >>> net = msn.multiscale_connectivity(epochs, tmin=-0.5, tmax=2.0, verbose=False)
    >>> report = mne.Report(verbose=False)
    >>> msn.add_to_report(report, net.pooled, title="Subject 1")
    """
    state_of(network)
    if not isinstance(report, mne.Report):
        raise TypeError(f"report must be an mne.Report, got {type(report).__name__}.")
    nulls = [surrogates] if isinstance(surrogates, Surrogates) else list(surrogates)
    plates = report_figures(
        network,
        nulls,
        contrasts=True,
        groups=groups,
        event_times=event_times,
        node_colors=node_colors,
    )
    halves = replication_if_any(network) if check_flag("replicate", replicate) else None
    add_section(
        report, title, network, plates, intervals, halves, node_colors=node_colors
    )


def add_section(
    report: mne.Report,
    title: str,
    network: DynamicNetwork,
    plates: Iterable[ReportFigure],
    intervals: Intervals | None,
    replication: Replication | None,
    *,
    node_colors: Any = None,
    extras: Mapping[str, str] | None = None,
    bands: Sequence[str] = (),
) -> None:
    """Add a section: the findings, then ``extras`` as HTML by title, then the details.

    ``bands`` are those that a group was fitted in, at one error rate.
    """
    parts = [
        *_parts(network, list(plates), intervals, replication, node_colors, bands),
        *(_Part(name, content) for name, content in (extras or {}).items()),
    ]
    for part in sorted(parts, key=lambda part: part.detail):
        tags = (TAG, DETAIL_TAG) if part.detail else (TAG,)
        place = {"title": part.title, "section": title, "tags": tags}
        if isinstance(part.content, str):
            report.add_html(part.content, **place)
        else:
            report.add_figure(
                part.content, caption=part.caption, image_format="png", **place
            )
    if _FOLD not in report.include:
        report.add_custom_js(_FOLD)


def _parts(
    network: DynamicNetwork,
    plates: list[ReportFigure],
    intervals: Intervals | None,
    replication: Replication | None,
    node_colors: Any,
    bands: Sequence[str],
) -> Iterator[_Part]:
    """Yield the parts in reading order. The slider follows the first figure."""
    yield _Part("Summary", summary(network, replication))
    if network.warnings:
        box = f'<div class="alert alert-warning">{bullets(network.warnings)}</div>'
        yield _Part("Warnings from the fit", box)
    figures = [
        _Part(plate.title, plate.figure, plate.caption or None, plate.detail)
        for plate in plates
        if not plate.empty
    ]
    yield from figures[:1]
    slides = list(frames(network, node_colors))
    if len(slides) > 1:
        captions, images = map(list, zip(*slides, strict=True))
        yield _Part("Through time", images, captions)
    for name, table in tables(network, intervals):
        yield _Part(name, table, detail=True)
    unit = state_of(network).unit
    if replication and (halves := replication_tables(replication, unit)):
        yield _Part("Replication", halves, detail=True)
    yield from figures[1:]
    contrasted = any(plate.name.startswith("contrast") for plate in plates)
    replicated = replication is not None
    text = methods(network, intervals, contrasted, replicated=replicated, bands=bands)
    yield _Part("Methods", text, detail=True)
    if unit != "subject":
        yield _Part("Diagnostics", html_table(diagnose(network)), detail=True)
    rows = [(name, str(value)) for name, value in network.settings.items()]
    settings = pd.DataFrame(rows, columns=["setting", "value"])
    yield _Part("Settings", html_table(settings, wrap=True), detail=True)
