"""`[[scheme.when]]`: options that hold under some conditions only."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from uraBench.errors import InputError
from uraBench.wording import brief, word_list


@dataclass(frozen=True)
class ConditionalOptions:
    """
    Attributes:
        selectors: Key -> the values that it may have, or the ends of its range.
        options: The scheme's; and under "decoder", those of its decoder.
    """

    selectors: Mapping[str, list[Any] | dict[str, float]]
    options: Mapping[str, Any]

    def applies(self, settings: Mapping[str, Any]) -> bool:
        return all(_admits(wanted, settings[key]) for key, wanted in self.selectors.items())


def parse_when(table: Any, keys: Mapping[str, Any], options: Collection[str]) -> ConditionalOptions:
    """`keys` are those that can select, with a value of each. A scheme's option hides one."""
    if not isinstance(table, dict):
        raise InputError(f"when: should be a table, [[scheme.when]], not {brief(table)}")
    selectors = {
        key: _selector(key, value, keys[key])
        for key, value in table.items()
        if key in keys and key not in options
    }
    if not selectors:
        raise InputError(f"when: names no condition; give one of {word_list(keys, 'or')}")
    return ConditionalOptions(
        selectors, {key: value for key, value in table.items() if key not in selectors}
    )


def _selector(key: str, value: Any, example: Any) -> list[Any] | dict[str, float]:
    if not isinstance(value, dict):
        wanted = list(value) if isinstance(value, list | tuple | range) else [value]
        if not wanted or (_is_number(example) and not all(map(_is_number, wanted))):
            raise InputError(f"{key}: should be a number, a list or a range, not {brief(value)}")
        return wanted
    if not (value and value.keys() <= {"from", "to"} and all(map(_is_number, value.values()))):
        raise InputError(f"{key}: write a range as {{ from = 150, to = 249 }}, not {brief(value)}")
    if value.get("from", -math.inf) > value.get("to", math.inf):
        raise InputError(f"{key}: the range is empty, as from is above to")
    return value


def _admits(wanted: list[Any] | dict[str, float], value: Any) -> bool:
    if isinstance(wanted, list):
        return value in wanted
    return _is_number(value) and wanted.get("from", -math.inf) <= value <= wanted.get(
        "to", math.inf
    )


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)
