"""The files of one result: the network, its tables, its figures and the report."""

from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import mne
import pandas as pd

from ..report.bands import add_bands, band_sentences
from ..report.figures import ReportFigure, report_figures, save_figures
from ..report.replication import replication_if_any
from ..report.section import TAG, add_section
from ..report.tables import explained
from ..results.dynamic_network import DynamicNetwork
from ..stats.replication import Replication
from ..utils.log import log_level
from ..utils.markup import html_table, warning_box
from ..viz.bands import band_title
from .analyses import Analyses
from .band_words import file_word
from .folder import NETWORK, Destination
from .readers.account import Account
from .summary import summarise

_DPI = 150
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


class Fitted(NamedTuple):
    """One band's network, and what followed its fit."""

    network: DynamicNetwork
    analyses: Analyses


def write_results(
    destination: Destination,
    key: str,
    title: str,
    fits: dict[str, Fitted],
    account: Account,
    n_jobs: int | None,
    extras: dict[str, str] | None = None,
    **style: Any,
) -> list[str]:
    """Write all files, and return the lines of a summary.

    ``fits`` are by the band's name, which is "" if there is one band. ``extras`` are
    HTML for the report, by title. ``style`` goes to ``report_figures``.
    """
    notes: list[str] = []
    networks = {band: fit.network for band, fit in fits.items()}
    inputs = {"What was used and left out": _inputs(account, list(networks.values()))}
    one_band = "" in fits
    tables = {}
    lines = [repr(networks[""])] if one_band else []
    lines += account.lines()
    with destination.draft(key, notes) as draft:
        report = mne.Report(title="mne_msnet")
        if not one_band:
            add_bands(report, title, networks, draft / "bands.png", _DPI)
            for name, content in inputs.items():
                report.add_html(content, name, section=title, tags=TAG)
        for band, (network, analyses) in fits.items():
            prefix = "" if one_band else f"{file_word(band)}_"
            network.save(draft / f"{prefix}{NETWORK}")
            with log_level("info"):  # for the progress bars
                replication = replication_if_any(network, n_jobs)
            tables[band] = _tables(network, analyses, replication)
            parts = dict(extras or {})
            if analyses.contrasts:
                parts["Significant contrasts"] = explained(
                    network, tables[band]["contrasts"], "value is first less second."
                )
            figures = _figures(network, analyses, style)
            with log_level("info"):  # for the progress bar
                images = save_figures(figures, draft, _DPI, prefix)
            add_section(
                report,
                title if one_band else band_title(band, network),
                network,
                images,
                analyses.intervals,
                replication,
                extras=parts | (inputs if one_band else {}),
                bands=list(fits),
            )
            if not one_band:
                lines += ["", f"{band_title(band, network)}: {network!r}"]
            lines += summarise(network, analyses, replication)
        joined = tables[""] if one_band else _with_bands(tables)
        for name, table in (joined | {"inputs": account.table()}).items():
            _write_table(table, draft / name, as_tsv=destination.bids_name is not None)
        report.save(draft / "report.html", open_browser=False)
    if not one_band:
        lines += ["", *band_sentences(networks)]
    return [*lines, *notes, f"Wrote {destination.path('report.html')}"]


def _figures(
    network: DynamicNetwork, analyses: Analyses, style: dict[str, Any]
) -> list[ReportFigure]:
    """List the report's figures, and the histogram that --align asks for."""
    figures = report_figures(network, analyses.surrogates, analyses.contrasts, **style)
    if (aligned := analyses.aligned) is not None:
        title = f"Change points around {aligned.align}"
        figures.append(ReportFigure("histogram_aligned", title, aligned.plot))
    return figures


def _with_bands(tables: dict[str, dict[str, pd.DataFrame]]) -> dict[str, pd.DataFrame]:
    """Join the bands' tables of each name, with the band as the last column."""
    joined = {}
    for name in dict.fromkeys(chain(*tables.values())):
        by_band = {band: named[name] for band, named in tables.items() if name in named}
        table = _stacked(by_band, ["band"])
        joined[name] = table[[*table.columns[1:], "band"]]
    return joined


def _tables(
    network: DynamicNetwork, analyses: Analyses, replication: Replication | None
) -> dict[str, pd.DataFrame]:
    """Return the tables to write, by the name of their file."""
    tables = {"change_points": network.change_points, "edges": network.edges}
    pooled = analyses.intervals or network.pooled
    if pooled is not None:
        tables.update(
            pooled_change_points=pooled.change_points, pooled_edges=pooled.edges
        )
    tables.update(
        links=network.links, link_changes=network.link_changes, ghosts=network.ghosts
    )
    if network.pooled is not None:
        tables["pooled_links"] = network.pooled.links
        tables["pooled_link_changes"] = network.pooled.link_changes
        tables["link_ghosts"] = network.link_ghosts
    if replication is not None:
        for part in ("edges", "links", "change_points"):
            tables[f"replicated_{part}"] = getattr(replication, part)
        agreement = replication.agreement
        tables["agreement"] = agreement.rename_axis("split").reset_index()
    if conditions := network.conditions:
        for part in ("edges", "change_points", "links"):
            by_name = {name: getattr(fit, part) for name, fit in conditions.items()}
            tables[f"condition_{part}"] = _stacked(by_name, ["condition"])
    for null in analyses.surrogates:
        tables[f"significant_{null.null}"] = null.get_strength().significant()
    if analyses.contrasts:
        significant = {
            words: test.significant() for words, test in analyses.contrasts.items()
        }
        tables["contrasts"] = _stacked(significant, ["first", "second"])
    return tables


def _stacked(tables: dict[Any, pd.DataFrame], names: list[str]) -> pd.DataFrame:
    """Join tables, with their keys as the first columns."""
    filled = {key: table for key, table in tables.items() if len(table)}
    stacked = pd.concat(filled or tables, names=[*names, None])
    return stacked.reset_index(names).reset_index(drop=True)


def _write_table(table: pd.DataFrame, stem: Path, *, as_tsv: bool) -> None:
    """Write a table, with an apostrophe before text that a spreadsheet would run."""

    def as_text(value: object) -> object:
        formula = isinstance(value, str) and value.startswith(_FORMULA_STARTS)
        return f"'{value}" if formula else value

    texts = {c: table[c].map(as_text) for c in table if table[c].dtype.kind == "O"}
    table = table.assign(**texts)
    if as_tsv:
        table.replace("", "n/a").to_csv(
            stem.with_suffix(".tsv"), sep="\t", na_rep="n/a", index=False
        )
    else:
        table.to_csv(stem.with_suffix(".csv"), index=False)


def _inputs(account: Account, networks: list[DynamicNetwork]) -> str:
    """Return what was read, with the warnings that no network's section shows."""
    of_fits = {text for network in networks for text in network.warnings}
    others = [text for text in account.warnings if text not in of_fits]
    return html_table(account.table(), wrap=True) + warning_box(others)
