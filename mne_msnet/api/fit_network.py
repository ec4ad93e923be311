"""From any time series to their changing network."""

from dataclasses import replace
from typing import Any

import mne
import numpy as np

from .. import __version__
from ..estimator.fit import Fit
from ..estimator.prepare.prepare_series import Study, prepare
from ..estimator.units import Trials
from ..preprocessing.channel_positions import read_positions
from ..preprocessing.leakage import scatter
from ..preprocessing.read_data import check_distinct, check_series, unpack_series
from ..results.assembly import assemble
from ..results.dynamic_network import DynamicNetwork
from ..results.layout import Layout
from ..results.state import State
from ..utils.docs import fill_doc
from ..utils.log import Verbose, log_level, logger, recorded_warnings
from .band_power_series import series_settings
from .model_options import ModelOptions, model_settings


@fill_doc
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

    The series are taken as they are, so nothing here can tell leakage from coupling. A
    link may be one source that two nodes see, even after :func:`band_power_series` has
    orthogonalised them, and an edge may be the ghost of another. If you have the signed
    signals, use :func:`multiscale_connectivity`, whose links leakage cannot make.

    Parameters
    ----------
    data : mne.Epochs | array, shape ([n_epochs, ]n_nodes, n_times)
        Any series. An array's nodes are named ``"0"``, ``"1"`` and so on, and its
        times begin at 0.
    sfreq : float | None
        An array's sampling rate, in Hz. None is 1, so that times count samples.
    %(picks)s
    %(lags)s
    %(alpha)s
    %(partition)s
    %(penalty)s
    %(mode)s
    %(search)s
    %(min_size)s
    %(split_penalty)s
    %(noise_std)s
    %(n_jobs)s
    %(verbose)s

    Returns
    -------
    network : DynamicNetwork
        The edges, links and change points.

    Examples
    --------
    In the paper's Model B, node 0 is driven by 1, then by 2, then by both:

    >>> import mne_msnet as msn
    >>> data, _ = msn.simulation.simulate_paper_model("B", seed=0)
    >>> network = msn.fit_network(data, verbose=False)
    >>> network.edges["source"].tolist()
    ['1', '2', '1', '2']
    >>> network.change_points["kind"].tolist()
    ['rewire', 'on']
    """
    options = ModelOptions(
        lags=lags,
        alpha=alpha,
        partition=partition,
        penalty=penalty,
        mode=mode,
        search=search,
        min_size=min_size,
        split_penalty=split_penalty,
        noise_std=noise_std,
    )
    with log_level(verbose), recorded_warnings() as raised:
        settings = series_settings(data)
        study, layout = _read_study(data, sfreq, picks, envelopes=bool(settings))
        state = fit_study(study, layout, options, settings, n_jobs)
    return DynamicNetwork(replace(state, warnings=tuple(raised)))


def fit_study(
    study: Study,
    layout: Layout,
    options: ModelOptions,
    settings: dict[str, Any],
    n_jobs: int | None,
) -> State:
    """Whiten the series and fit them. ``settings`` say how the series were made."""
    mode = options.resolve_mode(len(layout.events), len(layout.times))
    series, lags = prepare(
        study,
        lags=options.lags,
        pooled=mode != "single",
        noise_std=options.resolve_noise(study),
        n_jobs=n_jobs,
    )
    model = options.resolve_model(study, mode, lags)
    if overlap := series.trials.onsets is not None:
        worth = len(series.values) / series.design_effects(lags)[-1]
        logger.info(f"The trials overlap, and count as {worth:.0f} independent ones")

    fit = Fit(Trials(series, model), mode, n_jobs, "Fitting")

    settings = settings | model_settings(model)
    settings.update(
        noise_std=options.noise_std,
        unit="epoch",
        overlap=overlap,
        ghosts=series.leakage is not None,
        version=__version__,
    )
    conditions = series.trials.by_condition()
    members = {layout.code_name(epochs[0]): epochs for epochs in conditions}
    return assemble(fit, layout, settings, members)


def _read_study(
    data: Any, sfreq: float | None, picks: Any, *, envelopes: bool
) -> tuple[Study, Layout]:
    """Unpack and check Epochs or an array."""
    values, layout = unpack_series(data, sfreq, picks)
    check_series(values, layout.names)
    check_distinct(scatter(values - values.mean(axis=-1, keepdims=True)), layout.names)
    smoothed = False
    if isinstance(data, mne.BaseEpochs):
        smoothed = bool(data.info["lowpass"] < layout.sfreq / 3)
        layout = replace(layout, node_positions=read_positions(data.info, layout.names))
    study = Study(
        values=values,
        history=0,
        events=layout.events,
        names=layout.names,
        smoothed=smoothed,
        coupling="envelope" if envelopes else "series",
    )
    return study, layout
