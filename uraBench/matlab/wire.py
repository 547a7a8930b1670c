"""Messages to and from an engine: lists of arrays and texts. bridge/urabench_exchange.m reads them.

They pass through files, as a scheme may print, read its input or close every open file. A byte
through a named pipe tells the other side; where there are none, a byte in a file that it polls.
"""

import math
import os
import select
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

_REAL, _COMPLEX, _TEXT = range(3)
_POLL_SECONDS = 0.0005


def pack(items: Sequence[Any]) -> bytes:
    """Doubles: the number of items, and for each its kind, its dimensions and its columns."""
    pieces: list[Any] = [[len(items)]]
    for item in items:
        if isinstance(item, str):
            codes = np.frombuffer(item.encode(errors="surrogateescape"), np.uint8)
            pieces += [[_TEXT, 2, 1, len(codes)], codes]
            continue
        array = np.atleast_2d(item)
        parts = (array.real, array.imag) if np.iscomplexobj(array) else (array,)
        pieces += [[len(parts) - 1, array.ndim, *array.shape], *(p.ravel("F") for p in parts)]
    return np.concatenate(pieces, dtype=np.float64).tobytes()


class Wire:
    def __init__(self, folder: Path) -> None:
        self.has_pipes = _made_pipes(folder)
        if not self.has_pipes:
            (folder / "request.bell").write_bytes(b"\1")
            (folder / "reply.bell").write_bytes(b"\0")
        for name in ("request", "reply"):
            (folder / name).touch()
        self._turn = 1
        self._files = [
            (folder / name).open("r+b", buffering=0)
            for name in ("request", "reply", "request.bell", "reply.bell")
        ]
        self._request, self._reply, self._request_bell, self._reply_bell = self._files

    def send(self, items: Sequence[Any]) -> None:
        self._request.seek(0)
        waiting = memoryview(pack(items))
        while waiting:
            waiting = waiting[self._request.write(waiting) :]
        self._turn = (self._turn + 1) % 256
        if not self.has_pipes:
            self._request_bell.seek(0)
        self._request_bell.write(bytes([self._turn]))

    def receive(self, seconds: float) -> list[Any] | None:
        """None if nothing came in that time."""
        if not self._rings(seconds):
            return None
        self._reply.seek(0)
        return [self._item() for _ in range(int(self._doubles(1)[0]))]

    def close(self) -> None:
        for file in self._files:
            file.close()

    def _rings(self, seconds: float) -> bool:
        if self.has_pipes:
            is_ready = select.select([self._reply_bell], [], [], seconds)[0]
            return bool(is_ready and self._reply_bell.read(1))
        for _ in range(math.ceil(seconds / _POLL_SECONDS)):
            self._reply_bell.seek(0)
            if self._reply_bell.read(1) == bytes([self._turn]):
                return True
            time.sleep(_POLL_SECONDS)
        return False

    def _item(self) -> Any:
        kind, dimensions = self._doubles(2)
        shape = [int(size) for size in self._doubles(int(dimensions))]
        values = self._doubles(math.prod(shape))
        if kind == _TEXT:
            return values.astype(np.uint8).tobytes().decode(errors="replace")
        if kind == _COMPLEX:
            values = values.astype(complex)
            values.imag = self._doubles(len(values))
        return np.ascontiguousarray(values.reshape(shape, order="F"))

    def _doubles(self, count: int) -> Any:
        return np.frombuffer(bytearray(self._reply.read(8 * count)))


def _made_pipes(folder: Path) -> bool:
    try:
        for name in ("request.bell", "reply.bell"):
            os.mkfifo(folder / name)
    except (AttributeError, OSError):
        return False
    return True
