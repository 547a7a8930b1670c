"""Curves from papers: a CSV of the Eb/N0 that a scheme requires at each K."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, ValidationError

from uraBench.errors import InputError
from uraBench.scenario.model import PublishedTable
from uraBench.scenario.problems import phrase
from uraBench.scenario.shipped import shipped_folder
from uraBench.scenario.textfile import find_file, is_undecoded, printable, read_text
from uraBench.scenario.values import Decibels, Table, Text, Users
from uraBench.wording import suggestion, word_list

_REQUIRED = ("scheme", "active_users", "ebn0_db")
_WHOLE = ("active_users", "payload_bits", "channel_uses", "antennas")
_SUMMARIES = ("total", "grand total", "sum", "average", "mean")
_NOT_STATED = ("", "-", "–", "—", "n/a", "na", "#n/a", "nan", "null", "none")


class PublishedPoint(Table):
    """One row. None stands for what the source does not state."""

    scheme: Text
    active_users: Users
    ebn0_db: Decibels
    target: Annotated[float, Field(gt=0, lt=1)] | None = None
    measure: Literal["pupe", "pupe+false_alarms"] | None = None
    payload_bits: int | None = None
    channel_uses: int | None = None
    antennas: int | None = None
    real: bool | None = None
    channel: str | None = None
    source: str | None = None
    note: str | None = None
    second_hand: bool | None = None


def read_published(table: PublishedTable, folder: Path) -> list[PublishedPoint]:
    """The rows that the table asks for. Raises InputError with every bad line."""
    # A shipped scenario finds its curves wherever it is run, or copied to.
    shipped = shipped_folder("scenarios") / table.file
    is_shipped = table.file.startswith("published/") and shipped.is_file()
    path = (
        shipped
        if is_shipped and not (folder / table.file).exists()
        else find_file(folder, table.file)
    )
    try:
        points = _points(read_text(path, table.encoding))
    except (InputError, csv.Error) as error:
        raise InputError(*(f"{table.file}: {line}" for line in str(error).split("\n"))) from None
    names = {point.scheme for point in points}
    if unknown := [name for name in table.schemes if name not in names]:
        raise InputError(
            *(f'{table.file} has no scheme "{name}"; {suggestion(name, names)}' for name in unknown)
        )
    return [point for point in points if not table.schemes or point.scheme in table.schemes]


def _points(text: str) -> list[PublishedPoint]:
    points, problems = [], []
    seen: dict[str, float] = {}
    for line, header, cells in _rows(text):
        try:
            point = _point(header, cells)
        except ValidationError as error:
            problems += [f"line {line}: {d['loc'][0]} {phrase(d)}" for d in error.errors()]
        except ValueError as error:
            problems.append(f"line {line}: {error}")
        else:
            if point is None:
                continue
            place = point.model_dump_json(exclude={"ebn0_db", "note"})
            if place not in seen:
                seen[place] = point.ebn0_db
                points.append(point)
            elif seen[place] != point.ebn0_db:
                problems.append(f"line {line}: a second value for this scheme and active_users")
    if problems or not points:
        raise InputError(*(problems[:20] or ["there are no figures below the header"]))
    return points


def _rows(text: str) -> Iterator[tuple[int, list[str], list[str]]]:
    """(line, column names, cells) below the header, which also reveals the delimiter."""
    lines = text.split("\n")
    for start, line in enumerate(lines):
        for delimiter in ",;\t|":
            header = _column_names(next(csv.reader([line], delimiter=delimiter), []))
            if not set(_REQUIRED) <= set(header):
                continue
            if twice := [name for name in PublishedPoint.model_fields if header.count(name) > 1]:
                raise InputError(f"line {start + 1}: two columns are named {twice[0]}")
            body = io.StringIO("\n".join(lines[start + 1 :]))
            reader = csv.reader(body, delimiter=delimiter, skipinitialspace=True, strict=True)
            for cells in reader:
                filled = [cell for cell in cells if cell.strip()]
                if filled and not filled[0].startswith("#") and _column_names(cells) != header:
                    yield start + 1 + reader.line_num, header, cells
            return
    raise InputError(f"no header row with the columns {word_list(_REQUIRED)}")


def _column_names(cells: list[str]) -> list[str]:
    return [re.sub(r"[\s-]+", "_", cell.strip().strip('"').casefold()) for cell in cells]


def _point(header: list[str], cells: list[str]) -> PublishedPoint | None:
    if any(cell.strip() for cell in cells[len(header) :]):
        raise ValueError("more cells than columns; put quotes around a cell that holds a comma")
    row: dict[str, Any] = {}
    for column, cell in zip(header, cells, strict=False):
        cell = " ".join(unicodedata.normalize("NFC", cell).split())
        if column not in PublishedPoint.model_fields or cell.casefold() in _NOT_STATED:
            continue
        if is_undecoded(cell):
            raise ValueError(
                f'"{printable(cell)}" is not UTF-8; save the file as UTF-8, or name its code '
                'page in the [[published]] table, such as encoding = "cp1252"'
            )
        row[column] = _value(column, cell)
    if row.get("scheme", "").casefold().rstrip(":") in _SUMMARIES:
        raise ValueError(f'"{row["scheme"]}" looks like a summary row, not a scheme; remove it')
    if row.get("ebn0_db") == "fails":
        return None
    return PublishedPoint.model_validate(row)


def _value(column: str, cell: str) -> Any:
    if column in ("measure", "channel", "real", "second_hand"):
        return cell.casefold()
    if column not in (*_WHOLE, "ebn0_db", "target"):
        return cell
    number = re.sub("[ '’]", "", re.sub("[−–]", "-", cell.casefold())).removesuffix("db")
    if column in _WHOLE and re.fullmatch(r"\d{1,3}([.,]\d{3})+", number):
        if re.fullmatch(r"\d+[.,]000", number):
            raise ValueError(f'{column} "{cell}" is ambiguous; write it without a separator')
        return re.sub("[.,]", "", number)
    # Decibels and probabilities never reach a thousand, so a comma in them is a decimal one.
    number = number.replace(",", ".")
    if column == "target" and re.fullmatch(r"\d+(\.\d+)?%", number):
        return float(number[:-1]) / 100
    return float(number) if re.fullmatch(r"[-+]?\d*\.?\d+(e[-+]?\d+)?", number) else number
