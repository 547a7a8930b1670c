"""`uraBench.run`."""

import logging
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from uraBench.errors import InputError
from uraBench.planning import Plan, ScenarioSource, make_plan
from uraBench.results.ledger import Ledger
from uraBench.results.manifest import Manifest
from uraBench.running.bounds import Bounds
from uraBench.running.campaign import Campaign
from uraBench.running.description import describe
from uraBench.running.session import Crew, catching_signals, opened
from uraBench.sampling.jobs import Job, make_jobs
from uraBench.wording import count

if TYPE_CHECKING:
    from uraBench.results.tables import Results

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
) -> "Results":
    """Simulate the frames that are not stored yet, and write the results.

    A point that fails does not raise: see `Results.failures`. After Ctrl-C or SIGTERM, finished
    frames are stored and a partial report is written before KeyboardInterrupt is raised.

    Args:
        scenario: A TOML file, a mapping of the same shape, or a Scenario.
        out: The results folder. By default, reports/<scenario name>.
        workers: Local worker processes. By default, one for each core.
        scheduler: The address of a Dask scheduler, to run there instead.
        client: A Dask client, to run on its cluster instead. It stays open.
        overrides: `key=value` settings, as for `--set`.
        report: Also draw the figures and write report.html and report.md.
        progress: Show progress on standard error.

    Raises:
        InputError: The scenario, a plugin or the folder cannot be used.
    """
    crew, plan = Crew(workers, client or scheduler, progress), make_plan(scenario, overrides)
    folder, bounds = folder_of(plan, out), Bounds(plan)
    manifest = describe(plan, folder, bounds.records(plan.conditions()))
    _respect_other_scenario(Ledger(folder).earlier, manifest, folder, is_chosen=out is not None)
    with opened(folder) as store, catching_signals() as interrupt:
        ledger = Ledger(folder, (store.last_run() or [None])[0])
        ledger.require_free_names(with_pages=report)
        campaign = Campaign(plan, jobs_of(plan), store, interrupt)

        def begin() -> None:
            campaign.refuse_idle_schemes()
            store.begin_run(manifest.model_copy(update={"files": ledger.files}).to_json())

        crew.carry_out(plan, campaign, "searches" if plan.scenario.search.ends else "points", begin)
        log.info("simulated %s", count(campaign.new_frames, "new frame"))

        from uraBench.report.publish import publish_from_store

        visited = [visit.place.condition for job in campaign.jobs for visit in job.visits.values()]
        manifest = manifest.model_copy(
            update={"bounds": bounds.records(plan.conditions() + visited)}
        )
        results = publish_from_store(manifest, store, ledger, report, crew.chatter.log)
    if interrupt.is_set():
        raise KeyboardInterrupt(f"finished frames are kept in {folder}; run again to resume")
    return results


def jobs_of(plan: Plan) -> list[Job]:
    conditions = plan.conditions(without=plan.scenario.search.searched)
    return make_jobs(plan.scenario, plan.entries, conditions)


def folder_of(plan: Plan, out: str | os.PathLike[str] | None) -> Path:
    return Path("reports", name_of(plan)) if out is None else Path(out)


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
    name = earlier.get("scenario_file", f"{folder.name}.toml")  # Format 1 kept only its folder.
    theirs = Path(os.path.normpath(folder.resolve() / earlier.get("scenario_folder", "") / name))
    ours = manifest.scenario.file
    if not (ours and theirs.is_file()) or theirs.samefile(ours):
        return
    shown = os.path.relpath(theirs) if theirs.drive == Path.cwd().drive else theirs
    if is_chosen:
        log.warning("%s held the report of %s, which this one replaces", folder, shown)
    else:
        raise InputError(
            f"{folder} holds the report of another scenario, {shown}; choose a folder with --out, "
            "or name this one there to replace that report"
        )
