"""Everything that a fitted network holds."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from ..estimator.costs import Model
from ..estimator.segments import Segments
from ..estimator.series import Series
from .layout import Layout


@dataclass(frozen=True, eq=False)
class State:
    """A fit, and the prepared series from which statistics refit it.

    A guided fit has its pooled ``guide``. However its epochs are selected, it keeps
    the series of all, and ``origin`` says which of those each of its epochs is.
    """

    layout: Layout
    settings: dict[str, Any]
    segments: Segments
    series: Series
    n_independent: np.ndarray
    guide: "State | None" = None
    origin: np.ndarray | None = None

    @property
    def mode(self) -> str:
        """One of "single", "pooled" and "guided"."""
        return self.settings["mode"]

    @property
    def model(self) -> Model:
        """The settings that the estimator needs."""
        return Model(
            **{field.name: self.settings[field.name] for field in fields(Model)}
        )

    @property
    def n_fits(self) -> int:
        """The number of networks held: one per epoch, or one in all."""
        return 1 if self.mode == "pooled" else len(self.layout.events)

    def need_trials(self, what: str) -> None:
        """Refuse what a pooled fit cannot do."""
        if self.mode == "pooled":
            raise ValueError(
                f"{what} needs a result per epoch, and a pooled fit has one for all. "
                "Fit with mode='guided', or fit the selected epochs on their own."
            )

    def take(self, positions: np.ndarray) -> "State":
        """Keep some epochs."""
        chosen = replace(
            self,
            layout=self.layout.take(positions),
            segments=self.segments.select(positions),
        )
        if self.origin is None:
            return replace(chosen, series=self.series.take(positions))
        return replace(chosen, origin=self.origin[positions])
