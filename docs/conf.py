"""The manual as a site: ``sphinx-build docs build/manual``.

The pages are written to be read as plain files too. What only a site needs is added here.
"""

import inspect
import re
import sys
from collections import defaultdict
from pathlib import Path
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.util import logging

ROOT = Path(__file__).parent.parent
# The site describes this checkout, whichever version is installed.
sys.path.insert(0, str(ROOT))

import optcontract  # noqa: E402

project = "optcontract"
release = optcontract.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

html_theme = "furo"
html_title = f"{project} {release}"
html_show_copyright = False
html_static_path = ["site.css"]
html_css_files = ["site.css"]
html_math_renderer = "mathml"

# Mathematics is written as GitHub renders it: $c_a$, or a block fenced as math. $20 stays a price.
myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]
myst_dmath_allow_space = False
myst_dmath_allow_digits = False
myst_heading_anchors = 4

default_role = "py:obj"
add_module_names = False
toc_object_entries_show_parents = "hide"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_google_docstring = False
# As a plain list, since one entry may describe several attributes.
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_use_param = False
napoleon_use_rtype = False

#: The API reference's headings, by the part of the package that defines a name.
HEADINGS = {
    "solving": "Solving",
    "core": "Problems and results",
    "files": "Reading tables",
    "hedging": "Estimates",
    "signing": "Contracts to sign",
    "reporting": "Reports and pictures",
    "constraints": "Your own constraints",
    "menus": "Menus",
    "learning": "Learning",
    "studies": "Studies",
    "approximation": "The PTAS",
    "setcover": "The Set-Cover reduction",
    "stopping": "Progress and status",
    "errors": "Errors and warnings",
}


def api_reference() -> str:
    """Return a directive for every public name, under the heading of its part."""
    by_part = defaultdict(list)
    for name in optcontract.__all__:
        by_part[getattr(optcontract, name).__module__.split(".")[1]].append(name)
    lines = []
    for part in dict.fromkeys([*HEADINGS, *by_part]):
        heading = HEADINGS.get(part, part.capitalize())
        lines += ["", heading, "-" * len(heading)]
        for name in sorted(by_part[part], key=str.swapcase):
            if inspect.isclass(getattr(optcontract, name)):
                lines += ["", f".. autoclass:: {name}", "   :members:"]
                lines += ["   :inherited-members: BaseException, str, tuple"]
            else:
                lines += ["", f".. autofunction:: {name}"]
    return "\n".join(lines)


def complete_page(app: Sphinx, page: str, source: list[str]) -> None:
    """Bring in the two READMEs, which live outside this folder, and the API reference."""
    text = source[0]
    if page == "index":
        readme = _read(app, ROOT / "README.md").replace("](docs/", "](")
        readme = re.sub(r"\]\((?=models/|tests/|optcontract/|\.ci/)", "](../", readme)
        text = f"{readme}\n{text}"
    elif page == "models":
        readme = _read(app, ROOT / "models/README.md")
        readme = re.sub(r"\]\((?![#.]|https?:)", "](../models/", readme)
        text = readme.replace("](../docs/", "](")
    elif page == "reference/api":
        text += api_reference()
    text = text.replace("../models/README.md", "models.md")
    source[0] = text.replace("../README.md", "index.md")


def _read(app: Sphinx, path: Path) -> str:
    app.env.note_dependency(path)
    return path.read_text(encoding="utf-8")


def write_mathml(translator: Any, node: nodes.Element) -> None:
    """Write mathematics as MathML, which browsers render with no script and no network."""
    is_block = isinstance(node, nodes.math_block)
    mathml = convert(node.astext(), display="block" if is_block else "inline")
    # The converter takes signs such as ≤ for letters, which get no space around them.
    mathml = re.sub("<mi>([≤≥≠≈∈→×·−])</mi>", r"<mo>\1</mo>", mathml)
    # The converter passes on a command that it does not know.
    for command in re.findall(r">(\\[A-Za-z]+)<", mathml):
        logging.getLogger(__name__).warning("unknown LaTeX command %s", command, location=node)
    translator.body.append(f'<div class="equation">{mathml}</div>' if is_block else mathml)
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    """Connect the functions above to Sphinx."""
    app.connect("source-read", complete_page)
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
