"""The files of one result: the network, its tables, its figures and the report."""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import mne
import pandas as pd

from ..recordings.account import Account
from ..report import add_section
from ..report.markup import bullets, html_table
from ..results.network import DynamicNetwork
from ..viz.overview import Plate, overview
from .analyses import Analyses
from .folder import NETWORK, Destination
from .summary import summarise

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_results(
    place: Destination,
    key: str,
    title: str,
    network: DynamicNetwork,
    analyses: Analyses,
    account: Account,
    **style: Any,
) -> list[str]:
    """Write everything, and return a summary."""
    notes: list[str] = []
    with place.draft(key, notes) as draft:
        network.save(draft / NETWORK)
        tables = _tables(network, analyses) | {"inputs": account.table()}
        for name, table in tables.items():
            _write_table(table, draft / name, as_tsv=place.bids_name is not None)

        def saved(plates: Iterator[Plate]) -> Iterator[Plate]:
            for plate in plates:
                plate.figure.savefig(draft / f"{plate.name}.png", dpi=150)
                yield plate

        report = mne.Report(title="mne_msnet")
        _add_input(report, account, network)
        plates = chain(
            overview(network, list(analyses.surrogates), **style), _own_plates(analyses)
        )
        add_section(report, title, network, saved(plates), analyses.intervals)
        if analyses.contrasts:
            table = html_table(tables["contrasts"])
            report.add_html(table, "Significant contrasts", section=title, tags="msnet")
        report.save(draft / "report.html", open_browser=False)
    lines = summarise(network, analyses, account)
    return [*lines, *notes, f"Wrote {place.path('report.html')}"]


def _tables(network: DynamicNetwork, analyses: Analyses) -> dict[str, pd.DataFrame]:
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


def _add_input(report: mne.Report, account: Account, network: DynamicNetwork) -> None:
    content = html_table(account.table(), wrap=True)
    if own := [text for text in account.warnings if text not in network.warnings]:
        content += f'<div class="alert alert-warning">{bullets(own)}</div>'
    report.add_html(content, "What was used and left out", tags="msnet")


def _own_plates(analyses: Analyses) -> Iterator[Plate]:
    """Yield the figures that depend on the command line's options, and close them."""
    if (aligned := analyses.aligned) is not None:
        figure = aligned.plot(show=False)
        yield Plate(
            "histogram_aligned", f"Change points around {aligned.align}", figure
        )
        plt.close(figure)
    among = " and contrasts" * (len(analyses.contrasts) > 1)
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
            yield Plate(f"contrast_{number}", title, figure, caption)
            plt.close(figure)
