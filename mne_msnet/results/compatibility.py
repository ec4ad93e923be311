"""Whether subjects' networks can be compared."""

from typing import Any

import numpy as np

from .layout import Layout

# The settings that say what the series are.
_SERIES = ("fmin", "fmax", "envelope", "difference")


def check_alike(
    name: str, fit: tuple[Layout, dict[str, Any]], first: tuple[Layout, dict[str, Any]]
) -> None:
    """Refuse a layout and settings whose band or times are not the first's."""
    (layout, settings), (wanted, usual) = fit, first
    for key in _SERIES:
        if key in settings and key in usual and settings[key] != usual[key]:
            raise ValueError(
                f"{name} has another band or envelope than the first network: {key}="
                f"{settings[key]!r}, not {usual[key]!r}. Fit all alike."
            )
    # Rounding alone, far from the half sample that would be another time.
    alike = len(layout.times) == len(wanted.times) and np.allclose(
        layout.times, wanted.times, rtol=0, atol=0.25 / wanted.sfreq
    )
    if not alike:
        raise ValueError(
            f"{name} has other times than the first network: {_axis(layout)}, not "
            f"{_axis(wanted)}. Fit all with the same band and window."
        )


def _axis(layout: Layout) -> str:
    return f"{layout.times[0]:g} to {layout.times[-1]:g} s at {layout.sfreq:g} Hz"
