"""Tables as CSV files that a spreadsheet opens safely, and that read back as they were."""

import csv
import io
import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from uraBench.errors import InputError
from uraBench.results.columns import WORST_CASE, Columns
from uraBench.scenario.textfile import read_text

# A spreadsheet takes text that starts like this for a formula, unless an apostrophe comes first.
_ACTIVE = ("=", "+", "-", "@", "\t", "\r", "'")
_OPEN_LIMITS = {"low": -math.inf, "high": math.inf}
_UNBOUNDED = ("ebn0_db", "active_users", "antennas", "gain_db", "gain")


def make_table(rows: Iterable[Mapping[str, Any]], columns: Columns) -> pd.DataFrame:
    """What a row leaves out is NaN, or else 0, false or empty."""
    blank = {name: math.nan if kind is float else kind() for name, kind in columns.items()}
    table = pd.DataFrame([blank | dict(row) for row in rows], columns=list(columns))
    return table.astype({name: kind for name, kind in columns.items() if kind is not str})


def to_csv(table: pd.DataFrame) -> bytes:
    """Excel takes accents for a code page unless the file begins with a byte-order mark."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, table.columns))
    writer.writerows(map(_cell, row) for row in table.itertuples(index=False, name=None))
    return text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig", "replace")


def read_rows(path: Path) -> dict[int, dict[str, Any]]:
    """Line number -> column -> text."""
    try:
        reader = csv.DictReader(io.StringIO(read_text(path, limit=None)), strict=True)
        reader.fieldnames = [name.removeprefix("'") for name in reader.fieldnames or ()]
        if len(reader.fieldnames) < 2:
            raise InputError("has no columns")
        return {reader.line_num: row for row in reader}  # noqa: B035 (it moves on with each row)
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from None


def parse_rows(path: Path, rows: Mapping[int, Mapping[str, Any]], columns: Columns) -> pd.DataFrame:
    try:
        return make_table((_parse(row, columns, line) for line, row in rows.items()), columns)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return f"'{value}" if value.startswith(_ACTIVE) else value
    if isinstance(value, float):  # To Excel, -inf is a formula.
        return f"{value:.12g}" if math.isfinite(value) else ""
    return str(value).lower()


def _parse(row: Mapping[str, str | None], columns: Columns, line: int) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for name, kind in columns.items():
        if (cell := row.get(name)) is None:
            raise InputError(
                f"line {line} is cut short" if name in row else f"has no column {name}"
            )
        try:
            if kind is str:
                values[name] = cell.removeprefix("'")
            elif kind is bool:
                values[name] = cell.casefold() == "true"
            else:
                values[name] = kind(cell or "nan")
        except ValueError:
            raise InputError(f'line {line}: {name} should be a number, not "{cell}"') from None
    for name, value in values.items():  # An empty limit of an estimate is an open one.
        stem, _, side = name.replace(WORST_CASE, "").rpartition("_")
        is_estimate = isinstance(values.get(stem), float) and not math.isnan(values[stem])
        if side in _OPEN_LIMITS and is_estimate and math.isnan(value) and stem in _UNBOUNDED:
            values[name] = _OPEN_LIMITS[side]
    return values
