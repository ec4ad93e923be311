"""Simulated data with known networks."""

from .meg import MEGStudy, simulate_meg_study
from .reference import simulate_study
from .truth import Truth
from .var import simulate_paper_model, simulate_var

__all__ = [
    "MEGStudy",
    "Truth",
    "simulate_meg_study",
    "simulate_paper_model",
    "simulate_study",
    "simulate_var",
]
