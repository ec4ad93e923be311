"""The package's layers, read from its source, so that lazy imports count too."""

import ast
from collections import Counter
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
# Lowest first. Results can plot themselves, so the drawing of plain arrays is below
# them.
LAYERS = [
    "utils",
    "viz.drawing",
    "estimator",
    "results",
    "preprocessing",
    "artifacts",
    "source",
    "api",
    "stats",
    "viz",
    "report",
    "cli",
    "__main__",
]
PATHS = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): path
    for path in sorted((ROOT / "mne_msnet").rglob("*.py"))
}
TREES = {
    name.removesuffix(".__init__"): (name.rpartition(".")[0], ast.parse(p.read_bytes()))
    for name, p in PATHS.items()
}


def imported(package, tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), package)
            for alias in node.names:
                assert base != "mne_msnet" or alias.name in ("__version__", *ALL_LAYERS)
                name = f"{base}.{alias.name}"
                yield name if name in TREES else base


def layer(module):
    name = module.removeprefix("mne_msnet.")
    return "viz.drawing" if name.startswith("viz.drawing") else name.split(".")[0]


ALL_LAYERS = {name.split(".")[1] for name in TREES if "." in name}


@pytest.fixture(scope="module")
def imports():
    """The root loads everything lazily, and has only the version to give."""
    inside = TREES.keys() - {"mne_msnet"}
    return {name: set(imported(*TREES[name])) & inside for name in inside}


def test_every_module_has_a_layer(imports):
    assert set(map(layer, imports)) == {*LAYERS, "simulation"}


def test_a_layer_imports_only_from_those_below(imports):
    def allowed(user, used):
        if user == "simulation":
            return used in ("utils", user)
        if used == "simulation":
            return user == "cli"
        return LAYERS.index(used) <= LAYERS.index(user)

    each = [(user, used) for user, modules in imports.items() for used in modules]
    assert ("mne_msnet.results.histogram", "mne_msnet.viz.drawing.histogram") in each
    assert [pair for pair in each if not allowed(*map(layer, pair))] == []


def test_imports_form_no_circle(imports):
    assert len(list(TopologicalSorter(imports).static_order())) == len(imports)


def test_no_two_classes_share_a_name():
    nodes = (node for _, tree in TREES.values() for node in ast.walk(tree))
    counts = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, count in counts.items() if count > 1] == []
