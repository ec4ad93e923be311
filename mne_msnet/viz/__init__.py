"""Figures of a network. Each function returns its figure."""

from .brain import plot_brain
from .circle import plot_circle, plot_circle_strip
from .conditions import plot_conditions
from .edge_strength import plot_edge_image, plot_edge_strength
from .evidence import plot_evidence
from .multiscale import plot_multiscale
from .overview import plot_overview
from .raster import plot_raster

__all__ = [
    "plot_brain",
    "plot_circle",
    "plot_circle_strip",
    "plot_conditions",
    "plot_edge_image",
    "plot_edge_strength",
    "plot_evidence",
    "plot_multiscale",
    "plot_overview",
    "plot_raster",
]
