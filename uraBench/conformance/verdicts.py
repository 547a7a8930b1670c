"""Running the checks on one factory, or on every scheme of a scenario."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any, Literal, NamedTuple

from threadpoolctl import threadpool_limits

from uraBench.condition import EBN0, Condition
from uraBench.conformance.checks import CHECKS, NEEDS, Check, finite, shapes, stateless
from uraBench.conformance.subject import Subject
from uraBench.contract import Channel, Link, Scheme
from uraBench.errors import CheckError, InputError, summarise
from uraBench.freezing.namespace import restored
from uraBench.hooks import Factory
from uraBench.loading.builder import Builder, checked_scheme
from uraBench.loading.registry import discover
from uraBench.loading.setup import Setup
from uraBench.matlab.engine import closing_engine
from uraBench.outcome import Place
from uraBench.planning import Plan, ScenarioSource, make_plan
from uraBench.report.numbers import place
from uraBench.seeding import keeping_global_generators, seed_global_generators


class Verdict(NamedTuple):
    """`advice` says what to change, if the check failed."""

    scheme: str
    check: str
    status: Literal["passed", "failed", "skipped"]
    advice: str = ""


def check(scenario: ScenarioSource, overrides: Iterable[str] = ()) -> list[Verdict]:
    """Check every scheme of a scenario, on its link and channel.

    Raises:
        CheckError: A check failed. It is an AssertionError, so a test can simply call this.
        InputError: The scenario is wrong, or a scheme refuses its link.
    """
    return _passing(scenario_verdicts(scenario, overrides))


def check_scheme(
    build: Factory, link: Link, channel: Channel | str = "awgn", /, **options: Any
) -> list[Verdict]:
    """Check `build(link, **options)` over a channel, given as such or by its plugin's name."""
    model = (
        discover().find("channel", channel).factory(link) if isinstance(channel, str) else channel
    )

    def seeded() -> Scheme:
        seed_global_generators("factory")
        return checked_scheme(build(link, **options))

    with keeping_global_generators():
        name = getattr(build, "__module__", "scheme")
        return _passing(_verdicts(name, Subject(seeded, link, model)))


def scenario_verdicts(scenario: ScenarioSource, overrides: Iterable[str] = ()) -> Iterator[Verdict]:
    """For each scheme on each link, and with each set of options that its rules give."""
    plan, refusals = make_plan(scenario, overrides), []
    for name in plan.entries:
        builds = _builds(plan, name)
        refused = []
        for label, setup in builds.items():
            try:
                yield from _verdicts_of_setup(label, setup, plan)
            except InputError as error:
                refused.append((label, error))
        if len(refused) == len(builds):
            refusals.append(f'{plan.source}: scheme "{name}": {refused[0][1]}')
        else:
            yield from (
                Verdict(label, "the link is served", "skipped", str(why)) for label, why in refused
            )
    if refusals:
        raise InputError(*refusals)


def _builds(plan: Plan, name: str) -> dict[str, Setup]:
    """Name -> setup, on the first of the channels."""
    firsts: dict[tuple[Any, ...], tuple[Condition, Setup]] = {}
    for condition in plan.conditions():
        setup = plan.setup(Place(name, condition))
        firsts.setdefault((setup.link, setup.scheme, setup.decoder), (condition, setup))
    conditions = [condition for condition, _ in firsts.values()]
    axes = [axis for axis in conditions[0] if len({c[axis] for c in conditions}) > 1]
    return {
        f"{name} at {place({axis: condition[axis] for axis in axes})}" if axes else name: setup
        for condition, setup in firsts.values()
    }


def _verdicts_of_setup(name: str, setup: Setup, plan: Plan) -> list[Verdict]:
    builder, low_db = Builder(plan.freezer), float(plan.axes[EBN0][0])
    with restored(), keeping_global_generators(), closing_engine(plan.freezer):
        try:
            channel = builder.channel(setup)
        except InputError:
            raise
        except Exception as error:
            return [Verdict(name, "the channel builds", "failed", summarise(error))]
        build = partial(builder.scheme, setup)
        return list(_verdicts(name, Subject(build, setup.link, channel, setup.known_users, low_db)))


def _verdicts(name: str, subject: Subject) -> Iterator[Verdict]:
    try:
        _ = subject.scheme
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        yield Verdict(name, "the factory builds", "failed", summarise(error))
        return
    failed: set[Check] = set()
    for title, test in CHECKS.items():
        if failed & {shapes, stateless, finite, *NEEDS.get(test, ())}:
            yield Verdict(name, title, "skipped")
        elif advice := _advice(test, subject):
            failed.add(test)
            yield Verdict(name, title, "failed", advice)
        else:
            yield Verdict(name, title, "passed")


def _advice(test: Check, subject: Subject) -> str | None:
    try:
        with threadpool_limits(1):
            return test(subject)
    except (Exception, SystemExit) as error:
        return f"{summarise(error)}; `urabench replay` runs a frame with the traceback"


def _passing(verdicts: Iterable[Verdict]) -> list[Verdict]:
    verdicts = list(verdicts)
    if failures := [f"{v.scheme}: {v.check}: {v.advice}" for v in verdicts if v.status == "failed"]:
        raise CheckError("\n".join(failures))
    return verdicts
