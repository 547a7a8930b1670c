"""`uraBench.run`."""

import logging
import os
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from uraBench.errors import InputError
from uraBench.estimates.answer import Status
from uraBench.execution.scheduler import Scheduler, cache_for
from uraBench.planning import Plan, ScenarioSource, make_plan
from uraBench.results.manifest import Manifest
from uraBench.results.output_files import OutputFiles
from uraBench.running.bounds import Bounds
from uraBench.running.description import describe
from uraBench.running.session import WorkerSettings, catching_signals, opened
from uraBench.running.shipped_frames import add_shipped_frames
from uraBench.sampling.jobs import Job, make_jobs
from uraBench.scenario.shipped import shipped_reports
from uraBench.wording import count, word_list

if TYPE_CHECKING:
    from uraBench.report.results import Results

log = logging.getLogger("uraBench")


def run(
    scenario: ScenarioSource,
    out: str | os.PathLike[str] | None = None,
    *,
    workers: int | None = None,
    scheduler: Any = None,
    client: Any = None,
    overrides: Iterable[str] = (),
    report: bool = True,
    progress: bool = False,
    fresh: bool = False,
    schemes: Sequence[str] = (),
) -> "Results":
    """Simulate the frames that are not stored yet, and write the results.

    A point that fails does not raise: see `Results.failures`. After Ctrl-C or SIGTERM, finished
    frames are stored and a partial report is written before KeyboardInterrupt is raised.

    Args:
        scenario: A TOML file, the name of a shipped one, a mapping like such a file, or a Scenario.
        out: The results folder. By default, reports/<scenario name>.
        workers: Local worker processes. By default, one for each core.
        scheduler: The address of a Dask scheduler, to run there instead.
        client: A Dask client, to run on its cluster instead. It stays open.
        overrides: `key=value` settings, as for `--set`.
        report: Also draw the figures and write report.html and report.md.
        progress: Show progress on standard error.
        fresh: Use no stored or shipped frame. Those in the folder stay there, unused.
        schemes: Plugins to add as further schemes, as for `--scheme`.

    Raises:
        InputError: The scenario, a plugin or the folder cannot be used.
    """
    settings, plan = (
        WorkerSettings(workers, client or scheduler, progress),
        make_plan(scenario, overrides, [schemes] if isinstance(schemes, str) else schemes),
    )
    folder, bounds = folder_of(plan, out), Bounds(plan)
    manifest = describe(plan, folder, bounds.evaluate(plan.conditions()))
    _respect_other_scenario(
        OutputFiles(folder).earlier, manifest, folder, is_chosen=out is not None
    )
    with opened(folder) as store, catching_signals() as interrupt:
        output = OutputFiles(folder, (store.last_run() or [None])[0])
        output.require_free_names(with_pages=report)
        if not fresh:
            add_shipped_frames(plan, store, folder)
        jobs, cache = jobs_of(plan), cache_for(plan, store, fresh)
        runner = Scheduler(plan, jobs, cache, interrupt)

        def begin() -> None:
            refuse_idle_schemes(plan, jobs)
            store.begin_run(manifest.model_copy(update={"files": output.files}).to_json())

        settings.simulate(
            plan, runner, "searches" if plan.scenario.search.ends else "points", begin
        )
        log.info("simulated %s", count(runner.new_frames, "new frame"))

        from uraBench.report.publish import publish_from_store

        visited = [state.point.condition for job in jobs for state in job.states.values()]
        manifest = manifest.model_copy(
            update={
                "bounds": bounds.evaluate(plan.conditions() + visited),
                "notes": [*plan.notes, *sorted(cache.notes)],
            }
        )
        results = publish_from_store(manifest, store, output, report, settings.output.log)
    if interrupt.is_set():
        raise KeyboardInterrupt(f"finished frames are kept in {folder}; run again to resume")
    return results


def jobs_of(plan: Plan) -> Sequence[Job]:
    conditions = plan.conditions(without=plan.scenario.search.searched)
    return make_jobs(plan.scenario, plan.schemes, conditions)


def refuse_idle_schemes(plan: Plan, jobs: Iterable[Job]) -> None:
    """A scheme that serves no condition at all is a mistake in the scenario."""
    states = [state for job in jobs for state in job.states.values()]
    served = {state.point.scheme for state in states if state.status != Status.NOT_SERVED}
    refusals = {
        s.point.scheme: s.error.message
        for s in states[::-1]
        if s.error and s.point.scheme not in served
    }
    names = defaultdict(list)
    for name in filter(refusals.__contains__, plan.schemes):
        names[refusals[name]].append(f'"{name}"')
    if names:
        raise InputError(
            *(f"{plan.source}: scheme {word_list(n)}: {why}" for why, n in names.items())
        )


def folder_of(plan: Plan, out: str | os.PathLike[str] | None) -> Path:
    folder, file = Path("reports", name := name_of(plan)), plan.scenario.file
    is_shipped = name in shipped_reports() and shipped_reports()[name].resolve() == folder.resolve()
    # In a clone, that folder has the shipped frames, which only its own scenario may replace.
    if is_shipped and (plan.added or not (file and file.is_file())):
        folder = folder.with_name(f"{name}-local")
    return folder if out is None else Path(out)


def name_of(plan: Plan) -> str:
    file = plan.scenario.file
    if file and file.stem.strip("."):
        return file.stem
    return re.sub(r"\W+", "-", plan.scenario.title.casefold()).strip("-")[:60] or "scenario"


def _respect_other_scenario(
    earlier: dict[str, Any], manifest: Manifest, folder: Path, is_chosen: bool
) -> None:
    """Two scenarios of one name, in two folders, would both have this one by default."""
    if not (manifest.scenario_file and earlier.get("command")):
        return
    name = earlier.get("scenario_file", f"{folder.name}.toml")
    theirs = Path(os.path.normpath(folder.resolve() / earlier.get("scenario_folder", "") / name))
    ours = manifest.scenario.file
    if not (ours and theirs.is_file()) or (ours.is_file() and theirs.samefile(ours)):
        return
    shown = os.path.relpath(theirs) if theirs.drive == Path.cwd().drive else theirs
    if is_chosen:
        log.warning("%s held the report of %s, which this one replaces", folder, shown)
    else:
        raise InputError(
            f"{folder} holds the report of another scenario, {shown}; choose a folder with --out, "
            "or name this one there to replace that report"
        )
