"""A target's segments in a group.

A subject is only its mean products, so each pair is partitioned into levels on its own,
and the target's sources are compared afterwards.
"""

from functools import partial
from itertools import pairwise

import numpy as np

from ..detect.lagged_products import LaggedProducts
from ..detect.products import MIN_SUBJECTS
from ..model import Model
from ..node_power import NodePower
from ..segments import POOLED, Segments
from .indirect_edges import unique_parts
from .pair_levels import LevelFit
from .target import Candidates


def partition_pairs(
    products: LaggedProducts, candidates: Candidates, loudness: NodePower, model: Model
) -> Segments:
    """Time the leads that the scans found, and keep those that these subjects show."""
    target, sources, n_samples = (
        candidates.nodes[0],
        candidates.nodes[1:],
        products.n_samples,
    )
    leads, n_leads = candidates.leads, candidates.n_leads
    # At each row, each source's coefficients, p-value and delay; zeros where it is off.
    table = np.zeros((n_samples, len(sources), model.lags + 2))
    changes = np.ones(n_samples)
    for slot, source in enumerate(sources):
        own, forward = leads[leads.source == source], products.forward(source, target)
        if len(forward) < MIN_SUBJECTS:
            continue
        test, best = products.test(model, source, target), np.argmin(own.p_value)
        weights = test.weights(own.start[best], own.stop[best])
        x, lead = forward @ weights, products.odd(source, target) @ weights
        p_value = partial(test.corrected_p_value, found=own, n_tests=n_leads)
        fit = LevelFit(
            x, np.ones(n_samples, bool), products, own, p_value, model, n_leads, lead
        )
        segments = fit.search()
        for segment in segments:
            if len(segment.sources):
                span, (p, *rows) = slice(*segment[:2]), fit.shown(segment, 1)
                table[span, slot] = (
                    *forward[:, span].mean(axis=(0, 1)),
                    p,
                    test.delay(*rows),
                )
        for before, after in pairwise(segments):
            changes[after.start] = min(
                changes[after.start], fit.change_p_value(before, after)
            )
    cuts = [0]
    for cut in np.flatnonzero(np.diff(table, axis=0).any(axis=(1, 2))) + 1:
        if cut - cuts[-1] >= model.min_size:  # else two sources change together
            cuts.append(int(cut))
    bounds = np.array([*cuts, n_samples])
    states = table[np.minimum(bounds[:-1] + model.min_size, bounds[1:]) - 1]
    for state, start, stop in zip(states, bounds, bounds[1:], strict=False):
        on = np.flatnonzero(state.any(axis=1))
        state[on[~_direct(products, sources[on], target, slice(start, stop))]] = 0
    differs = np.append(True, np.diff(states, axis=0).any(axis=(1, 2)))
    states, bounds = states[differs], bounds[np.append(differs, True)]
    sides = bounds[:-2, None], bounds[1:-1, None], bounds[2:, None]
    louder = loudness.change(np.append(target, sources), sides, model.alpha) != 0
    changed = np.diff(states, axis=0).any(axis=2)
    ambiguous = louder[:, 0] | np.all(louder[:, 1:] | ~changed, axis=1)
    return Segments.of_node(
        trials=np.array([POOLED]),
        node=target,
        bounds=bounds[None],
        sources=sources,
        coefs=states[None, ..., :-2],
        p_value=states[..., -2],
        delay=states[..., -1],
        change_p_value=[
            np.nan,
            *(changes[b : b + model.min_size].min() for b in bounds[1:-1]),
        ],
        ambiguous=np.append(-1, ambiguous),
    )


def _direct(
    products: LaggedProducts, sources: np.ndarray, target: int, span: slice
) -> np.ndarray:
    """Tell which sources the others do not explain, from the mean correlations."""
    keep = np.ones(len(sources), bool)
    if len(sources) < 2:
        return keep
    gram = products.gram(sources, target, span)
    p = (len(gram) - 1) // len(sources)
    while keep.sum() > 1:
        columns = np.append(np.repeat(keep, p), True)
        explained, direct = unique_parts(gram[np.ix_(columns, columns)], p)
        if direct.all():
            break
        keep[np.flatnonzero(keep)[np.where(direct, np.inf, explained).argmin()]] = False
    return keep
