"""From signed signals to the network in one band, or in several."""

import inspect
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import mne

from ..artifacts.correct import read_signals
from ..preprocessing.band_signals import band_signals
from ..results.dynamic_network import DynamicNetwork
from ..utils.checks import check_number, name_list
from ..utils.log import Verbose, log_level, recorded_warnings, warn
from .fit_network import fit_study
from .fit_options import BandOptions


def multiscale_connectivity(
    epochs: mne.BaseEpochs,
    *,
    preset: str | None = None,
    coupling: str = "envelope",
    fmin: float = 8.0,
    fmax: float = 12.0,
    tmin: float | None = None,
    tmax: float | None = None,
    picks: Any = None,
    orthogonalize: bool | None = None,
    envelope: str = "amplitude",
    decim: int | str | None = None,
    difference: bool = True,
    remove_evoked: bool | None = None,
    align_channels: bool = True,
    remove_heartbeat: bool = True,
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
    """Find the changing network in one frequency band of Epochs.

    For envelopes this is :func:`band_power_series` and then :func:`fit_network`, with
    the gains of having the signed signals: the instrument's delays and the heartbeat
    are removed, leakage makes neither an arrow nor a link, ghosts are told apart, and
    the data before ``tmin`` serve as history for the lags.

    Parameters
    ----------
    epochs : mne.Epochs
        Signed signals, from sensors or ROIs.
    preset : None | "paper"
        ``"paper"`` is the published recipe: ``orthogonalize=False``, ``decim=1``,
        ``lags=7`` and ``penalty="paper"``, which fits each trial alone. It finds
        edges in noise, and warns of that. A keyword that is given overrides it.
    coupling : "envelope" | "waveform"
        What one node passes on to another. Waveforms show much fainter coupling, but
        none of amplitude alone. Their links are lagged coupling whose direction the
        data do not settle. They take no ``preset``, ``envelope``, ``difference``,
        ``orthogonalize`` or ``decim``, nor the paper's penalty.
    fmin, fmax, tmin, tmax, picks, envelope, difference
        As in :func:`band_power_series`.
    orthogonalize : bool | None
        None uses tests that are blind to leakage. True orthogonalises the envelopes of
        both arrows and links, and False neither; with either, a link is a plain
        correlation, which leakage can make.
    remove_evoked : bool | None
        As in :func:`band_power_series`. None is True, but not for the paper's penalty.
    align_channels, remove_heartbeat : bool
        Whether to undo delays between the sensors' channels, and to subtract the
        heartbeat. Each acts only where the data show its fault, and ``settings`` then
        has what it did. The paper's penalty gets neither.
    decim
        As there. None is the preset's value, or else that function's default.
    alpha, partition, mode, search, min_size, split_penalty, noise_std, n_jobs, verbose
        As in :func:`fit_network`.
    lags, penalty
        As there. None is the preset's value, or else that function's default.

    Returns
    -------
    network : DynamicNetwork
        The arrows, links and change points. Its ``sample`` indexes its ``times``.

    Examples
    --------
    Node 0 drives node 1 from 0 to 0.75 s:

    >>> import mne_msnet as msn
    >>> epochs, _ = msn.simulation.simulate_study(coupling="strong", seed=0)
    >>> network = msn.multiscale_connectivity(epochs, tmin=-0.5, tmax=2, verbose=False)
    >>> network.pooled.edges[["source", "target"]].values.tolist()
    [['0', '1']]
    >>> network.pooled.change_points["kind"].tolist()
    ['on', 'off']
    """
    given = dict(locals())
    for name in ("epochs", "picks", "n_jobs", "verbose"):
        del given[name]
    with log_level(verbose):
        return _fit_each(epochs, picks, [BandOptions.of(**given)], n_jobs)[0]


def fit_bands(
    epochs: mne.BaseEpochs | Mapping[str, mne.BaseEpochs],
    bands: Mapping[str, tuple[float, float]],
    **options: Any,
) -> dict[str, DynamicNetwork]:
    """Fit several bands at one error rate.

    Parameters
    ----------
    epochs : mne.Epochs | dict of mne.Epochs
        Signed signals, which are read and corrected once. ROIs whose filters depend on
        the band come as a dict with the keys of ``bands``.
    bands : dict
        Each band's name, and its ``(fmin, fmax)`` in Hz.
    **options
        As in :func:`multiscale_connectivity`. The bands share ``alpha`` equally, so it
        is the chance of a false arrow in any of them.

    Returns
    -------
    networks : dict of DynamicNetwork
        By band. Each one's ``alpha`` is its share, and its p-values are corrected
        within the band.

    Examples
    --------
    >>> import mne_msnet as msn
    >>> epochs, _ = msn.simulation.simulate_study(coupling="strong", seed=0)
    >>> bands = {"alpha": (8, 12), "beta": (20, 30)}
    >>> networks = msn.fit_bands(epochs, bands, tmin=-0.5, tmax=2, verbose=False)
    >>> {name: len(own.pooled.edges) for name, own in networks.items()}
    {'alpha': 1, 'beta': 0}
    """
    if not isinstance(bands, Mapping) or not bands:
        raise TypeError(
            f"bands must be a dict such as {{'alpha': (8, 12)}}, got {bands!r}."
        )
    if options.keys() & {"fmin", "fmax"}:
        raise TypeError("fmin and fmax come from bands. Leave them out.")
    call = inspect.signature(multiscale_connectivity).bind(epochs, **options)
    call.apply_defaults()
    given = dict(call.arguments)
    _, picks, n_jobs, verbose = map(given.pop, ("epochs", "picks", "n_jobs", "verbose"))
    given["alpha"] = check_number("alpha", given["alpha"], 0, 1) / len(bands)
    shared = not isinstance(epochs, Mapping)
    if not shared and (missing := [name for name in bands if name not in epochs]):
        raise ValueError(f"epochs has no band {name_list(missing)}. Give each its own.")
    each = [
        BandOptions.of_band(name, bands, epochs if shared else epochs[name], given)
        for name in bands
    ]
    with log_level(verbose):
        if shared:
            networks = _fit_each(epochs, picks, each, n_jobs)
        else:
            networks = [
                _fit_each(epochs[name], picks, [own], n_jobs)[0]
                for name, own in zip(bands, each, strict=True)
            ]
    return dict(zip(bands, networks, strict=True))


def _fit_each(
    epochs: Any, picks: Any, bands: list[BandOptions], n_jobs: int | None
) -> list[DynamicNetwork]:
    """Read and correct once, filter each band, let go of the samples, and fit."""
    first = bands[0]
    with recorded_warnings() as shared:
        recording = read_signals(
            epochs,
            picks,
            [own.recipe for own in bands],
            history=first.history,
            align_channels=first.settings["align_channels"],
            remove_heartbeat=first.settings["remove_heartbeat"],
        )
        if not first.options.calibrated:
            warn(
                "The paper's penalty is not calibrated on smooth envelopes: it finds "
                "edges between independent signals. Use the default settings, or "
                "compare with mne_msnet.stats.fit_surrogates."
            )
    corrections, studies, networks = recording.settings, [], []
    for own in bands:
        with recorded_warnings() as raised:
            signals = band_signals(recording, own.recipe, history=own.history)
            if own is bands[-1]:
                del recording
            studies.append((own.study(signals), raised))
            del signals
    for own in bands:
        (study, layout), before = studies.pop(0)
        with recorded_warnings() as raised:
            state = fit_study(
                study, layout, own.options, own.settings | corrections, n_jobs
            )
        networks.append(
            DynamicNetwork(replace(state, warnings=(*shared, *before, *raised)))
        )
    return networks
