"""What the histogram of change points shows besides its counts."""

from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from made_networks import make_network
from matplotlib.text import Text

import mne_msnet as msn
from mne_msnet.report.figures import report_figures
from mne_msnet.results.dynamic_network import state_of
from mne_msnet.simulation import Coupling, simulate_network

WINDOW = {"tmin": -0.5, "tmax": 2.0}


def words(figure):
    return "\n".join(text.get_text() for text in figure.findobj(Text))


def two_conditions(seed, n_epochs):
    """In the first condition only, 0 drives 1 for a second, which makes 1 stronger."""
    edge = Coupling(0, 1, gain=3, onset=0.25, offset=1.25, code=1)
    epochs, _ = simulate_network(
        edges=[edge], n_epochs=(n_epochs, n_epochs), n_nodes=3, seed=seed
    )
    epochs.event_id = {"task": 1, "rest": 2}
    return epochs


@pytest.fixture(scope="module")
def epochs():
    return two_conditions(0, 50)


@pytest.fixture(scope="module")
def network(epochs):
    return msn.multiscale_connectivity(epochs, **WINDOW, remove_evoked=False)


@pytest.fixture
def doubtful():
    """a → b is clear, a → c begins ambiguously, and a → d has a caution."""
    edges = [(0, 1, 5, 15, 0.3), (0, 2, 5, 25, 0.3), (0, 3, 5, 25, 0.3)]
    state = state_of(make_network("abcd", edges))
    segments = replace(
        state.segments,
        ambiguous=1 * ((state.segments.node == 2) & (state.segments.start == 5)),
        caution=np.array(["", "", "mains"]),
        change_p_value=state.segments.node / 100,
    )
    return msn.DynamicNetwork(state.with_segments(segments))


def test_ambiguous_and_cautioned_changes_are_counted_and_stacked(doubtful):
    histogram = doubtful.get_histogram(1.0)
    assert histogram.counts.tolist() == [0, 3, 1, 2, 0]
    assert histogram.ambiguous_counts.tolist() == [0, 1, 0, 0, 0]
    assert histogram.cautioned_counts.tolist() == [0, 1, 0, 1, 0]
    assert "1 ambiguous, 2 cautioned" in repr(histogram)
    figure = histogram.plot()
    bars = [container[1] for container in figure.axes[0].containers]
    assert [(bar.get_y(), bar.get_height()) for bar in bars] == [(0, 1), (1, 1), (2, 1)]
    assert len({bar.get_hatch() for bar in bars}) == 3
    for text in ("Clear", "Ambiguous", "a caution", "a → d  ⚠ mains", "p = 0.02"):
        assert text in words(figure)


def test_a_caution_marks_only_the_changes_of_its_own_edge():
    state = state_of(make_network("abc", [(0, 2, 5, 15, 0.3)]))
    both = replace(  # b → c lasts, with a caution, while a → c comes and goes
        state.segments,
        segment=np.array([0, 1, 1, 2]),
        source=np.array([1, 0, 1, 1]),
        coef=np.ones((4, 1)),
        caution=np.array(["mains", "", "mains", "mains"]),
    )
    histogram = msn.DynamicNetwork(state.with_segments(both)).get_histogram()
    assert (histogram.counts.sum(), histogram.cautioned_counts.sum()) == (2, 0)
    assert histogram.pooled_changes[0]["pair"].tolist() == ["a → c"] * 2


def test_the_marks_are_the_pooled_changes_that_guide_the_epochs(network):
    columns = ["time", "kind", "p_value"]
    task = network.conditions["task"]
    for selection, pooled in (network, network.pooled), (network["task"], task):
        (marked,) = selection.get_histogram().pooled_changes
        assert len(marked) == 2
        assert (
            marked[columns].values.tolist()
            == pooled.change_points[columns].values.tolist()
        )
    assert network["rest"].get_histogram().pooled_changes[0].empty
    marks, _ = network.get_histogram().plot().axes[0].child_axes
    drawn = [points.get_offsets()[0, 0] for points in marks.collections[1:]]
    assert drawn == network.pooled.change_points["time"].tolist()


def test_the_power_is_that_of_mnes_envelope(epochs, network):
    histogram = network["task"].get_histogram()
    (power,) = histogram.power
    assert (list(power), histogram.power_label) == (["0", "1"], "8–12 Hz power")
    band = epochs["task"].filter(8, 12, picks="all").apply_hilbert("all", envelope=True)
    expected = np.interp(
        power.index, band.times, np.mean(band.get_data()[:, 1] ** 2, 0)
    )
    np.testing.assert_allclose(power["1"], expected / expected.mean(), atol=0.25)
    assert np.ptp(expected / expected.mean()) > 1.5
    inset = histogram.plot().axes[0].child_axes[-1]
    np.testing.assert_array_equal(inset.lines[-1].get_ydata(), power["1"])


def test_alignment_moves_the_power_and_drops_the_marks(network):
    plain = network.get_histogram()
    moved = network.get_histogram(align=np.full(len(network), 0.5))
    np.testing.assert_allclose(moved.power[0].index, plain.power[0].index - 0.5)
    np.testing.assert_allclose(moved.power[0], plain.power[0])
    assert moved.pooled_changes == ()
    origins = np.where(network.events[:, 2] == 1, 0.25, 0.0)  # the task's are later
    task = network.get_histogram(align=origins).power[0]["1"]
    assert task.loc[0.25:0.75].mean() > 1.5 * task.loc[1.25:].mean()
    assert task.loc[1.25] < 0.7 * plain.power[0]["1"].loc[1.25]


def test_a_group_shows_the_power_that_it_has():
    fits = (
        msn.multiscale_connectivity(two_conditions(s, 15), **WINDOW) for s in range(3)
    )
    histogram = msn.fit_group(fits).conditions["task"].get_histogram(nodes=["0", "1"])
    power = histogram.power[0]["1"]
    assert power.loc[0.5:1.0].mean() > 2 * power.loc[:0.0].mean()
    assert "whitened" in words(histogram.plot())


def test_the_callers_axes_hold_everything(network):
    figure, axes = plt.subplots(2)
    network.get_histogram(nodes={"target": "1", "all": None}).plot(axes=axes)
    assert figure.axes == list(axes) and not figure.legends
    assert [len(ax.child_axes) for ax in axes] == [2, 2]


def test_every_empty_figure_tells_of_links_and_ghosts():
    network = make_network(
        "abc", links=[(0, 1, 5, 15, 0.3)], ghosts=[(2, 1, 2, 9, 0, 1)]
    )
    plots = msn.viz.plot_edge_image, msn.viz.plot_edge_strength, msn.viz.plot_circle
    histogram = network.get_histogram()
    figures = histogram.plot(), *(plot(network) for plot in plots)
    for text in (repr(histogram), *map(words, figures)):
        assert '1 link, with 2 change points: use of="links"' in text
        assert "1 ghost" in text
    assert "these nodes" in network.get_histogram(nodes="c", of="links").note


def test_the_report_opens_with_the_histograms(network):
    def first(network, count):
        figures = [f for f in report_figures(network, []) if not f.empty][:count]
        assert not any(figure.detail for figure in figures)
        return {figure.name: figure for figure in figures}

    figures = first(network, 2)
    assert list(figures) == ["histogram", "histogram_conditions"]
    task, rest = figures["histogram_conditions"].plot().axes
    total = sum(bars.datavalues.sum() for bars in task.containers)
    assert total == pytest.approx(network["task"].get_histogram().counts.sum())
    assert (rest.get_title(), rest.texts[0].get_text()) == ("rest", "None found")
    only_links = make_network("ab", links=[(0, 1, 5, 15, 0.3)])
    assert list(first(only_links, 2)) == ["link_histogram", "overview"]
