"""Figures of a network. Each function takes ``axes`` and ``show``."""

from .circle import plot_circle, plot_circle_strip
from .multiscale import plot_multiscale
from .raster import plot_raster
from .strength import plot_edge_image, plot_edge_strength

__all__ = [
    "plot_circle",
    "plot_circle_strip",
    "plot_edge_image",
    "plot_edge_strength",
    "plot_multiscale",
    "plot_raster",
]
