"""Helpers that every part uses: checks, logging, workers, docstrings and files."""
