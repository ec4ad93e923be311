"""A result in a few lines, for the terminal."""

import pandas as pd

from ..recordings.account import Account
from ..results.network import DynamicNetwork
from .analyses import Analyses

_MAX_LINES = 12


def summarise(
    network: DynamicNetwork, analyses: Analyses, account: Account
) -> list[str]:
    """Say what was used, and what was found."""
    lines = [repr(network), *account.lines()]
    if network.pooled is None:
        found = _in_epochs(network, network.edges, "->")
        links = _in_epochs(network, network.links, "--")
    else:
        changes = [
            f"{change.node} at {change.time:.2f} s ({change.kind})"
            for change in network.pooled.change_points.itertuples()
        ]
        more = ", ..." * (len(changes) > _MAX_LINES)
        listed = ", ".join(changes[:_MAX_LINES]) or "none"
        lines.append(f"Pooled change points: {listed}{more}")
        found = edge_lines(network.pooled.edges)
        links = _link_lines(network.pooled.links)
    lines += _section("Edges found", found)
    lines += _section("Links found (no lead)", links)
    if ghosts := len(network.ghosts):
        lines.append(f"Ghosts, which an edge explains through leakage: {ghosts}")
    lines += _side_by_side(network)
    for (first, second), test in analyses.contrasts.items():
        found = [
            f"  {row.source} -> {row.target} is stronger in "
            f"{first if row.value > 0 else second} from {row.tmin:.2f} to "
            f"{row.tmax:.2f} s, p = {row.p_value:.3f}"
            for row in test.significant().itertuples()
        ]
        lines += _section(f"Contrast of {first} and {second}, differences", found)
    for null in analyses.surrogates:
        lines.append(
            f"Smallest corrected p against the {null.null} null: "
            f"{null.get_strength().p_values.min():.3f} for edge strength, "
            f"{null.get_histogram().p_values.min():.3f} for the histogram"  # type: ignore[union-attr]
        )
    return lines


def edge_lines(edges: pd.DataFrame) -> list[str]:
    """Describe each row of a table of edges."""
    return [
        f"  {edge.source} -> {edge.target} from {edge.tmin:.2f} to {edge.tmax:.2f} s"
        + (f", strength {edge.strength:.2f}" if "strength" in edges else "")
        + (f", p = {edge.p_value:.2g}" if "p_value" in edges else "")
        for edge in edges.itertuples()
    ]


def _link_lines(links: pd.DataFrame) -> list[str]:
    return [
        f"  {link.node_a} -- {link.node_b} from {link.tmin:.2f} to {link.tmax:.2f} s"
        f", strength {link.strength:.2f}"
        for link in links.itertuples()
    ]


def _in_epochs(network: DynamicNetwork, table: pd.DataFrame, joint: str) -> list[str]:
    """Say in how many epochs each pair is found, for a fit of each alone."""
    shares = table.groupby(list(table.columns[1:3]))["epoch"].nunique()
    return [
        f"  {first} {joint} {second} in {count} of {len(network)} epochs"
        for (first, second), count in shares.sort_values(ascending=False).items()
    ]


def _side_by_side(network: DynamicNetwork) -> list[str]:
    """Tabulate when each edge is on, with a column for each condition."""
    spans: dict[str, dict[str, str]] = {}
    for name, condition in network.conditions.items():
        spans[name] = {
            f"{source} -> {target}": ", ".join(
                f"{edge.tmin:.2f} to {edge.tmax:.2f}" for edge in edges.itertuples()
            )
            for (source, target), edges in condition.edges.groupby(["source", "target"])
        }
    if not spans:
        return []
    table = pd.DataFrame(spans, dtype=object)
    rows = table.to_string(na_rep="-").splitlines() if len(table) else []
    return _section("Edges by condition (s)", [f"  {row}" for row in rows])


def _section(title: str, lines: list[str]) -> list[str]:
    more = [f"  and {len(lines) - _MAX_LINES} more"] * (len(lines) > _MAX_LINES)
    return [f"{title}:" if lines else f"{title}: none", *lines[:_MAX_LINES], *more]
