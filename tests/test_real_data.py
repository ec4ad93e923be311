"""The benchmarks of real recordings, on a part of their data."""

import mne
import pytest

import mne_msnet as msn
from benchmarks import real_data, retina
from benchmarks.common import repeat
from benchmarks.real_nulls import hand_movement
from data_fetchers import retina_lgn

pytestmark = pytest.mark.usefixtures("data_dir")
# Every fourth pair, from the first experiments to the last.
PAIRS = range(0, 20, 4)


def test_spike_counts_point_from_the_retina_and_do_not_change():
    rows = repeat(retina.half, PAIRS, first=0)
    assert rows.right.sum() >= 4 and not rows.wrong.any()
    assert rows.change.sum() <= 1


@pytest.mark.parametrize("first", [0, 1])
def test_a_long_response_in_the_lgn_does_not_reverse_the_edge(first):
    rows = repeat(retina.half, [list(retina_lgn.PAIRS).index(105)], first=first)
    assert rows.right.all() and not rows.wrong.any()


def test_fast_envelopes_and_the_phase_slope_point_from_the_retina():
    ours = repeat(retina.whole, PAIRS, band=retina.FAST, coupling="envelope")
    theirs = repeat(retina.slope, PAIRS, band=retina.FAST, duration=0.05)
    for rows in (ours, theirs):
        assert rows.right.sum() >= 4 and not rows.wrong.any()
    assert not ours.cautioned.any()


def test_slow_waveforms_show_more_than_their_envelopes():
    right = {"envelope": 0, "waveform": 0}
    for coupling in right:
        for band in ((8, 12), (15, 30)):
            rows = repeat(retina.whole, PAIRS, band=band, coupling=coupling)
            assert not rows.wrong.any()
            right[coupling] += rows.right.sum()
    assert right["waveform"] > right["envelope"]


def test_one_second_of_coupling_is_timed():
    rows = repeat(retina.spliced, PAIRS, band=retina.FAST, coupling="envelope")
    assert rows.timed.sum() >= 3 and not rows.wrong.any()


def test_the_task_meg_has_nothing_beside_the_mains_once_they_are_removed():
    """The two couplings share a level of 5%, so that chance does not count twice."""
    options = {"fmin": 30, "fmax": 45, "alpha": 0.05 / 2, "mode": "pooled"}

    def cautions(epochs):
        networks = (
            msn.multiscale_connectivity(epochs, coupling=c, verbose="error", **options)
            for c in ("envelope", "waveform")
        )
        return {c for net in networks for c in [*net.edges.caution, *net.links.caution]}

    assert cautions(hand_movement()) == {"mains"}
    assert cautions(real_data.without_mains(hand_movement())) == set()


def test_the_task_meg_is_in_step_and_has_no_alpha_edge(capsys):
    with mne.use_log_level("error"):
        real_data.compare("MEG", hand_movement(), [(8, 14)])
    rows = [line.split(" | ") for line in capsys.readouterr().out.splitlines()[3:]]
    assert [row[1:4] for row in rows] == [["in step", "0 (0)", "0 (0)"]] * 2
