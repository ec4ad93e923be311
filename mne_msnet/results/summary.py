"""What a fit found, in words.

The notebook's summary, the report and the command line all show the statements of
``describe``, so a finding is worded once. A finding is a pair of nodes in the fit that
holds the evidence, however many rows it takes in the tables.
"""

import html
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..utils.markup import bullets, html_table, p_text, paragraphs
from .connectivity import found_pairs, pairs_of
from .state import Connections, State
from .tables import change_point_table, edge_table

_MAX_IN_NOTEBOOK = 10  # findings of each kind
CAUTIONS = {
    "channel delay": "the channels were not sampled at the same instant, and what is "
    "left of that could make this lag",
    "channel filter": "one of the channels has a filter of its own in the amplifier, "
    "which could make this lag",
    "heartbeat": "the heartbeat, or what is left of it, reaches the two nodes at "
    "different times",
    "shared artefact": "brief events, such as blinks or jumps, reach the two nodes at "
    "different times",
    "mains": "the power line gets into the band, and both nodes carry it",
    "rhythm width": "the target's rhythm is the narrower, so it would follow a shared "
    "input later, with no coupling",
    "leakage": "leakage between the two nodes could have reversed the edge's direction",
    "loudness": "a node's power differs between the conditions, which changes a lead "
    "at equal coupling",
    "shared gain": "the nodes wax and wane more in one condition, which changes a lead "
    "at equal coupling",
    "drift": "the conditions came in so few blocks that a change of the recording over "
    "time could make this difference",
}


@dataclass(frozen=True)
class Finding:
    """An edge from the node ``first`` to ``second``, or a link between them.

    Attributes
    ----------
    spans
        The times, in seconds, between which it is on without a break. There are none
        if several epochs were fitted alone; ``n_epochs`` of those have it.
    strength, p_value
        Its greatest strength, and its smallest p-value, or NaN if it was not tested.
    caution
        The names of what else could explain any part of it.
    n_ghosts
        The number of other pairs that it explains through leakage.
    """

    first: str
    second: str
    undirected: bool
    spans: tuple[tuple[float, float], ...]
    n_epochs: int
    strength: float
    p_value: float
    caution: str
    n_ghosts: int

    @property
    def name(self) -> str:
        """The two nodes, joined by an arrow or a dash."""
        return f"{self.first} {'—' if self.undirected else '→'} {self.second}"


class Statement(NamedTuple):
    """A sentence, or the heading of a list of ``items`` or of a ``table``."""

    text: str
    items: Sequence[str] = ()
    table: pd.DataFrame | None = None


def findings(state: State, of: str = "edges") -> list[Finding]:
    """Return the edges or the links, the most often found and surest first."""
    state = (state.guide or state).of(of)
    names, segments, ghosts = state.layout.names, state.segments, state.ghosts
    values = edge_table(state).reindex(columns=["tmin", "tmax", "strength", "p_value"])
    pairs = pairs_of(segments, len(names))
    caution_of = cautions(state)
    ghosts = np.unique(ghosts[["source", "target", "edge_source", "edge_target"]])
    explaining = ghosts["edge_source"] * len(names) + ghosts["edge_target"]
    listed = []
    for pair in np.unique(pairs):
        rows = pairs == pair
        tmin, tmax, strength, p_value = values.to_numpy()[rows].T
        listed.append(
            Finding(
                first=names[pair // len(names)],
                second=names[pair % len(names)],
                undirected=state.undirected,
                spans=_spans(tmin, tmax, state) if state.n_fits == 1 else (),
                n_epochs=len(set(segments.trial[segments.segment[rows]])),
                strength=strength.max(),
                p_value=np.fmin.reduce(p_value),
                caution=caution_of.get(pair, ""),
                n_ghosts=int(np.sum(explaining == pair)),
            )
        )
    return sorted(
        listed, key=lambda f: (-f.n_epochs, np.nan_to_num(f.p_value), -f.strength)
    )


def _spans(
    tmin: np.ndarray, tmax: np.ndarray, state: State
) -> tuple[tuple[float, float], ...]:
    """Join the segments, in order of time, that follow each other at once."""
    gap = tmin[1:] - tmax[:-1] > 1.5 / state.layout.sfreq
    return tuple(zip(tmin[np.r_[True, gap]], tmax[np.r_[gap, True]], strict=True))


def cautions(*states: State) -> dict[int, str]:
    """Name what else could explain each pair that has a caution, in any of the fits.

    A guided fit has the cautions of its pooled fit.
    """
    names: dict[int, dict[str, None]] = {}
    for state in states:
        segments = (state.guide or state).segments
        pairs = pairs_of(segments, len(state.layout.names))
        for edge in np.flatnonzero(segments.caution != ""):
            names.setdefault(pairs[edge], {})[str(segments.caution[edge])] = None
    return {pair: ", ".join(of_pair) for pair, of_pair in names.items()}


def describe(
    state: State,
    max_listed: int,
    *,
    in_words: bool = False,
    replicated: Callable[[Finding], bool] | None = None,
    other_cautions: Iterable[str] = (),
) -> list[Statement]:
    """Say what was found, how far to trust it, and what was changed in the data.

    With ``in_words``, a pair is named in a sentence and not by an arrow. ``replicated``
    tells whether a finding came back in halves of the data. ``other_cautions`` are
    those that the caller mentions, and wants explained too.
    """
    statements, caution_names = [], list(other_cautions)
    for of, title in ("edges", "Edges found"), ("links", "Links found (no direction)"):
        pairs = findings(state, of)
        caution_names += [pair.caution for pair in pairs]
        items = [
            _sentence(state, pair, in_words, replicated) for pair in pairs[:max_listed]
        ]
        if unlisted := pairs[max_listed:]:
            n_cautions = sum(bool(pair.caution) for pair in unlisted)
            with_caution = f"{n_cautions:,} with a caution" if n_cautions else ""
            items.append(_join(f"and {len(unlisted):,} more", with_caution))
        statements.append(Statement(f"{title}: {len(pairs) or 'none'}", items))
    pooled = state.guide or state
    statements += map(Statement, [*_changes(pooled, max_listed), *_ghosts(pooled)])
    if pooled.conditions:
        conditions = {name: pooled.of_condition(name) for name in pooled.conditions}
        caution_names += cautions(*conditions.values()).values()
        statements.append(_side_by_side(conditions, max_listed))
    notes = [
        *caution_meanings(caution_names),
        *_limits(pooled),
        *_minimum_detectable(pooled),
        *_corrections(pooled),
    ]
    return statements + [Statement(note) for note in notes]


def _sentence(
    state: State,
    pair: Finding,
    in_words: bool,
    replicated: Callable[[Finding], bool] | None,
) -> str:
    both = f"{pair.first} and {pair.second}"
    if not in_words:
        claim = pair.name
    elif not pair.undirected:
        verb = "leads" if state.has_lead_test else "helps to predict"
        claim = f"{pair.first} {verb} {pair.second}"
    elif is_waveform(state):
        claim = f"{both} are coupled at a lag, in a direction that is not settled,"
    else:
        claim = f"{both} vary together"
    numbers = _join(f"strength {pair.strength:.2f}", p_text(pair.p_value))
    text = f"{claim} {_when(state, pair)} ({numbers}){caution_note(pair.caution)}."
    if pair.n_ghosts:
        text += f" Its position is in doubt: it has {counted(pair.n_ghosts, 'ghost')}."
    if replicated is not None:
        back = "came" if replicated(pair) else "did not come"
        text += f" It {back} back in both halves."
    return text


def _when(state: State, pair: Finding) -> str:
    spans = [f"from {low:z.2f} to {high:z.2f} s" for low, high in pair.spans]
    return " and ".join(spans) or f"in {pair.n_epochs} of {state.n_fits} epochs"


def _changes(state: State, max_listed: int) -> Iterator[str]:
    """List the change points of the edges and of the links, and say how to see them."""
    for of, table_name, argument in (
        ("edges", "change_points", ""),
        ("links", "link_changes", 'of="links"'),
    ):
        table = change_point_table(state.of(of))
        if state.mode != "pooled":
            text = f"Change points of {of}, in all epochs: {len(table) or 'none'}."
        else:
            items = [_change(row) for row in table.head(max_listed).itertuples()]
            if len(table) > max_listed:
                items.append(f"and {len(table) - max_listed:,} more")
            text = f"Pooled change points of {of}: {'; '.join(items) or 'none'}."
        if len(table):
            text += (
                f" See the table “{table_name}”, or get_histogram({argument}).plot()."
            )
        if table["ambiguous"].any():
            text += " A change in a node's power could explain the ambiguous ones."
        if len(state.of(of).segments.source):
            yield text


def _change(row: Any) -> str:
    name = row.node if hasattr(row, "node") else f"{row.node_a} — {row.node_b}"
    ambiguous = "ambiguous" if row.ambiguous is not pd.NA and row.ambiguous else ""
    details = _join(row.kind, p_text(row.p_value), ambiguous)
    return f"{name} at {row.time:z.2f} s ({details})"


def _ghosts(state: State) -> Iterator[str]:
    """Count the pairs that leakage explains, and say where they are listed."""
    for of, table_name in ("edges", "ghosts"), ("links", "link_ghosts"):
        if count := _count_ghosts(getattr(state, of)):
            ghosts = counted(count, "ghost")
            yield f"Leakage from {of} explains {ghosts}: see the table “{table_name}”."


def _count_ghosts(connections: Connections) -> int:
    return len(np.unique(connections.ghosts[["trial", "source", "target"]]))


def no_change_points(state: State) -> str:
    """Say why a figure of change points is empty, and what else the fit found."""
    noun = "link" if state.undirected else "edge"
    n_pairs = len(found_pairs(state))
    if len(state.segments.changes):
        text = f"No change point of these nodes and kinds was found among the {noun}s."
    elif n_pairs:
        text = f"No change point was found in the {counted(n_pairs, noun)}."
    else:
        text = f"No {noun} was found, and so no change of one."
    return f"{text}\n{other_findings(state)}".strip()


def other_findings(state: State) -> str:
    """Say, for an empty figure of edges or of links, what else the fit found."""
    of = "edges" if state.undirected else "links"
    pooled, lines = state.guide or state, []
    other = replace(pooled, undirected=not state.undirected)
    if n_pairs := len(found_pairs(other)):
        changes = counted(len(other.segments.changes), "change point")
        lines.append(
            f'The fit has {counted(n_pairs, of[:-1])}, with {changes}: use of="{of}".'
        )
    return "\n".join([*lines, *_ghosts(pooled)])


def _side_by_side(conditions: dict[str, State], max_listed: int) -> Statement:
    """Tabulate when each edge is on, with a column for each condition."""
    cells = {
        name: {
            edge.name: _when(state, edge) + caution_note(edge.caution)
            for edge in findings(state)
        }
        for name, state in conditions.items()
    }
    table = pd.DataFrame(cells, dtype=object).fillna("not found")
    title = f"Edges by condition: {len(table) or 'none'}"
    if len(table) > max_listed:
        title += f", of which these are the first {max_listed}"
    return Statement(title, table=table.head(max_listed) if len(table) else None)


def _limits(state: State) -> Iterator[str]:
    """Say what this fit's edges do not show."""
    if state.n_fits > 1:
        yield "Each epoch was fitted and tested alone, so a few have a pair by chance."
    if not state.has_lead_test:
        yield (
            "This fit did not test for a lead in time, so nodes that only vary "
            "together can have false edges, and it looked for no links. For both, fit "
            "the epochs again with the default settings."
        )
    elif state.unit == "epoch" and state.model.coupling == "series":
        yield (
            "As these series are not band envelopes, an edge may also be one that "
            "predicts its target better than a shared fluctuation could, as when two "
            "nodes drive each other."
        )
    elif len(state.segments.source):
        yield "An edge is a lead in time, and no proof of a cause."
    if state.generation == 2 and state.has_lead_test:
        yield (
            "This fit is from a file of format 2. It was not corrected for channel "
            "delays or the heartbeat, its changes were not tested, and leakage can "
            "make its links. Fit the epochs again for those."
        )
    if state.settings["penalty"] == "paper":
        yield "The paper's penalty finds false edges in smooth envelopes."


def _minimum_detectable(state: State) -> Iterator[str]:
    """Say how weak an edge a pooled fit could have found, if that is known."""
    coupling = state.settings.get("reach")
    if coupling is None:
        return
    if coupling >= 1:
        text = (
            "Not even the strongest edge would be found in 80% of such studies. This "
            f"fit needs more {state.unit}s, a longer window or fewer nodes."
        )
    else:
        series = state.model.coupling == "series"
        text = (
            "Minimum detectable coupling: an edge that lasts the whole window, at a "
            f"{'lagged correlation' if series else 'coherence'} of {coupling:.2g}, "
            "would be found in 80% of such studies. A briefer one must be stronger."
        )
    if state.model.coupling == "envelope" and not len(state.segments.source):
        text += " The band's waveforms can show fainter coupling than its envelopes."
    yield text


def _corrections(state: State) -> Iterator[str]:
    """Say what was changed in the data before the fit, and which option prevents it."""
    settings = state.settings
    if state.unit == "subject":
        options = "align_channels", "remove_heartbeat", "remove_evoked"
        if any(settings.get(option) for option in options):
            yield (
                "Each subject's own summary says whether its channels were shifted, or "
                "its heartbeat or evoked wave removed, and how to turn that off."
            )
        return
    if delays := settings.get("channel_delays"):
        first, *_, last = sorted(delays, key=delays.get)
        yield (
            f"{len(delays)} channels were shifted into step: {last} was "
            f"{1e3 * (delays[last] - delays[first]):.2g} ms later than {first}. To "
            "keep the delays, use align_channels=False or --keep-delays."
        )
    if rate := settings.get("heartbeat"):
        yield (
            f"A heartbeat of {rate:.0f} beats a minute was removed. To keep it, use "
            "remove_heartbeat=False or --keep-heartbeat."
        )
    if settings.get("evoked"):
        yield (
            "An evoked wave was removed. To keep it, use remove_evoked=False or "
            "--keep-evoked."
        )


def tally(state: State) -> str:
    """Count the findings. Epochs that were fitted alone each count their own."""
    state = state.guide or state
    n_nodes = len(state.layout.names)
    of_links = len(state.links.segments.changes)
    n_changes = len(state.edges.segments.changes) + of_links
    parts = [counted(n_changes, "change point")]
    if of_links:
        parts[0] += (
            " of links" if of_links == n_changes else f" ({of_links:,} of links)"
        )
    for noun in ("edge", "link"):
        segments = state.of(f"{noun}s").segments
        pairs = pairs_of(segments, n_nodes)
        count = len(np.unique(segments.trial[segments.segment] * n_nodes**2 + pairs))
        parts.append(counted(count, noun))
        if count and state.n_fits > 1:
            parts[-1] += f" of {counted(len(np.unique(pairs)), 'pair')}"
    if n_ghosts := _count_ghosts(state.edges) + _count_ghosts(state.links):
        parts.append(counted(n_ghosts, "ghost"))
    return ", ".join(parts)


def as_line(state: State) -> str:
    """Return a network's ``repr``."""
    layout, settings = state.layout, state.settings
    return (
        f"<DynamicNetwork | {state.mode}, {counted(len(layout.events), state.unit)}, "
        f"{len(layout.names)} nodes, {layout.times[0]:g} to {layout.times[-1]:g} s, "
        f"{counted(settings['lags'], 'lag')}, {settings['penalty']} penalty; "
        f"{tally(state)}>"
    )


def as_html(state: State) -> str:
    """Return what was fitted and found, for a notebook."""
    layout = state.layout
    names = layout.names if len(layout.names) <= 8 else (*layout.names[:8], "…")
    facts = [
        ("Fit", f"{state.mode}, of {counted(len(layout.events), state.unit)}"),
        ("Nodes", f"{len(layout.names)}: {', '.join(names)}"),
        ("Times", f"{layout.times[0]:g} to {layout.times[-1]:g} s"),
        ("Band", band_name(state)),
        ("Conditions", ", ".join((state.guide or state).conditions)),
        ("Found", tally(state)),
        *(("Warning", text) for text in state.warnings),
    ]
    style = 'style="text-align: left; padding-right: 1em"'
    rows = "".join(
        f"<tr><th {style}>{name}</th><td {style}>{html.escape(text)}</td></tr>"
        for name, text in facts
        if text
    )
    body = statements_as_html(describe(state, _MAX_IN_NOTEBOOK))
    return f"<div><b>DynamicNetwork</b><table>{rows}</table>{body}</div>"


def statements_as_html(statements: Iterable[Statement]) -> str:
    """Return a paragraph for each statement, followed by its items or its table."""
    parts = []
    for text, items, table in statements:
        parts += [paragraphs([text]), bullets(items)]
        if table is not None:
            parts.append(html_table(table.reset_index(names=" "), wrap=True))
    return "".join(parts)


def band_name(state: State) -> str:
    """Return words such as "8–12 Hz envelopes", or nothing for series of no band."""
    if "fmin" not in state.settings:
        return ""
    kind = "waveforms" if is_waveform(state) else "envelopes"
    return f"{state.settings['fmin']:g}–{state.settings['fmax']:g} Hz {kind}"


def is_waveform(state: State) -> bool:
    """Tell whether a fit is of the band's waveforms, and not of envelopes or series."""
    return state.model.coupling == "waveform"


def caution_note(caution: str) -> str:
    """Return the words that follow a finding which has a caution."""
    return f"; ⚠ Caution: {caution} could explain this" if caution else ""


def caution_meanings(cells: Iterable[str]) -> list[str]:
    """Explain each caution that the cells of a ``caution`` column name."""
    names = {name for cell in cells for name in cell.split(", ")}
    return [f"Caution “{k}”: {text}." for k, text in CAUTIONS.items() if k in names]


def counted(number: int, noun: str) -> str:
    """Return a number with its noun."""
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"


def _join(*parts: str) -> str:
    return ", ".join(filter(None, parts))
