"""From a scenario to a plan: tables validated, plugins resolved, every mistake found at once."""

import copy
import json
import logging
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from uraBench.errors import InputError
from uraBench.loading.address import address_of
from uraBench.loading.plugin import LoadedCode, Plugin
from uraBench.loading.registry import Kind, discover
from uraBench.loading.setup import Setup
from uraBench.scenario import model, values
from uraBench.scenario.document import Document, apply_override, read_document
from uraBench.scenario.model import Scenario
from uraBench.scenario.problems import scenario_problems
from uraBench.scenario.published import PublishedPoint, read_published
from uraBench.scenario.textfile import find_file

ScenarioSource = Scenario | Mapping[str, Any] | str | PathLike[str]
_Table = TypeVar("_Table", bound=values.Table)

log = logging.getLogger("uraBench")


@dataclass(frozen=True)
class Plan:
    """`setups` and `bounds` are by name, in the scenario's order, with option sweeps spelt out.

    Attributes:
        source: What messages call the scenario.
    """

    source: str
    scenario: Scenario
    setups: dict[str, Setup]
    bounds: dict[str, Plugin]
    published: list[PublishedPoint]


def load_scenario(source: ScenarioSource, overrides: Iterable[str] = ()) -> Scenario:
    """Read and check a scenario, from a TOML file or a mapping of the same shape.

    This imports the plugins that it names. Raises InputError with every mistake found.
    """
    return make_plan(source, overrides).scenario


def make_plan(source: ScenarioSource, overrides: Iterable[str] = ()) -> Plan:
    overrides = (overrides,) if isinstance(overrides, str) else tuple(overrides)
    earlier = source.overrides if isinstance(source, Scenario) else ()
    if isinstance(source, Scenario | Mapping):
        file = source.file if isinstance(source, Scenario) else None
    else:
        file = find_file(Path(), str(source))
    name = str(file or "scenario")
    try:
        document = _document(source, file)
        for override in overrides:
            apply_override(document, override)
        planner = _Planner(document, file.absolute().parent if file else Path.cwd())
        return planner.plan(name, file, earlier + overrides)
    except InputError as error:
        raise InputError(*(f"{name}: {problem}" for problem in error.problems)) from None


def _document(source: ScenarioSource, file: Path | None) -> Document:
    if isinstance(source, Scenario):
        return source.model_dump(exclude_none=True)
    if isinstance(source, Mapping):
        return copy.deepcopy(dict(source))
    assert file
    return read_document(file)


class _Planner:
    """Goes on after a mistake: each table that is valid by itself has its plugin checked."""

    def __init__(self, document: Document, folder: Path) -> None:
        self.document = document
        self.folder = folder
        self.problems: list[str] = []
        self.registry = discover()
        self.loaded: dict[tuple[Kind, str, bool], LoadedCode] = {}
        for problem in self.registry.problems:
            log.warning(problem)

    def plan(self, source: str, file: Path | None, overrides: tuple[str, ...]) -> Plan:
        try:
            scenario = Scenario.model_validate(self.document).located(file, overrides)
        except ValidationError as error:
            self.problems += scenario_problems(error)
        sweep = self._table(model.Sweep, self.document.get("sweep"))
        self.problems += model.conflicts(
            self._table(model.LinkTable, self.document.get("link")),
            sweep,
            self._table(model.Search, self.document.get("search", {})),
        )
        channel = self._channel()
        schemes = [
            row
            for where, t in self._each(model.SchemeTable, "scheme")
            for row in self._schemes(where, t)
        ]
        bounds = [
            row
            for where, t in self._each(model.NamedTable, "bound")
            for row in self._named("bound", where, t)
        ]
        published = []
        for where, table in self._each(model.PublishedTable, "published"):
            with self._noting(f"{where}.file: "):
                published += read_published(table, self.folder)

        self._check_names("scheme", [name for name, _, _ in schemes])
        self._check_names("bound", [name for name, _ in bounds])
        self._check_size(sweep, len(schemes))
        if self.problems or channel is None:
            raise InputError(*dict.fromkeys(self.problems))
        link = scenario.link
        setups = {
            name: Setup(
                link.for_plugins(), link.known_users, scenario.seed, channel, scheme, decoder
            )
            for name, scheme, decoder in schemes
        }
        return Plan(source, scenario, setups, dict(bounds), published)

    def _channel(self) -> Plugin | None:
        table = self._table(model.PluginTable, self.document.get("channel"))
        variants = self._variants("channel", "channel", table) if table else []
        if variants and variants[0][0]:
            self.problems.append(
                f"channel.{next(iter(variants[0][0]))}: takes one value, as all schemes meet "
                "the same channel"
            )
        return variants[0][1] if variants else None

    def _schemes(
        self, where: str, table: model.SchemeTable
    ) -> list[tuple[str, Plugin, Plugin | None]]:
        schemes = self._named("scheme", where, table)
        if table.decoder is None:
            return [(name, scheme, None) for name, scheme in schemes]
        return [
            (_variant_name(name, swept), scheme, decoder)
            for name, scheme in schemes
            for swept, decoder in self._variants(
                "scheme", f"{where}.decoder", table.decoder, shared=scheme.given
            )
        ]

    def _named(self, kind: Kind, where: str, table: model.NamedTable) -> list[tuple[str, Plugin]]:
        return [
            (_variant_name(table.name or plugin.reference, swept), plugin)
            for swept, plugin in self._variants(kind, where, table)
        ]

    def _variants(
        self,
        kind: Kind,
        where: str,
        table: model.PluginTable,
        shared: Mapping[str, Any] | None = None,
    ) -> list[tuple[dict[str, Any], Plugin]]:
        """(swept values, plugin). A decoder takes those `shared` options that it has too."""
        key = (kind, table.plugin, shared is not None)
        with self._noting(f"{where}.plugin: "):
            if key not in self.loaded:
                address = address_of(kind, table.plugin, self.folder, self.registry)
                self.loaded[key] = LoadedCode(table.plugin, address, self.folder, key[2])
        if code := self.loaded.get(key):
            given = {k: v for k, v in (shared or {}).items() if k in code.signature.options}
            given |= table.options
            with self._noting(f"{where}."):
                return [(swept, code.configure(given | swept)) for swept in code.variants(given)]
        return []

    def _check_names(self, key: str, names: list[str]) -> None:
        # A table whose plugin is wrong has no entry in `names`, but its name can still clash.
        written = [table.name for _, table in self._each(model.NamedTable, key) if table.name]
        for name in model.repeated(written if self.problems else names):
            self.problems.append(f'{key}: duplicate name "{name}"; give each its own')

    def _check_size(self, sweep: model.Sweep | None, schemes: int) -> None:
        if schemes > values.MAX_SCHEMES:
            self.problems.append(f"scheme: {schemes} variants; the limit is {values.MAX_SCHEMES}")
        points = schemes * len(sweep.active_users) * len(sweep.ebn0_db or [0]) if sweep else 0
        if points > values.MAX_POINTS:
            self.problems.append(f"sweep: {points:,} points; the limit is {values.MAX_POINTS:,}")

    def _each(self, kind: type[_Table], key: str) -> Iterator[tuple[str, _Table]]:
        tables = values.as_list(self.document.get(key, []))[: values.MAX_SCHEMES]
        for number, content in enumerate(tables, 1):
            if table := self._table(kind, content):
                yield f"{key}[{number}]", table

    @staticmethod
    def _table(kind: type[_Table], content: Any) -> _Table | None:
        with suppress(ValidationError):  # Reported with the scenario as a whole.
            return kind.model_validate(content)
        return None

    @contextmanager
    def _noting(self, prefix: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.problems += [prefix + problem for problem in error.problems]


def _variant_name(name: str, swept: Mapping[str, Any]) -> str:
    """Fill `{option}` in the name, or else append the option and its value."""
    for option, value in swept.items():
        whole = isinstance(value, float) and value.is_integer()
        text = (
            value
            if isinstance(value, str)
            else json.dumps(int(value) if whole else value, default=str)
        )
        slot = f"{{{option}}}"
        name = name.replace(slot, text) if slot in name else f"{name}, {option} = {text}"
    return name
