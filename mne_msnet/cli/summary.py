"""A result in a few lines, for the terminal."""

from ..report.replication import replication_sentence
from ..results.dynamic_network import DynamicNetwork, state_of
from ..results.summary import Statement, caution_note, describe
from ..stats.replication import Replication
from .analyses import Analyses

_MAX_LISTED = 12
# Not every terminal has these signs.
_PLAIN_SIGNS = {"→": "->", "—": "--", "⚠ Caution": "CAUTION"}


def summarise(
    network: DynamicNetwork, analyses: Analyses, replication: Replication | None
) -> list[str]:
    """Describe a network as the report does, and then the tests that followed."""
    tables = {names: test.significant() for names, test in analyses.contrasts.items()}
    cautions = [name for table in tables.values() for name in table["caution"]]
    statements = describe(state_of(network), _MAX_LISTED, other_cautions=cautions)
    for (first, second), table in tables.items():
        items = [
            f"{row.source} → {row.target} is stronger in "
            f"{first if row.value > 0 else second} from {row.tmin:.2f} to "
            f"{row.tmax:.2f} s, p = {row.p_value:.3f}{caution_note(row.caution)}"
            for row in table.head(_MAX_LISTED).itertuples()
        ]
        if len(table) > _MAX_LISTED:
            items.append(f"and {len(table) - _MAX_LISTED} more")
        title = f"Contrast of {first} and {second}, differences: {len(table) or 'none'}"
        statements.append(Statement(title, items))
    lines = []
    for text, details, columns in statements:
        if columns is not None:
            details = columns.map(_plain).rename(index=_plain).to_string().splitlines()
        lines += [text, *(f"  {line}" for line in details)]
    for null in analyses.surrogates:
        lines.append(
            f"Smallest corrected p against the {null.null} null: "
            f"{null.get_strength().p_values.min():.3f} for edge strength, "
            f"{null.get_histogram().p_values.min():.3f} for the histogram"  # type: ignore[union-attr]
        )
    if replication is not None:
        lines.append(replication_sentence(replication))
    return [_plain(line) for line in lines]


def _plain(text: str) -> str:
    for sign, plain in _PLAIN_SIGNS.items():
        text = text.replace(sign, plain)
    return text
