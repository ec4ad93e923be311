"""Labels that keep clear of each other, at whatever size the figure is drawn."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase

# Where a label may stand: these directions, at these gaps from its point, in points.
_DIRECTIONS = np.array(
    [(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)], float
)
_GAPS = np.array([4.0, 11.0, 20.0, 32.0])


class Labels(Artist):
    """Texts that each take the freest spot near their point, the first ones first.

    ``points`` has the shape (n_texts, 2), and ``avoid``, the points that are better
    left uncovered, (n_points, 2). ``on_curve``, shape (n_texts, n_choices, 2), has
    points of each text's arrow. A text sits on one of them if the arrow is much longer
    than the text.
    All are in data coordinates.
    """

    zorder = 0  # so that the texts are in place before their turn comes

    def __init__(
        self,
        ax: Axes,
        texts: Sequence[str],
        points: np.ndarray,
        avoid: np.ndarray,
        on_curve: np.ndarray | None = None,
        **style: Any,
    ) -> None:
        super().__init__()
        self._ax, self._points, self._avoid = ax, points, avoid
        self._on_curve = np.empty((len(texts), 0, 2)) if on_curve is None else on_curve
        leader = {"arrowstyle": "-", "lw": 0.5, "color": "0.2", "shrinkA": 0}
        self._texts = [
            ax.annotate(
                text,
                tuple(point),
                (0, 0),
                textcoords="offset points",
                ha="center",
                va="center",
                arrowprops=leader | {"shrinkB": 1},
                in_layout=False,
                zorder=6,
                **style,
            )
            for text, point in zip(texts, points, strict=True)
        ]
        self.set_in_layout(False)
        ax.add_artist(self)

    def draw(self, renderer: RendererBase) -> None:
        """Place the texts, which the axes then draw."""
        unit = np.asarray(renderer.points_to_pixels(1.0))
        points, avoid, on_curve = (
            self._ax.transData.transform(xy.reshape(-1, 2)).reshape(xy.shape) / unit
            for xy in (self._points, self._avoid, self._on_curve)
        )
        low, high = self._ax.bbox.get_points() / unit
        taken = np.empty((0, 2, 2))  # the centre and half size of each placed text
        gaps = np.repeat(_GAPS, len(_DIRECTIONS))
        directions = np.tile(_DIRECTIONS, (len(_GAPS), 1))
        lengths = np.linalg.norm(directions, axis=1)
        for text, point, curve in zip(self._texts, points, on_curve, strict=True):
            width = renderer.get_text_width_height_descent(
                text.get_text(), text.get_fontproperties(), False
            )[0]
            half = np.array([width / unit, text.get_fontsize()]) / 2 + 1.5
            beside = point + directions * (half + (gaps / lengths)[:, None] - 1.5)
            roomy = len(curve) and np.linalg.norm(np.ptp(curve, axis=0)) > 3.5 * half[1]
            on_arrow = curve if roomy else curve[:0]
            centres = np.concatenate([on_arrow, beside])
            distance_cost = np.append(np.zeros(len(on_arrow)), 8 + gaps / 2)
            apart = np.abs(centres[:, None] - taken[:, 0])
            clashes = (apart < half + taken[:, 1]).all(axis=2).sum(axis=1)
            outside = ((centres - half < low) | (centres + half > high)).any(axis=1)
            covered = (np.abs(centres[:, None] - avoid) < half).all(axis=2).sum(axis=1)
            # Above all, avoid other texts; then the panel's border; then the arrows.
            best = np.argmin(1000 * clashes + 500 * outside + covered + distance_cost)
            text.xyann = tuple(centres[best] - point)
            if text.arrow_patch is not None:
                text.arrow_patch.set_visible(bool(best >= len(on_arrow)))
            taken = np.concatenate([taken, [[centres[best], half]]])
