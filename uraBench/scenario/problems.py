"""Validation errors, worded for the person who wrote the scenario."""

from collections.abc import Iterator, Sequence
from typing import Any

from pydantic import ValidationError

from uraBench.scenario import model
from uraBench.scenario.values import Steps, Table
from uraBench.wording import brief, suggestion

_TABLES: dict[str, type[Table]] = {
    "": model.Scenario,
    "link": model.LinkTable,
    "sweep": model.Sweep,
    "stop": model.Stop,
    "search": model.Search,
    "report": model.Report,
    "published": model.PublishedTable,
}
_PHRASES = {
    "missing": "is missing",
    "model_type": "should be a table",
    "tuple_type": "should be a list",
    "int_from_float": "should be a whole number",
    "int_parsing": "should be a whole number",
    "int_type": "should be a whole number",
    "int_parsing_size": "is too large",
    "float_parsing": "should be a number",
    "float_type": "should be a number",
    "finite_number": "should be a finite number",
    "string_type": "should be text in quotes",
}


def key_path(location: Sequence[int | str]) -> str:
    """
    >>> key_path(("scheme", 0, "name"))
    'scheme[1].name'
    """
    parts = (f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in location)
    return "".join(parts).lstrip(".")


def phrase(detail: Any) -> str:
    """What is wrong with one value, from one of pydantic's error details."""
    if detail["type"] == "value_error":
        return str(detail["ctx"]["error"])
    text = _PHRASES.get(detail["type"]) or detail["msg"].removeprefix("Input ")
    text = text.replace(" after validation", "").replace("Tuple should", "should")
    if detail["type"] in ("missing", "too_long", "too_short"):
        return text
    return f"{text}, not {brief(detail['input'])}"


def scenario_problems(error: ValidationError) -> Iterator[str]:
    for detail in error.errors():
        location = detail["loc"]
        unknown = detail["type"] == "extra_forbidden"
        yield f"{key_path(location)}: {_unknown_key(location) if unknown else phrase(detail)}"


def _unknown_key(location: Sequence[int | str]) -> str:
    *parents, key = (part for part in location if isinstance(part, str))
    if len(parents) > 1:
        return f"unknown key; {suggestion(key, Steps.model_fields)}"
    for name, table in _TABLES.items():
        if key in table.model_fields:
            return f"this key belongs {f'in [{name}]' if name else 'at the top, before any table'}"
    return f"unknown key; {suggestion(key, _TABLES[''.join(parents)].model_fields)}"
