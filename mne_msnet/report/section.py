"""Put a network's text, figures and tables into a report, in reading order."""

from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any

import mne
import pandas as pd

from ..results.network import DynamicNetwork, state_of
from ..stats import Intervals, Surrogates, diagnose
from ..viz.frames import frames
from ..viz.overview import Plate, overview
from .findings import summary, tables
from .markup import bullets, html_table
from .methods import methods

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
    """Add a network's findings, figures and methods to a report.

    The section holds the warnings of the fit; an overview, and a slider through time;
    tables of edges, change points, links and ghosts; conditions side by side, with
    their contrasts; a methods paragraph with its references; diagnostics and settings.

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
    plates = overview(
        network,
        nulls,
        contrasts=True,
        groups=groups,
        event_times=event_times,
        node_colors=node_colors,
    )
    add_section(report, title, network, plates, intervals, node_colors=node_colors)


def add_section(
    report: mne.Report,
    title: str,
    network: DynamicNetwork,
    plates: Iterable[Plate],
    intervals: Intervals | None,
    *,
    node_colors: Any = None,
) -> None:
    """Add a section. The slider and the tables come after the first of the plates."""
    place = {"section": title, "tags": _TAGS}

    names = []

    def add_plates(some: Iterable[Plate]) -> None:
        for plate in some:
            names.append(plate.name)
            caption = plate.caption or None
            report.add_figure(
                plate.figure, plate.title, caption=caption, image_format="png", **place
            )

    report.add_html(summary(network), "Summary", **place)
    if network.warnings:
        box = f'<div class="alert alert-warning">{bullets(network.warnings)}</div>'
        report.add_html(box, "Warnings from the fit", **place)
    plates = iter(plates)
    add_plates(islice(plates, 1))
    slides = list(frames(network, node_colors))
    if len(slides) > 1:
        captions, images = map(list, zip(*slides, strict=True))
        report.add_figure(
            images, "Through time", caption=captions, image_format="png", **place
        )
    for name, table in tables(network, intervals):
        report.add_html(table, name, **place)
    add_plates(plates)
    contrasted = any(name.startswith("contrast") for name in names)
    report.add_html(methods(network, intervals, contrasted), "Methods", **place)
    if state_of(network).unit != "subject":
        report.add_html(html_table(diagnose(network)), "Diagnostics", **place)
    rows = [(name, str(value)) for name, value in network.settings.items()]
    settings = pd.DataFrame(rows, columns=["setting", "value"])
    report.add_html(html_table(settings), "Settings", **place)
