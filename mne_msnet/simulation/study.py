"""The simplest study: node 0's rhythm drives node 1's for a while."""

from dataclasses import replace

import mne
import numpy as np
import pandas as pd

from ..utils.checks import check_int, check_number, check_option
from ..utils.docs import fill_doc
from .rhythms import bursts, coupled_rhythms
from .truth import Truth

# The share of the source's rhythm in the target's, and the rhythm-to-noise ratio.
_COUPLINGS = {"none": (0.0, 1.0), "moderate": (0.85, 1.0), "strong": (0.95, 3.0)}
_NUISANCES = (None, "bursty", "shared_fall", "leakage")


@fill_doc
def simulate_study(
    *,
    coupling: str = "moderate",
    nuisance: str | None = None,
    n_epochs: int = 160,
    n_nodes: int = 6,
    tmin: float = -0.5,
    tmax: float = 2.0,
    padding: float = 2.0,
    onset: float = 0.0,
    offset: float | None = 0.75,
    jitter: float = 0.0,
    band: tuple[float, float] = (8.0, 12.0),
    snr: float | None = None,
    sfreq: float = 200.0,
    seed: int | np.random.Generator | None = None,
) -> tuple[mne.EpochsArray, Truth]:
    """Simulate epochs of rhythms in noise, with one edge that switches on and off.

    Each node is ``snr`` times unit-variance band-limited noise, plus unit-variance
    AR(1) noise with coefficient 0.9. While they are coupled, node 1's rhythm is
    ``sqrt(1 - m**2)`` times its own plus ``m`` times node 0's of 100 ms earlier.

    Parameters
    ----------
    coupling : "none" | "moderate" | "strong"
        ``m`` is 0, 0.85 or 0.95.
    nuisance : None | "bursty" | "shared_fall" | "leakage"
        Something that is not coupling: slow random swings of each amplitude; a fall
        of 60% at time 0 in the amplitudes of the first three nodes; or an instant
        mix, in which each node receives up to 0.4 of each other.
    n_epochs : int
        The number of trials.
    n_nodes : int
        The number of nodes.
    tmin : float
        The start of the window that is meant for analysis, in seconds.
    tmax : float
        The end of that window, in seconds.
    padding : float
        Seconds simulated on each side of the window.
    onset : float
        When the coupling begins, in seconds.
    offset : float | None
        When it ends, in seconds. None is never.
    jitter : float
        Each epoch's onset moves by up to this many seconds, either way.
    band : tuple of float
        The band of the rhythms, in Hz.
    snr : float | None
        The amplitude of the rhythms over that of the noise. None is 3 for strong
        coupling, and otherwise 1.
    sfreq : float
        The sampling rate, in Hz.
    %(seed)s

    Returns
    -------
    epochs : mne.Epochs
        With ``misc`` channels named ``"0"``, ``"1"`` and so on.
    truth : Truth
        The planted edge, and each epoch's onset.
    """
    check_option("coupling", coupling, _COUPLINGS)
    check_option("nuisance", nuisance, _NUISANCES)
    n_epochs = check_int("n_epochs", n_epochs, 1)
    n_nodes = check_int("n_nodes", n_nodes, 2)
    check_number("tmax", tmax, above=tmin)
    rng = np.random.default_rng(seed)
    first, last = round((tmin - padding) * sfreq), round((tmax + padding) * sfreq)
    times = np.arange(first, last + 1) / sfreq
    mixing, usual_snr = _COUPLINGS[coupling]
    onsets = onset + rng.uniform(-jitter, jitter, n_epochs)
    end = np.inf if offset is None else offset
    data = coupled_rhythms(
        rng,
        times,
        n_epochs,
        n_nodes,
        [(0, 1, onsets, end)],
        mixing=mixing,
        snr=usual_snr if snr is None else snr,
        band=band,
        gain=_gain(rng, nuisance, (n_epochs, n_nodes, len(times)), times),
    )
    if nuisance == "leakage":
        mix = rng.uniform(0, 0.4, (n_nodes, n_nodes))
        np.fill_diagonal(mix, 1)
        data = mix @ data
    names = [str(node) for node in range(n_nodes)]
    info = mne.create_info(names, sfreq, "misc")
    epochs = mne.EpochsArray(data, info, tmin=times[0], verbose=False)
    if not mixing:
        return epochs, Truth.from_links(names, [], tmin, tmax)
    truth = Truth.from_links(names, [(0, 1, onset, end)], tmin, tmax)
    return epochs, replace(truth, onsets=pd.Series(onsets, name="onset"))


def _gain(
    rng: np.random.Generator,
    nuisance: str | None,
    shape: tuple[int, int, int],
    times: np.ndarray,
) -> np.ndarray | float:
    """Return the nuisance's factor on the rhythms' amplitudes."""
    if nuisance == "bursty":
        return bursts(rng, shape, 1 / (times[1] - times[0]))
    if nuisance == "shared_fall":
        gain = np.ones(shape[1:])
        gain[:3, times >= 0] = 0.4
        return gain
    return 1.0
