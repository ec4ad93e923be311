"""The main call: from Epochs to the changing network in one band."""

from dataclasses import replace
from typing import Any

import mne

from ..artifacts.correct import read_corrected
from ..results.dynamic_network import DynamicNetwork
from ..utils.docs import fill_doc
from ..utils.log import Verbose, log_level, recorded_warnings, warn
from .band_series import band_signals, band_study
from .fit_network import fit_study
from .fit_options import FitOptions


@fill_doc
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

    For each node, this finds which other nodes lead it and when that set changes. For
    envelopes it does what :func:`band_power_series` and :func:`fit_network` do in turn,
    but it also has the signed signals. From those it corrects the amplifier's delays
    and the heartbeat, tells leakage from coupling, and takes the data before ``tmin``
    as the past of the first samples.

    Parameters
    ----------
    epochs : mne.Epochs
        Signed signals, from sensors or from :func:`label_epochs`. They are not changed.
    %(preset)s
    %(coupling)s
    %(fmin)s
    %(fmax)s
    %(tmin)s
    %(tmax)s
    %(picks)s
    %(orthogonalize_or_test)s
    %(envelope)s
    %(decim_or_preset)s
    %(difference)s
    %(remove_evoked_or_preset)s
    %(align_channels)s
    %(remove_heartbeat)s
    %(lags_or_preset)s
    %(alpha)s
    %(partition)s
    %(penalty_or_preset)s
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
    Node 0 drives node 1 from 0 to 0.75 s:

    >>> import mne_msnet as msn
    >>> epochs, _ = msn.simulation.simulate_study(coupling="strong", seed=0)
    >>> network = msn.multiscale_connectivity(epochs, tmin=-0.5, tmax=2, verbose=False)
    >>> network.pooled.edges[["source", "target"]].values.tolist()
    [['0', '1']]
    >>> network.pooled.change_points["kind"].tolist()
    ['on', 'off']
    """
    options = FitOptions(
        preset=preset,
        coupling=coupling,
        fmin=fmin,
        fmax=fmax,
        tmin=tmin,
        tmax=tmax,
        orthogonalize=orthogonalize,
        envelope=envelope,
        decim=decim,
        difference=difference,
        remove_evoked=remove_evoked,
        align_channels=align_channels,
        remove_heartbeat=remove_heartbeat,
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
        # 1. Copy the samples, and correct any heartbeat or channel delays in them.
        recording, artifacts, corrections = read_corrected(
            epochs,
            picks,
            [options.band],
            align_channels=options.align_channels,
            remove_heartbeat=options.remove_heartbeat,
        )
        warn_of_paper_penalty(options)
        # 2. Filter the band, take out the evoked wave, and measure the leakage.
        signals = band_signals(recording, artifacts, options.band)
        corrections["evoked"] = signals.evoked
        del recording
        # 3. Take the envelopes, or the waveforms.
        study, layout = band_study(signals, options.band)
        del signals
        # 4. Whiten those series, find the edges and links, and time their changes.
        settings = options.series_settings | corrections
        state = fit_study(study, layout, options, settings, n_jobs)
    return DynamicNetwork(replace(state, warnings=tuple(raised)))


def warn_of_paper_penalty(options: FitOptions) -> None:
    """Warn if a band's envelopes are to be fitted with the paper's penalty."""
    if not options.calibrated:
        warn(
            "The paper's penalty is not calibrated on smooth envelopes: it finds "
            "edges between independent signals. Use the default settings, or "
            "compare with mne_msnet.stats.fit_surrogates."
        )
