"""Evaluating the bounds that a scenario asks for, once, so that reports need no plugin."""

import math

from uraBench.contract import Bound
from uraBench.errors import InputError, summarise
from uraBench.loading.plugin import Plugin
from uraBench.planning import Plan
from uraBench.results.manifest import BoundRecord, BoundValue

# A converse is needed at every error rate, as each simulated point is held against it.
_CONVERSE_TARGETS = (0.9, 0.7, 0.5, 0.3, 0.2, 0.1, 0.05, 0.02, 0.01, 0.003, 0.001)


def evaluate_bounds(plan: Plan) -> list[BoundRecord]:
    records, problems = [], []
    for name, plugin in plan.bounds.items():
        try:
            records.append(_evaluate(name, plugin, plan))
        except Exception as error:
            cause = str(error) if isinstance(error, ValueError) else summarise(error)
            problems.append(f'{plan.source}: bound "{name}": {cause}')
    if problems:
        raise InputError(*problems)
    return records


def _evaluate(name: str, plugin: Plugin, plan: Plan) -> BoundRecord:
    scenario = plan.scenario
    factory, _ = plugin.load()
    bound = factory(scenario.link.for_plugins())
    if not isinstance(bound, Bound):
        raise ValueError("its factory must return a Bound")
    channel = next(iter(plan.setups.values())).channel.reference
    if bound.channel.casefold() != channel.casefold():
        raise ValueError(f"it holds for the channel {bound.channel}, and not for {channel}")
    targets = {scenario.search.target, *(_CONVERSE_TARGETS if bound.kind == "converse" else ())}
    values = [
        BoundValue(active_users=users, target=target, ebn0_db=round(ebn0_db, 4))
        for users in filter(None, scenario.sweep.active_users)
        for target in sorted(targets)
        if math.isfinite(ebn0_db := float(bound.required_ebn0_db(users, target)))
    ]
    return BoundRecord(name=name, kind=bound.kind, description=bound.description, values=values)
