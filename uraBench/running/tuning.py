"""`urabench tune`: racing the swept options, and writing a scenario with the winners."""

import logging
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from uraBench.condition import EBN0, Condition
from uraBench.errors import InputError
from uraBench.execution.scheduler import Scheduler, cache_for
from uraBench.planning import Plan, ScenarioSource, make_plan
from uraBench.running.run import name_of
from uraBench.running.session import WorkerSettings, catching_signals, opened
from uraBench.running.tuned import require_replaceable, write_tuned
from uraBench.sampling.jobs import RaceJob, search_settings, stopping_rule
from uraBench.wording import count

# Added to the scenario's seed.
SEED_OFFSET = 1000

log = logging.getLogger("uraBench")


@dataclass(frozen=True)
class Tuning:
    """
    Attributes:
        file: The scenario that was written.
        winners: For each swept `[[scheme]]` and condition, the winner's name; None if all failed.
        frames: Those that the races used, stored ones included.
        grid_frames: Those that every variant at every point would take; None for a search.
    """

    file: Path
    seed: int
    winners: list[tuple[Condition, str | None]]
    frames: int
    grid_frames: int | None


def tune(
    scenario: ScenarioSource,
    out: str | os.PathLike[str] | None = None,
    *,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    client: Any = None,
    overrides: Iterable[str] = (),
    progress: bool = False,
) -> Tuning:
    """Choose among each scheme's swept options, under each condition, on frames of another seed.

    Its frames are kept in reports/<scenario name>-tuning, so that it resumes. The other arguments
    are those of `run`.

    Args:
        out: The scenario to write. By default <scenario name>-tuned.toml, beside the scenario.
        seed: The seed to tune on. By default the scenario's, plus 1000.
    """
    settings, overrides = WorkerSettings(workers, client or scheduler, progress), tuple(overrides)
    original = make_plan(scenario, overrides)
    seed = original.scenario.seed + SEED_OFFSET if seed is None else seed
    if seed == original.scenario.seed:
        raise InputError(
            f"seed {seed} is the report's own; options tuned on it would look too good"
        )
    home = original.scenario.file.parent if original.scenario.file else Path()
    file = (
        Path(os.path.relpath(home), f"{name_of(original)}-tuned.toml") if out is None else Path(out)
    )
    require_replaceable(file, original)

    plan = make_plan(original.scenario, [f"seed={seed}"])
    jobs = _races(plan)
    with (
        opened(Path("reports", f"{name_of(plan)}-tuning")) as store,
        catching_signals() as interrupt,
    ):
        runner = Scheduler(plan, jobs, cache_for(plan, store), interrupt)
        settings.simulate(plan, runner, "races", lambda: None)
    if interrupt.is_set():
        raise KeyboardInterrupt("finished frames are kept; tune again to resume")
    states = [state for job in jobs for state in job.states.values()]
    for scheme, error in {s.point.scheme: s.error for s in states if s.error}.items():
        log.warning("“%s” dropped out: %s", scheme, error.message)
    log.info("simulated %s", count(runner.new_frames, "new frame"))

    winners = [(j.condition, None if j.result is None else j.schemes[j.result]) for j in jobs]
    write_tuned(file, original, [(c, name) for c, name in winners if name], seed)
    points = sum(len(job.schemes) for job in jobs) * len(plan.scenario.sweep.ebn0_db or ())
    frames = sum(state.frames for state in states if not state.error)
    return Tuning(file, seed, winners, frames, points * plan.scenario.stop.most or None)


def _races(plan: Plan) -> list[RaceJob]:
    scenario, search = plan.scenario, search_settings(plan.scenario)
    if search and search.axis != EBN0:
        raise InputError(
            f"{plan.source}: tune compares options under fixed conditions; sweep {search.axis} "
            "instead of searching over it, and search with the tuned scenario"
        )
    fields: dict[int, list[str]] = {}
    for name, entry in plan.schemes.items():
        if entry.swept:
            fields.setdefault(entry.table, []).append(name)
    if not fields:
        raise InputError(
            f"{plan.source}: no option is swept; give a scheme a list of values to try"
        )
    levels: Sequence[float] = scenario.sweep.ebn0_db or ()
    if search:
        levels = [search.x(point) for point in range(search.last + 1)]
    return [
        RaceJob(names, condition, levels, stopping_rule(scenario), scenario.goal)
        for names in fields.values()
        for condition in plan.conditions(without=EBN0)
    ]
