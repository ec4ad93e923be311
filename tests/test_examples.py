"""The examples in the docstrings."""

import doctest
import importlib
from operator import attrgetter

import pytest
from test_structure import PATHS

import mne_msnet as msn

MAIN = [
    "add_to_report",
    "band_power_series",
    "fit_group",
    "fit_network",
    "label_epochs",
    "multiscale_connectivity",
    "DynamicNetwork.get_connectivity",
    "DynamicNetwork.get_histogram",
    "simulation.simulate_network",
    "stats.bootstrap",
    "stats.contrast_conditions",
    "stats.fit_surrogates",
    *(f"viz.{name}" for name in msn.viz.__all__),
]


@pytest.mark.parametrize("name", MAIN)
def test_a_main_function_has_an_example_that_calls_it(name):
    examples = doctest.DocTestParser().get_examples(attrgetter(name)(msn).__doc__)
    assert any(f"{name.split('.')[-1]}(" in example.source for example in examples)


@pytest.mark.parametrize(
    "module", [name for name, path in PATHS.items() if b">>> " in path.read_bytes()]
)
def test_the_examples_run(module):
    runner = doctest.DocTestRunner(verbose=False)
    for test in doctest.DocTestFinder().find(importlib.import_module(module), globs={}):
        runner.run(test)
    assert runner.tries and not runner.failures
