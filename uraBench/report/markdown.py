"""Blocks as GitHub-flavoured Markdown."""

import re
from collections.abc import Iterable, Sequence

from uraBench.report.blocks import Block, Code, Figures, Heading, Paragraph, Table

_ENTITIES = {"&": "&amp;", "<": "&lt;", ">": "&gt;"}
# An underscore inside a word is inert. A colon can start an emoji or a link, and so can "www.".
_MARKUP = re.compile(r"[\\`*\[\]|$#~@]|(?<![^\W_])_|_(?![^\W_])|:(?=\S)|(?<=www)\.")


def escape(text: str) -> str:
    r"""
    >>> print(escape("<b>A</b> | $x_1$ *"))
    &lt;b&gt;A&lt;/b&gt; \| \$x_1\$ \*
    """
    text = _MARKUP.sub(r"\\\g<0>", " ".join(text.split()))
    return re.sub("[&<>]", lambda found: _ENTITIES[found[0]], text)


def to_markdown(blocks: Iterable[Block]) -> str:
    return "\n\n".join(map(_render, blocks)) + "\n"


def _render(block: Block) -> str:
    match block:
        case Heading(text, level):
            return f"{'#' * level} {escape(text)}"
        case Paragraph(text, role):
            # A name at the start of a line must not open a list.
            text = re.sub(r"^(\d*)([-+=.)])(?=[\s=-]|$)", r"\1\\\2", escape(text))
            return f"> {text}" if role == "alert" else text
        case Code(text):
            fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", text))])
            return f"{fence}\n{text.rstrip()}\n{fence}"
        case Table(header, rows, summary):
            table = "\n".join([_row(header), "|" + "---|" * len(header), *map(_row, rows)])
            folded = f"<details><summary>{escape(summary)}</summary>\n\n{table}\n\n</details>"
            return folded if summary else table
        case Figures(charts):
            return "\n\n".join(
                f"![{escape(c.caption)}](figures/{c.name}.png)\n\n*{escape(c.caption + c.notes)}*"
                for c in charts
            )


def _row(cells: Sequence[str]) -> str:
    return f"| {' | '.join(map(escape, cells))} |"
