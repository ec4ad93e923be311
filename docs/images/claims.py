"""Draw claims.png, a schematic. Run as: python docs/images/claims.py."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import FancyArrowPatch
from scipy import ndimage

BLUE, ORANGE, GREY = "#0072B2", "#D55E00", "0.55"
TIMES = np.linspace(0, 1, 400)
LAG = 16


def node(ax: Axes, x: float, y: float, name: str, color: str) -> None:
    """Draw a named disc."""
    ax.scatter(x, y, 420, color, zorder=3)
    ax.text(x, y, name, color="white", ha="center", va="center", weight="bold")


def join(
    ax: Axes, start: tuple, end: tuple, head: bool = True, **style: object
) -> None:
    """Draw an arrow, or a plain line."""
    style = {"color": "black", "linewidth": 2, "shrinkA": 11, "shrinkB": 11} | style
    shape = "-|>" if head else "-"
    ax.add_patch(
        FancyArrowPatch(start, end, arrowstyle=shape, mutation_scale=16, **style)
    )


def traces(ax: Axes, first: np.ndarray, second: np.ndarray, note: str) -> None:
    """Draw two envelopes, one over the other."""
    for values, shift, name, color in ((first, 4, "A", BLUE), (second, 0, "B", ORANGE)):
        ax.plot(TIMES, values + shift, color=color)
        ax.text(-0.03, shift, name, color=color, ha="right", va="center", weight="bold")
    ax.set(xlim=(-0.1, 1.02), ylim=(-4.5, 7.5))
    ax.text(0.5, -4.3, note, ha="center", va="top")


def envelope(peaks: list[int], heights: list[float]) -> np.ndarray:
    """Return smooth bumps."""
    spikes = np.zeros(len(TIMES))
    spikes[peaks] = heights
    return 34 * ndimage.gaussian_filter1d(spikes, 13) - 0.8


def main() -> None:
    """Write the figure beside this script."""
    figure, (maps, below) = plt.subplots(
        2, 4, figsize=(9, 3.7), height_ratios=[1, 1.4], layout="constrained"
    )
    titles = ("Edge", "Link", "Ghost", "Change point")
    for ax, title in zip(maps, titles, strict=True):
        ax.set(xlim=(-0.3, 1.3), ylim=(-0.8, 0.8))
        ax.set_title(title, weight="bold")
    for ax in figure.axes:
        ax.set_axis_off()
    for ax, y in zip(maps, (0, 0, 0.35, -0.4), strict=True):
        node(ax, 0, y, "A", BLUE)
        node(ax, 1, y, "B", ORANGE)
        join(ax, (0, y), (1, y), head=ax is not maps[1])
    node(maps[2], 0.1, -0.45, "A′", GREY)
    join(maps[2], (0.1, -0.45), (1, 0.35), color=GREY, linestyle=(0, (2, 1.5)))
    maps[2].text(0.62, -0.38, "ghost", color="0.35")
    node(maps[3], 0, 0.4, "A", BLUE)
    node(maps[3], 1, 0.4, "B", ORANGE)
    for y, word in ((0.36, "before"), (-0.25, "after")):
        maps[3].text(0.5, y, word, ha="center", color="0.35")

    peaks, heights = np.array([45, 130, 235, 330]), [2.0, 2.9, 2.2, 2.8]
    source, late = envelope(peaks, heights), envelope(peaks + LAG, heights)
    traces(below[0], source, late, "B follows A\na little later")
    traces(below[1], source, 0.9 * source, "A and B vary together;\nneither leads")
    traces(
        below[2],
        source,
        late,
        "A leaks into its neighbour A′,\nwhich seems to lead too",
    )
    below[2].plot(TIMES, 0.5 * source + 2.4, color=GREY)
    below[2].text(-0.03, 2, "A′", color=GREY, ha="right", va="center", weight="bold")
    switched = envelope([88, *(peaks[2:] + LAG)], [2.0, *heights[2:]])
    traces(below[3], source, switched, "From the dashed line on,\nB follows A")
    below[3].vlines(0.46, -2, 7.5, "black", "--")
    for ax, shown in zip(below, (peaks, peaks, [], peaks[2:]), strict=True):
        ax.vlines(TIMES[shown], -1.5, 6.5, "0.75", linewidth=0.8, zorder=0)
        ax.text(1, -2.8, "time →", ha="right", color="0.35", fontsize="small")
    figure.savefig(Path(__file__).with_suffix(".png"), dpi=130)


if __name__ == "__main__":
    main()
