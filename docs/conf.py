"""Sphinx's settings."""

import os
import sys
from pathlib import Path

import mne
from numpydoc.xref import DEFAULT_LINKS

import mne_msnet

project = "mne_msnet"
author = "the mne_msnet developers"
copyright = f"2026, {author}"
release = mne_msnet.__version__

sys.path.append(str(Path(__file__).parent / "sphinxext"))
extensions = [
    "mne_links",
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx_gallery.gen_gallery",
    "svg_math",
]
exclude_patterns = ["_build", "_templates"]
templates_path = ["_templates"]
html_theme = "pydata_sphinx_theme"
html_title = project
html_math_renderer = "svg"
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_typehints = "none"
autodoc_member_order = "bysource"
numpydoc_show_class_members = False
numpydoc_xref_param_type = True
numpydoc_xref_ignore = {"default", "of", "or", "shape"}
# The full names of the types that docstrings give by their short ones.
numpydoc_xref_aliases = {
    name.rpartition(".")[2]: name
    for name in (
        "mne.BiHemiLabel",
        "mne.Epochs",
        "mne.Label",
        "mne.SourceSpaces",
        "mne.beamformer.Beamformer",
        "mne.minimum_norm.InverseOperator",
        "mne_connectivity.EpochTemporalConnectivity",
        "mne_connectivity.TemporalConnectivity",
        "mne_msnet.DynamicNetwork",
        "mne_msnet.Histogram",
        "mne_msnet.stats.Intervals",
        "mne_msnet.stats.Surrogates",
    )
}
# numpydoc's own aliases point into Python's manual, which would have to be downloaded.
numpydoc_xref_aliases |= {name: name for name in DEFAULT_LINKS}

# Tutorials on real data are run only if that needs no download.
_runnable = ["01", "02", "03", "04", "08", "09"]
_runnable += ["05", "07", "10"] * bool(os.environ.get("MSNET_TEST_DATA"))
_runnable += ["06"] * bool(mne.datasets.has_dataset("somato"))
sphinx_gallery_conf = {
    "examples_dirs": "../tutorials",
    "gallery_dirs": "auto_tutorials",
    "filename_pattern": f"({'|'.join(_runnable)})_\\w+\\.py",
    "within_subsection_order": "FileNameSortKey",
    "doc_module": ("mne_msnet",),
    "backreferences_dir": "generated/tutorials",
    "write_computation_times": False,
    "capture_repr": (),
    "abort_on_example_error": True,
}
