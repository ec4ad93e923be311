"""Quick versions of the benchmark of edges that leakage turns round."""

import pytest

from benchmarks import reversal
from benchmarks.common import repeat


@pytest.mark.parametrize("name", ["detuned rhythms", "uneven leakage"])
def test_an_edge_that_leakage_reverses_gets_a_caution(name):
    table = repeat(reversal.run, range(8), case=reversal.REVERSING[name])
    assert table["reversed"].sum() >= 4
    assert table["reversed, no caution"].sum() <= 1


def test_a_true_edge_under_mild_leakage_seldom_gets_it():
    table = repeat(reversal.run, range(15), case=reversal.TRUE["random, leakage 0.15"])
    assert table["found"].sum() >= 8
    assert table["doubted"].sum() <= 2
