"""One call of a .m factory, and the encoder and decoder that it returned."""

import itertools
import os
import weakref
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from uraBench.contract import Bits, Fact, Link, Reception, Samples
from uraBench.errors import NotServedError
from uraBench.freezing.namespace import Namespace
from uraBench.matlab.access import Access
from uraBench.matlab.engine import Engine, MatlabError, engine_for
from uraBench.matlab.reach import Reach
from uraBench.matlab.values import expression

REFUSAL = "urabench:refuse"
_SHOWN_PLACES = 4

_numbers = itertools.count(1)


class Build:
    """
    Attributes:
        declared: The fields of `Scheme` besides its encoder and decoder.
    """

    def __init__(self, file: Path, space: Namespace, link: Link, options: dict[str, Any]) -> None:
        self._file, self._space, self._link, self._number = file, space, link, next(_numbers)
        arguments = [expression(vars(link)), expression(options)]
        self._request = ["build", _seed(), file.stem, *arguments]
        self._reach = Reach(file, space.freezer, arguments[1:] if options else ())
        average_power, coordinated, sources, *facts = self._build()
        self.declared = {
            "average_power": bool(average_power.item()),
            "coordinated": bool(coordinated.item()),
            "sources": sources.splitlines(),
            "facts": [
                Fact(name, _plain(value), bool(limits.item()))
                for name, value, limits in zip(facts[::3], facts[1::3], facts[2::3], strict=True)
            ],
        }

    def encode(self, messages: Bits) -> Samples:
        self._enter()
        return self._ask("encode", _seed(), messages)[0]

    @property
    def decode(self) -> Callable[[Reception, np.random.Generator], Bits]:
        """A frame looks this up before it starts the clock, so changing builds is not timed."""
        self._enter()
        return self._decode

    def _decode(self, reception: Reception, rng: np.random.Generator) -> Bits:
        self._enter()
        users = np.zeros((0, 0)) if reception.active_users is None else reception.active_users
        inputs = (reception.samples, reception.noise_variance, users)
        listed, *records = self._ask("decode", _seed(), *inputs)
        for name, value in zip(records[::2], records[1::2], strict=True):
            try:
                reception.record(name, value.item())
            except ValueError as error:
                raise MatlabError(f"{error} ({self._file.name})") from None
        return listed if listed.size else np.zeros((0, self._link.payload_bits), np.uint8)

    def _build(self) -> list[Any]:
        if (engine := engine_for(self._space.freezer)) is not getattr(self, "_engine", None):
            self._engine, self._access = engine, Access(engine, self._space, self._reach)
            weakref.finalize(self, engine.dropped.append, self._number)
        self._switch(self._access.first_folders())
        return self._ask(*self._request)

    def _enter(self) -> None:
        engine = self._engine
        if engine.is_usable and engine.active == (self._number, self._reach):
            return
        # Static state cannot be put aside for another build, so it is made anew.
        is_cleared = self._clearings != engine.clearings or _must_clear(engine)
        if is_cleared or self._reach.has_static_state or not engine.is_usable:
            self._build()
        else:
            self._switch([])

    def _switch(self, first_folders: list[str]) -> None:
        engine, must_clear = self._engine, _must_clear(self._engine)
        dropped = np.array([engine.dropped.pop() for _ in range(len(engine.dropped))])
        # Octave loses a class when a handle to it goes, and such a build is made anew anyway.
        left = _names(engine.active[1]) if engine.active and not must_clear else ""
        engine.active = (self._number, self._reach)
        engine.clearings = self._clearings = engine.clearings + must_clear
        folders = os.pathsep.join(first_folders)
        self._ask("switch", self._number, folders, _names(self._reach), left, must_clear, dropped)

    def _ask(self, *request: Any) -> list[Any]:
        status, path, *reply = self._engine.ask(request, lambda q: [self._access.locate(*q)])
        if path:
            self._access.see_path(path)
        if status == "error":
            raise self._error(request[0], *reply)
        return reply

    def _error(self, step: str, identifier: str, message: str, *stack: Any) -> Exception:
        mirror = self._engine.mirror
        message = " ".join(mirror.plain(message).split())
        if identifier == REFUSAL and step == "build":
            return NotServedError(message)
        places = [
            f"{file.name}, line {line.item():.0f}"
            for name, line in zip(stack[::2], stack[1::2], strict=True)
            if (file := mirror.original(Path(name))) in self._reach.files and line.item() > 0
        ]
        places = list(dict.fromkeys(places))[:_SHOWN_PLACES] or [self._file.name]
        return MatlabError(f"{message} ({'; called from '.join(places)})")


def _must_clear(engine: Engine) -> bool:
    return bool(engine.active and engine.active[1].has_static_state)


def _names(reach: Reach) -> str:
    return " ".join(file.stem for file in reach.files)


def _seed() -> Any:
    """The harness has just seeded numpy's global generator for this very call."""
    return np.random.randint(0, 2**32, 4, np.int64)  # noqa: NPY002


def _plain(value: Any) -> int | float | str:
    if isinstance(value, str):
        return value
    return int(value.item()) if value.item().is_integer() else float(value.item())
