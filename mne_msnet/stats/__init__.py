"""How sure a network is: null bands, intervals, contrasts and diagnostics."""

from .contrasts import contrast_conditions, group_test
from .diagnostics import diagnose
from .edge_test import EdgeTest
from .intervals import Intervals, bootstrap
from .surrogates import Surrogates, fit_surrogates

__all__ = [
    "EdgeTest",
    "Intervals",
    "Surrogates",
    "bootstrap",
    "contrast_conditions",
    "diagnose",
    "fit_surrogates",
    "group_test",
]
