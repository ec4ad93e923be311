"""However results are stored, a group counts each person once."""

import mne
import pytest

from mne_msnet.cli.folder import NETWORK, Destination
from mne_msnet.cli.group import find_networks
from mne_msnet.cli.people import origin_of
from mne_msnet.cli.readers.account import Account
from mne_msnet.cli.readers.formats import person_of


def store(top, *names):
    for name in names:
        file = top / name if name.endswith(".h5") else top / name / NETWORK
        file.parent.mkdir(parents=True, exist_ok=True)
        file.touch()


def find(*paths, **filters):
    files = find_networks(list(paths), filters, account := Account())[""]
    return files, "\n".join(account.lines())


@pytest.mark.parametrize(
    "names",
    [
        "sub-01/ses-a sub-01/ses-b",
        "sub-01/before/alpha sub-01/after/alpha",
        "day1/sub-01 day2/sub-1",
        "sub-01_run-1 sub-01/eeg/run-2",
        "sub-01-msnet.h5 sub-01_again-msnet.h5",
        "ann/ses-a ann/ses-b",
        "ann_run1 ann_run2",
        "session1/ann session2/ann",
    ],
)
def test_two_results_of_one_person_are_refused(tmp_path, names):
    store(tmp_path, "sub-02", *names.split())
    with pytest.raises(ValueError, match="has several results"):
        find(tmp_path)
    with pytest.raises(ValueError, match="has several results"):
        find(*(tmp_path / name for name in names.split()))


def test_folders_give_the_entities(tmp_path):
    top = tmp_path / "sub-study" / "out"
    store(top, "ann/ses-a", "ann/ses-b", "bo/ses-a", "sub-3/ses-a", "old.h5")
    files, account = find(top, session=["a"])
    assert len(files) == 3 and "old.h5; its name does not end" in account


def test_links_are_followed_and_count_once(tmp_path):
    store(tmp_path, "out/sub-1", "far/sub-2/ses-a", "far/sub-2/ses-b")
    out = tmp_path / "out"
    (out / "latest").symlink_to(out / "sub-1")
    (out / "loop").symlink_to(out)
    (out / "x").symlink_to(tmp_path / "far/sub-2/ses-a")
    (out / "x-msnet.h5").hardlink_to(out / "x" / NETWORK)
    files, account = find(out)
    assert len(files) == 2 and f"latest/{NETWORK}" in account.splitlines()[1]
    (out / "x-msnet.h5").unlink()
    (out / "y").symlink_to(tmp_path / "far/sub-2/ses-b")
    with pytest.raises(ValueError, match="has several results"):
        find(out)


@pytest.mark.parametrize("inputs", ["a.edf a.edf", "sub-1_run-1.edf sub-1/eeg/b.edf"])
def test_the_receipt_tells_whose_recordings_were_fitted(tmp_path, inputs):
    store(tmp_path, "sub-1/eeg/x.h5")
    for name in inputs.split():
        (tmp_path / name).touch()
    for folder, name in zip("xy", inputs.split(), strict=True):
        destination = Destination(
            tmp_path / "out" / folder, None, origin_of([tmp_path / name])
        )
        with destination.draft("key", []) as draft:
            (draft / NETWORK).touch()
    with pytest.raises(ValueError, match="has several results"):
        find(tmp_path / "out")


@pytest.mark.parametrize(
    "names",
    [
        "ann/before ann/after bo/before",
        "S01_pre S01_post S02_pre",
        "exp_p_1_day1 exp_p_1_day2 exp_p_2_day1",
        "S01_1 S01_2 S02_1",
    ],
)
def test_names_that_may_be_one_persons_warn(tmp_path, names):
    store(tmp_path, *names.split())
    with pytest.warns(RuntimeWarning, match="their names are alike"):
        assert len(find(tmp_path)[0]) == 3


@pytest.mark.parametrize(
    "names", ["patient_01 patient_02 control_01", "S01_pre S02_pre S03_pre", "a b c"]
)
def test_names_of_different_people_do_not_warn(tmp_path, names):
    store(tmp_path, *names.split())
    assert len(find(tmp_path)[0]) == 3


def fitted(top, **identifiers):
    for name, identifier in identifiers.items():
        info = mne.create_info(1, 100.0)
        info["subject_info"] = {"his_id": identifier}
        origin = origin_of([top / f"{name}-epo.fif"], person_of(info))
        with Destination(top / name, None, origin).draft("key", []) as draft:
            (draft / NETWORK).touch()
    return top


def test_the_header_tells_people_apart(tmp_path):
    one = fitted(tmp_path / "a", S01_pre="S01", post_s01="S01", S02_pre="S02")
    with pytest.raises(ValueError, match="One person has several results"):
        find(one)
    assert "S01" not in str(Destination(one / "S01_pre").receipt())
    assert len(find(fitted(tmp_path / "b", run1="ann", run2="bo"))[0]) == 2


def test_an_identifier_alone_merges_nobody(tmp_path):
    for blank in ("0", "X", "mne_anonymize"):
        assert len(find(fitted(tmp_path / blank, ann=blank, bo=blank))[0]) == 2
    with pytest.warns(RuntimeWarning, match="their headers agree"):
        assert len(find(fitted(tmp_path / "a", ann="id7", bo="id7"))[0]) == 2


@pytest.mark.parametrize(
    "header, person",
    [
        ({"his_id": "X", "first_name": "Jo", "last_name": "Doe"}, "Jo_Doe"),
        ({"his_id": "X", "first_name": "X", "last_name": "X"}, ""),
        ({"id": 4711, "last_name": "Doe"}, "4711"),
        ({"id": 0, "first_name": "mne_anonymize"}, ""),
    ],
)
def test_a_name_stands_in_for_a_missing_identifier(header, person):
    assert person_of({"subject_info": header}) == person
