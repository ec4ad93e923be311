import numpy as np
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

from mne_msnet.cli.readers.triggers import find_triggers


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run_raw.fif"


@pytest.mark.parametrize(
    "levels, wanted",
    [
        ([0, 16, 17, 17, 1, 0], [(1, 17)]),  # a bit rises late, and another falls late
        ([0, 1, 3, 7, 7, 0], [(1, 7)]),
        ([0, 5, 0, 2, 0], [(1, 5), (3, 2)]),  # pulses of one sample
        ([0, 5, 2, 0], [(1, 5), (2, 2)]),
        ([0, 200, 200, 5, 5, 0], [(1, 200), (3, 5)]),
        ([0, 7, 7, 5, 5, 0], [(1, 7), (3, 5)]),
        ([0, 256, 256, 261, 261, 256, 256, 0], [(1, 256), (3, 5)]),  # a button is held
        ([0, 256, 256, 261, 261, 5, 5, 0], [(1, 256), (3, 5)]),
        ([0, 5, 5, 0, 8, 8, 13, 13, 8, 8, 0], [(1, 5), (4, 8), (6, 5)]),
        ([0, 2, 2, 0, 1, 1, 3, 3, 0], [(1, 2), (4, 1), (6, 3)]),
        ([0, 1, 1, 3, 3, 1, 1, 0], [(1, 1), (3, 3), (5, 1)]),
        ([0, 2, 0, 3, 0, 1, 1, 3, 3, 1, 1], [(1, 2), (3, 3), (5, 1), (7, 3), (9, 1)]),
        ([0, 300, 300, 0], [(1, 300)]),
        ([65285, 65280, 65280, 65285, 65285, 65280], [(3, 5)]),  # BioSemi
        ([0, -32763, -32763, 0], [(1, 32773)]),  # Neuromag's sign bit
        ([0, -5, np.nan, 0], [(1, 5)]),
        ([3, 3, 0, 0, 4], [(4, 4)]),
    ],
)
def test_trigger_lines(levels, wanted):
    found = find_triggers(np.array(levels, float), 200.0, None)
    assert [trigger[:2] for trigger in found] == wanted


def test_bits_have_longer_to_settle_at_a_high_rate():
    line = np.repeat([0, 16, 17, 0], [5, 8, 50, 5])
    assert [t.code for t in find_triggers(line, 5000.0, None)] == [17]
    assert [t.code for t in find_triggers(line, 500.0, None)] == [16, 17]


def test_a_held_button_a_mask_and_the_lines_own_value(path):
    line = pulses(CUES, 5) + pulses(CUES[::2] - 20, 256, 50)
    raw = with_stim(noise_raw(first_samp=777), STI101=line, STI001=pulses(CUES + 9, 5))
    epochs, account = read(saved(raw, path), events=["5"])
    assert_cut_from(epochs, raw, CUES)
    assert epochs.event_id == {"5": 5}
    assert "Events: 5 (12); from STI101" in account
    assert "Events left out: 256 (6); not in --events" in account
    assert len(read(path, events=["261"])[0]) == 6
    assert counts(read(path, stim_mask=4)[0]) == {"4": 12}


def test_the_sum_of_all_lines_is_read_alone(path):
    lines = {"STI 001": pulses(CUES + 9, 5), "STI 014": pulses(CUES, 1)}
    assert counts(read(saved(with_stim(noise_raw(), **lines), path))[0]) == {"1": 12}


def test_a_note_near_one_trigger_and_a_cue_near_the_start(path):
    raw = marked(with_stim(noise_raw(), STI101=pulses(CUES, 5)), CUES[0] + 4, "cough")
    assert counts(read(saved(raw, path))[0]) == {"5": 12, "cough": 1}
    saved(marked(noise_raw(), [80, 900]), path.with_name("b_raw.fif"))
    assert len(read(path.with_name("b_raw.fif"), window=(1, 2))[0]) == 2


def test_two_ports(path):
    second = pulses(CUES + 50, 1) + pulses(CUES[:3] + 90, 2)
    raw = with_stim(noise_raw(), A=pulses(CUES, 1), B=second, C=pulses(CUES, 1))
    with pytest.warns(RuntimeWarning, match="share code '1'. Those on B"):
        epochs, _ = read(saved(raw, path))
    assert counts(epochs) == {"1": 12, "2": 3}
    assert_cut_from(epochs["1"], raw, CUES)
    assert_cut_from(read(path, stim_channel="B", events=["1"])[0], raw, CUES + 50)
    with pytest.raises(ValueError, match="'D' is not in the recording.*'A', 'B'"):
        read(path, stim_channel="D")


def test_triggers_and_annotations_are_both_offered(path):
    raw = with_stim(noise_raw(), STI101=pulses(CUES, 5) + pulses(CUES[:4] + 100, 7))
    saved(marked(marked(raw, 2000, "eyes open"), CUES[:4] + 103, "press"), path)
    epochs, account = read(path)
    assert counts(epochs) == {"5": 12, "eyes open": 1, "press": 4}
    assert "7 (4); the annotations repeat" in account
    assert read(path, events=["press", "7"])[0].event_id == {"press": 1, "7": 2}


def test_an_annotation_hides_the_trigger_of_its_name(path):
    raw = marked(with_stim(noise_raw(), STI101=pulses(CUES, 5)), CUES + 30, "5")
    assert_cut_from(read(saved(raw, path), events=["5"])[0], raw, CUES + 30)


@pytest.mark.parametrize(
    "name, length, lost",
    [
        ("boundary", 20, [2]),  # its length is that of what was removed
        ("New Segment/", 0, [2]),
        ("EDGE boundary", 0, [2]),
        ("BAD_blink", 3, [2, 3]),
        ("bad muscle", 2.5, [2]),
        ("Comment/BAD_blink", 0.1, [2]),
    ],
)
def test_epochs_over_a_cut_or_a_bad_stretch_are_dropped(path, name, length, lost):
    raw = marked(marked(noise_raw(first_samp=333)), CUES[2] + 100, name, length)
    with pytest.warns(RuntimeWarning, match=f"Epochs left out: {len(lost)} of"):
        epochs, account = read(saved(raw, path))
    assert_cut_from(epochs, raw, np.delete(CUES, lost))
    assert f"Epochs left out: {len(lost)} of run_raw.fif" in account
    assert f"Events left out: {name} (1)" in account


def test_what_just_fits_is_kept(path):
    cues = [149, 150, 1000, 2000, 2000, 3000, 4000, 6199, 6200]
    raw = marked(marked(noise_raw(), cues), [850, 1201, 3200, 3851], "boundary")
    with pytest.warns(RuntimeWarning, match="an end|same sample|a cut"):
        assert_cut_from(read(saved(raw, path))[0], raw, [150, 1000, 2000, 6199])


@pytest.mark.parametrize(
    "samples, names",
    [(0, "Comment/start"), (6390, "done"), ([500, 900], "Recording starts")],
)
def test_rest_with_a_recorders_note_is_cut_into_windows(path, samples, names):
    raw = marked(noise_raw(), samples, names)
    with pytest.warns(RuntimeWarning, match="no events"):
        epochs, account = read(saved(raw, path))
    assert_cut_from(epochs, raw, range(150, 6200, 150))
    assert "a recorder's note" in account


def test_windows_on_request(path):
    saved(marked(noise_raw()), path)
    epochs, account = read(path, windows=True, window=(0, 50))
    assert epochs.events[:, 0].tolist() == [100]
    assert "cue (12); --windows is given" in account


def test_notes_alone_suggest_windows(path):
    saved(marked(noise_raw(), [900, 3000], ["eyes open", "yawn"]), path)
    with pytest.warns(RuntimeWarning, match="use --windows"):
        assert len(read(path)[0]) == 2


@pytest.mark.parametrize(
    "word, name",
    [
        ("1", "Stimulus/S  1"),
        ("Stimulus/S 1", "Stimulus/S  1"),
        ("Stimulus", "Stimulus/S  1"),
        ("1001", "Response/R  1"),
    ],
)
def test_brainvision_names(path, word, name):
    saved(marked(noise_raw(), CUES, ["Stimulus/S  1", "Response/R  1"] * 6), path)
    assert counts(read(path, events=[word])[0]) == {name: 6}


def test_a_name_is_not_taken_for_a_tag(path):
    saved(marked(noise_raw(), CUES, ["go", "go/late"] * 6), path)
    assert counts(read(path, events=["go"])[0]) == {"go": 6}


def test_a_later_event_gives_each_trial_its_latency(path):
    delays = np.arange(12) + 40
    raw = marked(marked(noise_raw()), np.delete(CUES + delays, 3), "press")
    epochs, _ = read(saved(raw, path), align="press")
    assert counts(epochs) == {"cue": 12}
    wanted = np.where(np.arange(12) == 3, np.nan, delays / 100)
    np.testing.assert_allclose(epochs.metadata["press"], wanted)
    with pytest.raises(ValueError, match="--align 'rt' is not.*'cue', 'press'"):
        read(path, align="rt")
