"""Sphinx settings. The pages are plain Markdown, and the site needs no network."""

import re
import shutil
from pathlib import Path
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx

from uraBench import __version__

ROOT = Path(__file__).parents[1]

project, release = "uraBench", __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
smartquotes = False  # They would turn the -- of a flag into a dash.
default_role = "literal"
autodoc_member_order = "bysource"
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented"
napoleon_use_ivar = True
html_theme, html_title = "furo", "uraBench"
html_math_renderer = "mathml"
html_static_path, html_css_files = ["site.css"], ["site.css"]
html_show_copyright = html_copy_source = False


def adapt_page(app: Sphinx, name: str, source: list[str]) -> None:
    """Builds the menu from the lists in index.md, and points links at the reports' HTML pages."""
    if name == "index":
        for section in source[0].split("\n## ")[1:]:
            caption, pages = section.split("\n")[0], re.findall(r"\]\(([\w-]+)\.md\)", section)
            lines = ["```{toctree}", ":hidden:", f":caption: {caption}", "", *pages, "```"]
            source[0] += "\n" + "\n".join(lines) + "\n"
    source[0] = re.sub(
        r"\[([^]]+)\]\(\.\./(reports/[\w-]+)/report\.md\)",
        r'<a href="\2/report.html">\1</a>',
        source[0],
    )


def copy_reports(app: Sphinx, error: Exception | None) -> None:
    ignored = shutil.ignore_patterns("store.sqlite*", ".*", "*.log", "*-local", "quick-start")
    shutil.copytree(ROOT / "reports", app.outdir / "reports", ignore=ignored, dirs_exist_ok=True)


def write_mathml(writer: Any, node: nodes.Element) -> None:
    """Browsers typeset MathML themselves."""
    if isinstance(node, nodes.math_block):
        writer.body.append(f'<div class="math">{convert(node.astext(), display="block")}</div>')
    else:
        writer.body.append(convert(node.astext()))
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.connect("source-read", adapt_page)
    app.connect("build-finished", copy_reports)
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
