__all__ = [
    "DynamicNetwork",
    "Histogram",
    "add_to_report",
    "band_power_series",
    "fit_bands",
    "fit_group",
    "fit_network",
    "label_epochs",
    "multiscale_connectivity",
    "read_network",
    "simulation",
    "stats",
    "viz",
]

from . import simulation, stats, viz
from .api.band_power_series import band_power_series
from .api.fit_bands import fit_bands
from .api.fit_group import fit_group
from .api.fit_network import fit_network
from .api.multiscale_connectivity import multiscale_connectivity
from .report import add_to_report
from .results.dynamic_network import DynamicNetwork, read_network
from .results.histogram import Histogram
from .source.label_epochs import label_epochs

__version__: str
