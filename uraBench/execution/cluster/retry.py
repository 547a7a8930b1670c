"""Seeing a batch through the loss of workers, unless it is the batch that kills them.

Dask gives up on a task after a few workers have died with it in hand, even if they only reached
their wall time, or it only waited there. So such a batch is run again frame by frame, and a frame
that Dask gives up on too is run while nothing else is. Only then is it to blame.
"""

import asyncio
import re
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from dataclasses import replace

from uraBench.execution.tasks import Batch, Task, TaskResult
from uraBench.outcome import PointError

# Workers that have to die under a frame which runs alone.
FATAL_LOSSES = 4
# Jobs that began together end together. Such a wave is waited out, until none has left for so long.
CALM_SECONDS = 5.0
_LONGEST_WAVE_SECONDS = 60
# A batch system may signal our process just before its Dask worker, which then reports a crash.
_SIGNALLED = re.compile(r"the worker process crashed \(SIG(KILL|TERM|INT|HUP)\)")
_SIGNALLED_TRIES = 3
SIGNALLED_SECONDS = 2.0


class WorkersLost(Exception):
    def __init__(self, count: int) -> None:
        self.count = count


class Retry:
    def __init__(
        self, attempt: Callable[[Task], Awaitable[TaskResult]], lost_at: Callable[[], float]
    ) -> None:
        """`attempt` raises WorkersLost. `lost_at` tells when a worker last left."""
        self._attempt, self._lost_at = attempt, lost_at
        self._admission, self._is_idle, self._running = asyncio.Lock(), asyncio.Event(), 0
        self._is_idle.set()

    async def run(self, task: Task) -> TaskResult:
        try:
            async with self._among_others():
                return await self._despite_signals(task)
        except WorkersLost:
            await self._wait_for_calm()
        if not isinstance(task, Batch):
            return await self._suspect(task)
        whole = TaskResult()
        for index in task.indices:
            part = await self._suspect(replace(task, indices=[index]))
            dependencies, seconds = (
                whole.dependencies | part.dependencies,
                whole.seconds + part.seconds,
            )
            whole = replace(
                part,
                frames=whole.frames + part.frames,
                dependencies=dependencies,
                seconds=seconds,
                machine=part.machine or whole.machine,
            )
            if not part.frames:
                break
        return whole

    async def _suspect(self, task: Task) -> TaskResult:
        try:
            async with self._among_others():
                return await self._despite_signals(task)
        except WorkersLost:
            losses = 0
        async with self._admission:
            await self._is_idle.wait()
            while losses < FATAL_LOSSES:
                await self._wait_for_calm()
                try:
                    return await self._despite_signals(task)
                except WorkersLost as lost:
                    losses += lost.count
        message = (
            "every Dask worker that ran it died; it may need more memory than a worker has, "
            "or more time than a job"
        )
        return TaskResult(
            error=PointError(message, task.indices[0] if isinstance(task, Batch) else None)
        )

    async def _despite_signals(self, task: Task) -> TaskResult:
        for _ in range(_SIGNALLED_TRIES - 1):
            result = await self._attempt(task)
            if not (result.error and _SIGNALLED.match(result.error.message)):
                return result
            await asyncio.sleep(SIGNALLED_SECONDS)
        return await self._attempt(task)

    @asynccontextmanager
    async def _among_others(self) -> AsyncIterator[None]:
        async with self._admission:
            self._running += 1
            self._is_idle.clear()
        try:
            yield
        finally:
            self._running -= 1
            if not self._running:
                self._is_idle.set()

    async def _wait_for_calm(self) -> None:
        began = time.monotonic()
        while time.monotonic() < began + _LONGEST_WAVE_SECONDS:
            if (left := max(began, self._lost_at()) + CALM_SECONDS - time.monotonic()) <= 0:
                return
            await asyncio.sleep(left)
