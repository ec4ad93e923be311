"""The networks of several bands, at one error rate."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import mne

from ..artifacts.correct import read_corrected
from ..preprocessing.band_filter import plan_filtering
from ..preprocessing.band_options import check_band
from ..results.dynamic_network import DynamicNetwork
from ..results.layout import Layout
from ..utils.checks import check_number, name_list
from ..utils.docs import fill_doc
from ..utils.log import Verbose, log_level, recorded_warnings
from .band_series import band_signals, band_study
from .fit_network import fit_study
from .fit_options import FitOptions
from .multiscale_connectivity import multiscale_connectivity, warn_of_paper_penalty


@partial(fill_doc, defaults_of=multiscale_connectivity)
def fit_bands(
    epochs: mne.BaseEpochs | Mapping[str, mne.BaseEpochs],
    bands: Mapping[str, tuple[float, float]],
    *,
    picks: Any = None,
    alpha: float = 0.05,
    n_jobs: int | None = None,
    verbose: Verbose = None,
    **options: Any,
) -> dict[str, DynamicNetwork]:
    """Find the changing networks in several frequency bands, at one error rate.

    Parameters
    ----------
    epochs : mne.Epochs | dict of mne.Epochs
        Signed signals, which are read and corrected once for all bands. If the ROIs'
        filters depend on the band, give a dict with the same keys as ``bands``.
    bands : dict
        Each band's name, and its ``(fmin, fmax)`` in Hz.
    %(picks)s
    alpha : float
        The accepted chance of a false edge in any of the bands, which share it equally.
    %(n_jobs)s
    %(verbose)s
    **options
        The other keywords of :func:`multiscale_connectivity`, which are listed below.

    Returns
    -------
    networks : dict of DynamicNetwork
        Each band's network. Its ``settings["alpha"]`` is the band's share, and its
        p-values are corrected within the band.

    Other Parameters
    ----------------
    %(preset)s
    %(coupling)s
    %(tmin)s
    %(tmax)s
    %(orthogonalize_or_test)s
    %(envelope)s
    %(decim_or_preset)s
    %(difference)s
    %(remove_evoked_or_preset)s
    %(align_channels)s
    %(remove_heartbeat)s
    %(lags_or_preset)s
    %(partition)s
    %(penalty_or_preset)s
    %(mode)s
    %(search)s
    %(min_size)s
    %(split_penalty)s
    %(noise_std)s

    Examples
    --------
    >>> import mne_msnet as msn
    >>> epochs, _ = msn.simulation.simulate_study(coupling="strong", seed=0)
    >>> bands = {"alpha": (8, 12), "beta": (20, 30)}
    >>> networks = msn.fit_bands(epochs, bands, tmin=-0.5, tmax=2, verbose=False)
    >>> {name: len(network.pooled.edges) for name, network in networks.items()}
    {'alpha': 1, 'beta': 0}
    """
    if not isinstance(bands, Mapping) or not bands:
        raise TypeError(
            f"bands must be a dict such as {{'alpha': (8, 12)}}, got {bands!r}."
        )
    if options.keys() & {"fmin", "fmax"}:
        raise TypeError("fmin and fmax come from bands. Leave them out.")
    shared = not isinstance(epochs, Mapping)
    if not shared and (missing := [name for name in bands if name not in epochs]):
        raise ValueError(f"epochs has no band {name_list(missing)}. Give each its own.")
    options["alpha"] = check_number("alpha", alpha, 0, 1) / len(bands)
    FitOptions(**options)  # checked first, so that no band is blamed for another fault
    by_band = {
        name: _band_options(name, limits, epochs if shared else epochs[name], options)
        for name, limits in bands.items()
    }
    all_names = list(map(str, bands))
    with log_level(verbose):
        if shared:
            return _fit_from_one_reading(epochs, picks, by_band, all_names, n_jobs)
        networks: dict[str, DynamicNetwork] = {}
        for name, one in by_band.items():
            networks |= _fit_from_one_reading(
                epochs[name], picks, {name: one}, all_names, n_jobs
            )
        return networks


def _band_options(
    name: str, limits: Any, epochs: Any, options: dict[str, Any]
) -> FitOptions:
    """Return one band's options, or refuse by name a band that cannot be fitted."""
    try:
        fmin, fmax = limits
        checked = FitOptions(fmin=fmin, fmax=fmax, **options)
        if isinstance(epochs, mne.BaseEpochs):
            with mne.use_log_level("error"):  # any warning comes with the fit
                check_band(checked.band, epochs.info)
                plan_filtering(checked.band, Layout.of_epochs(epochs, epochs.ch_names))
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"The band {name!r}, {limits!r}, cannot be fitted: {error}"
        ) from error
    return checked


def _fit_from_one_reading(
    epochs: mne.BaseEpochs,
    picks: Any,
    by_band: dict[str, FitOptions],
    all_names: list[str],
    n_jobs: int | None,
) -> dict[str, DynamicNetwork]:
    """Run the stages of ``multiscale_connectivity``, the first only once."""
    first, *_ = by_band.values()
    with recorded_warnings() as of_recording:
        recording, artifacts, corrections = read_corrected(
            epochs,
            picks,
            [one.band for one in by_band.values()],
            align_channels=first.align_channels,
            remove_heartbeat=first.remove_heartbeat,
        )
        warn_of_paper_penalty(first)
    studies, evoked, of_series, networks = {}, {}, {}, {}
    for name, options in by_band.items():
        with recorded_warnings() as of_series[name]:
            signals = band_signals(recording, artifacts, options.band)
            studies[name] = band_study(signals, options.band)
        evoked[name] = signals.evoked
        del signals
    del recording
    for name, options in by_band.items():
        settings = options.series_settings | corrections
        settings.update(evoked=evoked[name], band=str(name), bands=all_names)
        with recorded_warnings() as of_fit:
            state = fit_study(*studies.pop(name), options, settings, n_jobs)
        raised = *of_recording, *of_series[name], *of_fit
        networks[name] = DynamicNetwork(replace(state, warnings=raised))
    return networks
