"""The table of empirical constants is complete, and its patches take effect."""

import ast
import re
from pathlib import Path

import mne_msnet as msn
from benchmarks.constants import ROWS

ROOT = Path(msn.__file__).parent


def test_every_empirical_constant_has_a_row():
    marked = {
        ".".join([*path.relative_to(ROOT).with_suffix("").parts, name])
        for path in ROOT.rglob("*.py")
        for names in re.findall(
            r"^# Empirical.*\n(?:#.*\n)*([\w, ]+) =", path.read_text("utf-8"), re.M
        )
        for name in names.split(", ")
    }
    assert {
        "preprocessing.evoked._JITTER",
        "artifacts.channel_delays._NEARLY_ALL",
    } <= marked
    # A public constant is patched in the module that imports it.
    missing = marked - {row.name for row in ROWS}
    public = {row.name.split(".")[-1] for row in ROWS if "._" not in row.name}
    assert [name for name in missing if name.split(".")[-1] not in public] == []


def is_read_when_called(path, name):
    """Numba freezes globals, and defaults are read once, on import."""
    return any(
        isinstance(node, ast.Name) and node.id == name
        for function in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(function, ast.FunctionDef)
        and not re.search(
            "jit|kernel", " ".join(map(ast.unparse, function.decorator_list))
        )
        for statement in function.body
        for node in ast.walk(statement)
    )


def test_every_row_patches_a_name_that_is_read_at_run_time():
    for row in ROWS:
        *module, name = row.name.split(".")
        path = ROOT.joinpath(*module).with_suffix(".py")
        assert is_read_when_called(path, name), row.name
