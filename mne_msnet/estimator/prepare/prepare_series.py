"""The first stage: from series as they come to those that the fit works on."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..coupling.kinds import COUPLINGS
from ..series import Series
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
    corrected : array, like ``values``
        The series for links, if they are not to come from ``analytic``.
    analytic, leakage, rivals
        As in ``Series``.
    """

    values: np.ndarray
    history: int
    events: np.ndarray
    names: Sequence[str]
    smoothed: bool
    coupling: str
    corrected: np.ndarray | None = None
    analytic: np.ndarray | None = None
    leakage: np.ndarray | None = None
    rivals: np.ndarray | None = None


class Prepared(NamedTuple):
    """The series of a fit, its lags, and the white samples that a trial is worth."""

    series: Series
    lags: int
    n_independent: np.ndarray


def prepare(
    study: Study,
    *,
    lags: int | str,
    pooled: bool,
    noise_std: np.ndarray | None,
    n_jobs: int | None,
) -> Prepared:
    """Centre and whiten the series, and choose the lags if they are "auto".

    With ``noise_std``, which broadcasts against the values, they are only divided by
    it, as the paper's penalty wants them.
    """
    codes = study.events[:, 2]
    groups = centring.response_groups(codes)
    centred = _centre(study, groups)
    window = centred[..., study.history :]
    n_independent = window.shape[2] / whitening.correlation_times(window)
    if noise_std is None:
        onsets = find_onsets(centred, study.events[:, 0])
        centred = centring.remove_levels(centred, study.values, groups)
    if noise_std is None or isinstance(lags, str):
        white, loudness = whitening.whiten_each(centred, groups, n_jobs)
    if isinstance(lags, str):
        lags = choose_lags(white, pooled, study.smoothed)
    if noise_std is not None:
        scaled, none = study.values / noise_std, np.full(len(groups), -1)
        series = Series(values=scaled, history=study.history, groups=none)
        return Prepared(series, lags, n_independent)

    corrected = None
    if study.smoothed and (study.analytic is None or study.corrected is not None):
        corrected = centred
        if study.corrected is not None:
            corrected = centring.centre(study.corrected, groups)
        corrected = whitening.whiten_together(corrected, groups, n_jobs, smooth=True)
    series = Series(
        values=white,
        history=study.history,
        groups=groups,
        loudness=loudness,
        common=COUPLINGS[study.coupling].whiten(centred, groups, n_jobs),
        corrected=corrected,
        analytic=study.analytic,
        leakage=study.leakage,
        rivals=study.rivals,
        conditions=centring.find_conditions(codes),
        onsets=onsets,
    )
    return Prepared(series, lags, n_independent)


def _centre(study: Study, groups: np.ndarray) -> np.ndarray:
    """Remove the means, refusing trials that are all alike."""
    centred = centring.centre(study.values, groups)
    left = np.einsum("knt,knt->n", centred, centred) / centred[:, 0].size
    left /= study.values.var(axis=2).mean(axis=0)
    if left.min() < 1e-20:
        raise ValueError(
            f"Channel {study.names[left.argmin()]!r} is the same in every epoch, so "
            "nothing is left once the mean response is removed. Leave it out, or pass "
            "one of the duplicate epochs."
        )
    return centred
