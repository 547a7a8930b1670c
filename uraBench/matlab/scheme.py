"""The encoder and decoder that a .m factory returned, in an engine of their own."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from uraBench.contract import Bits, Fact, Link, Reception, Samples
from uraBench.errors import NotServedError
from uraBench.matlab.engine import Engine, MatlabError
from uraBench.matlab.files import FileServer
from uraBench.matlab.functions import ReachableCode
from uraBench.matlab.program import PATH_VARIABLES
from uraBench.matlab.values import expression
from uraBench.snapshot.imports import ImportScope

REFUSAL = "urabench:refuse"
_SHOWN_CALLERS = 4


class MatlabScheme:
    """`declared` has the fields of `Scheme` besides its encoder and decoder."""

    def __init__(self, file: Path, scope: ImportScope, link: Link, options: dict[str, Any]) -> None:
        self._file, self._scope, self._link = file, scope, link
        self._arguments = [_seed(), file.stem, expression(vars(link)), expression(options)]
        self._code = ReachableCode(file, scope.snapshot, self._arguments[-1] * bool(options))
        average_power, coordinated, sources, state, *facts = self._build()
        self.declared = {
            "average_power": bool(average_power.item()),
            "coordinated": bool(coordinated.item()),
            "sources": sources.splitlines(),
            "channel_state": state.splitlines(),
            "facts": [
                Fact(name, _plain(value), bool(limits.item()))
                for name, value, limits in zip(facts[::3], facts[1::3], facts[2::3], strict=True)
            ],
        }

    def encode(self, messages: Bits) -> Samples:
        return self._ask("encode", _seed(), messages)[0]

    def decode(self, reception: Reception, rng: np.random.Generator) -> Bits:
        users = np.zeros((0, 0)) if reception.active_users is None else reception.active_users
        # A vector over the users becomes a column, like the first axis of the gains.
        columns = {n: a[:, None] if a.ndim == 1 else a for n, a in reception.channel_state.items()}
        state = (item for pair in columns.items() for item in pair)
        inputs = reception.samples, reception.noise_variance, users, reception.tail, *state
        listed, *records = self._ask("decode", _seed(), *inputs)
        for name, value in zip(records[::2], records[1::2], strict=True):
            try:
                reception.record(name, value.item())
            except ValueError as error:
                raise MatlabError(f"{error} ({self._file.name})") from None
        return listed if listed.size else np.zeros((0, self._link.payload_bits), np.uint8)

    def _build(self) -> list[Any]:
        self._engine = Engine(self._scope.snapshot)
        self._files = FileServer(self._engine, self._scope, self._code)
        self._files.add_to_path(self._file.parent)
        given = os.pathsep.join(os.environ.get(name, "") for name in PATH_VARIABLES)
        folders = [
            self._file.parent,
            *(Path(n).absolute() for n in given.split(os.pathsep) if Path(n).is_dir() and n),
        ]
        names = " ".join(file.stem for file in self._code.files)
        return self._ask(
            "build", *self._arguments, os.pathsep.join(map(self._files.folder, folders)), names
        )

    def _ask(self, *request: Any) -> list[Any]:
        if not self._engine.is_usable:
            self._build()
        status, *reply = self._engine.ask(request, lambda question: [self._files.locate(*question)])
        if status == "error":
            raise self._error(request[0], *reply)
        return reply

    def _error(self, step: str, identifier: str, message: str, *stack: Any) -> Exception:
        mirror = self._engine.mirror
        message = " ".join(mirror.with_original_paths(message).split())
        if identifier == REFUSAL and step == "build":
            return NotServedError(message)
        callers = [
            f"{file.name}, line {line.item():.0f}"
            for name, line in zip(stack[::2], stack[1::2], strict=True)
            if (file := Path(mirror.original(name))) in self._code.known and line.item() > 0
        ]
        callers = list(dict.fromkeys(callers))[:_SHOWN_CALLERS] or [self._file.name]
        return MatlabError(f"{message} ({'; called from '.join(callers)})")


def _seed() -> Any:
    """The harness has just seeded numpy's global generator for this very call."""
    return np.random.randint(0, 2**32, 4, np.int64)  # noqa: NPY002


def _plain(value: Any) -> int | float | str:
    if isinstance(value, str):
        return value
    return int(value.item()) if value.item().is_integer() else float(value.item())
