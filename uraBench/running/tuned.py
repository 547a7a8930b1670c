"""The scenario that `urabench tune` writes."""

import math
import os
import re
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

import tomli_w

from uraBench.condition import USERS, Condition
from uraBench.errors import InputError
from uraBench.loading.digests import digest
from uraBench.loading.objects import is_data
from uraBench.loading.plugin import as_json
from uraBench.planning import Plan
from uraBench.scenario.values import as_list
from uraBench.store.folder import write_file, writing

_HEADER = "# Options chosen by `urabench tune` on seed {seed}. Checksum {checksum}.\n"
_SIGNED = re.compile(r"# Options chosen by .* Checksum (\w+)\.\n(.*)", re.DOTALL)


def require_replaceable(file: Path, plan: Plan) -> None:
    """Only a file that is still as `tune` wrote it may be written again."""
    if not is_data(plan.scenario.as_document()):
        raise InputError(
            "a scenario with Python objects cannot be written as TOML; use plugin files"
        )
    if not file.exists():
        return
    signed = file.is_file() and _SIGNED.fullmatch(file.read_text("utf-8", errors="replace"))
    if not (signed and signed[1] == _checksum(signed[2])):
        raise InputError(f"{file} would be overwritten; move it, or choose another file with --out")


def write_tuned(
    file: Path, plan: Plan, winners: Sequence[tuple[Condition, str]], seed: int
) -> None:
    document = plan.scenario.as_document()
    for number in dict.fromkeys(entry.table for entry in plan.schemes.values() if entry.swept):
        chosen = [(c, plan.schemes[n].swept) for c, n in winners if plan.schemes[n].table == number]
        if not chosen:
            raise InputError(f"{plan.source}: scheme[{number + 1}]: every variant failed")
        _settle(document["scheme"][number], chosen, plan)
    source = plan.scenario.file.parent if plan.scenario.file else Path.cwd()
    content = {
        k: _rebased(v, source, file.absolute().parent)
        for k, v in as_json(document).items()
        if v != []
    }
    text = _toml(content | {"title": plan.scenario.title})
    with writing(file):
        file.absolute().parent.mkdir(parents=True, exist_ok=True)
    write_file(file, _HEADER.format(seed=seed, checksum=_checksum(text)) + text)


def _settle(
    table: dict[str, Any], chosen: list[tuple[Condition, dict[str, Any]]], plan: Plan
) -> None:
    """Put the first winner in place of the lists, and a rule for each stretch of K after it."""
    first = dict(chosen[0][1])
    if own := first.pop("decoder", None):
        table["decoder"] |= own
    table |= first
    if "name" in table:
        names = "|".join(map(re.escape, [*first, *(own or ())]))
        table["name"] = re.sub(rf"\{{({names})\}}", "tuned", table["name"])
    if all(options == chosen[0][1] for _, options in chosen):
        return
    loads, rules = plan.axes[USERS], []
    for (others, options), stretch in groupby(chosen, lambda c: (c[0].without(USERS), c[1])):
        users = [condition[USERS] for condition, _ in stretch]
        ends = _covering(users[0], users[-1], loads)
        rules.append({**({USERS: ends} if ends else {}), **others, **options})
    # The author's own rules held during the races, so they come last, where they win.
    table["when"] = rules + as_list(table.get("when", []))


def _covering(first: float, last: float, loads: Sequence[Any]) -> dict[str, float]:
    """A range of K that reaches halfway to its neighbours, so that no K is left out."""
    ends: dict[str, float] = {}
    is_whole = all(isinstance(users, int) for users in loads)
    if before := [users for users in loads if users < first]:
        middle = (before[-1] + first) / 2
        ends["from"] = math.floor(middle) + 1 if is_whole else middle
    if after := [users for users in loads if users > last]:
        middle = (last + after[0]) / 2
        ends["to"] = math.floor(middle) if is_whole else middle
    return ends


def _rebased(value: Any, source: Path, target: Path, key: str = "") -> Any:
    """With the names of files as they are seen from the new folder."""
    if isinstance(value, dict):
        return {k: _rebased(v, source, target, k) for k, v in value.items() if v is not None}
    if isinstance(value, list):
        return [_rebased(item, source, target, key) for item in value]
    if not isinstance(value, str) or key == "name" or source == target:
        return value
    name, colon, factory = (
        value.rpartition(":") if key == "plugin" and ":" in value else (value, "", "")
    )
    if Path(name).is_absolute() or not os.path.isfile(source / name):  # noqa: PTH113 (never raises)
        return value
    return Path(os.path.relpath(source / name, target)).as_posix() + colon + factory


def _toml(document: dict[str, Any], path: str = "") -> str:
    """As people write scenarios: a line for each key, and only the usual tables under headers."""
    keys, tables = [], []
    for key, value in document.items():
        is_tables = isinstance(value, list) and value and all(isinstance(v, dict) for v in value)
        if is_tables and (not path or key in ("when", "case")):
            tables += [f"\n[[{path}{key}]]\n{_toml(table, f'{path}{key}.')}" for table in value]
        elif isinstance(value, dict) and not path:
            tables += [f"\n[{key}]\n{_toml(value, f'{key}.')}"] if value else []
        else:
            keys.append(f"{_key(key)} = {_inline(value)}\n")
    return "".join(keys + tables)


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_key(k)} = {_inline(v)}" for k, v in value.items()) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    return tomli_w.dumps({"x": value}).removeprefix("x = ").rstrip("\n")


def _key(key: str) -> str:
    return tomli_w.dumps({key: 0}).removesuffix(" = 0\n")


def _checksum(text: str) -> str:
    return digest(text.encode())[:8]
