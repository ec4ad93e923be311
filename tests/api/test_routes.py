"""Every public call takes a network from every route, and settings tell the truth."""

import inspect
import re
from functools import partial

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
import pytest
from comparisons import assert_same_network
from pandas.testing import assert_frame_equal

import mne_msnet as msn
from mne_msnet.api.fit_options import FitOptions
from mne_msnet.report.methods import methods
from mne_msnet.simulation import Coupling, simulate_network

WINDOW = {"tmin": -0.5, "tmax": 1.0}
ROUTES = ["one call", "waveforms", "two steps", "group", "selection", "file"]


def subject(seed, n_epochs=24):
    edges = [Coupling(0, 1, gain=4, onset=0.25)]
    size = {"n_nodes": 3, "padding": 1.2, "sfreq": 100.0, "snr": 4, **WINDOW}
    return simulate_network(edges=edges, n_epochs=[n_epochs] * 2, seed=seed, **size)[0]


def two_steps(seed, **options):
    return msn.fit_network(msn.band_power_series(subject(seed), **WINDOW, **options))


def make(route, seed, folder):
    if route == "two steps":
        return two_steps(seed)
    if route == "group":
        return msn.fit_group(make("one call", 10 * seed + k, folder) for k in range(8))
    coupling = "waveform" if route == "waveforms" else "envelope"
    network = msn.multiscale_connectivity(subject(seed), coupling=coupling, **WINDOW)
    if route == "file":
        network.save(folder / f"{seed}-msnet.h5")
        return msn.read_network(folder / f"{seed}-msnet.h5")
    return network[4:] if route == "selection" else network


@pytest.fixture(scope="module", params=ROUTES)
def route(request):
    return request.param


@pytest.fixture(scope="module")
def network(route, tmp_path_factory):
    network = make(route, 0, tmp_path_factory.mktemp("routes"))
    assert ["0", "1"] in network.pooled.edges[["source", "target"]].values.tolist()
    return network


def test_every_table_and_export(network, tmp_path):
    for of in ("edges", "links"):
        assert network.get_connectivity(of=of).get_data("dense").shape[1:3] == (3, 3)
        assert np.isfinite(network.get_evidence(of=of).get_data()).all()
        assert network.get_histogram(of=of).counts.min() >= 0
        assert list(network.to_networkx(of=of)) == network.names
    assert "3 nodes" in repr(network) and "0 → 1" in network._repr_html_()
    network.save(tmp_path / "again-msnet.h5")
    assert_same_network(msn.read_network(tmp_path / "again-msnet.h5"), network, rtol=0)


def test_every_statistic(network, route, tmp_path):
    stats, quick = msn.stats, {"n_surrogates": 2, "seed": 0}
    assert len(stats.replicate(network).edges)
    assert stats.contrast_conditions(network, "1", "2", n_permutations=20).values.any()
    of_trials = [
        lambda: len(stats.bootstrap(network, n_resamples=2).edges),
        lambda: stats.fit_surrogates(network, **quick).get_strength().values.any(),
        lambda: len(stats.diagnose(network)) == 3,
        lambda: stats.group_test([network, others[0]], **quick).values.any(),
        lambda: len(msn.fit_group([network, *others])) == 3,
    ]
    source = "one call" if route == "group" else route
    others = [make(source, seed, tmp_path) for seed in (1, 2)]
    for call in of_trials:
        if route == "group":
            with pytest.raises(ValueError, match="Pass the subjects' own networks"):
                call()
        else:
            assert call()


def test_every_plot(network):
    for name in msn.viz.__all__:
        plot, node = getattr(msn.viz, name), ["1"] * (name == "plot_multiscale")
        if name == "plot_brain":
            with pytest.raises(ValueError, match="position"):
                plot(network, show=False)
            continue
        figure = plot(network, *node, show=False)
        assert any(axes.has_data() for axes in figure.axes), name
        plt.close(figure)


def test_the_report(network, route, monkeypatch):
    report, texts = mne.Report(), []
    monkeypatch.setattr(report, "add_html", lambda html, **_: texts.append(html))
    monkeypatch.setattr(report, "add_figure", lambda *args, **_: None)
    msn.add_to_report(report, network)
    made_of = "The waveforms" if route == "waveforms" else "Amplitude envelopes"
    assert f"{made_of} in the band 8–12 Hz" in "".join(texts)
    assert f"mne_msnet {msn.__version__}" in "".join(texts)
    assert ("orthogonalisation" in "".join(texts)) == (route == "two steps")


def keywords(function, settings):
    accepted = inspect.signature(function).parameters
    return {name: value for name, value in settings.items() if name in accepted}


@pytest.mark.filterwarnings("ignore:The paper's penalty", "ignore:min_size=16")
@pytest.mark.parametrize(
    "options, orthogonalize",
    [
        ({}, None),
        ({"coupling": "waveform"}, False),
        ({"orthogonalize": True, "envelope": "power"}, True),
        ({"orthogonalize": False, "difference": False, "mode": "pooled"}, False),
        ({"penalty": "paper", "mode": "pooled"}, True),
    ],
)
def test_settings_say_what_was_done_and_reproduce_the_fit(options, orthogonalize):
    epochs, fit = subject(0), msn.multiscale_connectivity
    first = fit(epochs, **WINDOW, **options)
    again = fit(epochs, **keywords(fit, first.settings))
    assert first.settings["orthogonalize"] is orthogonalize
    assert_same_network(again, first, rtol=0)
    assert again.settings == first.settings


def test_settings_reproduce_two_steps_also_from_saved_series(tmp_path):
    first = two_steps(0, envelope="log_power", difference=False, remove_evoked=True)
    options = keywords(msn.band_power_series, first.settings)
    msn.band_power_series(subject(0), **options).save(
        tmp_path / "a-epo.fif", fmt="double"
    )
    series = mne.read_epochs(tmp_path / "a-epo.fif")
    again = msn.fit_network(series, **keywords(msn.fit_network, first.settings))
    assert_same_network(again, first)
    assert again.settings == first.settings


def test_series_that_tell_only_their_band_still_get_a_methods_paragraph():
    series = msn.band_power_series(subject(0), **WINDOW)
    series.info["description"] = "mne_msnet band envelopes 8.0 12.0 Hz"
    network = msn.fit_network(series, mode="pooled")
    assert network.settings["coupling"] == "envelope"
    assert "Envelopes in the band 8–12 Hz" in methods(network, None, False)


@pytest.mark.parametrize(
    "name, value",
    [
        ("envelope", "power"),
        ("difference", False),
        ("orthogonalize", False),
        ("fmin", 8.5),
    ],
)
def test_a_group_refuses_series_that_were_made_otherwise(name, value):
    networks = [two_steps(0), two_steps(1), two_steps(2, **{name: value})]
    for join in (msn.fit_group, msn.stats.group_test):
        with pytest.raises(ValueError, match=rf"networks\[2\].*{name}={value!r}, not"):
            join(networks)


def test_the_statistics_of_a_selection_use_its_epochs():
    edges = [Coupling(0, 1, gain=4, code=1), Coupling(2, 1, gain=4, code=2)]
    epochs = simulate_network(
        edges=edges, n_epochs=[60, 60], n_nodes=3, padding=1.2, sfreq=100.0, seed=0
    )[0]
    network = msn.multiscale_connectivity(epochs, coupling="waveform", **WINDOW)
    for statistic in (partial(msn.stats.bootstrap, n_resamples=2), msn.stats.replicate):
        assert set(statistic(network).edges["source"]) == {"0", "2"}
        assert set(statistic(network["2"]).edges["source"]) == {"2"}
        with pytest.warns(RuntimeWarning, match="3 selected epochs.*for all 120"):
            statistic(network[:3])


@pytest.mark.parametrize("mode", ["guided", "pooled"])
def test_metadata_of_the_pooled_fit_and_of_a_condition_are_kept(mode, tmp_path):
    network = msn.multiscale_connectivity(subject(0), mode=mode, **WINDOW)
    table = pd.DataFrame({"rt": np.arange(48.0)})
    network.pooled.metadata = table
    assert_frame_equal(network.pooled.metadata, table)
    network.conditions["2"].metadata = pd.DataFrame({"rt": np.full(24, -1.0)})
    network.save(tmp_path / "net.h5")
    kept = msn.read_network(tmp_path / "net.h5").pooled.metadata["rt"]
    assert kept.tolist() == table["rt"].mask(network.events[:, 2] == 2, -1).tolist()


def test_fit_bands_has_the_defaults_of_the_main_call():
    main = inspect.signature(msn.multiscale_connectivity).parameters
    shared = inspect.signature(FitOptions).parameters
    assert main.keys() - shared.keys() == {"epochs", "picks", "n_jobs", "verbose"}
    assert all(main[name].default == shared[name].default for name in shared)


def public_functions():
    for module in (msn, msn.stats, msn.viz, msn.simulation):
        for name in module.__all__:
            item = getattr(module, name)
            members = vars(item).items() if inspect.isclass(item) else [(name, item)]
            yield from (
                member
                for key, member in members
                if inspect.isfunction(member) and not key.startswith("_")
            )


def test_help_describes_every_parameter_with_its_type_and_default():
    missing = []
    for function in public_functions():
        text = inspect.getdoc(function)
        for name, parameter in inspect.signature(function).parameters.items():
            if name == "self" or parameter.kind == parameter.VAR_KEYWORD:
                continue
            default = "" if parameter.default is parameter.empty else ", default=.+"
            if not re.search(rf"^{name} : .+{default}\n    (?!As in)\S", text, re.M):
                missing.append(f"{function.__qualname__}: {name}")
    assert missing == []
