"""Tables as CSV files that a spreadsheet opens safely, and that read back as they were."""

import csv
import io
import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from uraBench.errors import InputError
from uraBench.scenario.textfile import read_text

Columns = Mapping[str, type]

# A spreadsheet takes text that starts like this for a formula, unless an apostrophe comes first.
_ACTIVE = ("=", "+", "-", "@", "\t", "\r", "'")


def make_table(rows: Iterable[Mapping[str, Any]], columns: Columns) -> pd.DataFrame:
    """What a row leaves out is NaN, or else 0, false or empty."""
    blank = {name: math.nan if kind is float else kind() for name, kind in columns.items()}
    table = pd.DataFrame([blank | dict(row) for row in rows], columns=list(columns))
    return table.astype({name: kind for name, kind in columns.items() if kind is not str})


def to_csv(table: pd.DataFrame) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(table.columns)
    writer.writerows(map(_cell, row) for row in table.itertuples(index=False))
    return text.getvalue()


def read_csv(path: Path, columns: Columns) -> pd.DataFrame:
    try:
        reader = csv.DictReader(io.StringIO(read_text(path)), strict=True)
        if absent := [name for name in columns if name not in (reader.fieldnames or ())]:
            raise InputError(f"has no column {absent[0]}")
        return make_table((_parse(row, columns, reader.line_num) for row in reader), columns)
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from None


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return f"'{value}" if value.startswith(_ACTIVE) else value
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.12g}"
    return str(value).lower()


def _parse(row: Mapping[str, str | None], columns: Columns, line: int) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for name, kind in columns.items():
        cell = row[name]
        if cell is None:
            raise InputError(f"line {line} is cut short")
        try:
            if kind is str:
                values[name] = cell.removeprefix("'")
            elif kind is bool:
                values[name] = cell.casefold() == "true"
            else:
                values[name] = kind(cell or "nan")
        except ValueError:
            raise InputError(f'line {line}: {name} should be a number, not "{cell}"') from None
    return values
