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

from uraBench.outcome import Fault
from uraBench.simulation.batch import Batch, BatchResult

# Workers that have to die under a frame which runs alone.
FATAL_LOSSES = 4
# Jobs that began together end together. Such a wave is waited out, until none has left for so long.
CALM_SECONDS = 5.0
_LONGEST_WAVE_SECONDS = 60
# A batch system may signal the sandbox just before its Dask worker, which then reports a crash.
_SIGNALLED = re.compile(r"the worker process crashed \(SIG(KILL|TERM|INT|HUP)\)")
_SIGNALLED_TRIES = 3
SIGNALLED_SECONDS = 2.0


class WorkersLost(Exception):
    def __init__(self, count: int) -> None:
        self.count = count


class Persistence:
    def __init__(
        self, attempt: Callable[[Batch], Awaitable[BatchResult]], lost_at: Callable[[], float]
    ) -> None:
        """`attempt` raises WorkersLost. `lost_at` tells when a worker last left."""
        self._attempt, self._lost_at = attempt, lost_at
        self._door, self._empty, self._inside = asyncio.Lock(), asyncio.Event(), 0
        self._empty.set()

    async def run(self, batch: Batch) -> BatchResult:
        try:
            async with self._among_others():
                return await self._despite_signals(batch)
        except WorkersLost:
            await self._calm()
        if not batch.indices:
            return await self._suspect(batch)
        whole = BatchResult()
        for done, index in enumerate(batch.indices):
            frame = replace(batch, indices=[index], afresh=batch.afresh and not done)
            part = await self._suspect(frame)
            whole.outcomes += part.outcomes
            whole.records += part.records
            whole.usage |= part.usage
            whole.seconds += part.seconds
            whole.built = part.built or whole.built
            whole.fault, whole.refusal = part.fault, part.refusal
            if not part.outcomes:
                break
        return whole

    async def _suspect(self, batch: Batch) -> BatchResult:
        try:
            async with self._among_others():
                return await self._despite_signals(batch)
        except WorkersLost:
            losses = 0
        async with self._door:
            await self._empty.wait()
            while losses < FATAL_LOSSES:
                await self._calm()
                try:
                    return await self._despite_signals(batch)
                except WorkersLost as lost:
                    losses += lost.count
        message = (
            "every Dask worker that ran it died; it may need more memory than a worker has, "
            "or more time than a job"
        )
        return BatchResult(fault=Fault(message, next(iter(batch.indices), None)))

    async def _despite_signals(self, batch: Batch) -> BatchResult:
        for _ in range(_SIGNALLED_TRIES - 1):
            result = await self._attempt(batch)
            if not (result.fault and _SIGNALLED.match(result.fault.message)):
                return result
            await asyncio.sleep(SIGNALLED_SECONDS)
        return await self._attempt(batch)

    @asynccontextmanager
    async def _among_others(self) -> AsyncIterator[None]:
        async with self._door:
            self._inside += 1
            self._empty.clear()
        try:
            yield
        finally:
            self._inside -= 1
            if not self._inside:
                self._empty.set()

    async def _calm(self) -> None:
        began = time.monotonic()
        while time.monotonic() < began + _LONGEST_WAVE_SECONDS:
            if (left := max(began, self._lost_at()) + CALM_SECONDS - time.monotonic()) <= 0:
                return
            await asyncio.sleep(left)
