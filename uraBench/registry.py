"""Plugins that installed packages offer through the entry-point group `urabench`."""

from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any, Literal

import pluggy

from uraBench import hooks
from uraBench.contract import Channel, Link
from uraBench.errors import InputError, summarise
from uraBench.hooks import Factory
from uraBench.snapshot.files import Snapshot
from uraBench.snapshot.imports import inspecting
from uraBench.snapshot.roots import PluginRoot, shipped_packages
from uraBench.wording import suggestion, word_list

Kind = Literal["scheme", "channel", "bound"]
KINDS: tuple[Kind, ...] = ("scheme", "channel", "bound")


@dataclass(frozen=True)
class Registration:
    kind: Kind
    name: str
    factory: Factory
    entry_point: EntryPoint

    @property
    def distribution(self) -> str:
        return self.entry_point.dist.name if self.entry_point.dist else self.entry_point.module


@dataclass
class Registry:
    """What is installed. `problems` names the broken and the duplicate plugins."""

    plugins: dict[tuple[Kind, str], list[Registration]] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)

    def find(self, kind: Kind, name: str) -> Registration:
        plugins = self.plugins.get((kind, name.casefold()))
        if not plugins:
            names = [rivals[0].name for key, rivals in self.plugins.items() if key[0] == kind]
            other = next((key[0] for key in self.plugins if key[1] == name.casefold()), None)
            hint = f"it is a {other}" if other else suggestion(name, names)
            raise InputError(f'unknown {kind} plugin "{name}"; {hint}')
        if winner := _winner(plugins):
            return winner
        raise InputError(_clash(plugins))


def discover() -> Registry:
    """Load entry points one by one, where pluggy's loader would stop at the first bad one."""
    registry = Registry()
    for entry_point in sorted(entry_points(group=hooks.PROJECT), key=lambda e: (e.name, e.value)):
        try:
            with _import_scope(entry_point.module):
                plugins = registrations_of(entry_point)
        except (Exception, SystemExit) as error:
            registry.problems.append(
                f'the plugin "{entry_point.name}" ({entry_point.value}) is broken and was '
                f"skipped: {summarise(error)}"
            )
            continue
        for found in plugins:
            registry.plugins.setdefault((found.kind, found.name.casefold()), []).append(found)
    registry.problems += [_clash(plugins) for plugins in registry.plugins.values() if plugins[1:]]
    return registry


@cache
def channel_named(name: str, link: Link) -> Channel:
    """An installed channel, with its default options."""
    return discover().find("channel", name).factory(link)


def _import_scope(module: str) -> Any:
    if module in shipped_packages():
        return nullcontext()
    return inspecting(Snapshot.new(), PluginRoot(packages=frozenset([module.partition(".")[0]])))


def registrations_of(entry_point: EntryPoint) -> list[Registration]:
    manager = pluggy.PluginManager(hooks.PROJECT)
    manager.add_hookspecs(hooks)
    manager.register(entry_point.load())
    manager.check_pending()
    plugins = [
        Registration(kind, name, factory, entry_point)
        for kind in KINDS
        for factories in getattr(manager.hook, f"urabench_{kind}s")()
        for name, factory in factories.items()
    ]
    if not plugins:
        raise InputError("it offers nothing; mark urabench_schemes() with @hookimpl")
    if not all(isinstance(found.name, str) and callable(found.factory) for found in plugins):
        raise InputError("its hook must return a dict from names to factories")
    return plugins


def _winner(plugins: list[Registration]) -> Registration | None:
    """A shipped plugin keeps its name. Between others, a guess could put wrong numbers in print."""
    shipped = [found for found in plugins if found.distribution == hooks.PROJECT]
    return (shipped or plugins)[0] if shipped or len(plugins) == 1 else None


def _clash(plugins: list[Registration]) -> str:
    homes = word_list(f"{found.distribution} ({found.entry_point.value})" for found in plugins)
    outcome = "the shipped one is used" if _winner(plugins) else "the name is not usable"
    return (
        f'duplicate {plugins[0].kind} "{plugins[0].name}", offered by {homes}: {outcome}; '
        'a scenario can pick either with plugin = "module:build"'
    )
