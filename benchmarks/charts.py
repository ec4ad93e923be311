"""Long tables of shares as charts, for the validation page."""

from collections.abc import Mapping
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from mne_msnet.viz.drawing.canvas import COLORS

IMAGES = Path(__file__).parents[1] / "docs" / "images"
_BACKING = {"facecolor": "white", "edgecolor": "none", "pad": 0.5}


def draw_shares(
    table: pd.DataFrame, name: str, aims: Mapping[str, float] | None = None
) -> None:
    """Draw a panel of labelled bars per column, and a line at each column's aim."""
    n_rows, n_columns = table.shape
    size = min(3.4 + 1.9 * n_columns, 11), 1.0 + 0.21 * n_rows
    figure, axes = plt.subplots(
        1, n_columns, figsize=size, sharey=True, squeeze=False, layout="constrained"
    )
    for ax, (title, shares) in zip(axes[0], table.items(), strict=True):
        values, aim = 100 * shares.to_numpy(float), (aims or {}).get(str(title))
        bars = ax.barh(
            range(n_rows),
            np.nan_to_num(values),
            color=COLORS[0 if not aim or aim > 0.5 else 1],
        )
        digits = int(np.nanmax(values) < 5)
        labels = ["" if np.isnan(value) else f"{value:.{digits}f}" for value in values]
        ax.bar_label(bars, labels, padding=2, fontsize=8, bbox=_BACKING)
        if aim:
            ax.axvline(100 * aim, color="0.4", linestyle=":", zorder=0)
        ax.set_xlim(0, 1.2 * max(np.nanmax(values), 150 * min(aim or 0, 0.5), 1))
        ax.set_xticks([tick for tick in ax.get_xticks()[:-1] if tick <= 100])
        ax.set_title(str(title), fontsize=9)
        ax.set_xlabel("%", fontsize=8)
        ax.tick_params(labelsize=8)
        ax.spines[["top", "right"]].set_visible(False)
    axes[0, 0].set_yticks(range(n_rows), table.index)
    axes[0, 0].set_ylim(n_rows - 0.4, -0.6)
    figure.savefig(IMAGES / f"{name}.png", dpi=110)
    plt.close(figure)
