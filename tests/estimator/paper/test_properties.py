import numpy as np
from comparisons import assert_same_network
from hypothesis import given, settings
from hypothesis import strategies as st
from test_costs import cost_of, switching

import mne_msnet as msn
from benchmarks.plain import objective
from mne_msnet.estimator.paper.partition import find_partitions

quick = settings(max_examples=20, deadline=None, derandomize=True, database=None)
seeds = st.integers(0, 2**32 - 1)
options = st.fixed_dictionaries(
    {
        "mode": st.sampled_from(["single", "pooled", "guided"]),
        "partition": st.sampled_from(["recursive", "dyadic"]),
        "penalty": st.sampled_from(["calibrated", "paper"]),
    }
)


def trials(seed):
    return np.array([switching([seed, trial], 170) for trial in range(8)])


@quick
@given(seeds, options, st.permutations(range(4)), st.permutations(range(8)))
def test_reordering_reorders_and_nothing_else(seed, options, nodes, epochs):
    data = trials(seed)
    before, after = (
        msn.fit_network(x, **options).get_connectivity().get_data("dense")
        for x in (data, data[epochs][:, nodes])
    )
    before = before if options["mode"] == "pooled" else before[epochs]
    assert before.any()
    np.testing.assert_allclose(after, before.take(nodes, -3).take(nodes, -2), atol=1e-6)


@quick
@given(
    seeds,
    options,
    st.lists(st.integers(-15, 9), min_size=4, max_size=4),
    st.floats(-1e4, 1e4),
)
def test_scale_and_offset_change_nothing(seed, options, powers, offset):
    data = trials(seed)
    offset *= options["penalty"] == "calibrated"  # the paper's cost does not centre
    changed = (data + offset) * 10.0 ** np.array(powers)[:, None]
    assert_same_network(*(msn.fit_network(x, **options) for x in (data, changed)))


@quick
@given(seeds, options, st.integers(1, 4))
def test_segments_tile_the_time_axis(seed, options, lags):
    network = msn.fit_network(trials(seed), lags=lags, **options)
    segments = network._state.segments
    first = segments.start == 0
    assert first.sum() == 4 * (1 if network.mode == "pooled" else 8)
    assert np.all(segments.start < segments.stop)
    np.testing.assert_array_equal(
        segments.stop, np.roll(np.where(first, 170, segments.start), -1)
    )
    assert set(network.edges["tmin"]) <= {0, *network.change_points["time"]}


@quick
@given(
    seeds,
    st.sampled_from(["calibrated", "paper"]),
    st.integers(70, 300),
    st.floats(0, 0.9),
)
def test_the_exact_search_is_never_worse(seed, penalty, n_times, pole):
    data, target, totals = switching(seed, n_times, pole=pole), np.array([0]), []
    for search in ("exact", "auto"):
        cost = cost_of(data, penalty, 2, search=search)

        def interval(start, stop, cost=cost):
            return cost(np.array([start]), np.array([stop]), target)[0, 0]

        totals.append(objective(interval, find_partitions(cost, target)[0], cost.split))
    assert totals[0] <= totals[1] + 1e-6


@quick
@given(
    seeds, st.floats(0.3, 400), st.lists(st.floats(-200, 200), min_size=8, max_size=8)
)
def test_histogram_counts_add_up(seed, width, align):
    network = msn.fit_network(trials(seed), mode="single")
    groups = {"first": [0], "rest": [1, 2, 3]}
    for histogram in (
        network.get_histogram(width),
        network.get_histogram(width, groups, align),
    ):
        assert histogram.counts.sum() == len(network.change_points) > 0
        assert histogram.counts.shape[-1] == len(histogram.bin_edges) - 1
