"""Put a network's text, figures and tables into a report, in reading order."""

import tempfile
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import mne
import pandas as pd

from ..results.dynamic_network import DynamicNetwork, state_of
from ..results.state import State
from ..results.summary import (
    band_name,
    counted,
    describe,
    is_waveform,
    statements_as_html,
    tally,
)
from ..stats import Intervals, Surrogates, diagnose
from ..stats.replication import Replication
from ..utils.checks import check_flag
from ..utils.docs import fill_doc
from ..utils.log import Verbose, log_level
from ..utils.markup import folded, html_table, paragraphs, warning_box
from ..viz.drawing.canvas import time_span
from ..viz.pairs import pooled_if_any
from .contrasts import run_contrasts, usual_contrasts
from .figures import ReportFigure, report_figures, save_figures
from .methods import methods
from .replication import (
    came_back,
    replication_if_any,
    replication_sentence,
    replication_tables,
)
from .slider import frames
from .tables import tables

# The most findings of each kind in the summary, so that the first figure stays near it.
_MAX_LISTED = 6
TAG = "msnet"
DETAIL_TAG = "msnet-detail"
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


@fill_doc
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
    verbose: Verbose = None,
) -> None:
    """Add a network's findings, figures and methods to a report.

    The section opens with the findings in sentences, the warnings of the fit, the
    histograms of change points, and the main figures. Tables, further figures, a
    methods paragraph with its references, diagnostics and settings follow, each folded
    under its title.

    Parameters
    ----------
    report : mne.Report
        The report, which gains a section.
    network : DynamicNetwork
        A subject's network, or a group's.
    title : str
        The section's title.
    surrogates : Surrogates | list of Surrogates
        Results of :func:`stats.fit_surrogates`. Each adds figures with its null band.
    intervals : Intervals | None
        A result of :func:`stats.bootstrap`, which adds intervals to the pooled tables.
    groups : dict | None
        A name for each set of nodes. The histograms then have a panel for each set.
    %(event_times)s
    %(node_colors)s
    replicate : bool
        Whether to say what comes back in halves of the data, as
        :func:`stats.replicate` does, where the fit allows it. That takes four refits.
    %(verbose)s

    Examples
    --------
    >>> import mne
    >>> import mne_msnet as msn
    >>> epochs, _ = msn.simulation.simulate_study(n_nodes=3, seed=0)
    >>> net = msn.multiscale_connectivity(epochs, tmin=-0.5, tmax=2.0, verbose=False)
    >>> report = mne.Report(verbose=False)
    >>> msn.add_to_report(report, net.pooled, title="Subject 1", verbose=False)
    """
    state_of(network)
    if not isinstance(report, mne.Report):
        raise TypeError(f"report must be an mne.Report, got {type(report).__name__}.")
    nulls = [surrogates] if isinstance(surrogates, Surrogates) else list(surrogates)
    check_flag("replicate", replicate)
    style = {"groups": groups, "event_times": event_times, "node_colors": node_colors}
    with log_level(verbose), tempfile.TemporaryDirectory() as folder:
        replication = replication_if_any(network) if replicate else None
        contrasts = run_contrasts(network, usual_contrasts(network), 0, None, n_bands=1)
        figures = report_figures(network, nulls, contrasts, **style)
        figures = [figure for figure in figures if not figure.empty]
        images = save_figures(figures, Path(folder), dpi=100)
        add_section(report, title, network, images, intervals, replication, node_colors)


def add_section(
    report: mne.Report,
    title: str,
    network: DynamicNetwork,
    images: Sequence[tuple[ReportFigure, Path]],
    intervals: Intervals | None,
    replication: Replication | None,
    node_colors: Any = None,
    *,
    extras: Mapping[str, str] | None = None,
    bands: Sequence[str] = (),
) -> None:
    """Add a section: the findings and main figures, then ``extras``, then the details.

    ``images`` are the figures, each with its file. ``extras`` are HTML, by title.
    ``bands`` are those that a group was fitted in, at one error rate.
    """

    def where(name: str, detail: bool) -> dict[str, Any]:
        tags = (TAG, DETAIL_TAG) if detail else (TAG,)
        return {"title": name, "section": title, "tags": tags}

    def add_texts(texts: Mapping[str, str], detail: bool) -> None:
        for name, text in texts.items():
            if text:
                report.add_html(text, **where(name, detail))

    def add_figures(detail: bool) -> None:
        for figure, path in images:
            if figure.detail != detail or figure.empty:
                continue
            caption = figure.caption or None
            report.add_image(path, caption=caption, **where(figure.title, detail))
            slides = figure.name == "overview" and list(frames(network, node_colors))
            if slides:
                captions, pictures = map(list, zip(*slides, strict=True))
                slider = where("Through time", detail) | {"image_format": "png"}
                report.add_figure(pictures, caption=captions, **slider)

    unit, replicated = state_of(network).unit, replication is not None
    contrasted = any(figure.name.startswith("contrast") for figure, _ in images)
    text = methods(network, intervals, contrasted, replicated=replicated, bands=bands)
    rows = [(name, str(value)) for name, value in network.settings.items()]
    settings = pd.DataFrame(rows, columns=["setting", "value"])

    add_texts({"Summary": summary(network, replication)}, detail=False)
    add_texts({"Warnings from the fit": warning_box(network.warnings)}, detail=False)
    add_figures(detail=False)
    add_texts(extras or {}, detail=False)
    add_texts(dict(tables(network, intervals)), detail=True)
    if replication is not None:
        add_texts({"Replication": replication_tables(replication, unit)}, detail=True)
    add_figures(detail=True)
    add_texts({"Methods": text}, detail=True)
    if unit == "epoch":
        add_texts({"Diagnostics": html_table(diagnose(network))}, detail=True)
    add_texts({"Settings": html_table(settings, wrap=True)}, detail=True)
    if _FOLD not in report.include:
        report.add_custom_js(_FOLD)


def summary(network: DynamicNetwork, replication: Replication | None = None) -> str:
    """Return what was found, how far to trust it, and what the words mean."""
    state = state_of(network)
    replicated = None if replication is None else partial(came_back, replication)
    statements = describe(state, _MAX_LISTED, in_words=True, replicated=replicated)
    return (
        paragraphs([_headline(network)])
        + statements_as_html(statements)
        + paragraphs([] if replication is None else [replication_sentence(replication)])
        + folded("How to read this", _glossary(state))
        + folded("The nodes", [", ".join(network.names)])
    )


def _headline(network: DynamicNetwork) -> str:
    pooled = pooled_if_any(network)
    state = state_of(pooled)
    series = f"{len(network.names)} nodes"
    if band := band_name(state):
        series = f"the {band} of {series}"
    text = (
        f"Found among {series}, in {counted(len(pooled), state.unit)} from "
        f"{time_span(network.times)}: {tally(state)}."
    )
    if len(network) != len(pooled):
        text += f" This is the fit of all {len(pooled)}, before the selection."
    if pooled.edges.empty and pooled.links.empty:
        text += " That does not show that there is no coupling: it may be too faint."
    return text


def _glossary(state: State) -> Iterator[str]:
    if not state.has_lead_test:
        yield "An edge points from a source to the target that it helps to predict."
        return
    yield (
        "An edge, drawn as an arrow, says that its source leads its target. A hidden "
        "driver that reaches two nodes at different delays makes a true lead too."
    )
    yield "A link, drawn as a plain line, " + (
        "is lagged coupling whose direction the data do not settle."
        if is_waveform(state)
        else "says that two nodes vary together, and gives no direction."
    )
    yield (
        "A ghost is a pair that leakage from an edge or a link explains. It is no "
        "finding, but may be where that one really lies. An edge's are drawn faintly."
    )
    yield (
        "A pair's strength is its greatest over time, and p its smallest, corrected "
        "for all the pairs and intervals that were tried."
    )
    if state.mode == "guided":
        yield f"The evidence is in the pooled tables, not in single {state.unit}s."
