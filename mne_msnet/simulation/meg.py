"""A simulated MEG experiment: six coupled dipoles, 306 sensors and an inverse."""

from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import mne
import numpy as np
import pandas as pd
from mne.minimum_norm import InverseOperator, make_inverse_operator
from scipy import signal

from ..utils.checks import check_int, check_memory
from ..utils.docs import fill_doc
from .nuisances import slow_gain
from .rhythms import coupled_rhythms
from .truth import EdgeSpan, Truth

_SFREQ = 200.0
_TMIN, _TMAX = -0.5, 2.0
_PADDING = 1.25
# Each edge's source, target, onset and offset.
_EDGES = [(0, 1, 0.0, 0.75), (0, 2, 0.0, 0.75)]
# In the demo, V3a's two targets then drive FEF and SPL.
DEMO_EDGES = [*_EDGES, (2, 3, 1.0, 1.75), (1, 4, 1.0, 1.75)]

# In mm from the centre of the head: right, front, up. The two sets of three lie in
# opposite hemispheres, since a minimum norm mixes ROIs that are only 3 to 4 cm apart.
_POSITIONS = {
    "V3a": (18, -70, 17),
    "MT+": (48, -50, -5),
    "VIP": (36, -24, 52),
    "FEF": (-30, 14, 48),
    "SPL": (-28, -42, 50),
    "DLPFC": (-42, 48, 22),
}
_CENTRE = np.array([0.0, 0.0, 0.04])  # in head coordinates, m
_GRID_STEP = 0.01  # m
_ROI_RADIUS = 0.012  # m
_MOMENT = 5e-9  # A m per unit of source signal, so the rhythms have 15 nA m
# The background is dipoles of AR(1) noise. Some have a rhythm too, of 6 nA m.
_N_BACKGROUND = 100
_N_RHYTHMIC = 50
_BACKGROUND_MOMENT = 3e-9  # A m
_BACKGROUND_POLE = 0.9
_RHYTHM_SNR = 2.0
# The ROIs that wax and wane together, and the standard deviation of their log gain.
_SHARING = ("FEF", "SPL", "DLPFC")
_SHARED_DEPTH = 0.4


class MEGStudy(NamedTuple):
    """A simulated recording, with all that is needed to take it to ROIs.

    Attributes
    ----------
    epochs : mne.EpochsArray, shape (n_epochs, 306, n_times)
        The sensor data.
    inverse : mne.minimum_norm.InverseOperator
        A free-orientation operator on a 10 mm grid.
    labels : dict
        Each ROI's name, and the vertices of the grid around its dipole.
    truth : Truth
        The planted edges, links and change points.
    """

    epochs: mne.EpochsArray
    inverse: InverseOperator
    labels: dict[str, np.ndarray]
    truth: Truth


@fill_doc
def simulate_meg_study(
    *, n_epochs: int = 160, seed: int | np.random.Generator | None = None
) -> MEGStudy:
    """Simulate a visual experiment, as a 306-sensor MEG system would record it.

    V3a, MT+ and VIP on the right, and FEF, SPL and DLPFC on the left, are dipoles in
    a spherical head, each with an 8-12 Hz rhythm. From 0 to 0.75 s, V3a drives MT+ and
    VIP with a delay of 100 ms. FEF, SPL and DLPFC wax and wane together, with no
    direction. The sensors add their own noise and that of 100 dipoles scattered over
    the brain, of which 50 have an 8-12 Hz rhythm too.

    Parameters
    ----------
    n_epochs : int
        The number of trials. Each takes 2.5 MB.
    seed : int | numpy.random.Generator | None
        The seed of the signals and the noise. The head is always the same.

    Returns
    -------
    study : MEGStudy
        ``epochs``, ``inverse``, ``labels`` and ``truth``. The epochs are sampled at
        200 Hz. They cover the window to analyse, -0.5 to 2 s, and 1.25 s on each side.
    """
    return record_study(_EDGES, check_int("n_epochs", n_epochs, 1), seed)


def record_study(
    edges: list[EdgeSpan], n_epochs: int, seed: int | np.random.Generator | None
) -> MEGStudy:
    """Simulate the study with any edges among its six regions."""
    first, last = (round(t * _SFREQ) for t in (_TMIN - _PADDING, _TMAX + _PADDING))
    times = np.arange(first, last + 1) / _SFREQ
    check_memory(n_epochs * 306 * len(times) * 10, "The study", "Lower n_epochs.")
    rng = np.random.default_rng(seed)
    shared = slow_gain(rng, (n_epochs, 1, len(times)), _SFREQ, _SHARED_DEPTH)
    gain = np.where(np.isin(list(_POSITIONS), _SHARING)[:, np.newaxis], shared, 1.0)
    sources = coupled_rhythms(
        rng, times, n_epochs, len(_POSITIONS), edges, mixing=0.95, snr=3.0, gain=gain
    )
    positions = np.array(list(_POSITIONS.values())) / 1000
    grid = _grid()
    with mne.use_log_level("warning"):
        info = _sensors()
        noise_cov = mne.make_ad_hoc_cov(info)
        forward = _forward(info, grid)
        inverse = make_inverse_operator(info, forward, noise_cov, loose=1.0)
        fields = _tangential_fields(info, positions), _background_fields(rng, forward)
        data = _record(rng, sources, *fields, np.sqrt(noise_cov.data))
        events = np.c_[np.arange(n_epochs) * len(times) - first, [[0, 1]] * n_epochs]
        epochs = mne.EpochsArray(data, info, events, times[0], {"motion": 1})
    labels = {
        name: np.flatnonzero(np.linalg.norm(grid - position, axis=1) < _ROI_RADIUS)
        for name, position in zip(_POSITIONS, positions, strict=True)
    }
    truth = Truth.from_links(list(_POSITIONS), edges, _TMIN, _TMAX)
    links = pd.DataFrame(combinations(_SHARING, 2), columns=["node_a", "node_b"])
    return MEGStudy(epochs, inverse, labels, replace(truth, links=links))


def _sensors() -> mne.Info:
    """Return a Neuromag helmet, centred on the head."""
    helmet = mne.channels.read_meg_canonical_info("neuromag")
    to_head = np.eye(4)
    to_head[:3, 3] = _CENTRE
    dev_head_t = mne.Transform("meg", "head", to_head)
    return mne.Info(helmet, sfreq=_SFREQ, lowpass=_SFREQ / 2, dev_head_t=dev_head_t)


def _grid() -> np.ndarray:
    """Return points ``(n_sources, 3)`` that fill the outer, upper part of the head."""
    points = np.mgrid[-8:9, -8:9, -2:9].reshape(3, -1).T * _GRID_STEP
    radius = np.linalg.norm(points, axis=1)
    return points[(radius > 0.035) & (radius < 0.081)]


def _forward(info: mne.Info, points: np.ndarray) -> mne.Forward:
    up = np.tile([0.0, 0.0, 1.0], (len(points), 1))
    src = mne.setup_volume_source_space(pos={"rr": points + _CENTRE, "nn": up})
    sphere = mne.make_sphere_model(_CENTRE, head_radius=None)
    return mne.make_forward_solution(info, None, src, sphere, eeg=False)


def _tangential_fields(info: mne.Info, positions: np.ndarray) -> np.ndarray:
    """Return the fields ``(n_channels, n_dipoles)`` of dipoles along the skull."""
    pointing = np.cross(positions, [0.0, 0.0, 1.0])
    pointing /= np.linalg.norm(pointing, axis=1, keepdims=True)
    gain = _forward(info, positions)["sol"]["data"].reshape(-1, len(positions), 3)
    return _MOMENT * np.einsum("cdx,dx->cd", gain, pointing)


def _background_fields(rng: np.random.Generator, forward: mne.Forward) -> np.ndarray:
    """Return the fields of dipoles with random positions and directions."""
    chosen = rng.choice(forward["nsource"], _N_BACKGROUND, replace=False)
    pointing = rng.standard_normal((_N_BACKGROUND, 3))
    pointing /= np.linalg.norm(pointing, axis=1, keepdims=True)
    gain = forward["sol"]["data"].reshape(-1, forward["nsource"], 3)[:, chosen]
    return _BACKGROUND_MOMENT * np.einsum("cdx,dx->cd", gain, pointing)


def _record(
    rng: np.random.Generator,
    sources: np.ndarray,
    fields: np.ndarray,
    background_fields: np.ndarray,
    sensor_std: np.ndarray,
) -> np.ndarray:
    """Mix sources and noise into sensor data ``(n_epochs, n_channels, n_times)``."""
    n_epochs, _, n_times = sources.shape
    data = rng.standard_normal((n_epochs, len(fields), n_times))
    data *= sensor_std[:, np.newaxis]
    unit_variance = np.sqrt(1 - _BACKGROUND_POLE**2)
    times = np.arange(n_times) / _SFREQ
    for trial, source in zip(data, sources, strict=True):
        white = rng.standard_normal((_N_BACKGROUND - _N_RHYTHMIC, n_times))
        plain = signal.lfilter([unit_variance], [1, -_BACKGROUND_POLE], white)
        rhythmic = coupled_rhythms(
            rng, times, 1, _N_RHYTHMIC, [], mixing=0.0, snr=_RHYTHM_SNR
        )
        background = np.vstack([plain, rhythmic[0]])
        trial += fields @ source + background_fields @ background
    return data
