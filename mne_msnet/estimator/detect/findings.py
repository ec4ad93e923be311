"""The significant pairs and intervals of a scan.

Multiple tests are corrected by a weighted Bonferroni rule. Every pair and interval has
a weight w, the weights sum to 1, and a p-value p becomes p / w.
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
    """Pairs and intervals of samples in which a test rejects, as flat arrays.

    For a lead, ``source`` leads ``target`` and ``t`` is positive. ``weight`` is the
    finding's share of the error rate, and ``mean`` is the mean of the tested product.
    """

    source: np.ndarray
    target: np.ndarray
    start: np.ndarray
    stop: np.ndarray
    t: np.ndarray
    dof: np.ndarray
    weight: np.ndarray
    mean: np.ndarray
    n_terms: int = 1  # the number of terms that were tested together

    def __len__(self) -> int:
        return len(self.source)

    def __getitem__(self, which: np.ndarray | int) -> "Findings":
        return replace(self, **{name: getattr(self, name)[which] for name in _COLUMNS})

    @classmethod
    def join(cls, parts: Sequence["Findings"]) -> "Findings":
        """Concatenate several sets of findings."""
        columns: dict[str, Any] = {
            name: np.concatenate([getattr(part, name) for part in parts])
            for name in _COLUMNS
        }
        return replace(parts[0], **columns)

    @cached_property
    def p_value(self) -> np.ndarray:
        """The corrected two-sided p-values."""
        f_value = self.t**2 / self.n_terms
        return special.fdtrc(self.n_terms, self.dof, f_value) / self.weight

    @cached_property
    def n_pairs(self) -> int:
        """The number of different ordered pairs, or 1 if there is none."""
        return max(len(np.unique(self.source << 32 | self.target)), 1)

    def pair_indices(self) -> list[np.ndarray]:
        """Return the indices of each ordered pair's findings."""
        keys = self.source << 32 | self.target
        order = np.argsort(keys, kind="stable")
        return np.split(order, np.unique(keys[order], return_index=True)[1])[1:]

    def best_within(self, start: int, stop: int) -> float:
        """Return the smallest p-value of those that overlap an interval, or 1."""
        overlapping = (self.start < stop) & (self.stop > start)
        return float(self.p_value[overlapping].min(initial=1))

    def turned(self, which: np.ndarray) -> "Findings":
        """Exchange the source and the target where ``which`` is true."""
        source = np.where(which, self.target, self.source)
        return replace(self, source=source, target=self.source + self.target - source)

    def reweighted(self, factor: np.ndarray | float, alpha: float) -> "Findings":
        """Multiply the weights, and keep what is still significant."""
        scaled = replace(self, weight=self.weight * factor)
        return scaled[scaled.p_value <= alpha]
