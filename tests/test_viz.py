import html
import os
import shutil
import subprocess

import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
from matplotlib.colors import to_rgba

import mne_msnet as msn
from mne_msnet import viz
from mne_msnet.viz.overview import overview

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


@pytest.fixture
def odd(study):
    study.rename_channels({"V3a": r"$\nope{$", "MT+": MARKUP})
    return msn.multiscale_connectivity(study, tmin=-0.5, tmax=2.0)


@pytest.mark.parametrize("name", PLOTS)
def test_plots_use_the_given_axes_and_keep_names_as_text(odd, name):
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
    assert "jitter with error" in figure.get_supxlabel()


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


def test_overview_suits_the_mode_and_closes_its_figures(guided, single):
    pooled, alone = ({p.name for p in overview(n, [])} for n in (guided.pooled, single))
    assert (pooled - alone, alone - pooled) == ({"circle_strip"}, {"raster"})
    assert not plt.get_fignums()


@pytest.fixture
def page(odd, tmp_path):
    report = mne.Report()
    surrogates = msn.stats.fit_surrogates(odd, n_surrogates=3, seed=0)
    msn.add_to_report(report, odd, title=MARKUP, surrogates=surrogates)
    report.save(tmp_path / "report.html", open_browser=False)
    return tmp_path / "report.html"


def test_report_is_whole_and_keeps_names_as_text(page):
    text = page.read_text(encoding="utf-8")
    assert "<img src=x" not in text
    assert html.escape(MARKUP) in text
    assert text.count("<figure") == 9
    for part in (
        "Pooled edges",
        "Diagnostics",
        "whiteness_p",
        "Settings",
        "split_penalty",
    ):
        assert part in text


@pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not on PATH")
def test_report_in_a_browser(page, tmp_path):
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-sync "
    flags += "--disable-background-networking --disable-component-update --dump-dom"
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags += " --no-sandbox"
    offline = "--host-resolver-rules=MAP * ~NOTFOUND"
    profile = f"--user-data-dir={tmp_path / 'profile'}"
    command = ["chromium", *flags.split(), offline, profile, page.as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=90).stdout
    assert "<title>run</title>" not in dom
    assert "&lt;img src=x" in dom
