"""The intervals and pairs of a scan, and the room that its kernels write to."""

from functools import lru_cache

import numpy as np

from ..model import Model
from . import kernels
from .findings import Findings
from .products import Products

# Empirical: the usual shape of the odd terms of a smoothed series, at the lags 1 to 3.
_USUAL_LEAD = (1.0, 1.0, 0.5)
# Products per kernel call: few enough that Ctrl-C is seen within a second or so.
_CALL_SIZE = 2e7


def delay_template(lags: int, smoothed: bool) -> np.ndarray:
    """Return the usual odd terms with the norm 1, or zeros if none are usual."""
    template = np.zeros(lags)
    if smoothed:
        template[: len(_USUAL_LEAD)] = _USUAL_LEAD[:lags]
        template /= np.linalg.norm(template)
    return template


def split_shares(n_conditions: int) -> np.ndarray:
    """Share an error rate: half for all units, and half among the conditions."""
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
    """Lay out an interval around each row, cut short at the ends."""
    starts = np.arange(products.n_samples) - length // 2
    ends = np.clip([starts, starts + length], 0, products.n_samples)
    return make_grid(products, model)._replace(starts=ends[0], stops=ends[1])


def pair_chunks(products: Products, lags: int) -> list[np.ndarray]:
    """List every pair once, in chunks of shape (n_pairs, 2)."""
    pairs = np.column_stack(np.triu_indices(products.n_nodes, 1))
    work = len(pairs) * products.n_samples * (products.n_units + 16) * (lags + 1)
    return np.array_split(pairs, min(int(work / _CALL_SIZE) + 1, len(pairs)))


def make_room(n_pairs: int, products: Products, model: Model) -> kernels.Found:
    """Allocate what the kernels write to."""
    return kernels.Found(
        findings=np.empty((n_pairs, products.n_samples // model.min_size + 1, 5)),
        counts=np.zeros(n_pairs, np.int64),
        evidence=np.full((n_pairs, 2), -np.inf),
        forward=np.zeros((n_pairs, 2)),
    )


def collect(found: kernels.Found, pairs: np.ndarray, grid: kernels.Grid) -> Findings:
    """Gather what the kernels wrote, with weights that sum to 1 within a pair."""
    rows, slots = np.nonzero(np.arange(found.findings.shape[1]) < found.counts[:, None])
    table = found.findings[rows, slots]
    intervals = table[:, kernels.INTERVAL].astype(np.int64)
    return Findings(
        source=pairs[rows, 0],
        target=pairs[rows, 1],
        start=grid.starts[intervals],
        stop=grid.stops[intervals],
        t=table[:, kernels.T],
        dof=table[:, kernels.DOF],
        weight=table[:, kernels.WEIGHT],
        mean=table[:, kernels.MEAN],
    )


@lru_cache(maxsize=8)
def intervals(
    n_samples: int, shortest: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return starts, stops and weights of seeded intervals; each scale weighs alike.

    Lengths fall by the square root of 2 and neighbours are a quarter of one apart, so
    that any interval shares about four fifths of itself with one of these.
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
