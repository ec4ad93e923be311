"""What a scan finds.

The correction is a weighted Bonferroni one: a pair and interval with the weight w and
the p-value p has the corrected p-value p / w, and the weights sum to 1.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

_COLUMNS = ("source", "target", "start", "stop", "t", "dof", "weight", "mean")


@dataclass(frozen=True, eq=False, kw_only=True)
class Findings:
    """Pairs and intervals of rows in which a test rejects, as flat arrays.

    For a lead, ``source`` leads ``target`` and ``t`` is positive. ``weight`` is the
    finding's share of the error rate, and ``mean`` the mean of what was tested.
    """

    source: np.ndarray
    target: np.ndarray
    start: np.ndarray
    stop: np.ndarray
    t: np.ndarray
    dof: np.ndarray
    weight: np.ndarray
    mean: np.ndarray
    n_terms: int = 1  # that were tested together

    def __len__(self) -> int:
        return len(self.source)

    def __getitem__(self, rows: np.ndarray) -> "Findings":
        return replace(self, **{name: getattr(self, name)[rows] for name in _COLUMNS})

    @classmethod
    def join(cls, parts: Sequence["Findings"]) -> "Findings":
        """Put parts together."""
        columns: dict[str, Any] = {
            n: np.concatenate([getattr(p, n) for p in parts]) for n in _COLUMNS
        }
        return replace(parts[0], **columns)

    @cached_property
    def p_value(self) -> np.ndarray:
        """The corrected two-sided p-values."""
        return (
            special.fdtrc(self.n_terms, self.dof, self.t**2 / self.n_terms)
            / self.weight
        )

    @cached_property
    def n_pairs(self) -> int:
        """The number of ordered pairs among them, as at least 1."""
        return max(len(np.unique(self.source << 32 | self.target)), 1)

    def pair_rows(self) -> list[np.ndarray]:
        """Return the positions of each ordered pair's findings."""
        keys = self.source << 32 | self.target
        order = np.argsort(keys, kind="stable")
        return np.split(order, np.unique(keys[order], return_index=True)[1])[1:]

    def best_within(self, start: int, stop: int) -> float:
        """Return the smallest p-value of those that overlap an interval, or 1."""
        overlapping = (self.start < stop) & (self.stop > start)
        return float(self.p_value[overlapping].min(initial=1))

    def turned(self, which: np.ndarray) -> "Findings":
        """Exchange the source and the target of some."""
        source = np.where(which, self.target, self.source)
        return replace(self, source=source, target=self.source + self.target - source)

    def reweighted(self, factor: np.ndarray | float, alpha: float) -> "Findings":
        """Multiply the weights, and keep what is still significant."""
        scaled = replace(self, weight=self.weight * factor)
        return scaled[scaled.p_value <= alpha]
