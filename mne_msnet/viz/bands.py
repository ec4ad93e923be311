"""The figure that opens a report on several bands: band by time."""

from collections.abc import Mapping
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from ..results.dynamic_network import DynamicNetwork, state_of
from ..results.summary import Finding, counted, findings
from .drawing import canvas
from .evidence import evidence_if_any, split_colors
from .node_map import PAGE_WIDTH

# For each kind of finding: how far below the band's evidence its line is, and its
# style.
_LINES: dict[str, tuple[float, dict[str, Any]]] = {
    "Edge": (-0.07, {"color": canvas.COLORS[0], "linewidth": 4}),
    "Edge with a caution": (-0.15, {"color": canvas.COLORS[0], "linestyle": "--"}),
    "Link": (-0.22, {"color": "black", "linewidth": 1}),
}


def plot_bands(networks: Mapping[str, DynamicNetwork], *, show: bool = True) -> Figure:
    """Plot each band's greatest evidence over time, and when its findings are on."""
    names = sorted(networks, key=lambda name: networks[name].settings["fmin"])
    size = PAGE_WIDTH, 1.3 + 0.85 * max(len(names), 2)
    figure, ax = plt.subplots(figsize=size, layout="constrained")
    ratios = {
        row: evidence.t.max(axis=0) / evidence.threshold
        for row, name in enumerate(names)
        if (evidence := evidence_if_any(networks[name])) is not None
    }
    top = max([1.25, *(ratio.max() for ratio in ratios.values())])
    scale = ScalarMappable(Normalize(0, top), split_colors(1 / top))
    labels, counts, ends = [], [], []
    for row, name in enumerate(names):
        network = networks[name]
        bounds = canvas.sample_edges(network.times)
        if row in ratios:
            colors: dict[str, Any] = {"cmap": scale.cmap, "norm": scale.norm}
            ax.pcolormesh(bounds, [row, row + 0.5], ratios[row][None], **colors)
        edges, links = (findings(state_of(network), of) for of in ("edges", "links"))
        clear = [edge for edge in edges if not edge.caution]
        cautioned = [edge for edge in edges if edge.caution]
        for label, pairs in zip(_LINES, (clear, cautioned, links), strict=True):
            _draw_spans(ax, row, label, pairs, network.times)
        labels.append(canvas.escape_math(band_title(name, network, "\n")))
        counts.append(f"{counted(len(edges), 'edge')}\n{counted(len(links), 'link')}")
        ends += [bounds[0], bounds[-1]]
    middles = np.arange(len(names)) + 0.25
    ax.set_yticks(middles, labels)
    ax.set(xlim=(min(ends), max(ends)), ylim=(-0.35, len(names) - 0.45))
    ax.set_xlabel(canvas.TIME_LABEL)
    right = ax.secondary_yaxis("right")
    right.set_yticks(middles, counts, fontsize="small")
    for side in (ax, right):
        side.tick_params(axis="y", length=0)
    canvas.draw_events(ax, (0.0,))
    if ratios:
        bar = figure.colorbar(scale, ax=ax, label="Greatest t of a lead / threshold")
        bar.ax.axhline(1, color="black", linewidth=1.5)
    canvas.add_legend(figure, [ax], True)
    return canvas.finish(figure, show)


def band_title(name: str, network: DynamicNetwork, separator: str = ", ") -> str:
    """Return a band's name with its limits, unless those are its name."""
    limits = "{fmin:g}–{fmax:g} Hz".format(**network.settings)
    return limits if name[0].isdigit() else name + separator + limits


def _draw_spans(
    ax: Axes, row: int, label: str, pairs: list[Finding], times: np.ndarray
) -> None:
    """Draw a line wherever any of the findings is on."""
    on = np.zeros(len(times), bool)
    for low, high in (span for pair in pairs for span in pair.spans):
        on |= (low <= times) & (times <= high)
    if on.any():
        steps = np.flatnonzero(np.diff(np.r_[False, on, False]))
        starts, stops = canvas.sample_edges(times)[steps].reshape(-1, 2).T
        offset, style = _LINES[label]
        heights = np.full(len(starts), row + offset)
        ax.hlines(heights, starts, stops, label=label, **style)
