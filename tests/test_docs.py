import re
from pathlib import Path

import pytest

import mne_msnet as msn
from mne_msnet.cli.arguments import make_parser
from mne_msnet.simulation import simulate_meg_study

ROOT = Path(__file__).parents[1]


def read(page):
    return (ROOT / page).read_text(encoding="utf-8")


def blocks(page, language):
    found = re.findall(f"```{language}\n(.*?)```", read(page), re.DOTALL)
    assert found
    return found


@pytest.mark.filterwarnings("ignore:More than 20 figures")
def test_the_guides_snippets_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for page in ("results", "tables", "report", "statistics"):
        exec("\n".join(blocks(f"docs/{page}.md", "python")), names)
    assert "Pooled edges" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_every_plot_is_shown_below_its_call_and_has_an_example():
    shown = re.findall(
        r"msn\.viz\.(plot_\w+)\(.*\n```\n\n!\[.*\]\((.*)\)", read("docs/results.md")
    )
    assert sorted(name for name, _ in shown) == msn.viz.__all__
    for name, picture in shown:
        assert (ROOT / "docs" / picture).is_file()
        assert f"msn.viz.{name}(" in getattr(msn.viz, name).__doc__


def test_every_public_name_is_in_the_reference():
    modules = {"stats": msn.stats, "viz": msn.viz, "simulation": msn.simulation}
    public = [name for name in msn.__all__ if name not in modules]
    public += [f"{key}.{name}" for key in modules for name in modules[key].__all__]
    listed = re.findall(r"^   ([\w.]+)$", read("docs/api.rst"), re.M)
    assert sorted(listed) == sorted(public)


def test_the_method_cites_what_the_bibliography_lists():
    pages = [ROOT / "docs/method.md", *(ROOT / "docs/method").glob("*.md")]
    citation = r"\[(\w+)[^][]*?(\d{4})\)?\]\((?:\.\./)?bibliography\.md\)"
    cited = {work for page in pages for work in re.findall(citation, read(page))}
    works = read("docs/bibliography.md").partition("(method.md)")[2]
    assert cited
    assert cited == set(re.findall(r"^- (\w+) .*?\((\d{4})\)", works, re.M))


def test_the_readmes_snippet_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = simulate_meg_study(n_epochs=20, seed=0)._asdict()
    exec(blocks("README.md", "python")[0], names)
    assert isinstance(names["net"], msn.DynamicNetwork)


def test_the_documented_commands_parse():
    for line in blocks("docs/command_line.md", "console")[0].splitlines():
        assert make_parser().parse_args(line.split()[1:]).out
