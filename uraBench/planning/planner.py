"""Reading a scenario, and checking its tables against the plugins that they name."""

import logging
import math
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from uraBench.condition import CASE, EBN0, LINK_SIZES, USERS
from uraBench.errors import InputError
from uraBench.loading.address import address_of
from uraBench.loading.objects import plain
from uraBench.loading.plugin import LoadedCode, Plugin
from uraBench.planning.plan import ChannelSweep, Plan, PlannedScheme
from uraBench.planning.sweeps import (
    by_cell,
    channel_cases,
    filled_name,
    require_single_values,
    variant_name,
)
from uraBench.registry import Kind, discover
from uraBench.results.columns import channel_column
from uraBench.scenario import model, values
from uraBench.scenario.conditional import ConditionalOptions, parse_when
from uraBench.scenario.conflicts import conflicts, repeated
from uraBench.scenario.document import Document, apply_override, read_document
from uraBench.scenario.model import Scenario
from uraBench.scenario.problems import scenario_problems
from uraBench.scenario.published import read_published
from uraBench.scenario.shipped import shipped_scenarios
from uraBench.scenario.textfile import find_file
from uraBench.snapshot.files import Snapshot
from uraBench.wording import suggestion

ScenarioSource = Scenario | Mapping[str, Any] | str | PathLike[str]
_Table = TypeVar("_Table", bound=values.Table)

log = logging.getLogger("uraBench")


def load_scenario(source: ScenarioSource, overrides: Iterable[str] = ()) -> Scenario:
    """Read and check a scenario, from a TOML file or a mapping of the same shape.

    This imports the plugins that it names. Raises InputError with every mistake found.
    """
    return make_plan(source, overrides).scenario


def make_plan(
    source: ScenarioSource, overrides: Iterable[str] = (), added: Sequence[str] = ()
) -> Plan:
    """`added` are plugins to add as schemes. Their paths start from the working folder."""
    overrides = (overrides,) if isinstance(overrides, str) else tuple(overrides)
    earlier = source.overrides if isinstance(source, Scenario) else ()
    file = origin = source.file if isinstance(source, Scenario) else None
    if not isinstance(source, Scenario | Mapping):
        file, origin = _locate(str(source))
    name, folder = str(file or "scenario"), file.absolute().parent if file else Path.cwd()
    try:
        document = _document(source, origin)
        _add_schemes(document, added, folder)
        for override in overrides:
            apply_override(document, override)
        plan = _Planner(document, folder).plan(name, file, earlier + overrides)
    except InputError as error:
        raise InputError(*(f"{name}: {problem}" for problem in error.problems)) from None
    return replace(plan, added=added)


def _locate(name: str) -> tuple[Path, Path]:
    """Where a scenario counts as lying, and its file. A shipped one lies in the working folder."""
    shipped = shipped_scenarios()
    if name in shipped and not Path(name).is_file():
        return Path(name), shipped[name]
    try:
        return (file := find_file(Path(), name)), file
    except InputError as error:
        hint = "" if Path(name).suffix else f"; for a shipped scenario, {suggestion(name, shipped)}"
        raise InputError(f"{str(error).partition(';')[0] if hint else error}{hint}") from None


def _add_schemes(document: Document, plugins: Sequence[str], folder: Path) -> None:
    for plugin in plugins:
        file = re.fullmatch(r"(.*\.(?:py|m))(:[\w.]+)?", plugin, re.IGNORECASE)
        path = file and Path(os.path.relpath(Path(file[1]).expanduser(), folder)).as_posix()
        table = {"name": plugin, "plugin": f"{path}{file[2] or ''}" if file else plugin}
        document["scheme"] = [*values.as_list(document.get("scheme", [])), table]
        if isinstance(report := document.get("report"), dict) and report.get("curves"):
            report["curves"] = [*values.as_list(report["curves"]), plugin]


def _document(source: ScenarioSource, file: Path | None) -> Document:
    if isinstance(source, Scenario):
        return plain(source.as_document())
    if isinstance(source, Mapping):
        return plain(dict(source))
    assert file
    return read_document(file)


class _Planner:
    """Goes on after a mistake: each table that is valid by itself has its plugin checked."""

    def __init__(self, document: Document, folder: Path) -> None:
        self.document = document
        self.folder = folder
        self.problems: list[str] = []
        self.notes: list[str] = []
        self.snapshot = Snapshot.new()
        self.registry = discover()
        self.loaded: dict[tuple[Kind, Any, bool], LoadedCode] = {}
        for problem in self.registry.problems:
            log.warning(problem)

    def plan(self, source: str, file: Path | None, overrides: tuple[str, ...]) -> Plan:
        try:
            scenario = Scenario.model_validate(self.document).located(file, overrides)
        except ValidationError as error:
            self.problems += scenario_problems(error)
        self.problems += conflicts(
            self._table(model.LinkTable, self.document.get("link")),
            self._table(model.Sweep, self.document.get("sweep")),
            self._table(model.Search, self.document.get("search", {})),
        )
        channel = self._channel()
        tables = enumerate(self._each(model.SchemeTable, "scheme"))
        schemes = [row for index, table in tables for row in self._schemes(index, *table, channel)]
        bounds = [row for t in self._each(model.NamedTable, "bound") for row in self._bounds(*t)]
        published = []
        for where, table in self._each(model.PublishedTable, "published"):
            with self._noting(f"{where}.file: "):
                published += read_published(table, self.folder)

        self._check_names("scheme", [name for name, _ in schemes])
        self._check_names("bound", [name for name, _ in bounds])
        if self.problems or channel is None:
            raise InputError(*dict.fromkeys(self.problems))
        parts = (channel, dict(schemes), dict(bounds), published, self.notes)
        plan = Plan(source, scenario, self.snapshot, *parts)
        self._check_whole(plan)
        return plan

    def _channel(self) -> ChannelSweep | None:
        table = self._table(model.ChannelTable, self.document.get("channel"))
        if not (table and (code := self._code("channel", "channel", table))):
            return None
        given, axes = table.options, {}
        with self._noting("channel."):
            if CASE not in code.signature.options and given.pop(CASE, None):
                axes[CASE] = channel_cases(table.cases, code)
            swept = code.swept(given)
            for name, choices in swept.items():
                axes[channel_column(name)] = {
                    cell: {name: v} for cell, v in by_cell(choices).items()
                }
            self._note_whole_lists("channel", code, given, list(swept))
            for case in axes.get(CASE, {"": {}}).values():
                self.problems += [f"channel.{problem}" for problem in code.missing(given | case)]
            return ChannelSweep(code, given, axes)
        return None

    def _schemes(
        self, index: int, where: str, table: model.SchemeTable, channel: ChannelSweep | None
    ) -> list[tuple[str, PlannedScheme]]:
        code = self._code("scheme", where, table)
        decoder = None
        if table.decoder:
            decoder = self._code("scheme", f"{where}.decoder", table.decoder, as_decoder=True)
        if code is None or (table.decoder and decoder is None):
            return []
        given, own = table.options, table.decoder.options if table.decoder else {}
        written = [] if "when" in code.signature.options else values.as_list(given.pop("when", []))
        rules = []
        for number, rule in enumerate(written if channel else (), 1):
            with self._noting(f"{where}.when[{number}]."):
                rules.append(self._rule(rule, code, decoder, channel))
        name = table.name or code.reference
        unswept = [given, own, *(each.defaults for each in (code, decoder) if each)]
        return [
            (
                filled_name(variant_name(variant_name(name, swept), own_swept), *unswept),
                PlannedScheme(
                    index,
                    swept | ({"decoder": own_swept} if own_swept else {}),
                    code,
                    given | swept,
                    decoder,
                    own | own_swept,
                    rules,
                ),
            )
            for swept in self._variants(where, code, given, name, needs_all=not written)
            for own_swept in (
                self._variants(f"{where}.decoder", decoder, own, name, False) if decoder else [{}]
            )
        ]

    @staticmethod
    def _rule(
        table: Any, code: LoadedCode, decoder: LoadedCode | None, channel: ChannelSweep | None
    ) -> ConditionalOptions:
        keys: dict[str, Any] = dict.fromkeys((USERS, EBN0, *LINK_SIZES), 0)
        if channel:
            keys |= dict.fromkeys((*channel.code.signature.options, *channel.axes))
        rule = parse_when(table, keys, code.signature.options.keys() - {USERS, EBN0})
        options = dict(rule.options)
        own = options.pop("decoder", {}) if decoder else {}
        if not isinstance(own, dict):
            raise InputError("decoder: should be a table of the decoder's options")
        require_single_values(code, options)
        require_single_values(decoder or code, own)
        return rule

    def _bounds(self, where: str, table: model.NamedTable) -> list[tuple[str, Plugin]]:
        if (code := self._code("bound", where, table)) is None:
            return []
        name = table.name or code.reference
        return [
            (
                filled_name(variant_name(name, swept), table.options, code.defaults),
                code.configure(table.options | swept),
            )
            for swept in self._variants(where, code, table.options, name)
        ]

    def _code(
        self, kind: Kind, where: str, table: model.PluginTable, as_decoder: bool = False
    ) -> LoadedCode | None:
        plugin = table.plugin
        key = (kind, plugin if isinstance(plugin, str) else id(plugin), as_decoder)
        with self._noting(f"{where}.plugin: "):
            if key not in self.loaded:
                address = address_of(kind, plugin, self.folder, self.registry)
                self.loaded[key] = LoadedCode(
                    str(plugin), address, self.folder, self.snapshot, as_decoder
                )
        return self.loaded.get(key)

    def _variants(
        self,
        where: str,
        code: LoadedCode,
        given: Mapping[str, Any],
        name: str,
        needs_all: bool = True,
    ) -> list[dict[str, Any]]:
        """The values of the swept options. Without `needs_all`, others may yet be given."""
        missing = code.missing(given) if needs_all else []
        self.problems += [f"{where}.{problem}" for problem in missing]
        with self._noting(f"{where}."):
            variants = code.variants(given, name)
            self._note_whole_lists(where, code, given, list(variants[0]))
            return [] if missing else variants
        return []

    def _note_whole_lists(
        self, where: str, code: LoadedCode, given: Mapping[str, Any], swept: list[str]
    ) -> None:
        for name, value in given.items():
            is_list = isinstance(value, list | range) and name not in swept
            if is_list and code.signature.option(name).is_untyped:
                self.notes.append(
                    f"{where}.{name}: the factory gets this list whole, as nothing says that the "
                    f"option takes one value. To sweep it, annotate it, as in `{name}: float`; if "
                    f"it takes a list, `{name}: list` ends this warning."
                )

    def _check_names(self, key: str, names: list[str]) -> None:
        # A table whose plugin is wrong has no entry in `names`, but its name can still clash.
        written = [table.name for _, table in self._each(model.NamedTable, key) if table.name]
        for name in repeated(written if self.problems else names):
            self.problems.append(f'{key}: duplicate name "{name}"; give each its own')

    def _check_whole(self, plan: Plan) -> None:
        scenario, axes, schemes = plan.scenario, plan.axes, len(plan.schemes)
        searched = scenario.search.searched
        points = schemes * math.prod(len(axes[axis]) for axis in axes if axis != searched)
        if schemes > values.MAX_SCHEMES:
            raise InputError(f"scheme: {schemes} variants; the limit is {values.MAX_SCHEMES}")
        if points > values.MAX_POINTS:
            raise InputError(f"sweep: {points:,} points; the limit is {values.MAX_POINTS:,}")
        if scenario.stop.errors and searched:
            self.problems.append("stop.errors: is for a sweep; a search stops by search.width_db")
        with self._noting(""):
            published = (point.scheme for point in plan.published)
            scenario.report.require_known([*plan.schemes, *plan.bounds, *published], axes)
        has_rules = any(planned.rules for planned in plan.schemes.values())
        for condition in plan.conditions()[: None if has_rules else 1]:
            for planned in plan.schemes.values():
                with self._noting(f"scheme[{planned.table + 1}]."):
                    planned.plugins(plan.settings(condition))
        if self.problems:
            raise InputError(*dict.fromkeys(self.problems))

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
