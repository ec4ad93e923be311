"""Simulated data with known networks."""

from .design import Coupling
from .meg import MEGStudy, simulate_meg_study
from .network import simulate_network
from .study import simulate_study
from .truth import Truth
from .var import simulate_paper_model, simulate_var

__all__ = [
    "Coupling",
    "MEGStudy",
    "Truth",
    "simulate_meg_study",
    "simulate_network",
    "simulate_paper_model",
    "simulate_study",
    "simulate_var",
]
