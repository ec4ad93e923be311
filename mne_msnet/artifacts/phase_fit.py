"""Fit a phase to each channel at each frequency, and a delay to each channel's phases.

Channels that are late by d turn a real cross-spectrum R into D R D*, where D holds
exp(-2 pi i f d) on its diagonal. The phases are those that leave the least imaginary
part, measured after whitening by R, which is close to maximum likelihood.

A reference or a projector that came afterwards subtracted some unknown signal m along
a known direction u. Undoing the phases leaves it along the real and imaginary parts of
D* u, and the fit is made blind to those.
"""

from typing import NamedTuple

import numpy as np

from .cross_spectra import RIDGE, CrossSpectra

_MOST_STEPS = 6
# In radians: how far a phase is expected to lie from the line through the bins below.
_BEND = 0.3
# Empirical: the phase, in radians, by which a channel with another filter misses its
# delay in the median bin.
_BENT = 0.05
# Empirical: the growth of the squared lag, from the lowest bins to the upper ones, that
# marks a delay. It is about 40 until it levels off.
_GROWTH = 1.75
# Twice as steep as a delay, squared.
_TOO_STEEP = 4.0


class PhaseFit(NamedTuple):
    """Each channel's delay in seconds, and how far its phases lie from that.

    ``bends`` has the shape (n_bins, n_channels), in radians, and ``sure`` marks those
    that are over three standard errors.
    """

    delays: np.ndarray
    bends: np.ndarray
    sure: np.ndarray

    @property
    def filtered(self) -> np.ndarray:
        """Mark the channels whose bends are large in most bins."""
        return np.mean(self.sure & (np.abs(self.bends) > _BENT), axis=0) > 0.5


class Misfit(NamedTuple):
    """Each bin's imaginary part, as a sum of squares that noise alone makes ``dof``."""

    chi2: np.ndarray
    dof: np.ndarray

    @property
    def excess(self) -> np.ndarray:
        """What is more than noise, by two of its standard deviations."""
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
    known : array, shape (n_channels,) | None
        Delays that the spectra are already rid of. The result includes them.
    references : array, shape (n_channels, n_references) | None
        The directions to be blind to, in the channels' own units.
    exact : bool
        Whether a step allows for those directions' turning. Steps that do not are
        rougher, but leave a poor start, where exact ones stay in a local minimum.
    """
    omegas, n = 2 * np.pi * spectra.freqs, len(spectra.scales)
    base = np.zeros(n) if known is None else known
    phases, precisions = np.zeros((2, len(omegas), n))
    std = np.sqrt(np.einsum("bnn->bn", spectra.values).real) * spectra.scales
    moment, weight = np.zeros(n), 1e-9
    for b, coherency in enumerate(spectra.coherency()):
        start = omegas[b] * moment / weight if known is None else np.zeros(n)
        phase, count = start, spectra.counts[b]
        for _ in range(_MOST_STEPS):
            blind = None
            if references is not None:
                turns = np.exp(1j * (phase + omegas[b] * base)) / std[b]
                blind = (references * turns[:, None]).view(float)
            slope, curvature = _newton_terms(coherency, phase, blind, exact)
            prior = 1 / (2 * count * _BEND**2)
            pull = slope + prior * (phase - start)
            step = np.linalg.solve(curvature + prior * np.eye(n), -pull)
            phase = phase + step
            if np.abs(step).max() < 0.01:
                break
        phases[b], precisions[b] = phase, 2 * count * np.diag(curvature).clip(1e-12)
        moment, weight = moment / 2 + omegas[b] * phase, weight / 2 + omegas[b] ** 2
    delays, bends = _fit_lines(omegas, phases, precisions)
    sure = np.abs(bends) > 3 / np.sqrt(precisions)
    delays = delays + base
    return PhaseFit(delays - np.median(delays), bends, sure)


def _newton_terms(
    coherency: np.ndarray, phase: np.ndarray, blind: np.ndarray | None, exact: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return the slope and curvature in the phases of tr(K J K J') / 4.

    J is the imaginary part, and K the inverse of the real part R. To first order, a
    diagonal matrix T of phases adds T R - R T to J.
    """
    turns = np.exp(1j * phase)
    turned = coherency * turns[:, None] * turns.conj()
    real, odd = np.ascontiguousarray(turned.real), np.ascontiguousarray(turned.imag)
    inverse = np.linalg.inv(real + RIDGE * np.eye(len(real)))
    if blind is not None:
        seen = inverse @ blind
        solver = np.linalg.pinv(blind.T @ seen, 1e-9, hermitian=True) @ seen.T
        inverse -= seen @ solver
    if blind is not None and exact:
        # The directions turn with the phases, so R is taken without the references'
        # own signals, whose products with the channels J shows along those directions.
        parts = solver @ odd
        real = real - blind[:, ::2] @ parts[1::2] + blind[:, 1::2] @ parts[::2]
    product = inverse @ real.T
    slope = np.einsum("ij,ji->i", inverse @ odd, product)
    return slope, inverse * (real @ product) - product * product.T


def _fit_lines(
    omegas: np.ndarray, phases: np.ndarray, precisions: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each channel's robust slope through zero, and its residuals.

    A coupled rhythm makes outliers of a few bins, and a filter of a few channels. Each
    bin's phases have a free offset.
    """
    omegas = omegas[:, None]
    delays = np.median((phases / omegas)[len(omegas) // 2 :], axis=0)
    for _ in range(5):
        bends = phases - omegas * delays
        bends -= np.median(bends, axis=1, keepdims=True)
        squares = bends**2 * precisions
        weights = precisions / (1 + squares / (6 * np.median(squares, axis=0).clip(1)))
        delays += np.sum(weights * omegas * bends, 0) / np.sum(weights * omegas**2, 0)
    return delays, bends


def misfit(spectra: CrossSpectra, *, whiten: bool) -> Misfit:
    """Measure the imaginary part, of the coherencies or after whitening.

    The first weighs most what many channels share, and the second what few do.
    """
    coherency, n = spectra.coherency(), len(spectra.scales)
    real, odd = coherency.real.copy(), coherency.imag.copy()
    if whiten:
        inverse = np.linalg.inv(real + RIDGE * np.eye(n))
        real, odd = inverse @ real, inverse @ odd
    chi2 = -spectra.counts * np.einsum("bij,bji->b", odd, odd)
    noise = np.einsum("bii->b", real) ** 2 - np.einsum("bij,bji->b", real, real)
    return Misfit(chi2, noise.clip(0) / 2)


def grows(spectra: CrossSpectra) -> bool:
    """Tell whether the lags grow with frequency, as a delay's do however it is mixed.

    Those of slow rhythms and of waves that travel do not, and those of fast rhythms
    grow more than in proportion, or change sign at their peak. Where coherence falls
    with frequency, only the phases grow.
    """
    found, coherency = misfit(spectra, whiten=False), spectra.coherency()
    odd = (found.chi2 - found.dof) / spectra.counts
    shared = np.sum(np.abs(coherency) ** 2, axis=(1, 2)) - len(spectra.scales)
    slopes = (odd + np.sqrt(2 * found.dof) / spectra.counts) / spectra.freqs**2
    measures, upper = np.c_[odd, odd / shared, slopes], slice(len(odd) // 2, None)
    low = np.median(measures[: -(-len(odd) // 3)], axis=0).clip(0)
    high, parts = np.median(measures[upper], axis=0), coherency.imag[upper]
    rises = np.any(high[:2] > _GROWTH * low[:2]) and high[2] < _TOO_STEEP * low[2]
    return bool(rises and np.all(np.einsum("bij,ij->b", parts, parts.sum(axis=0)) > 0))
