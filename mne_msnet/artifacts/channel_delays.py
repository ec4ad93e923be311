"""Decide whether channels are late, and undo it."""

from typing import NamedTuple

import numpy as np
from scipy import special

from ..utils.jit import kernel
from .cross_spectra import RIDGE, CrossSpectra
from .phase_fit import PhaseFit, fit_phases, grows, misfit

# Empirical: the part of the imaginary cross-spectrum that delays must explain; and the
# same where one coupling could be all of it, or for delays alone to be the whole story.
_MOST, _NEARLY_ALL = 0.6, 0.95
# The chance of shifting channels that are in step.
_LEVEL = 1e-6
# The fewest channels in which a reference's remainder can be told from delays.
FOR_REFERENCE = 8
# The samples on each side from which a shifted one is interpolated.
_REACH = 16


class Alignment(NamedTuple):
    """Which channels are late, by how many seconds, and how to mix them afterwards.

    ``mixing`` is None unless a reference had already mixed the channels. It then takes
    out what the shift leaves of the reference's signal.
    """

    channels: np.ndarray
    delays: np.ndarray
    mixing: np.ndarray | None

    def apply(self, trials: np.ndarray, sfreq: float) -> None:
        """Align data of shape (n_trials, n_channels, n_times), in place."""
        shifts = self.delays * sfreq
        whole = np.round(shifts).astype(np.int64)
        offsets = np.arange(-_REACH, _REACH + 1) - (shifts - whole)[:, None]
        window = special.i0(9 * np.sqrt(1 - (offsets / (_REACH + 1)) ** 2))
        taps = np.sinc(offsets) * window
        _shift(trials, self.channels, whole, taps / taps.sum(axis=1, keepdims=True))
        if self.mixing is not None:
            for trial in trials:
                for start in range(0, trial.shape[1], 1 << 16):
                    part = self.channels, slice(start, start + (1 << 16))
                    trial[part] = self.mixing @ trial[part]


@kernel
def _shift(
    trials: np.ndarray, channels: np.ndarray, whole: np.ndarray, taps: np.ndarray
) -> None:
    """Filter each channel, ``whole`` samples ahead. Its ends are point-reflected."""
    last, n_taps = trials.shape[2] - 1, taps.shape[1]
    padded, out = np.empty(last + n_taps), np.empty(last + 1)
    for k in range(len(trials)):
        for c in range(len(channels)):
            x, first = trials[k, channels[c]], whole[c] - n_taps // 2
            for i in range(len(padded)):
                t = first + i
                if t < 0:
                    padded[i] = 2 * x[0] - x[min(-t, last)]
                elif t > last:
                    padded[i] = 2 * x[last] - x[max(2 * last - t, 0)]
                else:
                    padded[i] = x[t]
            out[:] = 0.0
            for j in range(n_taps):
                tap, ahead = taps[c, j], padded[j:]
                for t in range(last + 1):
                    out[t] += tap * ahead[t]
            for t in range(last + 1):
                x[t] = out[t]


class Explanation(NamedTuple):
    """A fit of delays, the spectra that it leaves, and the part that it explains.

    ``broad`` is that part without whitening, and ``share`` the lesser with and without.
    """

    fit: PhaseFit
    mixing: np.ndarray | None
    left: CrossSpectra
    share: float
    broad: float


def explain(
    spectra: CrossSpectra, known: np.ndarray, references: np.ndarray
) -> Explanation:
    """Fit delays to spectra that are rid of the ``known`` ones, in the better model.

    One model has delays alone. In the other they came before the ``references``, shape
    (n_channels, n_references).
    """
    plain = _explain(spectra, known, None)
    n_channels, n_references = references.shape
    room = n_channels >= max(FOR_REFERENCE, 4 * n_references)
    if (
        not (n_references and room)
        or plain.broad > 0.97
        or not grows(spectra.advanced(-known))
    ):
        return plain
    mixed = _explain(spectra, known, references)
    # The part left is halved, since mixing changes the data more than a shift does.
    better = plain.share < _MOST or 1 - mixed.share < (1 - plain.share) / 2
    return mixed if better and mixed.share > plain.share else plain


def is_instrument(found: Explanation, n_lagged: int, sfreq: float) -> bool:
    """Tell whether the delays are the instrument's, and not those of a synapse.

    One lag alone might be either. It must then be explained whole, among channels that
    share much. If it is over a sample, unlike a converter's, it must also lie between
    banks of two channels or more, since one early channel may well drive the others.
    """
    if n_lagged > 1:
        return found.share >= _MOST
    delays = np.sort(found.fit.delays) * sfreq
    spread = delays[-1] - delays[0]
    possible = spread < 0.97 or delays[-2] - delays[1] > spread / 2
    whole = found.share >= _NEARLY_ALL and found.mixing is None
    return bool(whole and possible and found.left.are_close())


def _explain(
    spectra: CrossSpectra, known: np.ndarray, references: np.ndarray | None
) -> Explanation:
    before, mixing = spectra.advanced(-known), None
    if references is None:
        fit = fit_phases(spectra, known)
    else:
        # The start is best where the references' own signals are weakest.
        off = before.mixed(np.eye(len(known)) - references @ np.linalg.pinv(references))
        start = fit_phases(off).delays
        start = fit_phases(off.advanced(start), start, references, exact=False).delays
        for _ in range(2):
            fit = fit_phases(spectra.advanced(start - known), start, references)
            start = fit.delays
    after = spectra.advanced(fit.delays - known)
    if references is not None:
        mixing = _without_remainder(after, fit, references)
        before, after = before.mixed(mixing), after.mixed(mixing)
    broad, local = (_share(before, after, whiten) for whiten in (False, True))
    return Explanation(fit, mixing, after, min(broad, local), broad)


def _share(before: CrossSpectra, after: CrossSpectra, whiten: bool) -> float:
    """Return the part of the imaginary cross-spectrum that has gone, or 0 if unsure.

    It is that of the median bin in the upper half, so that a rhythm or the mains do not
    count.
    """
    upper = slice(len(before.freqs) // 2, None)
    old, new = (misfit(own.at(upper), whiten=whiten) for own in (before, after))
    gains = np.maximum(old.chi2 - new.chi2, 1e-9)
    if np.median(gains) * len(gains) < special.chdtri(len(before.scales), _LEVEL):
        return 0.0
    return float(np.median(gains / (gains + new.excess)))


def _without_remainder(
    spectra: CrossSpectra, fit: PhaseFit, references: np.ndarray
) -> np.ndarray:
    """Return the smallest change of the channels that nulls the shifted references.

    To first order, those lie along each reference and along the delays times it. Their
    signal is estimated without the channels that have a filter of their own, whose lag
    would otherwise spread.
    """
    turns = np.exp(2j * np.pi * fit.delays[:, None, None] * spectra.freqs)
    spans = (references[:, :, None] * turns).view(float)
    directions = [
        np.linalg.svd(own, full_matrices=False)[0][:, :2]
        for own in spans.swapaxes(0, 1)
    ]
    scales = spectra.scales[:, None]
    nulled = np.hstack(directions) / scales
    nulled /= np.linalg.norm(nulled, axis=0)
    used = ~fit.filtered if fit.filtered.mean() < 0.5 else np.ones(len(scales), bool)
    cov = spectra.values.real.mean(axis=0)[used][:, used]
    seen = np.zeros_like(nulled)
    seen[used] = np.linalg.solve(cov + RIDGE * np.diag(np.diag(cov)), nulled[used])
    inverse = np.linalg.pinv(nulled.T @ seen, 1e-9, hermitian=True)
    return np.eye(len(scales)) - (scales * nulled) @ inverse @ (seen / scales).T
