"""What `urabench list` and `urabench scenarios` print."""

import inspect
import json
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, get_args, get_origin

import click
from rich.console import Console
from rich.table import Table
from rich.text import Text

from uraBench.cli.console import complain
from uraBench.errors import InputError
from uraBench.hooks import Factory
from uraBench.loading.address import address_of
from uraBench.loading.options import REQUIRED, Option, signature_of
from uraBench.loading.plugin import LoadedCode, as_json
from uraBench.registry import Registry, discover
from uraBench.scenario.document import read_document
from uraBench.scenario.shipped import shipped_scenarios
from uraBench.snapshot.files import Snapshot
from uraBench.wording import suggestion


def show_plugins() -> None:
    plugins = [found for _, rivals in sorted(_registry().plugins.items()) for found in rivals]
    plugins.sort(key=lambda found: found.kind != "scheme")
    rows = ([o.name, o.kind, o.distribution, _summary(o.factory)] for o in plugins)
    print_table(["plugin", "kind", "from", "what it is"], rows)


def show_options(reference: str) -> None:
    registry = _registry()
    if ":" in reference or reference.casefold().endswith((".py", ".m")):
        address = address_of("scheme", reference, Path.cwd(), registry)
        signatures = {
            reference: LoadedCode(reference, address, Path.cwd(), Snapshot.new()).signature
        }
    else:
        kinds = [kind for kind, name in registry.plugins if name == reference.casefold()]
        plugins = [registry.find(kind, reference) for kind in kinds]
        signatures = {
            f"{found.name} ({found.kind})": signature_of(found.factory) for found in plugins
        }
    if not signatures:
        names = [rivals[0].name for rivals in registry.plugins.values()]
        raise InputError(f'unknown plugin "{reference}"; {suggestion(reference, names)}')
    for title, signature in signatures.items():
        click.echo(f"{title}: {signature.summary}".removesuffix(": "))
        for option in signature.options.values():
            click.echo(f"\n  {option.name} ({_values(option.annotation)}; {_default(option)})")
            if option.meaning:
                indent = " " * 6
                click.echo(click.wrap_text(option.meaning, 88, indent, indent))
        if not signature.options:
            click.echo("\n  It has no options.")


def show_scenarios() -> None:
    rows = ([name, read_document(path)["title"]] for name, path in shipped_scenarios().items())
    print_table(["scenario", "title"], rows)


def _registry() -> Registry:
    registry = discover()
    for problem in registry.problems:
        complain("warning", problem)
    return registry


def _summary(factory: Factory) -> str:
    return (inspect.getdoc(getattr(factory, "func", factory)) or "").partition("\n")[0]


def _values(annotation: Any) -> str:
    if get_origin(annotation) is Annotated:
        return _values(get_args(annotation)[0])
    if get_origin(annotation) is Literal:
        return " or ".join(json.dumps(as_json(value)) for value in get_args(annotation))
    text = annotation.__name__ if isinstance(annotation, type) else str(annotation)
    text = re.sub(r"tuple\[(\w+), \.\.\.\]", r"list of \1", text)
    return text.replace("typing.", "").removesuffix(" | None")


def _default(option: Option) -> str:
    if option.default is REQUIRED:
        return "required"
    return (
        "optional" if option.default is None else f"default {json.dumps(as_json(option.default))}"
    )


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    table = Table(box=None, pad_edge=False)
    for title in header:
        table.add_column(title, no_wrap=title != header[-1], overflow="fold")
    for row in rows:
        table.add_row(*map(Text, row))
    console = Console()
    if not console.is_terminal:  # One line for each, for grep.
        console.width = 1000
    with console.capture() as captured:
        console.print(table)
    click.echo("\n".join(line.rstrip() for line in captured.get().splitlines()))
