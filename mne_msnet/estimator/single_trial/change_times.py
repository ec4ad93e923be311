"""When each trial changes, and how much that time varies over trials."""

from typing import NamedTuple

import numpy as np
from scipy import special

# The fewest rows that a trial spends in a segment.
_GAP = 2
# The widths of a ramp that are tried, in rows, and its centres, in such widths.
_WIDTHS = 2 ** np.arange(-2, 10, 0.25)
_CENTRES = np.linspace(-1.5, 1.5, 13)
# How often each ramp is fitted given its neighbours.
_SWEEPS = 3
# The spreads among which a fit with the paper's penalty chooses, in rows.
_PAPER_SPREADS = 3.0 * np.sqrt(2) ** np.arange(12)


class Timing(NamedTuple):
    """A chain of segments in each trial, in rows. A first segment has no change."""

    bounds: np.ndarray  # (n_trials, n_segments + 1)
    start_sd: np.ndarray  # (n_trials, n_segments)
    spread: np.ndarray  # (n_segments,)


def fixed_timing(bounds: np.ndarray, n_trials: int) -> Timing:
    """Give every trial the pooled bounds."""
    blank = np.full((n_trials, len(bounds) - 1), np.nan)
    return Timing(np.tile(bounds, (n_trials, 1)), blank, blank[0].copy())


def time_changes(
    evidence: np.ndarray,
    bounds: np.ndarray,
    profiles: np.ndarray | None,
) -> Timing:
    """Return each trial's posterior mean change times, and their spread over trials.

    Parameters
    ----------
    evidence : array, shape (n_changes, n_trials, n_samples + 1)
        The log-likelihood of each change lying at each row.
    bounds : array, shape (n_changes + 2,)
        The pooled bounds, on which the normal priors are centred.
    profiles : array, shape (n_changes, n_samples) | None
        The mean over trials of what each change alters, whose ramp gives the prior's
        width. With None it is the width with the highest marginal likelihood.
    """
    timing = fixed_timing(bounds, evidence.shape[1])
    gap = min(_GAP, np.diff(bounds).min())
    if profiles is None:
        priors = _likeliest_priors(evidence, bounds, gap)
    else:
        widths = ramp_widths(profiles, bounds)
        timing.spread[1:] = widths
        priors = _priors(bounds, np.maximum(widths, 1)[:, None, None], gap)
    terms = evidence + priors
    posterior = special.softmax(terms + forward_backward(terms, gap), axis=-1)
    row = np.arange(bounds[-1] + 1)
    mean = posterior @ row
    variance = np.sum(posterior * (row - mean[..., None]) ** 2, axis=-1) + 1 / 12
    timing.bounds[:, 1:-1] = np.floor(mean + 0.5).T
    timing.start_sd[:, 1:] = np.sqrt(variance).T
    return timing


def ramp_widths(profiles: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """Fit each profile with a + b Phi((row - centre) / width); return the widths.

    If a sudden change comes at a time that is normal over trials, this is the mean of
    the trials, and the width is the standard deviation of that time. No trial's own
    time is estimated, so that error adds nothing. Neighbouring ramps are covariates.
    """
    centres, widths = bounds[1:-1] - 0.5, np.zeros(len(profiles))
    for _ in range(_SWEEPS if len(profiles) > 1 else 1):
        for index, profile in enumerate(profiles):
            ends = bounds[[max(index - 1, 0), min(index + 3, len(bounds) - 1)]]
            row = np.arange(*ends)
            beside = [k for k in (index - 1, index + 1) if 0 <= k < len(profiles)]
            known = _ramps(row, centres[beside], widths[beside] + 1e-9)
            basis = np.linalg.qr(np.vstack([np.ones(len(row)), known]).T)[0]
            room = np.diff(bounds[index : index + 3]).min()
            width = np.repeat(_WIDTHS[room >= _WIDTHS], len(_CENTRES))
            centre = np.resize(_CENTRES, len(width)) * np.maximum(width, 1)
            centre += bounds[index + 1] - 0.5
            ramps = _ramps(row, centre, width)
            ramps -= ramps @ basis @ basis.T
            fit = ramps @ profile[row] / np.sqrt(np.sum(ramps**2, axis=1) + 1e-9)
            best = np.argmax(np.round(fit / (np.abs(fit).max() + 1e-300), 9))
            centres[index], widths[index] = centre[best], width[best]
    return np.where(widths > _WIDTHS[0], widths, 0)


def level_evidence(x: np.ndarray, bounds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the evidence and profiles for series with a level in each segment.

    ``x`` has the shape (n_units, n_samples), and is taken to be normal with a mean that
    the other units give. A unit that is NaN has no evidence.
    """
    known = ~np.isnan(x[:, 0])
    x = x[known]
    means = np.add.reduceat(x, bounds[:-1], axis=1) / np.diff(bounds)
    levels = ((means.sum(axis=0) - means) / (len(x) - 1)).T[..., None]
    noise = x - x.mean(axis=0)
    # The long-run variance, as far as the next row.
    variance = np.mean(noise**2) + 2 * max(np.mean(noise[:, 1:] * noise[:, :-1]), 0)
    terms = -np.diff(levels * x - levels**2 / 2, axis=0) / (variance + 1e-300)
    evidence = np.zeros((len(terms), len(known), x.shape[1] + 1))
    evidence[:, known, 1:] = np.cumsum(terms, axis=-1)
    return evidence, np.diff(means.mean(axis=0))[:, None] * x.mean(axis=0)


def forward_backward(terms: np.ndarray, gap: int) -> np.ndarray:
    """Sum out the other changes, which keep their order, for each place of each.

    ``terms`` are log weights of shape (n_changes, n_trials, n_places), and changes lie
    at least ``gap`` apart. The result is the sum of the forward and backward messages.
    """

    def forward(terms: np.ndarray) -> np.ndarray:
        total = np.zeros(terms.shape)
        total[1:, :, :gap] = -np.inf
        for change in range(1, len(terms)):
            last = (terms[change - 1] + total[change - 1])[:, :-gap]
            total[change, :, gap:] = np.logaddexp.accumulate(last, axis=1)
        return total

    return forward(terms) + forward(terms[::-1, :, ::-1])[::-1, :, ::-1]


def _ramps(row: np.ndarray, centres: np.ndarray, widths: np.ndarray) -> np.ndarray:
    return special.ndtr((row - centres[:, None]) / widths[:, None])


def _priors(bounds: np.ndarray, spreads: np.ndarray, gap: int) -> np.ndarray:
    """Return normal log priors, shape (n_changes, n_spreads, n_samples + 1)."""
    row = np.arange(bounds[-1] + 1)
    priors = -0.5 * ((row - bounds[1:-1, None, None]) / spreads) ** 2
    priors[..., :gap] = priors[..., -gap:] = -np.inf
    return priors - special.logsumexp(priors, axis=-1, keepdims=True)


def _likeliest_priors(evidence: np.ndarray, bounds: np.ndarray, gap: int) -> np.ndarray:
    priors = _priors(bounds, _PAPER_SPREADS[:, None], gap)
    chosen = priors[:, :1].copy()
    messages = forward_backward(evidence + chosen, gap)
    prior_messages = forward_backward(chosen, gap)
    for change, options in enumerate(priors):
        terms = evidence[change] + messages[change]
        weights = np.exp(terms - terms.max(axis=1, keepdims=True))
        fit = np.log(weights @ np.exp(options).T + 1e-300).mean(axis=0)
        fit -= special.logsumexp(options + prior_messages[change], axis=1)
        chosen[change] = options[np.argmax(fit)]
    return chosen
