"""Evaluating the bounds that a scenario asks for, once, so that reports need no plugin."""

import math
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from typing import Any

from uraBench.condition import EBN0, USERS, Condition
from uraBench.contract import Bound, Link
from uraBench.errors import InputError, NotServedError, is_refusal, summarise
from uraBench.loading.builder import Builder, Scoped
from uraBench.loading.plugin import Plugin
from uraBench.planning import Plan
from uraBench.results.info import BoundInfo, BoundValue
from uraBench.seeding import keeping_global_generators
from uraBench.snapshot.imports import activate

# A converse is needed at every error rate, as each simulated point is held against it.
_CONVERSE_TARGETS = (0.9, 0.7, 0.5, 0.3, 0.2, 0.1, 0.05, 0.02, 0.01, 0.003, 0.001)


class Bounds:
    """A bound has values only under the conditions that it holds for."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self._builder = plan, Builder(plan.snapshot)
        self._built: dict[str, tuple[Plugin, Link, Scoped]] = {}
        self._values: dict[tuple[Any, ...], float] = {}

    def evaluate(self, conditions: Iterable[Condition]) -> list[BoundInfo]:
        """Raises InputError for a bound that holds under none of them."""
        infos, problems = [], []
        curves = list(dict.fromkeys(condition.without(EBN0) for condition in conditions))
        with keeping_global_generators():
            for name, plugin in self._plan.bounds.items():
                try:
                    infos.append(self._evaluated(name, plugin, curves))
                except Exception as error:
                    cause = str(error) if is_refusal(error) else summarise(error)
                    problems.append(f'{self._plan.source}: bound "{name}": {cause}')
                finally:
                    self._built.clear()
                    activate(None)
        if problems:
            raise InputError(*problems)
        return infos

    def _evaluated(self, name: str, plugin: Plugin, curves: list[Condition]) -> BoundInfo:
        search, values, bound, objection = self._plan.scenario.search, [], None, None
        for curve in curves:
            try:
                bound = self._bound(plugin, curve)
            except NotServedError as error:
                objection = objection or error
                continue
            targets = {search.target, *(_CONVERSE_TARGETS if bound.kind == "converse" else ())}
            values += [
                _value(curve.at(EBN0, round(level, 4)), target)
                for target in sorted(targets)
                if math.isfinite(level := self._level(plugin, curve, target))
            ]
        if bound is None:
            raise objection or InputError("there is no condition")
        return BoundInfo(
            name=name,
            kind=bound.kind,
            description=bound.description,
            values=values,
            limits=list(self._limits(plugin)) if search.over != EBN0 else [],
            holds_on_average=bound.holds_on_average,
            source=bound.source,
        )

    def _limits(self, plugin: Plugin) -> Iterator[BoundValue]:
        """The most users or the fewest antennas that the bound allows at each Eb/N0."""
        plan, search = self._plan, self._plan.scenario.search
        ends = [int(value) for value in plan.axes[search.over]]
        easier = range(max(min(ends), 1), max(ends) + 1)[:: -1 if search.over == USERS else 1]
        for fixed in plan.conditions(without=search.over):

            def meets(x: int, fixed: Condition = fixed) -> bool:
                curve = fixed.without(EBN0).at(search.over, x)
                return bool(self._level(plugin, curve, search.target) <= fixed[EBN0])

            try:
                first = bisect_left(easier, True, key=meets)
            except NotServedError:
                continue
            if 0 < first < len(easier):
                yield _value(fixed.at(search.over, easier[first]), search.target)

    def _level(self, plugin: Plugin, curve: Condition, target: float) -> float:
        bound, users = self._bound(plugin, curve), curve[USERS]
        if (key := (plugin, self._plan.link(curve), users, target)) not in self._values:
            self._values[key] = float(bound.required_ebn0_db(users, target)) if users else math.nan
        return self._values[key]

    def _bound(self, plugin: Plugin, curve: Condition) -> Bound:
        """Raises NotServedError where it does not hold."""
        if self._plan.scenario.sweep.activity != "fixed":
            raise NotServedError("it holds for a fixed number of users, and not for a random one")
        channel = self._plan.channel.plugin(curve)
        bound = self._part(plugin, curve)
        if not isinstance(bound, Bound):
            raise InputError("its factory must return a Bound")
        if bound.channel.casefold() != channel.reference.casefold():
            twin = getattr(self._part(channel, curve), "equivalent_to", None)
            if str(twin).casefold() != bound.channel.casefold():
                holds = f"it holds for the channel {bound.channel}"
                raise NotServedError(f"{holds}, and not for {channel.reference}")
        return self._part(plugin, curve)

    def _part(self, plugin: Plugin, curve: Condition) -> Any:
        """What the factory returns, with its modules in place."""
        kind, link = plugin.address.kind, self._plan.link(curve)
        # Only the latest is kept, as builds in this process may share a library's state.
        if self._built.get(kind, ())[:2] != (plugin, link):
            self._built[kind] = plugin, link, self._builder.call(plugin, link)
        activate((built := self._built[kind][2]).scope)
        return built.part


def _value(condition: Condition, target: float) -> BoundValue:
    others = dict(condition.without(USERS, EBN0))
    return BoundValue(
        active_users=condition[USERS], ebn0_db=condition[EBN0], others=others, target=target
    )
