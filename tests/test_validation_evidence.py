"""Quick runs of the benchmarks of replication, detectable coupling and bands."""

import pytest
from plain_series import assert_rate_at_most

from benchmarks import evidence
from benchmarks.common import COUPLINGS, repeat
from benchmarks.scenarios import NULLS, Scenario

SMALL = Scenario(n_epochs=60, n_nodes=4)


def test_halves_of_overlapping_noise_do_not_agree():
    scenario = NULLS["overlapping epochs"].changed(n_epochs=120)
    table = repeat(evidence.run_agreement, range(4), scenario=scenario)
    assert table.to_numpy().mean() == pytest.approx(0, abs=0.06)


def test_the_minimum_detectable_coupling_is_mostly_found():
    table = repeat(evidence.run_reach, range(12), make=evidence.simulated(SMALL))
    for coupling in COUPLINGS:
        assert_rate_at_most(~table[f"{coupling} found"], 0.2)
    assert table["waveform reach"].max() < table["envelope reach"].min() < 0.5


def test_four_bands_share_the_error_rate():
    table = repeat(evidence.run_bands, range(6), scenario=SMALL)
    assert_rate_at_most(table.to_numpy().ravel(), 0.05)
