"""Plugins that installed packages offer through the entry-point group `urabench`."""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from importlib.metadata import EntryPoint, entry_points
from typing import Literal

import pluggy

from uraBench import hooks
from uraBench.errors import InputError, summarise
from uraBench.freezing.freezer import Freezer
from uraBench.freezing.namespace import Namespace
from uraBench.freezing.territory import Territory, shipped_packages
from uraBench.hooks import Factory
from uraBench.wording import series, suggestion

Kind = Literal["scheme", "channel", "bound"]
KINDS: tuple[Kind, ...] = ("scheme", "channel", "bound")


@dataclass(frozen=True)
class Offer:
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

    offers: dict[tuple[Kind, str], list[Offer]] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)

    def find(self, kind: Kind, name: str) -> Offer:
        offers = self.offers.get((kind, name.casefold()))
        if not offers:
            names = [rivals[0].name for key, rivals in self.offers.items() if key[0] == kind]
            other = next((key[0] for key in self.offers if key[1] == name.casefold()), None)
            hint = f"it is a {other}" if other else suggestion(name, names)
            raise InputError(f'unknown {kind} plugin "{name}"; {hint}')
        if winner := _winner(offers):
            return winner
        raise InputError(_clash(offers))


def discover() -> Registry:
    """Load entry points one by one, where pluggy's loader would stop at the first bad one."""
    registry = Registry()
    for entry_point in sorted(entry_points(group=hooks.PROJECT), key=lambda e: (e.name, e.value)):
        try:
            with _sheltered(entry_point.module):
                offers = offers_of(entry_point)
        except (Exception, SystemExit) as error:
            registry.problems.append(
                f'the plugin "{entry_point.name}" ({entry_point.value}) is broken and was '
                f"skipped: {summarise(error)}"
            )
            continue
        for offer in offers:
            registry.offers.setdefault((offer.kind, offer.name.casefold()), []).append(offer)
    registry.problems += [_clash(offers) for offers in registry.offers.values() if offers[1:]]
    return registry


def _sheltered(module: str) -> AbstractContextManager[None]:
    """Others' packages may compile as they load, and need a fresh cache that can be written."""
    if module in shipped_packages():
        return nullcontext()
    package = frozenset([module.partition(".")[0]])
    return Namespace(Freezer.new(), Territory(packages=package)).entered()


def offers_of(entry_point: EntryPoint) -> list[Offer]:
    manager = pluggy.PluginManager(hooks.PROJECT)
    manager.add_hookspecs(hooks)
    manager.register(entry_point.load())
    manager.check_pending()
    offers = [
        Offer(kind, name, factory, entry_point)
        for kind in KINDS
        for factories in getattr(manager.hook, f"urabench_{kind}s")()
        for name, factory in factories.items()
    ]
    if not offers:
        raise InputError("it offers nothing; mark urabench_schemes() with @hookimpl")
    if not all(isinstance(offer.name, str) and callable(offer.factory) for offer in offers):
        raise InputError("its hook must return a dict from names to factories")
    return offers


def _winner(offers: list[Offer]) -> Offer | None:
    """A shipped plugin keeps its name. Between others, a guess could put wrong numbers in print."""
    shipped = [offer for offer in offers if offer.distribution == hooks.PROJECT]
    return (shipped or offers)[0] if shipped or len(offers) == 1 else None


def _clash(offers: list[Offer]) -> str:
    homes = series(f"{offer.distribution} ({offer.entry_point.value})" for offer in offers)
    outcome = "the shipped one is used" if _winner(offers) else "the name is not usable"
    return (
        f'duplicate {offers[0].kind} "{offers[0].name}", offered by {homes}: {outcome}; '
        'a scenario can pick either with plugin = "module:build"'
    )
