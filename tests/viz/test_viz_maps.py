"""The figures that place nodes: the circle, the brain, the overview and the slider."""

import itertools

import numpy as np
import pytest
from made_networks import make_network, make_positions
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.colors import to_rgba

from mne_msnet import viz
from mne_msnet.report.figures import report_figures
from mne_msnet.report.slider import MAX_FRAMES, frames

NAMES = ["back-lh", "back-rh", "front-lh", "front-rh"]
POSITIONS = [(x, y, 0.02) for y in (-0.07, 0.04) for x in (-0.04, 0.04)]
# The left back leads the left front, and later the right front leads the left back.
EDGES = [(3, 0, 20, 30, 0.6), (0, 2, 5, 15, 0.3)]
LINKS = [(1, 3, 5, 30, 0.2)]


def small(space="brain", positions=POSITIONS, **more):
    return make_network(NAMES, EDGES, LINKS, make_positions(positions, space, **more))


def arrow_ends(ax):
    return np.array([arrow.get_path().vertices[[0, -3]] for arrow in ax.patches])


def line_ends(ax):
    found = [c for c in ax.collections if isinstance(c, LineCollection)]
    return np.array([line[[0, -1]] for c in found for line in c.get_segments()])


def words(ax):
    return [text.get_text() for text in ax.texts]


@pytest.fixture(scope="module")
def dense():
    rng = np.random.default_rng(0)
    pairs = rng.permutation(list(itertools.combinations(range(68), 2)))[:2000]
    starts, strengths = rng.integers(1, 20, 2000), rng.uniform(0.1, 0.5, 2000)
    rows = np.column_stack([pairs, starts, starts + 15, strengths])
    node_positions = make_positions(rng.uniform(-0.05, 0.05, (68, 3)))
    return make_network(
        [f"region{i}" for i in range(68)], rows[:300], rows, node_positions
    )


def test_the_circle_is_a_head_seen_from_above_in_the_nodes_colours():
    colors = np.array([to_rgba(name) for name in "rgby"])
    nodes = viz.plot_circle(small(colors=colors)).axes[0].collections[0]
    np.testing.assert_array_equal(
        np.sign(nodes.get_offsets()), np.sign(POSITIONS)[:, :2]
    )
    np.testing.assert_array_equal(nodes.get_facecolors(), colors)


def test_without_positions_the_names_give_the_hemispheres():
    nodes = viz.plot_circle(make_network(NAMES)).axes[0].collections[0]
    assert np.sign(nodes.get_offsets()[:, 0]).tolist() == [-1, 1, -1, 1]


def test_the_midline_lies_at_the_top_and_the_bottom():
    node_positions = make_positions([*POSITIONS, (0, -0.08, 0), (0, 0.06, 0)])
    network = make_network([*NAMES, "Oz", "Fz"], node_positions=node_positions)
    points = viz.plot_circle(network).axes[0].collections[0].get_offsets()
    np.testing.assert_allclose(points[4:], [(0, -1), (0, 1)], atol=1e-9)


@pytest.mark.parametrize(
    "of, n_arrows, n_lines", [("edges", 2, 0), ("links", 0, 1), ("both", 2, 1)]
)
def test_links_have_no_heads(of, n_arrows, n_lines):
    ax = viz.plot_circle(small(), of=of).axes[0]
    assert (len(ax.patches), len(line_ends(ax))) == (n_arrows, n_lines)


def test_the_brain_shows_each_pair_from_its_side_and_from_above():
    ax = viz.plot_brain(small(), 1.0).axes[0]
    ax.figure.canvas.draw()
    left, above = arrow_ends(ax)
    np.testing.assert_allclose(above, [(-40, -70), (-40, 40)], atol=8)
    assert left[1, 0] < left[0, 0] < -90  # seen from the left, the front is leftmost
    right, above = line_ends(ax)
    np.testing.assert_allclose(above, [(40, -70), (40, 40)])
    assert 90 < right[0, 0] < right[1, 0]
    assert words(ax).count("front") == 2
    assert len(viz.plot_brain(small(), 2.5, of="edges").axes[0].patches) == 1


def test_nodes_lie_within_the_brains_outline():
    ax = viz.plot_brain(small()).axes[0]
    drawn = [c for c in ax.collections if isinstance(c, PathCollection)]
    for outline, nodes in zip(drawn[:3], drawn[3:], strict=True):
        rim = np.concatenate([path.vertices for path in outline.get_paths()])
        points = np.ma.compress_rows(np.ma.masked_invalid(nodes.get_offsets()))
        assert 130 < np.ptp(rim, axis=0).min() < np.ptp(rim, axis=0).max() < 200
        assert np.all((rim.min(axis=0) < points) & (points < rim.max(axis=0)))


def test_channels_are_drawn_on_a_head_even_where_two_share_a_site():
    positions = [POSITIONS[0], POSITIONS[1], POSITIONS[0], POSITIONS[3]]
    network = small("sensors", positions)
    ax = viz.plot_brain(network, 1.0).axes[0]
    points = ax.collections[0].get_offsets()
    np.testing.assert_allclose(
        points, make_positions(positions, "sensors").flat(), atol=0.04
    )
    assert np.linalg.norm(points[0] - points[2]) > 0.05
    assert len(ax.patches) == 1
    assert set(NAMES) <= set(words(ax))


def test_a_pair_without_a_position_is_mentioned():
    network = small(positions=[*POSITIONS[:3], [np.nan] * 3])
    for figure in (viz.plot_brain(network), viz.plot_overview(network)):
        figure.canvas.draw()
        assert "2 not drawn" in figure.axes[0].get_title()


def test_without_positions_the_remedy_is_named_or_a_circle_drawn():
    network = make_network(NAMES, EDGES)
    with pytest.raises(ValueError, match="set_montage"):
        viz.plot_brain(network)
    assert set(NAMES) <= set(words(viz.plot_overview(network).axes[0]))
    names = {figure.name for figure in report_figures(network, [])}
    assert "circle" in names and "brain" not in names


def test_the_overview_numbers_the_edges_in_order_of_onset():
    assert "front" in words(viz.plot_overview(small()).axes[0])  # few are named instead
    node_positions = make_positions(POSITIONS * 5)
    network = make_network([*NAMES, *"abcdefghijklmnop"], EDGES, LINKS, node_positions)
    where, edges, links, *_ = viz.plot_overview(network).axes
    assert [label.get_text() for label in edges.get_yticklabels()] == [
        "back-lh → front-lh  (1)",
        "front-rh → back-lh  (2)",
    ]
    on = ~edges.images[0].get_array().mask
    assert [np.flatnonzero(row)[[0, -1]].tolist() for row in on] == [[5, 14], [20, 29]]
    assert links.get_yticklabels()[0].get_text() == "back-rh — front-rh"
    spots = {text.get_text(): getattr(text, "xy", None) for text in where.texts}
    assert spots["1"][0] < -90 < spots["2"][0] < 90


def test_a_dense_overview_keeps_the_strongest_and_counts_the_rest(dense):
    figure = viz.plot_overview(dense)
    _, edges, links, counts, *_ = figure.axes
    assert "the 16 strongest of 300 edges" in edges.get_title("left")
    assert "the 8 strongest of 2,000 links" in links.get_title("left")
    peaks = edges.images[0].get_array().max(axis=1)
    np.testing.assert_allclose(np.sort(peaks), np.sort(dense.edges["strength"])[-16:])
    table = dense.edges
    on = [((table["tmin"] <= t) & (t <= table["tmax"])).sum() for t in dense.times]
    assert counts.patches[0].get_data().values.tolist() == on
    assert figure.get_figwidth() <= 8.5 and figure.get_figheight() <= 11


def test_names_on_a_crowded_brain_do_not_overlap(dense):
    ax = viz.plot_brain(dense, 1.5).axes[0]
    ax.figure.canvas.draw()
    names = [text for text in ax.texts if text.get_text().startswith("region")]
    boxes = [text.get_bbox_patch().get_window_extent() for text in names]
    assert len(boxes) > 15
    assert not any(
        a.padded(-1).overlaps(b) for a, b in itertools.combinations(boxes, 2)
    )


def test_ghosts_are_drawn_on_request_while_their_edge_is():
    ghosts = [(1, 2, 5, 15, 0, 2), (3, 1, 20, 30, 3, 0)]
    network = make_network(
        NAMES, EDGES, (), make_positions(POSITIONS, "sensors"), ghosts
    )
    flat = make_positions(POSITIONS, "sensors").flat()
    plain = viz.plot_brain(network, 1.0).axes[0]
    assert not len(line_ends(plain)) and plain.get_legend() is None
    ax = viz.plot_brain(network, 1.0, ghosts=True).axes[0]
    np.testing.assert_allclose(line_ends(ax), [flat[[1, 2]]])
    assert len(ax.patches) == 1 and "Ghost" in ax.get_legend().get_texts()[0].get_text()
    assert viz.plot_brain(network, 3.5, ghosts=True).axes[0].get_legend() is None
    assert len(line_ends(viz.plot_overview(network, ghosts=True).axes[0])) == 2
    strongest = viz.plot_overview(network, ghosts=True, max_edges=1).axes[0]
    np.testing.assert_allclose(line_ends(strongest), [flat[[3, 1]]])
    (overview,) = (f for f in report_figures(network, []) if f.name == "overview")
    assert len(line_ends(overview.plot().axes[0])) == 2


def test_frames_follow_the_changes():
    captions, images = zip(*frames(small("sensors")), strict=True)
    assert captions == tuple(
        f"{span} s"
        for span in ("0 to 0.4", "0.5 to 1.4", "1.5 to 1.9", "2 to 2.9", "3 to 3.9")
    )
    first, second, *_, last = (image[100:] for image in images)  # below the time bar
    assert np.array_equal(first, last) and not np.array_equal(first, second)
    assert not list(frames(make_network(NAMES)))


def test_many_changes_give_way_to_equal_windows():
    edges = [(0, 1, start, start + 1, 0.5) for start in range(1, 38, 2)]
    captions = [caption for caption, _ in frames(make_network("ab", edges))]
    assert len(captions) == MAX_FRAMES
    assert captions[0].startswith("0 to") and captions[-1].endswith("to 3.9 s")
