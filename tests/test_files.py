import datetime
import decimal
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from comparisons import assert_same_network
from pandas.testing import assert_frame_equal

import mne_msnet as msn

VERSION_1 = Path(__file__).parent / "data" / "version-1-msnet.h5"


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
        file.attrs["format_version"] = 3
    with pytest.raises(ValueError, match="version 3.*Upgrade"):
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
