"""The opening of a report on several bands."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path

import mne

from ..results.dynamic_network import DynamicNetwork, state_of
from ..results.summary import counted, findings, tally
from ..utils.markup import bullets, paragraphs
from ..viz.bands import band_title, plot_bands
from .figures import UNDER_THRESHOLD, ReportFigure
from .section import TAG

Networks = Mapping[str, DynamicNetwork]


def add_bands(
    report: mne.Report, title: str, networks: Networks, path: Path, dpi: float
) -> None:
    """Add the figure of band by time, which is saved at ``path``, and the counts."""
    figure = ReportFigure(
        "bands",
        "Band by time",
        partial(plot_bands, networks),
        "Each band's row is shaded by the greatest t of any pair, also of one with a "
        "caution, and is in colour where that passes the threshold. The lines below it "
        f"show when a finding is on. {UNDER_THRESHOLD}",
    )
    where = {"section": title, "tags": TAG}
    figure.save(path, dpi)
    report.add_image(path, figure.title, caption=figure.caption, **where)
    *counts, error_rate = band_sentences(networks)
    report.add_html(bullets(counts) + paragraphs([error_rate]), "All bands", **where)


def band_sentences(networks: Networks) -> list[str]:
    """Count each band's findings, and last state the error rate."""
    lines = []
    for name, network in networks.items():
        state = state_of(network)
        line = f"{band_title(name, network)}: {tally(state)}."
        pairs = findings(state) + findings(state, "links")
        if n_cautioned := sum(bool(pair.caution) for pair in pairs):
            line += f" Pairs with a caution: {n_cautioned}."
        in_conditions = set().union(*map(_edge_names, network.conditions.values()))
        if more := in_conditions - _edge_names(network):
            line += f" Single conditions have {counted(len(more), 'more edge')}."
        lines.append(line)
    alpha = network.settings["alpha"]
    error_rate = (
        f"The bands share an error rate of {alpha * len(networks):.3g}, so each was "
        f"tested at {alpha:.3g}. An edge's or link's p is corrected within its band."
    )
    if network.settings["penalty"] == "paper":
        error_rate = (
            "The paper's penalty holds no error rate, in one band or in several."
        )
    return [*lines, error_rate]


def _edge_names(network: DynamicNetwork) -> set[str]:
    return {edge.name for edge in findings(state_of(network))}
