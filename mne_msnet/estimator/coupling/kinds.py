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
from ..detect.products import Summary
from ..detect.zero_lag_products import InstantProducts, SubjectLinks, TrialLinks
from ..node_power import Loudness
from ..prepare.whitening import whiten_rhythms, whiten_together
from ..series import Series
from . import envelope_links, envelopes, waveform_groups, waveforms
from .rhythm_measures import pair_traits


class CouplingKind(NamedTuple):
    """What the stages of a fit do differently for one kind of series."""

    needs_lead: bool  # whether a lead is the only way to an arrow
    whiten: Callable[[np.ndarray, np.ndarray, int | None], np.ndarray]  # for leads
    trial_leads: Callable[[Series, int], LaggedProducts]
    trial_links: Callable[[Series, int], InstantProducts]
    terms: Callable[[Series, int], dict[str, np.ndarray]]  # to keep of a subject
    subject_leads: Callable[..., LaggedProducts]
    subject_links: Callable[..., InstantProducts]

    def summarise(self, series: Series, lags: int, nodes: np.ndarray) -> Summary:
        """Reduce one subject's trials to their means."""
        return Summary(
            nodes=nodes,
            terms=self.terms(series, lags) | pair_traits(series, lags),
            loudness=Loudness.of(series, lags),
            leakage=series.leakage,
            rivals=series.rivals,
        )


def _plain_terms(series: Series, lags: int) -> dict[str, np.ndarray]:
    first = max(lags, series.history)
    return {
        "lagged": mean_lagged(series.for_leads, first, lags),
        "instant": mean_lagged(series.for_links, first, 0)[:, 0],
    }


def _envelope_terms(series: Series, lags: int) -> dict[str, np.ndarray]:
    terms = _plain_terms(series, lags) | envelopes.lead_terms(series, lags)
    return terms | (
        envelope_links.link_terms(series, lags) if envelope_links.serve(series) else {}
    )


def _envelope_links(series: Series, lags: int) -> InstantProducts:
    return (envelope_links.TrialPowers if envelope_links.serve(series) else TrialLinks)(
        series, lags
    )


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
