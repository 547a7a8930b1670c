"""What a page is made of. All text is plain: each renderer escapes it in its own way."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from uraBench.report.charts import Chart

MAX_ROWS = 400


@dataclass(frozen=True)
class Heading:
    text: str
    level: int = 2


@dataclass(frozen=True)
class Paragraph:
    """`role` is "lead" for the summary, "alert" for what must not be overlooked, or empty."""

    text: str
    role: str = ""


@dataclass(frozen=True)
class Code:
    text: str


@dataclass(frozen=True)
class Table:
    """A table with a `summary` is folded away under it."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    summary: str = ""


@dataclass(frozen=True)
class Figures:
    charts: Sequence[Chart]


Block = Heading | Paragraph | Code | Table | Figures


def long_table(
    header: Sequence[str], rows: Iterable[Sequence[str]], file: str, summary: str = ""
) -> list[Block]:
    """A table that is cut where a page would become useless, and then says so."""
    rows = list(rows)
    rest = [Paragraph(f"These are the first {MAX_ROWS} rows; {file} has all.")]
    return (
        [Table(header, rows[:MAX_ROWS], summary), *(rest if rows[MAX_ROWS:] else [])]
        if rows
        else []
    )
