import mne
import numpy as np
import pandas as pd
import pytest
from recording_files import (
    CUES,
    assert_cut_from,
    counts,
    marked,
    noise_raw,
    read,
    saved,
)

from mne_msnet.utils.read_table import read_table

PLAIN = "onset,trial_type,rt\n3.25,gauche é,0.5\n1208.5,none,n/a\n"
GERMAN = PLAIN.replace(",", ";").replace(".", ",")


def write(folder, content, name="table.csv"):
    (folder / name).write_bytes(content.encode() if type(content) is str else content)
    return folder / name


@pytest.mark.parametrize(
    "content",
    [
        PLAIN.encode("utf-8-sig"),
        PLAIN.replace(",", "\t").encode("utf-16"),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace("\n", ",\r\n,,,\r\n\r\n"),
        PLAIN.replace(",", " , ").replace("n/a", "#N/A"),
        PLAIN.replace("onset,trial_type", "Onset,Trial Type").replace(",n/a", ""),
        PLAIN.replace("1208.5", '"1,208.5"').replace("n/a", "-"),
        "Session 2,,\n\n" + PLAIN,
        PLAIN.replace("3.25", "３．２５").replace("none", "none\0").replace("rt", "RT"),
        GERMAN,
        "sep=;\n" + GERMAN.replace("1208", "1.208"),
        GERMAN.replace(";", "\t"),
        GERMAN.replace("3,25", "3,250").replace("0,5", "0,500").replace("8,5", "8,500"),
    ],
)
def test_tables_as_spreadsheets_save_them(tmp_path, content):
    wanted = {
        "onset": [3.25, 1208.5],
        "trial_type": ["gauche é", "none"],
        "rt": [0.5, np.nan],
    }
    table = read_table(write(tmp_path, content), "rt").reset_index(drop=True)
    pd.testing.assert_frame_equal(table, pd.DataFrame(wanted), check_dtype=False)


@pytest.mark.parametrize(
    "content, wanted",
    [
        ("rt\n0,5\n1,25\n", [0.5, 1.25]),
        ("rt;n\n2,500;1\n8,500;2\n", [2.5, 8.5]),
        ("rt\tn\n2,500\t0,5\n8,500\t2\n", [2.5, 8.5]),
        ("rt;n\n2.500;1\n8.500;2\n", [2.5, 8.5]),
        ("rt\tn\n2,500\t1\n8,500\t2\n", ["2,500", "8,500"]),
        ("rt;n\n2.500;0,5\n8.500;2\n", ["2.500", "8.500"]),
    ],
)
def test_a_decimal_mark_is_not_guessed(tmp_path, content, wanted):
    assert read_table(write(tmp_path, content))["rt"].tolist() == wanted


@pytest.mark.parametrize("content", [PLAIN.encode("cp1252"), PLAIN.encode() + b"\xa0"])
def test_a_code_page_is_read_with_a_warning(tmp_path, content):
    with pytest.warns(RuntimeWarning, match="table.csv.*Windows-1252"):
        table = read_table(write(tmp_path, content))
    assert table["trial_type"].iloc[0] == "gauche é"


@pytest.mark.parametrize(
    "cells",
    [
        ['"Stop', "it", 'now!"'],
        ['"Stop', "it", "now"],
        ['"Oh," she', 'said"', '5" disk'],
        ["NA", "nan", "None"],
        ["# 1", "#", "a, b; c"],
    ],
)
@pytest.mark.parametrize("form", ["word\tonset\n{}\t3\n", "onset\tword\n3\t{}\n"])
def test_no_row_is_lost_to_its_words(tmp_path, cells, form):
    header, row = form.splitlines(keepends=True)
    table = read_table(write(tmp_path, header + "".join(map(row.format, cells))))
    assert table.to_dict("list") == {"word": cells, "onset": [3, 3, 3]}


@pytest.mark.parametrize("mark", "\t,;")
def test_quoted_cells(tmp_path, mark):
    words = [f"a{mark}b", 'say "hi"', "two\nlines", "c"]
    table = pd.DataFrame({"onset": range(4), "word": words, "rt": 0.5})
    for quoting in (0, 1):
        table.to_csv(tmp_path / "t.tsv", sep=mark, index=False, quoting=quoting)
        assert read_table(tmp_path / "t.tsv").to_dict("list") == table.to_dict("list")


@pytest.mark.parametrize("names", [["1.1", "1.10"], ["01", "1"], ["1", "none"]])
def test_conditions_that_look_like_numbers_stay_apart(tmp_path, names):
    text = "onset\ttrial_type\n3\t{}\n8\t{}".format(*names)
    assert read_table(write(tmp_path, text))["trial_type"].tolist() == names


@pytest.fixture
def raw():
    return marked(noise_raw(first_samp=555), CUES + 70, "own")


@pytest.fixture
def path(raw, tmp_path):
    return saved(raw, tmp_path / "run_raw.fif")


@pytest.mark.parametrize(
    "content, message",
    [
        ("", "it is empty"),
        (b"PK\x03\x04", "Save the sheet as CSV"),
        ("3.0,left\n8.0,left\n", "line 1 is no header"),
        ("onset,onset\n3,4\n", "two columns are named 'onset'"),
        ("onset,trial_type\n3,a\n8,5,b\n", "line 3 has more cells"),
        ('onset,trial_type,rt\n3,"a,1\n8,b,1\n', "quote is still open"),
        ('onset,word\n3,"a\n8,b"\n', "quote is still open at line 2"),
        ("time,trial_type\n3,a\n", "needs a column 'onset'.*'time'"),
        ("sample,trial_type\n300,a\n", "needs a column 'onset'"),
        ("onset\n3.5\nsoon\n", "line 3: the onset 'soon'"),
        ("onset\tvalue\n3\t1\n8,500\t1\n", "line 3: the onset '8,500'.*two ways"),
        ("onset\n3000\n8000\n", "No onset.*64 s.*seconds"),
    ],
)
def test_tables_that_are_refused(path, tmp_path, content, message):
    with pytest.raises(ValueError, match=message):
        read(path, events_table=[str(write(tmp_path, content))])


def test_an_events_table(raw, path, tmp_path):
    rows = ["3;0;go;1,0;0,4", "8,004;0;stop;2;n/a", "13;0;n/a;n/a;1", "n/a;0;go;1;1"]
    rows += ["17,996;n/a;go;3;0,6", "23;0;go;1;1", "20,5;2;BAD_move;9;n/a"]
    write(tmp_path, "\n".join(["onset;duration;trial_type;value;rt", *rows]), "run.csv")
    table = {"events_table": ["{folder}/{run}.csv"]}
    with pytest.warns(RuntimeWarning, match="out: 1 of .*BAD_"):
        epochs, account = read(path, **table, align="rt")
        assert counts(read(path, **table, event_column="value")[0]) == dict.fromkeys(
            "123", 1
        )
    assert_cut_from(epochs, raw, [300, 800, 1800])
    assert counts(epochs) == {"go": 2, "stop": 1}
    np.testing.assert_array_equal(epochs.metadata["rt"], [0.4, np.nan, 0.6])
    assert "own (12); the file's own marks" in account
    assert "go (1), n/a (1); a row has no onset or no name" in account
    assert_cut_from(read(path, **table, events=["2", "go/3"])[0], raw, [800, 1800])
    with pytest.raises(ValueError, match="--event-column 'hand' is not in .*'rt'"):
        read(path, **table, event_column="hand")
    with pytest.raises(ValueError, match="names 2 for 1 runs"):
        read(path, events_table=["a.csv", "b.csv"])


def test_two_spellings_of_a_condition_warn(path, tmp_path):
    table = write(tmp_path, "onset,trial_type\n3,go\n8,Go.\n13,go\n18,1\n23,-1")
    with pytest.warns(RuntimeWarning, match="^'Go.', 'go' are separate conditions"):
        read(path, events_table=[str(table)])


@pytest.mark.parametrize("names", [["{run}.csv"], ["a.csv", "b.csv"]])
def test_each_run_has_its_own_table(tmp_path, names):
    for seed, run in enumerate("ab"):
        saved(noise_raw(seed), tmp_path / f"{run}_raw.fif")
        write(tmp_path, f"onset,trial_type\n3,go\n9,go\n20,{run}", f"{run}.csv")
    epochs, _ = read(tmp_path, events_table=[f"{{folder}}/{name}" for name in names])
    assert counts(epochs) == {"a": 1, "b": 1, "go": 4}


def test_a_table_of_samples(tmp_path):
    path = saved(raw := noise_raw(), tmp_path / "run_raw.fif")
    epochs, _ = read(path, events_table=[str(write(tmp_path, "sample\n300\n900"))])
    assert_cut_from(epochs, raw, [300, 900])


@pytest.fixture
def trials(tmp_path):
    table = pd.DataFrame({"rt": np.arange(12) / 10, "hand": ["left", "right"] * 6})
    table.loc[0, "hand"] = None
    table.to_csv(tmp_path / "trials.csv", index=False)
    return str(tmp_path / "trials.csv")


def test_metadata_stays_with_a_raw_files_trials(raw, tmp_path, trials):
    path = saved(marked(raw, CUES[2], "BAD_x"), tmp_path / "run_raw.fif")
    with pytest.warns(RuntimeWarning, match="Epochs left out"):
        epochs, account = read(path, metadata=trials, event_column="hand")
    kept = np.delete(np.arange(12), [0, 2])
    assert_cut_from(epochs, raw, CUES[kept] + 70)
    np.testing.assert_allclose(epochs.metadata["rt"], kept / 10)
    assert counts(epochs) == {"left": 4, "right": 6}
    assert "Epochs left out: 1; they have no hand" in account


def test_metadata_stays_with_an_epochs_files_trials(raw, tmp_path, trials):
    epochs = mne.Epochs(raw, tmin=-1.5, tmax=2, baseline=None, preload=True)
    epochs.metadata = pd.DataFrame({"rt": 9, "block": range(12)})
    path = saved(epochs.drop([2]), tmp_path / "a-epo.fif")
    found, account = read(path, metadata=trials, event_column="hand", events=["left"])
    assert_cut_from(found, raw, CUES[4::2] + 70)
    assert counts(found) == {"left": 4}
    assert found.metadata["block"].tolist() == [4, 6, 8, 10]
    np.testing.assert_allclose(found.metadata["rt"], [0.4, 0.6, 0.8, 1])
    assert "USER (1); dropped before" in account and "right (6); not in" in account
    for options, message in [
        ({"metadata": str(write(tmp_path, "rt\n1\n2"))}, "2 rows, and there are 11"),
        ({"metadata": trials, "align": "hand"}, "holds 'right', which is no number"),
        ({"align": "rt"}, "mostly outside the epochs"),
        ({"align": "time"}, "not in the metadata. Choose from 'rt', 'block'"),
        ({"events_table": [trials]}, "--events-table is for raw recordings"),
    ]:
        with pytest.raises(ValueError, match=message):
            read(path, **options)


@pytest.mark.parametrize("columns", [["rt"], ["rt", "force"]])
@pytest.mark.parametrize("options", [{}, {"sep": "\t"}, {"sep": ";", "decimal": ","}])
def test_trials_without_values_keep_their_rows(path, tmp_path, columns, options):
    times = [np.nan, 0.5, 0.25, np.nan] * 3
    table = pd.DataFrame(dict.fromkeys(columns, times))
    table.to_csv(file := tmp_path / "m.csv", index=False, **options)
    epochs, _ = read(path, metadata=str(file), align="rt")
    np.testing.assert_array_equal(epochs.metadata["rt"], times)


def test_empty_rows_are_padding_or_refused_if_both_counts_fit(raw, path, tmp_path):
    table = str(write(tmp_path, "rt,hand\n" + "0.5,left\n" * 12 + ",\n,\n"))
    assert read(path, metadata=table)[0].metadata["rt"].tolist() == [0.5] * 12
    write(tmp_path, 'Times of day 1\nrt\n0.5\n""\n' + "0.5\n" * 11)
    with pytest.warns(RuntimeWarning, match="empty line 4 is taken for no trial"):
        assert len(read(path, metadata=table, align="rt")[0]) == 12
    write(tmp_path, "rt\ninf\n" + "0.5\n" * 11)
    with pytest.raises(ValueError, match="holds 'inf', which is no number"):
        read(path, metadata=table, align="rt")
    epochs = mne.Epochs(raw, tmin=-1.5, tmax=2, baseline=None, preload=True).drop([3])
    write(tmp_path, 'rt\n""\n' + "0.5\n" * 11)
    with pytest.raises(ValueError, match="11 rows and 1 empty.*n/a"):
        read(saved(epochs, tmp_path / "a-epo.fif"), metadata=table)
