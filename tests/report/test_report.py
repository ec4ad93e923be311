import html
import os
import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
from made_networks import make_network

import mne_msnet as msn
from mne_msnet.estimator.confounds import CONFOUNDS
from mne_msnet.report.contrasts import usual_contrasts
from mne_msnet.report.methods import REFERENCES, methods
from mne_msnet.report.replication import replication_if_any
from mne_msnet.report.section import summary
from mne_msnet.report.tables import tables
from mne_msnet.results.dynamic_network import state_of
from mne_msnet.results.summary import CAUTIONS
from mne_msnet.simulation import Coupling, simulate_network
from mne_msnet.utils.markup import html_table

MARKUP = "<img src=x onerror=\"document.title='run'\">"
WINDOW = {"tmin": -0.5, "tmax": 2.0}
# Moves the slider to each step, and writes what is then shown into the page.
STEPPING = """<script>window.addEventListener("load", () => setTimeout(async () => {
  const box = document.querySelector(".slider"), slider = box.querySelector("input");
  const seen = [];
  for (let step = 0; step <= slider.max; step++) {
    slider.value = step;
    slider.dispatchEvent(new Event("input"));
    await new Promise(done => setTimeout(done, 100));
    const shown = [...box.querySelectorAll("figure")].filter(f => f.offsetHeight > 100);
    seen.push(shown.map(figure => figure.innerText.trim()).join("+"));
  }
  document.body.dataset.seen = seen.join("|");
  const parts = [...document.querySelectorAll(".section .accordion-item")];
  document.body.dataset.open = parts.filter(part => part.offsetHeight > 80)
    .map(part => part.querySelector("a").innerText).join("|");
}, 100));</script>"""


def subject(seed, n_epochs=20):
    edge = Coupling(0, 1, gain=3, onset=0.25, offset=1.25, code=1)
    epochs, _ = simulate_network(
        edges=[edge], n_epochs=(n_epochs, n_epochs), n_nodes=3, seed=seed
    )
    epochs.event_id = {"Q&A": 1, "rest": 2}
    return epochs


def written(network, folder, **options):
    report = mne.Report()
    msn.add_to_report(report, network, **options)
    report.save(folder / "report.html", open_browser=False)
    return (folder / "report.html").read_text(encoding="utf-8")


def titles(page):
    found = re.findall(r'class="text-decoration-none">(.*?)</a>', page)
    return [html.unescape(title) for title in found]


@pytest.fixture(scope="module")
def network():
    epochs = subject(0, 50).rename_channels({"1": MARKUP})
    state = state_of(msn.multiscale_connectivity(epochs, **WINDOW))
    return msn.DynamicNetwork(replace(state, warnings=("Mind <b>this</b>.",)))


@pytest.fixture(scope="module")
def page(network, tmp_path_factory):
    null = msn.stats.fit_surrogates(network, n_surrogates=3, seed=0)
    folder = tmp_path_factory.mktemp("report")
    return written(network, folder, title=f"R&D {MARKUP}", surrogates=null)


def test_the_report_is_whole(page):
    assert titles(page)[1:8] == [
        "Summary",
        "Warnings from the fit",
        "Change points",
        "Change points by condition",
        "Where and when",
        "Through time",
        "Evidence for every pair",
    ]
    assert {
        "Edges by condition",
        "Pooled edges",
        "Each condition's edges",
        "Replication",
        "Contrast: Q&A minus rest",
        "Change points by epoch",
        "Edge strength against the shuffle null",
        "Methods",
        "Diagnostics",
        "Settings",
    } <= set(titles(page))
    assert "Pooled links" not in titles(page)  # there are none
    for part in ("p_value", "whiteness_p", "split_penalty", "Maris and Oostenveld"):
        assert part in page


def test_the_findings_come_first_in_sentences(network):
    text, rows = html.unescape(summary(network)), network.pooled.edges
    assert text.startswith("<p>Found among ") and " change points, 1 edge, " in text
    when = f"from {rows.tmin.min():.2f} to {rows.tmax.max():.2f} s"
    assert f"<li>0 leads {MARKUP} {when} (" in text


def test_a_report_of_nothing_keeps_only_the_histogram_and_the_evidence(tmp_path):
    epochs, _ = simulate_network(edges=[], n_epochs=(8, 8), n_nodes=2, seed=0)
    page = written(msn.multiscale_connectivity(epochs, **WINDOW, alpha=1e-6), tmp_path)
    assert "0 edges, 0 links. That does not show" in page
    assert titles(page)[1:] == [
        "Summary",
        "Change points",
        "Evidence for every pair",
        "Evidence for links",
        "Methods",
        "Diagnostics",
        "Settings",
    ]


def test_a_waveforms_link_is_not_called_varying_together(network):
    made = state_of(make_network("ab", links=[(0, 1, 5, 15, 0.3)]))
    made = replace(made, settings=network.pooled.settings)
    models = (
        replace(state_of(network).model, coupling=c) for c in ("envelope", "waveform")
    )
    envelopes, waves = (
        summary(msn.DynamicNetwork(replace(made, model=m))) for m in models
    )
    assert "a and b vary together" in envelopes and "vary together" not in waves
    assert "direction that is not settled" in waves and "Hz waveforms" in waves


def test_replication_is_told_unless_it_is_off_or_impossible(page, network):
    assert "It came back in both halves" in page and "<td>itself</td>" in page
    few = msn.multiscale_connectivity(subject(0, 2), **WINDOW, mode="pooled")
    assert replication_if_any(few) is None
    assert "came back" not in summary(network)


@pytest.mark.parametrize(
    "settings, said",
    [
        ({"reach": 0.314}, "a coherence of 0.31,"),
        ({"reach": 0.2, "coupling": "series"}, "a lagged correlation of 0.2,"),
        ({"reach": 1.0}, "Not even the strongest"),
    ],
)
def test_the_minimum_detectable_coupling_is_told(network, settings, said):
    state = state_of(network.pooled)
    model = replace(state.model, coupling=settings.get("coupling", "envelope"))
    changed = replace(state, settings=state.settings | settings, model=model)
    assert said in summary(msn.DynamicNetwork(changed))


def test_only_the_cautions_that_occur_are_explained(network):
    assert set(CONFOUNDS) <= set(CAUTIONS)
    state = state_of(network.pooled)
    named = np.full(len(state.segments.source), "heartbeat")
    cautioned = state.with_segments(replace(state.segments, caution=named))
    text = summary(msn.DynamicNetwork(cautioned))
    assert [name for name, meaning in CAUTIONS.items() if meaning in text] == [
        "heartbeat"
    ]


def test_a_second_format_file_is_described_as_it_was_fitted():
    old = msn.read_network(Path(__file__).parents[1] / "data" / "version-2-msnet.h5")
    text = methods(old, None, contrasted=False)
    assert "Colclough" in text and "Correlation at lag zero" in text
    assert "pooled change" not in text and "heartbeat" not in text
    text = summary(old, replication_if_any(old))
    assert "format 2" in text and "Minimum detectable" not in text


def test_names_are_escaped_once(page):
    assert titles(page)[0] == f"R&D {MARKUP}"
    assert "<img src=x" not in page
    assert "Mind &lt;b&gt;this" in page
    assert "stronger in Q&amp;A." in page
    assert not re.search(r"&amp;(amp;[AD]|lt;img)", page)


@pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not on PATH")
def test_in_a_browser_details_are_folded_and_the_slider_steps(page, network, tmp_path):
    file = tmp_path / "report.html"
    file.write_text(page + STEPPING, encoding="utf-8")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-sync "
    flags += "--disable-background-networking --disable-component-update --dump-dom "
    flags += "--virtual-time-budget=5000"
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags += " --no-sandbox"
    offline = "--host-resolver-rules=MAP * ~NOTFOUND"
    profile = f"--user-data-dir={tmp_path / 'profile'}"
    command = ["chromium", *flags.split(), offline, profile, file.as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=90).stdout
    assert "<title>run</title>" not in dom
    unfolded = html.unescape(re.search('data-open="(.*?)"', dom)[1]).split("|")
    assert unfolded == titles(page)[1 : titles(page).index("Pooled edges")]
    seen = re.search('data-seen="(.*?)"', dom)[1].split("|")
    changes = {*network.pooled.change_points.time, *network.pooled.link_changes.time}
    assert len(changes) >= 2
    starts = [float(caption.split()[0]) for caption in seen]
    assert starts == pytest.approx([-0.5, *sorted(changes)], abs=1e-3)


def test_a_groups_report_speaks_of_subjects(tmp_path):
    fits = (msn.multiscale_connectivity(subject(seed), **WINDOW) for seed in range(8))
    page = written(msn.fit_group(fits), tmp_path)
    assert {"Change points by subject", "Contrast: Q&A minus rest"} <= set(titles(page))
    assert "Diagnostics" not in titles(page)
    assert "from 8 subjects" in page and "t test over subjects" in page


def test_conditions_that_no_subjects_share_are_not_contrasted():
    epochs = [subject(seed)["Q&A" if seed % 4 else "rest"] for seed in range(12)]
    group = msn.fit_group(msn.multiscale_connectivity(e, **WINDOW) for e in epochs)
    assert len(group.edges) and len(group.conditions) == 2
    assert usual_contrasts(group) == {}


def test_a_first_format_file_claims_no_lead(tmp_path):
    old = msn.read_network(Path(__file__).parents[1] / "data" / "version-1-msnet.h5")
    page = written(old, tmp_path)
    assert "Pooled edges" in titles(page) and "Pooled links" not in titles(page)
    assert "did not test for a lead" in page
    assert "Haufe" not in page and "p_value" not in page
    assert "no evidence" in old.get_histogram().plot().get_supxlabel()


@pytest.mark.parametrize(
    "options, said, unsaid",
    [
        (
            {},
            ["8–12 Hz", "16 Hz and differenced", "evoked", "For links", "Haufe"],
            ["bootstrap", "overlapped", "Colclough", "heartbeat"],
        ),
        (
            {"coupling": "waveform"},
            [
                "waveforms in the band 8–12 Hz",
                "Hotelling",
                "unsettled",
                "a third node",
                "pooled change",
            ],
            ["envelope", "Colclough", "lag zero"],
        ),
        (
            {"fmin": 7, "alpha": 0.01, "orthogonalize": True, "mode": "pooled"},
            ["7–12 Hz", "α = 0.01", "Leakage was removed", "epochs were fitted tog"],
            ["Wang", "guided"],
        ),
        (
            {"orthogonalize": False, "remove_evoked": False, "envelope": "log_power"},
            ["Log-power", "Wang", "Q&amp;A, rest"],
            ["Colclough", "evoked"],
        ),
    ],
)
def test_the_methods_follow_the_settings(options, said, unsaid):
    network = msn.multiscale_connectivity(subject(0, 8), **WINDOW, **options)
    text = methods(network, None, contrasted=False)
    assert [part for part in said if part not in text] == []
    assert [part for part in unsaid if part in text] == []
    for words, entry in REFERENCES.items():
        assert (words in text) == (html.escape(entry) in text)


def test_the_methods_tell_of_an_evoked_wave_only_if_one_was_removed(network):
    state = state_of(network)
    for evoked in (True, False):
        fit = replace(state, settings=state.settings | {"evoked": evoked})
        text = methods(msn.DynamicNetwork(fit), None, contrasted=False)
        assert ("waves were removed" in text, "none was" in text) == (
            evoked,
            not evoked,
        )


def test_the_methods_of_two_steps_are_those_of_its_series():
    series = msn.band_power_series(subject(0, 4), **WINDOW, envelope="power")
    text = methods(msn.fit_network(series), None, contrasted=False)
    for said in (
        "Power envelopes",
        "Leakage was removed",
        "lag zero",
        "blocks of time",
    ):
        assert said in text
    assert "ghosts" not in text and "heartbeat" not in text


def test_the_papers_penalty_is_described_as_untested():
    data, _ = msn.simulation.simulate_paper_model("A", seed=0)
    network = msn.fit_network(data, penalty="paper", lags=2)
    text = methods(network, None, contrasted=False)
    assert "not tested for a lead" in text and "Haufe" not in text
    assert "finds false edges" in summary(network)


def test_ghosts_are_listed_with_their_edge():
    epochs = subject(0, 50)
    epochs.apply_function(
        lambda x: x + [[0], [0], [2]] * x[:, :1], "all", channel_wise=False
    )
    network = msn.multiscale_connectivity(epochs, **WINDOW)
    assert len(network.ghosts)
    assert "edge_source" in dict(tables(network, None))["Pooled ghosts"]


def test_a_selections_summary_owns_up_to_the_whole_pooled_fit(network):
    assert "of all 100, before the selection" in summary(network[:10])
    assert "selection" not in summary(network)


def test_a_long_table_keeps_the_strongest_and_says_so():
    text = html_table(pd.DataFrame({"strength": range(2000)}))
    assert "the 200 strongest of 2,000 rows" in text
    assert "<td>1800</td>" in text and "<td>1799</td>" not in text
