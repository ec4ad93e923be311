"""Several bands, and waveforms, on the command line."""

import re

import numpy as np
import pandas as pd
import pytest
from comparisons import assert_same_network, pairs

import mne_msnet as msn
from mne_msnet.cli import main
from mne_msnet.cli.band_words import file_word, parse_band
from mne_msnet.simulation import Coupling, simulate_network

WINDOW = ["--tmin", "-0.5", "--tmax", "2"]


@pytest.mark.parametrize(
    "word, name, limits, in_files",
    [
        ("Theta", "theta", (4, 8), "theta"),
        ("7.5-12Hz", "7.5-12Hz", (7.5, 12), "7p5to12hz"),
        ("low_beta=13-20", "low_beta", (13, 20), "lowbeta"),
    ],
)
def test_the_words_of_bands(word, name, limits, in_files):
    assert parse_band(word) == (name, limits)
    assert file_word(name) == in_files


@pytest.mark.parametrize("word", ["8", "12-8", "0-4", "../a=8-12", "sigma"])
def test_a_word_that_is_no_band(run, capsys, word):
    with pytest.raises(SystemExit, match="2"):
        run("s-epo.fif", "--bands", word)
    assert repr(word) in capsys.readouterr().err


def test_bands_share_an_error_rate_a_report_and_a_receipt(run, study, tmp_path):
    study.save("s-epo.fif", fmt="double")
    words = ["s-epo.fif", *WINDOW, "--mode", "pooled"]
    status, out, _ = run(*words, "--bands", "alpha", "20-30")
    assert status == 0 and "each was tested at 0.025" in out
    wanted = msn.multiscale_connectivity(
        study, tmin=-0.5, tmax=2, mode="pooled", alpha=0.025
    )
    assert_same_network(msn.read_network("out/alpha_network-msnet.h5"), wanted)
    table = pd.read_csv("out/replicated_edges.csv")
    assert list(table)[-2:] == ["replicated", "band"] and "caution" in table
    assert set(table["band"]) == {"alpha"}
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    titles = re.findall(r'class="text-decoration-none">(.*?)</a>', page)
    assert titles[1:3] == ["Band by time", "All bands"] and "20–30 Hz" in titles
    assert "one of 2 bands (alpha, 20-30Hz), which shared α = 0.05" in page

    assert "Skipped" in run(*words, "--bands", "alpha", "20-30")[1]
    assert "previous-1" in run(*words)[1]
    left = [path.name for path in tmp_path.glob("out/*.h5")]
    assert left == ["network-msnet.h5"]
    assert (tmp_path / "out/previous-1/20to30hz_network-msnet.h5").exists()


def test_a_band_that_was_filtered_away_is_refused_by_name(run, study):
    study.filter(None, 25).save("s-epo.fif")
    status, _, err = run("s-epo.fif", "--bands", "alpha", "gamma")
    assert status == 1 and re.search("band 'gamma'.* own filter", err)


def test_a_group_of_waveforms_in_two_bands(run, capsys, tmp_path):
    edge, bands = Coupling(0, 1, gain=2), {"alpha": (8, 12), "beta": (20, 24)}
    for seed in range(6):
        epochs, _ = simulate_network(edges=[edge], n_nodes=2, n_epochs=16, seed=seed)
        (folder := tmp_path / f"all/s{seed}").mkdir(parents=True)
        options = {"coupling": "waveform", "mode": "pooled", "tmin": -0.5, "tmax": 2}
        for name, network in msn.fit_bands(epochs, bands, **options).items():
            network.save(folder / f"{name}-msnet.h5")
    assert main(["group", "all", "--out", "group"]) == 0
    alpha, beta = (msn.read_network(f"group/{b}_network-msnet.h5") for b in bands)
    assert (len(alpha), alpha.settings["alpha"]) == (6, 0.025)
    assert pairs(alpha) == {("0", "1")} and not pairs(beta)
    assert "which shared α = 0.05" in (tmp_path / "group/report.html").read_text(
        "utf-8"
    )

    (folder / "beta-msnet.h5").unlink()
    assert main(["group", "all", "--out", "group"]) == 1
    assert "6 of alpha, 5 of beta" in capsys.readouterr().err


def test_waveforms_find_what_envelopes_miss(run):
    edge = Coupling(0, 1, gain=0.25)
    simulate_network(edges=[edge], n_nodes=2, n_epochs=60, seed=0)[0].save("s-epo.fif")
    out = run("s-epo.fif", *WINDOW)[1]
    assert "Edges found: none" in out
    reach = float(re.search(r"coherence of ([\d.]+),", out)[1])
    pooled = msn.read_network("out/network-msnet.h5").pooled
    np.testing.assert_allclose(reach, pooled.settings["reach"], rtol=0.05)
    out = run("s-epo.fif", *WINDOW, "--coupling", "waveform")[1]
    assert "0 -> 1" in out and "1 of 1 edge" in out
