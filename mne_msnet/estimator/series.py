"""The centred and whitened series that a fit works on.

A result keeps them, so that the statistics can refit without the Epochs.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..utils.jit import kernel
from .confounds import Confounds
from .paper.gram import lagged_rows
from .prepare.overlap import design_effects

_SIGNALS = ("values", "running_sd", "lead_values", "link_values", "analytic")


class Leakage(NamedTuple):
    """The nodes' covariance at lag zero, each of shape (n_nodes, n_nodes).

    Leakage mixes all frequencies alike, while a coupled rhythm correlates its nodes
    only in its band. ``beside_band`` is NaN if the recording has nothing there.
    """

    in_band: np.ndarray
    beside_band: np.ndarray


class TrialInfo(NamedTuple):
    """What is known of each trial. Every field has the shape (n_trials,).

    Attributes
    ----------
    strata
        Trials with the same number lost the same mean response. -1 marks a trial
        that belongs to no such set.
    conditions
        The trial's condition, counted from 0, or -1 if its event code is too rare.
    onsets
        Where the trial begins in its recording, in samples. None if no trials overlap.
    shifts
        In a surrogate, the number of samples by which the trial is rotated in time.
        Each sample moves with its lags, so the rotation adds no jump to a regression.
    backwards
        In a surrogate, whether each sample's lags are reversed. Whatever is locked to
        the event then stays at its time, and loses only its direction.
    """

    strata: np.ndarray
    conditions: np.ndarray | None = None
    onsets: np.ndarray | None = None
    shifts: np.ndarray | None = None
    backwards: np.ndarray | None = None

    @property
    def n_free(self) -> int:
        """The number of trials, less the number of means that they lost."""
        return max(len(self.strata) - len(np.unique(self.strata[self.strata >= 0])), 1)

    @property
    def usable_strata(self) -> np.ndarray:
        """``strata``, with -1 where a selection left too few trials for a mean."""
        _, inverse, counts = np.unique(
            self.strata, return_inverse=True, return_counts=True
        )
        return np.where(counts[inverse] > 2, self.strata, -1)

    def by_condition(self) -> list[np.ndarray]:
        """Return the trials of each condition, if there are two conditions or more."""
        if self.conditions is None:
            return []
        labels = np.unique(self.conditions[self.conditions >= 0])
        trials = [np.flatnonzero(self.conditions == label) for label in labels]
        return trials if len(trials) > 1 else []

    def take(self, trials: np.ndarray | slice) -> "TrialInfo":
        """Keep some trials."""
        return TrialInfo._make(
            None if field is None else field[trials] for field in self
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class Series:
    """The series of all trials and nodes, in the forms that the stages need.

    The five signals have the shape (n_trials, n_nodes, history + n_times). A fit with
    the paper's penalty has only ``values``.

    Attributes
    ----------
    values
        Whitened node by node, for the regressions.
    running_sd
        What ``values`` were divided by, to make their variance steady over time.
    lead_values
        Whitened with one filter for all nodes, for the test of a lead.
    link_values
        The same for links, where those cannot be tested on ``analytic``.
    analytic
        The band's complex signals, each with a mean power of 1.
    history
        The number of samples at the start that only supply lags.
    trials
        The trials' strata, conditions and overlap.
    leakage, confounds
        What the signed signals showed, from which ghosts and cautions are found.
    n_independent : array, shape (n_nodes,)
        The number of independent samples that one trial of each node is worth.
    mean_cross_products : array, shape (n_samples, n_nodes, n_nodes)
        For a trial that is fitted alone, its stratum's mean of u v* over ``analytic``.
    """

    values: np.ndarray
    running_sd: np.ndarray | None = None
    lead_values: np.ndarray | None = None
    link_values: np.ndarray | None = None
    analytic: np.ndarray | None = None
    history: int
    trials: TrialInfo
    leakage: Leakage | None = None
    confounds: Confounds | None = None
    n_independent: np.ndarray | None = None
    mean_cross_products: np.ndarray | None = None

    @property
    def for_leads(self) -> np.ndarray:
        """``lead_values``, or ``values`` for series that have none."""
        return self.values if self.lead_values is None else self.lead_values

    @property
    def for_links(self) -> np.ndarray:
        """``link_values``, or the series for leads where links have none."""
        return self.for_leads if self.link_values is None else self.link_values

    def map_signals(self, rearrange: Callable[[np.ndarray], np.ndarray]) -> "Series":
        """Apply one rearrangement to every signal."""
        signals = {name: getattr(self, name) for name in _SIGNALS}
        changed: dict[str, Any] = {
            name: rearrange(x) for name, x in signals.items() if x is not None
        }
        return replace(self, **changed)

    def with_trial_info(self, **fields: Any) -> "Series":
        """Replace some fields of ``trials``."""
        return replace(self, trials=self.trials._replace(**fields))

    def take(self, trials: np.ndarray | slice) -> "Series":
        """Keep some trials."""
        kept = self.map_signals(lambda x: x[trials])
        return replace(kept, trials=self.trials.take(trials))

    def each_alone(self, lags: int) -> Iterator["Series"]:
        """Yield each trial, with the mean cross-products that it cannot know alone."""
        strata, means = self.trials.strata, {}
        for trial, stratum in enumerate(strata):
            if self.analytic is not None and strata.max() >= 0 and stratum not in means:
                members = (strata == stratum) | (stratum < 0)
                z = np.ascontiguousarray(self.present(self.analytic, lags)[members].T)
                means[stratum] = z @ z.conj().swapaxes(1, 2) / z.shape[2]
            alone = self.take(slice(trial, trial + 1))
            yield replace(alone, mean_cross_products=means.get(stratum))

    def pick(self, nodes: np.ndarray) -> "Series":
        """Keep some nodes, with what is needed to fit the edges among them."""
        leakage = self.leakage and Leakage._make(
            cov[np.ix_(nodes, nodes)] for cov in self.leakage
        )
        rest = replace(self, link_values=None, leakage=leakage, confounds=None)
        return rest.map_signals(lambda x: x[:, nodes])

    def n_samples(self, lags: int) -> int:
        """Return the number of analysed samples that have all their lags."""
        return self.values.shape[2] - max(lags, self.history)

    def rows(self, lags: int, signal: np.ndarray | None = None) -> np.ndarray:
        """Lay out a regression: a row holds every node's present value and its lags.

        The shape is (n_samples, n_trials, n_nodes * (lags + 1)).
        """
        signal = self.values if signal is None else signal
        rows = lagged_rows(signal, lags, max(lags, self.history))
        backwards, shifts = self.trials.backwards, self.trials.shifts
        if backwards is not None:
            by_node = rows.reshape(*rows.shape[:2], -1, lags + 1)
            by_node[:, backwards] = by_node[:, backwards, :, ::-1]
        if shifts is None:
            return rows
        order = (np.arange(len(rows))[:, None] - shifts) % len(rows)
        return rows[order, np.arange(rows.shape[1])]

    def present(self, signal: np.ndarray, lags: int) -> np.ndarray:
        """Return a signal without its history, shape (n_trials, n_nodes, n_samples)."""
        signal = signal[..., max(lags, self.history) :]
        if self.trials.shifts is None:
            return signal
        order = np.arange(signal.shape[2]) - self.trials.shifts[:, None, None]
        return np.take_along_axis(signal, order % signal.shape[2], axis=2)

    def design_effects(self, lags: int) -> np.ndarray:
        """Return, for each length of interval, how much overlap inflates a variance."""
        return design_effects(self.trials.onsets, self.n_samples(lags), lags)

    def scales(self) -> np.ndarray:
        """Return each node's root mean square, shape (n_nodes, 1)."""
        return np.sqrt(np.mean(self.values**2, axis=(0, 2)))[:, None]


def running_sums(terms: np.ndarray, mask: np.ndarray | None = None) -> np.ndarray:
    """Return the sums of the first 0 to n samples, along the first axis.

    With a ``mask``, only the samples that it marks count.
    """
    flat = np.ascontiguousarray(terms, float).reshape(len(terms), terms[:1].size)
    mask = np.ones(len(terms), bool) if mask is None else mask
    return _cumulate(flat, mask).reshape(len(terms) + 1, *terms.shape[1:])


@kernel
def _cumulate(terms: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """Sum along the first axis, where NumPy's cumsum is several times as slow."""
    sums = np.empty((len(terms) + 1, terms.shape[1]))
    sums[0] = 0
    for t in range(len(terms)):
        weight = 1.0 if mask[t] else 0.0
        for column in range(terms.shape[1]):
            sums[t + 1, column] = sums[t, column] + weight * terms[t, column]
    return sums
