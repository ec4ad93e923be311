"""Quick runs of the benchmarks, with bounds widened for their few seeds."""

import pandas as pd
import pytest
from plain_series import assert_rate_at_most

from benchmarks import contrasts, cortex, detection, groups, links, power, questions
from benchmarks.common import repeat
from benchmarks.scenarios import (
    CHANGES,
    FAINT,
    LINK_NULLS,
    LINKS,
    MISLEADING,
    NULLS,
    PLANTED,
    POWER_NULLS,
    SCENARIOS,
)


def quick(scenario, n_seeds):
    small = scenario.changed(padding=1.2, sfreq=100.0)
    return repeat(detection.run, range(n_seeds), scenario=small)


def joined(run, cases, n_seeds, **options):
    seeds = (range(k * n_seeds, (k + 1) * n_seeds) for k in range(len(cases)))
    batches = zip(cases.values(), seeds, strict=True)
    return pd.concat(
        repeat(run, seeds, scenario=case, **options) for case, seeds in batches
    )


def test_realistic_nulls_together_keep_the_error_rate():
    names = [name for name in NULLS if name != "heartbeat"]
    tables = [quick(NULLS[name], 6) for name in names]
    assert_rate_at_most([x for table in tables for x in table["false"]], 0.05)
    assert tables[names.index("shared gain")]["links"].mean() >= 0.9


def test_an_evoked_wave_with_leakage_makes_no_links():
    table = quick(SCENARIOS["null: varying evoked, leakage"], 20)
    assert_rate_at_most(table["false_link"], 0.05)
    assert_rate_at_most(table["false"], 0.05)


def test_planted_scenarios_together_are_found():
    tables = [quick(scenario, 3) for scenario in PLANTED.values()]
    assert_rate_at_most([x < 1 for table in tables for x in table["found"]], 0.05)
    assert_rate_at_most([x for table in tables for x in table["false"]], 0.05)


def test_long_trials_alone_under_a_shared_gain():
    assert repeat(detection.run_alone, range(3))["false"].mean() <= 0.03


def test_rearranged_real_recordings(data_dir):
    planted = repeat(detection.run_planted_meg, range(6), mixing=0.85)
    assert planted["found"].sum() >= 5
    reversed_eeg = repeat(detection.run_reversed, range(6))
    assert_rate_at_most([*planted["false"], *reversed_eeg["false"]], 0.05)


def test_an_edge_on_a_real_cortex(data_dir):
    table = repeat(cortex.run, range(4))
    assert table["envelope near"][table["seen"]].mean() > 0.5
    assert table["envelope far"].sum() <= 1
    assert table["waveform near"].mean() > 0.5
    assert table["waveform far"].sum() <= 1


@pytest.mark.parametrize(
    "name, column, share",
    [("gain rises", "one", 1), ("source grows louder", "plain", 0)],
)
def test_a_change_of_strength_and_one_of_power(name, column, share):
    table = repeat(questions.run_strength, range(5), scenario=CHANGES[name])
    assert table[column].mean() == pytest.approx(share, abs=0.25)


def test_conditions_trials_and_spread():
    codes = repeat(questions.run_conditions, range(4)).sum()
    assert codes["1"] == 4 and codes["2"] <= 1
    assert repeat(questions.run_trials, range(4), share=0.5)["auc"].mean() >= 0.75
    still, jittered = (
        repeat(questions.run_spread, range(5), jitter=jitter)["spread"].median()
        for jitter in (0.0, 0.2)
    )
    assert still <= 0.1 < jittered <= 0.3


def test_a_group_shows_what_few_of_its_subjects_do():
    row = groups.score(
        groups.subjects(0, groups.PLANTED["switch, gain 0.5"]), "envelope"
    )
    assert row["found"] and row["alone"] < 0.5


def test_power_and_leakage_make_no_edge_and_no_link():
    table = joined(detection.run_both, POWER_NULLS | LINK_NULLS, 2)
    for column in detection.NULL_COLUMNS:
        assert_rate_at_most(table[column], 0.05)


def test_waveforms_find_faint_edges_and_are_not_misled():
    cases = {name: case.quick() for name, case in (FAINT | MISLEADING).items()}
    table = joined(detection.run, cases, 1, coupling="waveform")
    assert_rate_at_most(table["found"] < 1, 0.15)
    assert_rate_at_most(table["false"], 0.1)
    assert_rate_at_most(table["false_change"], 0.08)
    assert table["clear"].mean() >= 0.85


def test_waveforms_need_fewer_trials():
    means = repeat(power.run_lasting, range(3), gain=0.25, counts=(80,)).mean()
    assert means["coherence"] == pytest.approx(0.2, abs=0.07)
    assert means["waveform 80"] > 0.6 > means["envelope 80"]


def test_slow_links_are_found_by_every_method():
    means = joined(links.run, LINKS, 1).mean()
    assert min(means[f"{method} found"] for method in links.METHODS) >= 0.6


def test_waveforms_tell_trials_apart():
    case = {"share": 0.5, "gain": 1, "coupling": "waveform"}
    assert repeat(questions.run_trials, range(3), **case)["auc"].mean() >= 0.8
    assert repeat(questions.run_onsets, range(3), coupling="waveform")["r"].mean() > 0.5


def test_a_shared_gain_does_not_inflate_the_share():
    table = repeat(questions.run_trials, range(5), share=0.3, nuisance="shared_gain")
    assert 0.2 <= table["share"].median() <= 0.4


def test_subjects_signs_and_delays_do_not_cancel():
    scenario = groups.PLANTED["switch, gain 0.3"].changed(n_nodes=3)
    row = groups.score(groups.subjects(0, scenario), "waveform")
    assert row["found"] and not row["false"]


def test_a_groups_difference_in_power_has_a_caution():
    less_power, _, less_gain, *_ = contrasts.CONFOUNDS.values()
    cases = {"power": less_power, "gain": less_gain}
    cases = {name: case.changed(n_epochs=(50, 50)) for name, case in cases.items()}
    table = joined(contrasts.run_group, cases, 1, n_subjects=8, all_tests=False)
    for coupling in ("envelope", "waveform"):
        assert table[f"{coupling} group claimed"].tolist() == [False, True]
