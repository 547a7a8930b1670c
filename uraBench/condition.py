"""The values that a scenario sweeps, and that all schemes meet alike."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

Value = int | float | bool | str

USERS, EBN0 = "active_users", "ebn0_db"
CASE = "case"  # Of the channel.
LINK_SIZES = ("payload_bits", "channel_uses", "antennas")


class Condition(Mapping[str, Any]):
    """Column -> value: K, Eb/N0, and each size of the link or option of the channel that is swept.

    Without one of them it stands for the curve along that axis.

    >>> point = Condition({"active_users": 25, "ebn0_db": -8.0})
    >>> point.without("ebn0_db").at("ebn0_db", -8) == point
    True
    """

    def __init__(self, values: Mapping[str, Value]) -> None:
        self._values = dict(values)
        self._hash = hash(frozenset(self._values.items()))

    def __getitem__(self, axis: str) -> Any:
        return self._values[axis]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Condition) and self._values == other._values

    def __repr__(self) -> str:
        return f"Condition({self._values})"

    def at(self, axis: str, value: Value) -> "Condition":
        return Condition(self._values | {axis: value})

    def without(self, *axes: str) -> "Condition":
        return Condition({key: value for key, value in self._values.items() if key not in axes})


def as_value(option: Any) -> Value:
    """What stands for an option's JSON in a table's cell."""
    return option if isinstance(option, Value) else json.dumps(option, ensure_ascii=False)


def in_order(value: Value) -> tuple[bool, Any]:
    """A key that sorts numbers before text."""
    return isinstance(value, str), value
