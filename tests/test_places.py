import json

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_msnet.adapters.places import read_places, write_places
from mne_msnet.results.places import Places


@pytest.fixture
def places():
    positions = [[-0.1 / 3, 0.02, 0.01], [np.nan] * 3, [0.04, 0, 0.05]]
    colors = [[0.1, 0.2, 0.3, 1], [1, 0, 0, 1], [np.nan] * 4]
    return Places(positions, ("lh", "", "rh"), colors, "brain")


def test_json_is_plain_and_exact(places):
    text = json.dumps(places.to_json(), allow_nan=False)
    read = Places.from_json(json.loads(text))
    assert read == places != places.take([2, 1, 0])
    assert read.positions[0, 0] == -0.1 / 3
    assert read.located.tolist() == [True, False, True]


def test_derived_channels_keep_their_places(places):
    info = mne.create_info(["a", "b", "c"], 100.0, "misc")
    assert read_places(info, ["a", "b"]) is None
    write_places(info, places)
    assert read_places(info, ["c", "b", "a"]) == places.take([2, 1, 0])
    with pytest.raises(ValueError, match="2 places for 3 channels"):
        write_places(info, places.take([0, 1]))


def test_electrodes_lie_as_on_a_topographic_map():
    names = ["C3", "Cz", "C4", "Fpz", "Oz"]
    info = mne.create_info([*names, "spare"], 100.0, ["eeg"] * 5 + ["misc"])
    info.set_montage("biosemi64")
    found = read_places(info, info.ch_names)
    assert found.space == "sensors"
    assert found.hemispheres == ("lh", "", "rh", "", "", "")
    expected = [[-0.5, 0], [0, 0], [0.5, 0], [0, 1], [0, -1], [np.nan] * 2]
    assert_allclose(found.flat(), expected, atol=0.05)


def test_meg_sensors_are_moved_to_the_head():
    helmet = mne.channels.read_meg_canonical_info("neuromag")
    shift = mne.transforms.translation(0.01, 0, 0.06)
    info = mne.Info(helmet, dev_head_t=mne.Transform("meg", "head", shift))
    found = read_places(info, info.ch_names[:1])
    assert_allclose(found.positions[0], info["chs"][0]["loc"][:3] + [0.01, 0, 0.06])


def test_wrong_shapes_are_refused(places):
    with pytest.raises(ValueError, match=r"positions must have shape \(3, 3\)"):
        Places(places.positions[:2], places.hemispheres, places.colors, "brain")
