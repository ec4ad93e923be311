"""Channel delays: how much of a recording's lags they explain, and how to undo them.

An amplifier that samples its channels in turn records one source a moment apart in two
channels, and that is a lead. Such a delay holds at every frequency and for every
source. So one delay per channel must explain most of the imaginary cross-spectrum,
before it is put down to the instrument. An area that drives another at all frequencies
does that too, so the delays must also be of a size and a layout that an instrument has.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from .cross_spectra import RIDGE, CrossSpectra
from .phase_fit import PhaseFit, fit_phases, lags_grow_with_frequency, misfit

# Empirical: the share of the imaginary cross-spectrum that delays must explain.
_MIN_SHARE = 0.6
# Empirical: the same, where a single coupling could be the cause of all of it.
_NEARLY_ALL = 0.95
# Empirical: the seconds by which two amplifiers may be out of step, if a sample is
# less.
_MAX_BANK_DELAY = 0.008
# Empirical: channels fall into banks if one step between their delays is this share of
# the range.
_BANK_STEP = 0.4
# The chance that noise alone passes for delays.
_FALSE_ALARM_RATE = 1e-6
# The fewest channels in which the signal of a reference can be told from delays.
MIN_CHANNELS_FOR_REFERENCE = 8
# A shifted sample is interpolated from this many samples on each side.
_HALF_TAPS = 16


class Alignment(NamedTuple):
    """Which channels are late, by how many seconds, and how to mix them afterwards.

    ``mixing`` is None unless a reference had already mixed the channels. The shifts
    then leave a remainder of the reference's signal, which this matrix takes out.
    """

    channels: np.ndarray
    delays: np.ndarray
    mixing: np.ndarray | None

    def apply(self, trials: np.ndarray, sfreq: float) -> None:
        """Align data of shape (n_trials, n_channels, n_times), in place."""
        for channel, delay in zip(self.channels, self.delays, strict=True):
            trials[:, channel] = _advanced(trials[:, channel], delay * sfreq)
        if self.mixing is not None:
            for trial in trials:
                trial[self.channels] = self.mixing @ trial[self.channels]


def _advanced(signals: np.ndarray, shift: float) -> np.ndarray:
    """Move each row earlier by ``shift`` samples, with a sinc under a Kaiser window.

    A row is extended by reflecting it through its first and last points.
    """
    whole = round(shift)
    offsets = np.arange(-_HALF_TAPS, _HALF_TAPS + 1) - (shift - whole)
    window = special.i0(9 * np.sqrt(1 - (offsets / (_HALF_TAPS + 1)) ** 2))
    taps, margin = np.sinc(offsets) * window, _HALF_TAPS + abs(whole)
    padded = np.pad(signals, ((0, 0), (margin, margin)), "reflect", reflect_type="odd")
    shifted = ndimage.correlate1d(padded, taps / taps.sum())
    return shifted[:, margin + whole :][:, : signals.shape[1]]


class DelayModel(NamedTuple):
    """One delay per channel, and how much of the recording's lags that explains.

    Attributes
    ----------
    fit, mixing
        The delays, and the matrix of an ``Alignment``.
    residual
        The cross-spectra that would be left after the alignment.
    share, plain_share
        The explained share of the imaginary cross-spectrum. ``plain_share`` is measured
        without whitening, and ``share`` is the lesser of that and the whitened one.
    """

    fit: PhaseFit
    mixing: np.ndarray | None
    residual: CrossSpectra
    share: float
    plain_share: float

    def is_of_instrument(self, n_lagged: int, sfreq: float) -> bool:
        """Tell whether the delays are the instrument's, and not those of a synapse.

        ``n_lagged`` counts the lagged components. One alone may well be a coupling.

        A converter that reads the channels in turn spreads their delays over less than
        a sample. Amplifiers that are out of step give banks of channels, and so do
        areas that drive each other. But an amplifier delays every source, and the
        border between two banks runs between channels that are as alike as any
        neighbours.
        """
        delays = self.fit.delays * sfreq
        ordered = np.sort(delays)
        steps, spread = np.diff(ordered), np.ptp(delays)
        explained = self.share >= _MIN_SHARE
        if steps.max() > _BANK_STEP * spread:
            late = delays > ordered[steps.argmax()]
            correlation = self.residual.correlation()
            across = correlation[np.ix_(late, ~late)].max()
            neighbours = across > 0.9 * np.median(correlation.max(axis=1))
            short = spread < longest_delay(sfreq) * sfreq
            return bool(explained and n_lagged > 1 and neighbours and short)
        if n_lagged > 1:
            # A few channels may have another filter, which adds to their delay.
            # If more do, the rest must show a converter's turn by themselves.
            rest = delays[~self.fit.filtered]
            in_turn = 2 * len(rest) > len(delays) and 0.5 < np.ptp(rest) < 1
            brief = np.ptp(np.quantile(delays, [0.1, 0.9])) < 1
            return bool(explained and (brief or in_turn))
        whole = self.share >= _NEARLY_ALL and self.mixing is None
        return bool(whole and spread < 1 and self.residual.are_close())


def longest_delay(sfreq: float) -> float:
    """Return the seconds by which an instrument's channels may be out of step."""
    return max(_MAX_BANK_DELAY, 1 / sfreq)


def fit_delays(
    spectra: CrossSpectra, known: np.ndarray, references: np.ndarray
) -> DelayModel:
    """Fit delays to cross-spectra from which the ``known`` ones are already taken out.

    Two models are tried. One has delays alone. In the other, the delayed channels were
    then mixed along the ``references``, shape (n_channels, n_references).
    """
    plain = _fit_model(spectra, known, None)
    n_channels, n_references = references.shape
    if (
        not n_references
        or n_channels < max(MIN_CHANNELS_FOR_REFERENCE, 4 * n_references)
        or plain.plain_share > 0.97
        or not lags_grow_with_frequency(spectra.advanced(-known))
    ):
        return plain
    mixed = _fit_model(spectra, known, references)
    # Mixing changes the data more than a shift does. So where delays alone would do, it
    # must halve what they leave unexplained.
    better = plain.share < _MIN_SHARE or 1 - mixed.share < (1 - plain.share) / 2
    return mixed if better and mixed.share > plain.share else plain


def _fit_model(
    spectra: CrossSpectra, known: np.ndarray, references: np.ndarray | None
) -> DelayModel:
    before, mixing = spectra.advanced(-known), None
    if references is None:
        fit = fit_phases(spectra, known)
    else:
        # The first guess is made with the references' own signals projected out.
        projector = np.eye(len(known)) - references @ np.linalg.pinv(references)
        projected = before.mixed(projector)
        guess = fit_phases(projected).delays
        fit = fit_phases(projected.advanced(guess), guess, references, exact=False)
        for _ in range(2):
            guess = fit.delays
            fit = fit_phases(spectra.advanced(guess - known), guess, references)
    after = spectra.advanced(fit.delays - known)
    if references is not None:
        mixing = _reference_filter(after, fit, references)
        before, after = before.mixed(mixing), after.mixed(mixing)
    plain = _explained_share(before, after, whiten=False)
    whitened = _explained_share(before, after, whiten=True)
    return DelayModel(fit, mixing, after, min(plain, whitened), plain)


def _explained_share(
    before: CrossSpectra, after: CrossSpectra, *, whiten: bool
) -> float:
    """Return the share of the imaginary cross-spectrum that has gone, or 0 if unsure.

    It is the median over the upper half of the bins, so that neither a rhythm nor line
    noise can set it.
    """
    upper = slice(len(before.freqs) // 2, None)
    old = misfit(before.at(upper), whiten=whiten)
    new = misfit(after.at(upper), whiten=whiten)
    gains = np.maximum(old.chi2 - new.chi2, 1e-9)
    by_chance = special.chdtri(before.n_channels, _FALSE_ALARM_RATE)
    if np.median(gains) * len(gains) < by_chance:
        return 0.0
    return float(np.median(gains / (gains + new.excess)))


def _reference_filter(
    spectra: CrossSpectra, fit: PhaseFit, references: np.ndarray
) -> np.ndarray:
    """Return the smallest change of the channels that nulls the shifted references.

    To first order, a shifted reference lies along two directions: its own, and its own
    times the delays. Its signal is estimated without the channels that have another
    filter, whose lag would otherwise spread to all.
    """
    turns = np.exp(2j * np.pi * fit.delays[:, None, None] * spectra.freqs)
    spans = (references[:, :, None] * turns).view(float)
    directions = [
        np.linalg.svd(span, full_matrices=False)[0][:, :2]
        for span in spans.swapaxes(0, 1)
    ]
    scales = spectra.scales[:, None]
    nulled = np.hstack(directions) / scales
    nulled /= np.linalg.norm(nulled, axis=0)
    used = ~fit.filtered if fit.filtered.mean() < 0.5 else np.ones(len(scales), bool)
    cov = spectra.values.real.mean(axis=0)[used][:, used]
    weights = np.zeros_like(nulled)
    weights[used] = np.linalg.solve(cov + RIDGE * np.diag(np.diag(cov)), nulled[used])
    inverse = np.linalg.pinv(nulled.T @ weights, 1e-9, hermitian=True)
    return np.eye(len(scales)) - (scales * nulled) @ inverse @ (weights / scales).T
