"""A network's tables, each with how to read it."""

from collections.abc import Iterator

import pandas as pd

from ..results.dynamic_network import DynamicNetwork, state_of
from ..results.summary import caution_meanings, is_waveform
from ..stats import Intervals
from ..utils.markup import html_table, paragraphs
from ..viz.pairs import pooled_if_any

# Each table's title, and how to read it.
_TABLES = {
    "edges": (
        "edges",
        "The source leads the target from tmin to tmax. Times are in seconds.",
    ),
    "change_points": (
        "change points (s)",
        "At each time, the edges into the node change.",
    ),
    "links": ("links", "The two nodes are coupled, and neither is shown to lead."),
    "link_changes": ("changes of links (s)", "At each time, the link changes."),
    "ghosts": (
        "ghosts",
        "Leakage from the edge in the last two columns explains each of these leads. "
        "They are no findings, but one of them may be where that edge really lies.",
    ),
    "link_ghosts": (
        "ghosts of links",
        "Leakage from the link in the last two columns explains each of these pairs.",
    ),
}
_COLUMNS = {
    "p_value": "p_value is corrected for all the pairs and times that were tried.",
    "delay": "delay is the lag at which the series agree best, not a conduction time.",
    "share": "share is the estimated share of {unit}s that have the edge.",
    "spread": "spread is the standard deviation of the true time over {unit}s.",
    "caution": "caution names what else could explain the row.",
    "ambiguous": "Where ambiguous is True, a change in a node's power could "
    "explain the change.",
}
_WAVEFORM_COLUMNS = {"delay": "delay is the group delay, not a conduction time."}


def tables(
    network: DynamicNetwork, intervals: Intervals | None
) -> Iterator[tuple[str, str]]:
    """Yield the title and HTML of each table that has rows."""
    pooled = pooled_if_any(network)
    scope = "Pooled" if network.pooled else "Each epoch's"
    for name, (title, reading) in _TABLES.items():
        bootstrapped = intervals is not None and name in ("edges", "change_points")
        table = getattr(intervals if bootstrapped else pooled, name)
        if name == "edges" and not state_of(network).has_lead_test:
            reading = "The source helps to predict the target from tmin to tmax."
        if len(table):
            yield f"{scope} {title}", explained(network, table, reading)
    for name in ("edges", "change_points") if network.conditions else ():
        parts = {key: getattr(fit, name) for key, fit in network.conditions.items()}
        if filled := {key: part for key, part in parts.items() if len(part)}:
            table = pd.concat(filled, names=["condition"]).reset_index(level=0)
            title, reading = _TABLES[name]
            yield f"Each condition's {title}", explained(network, table, reading)


def explained(network: DynamicNetwork, table: pd.DataFrame, reading: str) -> str:
    """Return a table below what its columns and its cautions mean."""
    if table.empty:
        return html_table(table)
    table = table.drop(columns="sample", errors="ignore").dropna(axis=1, how="all")
    table = table.loc[:, ~table.isin([""]).all()]
    known = _COLUMNS | (_WAVEFORM_COLUMNS if is_waveform(state_of(network)) else {})
    notes = [note for column, note in known.items() if column in table]
    text = " ".join([reading, *notes]).format(unit=state_of(network).unit)
    meanings = caution_meanings(table.get("caution", ()))
    return paragraphs([text, *meanings]) + html_table(table)
