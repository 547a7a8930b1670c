"""What every command that simulates needs: a locked store, workers, and a way to be stopped."""

import logging
import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from uraBench.errors import InputError
from uraBench.execution.executor import Executor, LocalExecutor
from uraBench.execution.output import OutputCapture
from uraBench.execution.scheduler import Scheduler
from uraBench.machine import available_cores
from uraBench.planning import Plan
from uraBench.running.progress import showing_progress
from uraBench.store.folder import LOCK, STORE, keep_store_out_of_git, locked
from uraBench.store.store import Store
from uraBench.wording import count

MAX_WORKERS = 1024

log = logging.getLogger("uraBench")


@dataclass(frozen=True)
class WorkerSettings:
    """Who simulates: so many local workers, or a Dask scheduler's address or client."""

    workers: int | None = None
    cluster: Any = None
    progress: bool = False
    output: OutputCapture = field(default_factory=OutputCapture)

    def __post_init__(self) -> None:
        if self.workers is not None and self.cluster:
            raise InputError("give either workers or a scheduler: a cluster has its own workers")
        if self.workers is not None and not 1 <= self.workers <= MAX_WORKERS:
            raise InputError(f"workers should be between 1 and {MAX_WORKERS}, not {self.workers}")

    def executor(self, plan: Plan) -> Executor:
        if not self.cluster:
            return LocalExecutor(self.workers or available_cores(), plan.snapshot, self.output)
        from uraBench.execution.cluster.executor import DaskExecutor

        return DaskExecutor(self.cluster, plan.snapshot, self.output)

    def simulate(
        self, plan: Plan, scheduler: Scheduler, unit: str, on_prepared: Callable[[], None]
    ) -> None:
        """`on_prepared` is called once every scheme is built, and before any frame."""
        if not scheduler.has_work:
            on_prepared()
            scheduler.save()
            return
        executor, is_prepared = self.executor(plan), False
        try:
            with showing_progress(scheduler, executor, unit, self.progress) as show:
                scheduler.prepare(executor, show)
                on_prepared()
                is_prepared = True
                scheduler.save()
                if scheduler.has_work:
                    log.info(
                        "running %s on %s", plan.scenario.title, count(executor.workers, "worker")
                    )
                scheduler.simulate(executor, show)
        finally:
            finished = executor.close()
            if is_prepared:
                scheduler.save(finished)


@contextmanager
def opened(folder: Path) -> Iterator[Store]:
    created = [path for path in (folder, *folder.parents) if not os.path.lexists(path)]
    with locked(folder), closing(Store(folder / STORE)) as store:
        keep_store_out_of_git(folder)
        try:
            yield store
        except InputError:
            if created and store.last_run() is None:  # Leave no empty folder after bad input.
                store.close()
                with suppress(OSError):
                    for name in (STORE, LOCK, ".gitignore"):
                        (folder / name).unlink(missing_ok=True)
                    for path in created:
                        path.rmdir()
            raise


@contextmanager
def catching_signals() -> Iterator[threading.Event]:
    """The first Ctrl-C or SIGTERM ends the run in good order, and the third one at once.

    The signal of a closed terminal is ignored.
    """
    interrupt = threading.Event()
    caught: list[int] = []

    def handle(number: int, _: object) -> None:
        caught.append(number)
        interrupt.set()
        if len(caught) > 2:  # Not the second: wrappers such as timeout(1) send theirs twice.
            raise KeyboardInterrupt

    handlers: dict[int, Any] = {signal.SIGINT: handle, signal.SIGTERM: handle}
    if hasattr(signal, "SIGHUP"):
        handlers[signal.SIGHUP] = lambda *_: None
    in_main_thread = threading.current_thread() is threading.main_thread()
    earlier = {n: signal.signal(n, handler) for n, handler in handlers.items() if in_main_thread}
    try:
        yield interrupt
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
