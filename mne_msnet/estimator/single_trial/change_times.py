"""Estimate when each trial changes, and how much that time varies over trials.

A trial's change time has a normal prior around the pooled change point. Its posterior
is that prior times the trial's likelihood, summed over the times of the other changes.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

# The fewest samples that a trial spends in a segment.
_MIN_GAP = 2
# The widths of a ramp that are tried, in samples, and the offsets of its centre that
# are tried, in widths.
_WIDTHS = 2 ** np.arange(-2, 10, 0.25)
_CENTRES = np.linspace(-1.5, 1.5, 13)
# The number of times that each ramp is fitted, given its neighbours.
_N_SWEEPS = 3
# The priors' widths among which a fit with the paper's penalty chooses, in samples.
_PAPER_SPREADS = 3.0 * np.sqrt(2) ** np.arange(12)


class Timing(NamedTuple):
    """A chain of segments in each trial, in samples. A first segment has no change."""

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
        The log-likelihood of each change lying at each sample.
    bounds : array, shape (n_changes + 2,)
        The pooled bounds, on which the normal priors are centred.
    profiles : array, shape (n_changes, n_samples) | None
        The mean over trials of what each change alters, whose ramp gives the prior's
        width. With None it is the width with the highest marginal likelihood.
    """
    timing = fixed_timing(bounds, evidence.shape[1])
    gap = min(_MIN_GAP, np.diff(bounds).min())
    if profiles is None:
        priors = _likeliest_priors(evidence, bounds, gap)
    else:
        widths = ramp_widths(profiles, bounds)
        timing.spread[1:] = widths
        priors = _priors(bounds, np.maximum(widths, 1)[:, None, None], gap)
    terms = evidence + priors
    posterior = special.softmax(terms + forward_backward(terms, gap), axis=-1)
    samples = np.arange(bounds[-1] + 1)
    mean = posterior @ samples
    variance = np.sum(posterior * (samples - mean[..., None]) ** 2, axis=-1) + 1 / 12
    timing.bounds[:, 1:-1] = np.floor(mean + 0.5).T
    timing.start_sd[:, 1:] = np.sqrt(variance).T
    return timing


def ramp_widths(profiles: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """Fit each profile with a + b Phi((t - centre) / width), and return the widths.

    If a sudden change comes at a time that is normally distributed over trials, then
    the mean over trials is such a ramp, and its width is the standard deviation of that
    time. No single trial's time is estimated, so the errors of such estimates do not
    inflate the width. The neighbouring ramps are covariates.
    """
    centres = bounds[1:-1] - 0.5
    widths = np.zeros(len(profiles))
    for _ in range(_N_SWEEPS if len(profiles) > 1 else 1):
        for index, profile in enumerate(profiles):
            ends = bounds[[max(index - 1, 0), min(index + 3, len(bounds) - 1)]]
            samples = np.arange(*ends)
            beside = [k for k in (index - 1, index + 1) if 0 <= k < len(profiles)]
            known = _ramps(samples, centres[beside], widths[beside] + 1e-9)
            basis = np.linalg.qr(np.vstack([np.ones(len(samples)), known]).T)[0]
            max_width = np.diff(bounds[index : index + 3]).min()
            width = np.repeat(_WIDTHS[max_width >= _WIDTHS], len(_CENTRES))
            centre = np.resize(_CENTRES, len(width)) * np.maximum(width, 1)
            centre += bounds[index + 1] - 0.5
            ramps = _ramps(samples, centre, width)
            ramps -= ramps @ basis @ basis.T
            fit = ramps @ profile[samples] / np.sqrt(np.sum(ramps**2, axis=1) + 1e-9)
            best = np.argmax(np.round(fit / (np.abs(fit).max() + 1e-300), 9))
            centres[index], widths[index] = centre[best], width[best]
    return np.where(widths > _WIDTHS[0], widths, 0)


def level_evidence(
    scores: np.ndarray, bounds: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the inputs of ``time_changes`` for scores with one level per segment.

    ``scores`` has the shape (n_units, n_samples). A unit's scores are taken to be
    normal, around the levels of the other units. A unit whose scores are NaN has no
    evidence.
    """
    known = ~np.isnan(scores[:, 0])
    scores = scores[known]
    means = np.add.reduceat(scores, bounds[:-1], axis=1) / np.diff(bounds)
    levels = ((means.sum(axis=0) - means) / (len(scores) - 1)).T[..., None]
    noise = scores - scores.mean(axis=0)
    # The long-run variance, which includes the covariance of neighbouring samples.
    variance = np.mean(noise**2) + 2 * max(np.mean(noise[:, 1:] * noise[:, :-1]), 0)
    terms = -np.diff(levels * scores - levels**2 / 2, axis=0) / (variance + 1e-300)
    evidence = np.zeros((len(terms), len(known), scores.shape[1] + 1))
    evidence[:, known, 1:] = np.cumsum(terms, axis=-1)
    return evidence, np.diff(means.mean(axis=0))[:, None] * scores.mean(axis=0)


def forward_backward(terms: np.ndarray, gap: int) -> np.ndarray:
    """Sum out the other changes, which keep their order, for each position of each.

    ``terms`` are log weights of shape (n_changes, n_trials, n_positions), and changes
    lie at least ``gap`` apart. The result is the sum of the forward and backward
    messages.
    """

    def forward(terms: np.ndarray) -> np.ndarray:
        total = np.zeros(terms.shape)
        total[1:, :, :gap] = -np.inf
        for change in range(1, len(terms)):
            last = (terms[change - 1] + total[change - 1])[:, :-gap]
            total[change, :, gap:] = np.logaddexp.accumulate(last, axis=1)
        return total

    return forward(terms) + forward(terms[::-1, :, ::-1])[::-1, :, ::-1]


def _ramps(samples: np.ndarray, centres: np.ndarray, widths: np.ndarray) -> np.ndarray:
    return special.ndtr((samples - centres[:, None]) / widths[:, None])


def _priors(bounds: np.ndarray, spreads: np.ndarray, gap: int) -> np.ndarray:
    """Return normal log priors, shape (n_changes, n_spreads, n_samples + 1)."""
    samples = np.arange(bounds[-1] + 1)
    priors = -0.5 * ((samples - bounds[1:-1, None, None]) / spreads) ** 2
    priors[..., :gap] = priors[..., -gap:] = -np.inf
    return priors - special.logsumexp(priors, axis=-1, keepdims=True)


def _likeliest_priors(evidence: np.ndarray, bounds: np.ndarray, gap: int) -> np.ndarray:
    """Choose each change's prior by its marginal likelihood over all trials."""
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
