"""Whether loudness or a shared gain could explain a difference between conditions.

A lead is at most proportional to the square of the part of the source that is rhythm
and not noise. If that part is half or more, a fall in power by the factor f leaves
2 - f of it. A lead falls too when the target grows louder by itself, and may go either
way when both wax and wane more. Coupling changes none of these in the source. So where
the conditions differ in one of them, the stronger lead is scaled down by what that
could do, and must stay the stronger.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from ..estimator.coupling.rhythm_measures import trial_power_measures
from ..estimator.detect.products import main_pattern
from ..estimator.units import Trials
from ..results.connectivity import pairs_of
from ..results.state import State

_LEVEL = 0.05


class Sides(NamedTuple):
    """For each condition, a row per unit.

    The columns are the lead, the source's log power, the logarithm of how much its
    amplitude varies, and the target's log power.
    """

    first: np.ndarray
    second: np.ndarray
    paired: bool


def cautions(
    measure: Callable[[int, np.ndarray], Sides | None],
    pairs: np.ndarray,
    values: np.ndarray,
    p_values: np.ndarray,
) -> dict[int, str]:
    """Name the rival of each pair that has one, at the times of its best cluster."""
    named = {}
    for pair, value, p_value in zip(pairs, values, p_values, strict=True):
        best = p_value == p_value.min()
        if p_value.min() < 1 and (sides := measure(pair, best)) is not None:
            if value[best].mean() < 0:
                sides = Sides(sides.second, sides.first, sides.paired)
            named[int(pair)] = _rival(sides)
    return {pair: name for pair, name in named.items() if name}


def of_trials(fits: Sequence[State], pair: int, samples: np.ndarray) -> Sides | None:
    """Measure two selections of epochs. Without the band's signals there is nothing."""
    nodes, model = np.array(divmod(pair, len(fits[0].layout.names))), fits[0].model
    odd, traits = [], []
    for fit in fits:
        units = Trials(fit.series.pick(nodes), model)
        units = units if fit.selection is None else units.take(fit.selection)
        if (own := trial_power_measures(units.series, model.lags)) is None:
            return None
        rows = samples[-units.n_samples :]
        odd.append(units.leads().odd(0, 1)[:, rows if rows.any() else ~rows])
        traits.append([*own[..., 0].T, own[:, 0, 1]])
    pattern = main_pattern(np.concatenate(odd))
    first, second = (
        np.column_stack([x.mean(axis=1) @ pattern, *own])
        for x, own in zip(odd, traits, strict=True)
    )
    return Sides(first, second, False)


def of_subjects(
    each: Sequence[Sequence[State]], pair: int, samples: np.ndarray
) -> Sides | None:
    """Measure each subject's two selections."""
    found = [own for fits in each if (own := of_trials(fits, pair, samples))]
    if len(found) < 2:
        return None
    means = np.array(
        [[own.first.mean(axis=0), own.second.mean(axis=0)] for own in found]
    )
    return Sides(means[:, 0], means[:, 1], True)


def of_group(
    state: State, chosen: list[list[str]], pair: int, samples: np.ndarray
) -> Sides | None:
    """Measure two sets of a group's conditions."""
    pooled, n_nodes = state.guide or state, len(state.layout.names)
    if pooled.subjects is None:
        return None
    edges, (u, v), sides = pooled.segments, divmod(pair, n_nodes), []
    own = (pairs_of(edges, n_nodes) == pair) & samples[edges.start[edges.segment]]
    for names in chosen:
        traits = np.full((len(names), pooled.subjects.n_units, 3), np.nan)
        for table, name in zip(traits, names, strict=True):
            for subject, summary in enumerate(pooled.subjects.by_condition[name]):
                if summary is not None and "power_measures" in summary.terms:
                    terms = np.full((2, n_nodes), np.nan)
                    terms[:, summary.nodes] = summary.terms["power_measures"][..., 0]
                    table[subject] = *terms[:, u], terms[0, v]
        scores = mean_scores(pooled, names)[:, own].mean(axis=1)
        sides.append(np.column_stack([scores, _mean_of_known(traits)]))
    both = np.flatnonzero(np.isfinite(sides).all(axis=(0, 2)))
    both = np.intersect1d(both, state.layout.events[:, 0])
    return Sides(sides[0][both], sides[1][both], True) if len(both) > 1 else None


def mean_scores(pooled: State, names: list[str]) -> np.ndarray:
    """Return each subject's lead along each edge, as a mean over some conditions."""
    return _mean_of_known(np.array([pooled.conditions[name].scores for name in names]))


def _mean_of_known(values: np.ndarray) -> np.ndarray:
    counts = np.isfinite(values).sum(axis=0)
    return np.nansum(values, axis=0) / np.where(counts, counts, np.nan)


def _rival(sides: Sides) -> str:
    """Judge a pair whose lead is the stronger in the first condition."""
    steps, tails = _compare(sides.first[:, 1:], sides.second[:, 1:], sides.paired)
    shown = 2 * np.minimum(tails, 1 - tails) < _LEVEL
    source, varies, target = steps * shown
    effects = {"loudness": max(source, 0) + max(-target, 0), "shared gain": abs(varies)}
    if not any(effects.values()):
        return ""
    scaled = sides.first[:, 0] * max(2 - np.exp(sum(effects.values())), 0) ** 2
    if _compare(scaled, sides.second[:, 0], sides.paired)[1] < _LEVEL:
        return ""
    return max(effects, key=lambda name: effects[name])


def _compare(
    a: np.ndarray, b: np.ndarray, paired: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return the means of a less those of b, and the upper tails of their t."""
    samples = [a - b] if paired else [a, b]
    step = a.mean(axis=0) - b.mean(axis=0)
    variance = sum(x.var(axis=0, ddof=1) / len(x) for x in samples) + 1e-300
    return step, special.stdtr(min(map(len, samples)) - 1, -step / np.sqrt(variance))
