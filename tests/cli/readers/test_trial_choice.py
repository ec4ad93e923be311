"""No trial of a raw recording is lost unseen, or given what is another's."""

import numpy as np
import pandas as pd
import pytest
from recording_files import (
    CUES,
    assert_cut_from,
    counts,
    marked,
    noise_raw,
    pulses,
    read,
    saved,
    with_stim,
)

SIDES = ["left", "right"] * 6


@pytest.fixture
def path(tmp_path):
    return tmp_path / "sub-1_eeg.fif"


def with_table(path, **columns):
    table = pd.DataFrame({"onset": CUES / 100} | columns)
    table.to_csv(path.with_name("sub-1_events.tsv"), sep="\t", index=False)
    return path if path.exists() else saved(noise_raw(), path)


@pytest.mark.parametrize(
    "options, wanted",
    [
        ({"events": ["cue/11", "cue/12"]}, {"cue/11": 4, "cue/12": 4}),
        ({"events": ["12", "11"]}, {"cue/12": 4, "cue/11": 4}),
        ({"events": ["cue", "13"]}, {"cue": 8, "end": 4}),
        ({"contrast": [["11", "12"]]}, {"cue/11": 4, "cue/12": 4, "end": 4}),
    ],
)
def test_codes_that_are_asked_for_are_conditions(path, options, wanted):
    with_table(path, trial_type=["cue", "cue", "end"] * 4, value=[11, 12, 13] * 4)
    assert counts(read(path, **options)[0]) == wanted


@pytest.mark.parametrize("name", ["bad_outcome", "badge", "edge"])
def test_a_condition_that_is_named_like_a_gap(path, name):
    names = ["good", name] * 6
    saved(marked(noise_raw(), CUES + 2, names), path)
    wanted = {"good": 6, name: 6}
    assert counts(read(path, events=["good", name])[0]) == wanted
    with_table(path, trial_type=names)
    assert counts(read(path, events=["good", name])[0]) == wanted


def test_bad_by_default_is_said_and_another_column_is_never_bad(path):
    with_table(path, trial_type=["good", "bad"] * 6)
    epochs, account = read(path)
    assert counts(epochs) == {"good": 6}
    assert "bad (6); a bad stretch, unless --events names it" in account
    with_table(path, trial_type="word", mood=["good", "bad"] * 6)
    assert counts(read(path, event_column="mood")[0]) == {"good": 6, "bad": 6}


def test_either_table_may_hold_the_conditions(path, tmp_path):
    with_table(path, trial_type=SIDES, hand="both")
    (tmp_path / "m.csv").write_text("level\n" + "easy\n" * 4 + "hard\n" * 8)
    table = {"metadata": str(tmp_path / "m.csv"), "event_column": "level"}
    assert counts(read(path, **table)[0]) == {"easy": 4, "hard": 8}
    assert_cut_from(read(path, **table, events=["easy"])[0], noise_raw(), CUES[:4])
    assert counts(read(path, **table | {"event_column": "hand"})[0]) == {"both": 12}
    with pytest.raises(ValueError, match="'foot' is not in the metadata.*'level'"):
        read(path, **table | {"event_column": "foot"})


@pytest.mark.parametrize("missed", [[0], [0, 2, 4, 6]])
@pytest.mark.parametrize("stage", [False, True])
def test_a_response_belongs_to_its_own_trial(path, missed, stage):
    raw = marked(marked(noise_raw(), CUES, SIDES), np.delete(CUES, missed) + 60, "key")
    saved(marked(raw, CUES[::2] + 20, "target") if stage else raw, path)
    found = read(path, events=["left"], align="key")[0].metadata["key"]
    wanted = np.where(np.isin(np.arange(0, 12, 2), missed), np.nan, 0.6)
    np.testing.assert_allclose(found, wanted)


def test_a_stage_that_other_trials_have_too_is_kept_with_a_warning(path):
    raw = marked(marked(noise_raw(), CUES, SIDES), CUES[1:] + 60, "key")
    saved(marked(raw, np.r_[CUES + 20, 6000], "target"), path)
    with pytest.warns(RuntimeWarning, match="'target' comes between"):
        epochs, _ = read(path, events=["right"], align="key")
    np.testing.assert_allclose(epochs.metadata["key"], 0.6)


def test_blocks_are_cut_into_windows_that_keep_their_condition(path):
    starts = [200, 1700, 3200, 4700]
    raw = marked(noise_raw(first_samp=77), starts, ["open", "shut"] * 2, 14)
    with pytest.warns(RuntimeWarning, match="lasts long.*--windows"):
        assert len(read(saved(marked(raw, [900, 950], "beep"), path))[0]) == 6
    epochs, _ = read(path, events=["open", "shut"], windows=True)
    assert counts(epochs) == {"open": 18, "shut": 18}
    wanted = np.add.outer(starts[1::2], 50 + 150 * np.arange(9)).ravel()
    assert_cut_from(epochs["shut"], raw, wanted)
    with (
        pytest.warns(RuntimeWarning, match="beep .2.; shorter than a window"),
        pytest.raises(ValueError, match="none lasts a whole"),
    ):
        read(path, events=["beep"], windows=True)


@pytest.mark.parametrize(
    "line",
    [
        41930 + 5 * np.random.default_rng(0).standard_normal(6400),
        5 + np.random.default_rng(0).uniform(-0.1, 0.1, 6400),
        20 + 20 * np.sin(np.arange(6400) / 100),
    ],
)
def test_an_analog_line_holds_no_codes(path, tmp_path, line):
    saved(with_stim(noise_raw(), AUX=line), path)
    with pytest.warns(RuntimeWarning, match="AUX holds an analog signal"):
        with pytest.raises(ValueError, match="'AUX' holds an analog.*--windows"):
            read(path)
        raw = with_stim(noise_raw(), AUX=line, B=pulses(CUES, 3))
        assert counts(read(saved(raw, tmp_path / "b_raw.fif"))[0]) == {"3": 12}


def test_too_many_events_are_refused_with_their_channel(path):
    frames = pulses(np.arange(0, 6390, 3), 256, 1)
    saved(with_stim(noise_raw(), STI101=frames + pulses(CUES, 5)), path)
    with pytest.raises(ValueError, match="events from STI101 in 64 s"):
        read(path, events=["256"])
    assert counts(read(path, events=["5"])[0]) == {"5": 12}
    assert_cut_from(read(path, stim_mask=255)[0], noise_raw(), CUES)


@pytest.mark.parametrize(
    "seconds, message",
    [
        (0.39, "lasts 0.4 s, and an epoch takes 1.5 s and 2.0 s of padding"),
        (2.99, "lasts 3.0 s.*Shorten it with --tmin"),
        (60, "'note'.*use --windows"),
    ],
)
@pytest.mark.filterwarnings("ignore:The recording has no events|No event comes twice")
def test_no_epoch_is_left(path, seconds, message):
    saved(marked(noise_raw(), 114, "note").crop(0, seconds, verbose="error"), path)
    with pytest.raises(ValueError, match=message):
        read(path)
