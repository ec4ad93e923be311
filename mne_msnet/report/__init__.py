"""A network's section of an MNE report."""

from .section import add_to_report

__all__ = ["add_to_report"]
