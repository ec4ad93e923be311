"""Centre and whiten a study's series, and choose the number of lags."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..confounds import Confounds
from ..coupling.kinds import COUPLINGS
from ..series import Leakage, Series, TrialInfo
from . import centring, whitening
from .lags import choose_lags
from .overlap import find_onsets


class Study(NamedTuple):
    """The series to fit, and what is known of them.

    Attributes
    ----------
    values : array, shape (n_trials, n_nodes, history + n_times)
    history
        The number of samples at the start that only supply lags.
    events : array, shape (n_trials, 3)
        As in MNE.
    names
        The nodes, for messages.
    smoothed
        Whether a filter has spread each switch over several samples.
    coupling
        What the series are: a key of ``COUPLINGS``.
    link_values : array, like ``values``
        The series for links, if they are not to come from ``analytic``.
    analytic, leakage, confounds
        As in ``Series``.
    """

    values: np.ndarray
    history: int
    events: np.ndarray
    names: Sequence[str]
    smoothed: bool
    coupling: str
    link_values: np.ndarray | None = None
    analytic: np.ndarray | None = None
    leakage: Leakage | None = None
    confounds: Confounds | None = None


def prepare(
    study: Study,
    *,
    lags: int | str,
    pooled: bool,
    noise_std: np.ndarray | None,
    n_jobs: int | None,
) -> tuple[Series, int]:
    """Centre and whiten the series, and choose the lags if they are "auto".

    The paper's penalty passes ``noise_std``, which broadcasts against the values. The
    series are then divided by it, and are neither centred nor whitened.
    """
    codes = study.events[:, 2]
    strata = centring.response_strata(codes)
    centred = _centre(study, strata)
    window = centred[..., study.history :]
    n_independent = window.shape[2] / whitening.correlation_times(window)
    if noise_std is None:
        onsets = find_onsets(centred, study.events[:, 0])
        centred = centring.remove_levels(centred, study.values, strata)
    if noise_std is None or isinstance(lags, str):
        white, running_sd = whitening.whiten_each(centred, strata, n_jobs)
    if isinstance(lags, str):
        lags = choose_lags(white, pooled, study.smoothed)
    if noise_std is not None:
        series = Series(
            values=study.values / noise_std,
            history=study.history,
            trials=TrialInfo(strata=np.full(len(strata), -1)),
            n_independent=n_independent,
        )
        return series, lags

    link_values = None
    if study.smoothed and (study.analytic is None or study.link_values is not None):
        link_values = centred
        if study.link_values is not None:
            link_values = centring.centre(study.link_values, strata)
        link_values = whitening.whiten_together(
            link_values, strata, n_jobs, smooth=True
        )
    series = Series(
        values=white,
        history=study.history,
        trials=TrialInfo(strata, centring.find_conditions(codes), onsets),
        running_sd=running_sd,
        lead_values=COUPLINGS[study.coupling].whiten(centred, strata, n_jobs),
        link_values=link_values,
        analytic=study.analytic,
        leakage=study.leakage,
        confounds=study.confounds,
        n_independent=n_independent,
    )
    return series, lags


def _centre(study: Study, strata: np.ndarray) -> np.ndarray:
    """Remove the means, refusing trials that are all alike."""
    centred = centring.centre(study.values, strata)
    remaining = np.einsum("knt,knt->n", centred, centred) / centred[:, 0].size
    remaining /= study.values.var(axis=2).mean(axis=0)
    if remaining.min() < 1e-20:
        raise ValueError(
            f"Channel {study.names[remaining.argmin()]!r} is the same in every epoch, "
            "so nothing is left once the mean response is removed. Leave it out, or "
            "pass one of the duplicate epochs."
        )
    return centred
