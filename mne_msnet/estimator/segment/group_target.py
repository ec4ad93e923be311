"""Partition one target's time in a group.

A group keeps only each subject's mean products, on which no regression can be searched.
So each source is timed by itself, as the levels of its product with the target. The
sources' change points are then merged, and in each segment the sources that the others
explain are dropped.
"""

from itertools import pairwise

import numpy as np

from ..detect.lagged_products import LaggedProducts
from ..detect.products import MIN_SUBJECTS
from ..model import Model
from ..node_power import NodePower
from ..segments import Segments
from .indirect_edges import unique_parts
from .pair_levels import LevelFit
from .target import Candidates


def partition_pairs(
    products: LaggedProducts, candidates: Candidates, power: NodePower, model: Model
) -> Segments:
    """Time the leads that the scan found, and keep those that these subjects show."""
    target = candidates.nodes[0]
    sources = candidates.nodes[1:]
    timed = [_time_source(products, candidates, source, model) for source in sources]
    courses = np.stack([course for course, _ in timed], axis=1)
    change_p_values = np.min([p_values for _, p_values in timed], axis=0)

    # Change points that are closer than min_size count as one.
    cuts = [0]
    for cut in np.flatnonzero(np.diff(courses, axis=0).any(axis=(1, 2))) + 1:
        if cut - cuts[-1] >= model.min_size:
            cuts.append(int(cut))
    bounds = np.array([*cuts, products.n_samples])
    states = courses[np.minimum(bounds[:-1] + model.min_size, bounds[1:]) - 1]
    for state, start, stop in zip(states, bounds, bounds[1:], strict=False):
        on = np.flatnonzero(state.any(axis=1))
        state[on[~_direct(products, sources[on], target, slice(start, stop))]] = 0
    differs = np.append(True, np.diff(states, axis=0).any(axis=(1, 2)))
    states = states[differs]
    bounds = bounds[np.append(differs, True)]

    # A change is ambiguous if the target's power changes with it, or if the power of
    # every source that takes part does.
    sides = bounds[:-2, None], bounds[1:-1, None], bounds[2:, None]
    power_changes = power.change(candidates.nodes, sides, model.alpha) != 0
    takes_part = np.diff(states, axis=0).any(axis=2)
    ambiguous = power_changes[:, 0] | np.all(power_changes[:, 1:] | ~takes_part, axis=1)
    merged = [change_p_values[cut : cut + model.min_size].min() for cut in bounds[1:-1]]
    return Segments.of_pooled_node(
        node=target,
        bounds=bounds,
        sources=sources,
        coefs=states[..., :-2],
        p_value=states[..., -2],
        delay=states[..., -1],
        change_p_value=[np.nan, *merged],
        ambiguous=np.append(-1, ambiguous),
    )


def _time_source(
    products: LaggedProducts, candidates: Candidates, source: int, model: Model
) -> tuple[np.ndarray, np.ndarray]:
    """Partition the time of one source's edge.

    Returns
    -------
    course : array, shape (n_samples, lags + 2)
        The edge's coefficients, its p-value and its delay, or zeros where it is off.
    change_p_values : array, shape (n_samples,)
        The p-value of each change point, and 1 at all other samples.
    """
    target = candidates.nodes[0]
    course = np.zeros((products.n_samples, model.lags + 2))
    change_p_values = np.ones(products.n_samples)
    forward = products.forward(source, target)
    if len(forward) < MIN_SUBJECTS:
        return course, change_p_values
    leads = candidates.leads[candidates.leads.source == source]
    test = products.test(model, source, target)
    best = np.argmin(leads.p_value)
    weights = test.weights(leads.start[best], leads.stop[best])
    n_leads = candidates.n_leads
    fit = LevelFit(
        scores=forward @ weights,
        mask=np.ones(products.n_samples, bool),
        products=products,
        findings=leads,
        p_value=lambda start, stop: test.corrected_p_value(start, stop, leads, n_leads),
        model=model,
        n_tests=n_leads,
        lead_scores=products.odd(source, target) @ weights,
    )
    segments = fit.search()
    for segment in segments:
        if len(segment.sources):
            span = slice(segment.start, segment.stop)
            p_value, *interval = fit.evidence(segment, 1)
            coef = forward[:, span].mean(axis=(0, 1))
            course[span] = *coef, p_value, test.delay(*interval)
    for before, after in pairwise(segments):
        change_p_values[after.start] = fit.change_p_value(before, after)
    return course, change_p_values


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
