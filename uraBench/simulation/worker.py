"""A worker process: batches come in on stdin, and a reply for each frame leaves on stdout."""

import faulthandler
import os
import pickle
import signal
import sys
import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO

from threadpoolctl import threadpool_limits

from uraBench import __version__
from uraBench.contract import Channel, Scheme
from uraBench.errors import ContractError, InputError, NotServedError, plugin_traceback, summarise
from uraBench.freezing.freezer import Freezer
from uraBench.freezing.observer import Observer, Sighting
from uraBench.loading.builder import Builder
from uraBench.loading.fingerprint import digest
from uraBench.loading.setup import Setup
from uraBench.loading.usage import usage_of
from uraBench.outcome import Fault, Finding, Usage
from uraBench.simulation.batch import Batch, Built, Done, Patience, Refusal, Reply, Scored
from uraBench.simulation.calibration import calibrate
from uraBench.simulation.vetting import CARRIES_STATE, Vetting

# Built schemes that are kept. A sweep over the link may have thousands, each with a codebook.
_KEPT_SCHEMES = 48
# Enough to check uraBench's own schemes, whose frames can take many seconds under load.
_FEW_USERS = 3
# A decoder that is given mere noise may search for ever.
_SILENCE_SECONDS = 10
_SILENCE_FRAMES = 20


@dataclass
class _Held:
    """`frames` counts those that it has been used for."""

    scheme: Scheme
    frames: int = 0


class Worker:
    def __init__(self, freezer: Freezer, scratch: Path, reply: Callable[[Reply], None]) -> None:
        self._freezer, self._reply = freezer, reply
        (log := scratch / "sightings").touch()
        self._observer = Observer(freezer, log, os.getpid())
        self._observer.install()
        self._sightings: dict[str, set[Sighting]] = defaultdict(set)
        self._reported: dict[str, int] = {}
        # A cache for each worker: numba mixes up kernels of one name from several processes.
        self._builder = Builder(
            freezer, scratch, lambda space, *part: self._observer.watch(space, self._seen(*part))
        )
        self._schemes: dict[str, _Held] = {}
        self._channels: dict[str, Channel] = {}
        self._calibrations: dict[str, Finding] = {}

    def serve(self, batch: Batch) -> None:
        if batch.version != __version__:
            message = f"a worker has uraBench {__version__}, and this run {batch.version}"
            self._reply(Refusal(message, ends_run=True))
            return
        channel = None
        try:
            channel = self._channel(batch.setup)
            held = self._scheme(batch.setup, batch.afresh or batch.vet)
        except InputError as error:
            self._reply(Refusal(str(error), not (channel and isinstance(error, NotServedError))))
        except BaseException as error:  # sys.exit() in a plugin is a failure like any other.
            self._reply(_fault(error, None))
        else:
            self._reply(Built(_declared(held.scheme)))
            (self._vet if batch.vet else self._simulate)(batch, held, channel)

    def _simulate(self, batch: Batch, held: _Held, channel: Channel) -> None:
        watched = {role: self._seen(batch.setup, role) for role in batch.setup.homes}
        for index in batch.indices:
            try:
                _one_numba_thread()
                outcome, records = batch.frame(index).score(held.scheme, channel, batch.threads)
            except BaseException as error:
                self._reply(self._diagnosed(_fault(error, index), batch, held, channel))
                return
            held.frames += 1
            self._report_usage(batch.setup, watched)  # First, as the run may end at any frame.
            self._reply(Scored(tuple(outcome), records))

    def _diagnosed(self, fault: Fault, batch: Batch, held: _Held, channel: Channel) -> Fault:
        """A frame that fails only after others would replay without a fault."""
        del self._schemes[batch.setup.name]
        if not held.frames or fault.frame is None:
            return fault
        self._reply(Patience(None))
        try:
            batch.frame(fault.frame).score(self._builder.scheme(batch.setup), channel)
        except BaseException:
            return fault
        message = f"{CARRIES_STATE}. This frame passes alone, but after others: {fault.message}"
        return fault._replace(message=message, after=min(held.frames, 1000))

    def _vet(self, batch: Batch, held: _Held, channel: Channel) -> None:
        setup, started = batch.setup, time.monotonic()
        users = max(round(batch.active_users), 1)
        users = users if setup.homes.keys() - {"channel"} else min(users, _FEW_USERS)
        frame = replace(batch.frame(0), active_users=users, activity="fixed")
        watched = {role: self._seen(setup, role) for role in setup.homes}

        def announce(step: str) -> None:
            self._report_usage(setup, watched)
            limit = batch.frame_timeout or float("inf")
            if step == "silence":
                so_far = time.monotonic() - started
                limit = min(limit, max(_SILENCE_SECONDS, _SILENCE_FRAMES * so_far))
            self._reply(Patience(None if step == "build" else limit))

        def calibrated() -> Finding:
            self._reply(Patience(None))
            if "channel" not in setup.homes:
                return Finding("channel", "passed")
            if (key := _part(setup, "channel")) not in self._calibrations:
                self._calibrations[key] = calibrate(channel, frame)
            return self._calibrations[key]

        vetting = Vetting(
            held.scheme, lambda: self._builder.scheme(setup), channel, frame, announce
        )
        passed = 0
        for check in (calibrated, vetting.repeats, vetting.blind):
            with suppress(BaseException):  # The scenario's own frames will show what is wrong.
                self._reply(finding := check())
                passed += finding.status == "passed"
        self._report_usage(setup, watched)
        held.frames += 1
        if passed < 3:
            del self._schemes[setup.name]

    def _channel(self, setup: Setup) -> Channel:
        if (key := _part(setup, "channel")) not in self._channels:
            self._channels[key] = self._builder.channel(setup)
        return self._channels[key]

    def _scheme(self, setup: Setup, afresh: bool) -> _Held:
        held = self._schemes.pop(setup.name, None)
        if held is None or (afresh and held.frames):
            held = _Held(self._builder.scheme(setup))
            threadpool_limits(1)  # For a library that the plugin loaded or reconfigured.
        self._schemes[setup.name] = held
        if len(self._schemes) > _KEPT_SCHEMES:
            del self._schemes[next(iter(self._schemes))]
        return held

    def _seen(self, setup: Setup, role: str) -> set[Sighting]:
        return self._sightings[_part(setup, role)]

    def _report_usage(self, setup: Setup, watched: dict[str, set[Sighting]]) -> None:
        if not watched:
            return
        children = self._observer.from_children()
        count = len(children) + sum(map(len, watched.values()))
        if count != self._reported.get(setup.name):
            self._reported[setup.name], usage = count, Usage()
            for role, sightings in watched.items():
                usage |= usage_of(sightings | children, setup, role, self._freezer)
            self._reply(usage)


def _part(setup: Setup, role: str) -> str:
    if role != "channel":
        return setup.name + role
    return digest([setup.channel.identity, setup.homes.get(role), vars(setup.link)])


def _fault(error: BaseException, index: int | None) -> Fault:
    details = "" if isinstance(error, ContractError) else plugin_traceback(error)
    return Fault(summarise(error), index, details)


def _one_numba_thread() -> None:
    """Until the decoder asks for more. Asking numba before it has threads would start them."""
    if getattr(sys.modules.get("numba.np.ufunc.parallel"), "_is_initialized", False):
        sys.modules["numba"].set_num_threads(1)


def _declared(scheme: Scheme) -> dict[str, object]:
    def plain(value: object) -> object:
        value = value.item() if hasattr(value, "item") else value
        return value if type(value) in (int, float) and abs(value) < 1e300 else str(value)  # type: ignore[arg-type]

    sources = [scheme.sources] if isinstance(scheme.sources, str) else scheme.sources
    return {
        "average_power": bool(scheme.average_power),
        "coordinated": bool(scheme.coordinated),
        "facts": [
            {"name": str(f.name), "value": plain(f.value), "limits_users": bool(f.limits_users)}
            for f in scheme.facts
        ],
        "sources": list(map(str, sources)),
    }


def _private_pipes() -> tuple[BinaryIO, BinaryIO]:
    """Move the pipes out of reach of a plugin's print() and input()."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    return requests, replies


def main(frozen: str, scratch: str) -> None:
    requests, replies = _private_pipes()
    # As in any program, since pools end their processes by signals, and pass our handlers on.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_DFL)
    faulthandler.enable()

    def reply(message: Reply) -> None:
        pickle.dump(message, replies)
        replies.flush()

    worker = Worker(Freezer(frozen), Path(scratch), reply)
    with suppress(EOFError, BrokenPipeError):
        while True:
            worker.serve(pickle.load(requests))
            reply(Done())
    os._exit(0)  # A plugin's threads must not keep us.
