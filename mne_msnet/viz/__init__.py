"""Figures of a network. Each function takes ``axes`` and ``show``."""

from .changes import plot_raster
from .circle import plot_circle, plot_circle_strip
from .multiscale import plot_multiscale
from .strength import plot_edge_image, plot_edge_strength

__all__ = [
    "plot_circle",
    "plot_circle_strip",
    "plot_edge_image",
    "plot_edge_strength",
    "plot_multiscale",
    "plot_raster",
]
