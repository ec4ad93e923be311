"""Typeset equations as SVG with Matplotlib, so that no page needs a network or LaTeX.

An equation is one line of the TeX that ``matplotlib.mathtext`` knows. Anything else
fails the build.
"""

from functools import cache
from html import escape

from docutils import nodes
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.textpath import TextPath
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator

_COMMANDS = {
    Path.MOVETO: "M",
    Path.LINETO: "L",
    Path.CURVE3: "Q",
    Path.CURVE4: "C",
    Path.CLOSEPOLY: "Z",
}
# The outlines are drawn at this size and rounded to whole units.
_FONT_SIZE = 1000
# The units in one em of the text, beside which a serif font looks small.
_EM = 870


@cache
def as_svg(tex: str) -> str:
    """Return an equation as one outline in the text's colour, on its baseline."""
    tex = " ".join(tex.split())
    font = FontProperties(size=_FONT_SIZE, math_fontfamily="stix")
    path = TextPath((0, 0), f"${tex}$", prop=font)
    outline = "".join(
        _COMMANDS[code]
        + " ".join(f"{value:.0f}" for value in points if code != Path.CLOSEPOLY)
        for points, code in path.iter_segments(simplify=False)
    )
    left, bottom, width, height = path.get_extents().padded(30).bounds
    style = f"width: {width / _EM:.2f}em; vertical-align: {bottom / _EM:.2f}em"
    return (
        f'<svg role="img" aria-label="{escape(tex)}" style="{style}; max-width: 100%" '
        f'viewBox="{left:.0f} {-bottom - height:.0f} {width:.0f} {height:.0f}">'
        f'<path transform="scale(1 -1)" fill="currentColor" d="{outline}"/></svg>'
    )


def _inline(translator: HTML5Translator, node: nodes.math) -> None:
    translator.body.append(as_svg(node.astext()))
    raise nodes.SkipNode


def _block(translator: HTML5Translator, node: nodes.math_block) -> None:
    translator.body.append(f'<p style="text-align: center">{as_svg(node.astext())}</p>')
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    """Offer the renderer as ``html_math_renderer = "svg"``."""
    app.add_html_math_renderer("svg", (_inline, None), (_block, None))
