"""A result in a few lines, for the terminal."""

import pandas as pd

from ..report.replication import tally
from ..results.dynamic_network import DynamicNetwork, state_of
from ..results.summary import (
    Finding,
    caution_meanings,
    corrections,
    findings,
    p_text,
    within_reach,
)
from ..stats.replication import Replication
from .analyses import Analyses

_MAX_LINES = 12


def summarise(
    network: DynamicNetwork, analyses: Analyses, replication: Replication | None
) -> list[str]:
    """Say what was corrected, what was found, and how far to trust it."""
    state = state_of(network)
    lines, named = corrections(state), []
    for of, title in (
        ("edges", "Edges found"),
        ("links", "Links found (no direction)"),
    ):
        each = findings(state, of)
        named += [own.caution for own in each]
        lines += _section(title, [_line(network, own) for own in each])
    if network.pooled is not None:
        changes = [
            f"{change.node} at {change.time:z.2f} s ({change.kind})"
            for change in network.pooled.change_points.itertuples()
        ]
        more = ", ..." * (len(changes) > _MAX_LINES)
        listed = ", ".join(changes[:_MAX_LINES]) or "none"
        lines.append(f"Pooled change points: {listed}{more}")
    if ghosts := len(network.ghosts):
        lines.append(f"Ghosts, which an edge explains through leakage: {ghosts}")
    lines += _side_by_side(network)
    for (first, second), test in analyses.contrasts.items():
        found = [
            f"  {row.source} -> {row.target} is stronger in "
            f"{first if row.value > 0 else second} from {row.tmin:.2f} to "
            f"{row.tmax:.2f} s, p = {row.p_value:.3f}" + _caution(row.caution)
            for row in test.significant().itertuples()
        ]
        named += list(test.significant()["caution"])
        lines += _section(f"Contrast of {first} and {second}, differences", found)
    for null in analyses.surrogates:
        lines.append(
            f"Smallest corrected p against the {null.null} null: "
            f"{null.get_strength().p_values.min():.3f} for edge strength, "
            f"{null.get_histogram().p_values.min():.3f} for the histogram"  # type: ignore[union-attr]
        )
    for condition in network.conditions.values():
        named += list(condition.edges["caution"])
    lines += [tally(replication)] if replication else []
    return [*lines, *within_reach(state), *caution_meanings(named)]


def _line(network: DynamicNetwork, found: Finding) -> str:
    pair = f"  {found.first} {'--' if found.undirected else '->'} {found.second}"
    if found.spans:
        facts = [found.when, f"strength {found.strength:.2f}", p_text(found.p_value)]
    else:
        facts = [f"in {found.n_epochs} of {len(network)} epochs"]
    return f"{pair} {', '.join(filter(None, facts))}{_caution(found.caution)}"


def _caution(name: str) -> str:
    return f"; CAUTION: {name} could explain this" if name else ""


def _side_by_side(network: DynamicNetwork) -> list[str]:
    """Tabulate when each edge is on, with a column for each condition."""
    spans: dict[str, dict[str, str]] = {}
    for name, condition in network.conditions.items():
        spans[name] = {
            f"{own.first} -> {own.second}": ", ".join(
                f"{low:z.2f} to {high:z.2f}" for low, high in own.spans
            )
            + f" (CAUTION: {own.caution})" * bool(own.caution)
            for own in findings(state_of(condition))
        }
    if not spans:
        return []
    table = pd.DataFrame(spans, dtype=object)
    rows = table.to_string(na_rep="-").splitlines() if len(table) else []
    return _section("Edges by condition (s)", [f"  {row}" for row in rows], heads=1)


def _section(title: str, lines: list[str], heads: int = 0) -> list[str]:
    """Count the lines below a table's ``heads``, and list the first."""
    count = len(lines[heads:])
    more = [f"  and {count - _MAX_LINES} more"] * (count > _MAX_LINES)
    return [f"{title}: {count or 'none'}", *lines[: _MAX_LINES + heads], *more]
