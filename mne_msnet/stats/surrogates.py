"""Null bands and corrected p-values from refitted surrogates."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._checks import check_int, check_number, check_option
from .._log import Verbose, log_level
from .._parallel import run_tasks
from ..estimator.resampling import fit_surrogate
from ..estimator.whitening import response_groups
from ..results.dense import found_pairs, mean_strength
from ..results.histogram import Bins, Histogram
from ..results.network import DynamicNetwork, state_of
from ..results.state import State
from .edge_test import EdgeTest, make_edge_test
from .seeds import Seed, draw_seeds

NULLS = ("shuffle", "shift")


class Surrogates:
    """A network and its refitted surrogates, as :func:`fit_surrogates` returns them.

    Attributes
    ----------
    null : "shuffle" | "shift"
        The null hypothesis.
    """

    def __init__(self, null: str, fits: list[State]) -> None:
        self.null = null
        self._fits = fits  # the observed one first

    def __repr__(self) -> str:
        return f"<Surrogates | {len(self._fits) - 1} refits, null={self.null!r}>"

    def get_histogram(
        self,
        bin_width: float | None = None,
        nodes: Any = None,
        align: Any = None,
        *,
        alpha: float = 0.05,
    ) -> Histogram:
        """Return the network's histogram, with its null band and p-values.

        Parameters
        ----------
        bin_width, nodes, align
            As in :meth:`mne_msnet.DynamicNetwork.get_histogram`.
        alpha : float
            The level of the band.

        Returns
        -------
        histogram : Histogram
            Its p-values are corrected over bins and groups. A guided fit must put
            every epoch's changes somewhere, so there a bin must also hold more than
            an even share of them.
        """
        bins = Bins(self._fits[0], bin_width, nodes, align)
        p_values, band, mean = _max_test(
            lambda fit: bins.count(fit.segments), self._fits, alpha
        )
        if self._fits[0].guide is not None:
            counts = bins.count(self._fits[0].segments)
            even = counts.mean(axis=-1, keepdims=True)
            band[1] = np.maximum(band[1], even)
            p_values[counts <= even] = 1
        return bins.histogram(null_mean=mean, null_band=band, p_values=p_values)

    def get_strength(self, *, alpha: float = 0.05) -> EdgeTest:
        """Return each edge's mean strength over time, with a null band and p-values.

        Parameters
        ----------
        alpha : float
            The level of the band.

        Returns
        -------
        test : EdgeTest
            Its p-values are corrected over edges and times. In a guided fit they are
            1 wherever the pooled fit lacks the edge.
        """
        observed = self._fits[0]
        pairs = np.unique(np.concatenate([found_pairs(fit) for fit in self._fits]))
        p_values, band, _ = _max_test(
            lambda fit: mean_strength(fit, pairs), self._fits, alpha
        )
        if observed.guide is not None:
            p_values[mean_strength(observed.guide, pairs) == 0] = 1
        values = mean_strength(observed, pairs)
        return make_edge_test(
            observed.layout, "Strength", pairs, values, p_values, band
        )


def fit_surrogates(
    network: DynamicNetwork,
    *,
    null: str = "shuffle",
    n_surrogates: int = 199,
    seed: Seed = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> Surrogates:
    """Refit a network, with its own settings, on data for which a null holds.

    Parameters
    ----------
    network : DynamicNetwork
        Of any mode and penalty.
    null : "shuffle" | "shift"
        ``"shuffle"`` gives each node its own order of the trials, within event codes:
        is it coupling, and not a shared response? ``"shift"`` rotates all nodes of a
        trial together in time: is it locked to the event?
    n_surrogates : int
        The number of refits. The smallest p-value is ``1 / (n_surrogates + 1)``.
    seed : int | numpy.random.Generator | None
        The source of randomness.
    n_jobs : int | None
        The number of joblib workers, which does not affect the result.
    verbose : bool | str | int | None
        MNE's log level for this call.

    Returns
    -------
    surrogates : Surrogates
        Tests the histogram and the edge strengths.
    """
    state = state_of(network)
    with log_level(verbose):
        fits = refit(state, null, n_surrogates, seed, n_jobs)
    return Surrogates(null, [state, *fits])


def refit(
    state: State, null: str, n_surrogates: int, seed: Seed, n_jobs: int | None
) -> list[State]:
    """Return the surrogate fits, with the same epochs selected as in the state."""
    check_option("null", null, NULLS)
    n_surrogates = check_int("n_surrogates", n_surrogates, 1)
    strata = response_groups((state.guide or state).layout.events[:, 2])
    if null == "shuffle" and len(strata) < 2:
        raise ValueError(
            "null='shuffle' needs several epochs, and there is one. Cut the recording "
            "into epochs."
        )
    common = state.series, state.model, state.mode, null, strata
    tasks = ((*common, own) for own in draw_seeds(seed, n_surrogates))
    fits = run_tasks(fit_surrogate, tasks, n_surrogates, n_jobs, "Surrogates")
    if state.origin is not None:
        fits = (segments.select(state.origin) for segments in fits)
    return [replace(state, segments=segments) for segments in fits]


def _max_test(
    measure: Callable[[State], np.ndarray], fits: Sequence[State], alpha: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Compare the first fit with every fit's largest standardised value.

    The first takes part in the standardisation like any other, which keeps the test
    exact. Return its p-values, the band and the mean of the others.
    """
    alpha = check_number("alpha", alpha, 0, 1)
    observed = measure(fits[0])
    total, squares = np.zeros((2, *observed.shape))
    for values in map(measure, fits):
        total += values
        squares += values**2
    centre = total / len(fits)
    sd = np.sqrt(np.maximum(squares / len(fits) - centre**2, 0))
    # The floor keeps a rare single count from outweighing a large excess.
    scale = sd + (sd.sum() / max(sd.size, 1) or 1.0)
    scores = ((measure(fit) - centre) / scale for fit in fits)
    extremes = np.array([(z.min(initial=0), z.max(initial=0)) for z in scores])
    troughs, peaks = np.sort(extremes, axis=0).T
    below = np.searchsorted(peaks, (observed - centre) / scale - 1e-9)
    outside = int(alpha * len(fits) + 1e-9)
    low = np.maximum(centre + troughs[outside] * scale, 0)
    band = np.array([low, centre + (peaks[-1 - outside] + 1e-9) * scale])
    return (len(fits) - below) / len(fits), band, (total - observed) / (len(fits) - 1)
