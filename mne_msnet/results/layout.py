"""What the axes of a study mean: its nodes, its times and its epochs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import mne
import numpy as np
import pandas as pd

from ..utils.checks import name_list
from .node_positions import NodePositions


@dataclass(frozen=True, eq=False)
class Layout:
    """The nodes' names and positions, the times in seconds, and the epochs' events."""

    names: tuple[str, ...]
    times: np.ndarray
    sfreq: float
    events: np.ndarray
    event_id: dict[str, int]
    metadata: pd.DataFrame | None
    node_positions: NodePositions | None = None

    @classmethod
    def of_epochs(cls, epochs: mne.BaseEpochs, names: Sequence[str]) -> "Layout":
        """Describe some channels of Epochs, in copies that share nothing with them."""
        return cls(
            names=tuple(names),
            times=np.array(epochs.times),
            sfreq=float(epochs.info["sfreq"]),
            events=np.array(epochs.events, np.int64),
            event_id={name: int(code) for name, code in epochs.event_id.items()},
            metadata=None if epochs.metadata is None else epochs.metadata.copy(),
        )

    def select_epochs(self, item: Any) -> np.ndarray:
        """Return the indices of the epochs that ``epochs[item]`` would select.

        MNE selects from Epochs without data, whose events' samples are those indices.
        """
        numbers = np.arange(len(self.events))
        # With metadata, MNE would take a code that no epoch has, "2", for a query.
        is_code = isinstance(item, str) and item.isdigit()
        stand_in = mne.EpochsArray(
            np.zeros((len(numbers), 1, 1)),
            mne.create_info(1, 1.0),
            np.column_stack([numbers, self.events[:, 1:]]),
            event_id=self.event_id,
            metadata=None if self.metadata is None or is_code else self.metadata.copy(),
            on_missing="ignore",
            verbose="error",
        )
        with mne.use_log_level("error"):
            chosen = stand_in[item].events[:, 0]
        if not len(chosen):
            raise ValueError(f"No epoch matches {item!r}. Widen the selection.")
        return chosen

    def take(self, epochs: np.ndarray) -> "Layout":
        """Keep some epochs."""
        events = self.events[epochs]
        codes = set(events[:, 2])
        return replace(
            self,
            events=events,
            event_id={k: code for k, code in self.event_id.items() if code in codes},
            metadata=None if self.metadata is None else self.metadata.take(epochs),
        )

    def code_name(self, epoch: int) -> str:
        """Return the name of an epoch's event code."""
        code = self.events[epoch, 2]
        return next(
            (k for k, value in self.event_id.items() if value == code), str(code)
        )

    def nodes(self, nodes: str | int | Sequence[str | int] | None) -> list[int]:
        """Return the indices of nodes that are given by name or index. None is all."""
        if nodes is None:
            return list(range(len(self.names)))
        known: dict[Any, int] = {name: i for i, name in enumerate(self.names)}
        known.update({i: i for i in range(len(self.names))})
        wanted = np.atleast_1d(np.asarray(nodes, object)).tolist()
        unknown = [node for node in wanted if node not in known]
        if unknown or not wanted:
            problem = (
                f"There is no node {name_list(unknown)}" if unknown else "No nodes"
            )
            raise ValueError(f"{problem}. Choose from {name_list(self.names, 20)}.")
        return list(dict.fromkeys(known[node] for node in wanted))

    def column(self, argument: str, name: str) -> pd.Series:
        """Return the metadata column that an argument names."""
        columns = [] if self.metadata is None else list(self.metadata.columns)
        if self.metadata is None or name not in columns:
            remedy = "Give the Epochs metadata before fitting."
            if columns:
                remedy = f"Use one of {name_list(columns, 20)}."
            raise ValueError(f"{argument}={name!r} is no metadata column. {remedy}")
        return self.metadata[name]

    def window(self, time: Any) -> slice:
        """Return the samples at a time, or in ``(tmin, tmax)``; None is all."""
        ends = (None, None) if time is None else time if np.ndim(time) else (time, time)
        if len(ends) != 2:
            raise ValueError(f"time must be a number or (tmin, tmax), got {time!r}.")
        limits = self.times[[0, -1]]
        low, high = (a if b is None else b for a, b in zip(limits, ends, strict=True))
        slack = 1 / self.sfreq
        if not limits[0] - slack < low <= high < limits[1] + slack:
            raise ValueError(
                f"time={time!r} is not within the network's times. Choose a time, or "
                f"a rising pair, from {limits[0]:g} to {limits[1]:g} s."
            )
        first, last = (int(np.abs(self.times - t).argmin()) for t in (low, high))
        return slice(first, last + 1)
