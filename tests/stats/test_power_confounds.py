"""A difference between conditions that power or a shared gain could explain."""

import numpy as np
import pytest
from band_series import couple, fit_band, gains, rhythms
from plain_series import noise

import mne_msnet as msn
from mne_msnet.stats.power_confounds import Measures, _name_confound

CODES = np.arange(60) % 2 + 1
SECOND = (CODES == 2)[:, None]


def subject(seed, weaker=1.0, amplitude=1.0, depth=0.0, **options):
    z = couple(rhythms(seed, 60, 2), 0, 1, np.where(SECOND, weaker, 1.0))
    z *= np.where(SECOND[..., None], amplitude * gains([seed, 1], 60, 1, depth), 1)
    return fit_band(z + 0.7 * rhythms([seed, 2], 60, 2), codes=CODES, **options)


@pytest.mark.parametrize("coupling", ["envelope", "waveform"])
@pytest.mark.parametrize(
    "change, wanted", [({"amplitude": 0.5}, "loudness"), ({"weaker": 0.4}, "")]
)
def test_less_power_gets_a_caution_and_less_coupling_none(coupling, change, wanted):
    networks = [
        subject(k, coupling=coupling, mode="guided", **change) for k in range(10)
    ]
    tests = [msn.stats.contrast_conditions(msn.fit_group(networks), "1", "2", seed=0)]
    if coupling == "waveform":  # which each subject shows
        tests.append(msn.stats.contrast_conditions(networks[0], "2", "1", seed=0))
        tests.append(msn.stats.group_test(networks, conditions=("1", "2"), seed=0))
    for test in tests:
        assert set(test.significant()["caution"]) == {wanted}


def test_a_shared_gain_does_not_raise_a_groups_strength():
    group = msn.fit_group(subject(seed, depth=0.6) for seed in range(12))
    table = msn.stats.contrast_conditions(group, "2", "1", seed=0).significant()
    assert table.query("caution == '' or value > 0").empty


@pytest.mark.parametrize(
    "column, step, wanted",
    [
        (1, 0.5, "loudness"),
        (1, -0.5, ""),
        (1, 0.1, ""),
        (2, -0.5, "shared gain"),
        (3, -0.5, "loudness"),
        (3, 0.5, ""),
    ],
)
def test_a_confound_must_be_large_enough_and_of_the_right_sign(column, step, wanted):
    first, second = 0.01 * noise(0, 2, 20, 4) + [[[2, 0, 0, 0]], [[1, 0, 0, 0]]]
    first[:, column] += step
    assert _name_confound(Measures(*first.T), Measures(*second.T), True) == wanted
