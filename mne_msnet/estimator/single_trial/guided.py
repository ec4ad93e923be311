"""Follow pooled levels in each unit, and assemble the segments of a guided fit.

A chain is the successive pooled segments of one target or one link. Each unit keeps the
chain's sources, and is compared with what the other units show.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..segments import Segments
from .change_times import Timing, fixed_timing, level_evidence, time_changes
from .edge_probability import fit_share

# Empirical: a trial's coefficients shrink toward those of the other trials, which
# count as much as this many of its samples.
PRIOR_SAMPLES = 8.0


class Guided(NamedTuple):
    """Every unit's segments, and the pooled ones with their shares and spreads."""

    trials: Segments
    pooled: Segments


def join_guided(parts: list[Guided], pooled: Segments) -> Guided:
    """Put together the chains of a pooled fit, which may have none."""
    none = pooled.take(np.empty(0, np.int64))
    return Guided(*map(Segments.join, zip(Guided(none, none), *parts, strict=True)))


def follow_levels(
    chain: Segments, terms: np.ndarray, factors: np.ndarray | None = None
) -> Guided:
    """Follow a chain whose coefficients are the means of products.

    Parameters
    ----------
    chain
        The pooled segments of one link, or of one target in a group.
    terms : array, shape (n_sources, n_units, n_samples, lags)
        The products, which are NaN for a unit that lacks a node.
    factors
        For trials, the two factors of a link's products, from ``ZeroLagProducts``.
        A trial then gets its probability, and its strength is its own correlation,
        shrunk toward the pooled one.
    """
    n_sources, n_units, _, lags = terms.shape
    bounds = np.append(0, chain.stop)
    pooled = np.zeros((len(chain.node), n_sources, lags))
    indices = np.searchsorted(np.unique(chain.source), chain.source)
    pooled[chain.segment, indices] = chain.coef
    timing = fixed_timing(bounds, n_units)
    if len(bounds) > 2:
        scores = (terms @ pooled.sum(axis=0)[:, None, :, None])[..., 0]
        by_source = [level_evidence(of_source, bounds) for of_source in scores]
        evidence, profiles = (np.sum(part, 0) for part in zip(*by_source, strict=True))
        timing = time_changes(evidence, bounds, profiles)

    shares = chain.probability.copy()
    probability = np.full((n_units, *pooled.shape[:2]), np.nan)
    if factors is not None:
        probability[:] = 0
        for edge, index in enumerate(chain.segment):
            span = slice(bounds[index], bounds[index + 1])
            first, second = factors[:, :, span].reshape(2, n_units, -1)
            predicted = chain.coef[edge, 0] * second
            shares[edge], probability[:, index, 0] = fit_share(first, predicted)

    known = ~np.isnan(terms[..., 0, 0])
    parts = []
    # Units that have the same sources are done together.
    for has_source in np.unique(known, axis=1).T:
        units = np.flatnonzero(np.all(has_source == known.T, axis=1))
        # A unit has no change point where only sources that it lacks change.
        keep = np.append(True, np.diff(pooled[:, has_source], axis=0).any(axis=(1, 2)))
        cuts = timing.bounds[units][:, np.append(keep, True)]
        lengths = np.diff(cuts)[..., None, None]
        if factors is None:
            means = _segment_sums(terms[:, units], cuts) / lengths
        else:
            totals = (
                lengths * _correlations(factors, cuts) + PRIOR_SAMPLES * pooled[keep]
            )
            means = totals / (lengths + PRIOR_SAMPLES)
        present = pooled[keep].any(axis=2, keepdims=True) & has_source[:, None]
        segments = unit_segments(
            chain,
            keep,
            Timing(cuts, timing.start_sd[units][:, keep], timing.spread),
            np.where(present, means, 0),
            probability[units][:, keep],
        )
        parts.append(replace(segments, trial=units[segments.trial]))
    described = replace(chain, probability=shares, spread=timing.spread)
    return Guided(Segments.join(parts), described)


def _segment_sums(terms: np.ndarray, cuts: np.ndarray) -> np.ndarray:
    """Add up terms of shape (a, n_units, n_samples, b) between each unit's ``cuts``.

    The result has the shape (n_units, n_segments, a, b).
    """
    sums = np.pad(np.cumsum(terms, axis=2), ((0, 0), (0, 0), (1, 0), (0, 0)))
    units = np.arange(len(cuts))[:, None]
    return np.diff(sums[:, units, cuts], axis=2).transpose(1, 2, 0, 3)


def _correlations(factors: np.ndarray, cuts: np.ndarray) -> np.ndarray:
    """Correlate a link's two factors in each trial and segment.

    Dividing by the trial's own power keeps a trial with more power than the others from
    exceeding 1. The shape is (n_trials, n_segments, 1, 1).
    """
    first, second = factors / np.sqrt(np.mean(factors**2, (1, 2), float, keepdims=True))
    terms = np.sum([first * second, first**2, second**2], axis=-1, keepdims=True)
    product, *powers = np.split(_segment_sums(terms, cuts), 3, axis=2)
    return product / np.sqrt(powers[0] * powers[1] + 1e-300)


def unit_segments(
    chain: Segments,
    kept: np.ndarray | slice,
    timing: Timing,
    coefs: np.ndarray,
    probability: np.ndarray,
) -> Segments:
    """Return the units' segments, which are the chain's ``kept`` ones.

    ``coefs`` has the shape (n_units, n_segments, n_sources, lags), and ``probability``
    that of its first three axes. The probability of a change is the highest among the
    edges that come or go with it, or for a change of strength, among all its edges.
    """
    present = np.asarray(coefs.any(axis=(0, 3)))
    involved = present[1:] ^ present[:-1]
    involved |= present[1:] & ~involved.any(axis=1, keepdims=True)
    either = np.maximum(probability[:, 1:], probability[:, :-1])
    changes = np.full(probability.shape[:2], np.nan)
    changes[:, 1:] = np.max(either * involved, axis=-1, initial=0)
    return Segments.of_node(
        trials=np.arange(len(coefs)),
        node=chain.node[0],
        bounds=timing.bounds,
        sources=np.unique(chain.source),
        coefs=coefs,
        partner=chain.partner[0],
        ambiguous=chain.ambiguous[kept],
        start_sd=timing.start_sd,
        probability=probability,
        change_probability=changes,
    )
