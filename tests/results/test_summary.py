"""What the summaries count, and that a caution reaches every reader."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from made_networks import make_network

import mne_msnet as msn
from mne_msnet import viz
from mne_msnet.cli.summary import summarise
from mne_msnet.report.section import summary as report_summary
from mne_msnet.results import summary
from mne_msnet.results.dynamic_network import state_of
from mne_msnet.results.state import Connections


def printed(network):
    analyses = SimpleNamespace(contrasts={}, surrogates=[])
    return summarise(network, analyses, None)


def summaries(network):
    return network._repr_html_(), report_summary(network), "".join(printed(network))


def texts(figure):
    figure.canvas.draw()
    found = figure.findobj(lambda artist: hasattr(artist, "get_text"))
    return "\n".join(text.get_text() for text in found)


def with_caution(network):
    """Give a caution to every edge into MT+ of the pooled fits."""

    def marked(edges):
        into = edges.segments.target == network.names.index("MT+")
        caution = np.where(into, "heartbeat", "")
        return Connections(replace(edges.segments, caution=caution), edges.ghosts)

    state = state_of(network)
    pooled = state.guide or state
    conditions = {
        name: condition._replace(edges=marked(condition.edges))
        for name, condition in pooled.conditions.items()
    }
    pooled = replace(pooled, edges=marked(pooled.edges), conditions=conditions)
    return msn.DynamicNetwork(replace(state, guide=pooled) if state.guide else pooled)


def test_findings_are_counted_and_not_each_epochs_rows(guided):
    n_pairs = len(guided.pooled.edges.groupby(["source", "target"]))
    assert 0 < n_pairs < len(guided.edges) / 20
    for text in (repr(guided), repr(guided[:3]), guided._repr_html_()):
        assert f"points, {summary.counted(n_pairs, 'edge')}, " in text
    assert f"Edges found: {n_pairs}" in printed(guided)


def test_single_fits_say_how_many_epochs_have_a_pair(single):
    assert "12 edges of 2 pairs" in repr(single)
    assert "  0 -> 1 in 6 of 6 epochs" in "\n".join(printed(single))
    assert "in 6 of 6 epochs" in single._repr_html_()


def test_a_finding_joins_the_segments_that_touch():
    edges = [(0, 1, 2, 5, 0.2), (0, 1, 5, 9, 0.4), (0, 1, 20, 30, 0.3)]
    ghosts = [(2, 1, 2, 9, 0, 1), (2, 1, 20, 30, 0, 1)]
    (found,) = summary.findings(state_of(make_network("abc", edges, ghosts=ghosts)))
    assert found.spans == ((0.2, 0.8), (2.0, 2.9))
    assert (found.name, found.strength, found.n_ghosts) == ("a → b", 0.4, 1)


def test_the_notebooks_summary_escapes_names(study):
    study.rename_channels({"MT+": "<i>"})
    page = msn.multiscale_connectivity(study, tmin=-0.5, tmax=2.0)._repr_html_()
    assert "V3a → &lt;i&gt;" in page and "<i>" not in page
    assert "8–12 Hz envelopes" in page and "cue/left, cue/right" in page


def test_a_caution_is_in_every_summary(guided):
    assert not any("caution" in text.lower() for text in summaries(guided))
    assert all("heartbeat could" in text for text in summaries(with_caution(guided)))


def test_a_caution_is_in_every_plot_of_pairs(guided):
    guided = with_caution(guided)
    for plot in (viz.plot_edge_image, viz.plot_edge_strength, viz.plot_conditions):
        assert "⚠ heartbeat" in texts(plot(guided))
    assert "V3a  ⚠ heartbeat" in texts(viz.plot_multiscale(guided, "MT+"))


@pytest.mark.parametrize("plot", [viz.plot_circle, viz.plot_overview])
def test_only_a_cautioned_edge_is_dashed_and_explained(plot):
    edges = [(0, 2, 5, 15, 0.3), (0, 1, 5, 15, 0.6)]
    both = plot(with_caution(make_network(["V3a", "MT+", "VIP"], edges)))
    solid = [arrow.get_linestyle() == "-" for arrow in both.axes[0].patches]
    assert solid == [True, False] and "Caution: heartbeat" in texts(both)
    clear = with_caution(make_network(["V3a", "MT+", "VIP"], edges[:1]))
    assert "Caution" not in texts(plot(clear))


def test_every_summary_counts_the_changes_of_links_and_the_ghosts():
    links, ghosts = [(0, 1, 5, 15, 0.3)], [(2, 1, 2, 9, 0, 1), (2, 1, 20, 30, 0, 1)]
    network = make_network("abc", links=links, ghosts=ghosts)
    assert "2 change points of links, 0 edges, 1 link, 1 ghost>" in repr(network)
    for text in summaries(network):
        assert "b at 1.50 s (off)" in text and "link_changes" in text
        assert "1 ghost: see the table" in text
    both = make_network("abc", [(1, 2, 5, 40, 0.3)], links)
    assert "3 change points (2 of links), 1 edge, 1 link>" in repr(both)


@pytest.mark.parametrize(
    "setting, options",
    [
        (
            {"channel_delays": {"a": 0, "b": 1e-3}},
            "align_channels=False or --keep-delays",
        ),
        ({"heartbeat": 61.0}, "remove_heartbeat=False or --keep-heartbeat"),
        ({"evoked": True}, "remove_evoked=False or --keep-evoked"),
    ],
)
def test_every_summary_says_what_changed_the_data(setting, options):
    state = state_of(make_network("ab"))
    changed = msn.DynamicNetwork(replace(state, settings=state.settings | setting))
    assert all(options in text for text in summaries(changed))
    assert not any("--keep" in text for text in summaries(msn.DynamicNetwork(state)))
