"""Statistics of a fitted network: null bands, intervals, contrasts and checks."""

from .contrasts import contrast_conditions
from .diagnostics import diagnose
from .edge_test import EdgeTest
from .group import group_test
from .intervals import Intervals, bootstrap
from .replication import Replication, replicate
from .surrogates import Surrogates, fit_surrogates

__all__ = [
    "EdgeTest",
    "Intervals",
    "Replication",
    "Surrogates",
    "bootstrap",
    "contrast_conditions",
    "diagnose",
    "fit_surrogates",
    "group_test",
    "replicate",
]
