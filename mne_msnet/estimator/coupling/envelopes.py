"""Leads among band envelopes, and two things that are not coupling and make them.

Under leakage the covariance of two *power* envelopes is symmetric in time, whatever the
power does. That of amplitudes is not, nor is it once each node's variance is evened out
over time. Amplitudes find more, so they are scanned, and a lead that is small enough
for leakage to make must show in the plain powers too.
"""

from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np
from scipy import special

from ..detect.lagged_products import (
    LaggedProducts,
    SubjectLeads,
    TrialLeads,
    mean_lagged,
)
from ..detect.lead_test import LeadTest, odd_weights
from ..model import Model
from ..prepare.centring import centre, remove_levels
from ..prepare.whitening import whiten_rhythms
from ..series import Series, running_sums
from .rhythm_measures import rhythm_measures

# Empirical: the part of an arrow's delay that the rhythms' widths must reach. Noise and
# the band's filter make them seem more alike than they are.
_WIDTHS = 0.25
# Empirical: the part of a squared coherence that the weighted lead of amplitudes keeps.
_EFFICIENCY = 0.57
# The level at which waveforms count as coupled, which rules the widths out.
_COUPLED = 1e-3


class _Envelopes(LaggedProducts, ABC):
    @abstractmethod
    def powers(self, u: int, v: int) -> np.ndarray | None:
        """Return ``lagged`` of the plain powers, if the band's signals are known."""

    @abstractmethod
    def traits(self, u: int, v: int) -> tuple[np.ndarray, np.ndarray]:
        """Return "response_lag" and "waveform_chi2" of each recording, as in ``rhythm_measures``."""

    def test(self, model: Model, source: int, target: int) -> LeadTest:
        return _EnvelopeTest(self, model, source, target)

    def weakest(self, t: float) -> float:
        """Return the coherence, whose square is the envelopes' correlation."""
        return np.sqrt(super().weakest(t) / _EFFICIENCY)

    def caution(self, source: int, target: int, delay: float) -> str:
        """Name a shared input, which a narrow rhythm follows later than a wide one."""
        slower, waves = self.traits(source, target)
        # The three parts of "waveform_chi2" correlate, so their mean counts as one.
        if not slower.size or special.chdtrc(len(waves), waves.sum() / 3) < _COUPLED:
            return ""
        return "rhythm width" if slower.mean() > _WIDTHS * max(delay, 1) else ""


class _EnvelopeTest(LeadTest):
    def __init__(self, products: _Envelopes, model: Model, u: int, v: int) -> None:
        super().__init__(products, model, u, v)
        self._envelopes, self._pair = products, (u, v)
        self._powers: np.ndarray | None = None
        # Envelopes correlate by leakage as the square of their signals' correlation.
        known = [leakage.in_band[u, v] ** 2 for leakage in products.leakage]
        self._leaked = np.nansum(known) / max(np.isfinite(known).sum(), 1)

    def p_value(self, start: int, stop: int) -> float:
        p_value = super().p_value(start, stop)
        if p_value > self._model.alpha:
            return p_value
        weights = odd_weights(self.weights(start, stop))
        if self._t(start, stop, weights)[2] > self._leaked:
            return p_value
        if self._powers is None:
            if (powers := self._envelopes.powers(*self._pair)) is None:
                return p_value
            self._powers = running_sums(powers)
        tail = self._tail(start, stop, weights, self._powers)
        # A biased lead picks its own time, which is one of so many.
        places = (len(self._powers) - 1) / (stop - start)
        return max(p_value, min(2 * places * tail, 1))


class TrialEnvelopes(TrialLeads, _Envelopes):
    """Envelopes with trials, or their blocks of time, as the units."""

    def powers(self, u: int, v: int) -> np.ndarray | None:
        """Return ``lagged`` of the plain powers, if the band's signals are known."""
        if self.series.analytic is None:
            return None
        pair = self.series.pick(np.array([u, v]))
        return TrialLeads(replace(pair, lead_values=_powers(pair)), self.lags).lagged(
            0, 1
        )

    def traits(self, u: int, v: int) -> tuple[np.ndarray, np.ndarray]:
        """Return "response_lag" and "waveform_chi2", unless the trials are too few to tell."""
        pair = np.array([u, v])
        if self.few or not (
            found := rhythm_measures(self.series.pick(pair), self.lags)
        ):
            return np.empty(0), np.empty(0)
        return found["response_lag"][0, 1:], found["waveform_chi2"][0, 1:]


class SubjectEnvelopes(SubjectLeads, _Envelopes):
    """Envelopes with subjects as the units."""

    def powers(self, u: int, v: int) -> np.ndarray | None:
        """Return ``lagged`` of the plain powers, if all subjects have them."""
        if self.gather("lagged_powers", u, v).shape[-1] < len(self.having(u, v)):
            return None
        return self.lagged(u, v, "lagged_powers")

    def traits(self, u: int, v: int) -> tuple[np.ndarray, np.ndarray]:
        """Return "response_lag" and "waveform_chi2" of each subject that has them."""
        return self.gather("response_lag", u, v), self.gather("waveform_chi2", u, v)


def lead_terms(series: Series, lags: int) -> dict[str, np.ndarray]:
    """Return what a group needs of a subject's plain powers."""
    if series.analytic is None or series.leakage is None:
        return {}
    return {
        "lagged_powers": mean_lagged(_powers(series), max(lags, series.history), lags)
    }


def _powers(series: Series) -> np.ndarray:
    power = np.abs(np.asarray(series.analytic, complex)) ** 2
    steps = np.diff(power, prepend=power[..., :1])
    strata = series.trials.usable_strata
    centred = remove_levels(centre(steps, strata), steps, strata)
    return whiten_rhythms(centred, strata, 1, whole=True)
