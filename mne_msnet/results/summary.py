"""What a fit found, pair by pair, and its summary as a line or as HTML.

The tables have a row per segment, and most have one per epoch. A finding is a pair of
nodes in the fit that holds the evidence, however many rows it takes.
"""

import html
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .connectivity import pairs_of
from .state import State
from .tables import edge_table, ghost_table, link_ghost_table

_MAX_ROWS = 10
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
    "loudness": "a node's power differs between the conditions, which changes a lead "
    "at equal coupling",
    "shared gain": "the nodes wax and wane more in one condition, which changes a lead "
    "at equal coupling",
}


@dataclass(frozen=True)
class Finding:
    """An edge from ``first`` to ``second``, or a link between them.

    ``spans`` are the unbroken stretches in which it is on, in seconds, and are empty
    where several epochs were fitted alone: ``n_epochs`` of those have it. ``strength``
    is its greatest, ``p_value`` its smallest or NaN, and ``caution`` names what else
    could explain any part of it.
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

    @property
    def when(self) -> str:
        """Its times, or the number of epochs that have it."""
        spans = [f"from {low:z.2f} to {high:z.2f} s" for low, high in self.spans]
        return " and ".join(spans) or f"in {counted(self.n_epochs, 'epoch')}"


def findings(state: State, of: str = "edges") -> list[Finding]:
    """Return the edges or the links, the most often found and surest first."""
    state = (state.guide or state).of(of)
    table = edge_table(state)
    rows = table.reindex(columns=["tmin", "tmax", "strength", "p_value"]).to_numpy()
    pairs, named = pairs_of(state.segments, len(state.layout.names)), cautions(state)
    trials = state.segments.trial[state.segments.segment]
    ghosts = link_ghost_table(state) if state.undirected else ghost_table(state)
    ends = ghosts.drop(columns=["epoch", "tmin", "tmax"], errors="ignore")
    bundles = ends.drop_duplicates().groupby(list(ends.columns[2:])).size().to_dict()
    found = []
    for pair, own in table.groupby(list(table.columns[1:3])).indices.items():
        tmin, tmax, strength, p_value = rows[own].T
        found.append(
            Finding(
                first=pair[0],
                second=pair[1],
                undirected=state.undirected,
                spans=_spans(tmin, tmax, state) if state.n_fits == 1 else (),
                n_epochs=len(set(trials[own])),
                strength=strength.max(),
                p_value=np.fmin.reduce(p_value),
                caution=named.get(pairs[own[0]], ""),
                n_ghosts=bundles.get(pair, 0),
            )
        )
    return sorted(
        found, key=lambda f: (-f.n_epochs, np.nan_to_num(f.p_value), -f.strength)
    )


def cautions(*states: State) -> dict[int, str]:
    """Name what else could explain each pair that has a caution, in any of the fits.

    A guided fit has those of its pooled fit.
    """
    named: dict[int, dict[str, None]] = {}
    for state in (own.guide or own for own in states):
        pairs = pairs_of(state.segments, len(state.layout.names))
        for pair, name in zip(
            pairs, edge_table(state).get("caution", ()), strict=False
        ):
            if name:
                named.setdefault(pair, {})[name] = None
    return {pair: ", ".join(names) for pair, names in named.items()}


def caution_meanings(cells: Iterable[str]) -> list[str]:
    """Explain each caution that some cells name."""
    named = {name for cell in cells for name in cell.split(", ")}
    return [f"Caution “{k}”: {text}." for k, text in CAUTIONS.items() if k in named]


def corrections(state: State) -> list[str]:
    """Say what was shifted or removed before the fit."""
    lines = []
    if delays := state.settings.get("channel_delays"):
        first, *_, last = sorted(delays, key=delays.get)
        lines.append(
            f"{len(delays)} channels were shifted into step: {last} was "
            f"{1e3 * (delays[last] - delays[first]):.2g} ms later than {first}."
        )
    if rate := state.settings.get("heartbeat"):
        lines.append(f"A heartbeat of {rate:.0f} beats a minute was removed.")
    return lines


def within_reach(state: State) -> list[str]:
    """Say how weak an edge the pooled fit could have found, if it knows."""
    reach = (state.guide or state).settings.get("reach")
    if reach is None:
        return []
    if reach >= 1:
        return [
            "Not even the strongest edge was within this fit's reach, in 80% of "
            f"studies. It needs more {state.unit}s, a longer window or fewer nodes."
        ]
    plain = state.model.coupling == "series"
    return [
        f"Within reach: an edge that lasts the whole window, at a "
        f"{'lagged correlation' if plain else 'coherence'} of {reach:.2g}, would be "
        "found in 80% of such studies. A briefer one must be stronger."
    ]


def is_waveform(state: State) -> bool:
    """Tell whether a fit is of the band's waveforms, and not of envelopes or series."""
    return state.model.coupling == "waveform"


def counted(number: int, noun: str) -> str:
    """Return a number with its noun."""
    return f"{number:,} {noun}{'s' * (number != 1)}"


def p_text(p_value: float) -> str:
    """Return "p = ...", or nothing for a finding that was not tested."""
    if p_value == 0:  # beyond the range of a float
        return "p < 1e-300"
    return "" if np.isnan(p_value) else f"p = {p_value:.2g}"


def as_line(state: State) -> str:
    """Return a network's ``repr``."""
    layout, settings = state.layout, state.settings
    return (
        f"<DynamicNetwork | {state.mode}, {counted(len(layout.events), state.unit)}, "
        f"{len(layout.names)} nodes, {layout.times[0]:g} to {layout.times[-1]:g} s, "
        f"{counted(settings['lags'], 'lag')}, {settings['penalty']} penalty; "
        f"{_tally(state)}>"
    )


def as_html(state: State) -> str:
    """Return what was fitted and found, for a notebook."""
    layout, settings = state.layout, state.settings
    facts = {
        "Fit": f"{state.mode}, of {counted(len(layout.events), state.unit)}",
        "Nodes": f"{len(layout.names)}: {', '.join(layout.names[:8])}"
        + ", …" * (len(layout.names) > 8),
        "Times": f"{layout.times[0]:g} to {layout.times[-1]:g} s",
    }
    if "fmin" in settings:
        kind = state.model.coupling
        facts["Band"] = f"{settings['fmin']:g}–{settings['fmax']:g} Hz {kind}s"
    if conditions := (state.guide or state).conditions:
        facts["Conditions"] = ", ".join(conditions)
    facts["Found"] = _tally(state)
    if done := corrections(state):
        facts["Corrected"] = " ".join(done)
    rows = [*facts.items(), *(("Warning", text) for text in state.warnings)]
    parts = [
        "<b>DynamicNetwork</b><table>",
        *(f"<tr>{_cell('th', name)}{_cell('td', text)}</tr>" for name, text in rows),
        "</table>",
    ]
    for of in ("edges", "links"):
        if found := findings(state, of):
            parts.append(_findings_table(found, of))
    return f"<div>{''.join(parts)}</div>"


def _tally(state: State) -> str:
    """Count the findings. Epochs that were fitted alone each have their own."""
    whole, n_nodes = state.guide or state, len(state.layout.names)
    parts = [counted(len(whole.segments.changes), "change point")]
    for noun in ("edge", "link"):
        segments = whole.of(f"{noun}s").segments
        pairs = pairs_of(segments, n_nodes)
        each = np.unique(segments.trial[segments.segment] * n_nodes**2 + pairs)
        parts.append(counted(len(each), noun))
        if len(each) and whole.n_fits > 1:
            parts[-1] += f" of {counted(len(np.unique(pairs)), 'pair')}"
    return ", ".join(parts)


def _spans(
    tmin: np.ndarray, tmax: np.ndarray, state: State
) -> tuple[tuple[float, float], ...]:
    """Join the segments, in order of time, that follow each other at once."""
    gap = tmin[1:] - tmax[:-1] > 1.5 / state.layout.sfreq
    return tuple(zip(tmin[np.r_[True, gap]], tmax[np.r_[gap, True]], strict=True))


def _findings_table(found: list[Finding], of: str) -> str:
    table = pd.DataFrame(
        {
            of.title(): own.name,
            "When": own.when,
            "Strength": f"{own.strength:.2f}",
            "Corrected p": p_text(own.p_value).removeprefix("p ").removeprefix("= "),
            "Ghosts": own.n_ghosts or "",
            "Caution": own.caution,
        }
        for own in found[:_MAX_ROWS]
    )
    table = table.loc[:, (table != "").any()]
    lines = ["".join(_cell("th", name) for name in table)]
    lines += ["".join(_cell("td", value) for value in row) for row in table.to_numpy()]
    if len(found) > _MAX_ROWS:
        lines.append(_cell("td", f"and {len(found) - _MAX_ROWS:,} more"))
    return f"<table>{''.join(f'<tr>{line}</tr>' for line in lines)}</table>"


def _cell(tag: str, content: Any) -> str:
    style = "text-align: left; padding-right: 1em"
    return f'<{tag} style="{style}">{html.escape(str(content))}</{tag}>'
