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
        shares = network.edges.groupby(["source", "target"])["epoch"].nunique()
        found = [
            f"  {source} -> {target} in {count} of {len(network)} epochs"
            for (source, target), count in shares.sort_values(ascending=False).items()
        ]
    else:
        changes = [
            f"{change.node} at {change.time:.2f} s"
            for change in network.pooled.change_points.itertuples()
        ]
        more = ", ..." * (len(changes) > _MAX_LINES)
        listed = ", ".join(changes[:_MAX_LINES]) or "none"
        lines.append(f"Pooled change points: {listed}{more}")
        found = edge_lines(network.pooled.edges)
    lines += _section("Edges found", found)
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
        for edge in edges.itertuples()
    ]


def _section(title: str, lines: list[str]) -> list[str]:
    more = [f"  and {len(lines) - _MAX_LINES} more"] * (len(lines) > _MAX_LINES)
    return [f"{title}:" if lines else f"{title}: none", *lines[:_MAX_LINES], *more]
