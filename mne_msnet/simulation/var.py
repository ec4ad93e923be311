"""Piecewise vector autoregressions, and the paper's three models."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..utils.checks import check_int, check_number, check_option
from ..utils.docs import fill_doc
from .truth import EdgeSpan, Truth

# The samples that are run and dropped, so that the series start in a steady state.
_BURN_IN = 200
# The coefficients at the lags 1 and 2 that most of the paper's edges have.
_COEFS = (0.5, 0.25)
# Each model's change points, and per segment the lag coefficients of node 0's sources.
_MODELS: dict[str, tuple[list[int], list[dict[int, tuple[float, float]]]]] = {
    "A": ([], [{1: _COEFS, 2: _COEFS}]),
    "B": ([512, 768], [{1: _COEFS}, {2: _COEFS}, {1: (0.5, 0.0), 2: (-0.5, 0.0)}]),
    "C": ([128], [{1: _COEFS}, {2: _COEFS}]),
}


@fill_doc
def simulate_var(
    coefficients: ArrayLike,
    change_points: Sequence[int],
    n_times: int,
    *,
    n_epochs: int | None = None,
    noise_std: float = 1.0,
    seed: int | np.random.Generator | None = None,
) -> tuple[np.ndarray, Truth]:
    """Simulate a vector autoregression whose coefficients change at given samples.

    Parameters
    ----------
    coefficients : array, shape (n_segments, n_nodes, n_nodes, n_lags)
        Indexed ``[segment, source, target, lag - 1]``. The diagonal is each node's
        own past, which is no edge.
    change_points : list of int
        The first sample of each segment after the first.
    n_times : int
        The number of samples.
    n_epochs : int | None
        The number of independent trials. None gives one, without that axis.
    noise_std : float
        The standard deviation of the Gaussian noise.
    %(seed)s

    Returns
    -------
    data : array, shape ([n_epochs, ]n_nodes, n_times)
        The series.
    truth : Truth
        With nodes named ``"0"``, ``"1"`` and so on, and times in samples.
    """
    coefs = np.asarray(coefficients, float)
    bounds = [0, *change_points, check_int("n_times", n_times, 1)]
    _check_model(coefs, bounds)
    n_trials = 1 if n_epochs is None else check_int("n_epochs", n_epochs, 1)
    _, n_nodes, _, n_lags = coefs.shape
    start = _BURN_IN + n_lags
    data = np.random.default_rng(seed).normal(
        0, check_number("noise_std", noise_std, 0), (n_trials, start + n_times, n_nodes)
    )
    weights = coefs[..., ::-1].transpose(0, 3, 1, 2).reshape(len(coefs), -1, n_nodes)
    segment = np.searchsorted(bounds[1:-1], np.arange(-start, n_times), "right")
    for t in range(n_lags, start + n_times):
        past = data[:, t - n_lags : t].reshape(n_trials, -1)
        data[:, t] += past @ weights[segment[t]]
    data = np.ascontiguousarray(data[:, start:].transpose(0, 2, 1))
    return (data[0] if n_epochs is None else data), _truth(coefs, bounds)


@fill_doc
def simulate_paper_model(
    model: str, *, n_nodes: int = 3, seed: int | np.random.Generator | None = None
) -> tuple[np.ndarray, Truth]:
    """Simulate Model A, B or C of Kang, Ganguly and Kolaczyk.

    Nodes 1 and 2 drive node 0, with two lags. Every node but 0 is white noise.

    Parameters
    ----------
    model : "A" | "B" | "C"
        A has no change, B changes at samples 512 and 768, and C at 128.
    n_nodes : int
        Three or more. The further nodes are unconnected.
    %(seed)s

    Returns
    -------
    data : array, shape (n_nodes, 1024)
        The series.
    truth : Truth
        With times in samples.
    """
    check_option("model", model, _MODELS)
    n_nodes = check_int("n_nodes", n_nodes, 3)
    change_points, segments = _MODELS[model]
    coefs = np.zeros((len(segments), n_nodes, n_nodes, 2))
    for index, sources in enumerate(segments):
        for source, values in sources.items():
            coefs[index, source, 0] = values
    return simulate_var(coefs, change_points, 1024, seed=seed)


def _check_model(coefs: np.ndarray, bounds: list[int]) -> None:
    """Refuse coefficients of the wrong shape, or whose process is unstable."""
    if coefs.ndim != 4 or coefs.shape[:3] != (len(bounds) - 1, *[coefs.shape[1]] * 2):
        raise ValueError(
            f"coefficients must have the shape ({len(bounds) - 1} segments, n_nodes, "
            f"n_nodes, n_lags), got {coefs.shape}."
        )
    if np.any(np.diff(bounds) <= 0):
        raise ValueError(
            f"change_points must rise from above 0 to below n_times: {bounds[1:-1]}."
        )
    _, n_nodes, _, n_lags = coefs.shape
    companion = np.eye(n_nodes * n_lags, k=-n_nodes)
    for index, segment in enumerate(coefs):
        companion[:n_nodes] = segment.transpose(1, 2, 0).reshape(n_nodes, -1)
        if np.abs(np.linalg.eigvals(companion)).max() > 1 + 1e-9:
            raise ValueError(
                f"The coefficients of segment {index} make the series grow without "
                "bound. Make them smaller."
            )


def _truth(coefs: np.ndarray, bounds: list[int]) -> Truth:
    """List each node's edges over the stretches in which its coefficients hold."""
    n_nodes = coefs.shape[1]
    cross = coefs * (1 - np.eye(n_nodes))[:, :, None]
    edges: list[EdgeSpan] = []
    for target in range(n_nodes):
        incoming = cross[:, :, target]
        changed = np.flatnonzero(np.diff(incoming, axis=0).any(axis=(1, 2))) + 1
        for first, last in zip([0, *changed], [*changed, len(coefs)], strict=True):
            sources = np.flatnonzero(incoming[first].any(axis=1))
            edges += [(int(v), target, bounds[first], bounds[last]) for v in sources]
    truth = Truth.from_links([str(v) for v in range(n_nodes)], edges, 0, bounds[-1])
    truth.edges["tmax"] -= 1
    return truth
