import re
from pathlib import Path

import pytest

import mne_msnet as msn
from mne_msnet.cli.arguments import make_parser
from mne_msnet.simulation import simulate_meg_study

ROOT = Path(__file__).parents[1]


def blocks(page, language):
    text = (ROOT / page).read_text(encoding="utf-8")
    found = re.findall(f"```{language}\n(.*?)```", text, re.DOTALL)
    assert found
    return found


@pytest.mark.filterwarnings("ignore:More than 20 figures")
def test_the_guides_snippets_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for page in ("docs/results.md", "docs/statistics.md"):
        exec("\n".join(blocks(page, "python")), names)
    assert "Pooled edges" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_every_plot_is_in_the_guide_and_has_an_example():
    text = (ROOT / "docs/results.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r"^\| `(plot_\w+)", text, re.M)) == msn.viz.__all__
    for name in msn.viz.__all__:
        assert f"msn.viz.{name}(" in getattr(msn.viz, name).__doc__


def test_the_readmes_snippet_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = simulate_meg_study(n_epochs=20, seed=0)._asdict()
    exec(blocks("README.md", "python")[0], names)
    assert isinstance(names["net"], msn.DynamicNetwork)


def test_the_documented_commands_parse():
    for line in blocks("docs/command_line.md", "console")[0].splitlines():
        assert make_parser().parse_args(line.split()[1:]).out
