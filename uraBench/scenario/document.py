"""A scenario before validation: parsed TOML, and `key=value` overrides applied to it."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import tomli

from uraBench.errors import InputError
from uraBench.scenario.textfile import is_undecoded, printable, read_text
from uraBench.wording import suggestion

Document = dict[str, Any]

_SYNTAX_HINTS = {
    "[\udc80-\udcff]": "save the file as UTF-8",
    "[“”„‘’]": 'use straight quotes (")',
    "[−–]": "use a hyphen (-) as the minus sign",
    "\xa0": "replace the no-break space with a plain one",
    r"=\s*-?\d+,\d": "use a decimal point, or brackets around a list",
    r'"[^"]*\\': "write paths with forward slashes",
    r"=\s*(True|False|TRUE|FALSE)\b": "write true and false in lower case",
    r"=\s*[^\W\d]": "put text in quotes",
}
# Setting a key from the command line replaces the keys that it cannot stand beside.
_RIVALS = {
    "stop.frames": ["stop.min_frames", "stop.max_frames", "stop.relative_width", "stop.errors"],
    "stop.max_frames": ["stop.frames"],
    "sweep.ebn0_db": ["search.range_db"],
    "search.range_db": ["sweep.ebn0_db"],
}


def read_document(path: Path) -> Document:
    text = read_text(path)
    try:
        document = tomli.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(_syntax_problem(text, str(error))) from None
    if undecoded := [value for value in _strings(document) if is_undecoded(value)]:
        raise InputError(
            f'"{printable(undecoded[0])}" is not UTF-8, and a code page cannot be told from its '
            "bytes; save the file as UTF-8"
        )
    return document


def _syntax_problem(text: str, message: str) -> str:
    problem = f"not valid TOML: {printable(message)}"
    if place := re.search(r"line (\d+)", message):
        line = text.split("\n")[int(place[1]) - 1]
        hints = [hint for pattern, hint in _SYNTAX_HINTS.items() if re.search(pattern, line)]
        problem += f": {printable(line).strip()[:100]}" + (f"; {hints[0]}" if hints else "")
    return problem


def _strings(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list | tuple):
        for item in value.items() if isinstance(value, dict) else value:
            yield from _strings(item)


def apply_override(document: Document, override: str) -> None:
    """Apply `key=value`. The value is TOML, or else taken as text."""
    key, value = _split(override, document)
    try:
        parsed = tomli.loads(f"value = {value}")["value"]
    except tomli.TOMLDecodeError:
        parsed = value
    except (RecursionError, ValueError):
        raise InputError(f"--set {key}: the value is nested too deeply, or is too long") from None
    for rival in _RIVALS.get(key, []):
        table, name = rival.split(".")
        if isinstance(document.get(table), dict):
            document[table].pop(name, None)

    tables, rest = _scheme_tables(document, key) if key.startswith("scheme.") else ([document], key)
    # The name of a curve may itself hold a full stop.
    *parents, last = rest.split(".", 2 if rest.startswith("report.labels.") else -1)
    last = last.strip('"')
    for target in tables:
        for parent in parents:
            target = target.setdefault(parent, {})
            if not isinstance(target, dict):
                raise InputError(f"--set {key}: {parent} is not a table")
        target[last] = parsed


def _named_schemes(document: Document) -> list[tuple[str, Document]]:
    tables = document.get("scheme", [])
    tables = tables if isinstance(tables, list | tuple) else [tables]
    return [(str(t.get("name", t.get("plugin"))), t) for t in tables if isinstance(t, dict)]


def _split(override: str, document: Document) -> tuple[str, str]:
    # A scheme's name may itself hold "=".
    prefixes = [f"scheme.{name}." for name, _ in _named_schemes(document)]
    start = max((len(prefix) for prefix in prefixes if override.startswith(prefix)), default=0)
    tail, equals, value = override[start:].partition("=")
    if not equals or not tail.strip():
        raise InputError(f"--set {override}: write key=value, such as stop.frames=20")
    return override[:start] + tail.strip(), value.strip()


def _scheme_tables(document: Document, key: str) -> tuple[list[Document], str]:
    """The tables that `scheme.NAME.key`, `scheme.NUMBER.key` or `scheme.key` means, and the key."""
    schemes, rest = _named_schemes(document), key.removeprefix("scheme.")
    numbered = [(str(number), table) for number, (_, table) in enumerate(schemes, 1)]
    for name, table in sorted(schemes, key=lambda scheme: -len(scheme[0])) + numbered:
        if rest.startswith(f"{name}."):
            return [table], rest.removeprefix(f"{name}.")
    if "." not in rest:
        return [table for _, table in schemes], rest
    name = rest.rpartition(".")[0]
    raise InputError(f'--set {key}: no scheme "{name}"; {suggestion(name, dict(schemes))}')
