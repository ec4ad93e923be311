"""Simulated data with known networks."""
