"""The files of one result: the network, its tables, its figures and the report."""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import mne
import pandas as pd

from ..report import add_section
from ..report.bands import add_bands, band_sentences, band_title
from ..report.figures import ReportFigure, report_figures
from ..report.markup import bullets, html_table
from ..report.replication import replication_if_any
from ..report.section import TAG
from ..report.tables import explained
from ..results.dynamic_network import DynamicNetwork
from ..stats.replication import Replication
from ..viz.bands import plot_bands
from .analyses import Analyses
from .band_words import file_word
from .folder import NETWORK, Destination
from .readers.account import Account
from .summary import summarise

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


class Fitted(NamedTuple):
    """One band's network, and what followed its fit."""

    network: DynamicNetwork
    analyses: Analyses


def write_results(
    place: Destination,
    key: str,
    title: str,
    fits: dict[str, Fitted],
    account: Account,
    n_jobs: int | None,
    **style: Any,
) -> list[str]:
    """Write everything, and return a summary. A lone band may be named ""."""
    notes: list[str] = []
    networks = {band: fit.network for band, fit in fits.items()}
    inputs = {"What was used and left out": _inputs(account, list(networks.values()))}
    lone, tables = "" in fits, {}
    lines = [repr(networks[""])] if lone else []
    lines += account.lines()
    with place.draft(key, notes) as draft:
        report = mne.Report(title="mne_msnet")
        if not lone:
            figure = plot_bands(networks, show=False)
            figure.savefig(draft / "bands.png", dpi=150)
            add_bands(report, title, networks, figure)
            plt.close(figure)
            for name, content in inputs.items():
                report.add_html(content, name, section=title, tags=TAG)
        for band, (network, analyses) in fits.items():
            prefix = "" if lone else f"{file_word(band)}_"
            network.save(draft / f"{prefix}{NETWORK}")
            replication = replication_if_any(network, n_jobs)
            tables[band] = own = _tables(network, analyses, replication)
            extras = {}
            if analyses.contrasts:
                extras["Significant contrasts"] = explained(
                    network, own["contrasts"], "value is first less second."
                )
            plates = chain(
                report_figures(network, list(analyses.surrogates), **style),
                _own_plates(analyses, len(fits)),
            )
            add_section(
                report,
                title if lone else band_title(band, network),
                network,
                _saved(plates, draft, prefix),
                analyses.intervals,
                replication,
                extras=extras | (inputs if lone else {}),
                bands=list(fits),
            )
            lines += [] if lone else ["", f"{band_title(band, network)}: {network!r}"]
            lines += summarise(network, analyses, replication)
        whole = tables[""] if lone else _with_bands(tables)
        for name, table in (whole | {"inputs": account.table()}).items():
            _write_table(table, draft / name, as_tsv=place.bids_name is not None)
        report.save(draft / "report.html", open_browser=False)
    lines += [] if lone else ["", *band_sentences(networks)]
    return [*lines, *notes, f"Wrote {place.path('report.html')}"]


def _saved(
    plates: Iterator[ReportFigure], folder: Path, prefix: str
) -> Iterator[ReportFigure]:
    for plate in plates:
        plate.figure.savefig(folder / f"{prefix}{plate.name}.png", dpi=150)
        yield plate


def _with_bands(tables: dict[str, dict[str, pd.DataFrame]]) -> dict[str, pd.DataFrame]:
    """Join the bands' tables of each name, with the band as the last column."""
    joined = {}
    for name in dict.fromkeys(chain(*tables.values())):
        each = {band: own[name] for band, own in tables.items() if name in own}
        table = _stacked(each, ["band"])
        joined[name] = table[[*table.columns[1:], "band"]]
    return joined


def _tables(
    network: DynamicNetwork, analyses: Analyses, replication: Replication | None
) -> dict[str, pd.DataFrame]:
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
            each = {name: getattr(own, part) for name, own in conditions.items()}
            tables[f"condition_{part}"] = _stacked(each, ["condition"])
    for null in analyses.surrogates:
        tables[f"significant_{null.null}"] = null.get_strength().significant()
    if analyses.contrasts:
        found = {
            words: test.significant() for words, test in analyses.contrasts.items()
        }
        tables["contrasts"] = _stacked(found, ["first", "second"])
    return tables


def _stacked(tables: dict[Any, pd.DataFrame], names: list[str]) -> pd.DataFrame:
    """Join tables, with their keys as the first columns."""
    filled = {key: table for key, table in tables.items() if len(table)}
    whole = pd.concat(filled or tables, names=[*names, None])
    return whole.reset_index(names).reset_index(drop=True)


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
    content = html_table(account.table(), wrap=True)
    shown = {text for network in networks for text in network.warnings}
    if own := [text for text in account.warnings if text not in shown]:
        content += f'<div class="alert alert-warning">{bullets(own)}</div>'
    return content


def _own_plates(analyses: Analyses, n_bands: int) -> Iterator[ReportFigure]:
    """Yield the figures that depend on the command line's options, and close them."""
    if (aligned := analyses.aligned) is not None:
        figure = aligned.plot(show=False)
        yield ReportFigure(
            "histogram_aligned", f"Change points around {aligned.align}", figure
        )
        plt.close(figure)
    among = " and contrasts" * (len(analyses.contrasts) > 1)
    among += " and bands" * (n_bands > 1)
    for number, ((first, second), test) in enumerate(analyses.contrasts.items(), 1):
        if test.values.any():
            title = f"Contrast: {first} less {second}"
            figure = test.plot(max_edges=6, show=False)
            for legend in figure.legends:  # which stands where a title would
                legend.set_title(title)
                legend.get_title().set_parse_math(False)
            caption = (
                f"Above zero, the edge is stronger in {first}. The smallest p is "
                f"{test.p_values.min():.3f}, by a cluster permutation test, corrected "
                f"over edges and times{among}. At most six edges are shown."
            )
            alike = bool(test.p_values.min() > 0.05)
            yield ReportFigure(
                f"contrast_{number}", title, figure, caption, detail=alike
            )
            plt.close(figure)
