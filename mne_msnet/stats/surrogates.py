"""Null bands and corrected p-values from refitted surrogates."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..estimator.fit import Fit
from ..estimator.prepare.centring import response_strata
from ..estimator.resampling import NULLS, fit_surrogate
from ..estimator.segments import Segments
from ..results.connectivity import found_pairs, mean_strength
from ..results.dynamic_network import DynamicNetwork, state_of
from ..results.histogram import Bins, Histogram
from ..results.state import State
from ..results.summary import cautions
from ..utils.checks import check_int, check_number, check_option
from ..utils.docs import fill_doc
from ..utils.log import Verbose, log_level
from ..utils.parallel import run_tasks
from .edge_test import EdgeTest, make_edge_test
from .seeds import Seed, draw_seeds


class Surrogates:
    """A network and its refitted surrogates, as :func:`fit_surrogates` returns them.

    Attributes
    ----------
    null : "shuffle" | "shift" | "reverse"
        The null hypothesis.
    """

    def __init__(
        self, state: State, null: str, seeds: list[int], n_jobs: int | None
    ) -> None:
        self.null = null
        self._refit = partial(refit, state, null, seeds, n_jobs)
        self._state = state
        self._fits = {"edges": self._refit("edges")}
        # A file of format 1 has edges that passed no test of a lead, while its
        # surrogates get that test. So its series are refitted, and must pass too.
        self._refitted = None
        if state.model.calibrated and not state.has_lead_test:
            fit = Fit(state.require_trials("A surrogate"), state.mode)
            self._refitted = _with_segments(state, fit.edges.reported)

    def __repr__(self) -> str:
        return f"<Surrogates | {len(self._fits['edges'])} refits, null={self.null!r}>"

    @fill_doc
    def get_histogram(
        self,
        bin_width: float | None = None,
        nodes: Any = None,
        align: Any = None,
        *,
        alpha: float = 0.05,
        of: str = "edges",
        kind: str | list[str] | None = None,
    ) -> Histogram:
        """Return the network's histogram, with its null band and p-values.

        Parameters
        ----------
        %(bin_width)s
        %(nodes_to_count)s
        %(align)s
        alpha : float
            The chance, under the null, that any bin lies above the band.
        %(of)s
        %(kinds_to_count)s

        Returns
        -------
        histogram : Histogram
            Its p-values are corrected over bins and histograms. A guided fit must put
            every epoch's changes somewhere, so there a bin must also hold more than
            an even share of them.
        """
        state = self._state.of(of)
        bins = Bins(state, bin_width=bin_width, nodes=nodes, align=align, kind=kind)
        p_values, band, mean = self._test(
            lambda fit: bins.count(fit.segments), of, alpha
        )
        if state.guide is not None:
            counts = bins.count(state.segments)
            even = counts.mean(axis=-1, keepdims=True)
            band[1] = np.maximum(band[1], even)
            p_values[counts <= even] = 1
        return bins.histogram(null_mean=mean, null_band=band, p_values=p_values)

    @fill_doc
    def get_strength(self, *, alpha: float = 0.05) -> EdgeTest:
        """Return each edge's mean strength over time, with a null band and p-values.

        Parameters
        ----------
        alpha : float
            The chance, under the null, that any strength lies above the band.

        Returns
        -------
        test : EdgeTest
            Its p-values are corrected over edges and times. In a guided fit they are
            1 wherever no pooled fit has the edge.
        """
        observed = self._state
        fits = observed, *self._fits["edges"]
        pairs = np.unique(np.concatenate([found_pairs(fit) for fit in fits]))
        p_values, band, _ = self._test(
            partial(mean_strength, pairs=pairs), "edges", alpha
        )
        if (guide := observed.guide) is not None:
            pooled = guide, *map(guide.of_condition, guide.conditions)
            p_values[sum(mean_strength(fit, pairs) for fit in pooled) == 0] = 1
        values, named = mean_strength(observed, pairs), cautions(observed)
        layout = observed.layout
        return make_edge_test(layout, "Strength", pairs, values, p_values, named, band)

    def _test(
        self, measure: Callable[[State], np.ndarray], of: str, alpha: float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return ``_max_test`` of a measure. Links are refitted on first use."""
        if of not in self._fits:
            self._fits[of] = self._refit(of)
        fits = self._fits[of]
        p_values, band, mean = _max_test(measure, [self._state.of(of), *fits], alpha)
        if self._refitted is not None:
            refitted = _max_test(measure, [self._refitted.of(of), *fits], alpha)[0]
            p_values = np.maximum(p_values, refitted)
        return p_values, band, mean


@fill_doc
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
        One subject's network, of any mode and penalty.
    %(null)s
    n_surrogates : int
        The number of refits. The smallest p-value is ``1 / (n_surrogates + 1)``.
    %(seed)s
    %(n_jobs)s
    %(verbose)s

    Returns
    -------
    surrogates : Surrogates
        Its methods test the histogram and the edge strengths.

    Examples
    --------
    >>> import mne_msnet as msn
    >>> epochs, _ = msn.simulation.simulate_study(coupling="strong", n_nodes=3, seed=0)
    >>> network = msn.multiscale_connectivity(epochs, tmin=-0.5, tmax=2, verbose=False)
    >>> null = msn.stats.fit_surrogates(network, n_surrogates=19, seed=0, verbose=False)
    >>> null.get_strength().significant()[["source", "target"]].values.tolist()
    [['0', '1']]
    """
    state = state_of(network)
    seeds = draw_seeds(seed, check_int("n_surrogates", n_surrogates, 1))
    with log_level(verbose):
        return Surrogates(state, null, seeds, n_jobs)


def refit(
    state: State, null: str, seeds: list[int], n_jobs: int | None, of: str = "edges"
) -> list[State]:
    """Return a surrogate fit per seed, with epochs selected as in the state."""
    check_option("null", null, NULLS)
    trials = state.require_trials("A surrogate")
    strata = response_strata((state.guide or state).layout.events[:, 2])
    if null != "shift" and len(strata) < 2:
        raise ValueError(
            f"null={null!r} needs several epochs, and there is one. Cut the recording "
            "into epochs."
        )
    tasks = ((trials, state.mode, null, strata, of, seed) for seed in seeds)
    fits = run_tasks(fit_surrogate, tasks, len(seeds), n_jobs, "Surrogates")
    return [_with_segments(state, segments) for segments in fits]


def _with_segments(state: State, segments: Segments) -> State:
    """Put in the segments of all fitted epochs, and select as the state does."""
    if state.selection is not None:
        segments = segments.select(state.selection)
    return state.with_segments(state.from_estimator(segments))


def _max_test(
    measure: Callable[[State], np.ndarray], fits: Sequence[State], alpha: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Test the first fit against the others, by the maximum statistic.

    Each value is standardised over all fits, and compared with every fit's largest. The
    first fit takes part like any other, which keeps the test exact. This returns its
    p-values, the null band, and the mean of the other fits.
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
    n_below = np.searchsorted(peaks, (observed - centre) / scale - 1e-9)
    n_outside = int(alpha * len(fits) + 1e-9)
    low = np.maximum(centre + troughs[n_outside] * scale, 0)
    band = np.array([low, centre + (peaks[-1 - n_outside] + 1e-9) * scale])
    return (len(fits) - n_below) / len(fits), band, (total - observed) / (len(fits) - 1)
