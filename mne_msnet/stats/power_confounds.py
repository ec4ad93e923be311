"""Whether the nodes' power, and not their coupling, could explain a contrast.

At equal coupling, a lead is weaker if its source has less power, since more of the
source is then noise. It is also weaker if the target has more power of its own, and it
may go either way if both nodes wax and wane more. Coupling itself changes neither the
source's power nor how much that varies.

So where the conditions differ in one of these, the stronger lead is scaled down by the
most that the difference could do. If it is then no longer the stronger, the pair gets a
caution. A lead is at most proportional to the square of the share of the source that is
rhythm. If that share is half or more, and the power falls by the factor f, at least
2 - f of the share is left. The scale is therefore (2 - f)^2.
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

# The level at which the conditions count as different in a measure.
_LEVEL = 0.05


class Measures(NamedTuple):
    """One pair's lead and its confounds in a condition, each of shape (n_units,).

    The last three are logarithms. ``fluctuation`` is how much the source's amplitude
    varies within a trial.
    """

    lead: np.ndarray
    source_power: np.ndarray
    fluctuation: np.ndarray
    target_power: np.ndarray


def find_cautions(
    measure: Callable[[int, np.ndarray], list[Measures]],
    pairs: np.ndarray,
    values: np.ndarray,
    p_values: np.ndarray,
    paired: bool,
) -> dict[int, str]:
    """Name the confound of each pair that has one, at the times of its best cluster.

    ``measure`` takes a pair and a mask of times. It gives the two conditions' measures,
    or an empty list if it cannot tell. ``paired`` says that both have the same units.
    """
    names = {}
    for pair, value, p_value in zip(pairs, values, p_values, strict=True):
        times = p_value == p_value.min()
        if p_value.min() < 1 and (both := measure(pair, times)):
            stronger, weaker = both[::-1] if value[times].mean() < 0 else both
            names[int(pair)] = _name_confound(stronger, weaker, paired)
    return {pair: name for pair, name in names.items() if name}


def measure_trials(
    fits: Sequence[State], pair: int, times: np.ndarray
) -> list[Measures]:
    """Measure two selections of epochs, if the fit has kept the band's signals."""
    nodes, model = np.array(divmod(pair, len(fits[0].layout.names))), fits[0].model
    leads, confounds = [], []
    for fit in fits:
        trials = Trials(fit.series.pick(nodes), model)
        if fit.selection is not None:
            trials = trials.take(fit.selection)
        if (measures := trial_power_measures(trials.series, model.lags)) is None:
            return []
        samples = times[-trials.n_samples :]
        leads.append(
            trials.leads().odd(0, 1)[:, samples if samples.any() else ~samples]
        )
        power, fluctuation = measures.swapaxes(0, 1)
        confounds.append((power[:, 0], fluctuation[:, 0], power[:, 1]))
    lag_weights = main_pattern(np.concatenate(leads))
    return [
        Measures(lead.mean(axis=1) @ lag_weights, *columns)
        for lead, columns in zip(leads, confounds, strict=True)
    ]


def measure_subjects(
    subjects: Sequence[Sequence[State]], pair: int, times: np.ndarray
) -> list[Measures]:
    """Measure each subject's two selections of epochs, and average over the epochs."""
    by_subject = filter(None, (measure_trials(fits, pair, times) for fits in subjects))
    means = [[np.mean(condition, axis=1) for condition in both] for both in by_subject]
    return _of_subjects(np.moveaxis(np.array(means), 0, -1))


def measure_group(
    state: State, selections: list[list[str]], pair: int, times: np.ndarray
) -> list[Measures]:
    """Measure two sets of a group's conditions, if the group has kept its subjects."""
    pooled, n_nodes = state.guide or state, len(state.layout.names)
    if pooled.subjects is None:
        return []
    source, target = divmod(pair, n_nodes)
    segments, both = pooled.segments, []
    in_cluster = times[segments.start[segments.segment]]
    edges = in_cluster & (pairs_of(segments, n_nodes) == pair)
    for names in selections:
        # By condition, measure, node and subject.
        measures = np.full((len(names), 2, n_nodes, pooled.subjects.n_units), np.nan)
        for table, name in zip(measures, names, strict=True):
            for subject, means in enumerate(pooled.subjects.by_condition[name]):
                if means and (known := means.terms.get("power_measures")) is not None:
                    table[:, means.nodes, subject] = known[..., 0]
        power, fluctuation = _mean_of_known(measures)
        lead = mean_scores(pooled, names)[:, edges].mean(axis=1)
        both.append([lead, power[source], fluctuation[source], power[target]])
    complete = np.flatnonzero(np.isfinite(both).all(axis=(0, 1)))
    selected = state.layout.events[:, 0]
    return _of_subjects(np.array(both)[..., np.intersect1d(complete, selected)])


def _of_subjects(both: np.ndarray) -> list[Measures]:
    """Name an array of shape (2, 4, n_subjects), unless a test would lack subjects."""
    return list(map(Measures._make, both)) if both.shape[-1] > 1 else []


def mean_scores(pooled: State, names: list[str]) -> np.ndarray:
    """Return each subject's lead along each edge, as a mean over some conditions."""
    return _mean_of_known(np.array([pooled.conditions[name].scores for name in names]))


def _mean_of_known(values: np.ndarray) -> np.ndarray:
    """Average over the first axis without NaNs, as nanmean does with a warning."""
    counts = np.isfinite(values).sum(axis=0)
    return np.nansum(values, axis=0) / np.where(counts, counts, np.nan)


def _name_confound(stronger: Measures, weaker: Measures, paired: bool) -> str:
    """Name what could explain that one condition has the stronger lead, if anything."""

    def difference(name: str) -> float:
        """Return how much larger a measure is there, or 0 if it could be chance."""
        a, b = getattr(stronger, name), getattr(weaker, name)
        p_value = _p_greater(a, b, paired)
        return a.mean() - b.mean() if 2 * min(p_value, 1 - p_value) < _LEVEL else 0.0

    effects = {
        "loudness": max(difference("source_power"), 0)
        + max(-difference("target_power"), 0),
        "shared gain": abs(difference("fluctuation")),
    }
    if not any(effects.values()):
        return ""
    scale = max(2 - np.exp(sum(effects.values())), 0) ** 2
    if _p_greater(scale * stronger.lead, weaker.lead, paired) < _LEVEL:
        return ""
    return max(effects, key=lambda name: effects[name])


def _p_greater(a: np.ndarray, b: np.ndarray, paired: bool) -> float:
    """Return the p-value of a one-sided t test that a has the greater mean."""
    samples = [a - b] if paired else [a, b]
    variance = sum(sample.var(ddof=1) / len(sample) for sample in samples) + 1e-300
    t = (a.mean() - b.mean()) / np.sqrt(variance)
    return special.stdtr(min(map(len, samples)) - 1, -t)
