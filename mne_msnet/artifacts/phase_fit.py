"""Fit a phase to each channel at each frequency, and a delay to each channel's phases.

Channels that are late by d turn a real cross-spectrum R into D R D*, where D has
exp(-2 pi i f d) on its diagonal. The fitted phases are those that leave the least
imaginary part after whitening by R, which is close to maximum likelihood.

A reference or a projector that came after the delays has subtracted an unknown signal
along a known direction u. Undoing the phases leaves that signal along the real and the
imaginary part of D* u, so the fit is made blind to those two directions.
"""

from typing import NamedTuple

import numpy as np

from .cross_spectra import RIDGE, CrossSpectra

_MAX_STEPS = 6
# In radians: how far a phase is expected to lie from the line through the bins below.
# A phase that all channels share changes nothing, so the fit needs some such prior.
_PRIOR_STD = 0.3
# Empirical: the residual phase, in radians, that a channel with another filter exceeds
# in most bins.
_FILTER_PHASE = 0.05
# Empirical: the factor by which the squared lag must grow from the lowest bins to the
# upper ones, to be a delay's. A short delay gives about 40.
_MIN_GROWTH = 1.75
# A lag that grows twice as steeply as a delay's has this factor more in its square.
_MAX_STEEPNESS = 4.0


class PhaseFit(NamedTuple):
    """Each channel's delay in seconds, and the phases that the delay does not explain.

    ``residuals`` has the shape (n_bins, n_channels), in radians. ``significant`` marks
    those that are over three standard errors.
    """

    delays: np.ndarray
    residuals: np.ndarray
    significant: np.ndarray

    @property
    def filtered(self) -> np.ndarray:
        """Mark the channels whose residuals are large in most bins."""
        large = self.significant & (np.abs(self.residuals) > _FILTER_PHASE)
        return large.mean(axis=0) > 0.5


class Misfit(NamedTuple):
    """Each bin's imaginary part as a sum of squares, whose mean in noise is ``dof``."""

    chi2: np.ndarray
    dof: np.ndarray

    @property
    def excess(self) -> np.ndarray:
        """The part that lies more than two standard deviations above noise."""
        return np.maximum(self.chi2 - self.dof - 2 * np.sqrt(2 * self.dof), 0)


def fit_phases(
    spectra: CrossSpectra,
    known: np.ndarray | None = None,
    references: np.ndarray | None = None,
    *,
    exact: bool = True,
) -> PhaseFit:
    """Fit the bins from low to high, each starting from the line through those below.

    Parameters
    ----------
    spectra : CrossSpectra
        The channels' cross-spectra.
    known : array, shape (n_channels,) | None
        Delays that are already taken out of the spectra. The result includes them.
    references : array, shape (n_channels, n_references) | None
        The directions to be blind to, in the channels' own units.
    exact : bool
        Whether Newton's steps allow for those directions to turn with the phases. Steps
        that do not are rougher, but they escape from a poor first guess.
    """
    omegas, n_channels = 2 * np.pi * spectra.freqs, spectra.n_channels
    removed = np.zeros(n_channels) if known is None else known
    phases, precisions = np.zeros((2, len(omegas), n_channels))
    std = np.sqrt(np.einsum("bnn->bn", spectra.values).real) * spectra.scales
    # The line through the lower bins has the slope moment / weight.
    moment, weight = np.zeros(n_channels), 1e-9
    for b, coherency in enumerate(spectra.coherency()):
        start = omegas[b] * moment / weight if known is None else np.zeros(n_channels)
        phase, count = start, spectra.counts[b]
        prior = 1 / (2 * count * _PRIOR_STD**2)
        for _ in range(_MAX_STEPS):
            blind = None
            if references is not None:
                turns = np.exp(1j * (phase + omegas[b] * removed)) / std[b]
                blind = (references * turns[:, None]).view(float)
            gradient, hessian = _newton_terms(coherency, phase, blind, exact)
            gradient += prior * (phase - start)
            step = np.linalg.solve(hessian + prior * np.eye(n_channels), -gradient)
            phase = phase + step
            if np.abs(step).max() < 0.01:
                break
        phases[b] = phase
        precisions[b] = 2 * count * np.diag(hessian).clip(1e-12)
        moment = moment / 2 + omegas[b] * phase
        weight = weight / 2 + omegas[b] ** 2
    delays, residuals = _fit_lines(omegas, phases, precisions)
    delays = delays + removed
    significant = np.abs(residuals) > 3 / np.sqrt(precisions)
    return PhaseFit(delays - np.median(delays), residuals, significant)


def _newton_terms(
    coherency: np.ndarray, phase: np.ndarray, blind: np.ndarray | None, exact: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return the gradient and the Hessian in the phases of tr(K J K J') / 4.

    J is the imaginary part, and K the inverse of the real part R. To first order, a
    diagonal matrix T of phases adds T R - R T to J.
    """
    turns = np.exp(1j * phase)
    turned = coherency * turns[:, None] * turns.conj()
    real, imag = np.ascontiguousarray(turned.real), np.ascontiguousarray(turned.imag)
    inverse = np.linalg.inv(real + RIDGE * np.eye(len(real)))
    if blind is not None:
        weights = inverse @ blind
        solver = np.linalg.pinv(blind.T @ weights, 1e-9, hermitian=True) @ weights.T
        inverse -= weights @ solver
        if exact:
            # Along the blind directions, J shows the products of the references' own
            # signals with the channels. Those products are taken out of R.
            parts = solver @ imag
            real = real - blind[:, ::2] @ parts[1::2] + blind[:, 1::2] @ parts[::2]
    product = inverse @ real.T
    gradient = np.einsum("ij,ji->i", inverse @ imag, product)
    return gradient, inverse * (real @ product) - product * product.T


def _fit_lines(
    omegas: np.ndarray, phases: np.ndarray, precisions: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the slope through zero of each channel's phases, and their residuals.

    The fit is robust, because a coupled rhythm makes outliers of a few bins and another
    filter of a few channels. Only differences of phase count, so each bin has an
    offset.
    """
    omegas = omegas[:, None]
    delays = np.median((phases / omegas)[len(omegas) // 2 :], axis=0)
    for _ in range(5):
        residuals = phases - omegas * delays
        residuals -= np.median(residuals, axis=1, keepdims=True)
        squares = residuals**2 * precisions
        weights = precisions / (1 + squares / (6 * np.median(squares, axis=0).clip(1)))
        moments = np.sum(weights * omegas * residuals, axis=0)
        delays += moments / np.sum(weights * omegas**2, axis=0)
    return delays, residuals


def misfit(spectra: CrossSpectra, *, whiten: bool) -> Misfit:
    """Measure the size of the imaginary part in each bin.

    Without whitening, the sources that many channels share weigh the most. With it,
    those that few channels share weigh as much.
    """
    coherency = spectra.coherency()
    real, imag = coherency.real.copy(), coherency.imag.copy()
    if whiten:
        inverse = np.linalg.inv(real + RIDGE * np.eye(spectra.n_channels))
        real, imag = inverse @ real, inverse @ imag
    chi2 = -spectra.counts * np.einsum("bij,bji->b", imag, imag)
    noise = np.einsum("bii->b", real) ** 2 - np.einsum("bij,bji->b", real, real)
    return Misfit(chi2, noise.clip(0) / 2)


def lags_grow_with_frequency(spectra: CrossSpectra) -> bool:
    """Tell whether the lags grow with frequency, as a delay's do however it is mixed.

    The lags of slow rhythms and of travelling waves do not grow. Those of fast rhythms
    grow more than in proportion, or change sign at the rhythm's peak.
    """
    (chi2, dof), coherency = misfit(spectra, whiten=False), spectra.coherency()
    squared_lag = (chi2 - dof) / spectra.counts
    # Where coherence falls with frequency, only the phases grow.
    coherence = np.sum(np.abs(coherency) ** 2, axis=(1, 2)) - spectra.n_channels
    squared_phase = squared_lag / coherence
    squared_slope = (squared_lag + np.sqrt(2 * dof) / spectra.counts) / spectra.freqs**2
    measures = np.c_[squared_lag, squared_phase, squared_slope]
    lowest, upper = slice(-(-len(chi2) // 3)), slice(len(chi2) // 2, None)
    low = np.median(measures[lowest], axis=0).clip(0)
    high = np.median(measures[upper], axis=0)
    grows = np.any(high[:2] > _MIN_GROWTH * low[:2])
    in_proportion = high[2] < _MAX_STEEPNESS * low[2]
    imag = coherency.imag[upper]
    keeps_sign = np.all(np.einsum("bij,ij->b", imag, imag.sum(axis=0)) > 0)
    return bool(grows and in_proportion and keeps_sign)
