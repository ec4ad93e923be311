"""What a fit found, in sentences."""

from collections.abc import Iterator

from ..results.dynamic_network import DynamicNetwork, state_of
from ..results.state import State
from ..results.summary import (
    Finding,
    caution_meanings,
    corrections,
    counted,
    findings,
    is_waveform,
    p_text,
    within_reach,
)
from ..stats.replication import Replication
from ..viz.drawing.canvas import time_span
from ..viz.pairs import finding
from .markup import bullets, folded, paragraphs
from .replication import came_back, tally

# The most sentences of each kind, so that the figure stays near the top.
_MAX_SAID = {"edge": 6, "link": 3}


def summary(network: DynamicNetwork, replication: Replication | None = None) -> str:
    """Return what was found, how far to trust it, and what the words mean."""
    state = state_of(network)
    found = {noun: findings(state, f"{noun}s") for noun in _MAX_SAID}
    sentences = []
    for noun, most in _MAX_SAID.items():
        sentences += [_sentence(state, own, replication) for own in found[noun][:most]]
        if rest := found[noun][most:]:
            doubted = sum(bool(own.caution) for own in rest)
            sentences.append(
                f"The tables have {counted(len(rest), f'more {noun}')}"
                + (f", {doubted} with a caution." if doubted else ".")
            )
    named = [own.caution for each in found.values() for own in each]
    trust = [" ".join(_reach(state, bool(found["edge"]))), " ".join(corrections(state))]
    if replication is not None:
        trust.insert(0, tally(replication))
    return (
        paragraphs([_headline(network, found)])
        + (bullets(sentences) if sentences else "")
        + paragraphs([*caution_meanings(named), " ".join(_remarks(network))])
        + paragraphs([*_limits(state), *trust])
        + folded("How to read this", _glossary(state))
        + folded("The nodes", [", ".join(network.names)])
    )


def _headline(network: DynamicNetwork, found: dict[str, list[Finding]]) -> str:
    state, whole = state_of(network), finding(network)
    edges, links = (count(len(own), noun) for noun, own in found.items())
    settings, band = state.settings, ""
    if "fmin" in settings:
        kind = "waveforms" if is_waveform(state) else "envelopes"
        band = f"the {settings['fmin']:g}–{settings['fmax']:g} Hz {kind} of "
    text = (
        f"Found {edges} and {links} among {band}{len(network.names)} nodes, in "
        f"{counted(len(whole), state.unit)} from {time_span(network.times)}."
    )
    if len(network) != len(whole):
        text += f" This is the fit of all {len(whole)}, before the selection."
    if not any(found.values()):
        text += " That does not show that there is no coupling: it may be too faint."
    return text


def _sentence(state: State, found: Finding, replication: Replication | None) -> str:
    both = f"{found.first} and {found.second}"
    if not found.undirected:
        verb = "leads" if state.has_lead_test else "helps to predict"
        claim = f"{found.first} {verb} {found.second}"
    elif is_waveform(state):
        claim = f"{both} are coupled at a lag, in a direction that is not settled,"
    else:
        claim = f"{both} vary together"
    numbers = [f"strength {found.strength:.2f}", p_text(found.p_value)]
    text = f"{claim} {found.when} ({', '.join(filter(None, numbers))})."
    if found.caution:
        text += f" ⚠ Caution: {found.caution} could explain this."
    if found.n_ghosts:
        text += f" Its place is in doubt: it has {counted(found.n_ghosts, 'ghost')}."
    if replication is not None:
        back = "came" if came_back(replication, found) else "did not come"
        text += f" It {back} back in both halves."
    return text


def _reach(state: State, has_edges: bool) -> Iterator[str]:
    yield from (reach := within_reach(state))
    if reach and not has_edges and state.model.coupling == "envelope":
        yield "The band's waveforms can show fainter coupling than its envelopes."


def _remarks(network: DynamicNetwork) -> Iterator[str]:
    if network.pooled is None and len(network) > 1:
        yield "Each epoch was fitted and tested alone, so a few have a pair by chance."
    if conditions := network.conditions:
        each = (
            f"“{name}” has {count(len(findings(state_of(fit))), 'edge')}"
            for name, fit in conditions.items()
        )
        yield f"Of the conditions, {', '.join(each)}."
    if state_of(network).has_lead_test and len(finding(network).edges):
        yield "An edge is a lead in time, and no proof of a cause."


def _limits(state: State) -> Iterator[str]:
    """Yield what makes this fit's edges weaker claims than the default's."""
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
    if state.generation == 2 and state.has_lead_test:
        yield (
            "This fit is from a file of format 2. It was not corrected for channel "
            "delays or the heartbeat, its changes were not tested, and leakage can "
            "make its links. Fit the epochs again for those."
        )
    if state.settings["penalty"] == "paper":
        yield "The paper's penalty finds false edges in smooth envelopes."


def _glossary(state: State) -> Iterator[str]:
    if not state.has_lead_test:
        yield "An edge points from a source to the target that it helps to predict."
        return
    yield (
        "An edge, drawn as an arrow, says that its source leads its target. A hidden "
        "driver that reaches two nodes at different delays makes a true lead too."
    )
    yield "A link, drawn as a plain line, " + (
        "is lagged coupling whose direction the data do not settle."
        if is_waveform(state)
        else "says that two nodes vary together, and gives no direction."
    )
    yield (
        "A ghost is a pair that leakage from an edge or a link explains. It is no "
        "finding, but may be where that one really lies. An edge's are drawn faintly."
    )
    yield (
        "A pair's strength is its greatest over time, and p its smallest, corrected "
        "for all the pairs and intervals that were tried."
    )
    if state.mode == "guided":
        yield f"The evidence is in the pooled tables, not in single {state.unit}s."


def count(number: int, noun: str) -> str:
    """Return a number with its noun, or "no"."""
    return counted(number, noun) if number else f"no {noun}s"
