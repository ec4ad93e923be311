import subprocess
import sys

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_rgba

import mne_msnet as msn
from mne_msnet import viz
from mne_msnet.report.figures import report_figures
from mne_msnet.simulation import Coupling, simulate_network

MARKUP = "<img src=x onerror=\"document.title='run'\">"
PLOTS = {
    "histogram": lambda n, **k: n.get_histogram().plot(**k),
    "raster": viz.plot_raster,
    "strength": viz.plot_edge_strength,
    "image": viz.plot_edge_image,
    "circle": viz.plot_circle,
    "strip": lambda n, **k: viz.plot_circle_strip(n, windows=[(0, 1)], **k),
    "multiscale": lambda n, **k: viz.plot_multiscale(n, 1, **k),
    "test": lambda n, **k: (
        msn.stats.fit_surrogates(n, n_surrogates=2, seed=0).get_strength().plot(**k)
    ),
}


@pytest.fixture(scope="module")
def odd(_study):
    study = _study.copy()
    study.rename_channels({"V3a": r"$\nope{$", "MT+": MARKUP})
    return msn.multiscale_connectivity(study, tmin=-0.5, tmax=2.0)


@pytest.fixture(scope="module")
def mixed():
    """0 drives 1 for a while in one of two conditions, and all share a gain."""
    edge = Coupling(0, 1, gain=3, onset=0.25, offset=1.25, code=1, share=0.7)
    epochs, _ = simulate_network(
        edges=[edge], nuisance="shared_gain", n_epochs=(60, 60), n_nodes=3, seed=0
    )
    return msn.multiscale_connectivity(epochs, tmin=-0.5, tmax=2.0)


def ticks(ax):
    return [label.get_text() for label in ax.get_yticklabels()]


@pytest.mark.parametrize("name", PLOTS)
def test_plots_use_the_given_axes_and_keep_names_as_text(odd, name):
    plt.close("all")
    figure, ax = plt.subplots()
    assert PLOTS[name](odd, axes=ax, show=False) is figure
    figure.canvas.draw()  # fails if a name is read as mathematics
    assert ax.has_data()
    assert ax.get_xlabel() == ("Time (s)" if ax.axison else "")
    assert plt.get_fignums() == [figure.number]
    with pytest.raises(ValueError, match="axes must be 1"):
        PLOTS[name](odd, axes=[ax, ax])


@pytest.mark.parametrize("name", PLOTS)
def test_an_empty_plot_says_so(name):
    network = msn.fit_network(np.random.default_rng(0).random((2, 3, 300)), alpha=1e-9)
    texts = PLOTS[name](network).axes[0].texts
    assert any(text.get_text().startswith("No ") for text in texts)


def test_the_image_says_when_it_is_a_mean(guided):
    titles = [
        viz.plot_edge_image(n).axes[0].get_title() for n in (guided, guided.pooled)
    ]
    assert titles == [f"Mean over {len(guided)} epochs", ""]


def test_a_long_segment_is_labelled_in_full():
    network = msn.fit_network(msn.simulation.simulate_paper_model("A", seed=0)[0])
    texts = viz.plot_multiscale(network, "0").axes[0].texts
    assert [text.get_text() for text in texts] == ["1024 s"]


def test_histogram_shows_counts_band_events_and_the_caveat(guided):
    surrogates = msn.stats.fit_surrogates(guided, n_surrogates=19, seed=0)
    histogram = surrogates.get_histogram(0.25, {"a": "MT+", "b": "FEF"})
    figure = histogram.plot(event_times={"on": 0.1, "far": 9})
    first, second = figure.axes
    assert (first.get_title(), second.get_title()) == ("a", "b")
    assert [bar.get_height() for bar in first.containers[0]] == histogram.counts[
        0
    ].tolist()
    assert first.lines[-1].get_xdata()[0] == 0.1
    assert "Null band" in [text.get_text() for text in figure.legends[0].texts]
    assert "expected number of epochs" in figure.get_supxlabel()
    assert "the pooled spread" in figure.get_supxlabel()


def test_raster_is_sorted_by_the_column(single):
    points = viz.plot_raster(single, sort_by="rt").axes[0].collections[0].get_offsets()
    np.testing.assert_array_equal(points[:, 0], single.change_points["time"])
    np.testing.assert_array_equal(points[:, 1], single.metadata["rt"].rank() - 1)


def test_strength_is_the_mean_and_sd_over_epochs(single):
    ax = viz.plot_edge_strength(single, edges=[("2", "1")]).axes[0]
    trials = single.get_connectivity().get_data("dense")[:, 2, 1]
    assert ax.get_title() == "2 → 1"
    np.testing.assert_allclose(ax.lines[0].get_ydata(), trials.mean(axis=0))
    top = ax.collections[0].get_paths()[0].vertices[:, 1].max()
    assert top == pytest.approx((trials.mean(axis=0) + trials.std(axis=0)).max())


@pytest.mark.parametrize("time, source", [(0.5, 0), ((3, 3.5), 2)])
def test_arrows_point_from_source_to_target(single, time, source):
    labels = [mne.Label([1], hemi="lh", name="1", color=(1, 0, 0, 1))]
    ax = viz.plot_circle(single, time, node_colors=labels).axes[0]
    (arrow,), nodes = ax.patches, ax.collections[0]
    ends = arrow.get_path().vertices[[0, -3]]
    nearest = np.linalg.norm(ends[:, None] - nodes.get_offsets(), axis=2).argmin(axis=1)
    assert nearest.tolist() == [source, 1]
    assert tuple(nodes.get_facecolors()[1]) == to_rgba("red")


def test_strip_has_a_circle_per_pooled_segment(guided, single):
    assert [len(ax.patches) for ax in viz.plot_circle_strip(guided).axes[:-1]] == [
        0,
        1,
        0,
    ]
    with pytest.raises(ValueError, match="windows="):
        viz.plot_circle_strip(single)


def test_the_reports_figures_suit_the_mode_and_are_closed(guided, single, tmp_path):
    pooled, alone = (
        {p.name for p in report_figures(n, [])} for n in (guided.pooled, single)
    )
    assert {"circle_strip", "conditions"} <= pooled - alone
    assert "raster" in alone - pooled
    plt.close("all")
    assert report_figures(single, [])[0].save(tmp_path / "a.png", 50).exists()
    assert not plt.get_fignums()


def test_results_load_without_pyplot():
    code = (
        "import sys, mne_msnet.results.dynamic_network\n"
        "assert 'matplotlib.pyplot' not in sys.modules"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_large_values_are_written_out_on_a_raster(single):
    single.metadata = pd.DataFrame({"rt": [0.1234, 2.5, 812.0, 1250.0, 99999.6, 2e6]})
    labels = ticks(viz.plot_raster(single, sort_by="rt").axes[0])
    assert labels == ["0.123", "2.5", "812", "1250", "100000", "2000000"]


def test_a_raster_splits_by_kind_and_fades_by_probability(mixed):
    table = mixed.change_points.query("node == '1'")
    figure = viz.plot_raster(mixed, nodes="1", kind=["on", "off"])
    shapes = []
    for ax, kind in zip(figure.axes, ("on", "off"), strict=True):
        rows, (marks,) = table[table["kind"] == kind], ax.collections
        assert ax.get_title() == kind
        expected = rows[["time", "epoch"]].to_numpy(float)
        np.testing.assert_array_equal(marks.get_offsets(), expected)
        np.testing.assert_allclose(marks.get_facecolors()[:, 3], rows["probability"])
        shapes.append(marks.get_paths()[0].vertices)
    assert not np.array_equal(*shapes)
    with pytest.raises(ValueError, match="Unknown kind='of'"):
        viz.plot_raster(mixed, kind="of")


def test_a_raster_of_many_nodes_gives_each_a_named_band():
    coefs = np.zeros((2, 10, 10, 1))
    coefs[1, 0, 1:] = 1.5
    data = msn.simulation.simulate_var(coefs, [100], 200, n_epochs=2, seed=0)[0]
    network = msn.fit_network(data, lags=1)
    ax = viz.plot_raster(network).axes[0]
    bands = ax.collections[0].get_offsets()[:, 1].round().astype(int)
    assert len(ticks(ax)) > 7
    assert [ticks(ax)[band] for band in bands] == network.change_points["node"].tolist()


def test_links_are_plotted_by_either_name(mixed):
    expected = mixed.get_connectivity(True, of="links").get_data("dense")[2, 0]
    assert expected.any()
    ax = viz.plot_edge_strength(mixed, of="links", edges=[("2", "0")]).axes[0]
    assert ax.get_title() == "0 — 2"
    np.testing.assert_allclose(ax.lines[0].get_ydata(), expected)
    assert "0 — 2" in ticks(viz.plot_edge_image(mixed, of="links").axes[0])
    for node, other in ("02", "20"):
        assert other in ticks(viz.plot_multiscale(mixed, node, of="links").axes[0])
    with pytest.raises(ValueError, match="Unknown of='arrows'"):
        viz.plot_edge_image(mixed, of="arrows")


def test_a_raster_and_a_histogram_of_links_show_their_changes():
    epochs, _ = simulate_network(nuisance="jittered_fall", n_nodes=3, seed=0)
    network = msn.multiscale_connectivity(epochs, tmin=-0.5, tmax=2.0)
    table = network.link_changes.query("node_a == '1' or node_b == '1'")
    assert len(table)
    ax = viz.plot_raster(network, of="links", nodes="1").axes[0]
    times = np.concatenate([marks.get_offsets()[:, 0] for marks in ax.collections])
    np.testing.assert_array_equal(np.sort(times), np.sort(table["time"]))
    ylabel = network.get_histogram(of="links").plot().axes[0].get_ylabel()
    assert ylabel.startswith("Changes of links")


def test_conditions_share_their_rows_and_scale(mixed, single):
    coupled, other, _ = viz.plot_conditions(mixed).axes
    row = ticks(coupled).index("0 → 1")
    assert (coupled.get_title(), other.get_title()) == ("1", "2")
    for ax, condition in zip((coupled, other), mixed.conditions.values(), strict=True):
        expected = condition.get_connectivity().get_data("dense")[0, 1]
        np.testing.assert_allclose(ax.images[0].get_array()[row].filled(0), expected)
    assert coupled.images[0].get_clim() == other.images[0].get_clim()
    with pytest.raises(ValueError, match="no conditions"):
        viz.plot_conditions(single)
