"""Blocks as one HTML page that needs no other file and no network."""

import base64
from collections.abc import Mapping, Sequence

import jinja2

from uraBench.report.blocks import Block
from uraBench.report.drawing import Drawing


def to_html(
    title: str, blocks: Sequence[Block], drawings: Mapping[str, Drawing], has_files: bool = True
) -> str:
    """With `has_files`, each figure links to its PDF and its data, in the folder figures."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("uraBench.report", "."),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        undefined=jinja2.StrictUndefined,
    )
    return environment.get_template("page.html.jinja").render(
        title=title,
        blocks=[(type(block).__name__, block) for block in blocks],
        images={
            name: base64.b64encode(each.files["svg"]).decode() for name, each in drawings.items()
        },
        drawings=drawings,
        has_files=has_files,
    )
