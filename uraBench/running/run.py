"""`uraBench.run`."""

import logging
import os
import re
import signal
import threading
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from uraBench.errors import InputError
from uraBench.planning import Plan, ScenarioSource, make_plan
from uraBench.results.manifest import Manifest, refuse_foreign_files
from uraBench.running.campaign import Campaign
from uraBench.running.description import describe
from uraBench.running.progress import showing_progress
from uraBench.simulation.executor import Executor, LocalExecutor, available_cores
from uraBench.storage.folder import LOCK, STORE, keep_store_out_of_git, locked
from uraBench.storage.store import Store
from uraBench.wording import count

if TYPE_CHECKING:
    from uraBench.results.tables import Results

MAX_WORKERS = 1024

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
    cluster = client or scheduler
    if workers is not None and cluster:
        raise InputError("give either workers or a scheduler: a cluster has its own workers")
    if workers is not None and not 1 <= workers <= MAX_WORKERS:
        raise InputError(f"workers should be between 1 and {MAX_WORKERS}, not {workers}")
    plan = make_plan(scenario, overrides)
    folder = Path("reports", _name_of(plan)) if out is None else Path(out)
    manifest = describe(plan, folder)
    with _opened(folder) as store, _catching_signals() as interrupt:
        campaign = Campaign(plan, store, interrupt)
        if campaign.has_work:
            _simulate(campaign, _executor(workers, cluster), store, manifest, progress)
        log.info("simulated %s", count(campaign.new_frames, "new frame"))

        from uraBench.report.publish import publish_from_store

        results = publish_from_store(manifest, store, campaign.faults, draw=report)
    if interrupt.is_set():
        raise KeyboardInterrupt(f"finished frames are kept in {folder}; run again to resume")
    return results


def _simulate(
    campaign: Campaign, executor: Executor, store: Store, manifest: Manifest, shown: bool
) -> None:
    unit = "points" if manifest.scenario.sweep.ebn0_db else "searches"
    try:
        with showing_progress(unit, shown) as progress:
            campaign.build(executor)
            store.save_run(manifest.to_json(), reported=False)
            log.info("running %s on %s", manifest.scenario.title, count(executor.slots, "worker"))
            campaign.simulate(executor, progress)
    finally:
        campaign.keep(executor.close())
        store.commit()


def _executor(workers: int | None, cluster: Any) -> Executor:
    if not cluster:
        return LocalExecutor(workers or available_cores())
    from uraBench.simulation.cluster import DaskExecutor

    return DaskExecutor(cluster)


def _name_of(plan: Plan) -> str:
    file = plan.scenario.file
    if file and file.stem.strip("."):
        return file.stem
    return re.sub(r"\W+", "-", plan.scenario.title.casefold()).strip("-")[:60] or "scenario"


@contextmanager
def _opened(folder: Path) -> Iterator[Store]:
    created = [path for path in (folder, *folder.parents) if not os.path.lexists(path)]
    refuse_foreign_files(folder)
    with locked(folder), closing(Store(folder / STORE)) as store:
        keep_store_out_of_git(folder)
        try:
            yield store
        except InputError:
            if created and store.last_run() is None:  # Leave no empty folder after bad input.
                with suppress(OSError):
                    for name in (STORE, LOCK, ".gitignore"):
                        (folder / name).unlink(missing_ok=True)
                    for path in created:
                        path.rmdir()
            raise


@contextmanager
def _catching_signals() -> Iterator[threading.Event]:
    """The first Ctrl-C or SIGTERM ends the run in good order, and the third one at once."""
    interrupt = threading.Event()
    caught: list[int] = []

    def handle(number: int, _: object) -> None:
        caught.append(number)
        interrupt.set()
        if len(caught) > 2:  # Not the second: wrappers such as timeout(1) send theirs twice.
            raise KeyboardInterrupt

    in_main_thread = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if in_main_thread else ()
    earlier = {number: signal.signal(number, handle) for number in numbers}
    try:
        yield interrupt
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
