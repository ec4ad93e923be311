"""From Epochs or arrays to a fitted network."""

from dataclasses import asdict, replace
from typing import Any

import mne
import numpy as np

from . import __version__
from ._checks import check_option
from ._log import Verbose, log_level, warn
from .adapters.band_power import Recipe, compute_series
from .adapters.inputs import check_distinct, unpack_series, warn_of_repeats
from .adapters.leakage import scatter
from .adapters.options import Options
from .adapters.output import without_bad_trials
from .estimator import whitening
from .estimator.lags import MAX_LAGS, choose_lags
from .estimator.modes import fit_series
from .estimator.series import Series
from .results.layout import Layout
from .results.network import DynamicNetwork
from .results.state import State
from .results.tables import with_change_times

_PRESETS: dict[str | None, dict[str, Any]] = {
    None: dict(orthogonalize=True, decim="auto", lags="auto", penalty="calibrated"),
    "paper": dict(orthogonalize=False, decim=1, lags=7, penalty="paper"),
}


def fit_network(
    data: mne.BaseEpochs | np.ndarray,
    *,
    sfreq: float | None = None,
    picks: Any = None,
    lags: int | str = "auto",
    alpha: float = 0.05,
    partition: str = "recursive",
    penalty: str = "calibrated",
    mode: str = "auto",
    search: str = "auto",
    min_size: int | None = None,
    split_penalty: float | None = None,
    noise_std: Any = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> DynamicNetwork:
    """Find, for each node, which nodes drive it and when that set changes.

    Parameters
    ----------
    data : mne.Epochs | array, shape ([n_epochs, ]n_nodes, n_times)
        Any series. An array's nodes are named ``"0"``, ``"1"`` and so on, and its
        times begin at 0.
    sfreq : float | None
        An array's sampling rate. None is 1, so that times count samples.
    picks : str | array-like | slice | None
        The channels of Epochs, as in :func:`band_power_series`.
    lags : "auto" | int
        The number of past samples through which a source may act. ``"auto"`` chooses
        from 1 to 8 by an information criterion, and is 2 where nothing stands out.
        For band envelopes it is at least 3.
    alpha : float
        The accepted chance of any false edge in one network: a trial's, or the pooled.
    partition : "recursive" | "dyadic"
        Whether a change may lie anywhere, or only where repeated halving cuts.
    penalty : "calibrated" | "paper"
        ``"calibrated"`` whitens the series and scores a refit of the group lasso's
        neighbours. ``"paper"`` is the published cost, which assumes white series.
    mode : "auto" | "single" | "pooled" | "guided"
        Fit each trial alone; all trials together; or all together and then each
        trial's own change times and strengths. ``"auto"`` is ``"guided"`` for eight or
        more trials of under 160 samples with the calibrated penalty, else ``"single"``.
    search : "auto" | "exact"
        ``"exact"`` tries every interval, in a time that grows with the square of the
        length. ``"auto"`` goes from coarse to fine on series of over 64 samples.
    min_size : int | None
        The fewest samples in a segment; for the paper's penalty, in one that has
        neighbours. None is 16 for the paper's penalty. For the calibrated one it is
        enough for ``max(16, 6 * lags)`` observations, and at least 4.
    split_penalty : float | None
        A split costs this times the logarithm of the number of samples. None is 3/2
        for the recursive partition and 1/2 for the dyadic.
    noise_std : float | array, shape (n_nodes,) | None
        For the paper's penalty, what each target is divided by. None is its root mean
        square over the trial.
    n_jobs : int | None
        The number of joblib workers. None follows :class:`joblib.parallel_config`.
    verbose : bool | str | int | None
        MNE's log level for this call. Above "info" there is no progress bar.

    Returns
    -------
    network : DynamicNetwork
        The change points and edges.
    """
    options = Options(
        lags,
        alpha,
        partition,
        penalty,
        mode,
        search,
        min_size,
        split_penalty,
        noise_std,
    )
    with log_level(verbose):
        values, layout = unpack_series(data, sfreq, picks)
        lowpass = data.info["lowpass"] if isinstance(data, mne.BaseEpochs) else np.inf
        return _fit(
            values, layout, bool(lowpass < layout.sfreq / 3), options, {}, n_jobs
        )


def multiscale_connectivity(
    epochs: mne.BaseEpochs,
    *,
    preset: str | None = None,
    fmin: float = 8.0,
    fmax: float = 12.0,
    tmin: float | None = None,
    tmax: float | None = None,
    picks: Any = None,
    orthogonalize: bool | None = None,
    envelope: str = "amplitude",
    decim: int | str | None = None,
    difference: bool = True,
    lags: int | str | None = None,
    alpha: float = 0.05,
    partition: str = "recursive",
    penalty: str | None = None,
    mode: str = "auto",
    search: str = "auto",
    min_size: int | None = None,
    split_penalty: float | None = None,
    noise_std: Any = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> DynamicNetwork:
    """Find the changing network among the band envelopes of Epochs.

    This is :func:`band_power_series` and then :func:`fit_network`, except that the
    data before ``tmin`` also serve as history for the lags.

    Parameters
    ----------
    epochs : mne.Epochs
        Signed signals, from sensors or ROIs.
    preset : None | "paper"
        ``"paper"`` is the published recipe: ``orthogonalize=False``, ``decim=1``,
        ``lags=7`` and ``penalty="paper"``, which fits each trial alone. It finds
        edges in noise, and warns of that. A keyword that is given overrides it.
    fmin, fmax, tmin, tmax, picks, envelope, difference
        As in :func:`band_power_series`.
    orthogonalize, decim
        As there. None is the preset's value, or else that function's default.
    alpha, partition, mode, search, min_size, split_penalty, noise_std, n_jobs, verbose
        As in :func:`fit_network`.
    lags, penalty
        As there. None is the preset's value, or else that function's default.

    Returns
    -------
    network : DynamicNetwork
        The change points and edges. Its ``sample`` indexes its ``times``.
    """
    check_option("preset", preset, _PRESETS)
    given = dict(orthogonalize=orthogonalize, decim=decim, lags=lags, penalty=penalty)
    use: dict[str, Any] = _PRESETS[preset] | {
        k: value for k, value in given.items() if value is not None
    }
    recipe = Recipe(
        fmin, fmax, tmin, tmax, use["orthogonalize"], envelope, use["decim"], difference
    )
    options = Options(
        use["lags"],
        alpha,
        partition,
        use["penalty"],
        mode,
        search,
        min_size,
        split_penalty,
        noise_std,
    )
    history = MAX_LAGS if isinstance(options.lags, str) else max(options.lags, MAX_LAGS)
    with log_level(verbose):
        series, layout = compute_series(
            without_bad_trials(epochs), picks, recipe, history
        )
        if options.penalty == "paper":
            warn(
                "The paper's penalty is not calibrated on smooth envelopes: it finds "
                "edges between independent signals. Use the default settings, or "
                "compare with mne_msnet.stats.fit_surrogates."
            )
        settings = {"preset": preset, **asdict(recipe)}
        return _fit(series, layout, True, options, settings, n_jobs)


def _fit(
    values: np.ndarray,
    layout: Layout,
    smoothed: bool,
    options: Options,
    settings: dict[str, Any],
    n_jobs: int | None,
) -> DynamicNetwork:
    """Fit series whose last samples are those at the layout's times."""
    n_epochs, n_nodes, n_samples = values.shape
    if n_nodes < 2:
        raise ValueError(
            f"A network needs two nodes or more, got only {layout.names[0]!r}. Widen "
            "picks, and check info['bads']."
        )
    if n_samples < 5:
        raise ValueError(
            f"The series are too short for lags: {n_samples} samples. Lengthen them."
        )
    warn_of_repeats(values, layout.names)
    mode = options.resolve_mode(n_epochs, len(layout.times))
    groups = whitening.response_groups(layout.events[:, 2])
    history = n_samples - len(layout.times)
    centred = _centre(values, groups, layout)
    white = None
    lags = options.lags
    if isinstance(lags, str):
        white = whitening.whiten(centred, groups, n_jobs)
        lags = choose_lags(white, mode != "single", smoothed)
    n_rows = n_samples - max(lags, history)
    model = options.resolve_model(mode, lags, values.shape, n_rows, smoothed)
    if model.penalty == "paper":
        scaled = values / _noise_std(values[..., history:], options.noise_std)
        series = Series(scaled, history, np.full(n_epochs, -1))
    else:
        white = whitening.whiten(centred, groups, n_jobs) if white is None else white
        series = Series(white, history, groups)
    independent = whitening.independent_samples(centred[..., history:], n_jobs)
    del centred, white

    segments, guide = fit_series(series, model, mode, n_jobs, "Fitting")
    settings = settings | asdict(options) | asdict(model)
    settings.update(mode=mode, version=__version__)
    state = State(layout, settings, segments, series, independent)
    if guide is not None:
        pooled = replace(state, segments=guide, settings=settings | {"mode": "pooled"})
        layout = replace(layout, metadata=with_change_times(layout, segments))
        state = replace(state, layout=layout, guide=pooled, origin=np.arange(n_epochs))
    return DynamicNetwork(state)


def _centre(values: np.ndarray, groups: np.ndarray, layout: Layout) -> np.ndarray:
    """Remove the means, refusing duplicate channels and trials that are all alike."""
    own = whitening.centre(values, np.full(len(groups), -1))
    cov = scatter(own)
    check_distinct(cov, layout.names)
    centred = whitening.centre(own, groups)
    left = np.einsum("knt,knt->n", centred, centred) / np.diag(cov)
    if left.min() < 1e-20:
        raise ValueError(
            f"Channel {layout.names[left.argmin()]!r} is the same in every epoch, so "
            "nothing is left once the mean response is removed. Leave it out, or pass "
            "one of the duplicate epochs."
        )
    return centred


def _noise_std(values: np.ndarray, given: Any) -> np.ndarray:
    if given is None:
        return np.sqrt(np.mean(values**2, axis=-1, keepdims=True))
    if np.size(given) not in (1, values.shape[1]):
        raise ValueError(
            f"noise_std has {np.size(given)} values for {values.shape[1]} nodes. Give "
            "one number, or one per node."
        )
    return np.reshape(given, (-1, 1))
