"""`urabench check`: all checks, on one factory or on every scheme of a scenario."""

from collections.abc import Iterable
from contextlib import closing
from typing import Any, Literal, NamedTuple

from threadpoolctl import threadpool_limits

from uraBench.checks.subject import FEW_USERS, Subject
from uraBench.checks.suite import SCHEME_CHECKS, run_checks
from uraBench.condition import EBN0, USERS, Condition
from uraBench.contract import Channel, Link, Scheme
from uraBench.errors import CheckError, InputError, summarise
from uraBench.execution.executor import LocalExecutor, run_all
from uraBench.execution.output import OutputCapture
from uraBench.execution.pool import Listener
from uraBench.execution.tasks import CheckTask
from uraBench.frame import Frame
from uraBench.hooks import Factory
from uraBench.loading.builder import checked_scheme
from uraBench.loading.setup import Setup
from uraBench.machine import available_cores
from uraBench.outcome import Point
from uraBench.planning import Plan, ScenarioSource, make_plan
from uraBench.registry import channel_named
from uraBench.report.numbers import condition_text
from uraBench.seeding import keeping_global_generators, seed_global_generators


class Verdict(NamedTuple):
    """The result of one check. `advice` says what to change, or why the check was skipped."""

    scheme: str
    check: str
    status: Literal["passed", "warning", "failed", "skipped"]
    advice: str = ""


def check(scenario: ScenarioSource, overrides: Iterable[str] = ()) -> list[Verdict]:
    """Check every scheme of a scenario, on its link and channel.

    Raises:
        CheckError: A check failed. It is an AssertionError, so a test can simply call this.
        InputError: The scenario is wrong, or a scheme refuses its link.
    """
    return _passing(scenario_verdicts(scenario, overrides, OutputCapture()))


def check_scheme(
    build: Factory, link: Link, channel: Channel | str = "awgn", /, **options: Any
) -> list[Verdict]:
    """Check `build(link, **options)` in this process, over a channel or the name of one."""
    model = channel_named(channel, link) if isinstance(channel, str) else channel
    name = getattr(build, "__module__", "scheme")

    def seeded() -> Scheme:
        seed_global_generators("factory")
        return checked_scheme(build(link, **options))

    subject = Subject(seeded, model, Frame(link, FEW_USERS, 0.0))
    with keeping_global_generators(), threadpool_limits(1):
        try:
            _ = subject.scheme
        except InputError:
            raise
        except (Exception, SystemExit) as error:
            return _passing([Verdict(name, "the factory builds", "failed", summarise(error))])
        results = {result.check: result for result in run_checks(subject, SCHEME_CHECKS, True)}
    return _passing([Verdict(name, *result) for result in results.values()])


def scenario_verdicts(
    scenario: ScenarioSource, overrides: Iterable[str], listener: Listener
) -> list[Verdict]:
    """For each scheme on each link, and with each set of options that its rules give."""
    plan, verdicts = make_plan(scenario, overrides), []
    tasks = {name: _tasks(plan, name) for name in plan.schemes}
    with closing(LocalExecutor(available_cores(), plan.snapshot, listener)) as executor:
        results = run_all(executor, [task for own in tasks.values() for task in own.values()])
    for name, own in tasks.items():
        errors = [results[task].error for task in own.values()]
        refusals = [error for error in errors if error and error.kind != "failed"]
        if len(refusals) == len(own) or any(error.kind == "fatal" for error in refusals):
            raise InputError(f'{plan.source}: scheme "{name}": {refusals[0].message}')
        for (label, task), error in zip(own.items(), errors, strict=True):
            verdicts += [Verdict(label, *result) for result in results[task].checks.values()]
            if error and error.kind == "not served":
                verdicts.append(Verdict(label, "the link is served", "skipped", error.message))
            elif error:
                title = "the checks end" if results[task].declared else "the factory builds"
                verdicts.append(Verdict(label, title, "failed", error.message))
    return verdicts


def _tasks(plan: Plan, name: str) -> dict[str, CheckTask]:
    """Label -> task, on the first of the channels."""
    builds: dict[tuple[Any, ...], tuple[Setup, list[Condition]]] = {}
    for condition in plan.conditions():
        setup = plan.setup(Point(name, condition))
        key = (setup.link, setup.plugins["scheme"], setup.plugins.get("decoder"))
        builds.setdefault(key, (setup, []))[1].append(condition)
    firsts = [conditions[0] for _, conditions in builds.values()]
    axes = [axis for axis in firsts[0] if len({first[axis] for first in firsts}) > 1]
    tasks, timeout = {}, plan.scenario.stop.frame_timeout
    for first, (setup, conditions) in zip(firsts, builds.values(), strict=True):
        label = (
            f"{name} at {condition_text({axis: first[axis] for axis in axes})}" if axes else name
        )
        loads = [first[USERS], conditions[-1][USERS]]
        tasks[label] = CheckTask(setup, timeout, loads, first[EBN0], is_thorough=True)
    return tasks


def _passing(verdicts: list[Verdict]) -> list[Verdict]:
    if failures := [f"{v.scheme}: {v.check}: {v.advice}" for v in verdicts if v.status == "failed"]:
        raise CheckError("\n".join(failures))
    return verdicts
