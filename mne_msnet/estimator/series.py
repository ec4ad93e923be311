"""Series made ready for a fit, which a result keeps for its statistics."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..utils.jit import kernel
from .paper.gram import lagged_rows
from .prepare.overlap import design_effects

# The fields that hold a series per trial and node, and those with a value per trial.
SIGNALS = ("values", "loudness", "common", "corrected", "analytic")
LABELS = ("groups", "conditions", "onsets")


@dataclass(frozen=True, eq=False, kw_only=True)
class Series:
    """Prepared series, each of shape (n_trials, n_nodes, history + n_times).

    Attributes
    ----------
    values
        Whitened node by node, for the regressions.
    history
        The number of samples at the start that only supply lags.
    groups : shape (n_trials,)
        Trials with one number have had their own mean removed; -1 is no such group.
    loudness
        What ``values`` were divided by to even out their variance over time.
    common
        Whitened with one filter for all nodes, for the test of a lead.
    corrected
        As ``common``, after any correction for leakage, for links.
    analytic
        The band's complex signals, each with a mean power of 1.
    leakage : shape (2, n_nodes, n_nodes)
        Their zero-lag covariance in the band and beside it, for ghosts.
    rivals : shape (k, n_nodes, n_nodes)
        What the instrument and artefacts could give each pair, as in ``rivals``.
    conditions : shape (n_trials,)
        Each trial's condition, from 0; -1 if its event code is too rare to be one.
    onsets : shape (n_trials,)
        Where each trial begins in its recording, in samples, if trials overlap.
    shifts : shape (n_trials,)
        Rotates each trial's rows in time, lags and all, so that a rotation adds no
        jump to any regression.
    backwards : shape (n_trials,)
        Plays a trial backwards within each row, so that whatever is locked to the event
        stays at its time and loses only its direction.
    response : shape (n_rows, n_nodes, n_nodes)
        For a trial that is taken alone, its group's mean of u v* over ``analytic``.
    """

    values: np.ndarray
    history: int
    groups: np.ndarray
    loudness: np.ndarray | None = None
    common: np.ndarray | None = None
    corrected: np.ndarray | None = None
    analytic: np.ndarray | None = None
    leakage: np.ndarray | None = None
    rivals: np.ndarray | None = None
    conditions: np.ndarray | None = None
    onsets: np.ndarray | None = None
    shifts: np.ndarray | None = None
    backwards: np.ndarray | None = None
    response: np.ndarray | None = None

    @property
    def n_times(self) -> int:
        """The number of samples analysed."""
        return self.values.shape[2] - self.history

    @property
    def n_free(self) -> int:
        """The number of trials, less the means that were removed from them."""
        return max(len(self.values) - len(np.unique(self.groups[self.groups >= 0])), 1)

    @property
    def own_groups(self) -> np.ndarray:
        """``groups``, with -1 for those of which too few trials are here for a mean."""
        _, inverse, counts = np.unique(
            self.groups, return_inverse=True, return_counts=True
        )
        return np.where(counts[inverse] > 2, self.groups, -1)

    @property
    def for_leads(self) -> np.ndarray:
        """``common``, or ``values`` for series that were saved without it."""
        return self.values if self.common is None else self.common

    @property
    def for_links(self) -> np.ndarray:
        """``corrected``, or the series for leads where nothing was corrected."""
        return self.for_leads if self.corrected is None else self.corrected

    def map_signals(self, change: Callable[[np.ndarray], np.ndarray]) -> "Series":
        """Apply one rearrangement to every series."""
        return self._map(change, SIGNALS)

    def take(self, trials: np.ndarray | slice) -> "Series":
        """Keep some trials."""
        return self._map(
            lambda x: x[trials], (*SIGNALS, *LABELS, "shifts", "backwards")
        )

    def each_alone(self, lags: int) -> Iterator["Series"]:
        """Yield each trial, with the ``response`` that it cannot know alone."""
        responses: dict[int, np.ndarray] = {}
        for trial, group in enumerate(self.groups):
            if (
                self.analytic is not None
                and self.groups.max() >= 0
                and group not in responses
            ):
                members = (self.groups == group) | (group < 0)
                z = np.ascontiguousarray(self.present(self.analytic, lags)[members].T)
                responses[group] = z @ z.conj().swapaxes(1, 2) / z.shape[2]
            yield replace(
                self.take(slice(trial, trial + 1)), response=responses.get(group)
            )

    def pick(self, nodes: np.ndarray) -> "Series":
        """Keep what the arrows among some nodes need."""
        leakage = None if self.leakage is None else self.leakage[:, nodes][..., nodes]
        rest = replace(self, corrected=None, leakage=leakage, rivals=None)
        return rest.map_signals(lambda x: x[:, nodes])

    def condition_trials(self) -> list[np.ndarray]:
        """Return the trials of each condition, if there are two or more."""
        if self.conditions is None:
            return []
        labels = np.unique(self.conditions[self.conditions >= 0])
        trials = [np.flatnonzero(self.conditions == label) for label in labels]
        return trials if len(trials) > 1 else []

    def n_rows(self, lags: int) -> int:
        """Return the number of analysed samples that have all their lags."""
        return self.values.shape[2] - max(lags, self.history)

    def rows(self, lags: int, signal: np.ndarray | None = None) -> np.ndarray:
        """Return the regression's rows, shape (n_rows, n_trials, n_columns)."""
        signal = self.values if signal is None else signal
        rows = lagged_rows(signal, lags, max(lags, self.history))
        if self.backwards is not None:
            by_node = rows.reshape(*rows.shape[:2], -1, lags + 1)
            by_node[:, self.backwards] = by_node[:, self.backwards, :, ::-1]
        if self.shifts is None:
            return rows
        order = (np.arange(len(rows))[:, None] - self.shifts) % len(rows)
        return rows[order, np.arange(rows.shape[1])]

    def present(self, signal: np.ndarray, lags: int) -> np.ndarray:
        """Return a signal's samples at the rows, shape (n_trials, n_nodes, n_rows)."""
        signal = signal[..., max(lags, self.history) :]
        if self.shifts is None:
            return signal
        order = np.arange(signal.shape[2]) - self.shifts[:, None, None]
        return np.take_along_axis(signal, order % signal.shape[2], axis=2)

    def design_effects(self, lags: int) -> np.ndarray:
        """Return how often overlap counts the samples of an interval of each length."""
        return design_effects(self.onsets, self.n_rows(lags), lags)

    def scales(self) -> np.ndarray:
        """Return each node's root mean square, shape (n_nodes, 1)."""
        return np.sqrt(np.mean(self.values**2, axis=(0, 2)))[:, None]

    def _map(
        self, change: Callable[[np.ndarray], np.ndarray], names: tuple[str, ...]
    ) -> "Series":
        held = {name: getattr(self, name) for name in names}
        changed: dict[str, Any] = {
            name: change(x) for name, x in held.items() if x is not None
        }
        return replace(self, **changed)


def running_sums(terms: np.ndarray, mask: np.ndarray | None = None) -> np.ndarray:
    """Return the sums of the first 0 to n rows, or of those in a ``mask``."""
    flat = np.ascontiguousarray(terms, float).reshape(len(terms), terms[:1].size)
    mask = np.ones(len(terms), bool) if mask is None else mask
    return _cumulate(flat, mask).reshape(len(terms) + 1, *terms.shape[1:])


@kernel
def _cumulate(terms: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """Sum down the rows, several times as fast as NumPy does along a first axis."""
    sums = np.empty((len(terms) + 1, terms.shape[1]))
    sums[0] = 0
    for row in range(len(terms)):
        weight = 1.0 if mask[row] else 0.0
        for column in range(terms.shape[1]):
            sums[row + 1, column] = sums[row, column] + weight * terms[row, column]
    return sums
