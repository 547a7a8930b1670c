"""Running the checks on one factory, or on every scheme of a scenario."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any, Literal, NamedTuple

from threadpoolctl import threadpool_limits

from uraBench.conformance.checks import CHECKS, NEEDS, Check, finite, shapes
from uraBench.conformance.subject import Subject
from uraBench.contract import Channel, Link
from uraBench.errors import CheckError, InputError, summarise
from uraBench.hooks import Factory
from uraBench.loading.registry import discover
from uraBench.loading.setup import Builder, checked_scheme
from uraBench.planning import ScenarioSource, make_plan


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
    subject = Subject(lambda: checked_scheme(build(link, **options)), link, model)
    return _passing(_verdicts(getattr(build, "__module__", "scheme"), subject))


def scenario_verdicts(scenario: ScenarioSource, overrides: Iterable[str] = ()) -> Iterator[Verdict]:
    plan, builder = make_plan(scenario, overrides), Builder()
    low_db = (plan.scenario.sweep.ebn0_db or plan.scenario.search.range_db or (0.0,))[0]
    refusals = []
    for name, setup in plan.setups.items():
        try:
            build = partial(builder.scheme, setup)
            channel = builder.channel(setup)
            yield from _verdicts(
                name, Subject(build, setup.link, channel, setup.known_users, low_db)
            )
        except InputError as error:
            refusals.append(f'{plan.source}: scheme "{name}": {error}')
        except Exception as error:
            yield Verdict(name, "the channel builds", "failed", summarise(error))
    if refusals:
        raise InputError(*refusals)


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
        if failed & {shapes, finite, *NEEDS.get(test, ())}:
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
