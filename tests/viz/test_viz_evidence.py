"""The figures of evidence, drawn from given t values."""

import numpy as np
import pytest
from made_networks import N_TIMES, make_network, make_positions
from matplotlib.collections import QuadMesh

from mne_msnet import fit_bands, viz
from mne_msnet.report.figures import report_figures
from mne_msnet.results.state import State
from mne_msnet.viz.bands import plot_bands

# By anatomy: 2, 0, 3, 1.
NAMES = ["back-lh", "back-rh", "front-lh", "front-rh"]
POSITIONS = [(x, y, 0.02) for y in (-0.07, 0.04) for x in (-0.04, 0.04)]
BUMP = np.exp(-(((np.arange(N_TIMES) - 20) / 4) ** 2))
THRESHOLD = 4.0


@pytest.fixture
def network(monkeypatch):
    """An edge that spans the window on a bump of evidence, a ghost and a near miss."""

    def evidence(self, of):
        t = np.zeros((4, 4, N_TIMES))
        t[0, 2], t[1, 2], t[3, 1] = 8 * BUMP, 5 * BUMP, 3.9 * BUMP
        t = t - t.transpose(1, 0, 2) if of == "edges" else -t - t.transpose(1, 0, 2)
        t[0, 3] = t[3, 0] = np.nan
        return t, THRESHOLD, 5

    monkeypatch.setattr(State, "evidence", evidence)
    edges, links = [(0, 2, 0, N_TIMES, 0.3)], [(1, 2, 5, 30, 0.2)]
    ghosts = [(1, 2, 0, N_TIMES, 0, 2)]
    return make_network(NAMES, edges, links, make_positions(POSITIONS), ghosts)


def test_the_matrix_is_in_anatomical_order_and_coloured_past_the_threshold(network):
    ax = viz.plot_evidence(network).axes[0]
    labels = [label.get_text() for label in ax.get_yticklabels()]
    assert labels == ["front-lh", "back-lh", "front-rh", "back-rh"]
    image = ax.images[0]
    expected = np.zeros((4, 4))
    expected[1, 0], expected[3, 0], expected[2, 3] = 8, 5, 3.9
    np.testing.assert_allclose(image.get_array().filled(0), expected, atol=1e-6)
    coloured = np.ptp(image.to_rgba(expected)[..., :3], axis=-1) > 0.1
    np.testing.assert_array_equal(coloured, expected > THRESHOLD)
    marks = {c.get_label(): c.get_offsets().tolist() for c in ax.collections}
    assert marks == {"Found": [[0, 1]], "Ghost": [[0, 3]]}


def test_the_curves_name_the_finding_and_then_what_came_close(network):
    ax = viz.plot_evidence(network, max_edges=2).axes[1]
    curves = {line.get_label(): line.get_ydata() for line in ax.lines}
    np.testing.assert_allclose(curves["back-lh → front-lh"], 8 * BUMP)
    np.testing.assert_allclose(curves["front-rh → back-rh (not found)"], 3.9 * BUMP)
    assert list(curves["Threshold, ±4.0"]) == [THRESHOLD] * 2
    counts = {c.get_label(): len(c.get_segments()) for c in ax.collections}
    assert counts == {"Other pairs": 3, "Ghosts": 1}


def test_links_are_symmetric_whatever_their_sign(network):
    matrix, curves = viz.plot_evidence(network, of="links").axes
    values = matrix.images[0].get_array()
    assert values[0, 1] == values[1, 0] == 8
    assert curves.lines[0].get_label() == "back-rh — front-lh"


def test_the_overview_shows_when_an_edges_evidence_lies(network):
    curve, level = viz.plot_overview(network).axes[1].lines[:2]
    times, heights = curve.get_data()
    above = times[heights < level.get_ydata()[0]]  # the rows' axis points down
    np.testing.assert_allclose(above, network.times[8 * BUMP > THRESHOLD])


def test_a_fit_without_evidence_still_has_its_overview(network, monkeypatch):
    def refuse(self, of="edges"):
        raise ValueError("This fit has no evidence.")

    monkeypatch.setattr(State, "evidence", refuse)
    with pytest.raises(ValueError, match="no evidence"):
        viz.plot_evidence(network)
    figures = {figure.name: figure for figure in report_figures(network, [])}
    assert figures["overview"].plot().axes[1].get_legend() is None
    assert "evidence" not in figures


def test_a_real_fits_bands_show_their_evidence_and_findings(study):
    bands = {"beta": (20, 30), "alpha": (8, 12)}
    networks = fit_bands(study, bands, tmin=-0.5, tmax=2, mode="pooled")
    ax = plot_bands(networks).axes[0]
    assert [label.get_text().split()[0] for label in ax.get_yticklabels()] == [
        "alpha",
        "beta",
    ]
    alpha, beta = (mesh for mesh in ax.collections if isinstance(mesh, QuadMesh))
    assert alpha.get_array().max() > 1 > beta.get_array().max()
    (line,) = (art for art in ax.collections if art.get_label() == "Edge")
    edges = networks["alpha"].edges
    span = edges["tmin"].min(), edges["tmax"].max()
    np.testing.assert_allclose(line.get_segments()[0][:, 0], span, atol=1 / 31)


def test_each_of_many_nodes_is_named_in_its_row_and_column(monkeypatch):
    names = [f"region{node}" for node in range(20)]
    evidence = np.zeros((20, 20, N_TIMES)), THRESHOLD, 5
    monkeypatch.setattr(State, "evidence", lambda self, of: evidence)
    ax = viz.plot_evidence(make_network(names)).axes[0]
    texts = [*ax.texts, *ax.get_xticklabels(), *ax.get_yticklabels()]
    named = sorted((max(text.get_position()), text.get_text()) for text in texts)
    assert named == sorted(2 * list(enumerate(names)))
