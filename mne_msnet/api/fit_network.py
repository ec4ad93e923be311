"""From any series to a fitted network."""

from dataclasses import asdict, replace
from typing import Any

import mne
import numpy as np

from .. import __version__
from ..estimator.fit import Fit
from ..estimator.prepare.prepare_series import Study, prepare
from ..results.assembly import assemble
from ..results.dynamic_network import DynamicNetwork
from ..results.layout import Layout
from ..results.state import State, settings_of
from ..utils.log import Verbose, log_level, logger, recorded_warnings
from .band_power_series import band_of
from .model_options import Options
from .study import plain_study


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

    The series have no phase, so nothing here can tell leakage from coupling. A link may
    be one source seen by two nodes, also after ``band_power_series`` has orthogonalised
    them, and an arrow may be the ghost of another. For signed signals, use
    :func:`multiscale_connectivity`, whose links leakage cannot make.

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
        The accepted chance of any false arrow in one network, a trial's or the pooled,
        and separately of any false link.
    partition : "recursive" | "dyadic"
        Whether a change may lie anywhere, or only where repeated halving cuts.
    penalty : "calibrated" | "paper"
        ``"calibrated"`` whitens the series, and keeps the sources that lead their
        target. ``"paper"`` is the published cost, which assumes white series; it has
        no test of a lead, no links and no conditions.
    mode : "auto" | "single" | "pooled" | "guided"
        Fit each trial alone; all trials together; or all together and then each
        trial's own change times and strengths. ``"auto"`` is ``"guided"`` for eight or
        more trials with the calibrated penalty, else ``"single"``.
    search : "auto" | "exact"
        ``"exact"`` tries every interval, in a time that grows with the square of the
        length. ``"auto"`` goes from coarse to fine on series of over 64 samples.
    min_size : int | None
        The fewest samples in a segment; for the paper's penalty, in one that has
        neighbours. None is 16 for the paper's penalty. For the calibrated one it is
        enough for ``max(16, 6 * lags)`` observations, and at least 4.
    split_penalty : float | None
        A split costs this times the logarithm of the number of samples. None is 3/2
        for the recursive partition, but 1 for pooled band envelopes with the calibrated
        penalty, and 1/2 for the dyadic.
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
        The arrows, links and change points.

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
    options = Options(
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
        study, layout = plain_study(data, sfreq, picks)
        state = fit_study(study, layout, options, band_of(data), n_jobs)
    return DynamicNetwork(replace(state, warnings=tuple(raised)))


def fit_study(
    study: Study,
    layout: Layout,
    options: Options,
    settings: dict[str, Any],
    n_jobs: int | None,
) -> State:
    """Run the stages: prepare the series, fit the arrows, fit the links, assemble."""
    mode = options.resolve_mode(len(layout.events), len(layout.times))
    series, lags, n_independent = prepare(
        study,
        lags=options.lags,
        pooled=mode != "single",
        noise_std=options.resolve_noise(study),
        n_jobs=n_jobs,
    )
    model = options.resolve_model(study, mode, lags)
    if series.onsets is not None:
        worth = len(series.values) / series.design_effects(lags)[-1]
        logger.info(f"The trials overlap, and count as {worth:.0f} independent ones")

    settings = settings | asdict(options) | settings_of(model)
    settings.update(
        mode=mode,
        unit="epoch",
        overlap=series.onsets is not None,
        envelopes=model.coupling == "envelope",
        ghosts=series.leakage is not None,
        version=__version__,
    )
    blank = State(
        layout=layout, settings=settings, series=series, n_independent=n_independent
    )
    members = {layout.code_name(own[0]): own for own in series.condition_trials()}
    return assemble(blank, Fit(blank.units, mode, n_jobs, "Fitting"), members)
