import numpy as np
import pandas as pd
import pytest
from mne_connectivity import (
    EpochTemporalConnectivity,
    TemporalConnectivity,
    read_connectivity,
)

import mne_msnet as msn
from mne_msnet.cli.outputs import _write_table


def test_tables_and_repr(single, guided):
    changes = ["epoch", "node", "sample", "time"]
    edges = ["epoch", "source", "target", "tmin", "tmax", "strength"]
    kinds = ["kind", "ambiguous"]
    assert list(single.change_points) == [*changes, *kinds]
    assert list(guided.change_points) == [*changes, "time_sd", *kinds, "probability"]
    assert list(guided.pooled.change_points) == [*changes, *kinds, "spread", "p_value"]
    assert list(single.edges) == [*edges, "p_value", "delay", "caution"]
    assert list(guided.edges) == [*edges, "probability"]
    assert list(guided.pooled.edges) == [*edges, "p_value", "delay", "share", "caution"]
    assert list(guided.links) == ["epoch", "node_a", "node_b", *edges[3:]]
    assert "single, 6 epochs, 3 nodes, 0 to 3.99 s" in repr(single)
    assert "6 change points, 12 edges" in repr(single)


def test_dense_order_is_source_target(single):
    connectivity = single.get_connectivity()
    assert type(connectivity) is EpochTemporalConnectivity
    wanted = np.zeros((6, 3, 3, 400))
    for edge in single.edges.itertuples():
        on = (single.times >= edge.tmin) & (single.times <= edge.tmax)
        wanted[edge.epoch, int(edge.source), int(edge.target), on] = edge.strength
    assert wanted[:, 0, 1, 0].all()
    np.testing.assert_array_equal(connectivity.get_data("dense"), wanted)
    average = single.get_connectivity(average=True)
    assert type(average) is TemporalConnectivity
    np.testing.assert_allclose(average.get_data("dense"), wanted.mean(axis=0))


@pytest.mark.filterwarnings("ignore:The inplace keyword")  # MNE's use of pandas
@pytest.mark.filterwarnings("ignore:You are writing invalid netcdf features")
@pytest.mark.parametrize("item", [slice(0, 4), slice(0, 1), "left", None])
def test_connectivity_survives_its_own_io(guided, item, tmp_path):
    network = guided.pooled if item is None else guided[item][:4]
    connectivity = network.get_connectivity()
    connectivity.save(tmp_path / "con.nc")
    read = read_connectivity(tmp_path / "con.nc")
    assert list(read.names) == guided.names
    np.testing.assert_array_equal(read.get_data(), connectivity.get_data())
    average = network.get_connectivity(average=True).get_data()
    for source in (read, network.get_connectivity()) if item else ():
        np.testing.assert_allclose(source.combine().get_data(), average)
    if item == "left":
        np.testing.assert_array_equal(read.events, network.events)


def test_a_huge_export_is_refused(guided, monkeypatch):
    many = guided[np.zeros(60_000, int)]
    monkeypatch.setattr("psutil.virtual_memory", lambda: pd.Series({"available": 2e8}))
    with pytest.raises(ValueError, match="0.3 GB of memory.*average=True"):
        many.get_connectivity()


@pytest.mark.parametrize(
    "item",
    [
        "left",
        "cue",
        ["right"],
        "rt > 0.5",
        slice(10),
        3,
        -1,
        [5, 2],
        np.arange(60) % 3 == 0,
    ],
)
def test_selection_is_that_of_epochs(study, guided, item):
    chosen, epochs = guided[item], study[item]
    np.testing.assert_array_equal(chosen.events, epochs.events)
    assert chosen.event_id == epochs.event_id
    assert chosen.metadata["rt"].equals(epochs.metadata["rt"])
    for position, original in enumerate(epochs.selection[:3]):
        ours = chosen.edges.query(f"epoch == {position}").drop(columns="epoch")
        whole = guided.edges.query(f"epoch == {original}").drop(columns="epoch")
        assert ours.values.tolist() == whole.values.tolist()


def test_bad_selections(guided):
    with pytest.raises(KeyError, match="up"):
        guided["up"]
    with pytest.raises(ValueError, match="No epoch matches"):
        guided["rt > 9"]
    with pytest.raises(ValueError, match="mode='guided'"):
        guided.pooled["left"]
    with pytest.raises(ValueError, match="60 rows"):
        guided.metadata = pd.DataFrame({"x": [1]})


def test_histogram_groups_and_alignment(guided):
    groups = {"visual": ["V3a", "MT+"], "frontal": "FEF"}
    histogram = guided.get_histogram(0.25, groups)
    weights = guided.change_points["probability"]
    assert len(weights) == 120 > weights.sum() > 90
    np.testing.assert_allclose(histogram.counts.sum(axis=1), [weights.sum(), 0])
    np.testing.assert_allclose(histogram.bin_edges, np.arange(-0.625, 2.2, 0.25))
    changes, rt = guided.change_points, guided.metadata["rt"].to_numpy()
    aligned = guided.get_histogram(0.1, align="rt")
    times = changes["time"] - rt[changes["epoch"]]
    np.testing.assert_allclose(
        aligned.counts, np.histogram(times, aligned.bin_edges, weights=weights)[0]
    )
    np.testing.assert_array_equal(
        guided.get_histogram(0.1, align=rt).counts, aligned.counts
    )


@pytest.mark.parametrize(
    "options, message",
    [
        ({"align": "late"}, "no metadata column.*'rt'"),
        ({"align": [0.5]}, "each of the 6 epochs"),
        ({"align": [0, 0, None, 0, np.nan, 0]}, "missing time for epoch 2, 4"),
        ({"align": list("abcdef")}, "seconds"),
        ({"nodes": ["V1"]}, "no node 'V1'"),
        ({"bin_width": 0}, "bin_width"),
        ({"bin_width": 1e-9}, "Widen it"),
    ],
)
def test_bad_histograms(single, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        single.get_histogram(**options)


def test_networkx(single):
    assert list(single.to_networkx(0.5).edges) == [("0", "1")]
    graph = single.to_networkx((3, None))
    assert (list(graph), list(graph.edges)) == (single.names, [("2", "1")])
    strengths = single.edges.query("source == '2'")["strength"]
    assert graph["2"]["1"]["weight"] == pytest.approx(strengths.mean())
    with pytest.raises(ValueError, match="from 0 to 3.99 s"):
        single.to_networkx(7)


def test_an_empty_network_exports():
    network = msn.fit_network(np.random.default_rng(0).random((3, 300)), alpha=1e-6)
    assert network.edges.empty and network.change_points.empty
    assert not network.get_histogram().counts.any()
    assert not network.get_connectivity().get_data().any()


def test_names_stay_text_in_csv(tmp_path):
    names = ["=1+1", "+a", "-b", "@c", "MT+", "é"]
    table = pd.DataFrame({"node": names, "time": -0.5})
    _write_table(table, tmp_path / "t", as_tsv=False)
    read = pd.read_csv(tmp_path / "t.csv")
    assert read["node"].tolist() == ["'=1+1", "'+a", "'-b", "'@c", "MT+", "é"]
    assert (read["time"] == -0.5).all()


def test_an_unknown_event_code_is_named_and_not_taken_for_a_query(guided):
    with pytest.raises(KeyError, match='Event name "7" could not be found'):
        guided["7"]
