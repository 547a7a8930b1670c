"""Swept options: a channel's become axes, and a scheme's become variants with names."""

import json
from collections.abc import Mapping
from typing import Any

from uraBench.condition import Value, as_value
from uraBench.errors import InputError
from uraBench.loading.plugin import LoadedCode, as_json


def channel_cases(tables: list[Any], code: LoadedCode) -> dict[Value, dict[str, Any]]:
    cases: dict[Value, dict[str, Any]] = {}
    for number, table in enumerate(tables, 1):
        options = dict(table) if isinstance(table, dict) else {}
        name = options.pop("name", None)
        try:
            if not (isinstance(name, str) and name.isprintable()) or name in ("", *cases):
                raise InputError("name: should be text on one line, and its own")
            require_single_values(code, options)
        except InputError as error:
            raise InputError(*(f"case[{number}].{problem}" for problem in error.problems)) from None
        cases[name] = options
    return cases


def require_single_values(code: LoadedCode, options: Mapping[str, Any]) -> None:
    if swept := code.swept(options):
        raise InputError(*(f"{name}: takes one value here, and cannot be swept" for name in swept))


def by_cell(swept: list[Any]) -> dict[Value, Any]:
    """A column holds numbers, or flags, or else text."""
    cells = [as_value(as_json(value)) for value in swept]
    if len({(isinstance(cell, str), isinstance(cell, bool)) for cell in cells}) > 1:
        cells = [cell if isinstance(cell, str) else json.dumps(cell) for cell in cells]
    return dict(zip(cells, swept, strict=True))


def variant_name(name: str, swept: Mapping[str, Any]) -> str:
    """Fill `{option}` in the name, or else append the option and its value."""
    for option in swept:
        name += "" if f"{{{option}}}" in name else f", {option} = {{{option}}}"
    return filled_name(name, swept)


def filled_name(name: str, *options: Mapping[str, Any]) -> str:
    """Each `{option}` gets its value in the first of these that has it."""
    for option, value in (item for each in options for item in each.items()):
        if f"{{{option}}}" in name:
            shown = (
                int(value) if isinstance(value, float) and value.is_integer() else as_json(value)
            )
            name = name.replace(
                f"{{{option}}}", value if isinstance(value, str) else json.dumps(shown).strip('"<>')
            )
    return name
