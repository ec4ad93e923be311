"""Whether subjects' networks can be compared."""

import hashlib
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from .layout import Layout
from .state import State

# The settings that say how the series were made. One that is None does not apply or is
# not known, and is not compared.
_SERIES_SETTINGS = ("fmin", "fmax", "envelope", "difference", "orthogonalize")


class SubjectCheck:
    """Checks each subject's network against those that came before it.

    Attributes
    ----------
    layouts : list of Layout
        The subjects' layouts.
    settings : dict
        Each setting, as the first subject that has it gave it.
    """

    def __init__(self) -> None:
        self.layouts: list[Layout] = []
        self.settings: dict[str, Any] = {}
        self._digests: list[bytes] = []
        # Each setting's value, and the name of the first subject who had it.
        self._made_with: dict[str, tuple[Any, str]] = {}

    def add(self, name: str, state: State) -> None:
        """Refuse a subject whose series were made otherwise, or who comes twice."""
        self._check_made_alike(name, state)
        self._check_times(name, state.layout)
        values = np.ascontiguousarray(state.selected_series.values)
        if (digest := hashlib.sha256(values.data).digest()) in self._digests:
            raise ValueError(
                f"{name} has the same data as subject {self._digests.index(digest)}, "
                "which would count twice. Pass each subject once."
            )
        self._digests.append(digest)
        self.layouts.append(state.layout)
        self.settings = state.settings | self.settings

    def _check_made_alike(self, name: str, state: State) -> None:
        made_with = {key: state.settings.get(key) for key in _SERIES_SETTINGS}
        # Plain series may be envelopes that were made elsewhere, and so count as those.
        coupling = "waveform" if state.model.coupling == "waveform" else "envelope"
        for key, value in ({"coupling": coupling} | made_with).items():
            if value is not None:
                expected, other = self._made_with.setdefault(key, (value, name))
                if value != expected:
                    raise ValueError(
                        f"{name} has another band or kind of series than {other}: "
                        f"{key}={value!r}, not {expected!r}. Make all subjects' "
                        "series alike."
                    )

    def _check_times(self, name: str, layout: Layout) -> None:
        first = self.layouts[0] if self.layouts else layout
        # A quarter of a sample allows for rounding, and no other sample is so near.
        alike = len(layout.times) == len(first.times) and np.allclose(
            layout.times, first.times, rtol=0, atol=0.25 / first.sfreq
        )
        if not alike:
            raise ValueError(
                f"{name} has other times than the first network: "
                f"{_describe_times(layout)}, not {_describe_times(first)}. Fit all "
                "with the same band and window."
            )


def node_keys(names: Sequence[str]) -> list[str]:
    """Return names without their case, unless that tells two of them apart."""
    counts = Counter(name.casefold() for name in names)
    return [name.casefold() if counts[name.casefold()] == 1 else name for name in names]


def _describe_times(layout: Layout) -> str:
    return f"{layout.times[0]:g} to {layout.times[-1]:g} s at {layout.sfreq:g} Hz"
