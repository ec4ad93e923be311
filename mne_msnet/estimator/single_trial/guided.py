"""Give each unit its own change times, strengths and probabilities.

A unit follows the pooled sequence of sources, and what it is compared with is learned
from the other units.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..segments import Segments
from .change_times import Timing, fixed_timing, level_evidence, time_changes
from .edge_probability import fit_share

# Empirical: a trial's coefficients are drawn toward the others' as by so many rows.
PRIOR_ROWS = 8.0


class Guided(NamedTuple):
    """Every unit's segments, and the pooled ones with their shares and spreads."""

    trials: Segments
    pooled: Segments


def join_guided(parts: list[Guided], pooled: Segments) -> Guided:
    """Put together the chains of a pooled fit, which may have none."""
    none = pooled.take(np.empty(0, np.int64))
    return Guided(*map(Segments.join, zip(Guided(none, none), *parts, strict=True)))


def follow_levels(
    chain: Segments, x: np.ndarray, factors: np.ndarray | None = None
) -> Guided:
    """Follow a chain whose coefficients are the means of products.

    ``x`` has the shape (n_sources, n_units, n_samples, lags), and is NaN for a unit
    that lacks a node. Trials also give the ``factors`` of ``ZeroLagProducts``, for
    their probabilities, and their means are drawn toward the pooled one.
    """
    bounds, n_units = np.append(0, chain.stop), x.shape[1]
    slots = np.searchsorted(np.unique(chain.source), chain.source)
    pooled = np.zeros((len(chain.node), len(x), x.shape[-1]))
    pooled[chain.segment, slots] = chain.coef
    timing = fixed_timing(bounds, n_units)
    if len(bounds) > 2:
        scores = (x @ pooled.sum(axis=0)[:, None, :, None])[..., 0]
        each = zip(*(level_evidence(own, bounds) for own in scores), strict=True)
        evidence, profiles = (np.sum(own, axis=0) for own in each)
        timing = time_changes(evidence, bounds, profiles)
    probability = np.full(
        (n_units, *pooled.shape[:2]), np.nan if factors is None else 0.0
    )
    shares, prior = chain.probability.copy(), 0.0 if factors is None else PRIOR_ROWS
    if factors is not None:
        for edge, index in enumerate(chain.segment):
            sides = factors[:, :, slice(*bounds[index : index + 2])].reshape(
                2, n_units, -1
            )
            found = fit_share(sides[0], chain.coef[edge, 0] * sides[1])
            shares[edge], probability[:, index, 0] = found
    sums = np.pad(np.cumsum(x, axis=2), ((0, 0), (0, 0), (1, 0), (0, 0)))
    known, parts = ~np.isnan(x[..., 0, 0]), []
    for pattern in np.unique(known, axis=1).T:
        units = np.flatnonzero(np.all(pattern == known.T, axis=1))
        # A change of edges whose node a unit lacks is none of its own.
        keep = np.append(True, np.diff(pooled[:, pattern], axis=0).any(axis=(1, 2)))
        cuts = timing.bounds[units][:, np.append(keep, True)]
        totals = np.diff(sums[:, units[:, None], cuts], axis=2).transpose(1, 2, 0, 3)
        means = (totals + prior * pooled[keep]) / (np.diff(cuts) + prior)[
            ..., None, None
        ]
        present = pooled[keep].any(axis=2, keepdims=True) & pattern[:, None]
        own = each_unit(
            chain,
            keep,
            Timing(cuts, timing.start_sd[units][:, keep], timing.spread),
            np.where(present, means, 0),
            probability[units][:, keep],
        )
        parts.append(replace(own, trial=units[own.trial]))
    return Guided(
        Segments.join(parts), replace(chain, probability=shares, spread=timing.spread)
    )


def each_unit(
    chain: Segments,
    kept: np.ndarray | slice,
    timing: Timing,
    coefs: np.ndarray,
    probability: np.ndarray,
) -> Segments:
    """Return the units' segments, which are the chain's ``kept`` ones.

    ``coefs`` has the shape (n_units, n_segments, n_sources, lags), and ``probability``
    that of its first three axes. A unit has a change if it has the likeliest of the
    edges that come or go; for a change of strength, of any edge.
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
