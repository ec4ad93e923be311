"""Simulated data with known networks."""

from .reference import simulate_study
from .truth import Truth
from .var import simulate_paper_model, simulate_var

__all__ = ["Truth", "simulate_paper_model", "simulate_study", "simulate_var"]
