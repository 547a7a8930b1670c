"""Evaluating the bounds that a scenario asks for, once, so that reports need no plugin."""

import math
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from typing import Any

from uraBench.condition import EBN0, USERS, Condition
from uraBench.contract import Bound
from uraBench.errors import InputError, NotServedError, is_refusal, summarise
from uraBench.freezing.namespace import restored, switch_to
from uraBench.loading.builder import Builder
from uraBench.loading.plugin import Plugin
from uraBench.planning import Plan
from uraBench.results.records import BoundRecord, BoundValue
from uraBench.seeding import keeping_global_generators

# A converse is needed at every error rate, as each simulated point is held against it.
_CONVERSE_TARGETS = (0.9, 0.7, 0.5, 0.3, 0.2, 0.1, 0.05, 0.02, 0.01, 0.003, 0.001)


class Bounds:
    """A bound has values only under the conditions that it holds for."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self._builder = plan, Builder(plan.freezer)
        self._built: dict[tuple[Plugin, Any], Any] = {}
        self._values: dict[tuple[Any, ...], float] = {}

    def records(self, conditions: Iterable[Condition]) -> list[BoundRecord]:
        """Raises InputError for a bound that holds under none of them."""
        records, problems = [], []
        curves = list(dict.fromkeys(condition.without(EBN0) for condition in conditions))
        with restored(), keeping_global_generators():
            for name, plugin in self._plan.bounds.items():
                try:
                    records.append(self._record(name, plugin, curves))
                except Exception as error:
                    cause = str(error) if is_refusal(error) else summarise(error)
                    problems.append(f'{self._plan.source}: bound "{name}": {cause}')
        if problems:
            raise InputError(*problems)
        return records

    def _record(self, name: str, plugin: Plugin, curves: list[Condition]) -> BoundRecord:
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
        return BoundRecord(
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
        if (key := (plugin, self._plan.link(curve))) not in self._built:
            self._built[key] = self._builder.plain(*key)
        part, space = self._built[key]
        switch_to(space)
        return part


def _value(condition: Condition, target: float) -> BoundValue:
    others = dict(condition.without(USERS, EBN0))
    return BoundValue(
        active_users=condition[USERS], ebn0_db=condition[EBN0], others=others, target=target
    )
