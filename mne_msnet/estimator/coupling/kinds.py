"""The table of the kinds of coupling."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..detect.lagged_products import (
    LaggedProducts,
    SubjectLeads,
    TrialLeads,
    mean_lagged,
)
from ..detect.products import SubjectMeans
from ..detect.zero_lag_products import SubjectLinks, TrialLinks, ZeroLagProducts
from ..node_power import NodePower
from ..prepare.whitening import whiten_rhythms, whiten_together
from ..series import Series
from . import envelope_links, envelopes, waveform_groups, waveforms
from .rhythm_measures import rhythm_measures


class CouplingKind(NamedTuple):
    """What the stages of a fit do differently for one kind of series."""

    needs_lead: bool  # whether a lead is the only way to an edge
    whiten: Callable[[np.ndarray, np.ndarray, int | None], np.ndarray]  # for leads
    trial_leads: Callable[[Series, int], LaggedProducts]
    trial_links: Callable[[Series, int], ZeroLagProducts]
    terms: Callable[[Series, int], dict[str, np.ndarray]]  # what a group keeps
    subject_leads: Callable[..., LaggedProducts]
    subject_links: Callable[..., ZeroLagProducts]

    def summarise(self, series: Series, lags: int, nodes: np.ndarray) -> SubjectMeans:
        """Reduce one subject's trials to their means."""
        return SubjectMeans(
            nodes=nodes,
            terms=self.terms(series, lags) | rhythm_measures(series, lags),
            node_power=NodePower.of(series, lags),
            leakage=series.leakage,
            confounds=series.confounds,
        )


def _plain_terms(series: Series, lags: int) -> dict[str, np.ndarray]:
    first = max(lags, series.history)
    return {
        "lagged": mean_lagged(series.for_leads, first, lags),
        "zero_lag": mean_lagged(series.for_links, first, 0)[:, 0],
    }


def _envelope_terms(series: Series, lags: int) -> dict[str, np.ndarray]:
    terms = _plain_terms(series, lags) | envelopes.lead_terms(series, lags)
    if envelope_links.uses_analytic_signal(series):
        terms |= envelope_links.link_terms(series, lags)
    return terms


def _envelope_links(series: Series, lags: int) -> ZeroLagProducts:
    if envelope_links.uses_analytic_signal(series):
        return envelope_links.TrialPowers(series, lags)
    return TrialLinks(series, lags)


COUPLINGS = {
    "series": CouplingKind(
        needs_lead=False,
        whiten=whiten_together,
        trial_leads=TrialLeads,
        trial_links=TrialLinks,
        terms=_plain_terms,
        subject_leads=SubjectLeads,
        subject_links=SubjectLinks,
    ),
    "envelope": CouplingKind(
        needs_lead=True,
        whiten=whiten_together,
        trial_leads=envelopes.TrialEnvelopes,
        trial_links=_envelope_links,
        terms=_envelope_terms,
        subject_leads=envelopes.SubjectEnvelopes,
        subject_links=envelope_links.SubjectPowers,
    ),
    "waveform": CouplingKind(
        needs_lead=True,
        whiten=whiten_rhythms,
        trial_leads=waveforms.TrialWaves,
        trial_links=waveforms.TrialWaveLinks,
        terms=waveform_groups.wave_terms,
        subject_leads=waveform_groups.SubjectWaves,
        subject_links=waveform_groups.SubjectWaveLinks,
    ),
}
