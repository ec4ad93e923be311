"""The intervals and pairs that a scan goes through, and the arrays that it fills."""

from functools import lru_cache

import numpy as np

from ..model import Model
from . import kernels, loops
from .findings import Findings
from .products import Products

# Empirical: the usual shape of the odd terms of a smoothed series, at the lags 1 to 3.
_USUAL_LEAD = (1.0, 1.0, 0.5)
# The products in one call of a kernel: few enough that Ctrl-C is seen within a second.
_CALL_SIZE = 2e7


def delay_template(lags: int, smoothed: bool) -> np.ndarray:
    """Return the usual shape of the odd terms, with the norm 1, or zeros if unknown."""
    template = np.zeros(lags)
    if smoothed:
        template[: len(_USUAL_LEAD)] = _USUAL_LEAD[:lags]
        template /= np.linalg.norm(template)
    return template


def split_shares(n_conditions: int) -> np.ndarray:
    """Divide an error rate: half for all units, and half among the conditions."""
    shares = np.append(1, np.ones(n_conditions) / max(n_conditions, 1))
    return shares / shares.sum()


def make_grid(products: Products, model: Model) -> kernels.Grid:
    """Lay out the intervals of a scan."""
    n_samples = products.n_samples
    starts, stops, prior = intervals(n_samples, min(model.min_size, n_samples))
    n_ends = (starts > 0) * 1.0 + (stops < n_samples)
    return kernels.Grid(
        starts=starts,
        stops=stops,
        prior=prior,
        handicap=n_ends * model.split_cost(n_samples),
        design=products.design,
        template=delay_template(model.lags, model.smoothed and not products.joint),
        joint=products.joint,
        log_level=float(np.log(model.alpha)),
    )


def sliding_grid(products: Products, model: Model, length: int) -> kernels.Grid:
    """Lay out an interval around each sample, cut short at the ends of the window."""
    starts = np.arange(products.n_samples) - length // 2
    ends = np.clip([starts, starts + length], 0, products.n_samples)
    return make_grid(products, model)._replace(starts=ends[0], stops=ends[1])


def pair_chunks(products: Products, lags: int) -> list[np.ndarray]:
    """List every pair once, in chunks of shape (n_pairs, 2)."""
    pairs = np.column_stack(np.triu_indices(products.n_nodes, 1))
    work = len(pairs) * products.n_samples * (products.n_units + 16) * (lags + 1)
    return np.array_split(pairs, min(int(work / _CALL_SIZE) + 1, len(pairs)))


def allocate_output(
    n_pairs: int, products: Products, model: Model
) -> kernels.ScanOutput:
    """Allocate the arrays that a scan of so many pairs fills."""
    return kernels.ScanOutput(
        findings=np.empty((n_pairs, products.n_samples // model.min_size + 1, 5)),
        counts=np.zeros(n_pairs, np.int64),
        evidence=np.full((n_pairs, 2), -np.inf),
        prediction=np.zeros((n_pairs, 2)),
    )


def collect(
    output: kernels.ScanOutput, pairs: np.ndarray, grid: kernels.Grid
) -> Findings:
    """Turn a scan's output into findings, whose weights are shares of their pair's."""
    which, slots = np.nonzero(
        np.arange(output.findings.shape[1]) < output.counts[:, None]
    )
    table = output.findings[which, slots]
    chosen = table[:, loops.INTERVAL].astype(np.int64)
    return Findings(
        source=pairs[which, 0],
        target=pairs[which, 1],
        start=grid.starts[chosen],
        stop=grid.stops[chosen],
        t=table[:, loops.T],
        dof=table[:, loops.DOF],
        weight=table[:, loops.WEIGHT],
        mean=table[:, loops.MEAN],
    )


@lru_cache(maxsize=8)
def intervals(
    n_samples: int, shortest: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the starts, stops and weights of a scan's intervals, shortest first.

    The lengths fall by factors of the square root of 2, and intervals of one length
    start a quarter of it apart. Any stretch of time then shares about four fifths of
    itself with one of them. The weights sum to 1, and every length has the same total.
    """
    n_scales = int(2 * np.log2(n_samples / shortest) + 1e-9) + 1
    lengths = np.unique(np.round(n_samples / np.sqrt(2) ** np.arange(n_scales)))
    starts, stops, prior = [], [], []
    for length in lengths.astype(np.int64):
        count = int(np.ceil((n_samples - length) / max(length / 4, 2))) + 1
        first = np.round(np.linspace(0, n_samples - length, count)).astype(np.int64)
        starts.append(first)
        stops.append(first + length)
        prior.append(np.full(count, 1 / (count * len(lengths))))
    return np.concatenate(starts), np.concatenate(stops), np.concatenate(prior)
