"""Link the names of MNE and mne-connectivity to their documentation.

Intersphinx would download an index during the build. These two sites need none, since
each name has the page ``generated/<name>.html``.
"""

from pkgutil import resolve_name

from docutils import nodes
from sphinx.addnodes import pending_xref
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment

_SITES = {
    "mne": "https://mne.tools/stable",
    "mne_connectivity": "https://mne.tools/mne-connectivity/stable",
}


def _link(
    app: Sphinx, env: BuildEnvironment, node: pending_xref, text: nodes.Element
) -> nodes.reference | None:
    name = node["reftarget"]
    site = _SITES.get(name.partition(".")[0])
    if site is None or node["refdomain"] != "py":
        return None
    resolve_name(name)  # a name that does not exist fails the build
    return nodes.reference("", "", text, refuri=f"{site}/generated/{name}.html")


def setup(app: Sphinx) -> None:
    """Handle the references that Sphinx cannot resolve."""
    app.connect("missing-reference", _link)
