"""Which key goes along x, and which conditions get a figure of their own."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, TypeVar

from uraBench.condition import EBN0, USERS, Condition, Value
from uraBench.report.numbers import SYMBOLS
from uraBench.results.manifest import Manifest
from uraBench.results.rows import SchemeRow

_Item = TypeVar("_Item")


def x_axis(manifest: Manifest, for_required: bool = False) -> str:
    """The scenario's choice; or else the axis with most values, and in a tie the usual one."""
    search, wanted = manifest.scenario.search, manifest.scenario.report.x
    if search.ends and not for_required:
        return search.over
    axes = [axis for axis in manifest.axes if not (for_required and axis == search.over)]
    if wanted in axes:
        return str(wanted)

    def merit(axis: str) -> tuple[bool, int, bool, bool]:
        values = manifest.axes[axis]
        is_curve = len(values) > 1 and not isinstance(values[0], str | bool)
        return is_curve, len(values), axis == EBN0, axis == USERS

    return max(axes, key=merit)


class Panel(NamedTuple):
    """Rows that share `condition`. Each of their other axes but x multiplies the curves."""

    name: str
    condition: Condition
    rows: Sequence[SchemeRow]


def panels_of(
    manifest: Manifest, rows: Iterable[SchemeRow], x: str | None, y: str, most: int
) -> list[Panel]:
    """One for each condition besides x at which `y` has a value."""
    groups: dict[Condition, list[SchemeRow]] = defaultdict(list)
    for row in rows:
        groups[row.condition.without(x or "")].append(row)
    filled = [c for c, group in groups.items() if any(not math.isnan(r.cells[y]) for r in group)]
    chosen = _spread(sorted(filled, key=manifest.order), most)
    return [
        Panel(_file_name(manifest, condition), condition, groups[condition]) for condition in chosen
    ]


def _file_name(manifest: Manifest, condition: Mapping[str, Value]) -> str:
    def part(axis: str, value: Value) -> str:
        number = manifest.axes[axis].index(value) + 1 if isinstance(value, str) else value
        text = f"{number:.10g}".replace(".", "p").replace("-", "minus").replace("+", "")
        symbol = {"channel_uses": "uses"}.get(axis) or SYMBOLS.get(axis, axis)  # N is n on Windows.
        return f"-at{text}dB" if axis == EBN0 else f"-{re.sub('[^A-Za-z_]', '', symbol)[:30]}{text}"

    return "".join(part(axis, value) for axis, value in condition.items())


def _spread(items: Sequence[_Item], most: int) -> Sequence[_Item]:
    """All items, or else `most` of them from the first to the last."""
    if len(items) <= most:
        return items
    return [items[round(i * (len(items) - 1) / max(most - 1, 1))] for i in range(most)]
