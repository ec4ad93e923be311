"""The opening of a report on several bands."""

from collections.abc import Mapping

import mne
from matplotlib.figure import Figure

from ..results.dynamic_network import DynamicNetwork, state_of
from ..results.summary import findings
from .figures import UNDER_THRESHOLD
from .findings import count
from .markup import bullets, paragraphs
from .section import TAG

Networks = Mapping[str, DynamicNetwork]


def add_bands(
    report: mne.Report, title: str, networks: Networks, figure: Figure
) -> None:
    """Add the figure of band by time, and what each band has."""
    place = {"section": title, "tags": TAG}
    caption = (
        "Each band's row is shaded by the greatest t of any pair, also of one with a "
        "caution, and is in colour where that passes the threshold. The lines below it "
        f"show when a finding is on. {UNDER_THRESHOLD}"
    )
    report.add_figure(
        figure, "Band by time", caption=caption, image_format="png", **place
    )
    *each, rate = band_sentences(networks)
    report.add_html(bullets(each) + paragraphs([rate]), "All bands", **place)


def band_title(name: str, network: DynamicNetwork) -> str:
    """Return a band's name with its limits, unless those are its name."""
    limits = "{fmin:g}–{fmax:g} Hz".format(**network.settings)
    return limits if name[0].isdigit() else f"{name}, {limits}"


def band_sentences(networks: Networks) -> list[str]:
    """Count each band's findings, and last state the error rate."""
    lines = []
    for name, network in networks.items():
        parts = []
        for noun in ("edge", "link"):
            found = findings(state_of(network), f"{noun}s")
            doubted = sum(bool(own.caution) for own in found)
            remark = f" ({doubted} with a caution)" * bool(doubted)
            parts.append(count(len(found), noun) + remark)
        lines.append(f"{band_title(name, network)}: {' and '.join(parts)}.")
        each = [_edges(own) for own in network.conditions.values()]
        if more := set().union(*each) - _edges(network):
            lines[-1] += f" Single conditions have {count(len(more), 'more edge')}."
    alpha = network.settings["alpha"]
    rate = (
        f"The bands share an error rate of {alpha * len(networks):.3g}, so each was "
        f"tested at {alpha:.3g}. An edge's or link's p is corrected within its band."
    )
    if network.settings["penalty"] == "paper":
        rate = "The paper's penalty holds no error rate, in one band or in several."
    return [*lines, rate]


def _edges(network: DynamicNetwork) -> set[str]:
    return {own.name for own in findings(state_of(network))}
