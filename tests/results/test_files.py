import datetime
import decimal
import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import h5py
import mne
import numpy as np
import pandas as pd
import pytest
from comparisons import assert_same_network
from pandas.testing import assert_frame_equal
from plain_series import as_epochs, noise, windows

import mne_msnet as msn
from mne_msnet.estimator.confounds import Confounds
from mne_msnet.estimator.units import Trials

VERSION_1 = Path(__file__).parents[1] / "data" / "version-1-msnet.h5"
VERSION_2 = VERSION_1.with_name("version-2-msnet.h5")


def awkward_metadata():
    stamps = pd.to_datetime(["2020-01-01 12:00:00.000000001", None] * 3)
    return pd.DataFrame(
        {
            "tesla": [1.2345678901234567e-13, np.nan, np.inf, -0.0, 5e-324, 1 / 3],
            "float32": np.float32([0.1, 0.2, np.nan, 1e-13, 5, 6]),
            "big": [2**62 + 1] * 6,
            "flag": [True, False] * 3,
            "nullable": pd.array([1, None] * 3, "Int16"),
            "maybe": pd.array([True, None] * 3, "boolean"),
            "text": ["é", None, "", "nan", "a\0b", "<b>"],
            "string": pd.array(["a", None] * 3, "string"),
            "ranked": pd.Categorical(
                ["b", None, "a"] * 2, ["b", "a", "c"], ordered=True
            ),
            "bins": pd.cut([1, 2, 3, 4, 5, np.nan], 2),
            "when": stamps,
            "zoned": stamps.tz_localize("Europe/Helsinki"),
            "delay": pd.to_timedelta([1, None] * 3, "ms"),
            "month": pd.period_range("2020-01", periods=6, freq="M"),
            "mixed": [1, "a", None, (2, [3.5]), {"k": {1}}, pd.NA],
            "rare": [
                b"x",
                Path("p"),
                decimal.Decimal("0.1"),
                datetime.date.min,
                1j,
                stamps[0],
            ],
            7: [np.arange(3)] * 6,
        },
        index=[9, 7, 5, 3, 1, 1],
    )


def round_trip(network, folder):
    network.save(folder / "é net-msnet.h5", overwrite=True)
    return msn.read_network(folder / "é net-msnet.h5")


@pytest.mark.parametrize(
    "choose", [lambda n: n, lambda n: n.pooled, lambda n: n["left"][::-1]]
)
def test_round_trip_is_exact(guided, choose, tmp_path):
    network = choose(guided)
    read = round_trip(network, tmp_path)
    assert_same_network(read, network, rtol=0)
    assert_same_network(read.pooled, network.pooled, rtol=0)
    assert list(read.conditions) == ["cue/left", "cue/right"]
    for name, condition in network.conditions.items():
        assert_same_network(read.conditions[name], condition, rtol=0)
    assert_frame_equal(read.metadata, network.metadata, check_exact=True)
    for name in ("names", "settings", "event_id", "sfreq"):
        assert getattr(read, name) == getattr(network, name)
    for name in ("times", "events", "coefficients"):
        np.testing.assert_array_equal(getattr(read, name), getattr(network, name))
    assert_frame_equal(msn.stats.diagnose(read), msn.stats.diagnose(network))


@pytest.mark.parametrize(
    "metadata", [awkward_metadata(), pd.DataFrame(index=range(6)), None]
)
def test_metadata_survives(single, metadata, tmp_path):
    single.metadata = metadata
    read = round_trip(single, tmp_path)
    assert_same_network(read, single, rtol=0)
    if metadata is None:
        assert read.metadata is None
    else:
        assert_frame_equal(read.metadata, metadata, check_exact=True)


def test_an_empty_network_survives(tmp_path):
    network = msn.fit_network(np.random.default_rng(0).random((3, 300)), alpha=1e-6)
    assert_same_network(round_trip(network, tmp_path), network, rtol=0)


def test_refused_and_failed_saves_leave_the_old_file(single, tmp_path):
    path = tmp_path / "net.h5"
    path.write_bytes(b"old")
    with pytest.raises(FileExistsError, match="overwrite=True"):
        single.save(path)
    with pytest.raises(FileNotFoundError, match="Create it"):
        single.save(tmp_path / "missing" / "net.h5")
    single.metadata["thing"] = [object()] * 6
    with pytest.raises(TypeError, match="column 'thing'.*Convert it"):
        single.save(path, overwrite=True)
    assert [p.read_bytes() for p in tmp_path.iterdir()] == [b"old"]


@pytest.mark.parametrize("fault", ["os._exit(9)", "1 / 0"])
def test_a_save_that_dies_midway_leaves_the_old_file(fault, tmp_path):
    path = tmp_path / "net.h5"
    path.write_bytes(b"old")
    code = (
        f"import os, sys, mne_msnet as msn; net = msn.read_network(sys.argv[1]); "
        f"os.fsync = lambda _: {fault}; net.save(sys.argv[2], overwrite=True)"
    )
    done = subprocess.run(
        [sys.executable, "-c", code, VERSION_1, path], capture_output=True
    )
    assert done.returncode == 9 or b"ZeroDivisionError" in done.stderr
    assert path.read_bytes() == b"old"


def test_unreadable_files_get_a_clear_error(tmp_path):
    whole, path = VERSION_1.read_bytes(), tmp_path / "net.h5"
    with h5py.File(VERSION_1) as file:
        place = file["series/values"].id.get_chunk_info(0).byte_offset
    flipped = whole[:place] + bytes([whole[place] ^ 1]) + whole[place + 1 :]
    for content, message in [
        (whole[: len(whole) // 2], "truncated or damaged"),
        (flipped, "truncated or damaged"),
        (b"", "not an mne_msnet network"),
        (b"epoch,node\n", "not an mne_msnet network"),
    ]:
        path.write_bytes(content)
        with pytest.raises(ValueError, match=message):
            msn.read_network(path)
    h5py.File(path, "w").close()
    with pytest.raises(ValueError, match="not an mne_msnet network"):
        msn.read_network(path)
    path.write_bytes(whole)
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 4
    with pytest.raises(ValueError, match="version 4.*Upgrade"):
        msn.read_network(path)


def test_format_version_1_opens_whole():
    """The file is kept for good: never write it again."""
    network = msn.read_network(VERSION_1)
    assert (network.mode, network.names, len(network)) == (
        "guided",
        ["V3a", "MT+ é"],
        6,
    )
    assert network.event_id == {"left": 1, "right": 2}
    assert network.settings["lags"] == 1
    assert network.pooled.change_points["sample"].tolist() == [12]
    assert len(network.pooled) == 12
    assert network.change_points["sample"].tolist() == [12, 14, 11, 12, 12, 13]
    assert network.edges["strength"].sum() == pytest.approx(
        5.226749609738142, rel=1e-12
    )
    columns = ["tesla", "nullable", "ranked", "bins", "zoned", "mixed"]
    assert_frame_equal(
        network.metadata,
        awkward_metadata()[columns],
        check_column_type=False,
        check_exact=True,
    )
    surrogates = msn.stats.fit_surrogates(network, n_surrogates=19, seed=0)
    assert surrogates.get_strength().p_values[0, 1, -1] == 0.05


def test_a_version_1_network_has_blanks_for_what_it_lacks(tmp_path):
    network = msn.read_network(VERSION_1)
    assert network.links.empty and network.link_changes.empty and network.ghosts.empty
    assert (network.conditions, network.warnings) == ({}, [])
    assert network.pooled.edges[["p_value", "delay", "share"]].isna().all(axis=None)
    assert network.change_points[["ambiguous", "probability"]].isna().all(axis=None)
    assert set(network.change_points["kind"]) == {"on"}
    assert network.get_histogram().counts.sum() == 6
    read = round_trip(network, tmp_path)
    assert_same_network(read, network, rtol=0)
    assert_same_network(read.pooled, network.pooled, rtol=0)
    assert_frame_equal(read.metadata, network.metadata, check_exact=True)
    assert read.settings == network.settings
    with pytest.raises(ValueError, match="format 1.*Fit again"):
        msn.fit_group([read] * 3)


@pytest.mark.parametrize("path", [VERSION_1, VERSION_2], ids=["1", "2"])
@pytest.mark.filterwarnings("ignore:One condition was recorded after")
def test_every_released_statistic_and_plot_works_on_a_file(path):
    network, quick = msn.read_network(path), {"seed": 0, "n_surrogates": 3}
    changes, edges = msn.stats.bootstrap(network.pooled, n_resamples=10, seed=0)
    assert changes["time"].between(changes["low"], changes["high"]).all()
    assert edges["low"][0] < edges["high"][0]
    assert msn.stats.diagnose(network)["variance_explained"][1] > 0.02
    surrogates = msn.stats.fit_surrogates(network, null="shift", **quick)
    tests = [
        surrogates.get_strength(),
        msn.stats.contrast_conditions(network, slice(3), slice(3, None), seed=0),
        msn.stats.group_test([network, network[:4]], **quick),
    ]
    assert all(test.values[0, 1].any() for test in tests)
    assert network.get_connectivity().get_data("dense")[:, 0, 1].any()
    assert list(network.to_networkx().edges) == [tuple(network.names[:2])]
    if path == VERSION_2:  # the tests of the plots have fits of this kind
        return
    figures = [
        tests[0].plot(show=False),
        surrogates.get_histogram().plot(show=False),
        msn.viz.plot_multiscale(network, 1, show=False),
    ]
    for name in ("raster", "circle", "circle_strip", "edge_strength", "edge_image"):
        figures.append(getattr(msn.viz, f"plot_{name}")(network, show=False))
    assert all(any(axes.has_data() for axes in figure.axes) for figure in figures)


def test_format_version_2_opens_whole():
    """The file is kept for good: never write it again."""
    network = msn.read_network(VERSION_2)
    pooled, (left, right) = network.pooled, network.conditions.values()
    assert (network.mode, network.names) == ("guided", ["C3", "C4", "FC3", "Pz"])
    assert (list(network.conditions), len(left), len(right)) == (
        ["left", "right"],
        24,
        24,
    )
    assert pooled.edges.iloc[:, 1:].values.tolist() == [
        pytest.approx(
            ["C3", "C4", 0.4375, 1.5, 0.410789, 0.000328, 0.108325, 0.7, ""], abs=1e-6
        )
    ]
    changes = pooled.change_points[["sample", "kind", "ambiguous", "spread"]]
    assert changes.values.tolist() == [[8, "on", True, 0]]
    assert network.ghosts.iloc[:, 1:].values.tolist() == [
        ["FC3", "C4", 0.5625, 1.5, "C3", "C4"]
    ]
    assert (left.edges["tmin"].tolist(), len(right.edges)) == ([0.5], 0)
    assert [len(own.links) for own in (pooled, left, right, network)] == [4, 0, 3, 72]
    sums = (
        network.edges[["strength", "probability"]].sum(),
        network.links["strength"].sum(),
    )
    assert np.hstack(sums) == pytest.approx(
        [15.291667539603475, 22.23232441660209, 29.218298635130665], rel=1e-12
    )
    assert network.metadata["rt"].tolist() == [k / 100 for k in range(48)]
    assert [text[:23] for text in network.warnings] == ["The window is shortened"]
    node_positions = network._state.layout.node_positions
    assert (node_positions.space, node_positions.hemispheres) == (
        "sensors",
        ("lh", "rh", "lh", ""),
    )
    assert node_positions.xyz[1] == pytest.approx([0.068337, 0, 0.106141], abs=1e-6)


def test_all_that_version_2_holds_is_saved_again(tmp_path):
    network = msn.read_network(VERSION_2)
    read = round_trip(network, tmp_path)
    both = ([n, n.pooled, *n.conditions.values()] for n in (read, network))
    for one, other in zip(*both, strict=True):
        assert_same_network(one, other, rtol=0)
        assert one.warnings == other.warnings
        positions = (vars(n._state.layout.node_positions) for n in (one, other))
        np.testing.assert_equal(*positions)
    with h5py.File(VERSION_2) as old, h5py.File(next(tmp_path.iterdir())) as new:
        assert list(new["series"]) == list(old["series"])
        for name, values in old["series"].items():
            np.testing.assert_array_equal(new["series"][name], values)


def test_the_overlap_of_trials_is_saved(tmp_path):
    starts = 10 * np.arange(20)
    data = windows(noise(0, 3, 300), starts, 40)
    read = round_trip(msn.fit_network(as_epochs(data, samples=starts)), tmp_path)
    np.testing.assert_allclose(read._state.series.trials.onsets, starts)


@pytest.mark.skipif(sys.platform == "win32", reason="an open file cannot be replaced")
@pytest.mark.parametrize("mode", ["r", "r+"])
def test_a_file_that_another_process_has_open(single, tmp_path, mode):
    path = tmp_path / "net.h5"
    single.save(path)
    code = "import h5py, sys; f = h5py.File(*sys.argv[1:]); print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code, path, mode], **pipes) as other:
        try:
            assert other.stdout.readline()
            assert_same_network(msn.read_network(path), single, rtol=0)
            single[:2].save(path, overwrite=True)
            assert len(msn.read_network(path)) == 2
        finally:
            other.communicate(b"\n")


def test_a_group_of_format_version_2_keeps_its_contrast():
    """The file is kept for good: never write it again."""
    group = msn.read_network(VERSION_2.with_name("version-2-group-msnet.h5"))
    found = msn.stats.contrast_conditions(group, "1", "2", seed=0).significant()
    assert found.values.tolist() == [
        pytest.approx(["n0", "n1", 0.125, 0.8125, 0.264695, 2 / 2**8, ""], abs=1e-6)
    ]
    assert [len(own.edges) for own in group.conditions.values()] == [1, 0]
    with pytest.raises(ValueError, match="a group's of format 2"):
        group.get_evidence()


def test_format_version_2_joins_a_group_with_a_warning():
    old = msn.read_network(VERSION_2)
    window = {"tmin": old.times[0], "tmax": old.times[-1], "mode": "pooled"}
    info = mne.create_info(old.names, 100.0, "misc")
    each = (mne.EpochsArray(noise(k, 20, 4, 450), info, tmin=-1.5) for k in range(3))
    new = [msn.multiscale_connectivity(epochs, **window) for epochs in each]
    with pytest.warns(RuntimeWarning, match="version-2.*channel delays, the heartbeat"):
        group = msn.fit_group([VERSION_2, *new])
    assert (
        len(group) == 4 and np.isfinite(group.get_evidence(of="links").get_data()).all()
    )


@pytest.mark.parametrize(
    "name, edge, change, rest",
    [
        ("", [0.5625, 0.426476, 0.121822], 4.645e-5, [1, 0.472455, 6.755612, 23.65648]),
        (
            "-group",
            [0.75, 0.904809, 0.101015],
            3.139e-3,
            [0, 0.296822, 12.63248, 5.415319],
        ),
    ],
)
def test_format_version_3_opens_whole(name, edge, change, rest):
    """The files are kept for good: never write them again."""
    network = msn.read_network(VERSION_2.with_name(f"version-3{name}-msnet.h5"))
    pooled = network.pooled
    assert pooled.edges[["tmin", "strength", "delay"]].values[0] == pytest.approx(
        edge, rel=1e-5
    )
    assert pooled.change_points["p_value"].tolist() == pytest.approx([change], rel=1e-3)
    found = (
        len(pooled.links),
        pooled.settings["reach"],
        network.get_evidence().get_data().max(),
        network.edges["strength"].sum(),
    )
    assert found == pytest.approx(rest, rel=1e-5)


def test_cautions_and_confounds_survive(tmp_path):
    state = msn.read_network(VERSION_2.with_name("version-3-msnet.h5")).pooled._state
    confounds, named = Confounds._make(noise(0, 7, 3, 3)), np.array(["channel delay"])
    state = replace(
        state.with_segments(replace(state.segments, caution=named)),
        units=Trials(replace(state.series, confounds=confounds), state.model),
    )
    read = round_trip(msn.DynamicNetwork(state), tmp_path)
    assert read.edges["caution"].tolist() == ["channel delay"]
    np.testing.assert_array_equal(read._state.series.confounds, confounds)


@pytest.mark.parametrize("name", ["version-3", "version-3-group"])
def test_a_file_is_written_again_with_the_same_names_and_values(name, tmp_path):
    def content(path):
        found = {}
        with h5py.File(path) as file:
            file.visititems(lambda key, item: found.update({key: read(key, item)}))
        return found

    def read(key, item):
        if isinstance(item, h5py.Group):
            return dict(item.attrs)
        return json.loads(item[()].tobytes()) if key.endswith("header") else item[()]

    path = VERSION_2.with_name(f"{name}-msnet.h5")
    msn.read_network(path).save(tmp_path / "again.h5")
    np.testing.assert_equal(content(tmp_path / "again.h5"), content(path))
