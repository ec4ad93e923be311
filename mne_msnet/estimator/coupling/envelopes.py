"""Leads among band envelopes, guarded against what only looks like one.

Leakage: the covariance of two mixtures' *powers* is symmetric in time, whatever the
rhythms' power does. That of their amplitudes is not, nor is it once each node's
variance is evened out over time. Amplitudes find more edges, so they are scanned, and a
lead that is small enough for leakage to make must show in the plain powers too.

A shared input: a narrow rhythm follows it later than a wide one does. An edge that this
could explain gets the caution "rhythm width".

Leakage can also reverse a true lead. Such an edge gets the caution "leakage", by the
test in ``reversal``.
"""

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import special

from ..detect.lagged_products import (
    LaggedProducts,
    SubjectLeads,
    TrialLeads,
    mean_lagged,
)
from ..detect.lead_test import LeadTest, odd_weights
from ..detect.products import MIN_SUBJECTS
from ..model import Model
from ..prepare.centring import centre, remove_levels
from ..prepare.whitening import whiten_rhythms
from ..series import Series, running_sums
from .reversal import reversed_in_subjects, reversed_in_trials, subject_directions
from .rhythm_measures import rhythm_measures

# Empirical: the fraction of an edge's delay that the rhythms' widths must explain for a
# caution. Noise and the band's filter make the widths seem more alike than they are.
_WIDTHS = 0.25
# Empirical: the fraction of a squared coherence that shows in the amplitudes' lead.
_EFFICIENCY = 0.57
# The p-value below which waveforms count as coupled, which a shared input cannot do.
_COUPLED_LEVEL = 1e-3


class _Envelopes(LaggedProducts, ABC):
    @abstractmethod
    def powers(self, u: int, v: int) -> np.ndarray | None:
        """Return ``lagged`` of the plain powers, if the band's signals are known."""

    @abstractmethod
    def width_measures(self, u: int, v: int) -> tuple[np.ndarray, np.ndarray]:
        """Return each recording's "response_lag" and "waveform_chi2"."""

    @abstractmethod
    def seems_reversed(self, u: int, v: int, span: slice) -> bool:
        """Tell whether the band's signals, without leakage, point from v to u."""

    def test(self, model: Model, source: int, target: int) -> LeadTest:
        return _EnvelopeTest(self, model, source, target)

    def coupling_at(self, t: float) -> float:
        """Return the coherence, whose square is the envelopes' correlation."""
        return np.sqrt(super().coupling_at(t) / _EFFICIENCY)

    def caution(self, source: int, target: int, delay: float, span: slice) -> str:
        """Name leakage or the rhythms' widths, if either could explain the lead."""
        if self.seems_reversed(source, target, span):
            return "leakage"
        response_lag, chi2 = self.width_measures(source, target)
        # The three parts of "waveform_chi2" correlate, so their mean counts as one.
        if (
            not response_lag.size
            or special.chdtrc(len(chi2), chi2.sum() / 3) < _COUPLED_LEVEL
        ):
            return ""
        return "rhythm width" if response_lag.mean() > _WIDTHS * max(delay, 1) else ""


class _EnvelopeTest(LeadTest):
    _products: _Envelopes

    def p_value(self, start: int, stop: int) -> float:
        """Test the amplitudes' lead, and the powers' too if leakage could make it."""
        p_value = super().p_value(start, stop)
        if p_value > self._model.alpha:
            return p_value
        weights = odd_weights(self.weights(start, stop))
        if self._t(start, stop, weights)[2] > self._leaked or self._powers is None:
            return p_value
        tail = self._tail(start, stop, weights, self._powers)
        # A lead that leakage made has picked its best time, out of so many.
        n_positions = self._products.n_samples / (stop - start)
        return max(p_value, min(2 * n_positions * tail, 1))

    @cached_property
    def _leaked(self) -> float:
        """The envelopes' correlation by leakage, which is the signals' squared."""
        known = [leakage.in_band[self._pair] ** 2 for leakage in self._products.leakage]
        return np.nansum(known) / max(np.isfinite(known).sum(), 1)

    @cached_property
    def _powers(self) -> np.ndarray | None:
        powers = self._products.powers(*self._pair)
        return None if powers is None else running_sums(powers)


class TrialEnvelopes(TrialLeads, _Envelopes):
    """Envelopes with trials, or their blocks of time, as the units."""

    def powers(self, u: int, v: int) -> np.ndarray | None:
        """Return ``lagged`` of the plain powers, if the band's signals are known."""
        if self.series.analytic is None:
            return None
        pair = self.series.pick(np.array([u, v]))
        powers = replace(pair, lead_values=_powers(pair))
        return TrialLeads(powers, self.lags).lagged(0, 1)

    def width_measures(self, u: int, v: int) -> tuple[np.ndarray, np.ndarray]:
        """Return "response_lag" and "waveform_chi2", unless the trials are too few."""
        if self.few_units or self.series.analytic is None:
            return np.empty(0), np.empty(0)
        measures = rhythm_measures(self.series.pick(np.array([u, v])), self.lags)
        return measures["response_lag"][0, 1:], measures["waveform_chi2"][0, 1:]

    def seems_reversed(self, u: int, v: int, span: slice) -> bool:
        """Tell whether the band's signals, without leakage, point from v to u."""
        if self.series.analytic is None:
            return False
        return reversed_in_trials(self.series.pick(np.array([u, v])), self.lags, span)


class SubjectEnvelopes(SubjectLeads, _Envelopes):
    """Envelopes with subjects as the units."""

    def powers(self, u: int, v: int) -> np.ndarray | None:
        """Return ``lagged`` of the plain powers, if all subjects have them."""
        if self.gather("lagged_powers", u, v).shape[-1] < len(self.units_with(u, v)):
            return None
        return self.lagged(u, v, "lagged_powers")

    def width_measures(self, u: int, v: int) -> tuple[np.ndarray, np.ndarray]:
        """Return "response_lag" and "waveform_chi2" of each subject that has them."""
        return self.gather("response_lag", u, v), self.gather("waveform_chi2", u, v)

    def seems_reversed(self, u: int, v: int, span: slice) -> bool:
        """Tell whether the band's signals, without leakage, point from v to u."""
        directions = self.gather("unleaked", u, v)[span]
        return directions.shape[-1] >= MIN_SUBJECTS and reversed_in_subjects(directions)


def lead_terms(series: Series, lags: int) -> dict[str, np.ndarray]:
    """Return what a group needs of a subject's signed signals and plain powers."""
    if series.analytic is None:
        return {}
    terms = {"unleaked": subject_directions(series, lags)}
    if series.leakage is not None:
        first = max(lags, series.history)
        terms["lagged_powers"] = mean_lagged(_powers(series), first, lags)
    return terms


def _powers(series: Series) -> np.ndarray:
    """Return the plain powers: differenced, centred and whitened, all nodes alike."""
    power = np.abs(np.asarray(series.analytic, complex)) ** 2
    steps = np.diff(power, prepend=power[..., :1])
    strata = series.trials.usable_strata
    centred = remove_levels(centre(steps, strata), steps, strata)
    return whiten_rhythms(centred, strata, 1, whole=True)
