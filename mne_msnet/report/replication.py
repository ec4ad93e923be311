"""Whether the findings come back in halves of the data, in words and tables."""

import pandas as pd

from ..results.dynamic_network import DynamicNetwork
from ..results.summary import Finding, counted
from ..stats.replication import Replication, replicate
from ..utils.markup import html_table, paragraphs

_NOUNS = {"edges": "edge", "links": "link", "change_points": "change point"}
_COLUMNS = (
    *("source", "target", "node_a", "node_b", "node", "tmin", "tmax", "time", "kind"),
    *("odd", "even", "first", "second", "replicated"),
)


def replication_if_any(
    network: DynamicNetwork, n_jobs: int | None = None
) -> Replication | None:
    """Refit the halves, unless the fit is not pooled or is too small to halve.

    The report shows the pooled fit of all epochs, also of a selection.
    """
    if network.pooled is None:
        return None
    try:
        return replicate(network.pooled, n_jobs=n_jobs)
    except ValueError:
        return None


def came_back(replication: Replication, pair: Finding) -> bool:
    """Tell whether both halves of a split have any part of a finding."""
    table = replication.links if pair.undirected else replication.edges
    return bool(_by_pair(table)[pair.first, pair.second])


def replication_sentence(replication: Replication) -> str:
    """Count what came back, and say how well the halves' evidence agrees."""
    came = {
        "edge": _by_pair(replication.edges),
        "link": _by_pair(replication.links),
        "change point": replication.change_points["replicated"],
    }
    counts = [
        f"{back.sum()} of {counted(len(back), noun)}"
        for noun, back in came.items()
        if len(back)
    ]
    leads = " and ".join(f"{r:z.2f}" for r in replication.agreement["edges"])
    start = (
        f"{', '.join(counts)} came back in both halves of a split; " if counts else ""
    )
    return (
        f"Replication: {start}the halves' evidence for leads correlates at {leads} "
        "(odd against even, and first against second; without coupling it averages 0)."
    )


def replication_tables(replication: Replication, unit: str) -> str:
    """Return what each half has of each finding, or "" if there is no finding."""
    parts = [
        f"<h6>{noun.capitalize()}s</h6>"
        + html_table(table[[column for column in _COLUMNS if column in table]])
        for name, noun in _NOUNS.items()
        if len(table := getattr(replication, name))
    ]
    reading = (
        f"The odd and even {unit}s, and the first and second half, were each fitted "
        "alone. A half may have the finding itself, or a ghost of it. It has half of "
        "the evidence, so a weak finding that is true often fails; and an artefact "
        "that lasts comes back too."
    )
    return paragraphs([reading]) + "".join(parts) if parts else ""


def _by_pair(table: pd.DataFrame) -> pd.Series:
    return table.groupby(list(table.columns[1:3]))["replicated"].any()
