"""The spatial filter that reduces an ROI's sources to one signed signal.

For ``mode="max_power"``, the filter follows the strongest source in a frequency band.
With ``X`` the weighted sources of an ROI and ``F`` their Fourier coefficients in the
band, over all trials, the ROI's signal is ``u' X``, where ``u`` is the leading
eigenvector of ``Re(F F*)``: the first principal component in the band.

For ``mode="mean_flip"``, sources of free orientation give a mean vector, which is
projected on one direction for all trials.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft, linalg, signal, sparse

_TAPER = 0.25  # the share of a trial that is tapered, to keep drifts out of the band
# The incremental SVD keeps this many components of an ROI, and reduces to them whenever
# it holds four times as many. Sensors resolve far fewer patterns within one ROI.
_SKETCH_RANK = 32
# This share of the total noise is added in every direction. MEG is nearly blind to one
# direction, where the ratio of two tiny variances could otherwise be the largest.
_LOADING = 0.01


class Band(NamedTuple):
    """A frequency band, in Hz."""

    fmin: float
    fmax: float

    def coefficients(self, trial: np.ndarray, sfreq: float) -> np.ndarray:
        """Return the real and imaginary Fourier coefficients in the band.

        ``(n_signals, n_times)`` becomes ``(n_signals, 2 * n_frequencies)``. Every
        frequency bin that touches the band counts, so that short trials have one.
        """
        if self.fmax > sfreq / 2:
            raise ValueError(
                f"fmax={self.fmax:g} Hz is above half the sampling rate of {sfreq:g} "
                "Hz. Choose a lower band, or decimate less."
            )
        n_times = trial.shape[-1]
        n_fft = fft.next_fast_len(n_times, real=True)
        first, last = (round(edge * n_fft / sfreq) for edge in self)
        centred = trial - trial.mean(axis=-1, keepdims=True)
        spectrum = fft.rfft(centred * signal.windows.tukey(n_times, _TAPER), n_fft)
        inside = spectrum[:, first : last + 1]
        return np.hstack([inside.real, inside.imag])


class Members(NamedTuple):
    """An ROI's sources, and weights whose squares sum to 1, signed as in the mean."""

    sources: np.ndarray
    weights: np.ndarray

    def of(self, values: np.ndarray) -> np.ndarray:
        """Weigh ``(n_sources, [3,] n)`` values, with a row per member and direction."""
        chosen = values[self.sources].reshape(len(self.sources), -1, values.shape[-1])
        return (self.weights[:, None, None] * chosen).reshape(-1, values.shape[-1])

    def signed(self, component: np.ndarray) -> np.ndarray:
        """Give a component the sign with which it agrees with the ROI's mean."""
        agreement = abs(self.weights) @ component.reshape(len(self.sources), -1)
        return -component if agreement[abs(agreement).argmax()] < 0 else component


def members_of(weights: sparse.csr_array) -> Iterator[Members]:
    """Yield each ROI's members, weighted so that a uniform ROI keeps its amplitude."""
    for index in range(weights.shape[0]):
        row = weights[[index]].toarray()[0]
        sources = np.flatnonzero(row)
        shares = abs(row[sources]) / abs(row).sum()
        yield Members(sources, np.sign(row[sources]) * np.sqrt(shares))


def leading_components(values: np.ndarray, rank: int) -> np.ndarray:
    """Return up to ``rank`` leading left singular vectors, as columns."""
    n_rows, n_columns = values.shape
    scaled = values / (abs(values).max() or 1.0)
    if n_rows <= n_columns:
        return _leading_eigenvectors(scaled @ scaled.T, rank)
    right = _leading_eigenvectors(scaled.T @ scaled, rank)
    return np.linalg.qr(scaled @ right)[0]


def _leading_eigenvectors(matrix: np.ndarray, rank: int) -> np.ndarray:
    wanted = max(len(matrix) - rank, 0), len(matrix) - 1
    return linalg.eigh(matrix, subset_by_index=wanted)[1][:, ::-1]


def band_root(trials: Iterable[np.ndarray], band: Band, sfreq: float) -> np.ndarray:
    """Return a square root of the signals' scatter matrix in the band."""
    blocks = (band.coefficients(trial, sfreq) for trial in trials)
    return matrix_root(np.asarray(sum(block @ block.T for block in blocks)))


def matrix_root(scatter: np.ndarray) -> np.ndarray:
    """Return ``R`` with ``R R' = scatter``, accurately for channels of any units."""
    scale = np.sqrt(np.diag(scatter))
    scale[scale == 0] = 1.0
    values, vectors = linalg.eigh(scatter / np.outer(scale, scale))
    return scale[:, np.newaxis] * vectors * np.sqrt(values.clip(0))


def band_subspaces(
    trials: Iterable[np.ndarray],
    rois: list[Members],
    band: Band,
    sfreq: float,
    *,
    rank: int,
) -> list[np.ndarray]:
    """Return each ROI's leading components in the band, by incremental SVD.

    Trials have shape ``(n_sources, [3,] n_times)``. Each result has a row per row of
    :meth:`Members.of`, and up to ``rank`` columns.
    """
    sketches: list[list[np.ndarray]] = [[] for _ in rois]
    for trial in trials:
        for roi, sketch in zip(rois, sketches, strict=True):
            sketch.append(band.coefficients(roi.of(trial), sfreq))
            if sum(block.shape[1] for block in sketch) > 4 * _SKETCH_RANK:
                wide = np.hstack(sketch)
                sketch[:] = [wide @ leading_components(wide.T, _SKETCH_RANK)]
    return [leading_components(np.hstack(sketch), rank) for sketch in sketches]


def along_main_direction(
    signals: np.ndarray, noise: np.ndarray | None = None
) -> np.ndarray:
    """Project each ROI's vector on the direction in which it varies most.

    Parameters
    ----------
    signals : ndarray, shape (n_epochs, n_rois, n_orientations, n_times)
        With three orientations, or one, which is returned as it is.
    noise : ndarray, shape (n_rois, n_orientations, n_orientations) | None
        The covariance of each ROI's noise, to measure its variance against.

    Returns
    -------
    ndarray, shape (n_epochs, n_rois, n_times)
        The projected signals.
    """
    if signals.shape[2] == 1:
        return signals[:, :, 0]
    scatter = np.zeros((signals.shape[1], 3, 3))
    for trial in signals:
        centred = trial - trial.mean(axis=-1, keepdims=True)
        scatter += centred @ centred.transpose(0, 2, 1)
    noise = np.zeros_like(scatter) if noise is None else noise
    axes = [_main_axis(*pair) for pair in zip(scatter, noise, strict=True)]
    return np.einsum("rx,erxt->ert", axes, signals)


def _main_axis(scatter: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Return the unit vector of most variance per noise, its largest entry positive."""
    loaded = noise / (np.trace(noise) or 1.0) + _LOADING * np.eye(3)
    axis = linalg.eigh(scatter, loaded)[1][:, -1]
    return axis * np.sign(axis[abs(axis).argmax()]) / np.linalg.norm(axis)
